//! What the parsers of attachments expect of their crate, and what is required of them.

#[path = "../../../../extract/src/limits.rs"]
mod limits;
#[path = "../../../../extract/src/outcome.rs"]
mod outcome;
#[path = "../../../../extract/src/term.rs"]
mod term;

pub use limits::Bounds;
pub use outcome::{Extracted, Outcome, Skip};
pub use term::Term;

pub type Parsed<T = ()> = Result<T, Skip>;

/// Sizes that short inputs can pass.
pub const BOUNDS: Bounds =
    Bounds { input_bytes_max: 1 << 16, unpacked_bytes_max: 1 << 14, text_bytes_max: 1 << 10 };

/// The text keeps to its limit, and no metadata is empty or repeated.
pub fn assert_sound(outcome: Outcome) {
    let Ok(Extracted { text, metadata }) = outcome else { return };
    let metadata_bytes: usize = metadata.iter().map(|(_, value)| value.len()).sum();
    assert!((text.len() + metadata_bytes) as u64 <= BOUNDS.text_bytes_max);
    for (place, item) in metadata.iter().enumerate() {
        assert!(!item.1.is_empty() && !metadata[..place].contains(item));
    }
}
