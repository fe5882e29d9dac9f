//! JSON as bytes: validated once by [`normalize`], then read in place through [`Json`].
//!
//! Normalised JSON is valid UTF-8 in which
//!
//! - there is no white space between tokens;
//! - a string escapes only `"`, `\` and control characters, as `\"`, `\\`, `\b`, `\f`, `\n`, `\r`,
//!   `\t` or else `\u00xx` in lower case, so equal strings have equal bytes;
//! - of the members of an object that share a key only the last remains, in its own place;
//! - the order of keys and the text of numbers are the sender's, and no number overflows a double.

mod duplicates;
mod error;
mod escape;
mod normalize;
mod number;
mod scan;
mod view;
mod write;

pub use error::JsonError;
pub use normalize::normalize;
pub use view::{Elements, Json, Kind, Members};
pub use write::{write_string, write_u64, write_value};

/// The deepest nesting that any configuration allows, so that code may recurse over a value.
pub const DEPTH_CEILING: usize = 1024;
