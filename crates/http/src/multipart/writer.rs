//! Writes the boundaries and headers around the parts of an answer.

use std::borrow::Cow;

use percent_encoding::{CONTROLS, utf8_percent_encode};

/// Frames parts whose content the caller appends.
pub struct PartWriter {
    /// Random, so that no stored content can hold it.
    boundary: String,
    has_parts: bool,
}

impl PartWriter {
    pub fn new() -> Self {
        Self { boundary: format!("{:032x}", rand::random::<u128>()), has_parts: false }
    }

    /// The media type of the whole, as `multipart/<subtype>` with its boundary.
    pub fn content_type(&self, subtype: &str) -> String {
        format!("multipart/{subtype}; boundary=\"{}\"", self.boundary)
    }

    /// Ends the previous part and begins another.
    pub fn begin<'a>(
        &mut self,
        out: &mut Vec<u8>,
        headers: impl IntoIterator<Item = (&'a str, &'a str)>,
    ) {
        self.write_boundary(out);
        for (name, value) in headers {
            for text in ["\r\n", name, ": ", &without_controls(value)] {
                out.extend_from_slice(text.as_bytes());
            }
        }
        out.extend_from_slice(b"\r\n\r\n");
    }

    /// Ends the last part.
    pub fn finish(&mut self, out: &mut Vec<u8>) {
        self.write_boundary(out);
        out.extend_from_slice(b"--");
    }

    fn write_boundary(&mut self, out: &mut Vec<u8>) {
        out.extend_from_slice(if self.has_parts { b"\r\n--" } else { b"--" });
        out.extend_from_slice(self.boundary.as_bytes());
        self.has_parts = true;
    }
}

/// Makes text fit between the quotes of a header's parameter.
pub fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('"', "\\\"")
}

/// Ids, names and types come from users; a line break in one must not begin a header.
fn without_controls(value: &str) -> Cow<'_, str> {
    if !value.bytes().any(|byte| byte.is_ascii_control()) {
        return value.into();
    }
    utf8_percent_encode(value, CONTROLS).into()
}
