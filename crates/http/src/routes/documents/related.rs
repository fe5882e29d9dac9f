//! One revision as `multipart/related`: its JSON, then the attachments that follow it.

use chaise_document::{Attachment, Encoding, Output, RenderOptions};
use chaise_engine::documents::Version;

use crate::error::Result;
use crate::multipart::{PartWriter, escape};

/// Exactly these: CouchDB's replicator compares the text.
pub const JSON_PART: (&str, &str) = ("Content-Type", "application/json");
pub const ERROR_PART: (&str, &str) = ("Content-Type", "application/json; error=\"true\"");

/// A rendered revision. Without an attachment to send, it is plain JSON.
pub struct Related {
    json: Vec<u8>,
    following: Vec<Attachment>,
    parts: PartWriter,
}

impl Related {
    pub fn new(version: &Version, options: &RenderOptions) -> Result<Self> {
        let (options, mut json) = (
            RenderOptions { attachments: true, follows: true, ..options.clone() },
            Output::default(),
        );
        let following = version.write_json(&options, &mut json)?;
        Ok(Self { json: json.bytes, following, parts: PartWriter::new() })
    }

    pub fn is_multipart(&self) -> bool {
        !self.following.is_empty()
    }

    pub fn content_type(&self) -> String {
        if self.is_multipart() {
            self.parts.content_type("related")
        } else {
            JSON_PART.1.to_owned()
        }
    }

    /// Attachments go out as they are stored, gzipped or not.
    pub fn write(mut self, out: &mut Output) {
        if !self.is_multipart() {
            return out.bytes.append(&mut self.json);
        }
        self.parts.begin(&mut out.bytes, [JSON_PART]);
        out.bytes.append(&mut self.json);
        for attachment in &self.following {
            let disposition = format!("attachment; filename=\"{}\"", escape(&attachment.name));
            let headers = [
                ("Content-Disposition", &*disposition),
                ("Content-Type", &attachment.content_type),
                ("Content-Length", &attachment.encoded_length.to_string()),
            ];
            let encoding =
                (attachment.encoding == Encoding::Gzip).then_some(("Content-Encoding", "gzip"));
            self.parts.begin(&mut out.bytes, headers.into_iter().chain(encoding));
            out.holes.push(attachment.hole(out.bytes.len()));
        }
        self.parts.finish(&mut out.bytes);
    }
}
