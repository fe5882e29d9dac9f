//! The rules for document ids.

use crate::Error;

/// What the id of a design document begins with.
pub const DESIGN_PREFIX: &str = "_design/";
/// What the id of a local document begins with.
pub const LOCAL_PREFIX: &str = "_local/";

/// Whether `id` names a design document.
#[inline]
pub fn is_design(id: &str) -> bool {
    id.starts_with(DESIGN_PREFIX)
}

/// Whether `id` names a local document, which is neither replicated nor indexed.
#[inline]
pub fn is_local(id: &str) -> bool {
    id.starts_with(LOCAL_PREFIX)
}

/// Checks that a document may have this id.
pub fn validate(id: &str, bytes_max: u64) -> Result<(), Error> {
    let reason = match id {
        "" => "Document id must not be empty",
        DESIGN_PREFIX => "Illegal document id `_design/`",
        LOCAL_PREFIX => "Illegal document id `_local/`",
        _ if id.len() as u64 > bytes_max => "Document id is too long",
        _ if id.starts_with('_') && !is_design(id) && !is_local(id) => {
            "Only reserved document ids may start with underscore."
        }
        _ => return Ok(()),
    };
    Err(Error::IllegalId(reason.to_owned()))
}
