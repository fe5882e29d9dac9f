//! Multipart bodies, read and written as streams.

mod parser;
mod reader;
mod writer;

pub use parser::{Malformed, parameter};
pub use reader::PartReader;
pub use writer::{PartWriter, escape};
