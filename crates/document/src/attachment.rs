//! What a revision knows of an attachment. The data is a blob in the log.
//!
//! Stored as: name (text), content type (text), revpos, length and encoded length (numbers),
//! encoding (a byte: 0 identity, 1 gzip), MD5 (16 bytes), blob (32 bytes).

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use crate::bytes::{Reader, write_number, write_section};
use crate::{Damaged, Hole};

/// The SHA-256 of an attachment's stored bytes, which names them within a database.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct BlobId(pub [u8; 32]);

/// How an attachment's data is stored.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Encoding {
    /// As it is.
    #[default]
    Identity,
    /// Compressed, as its sender gave it.
    Gzip,
}

/// A stored attachment. `Attachment<&str>` borrows its texts from a record.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Attachment<Text = String> {
    /// Its name within the document.
    pub name: Text,
    /// Its media type.
    pub content_type: Text,
    /// The generation that last changed it; never 0.
    pub revpos: u64,
    /// The MD5 of the stored bytes.
    pub md5: [u8; 16],
    /// Its length once decoded.
    pub length: u64,
    /// The length of the stored bytes.
    pub encoded_length: u64,
    /// How the stored bytes are encoded.
    pub encoding: Encoding,
    /// Where the stored bytes are.
    pub blob: BlobId,
}

impl<Text: AsRef<str>> Attachment<Text> {
    /// The MD5 in base64, as an ETag shows it. JSON shows it after `md5-`.
    pub fn digest(&self) -> String {
        STANDARD.encode(self.md5)
    }

    /// A hole at `at` for the stored bytes as they are.
    pub fn hole(&self, at: usize) -> Hole {
        Hole { at, blob: self.blob, length: self.encoded_length, gunzip: false, base64: false }
    }

    /// A copy that owns its texts.
    pub fn to_owned_text(&self) -> Attachment {
        self.map_text(str::to_owned)
    }

    pub(crate) fn map_text<'a, To>(&'a self, map: impl Fn(&'a str) -> To) -> Attachment<To> {
        Attachment {
            name: map(self.name.as_ref()),
            content_type: map(self.content_type.as_ref()),
            revpos: self.revpos,
            md5: self.md5,
            length: self.length,
            encoded_length: self.encoded_length,
            encoding: self.encoding,
            blob: self.blob,
        }
    }

    pub(crate) fn encode(&self, out: &mut Vec<u8>) {
        write_section(out, self.name.as_ref().as_bytes());
        write_section(out, self.content_type.as_ref().as_bytes());
        for number in [self.revpos, self.length, self.encoded_length] {
            write_number(out, number);
        }
        out.push(u8::from(self.encoding == Encoding::Gzip));
        out.extend_from_slice(&self.md5);
        out.extend_from_slice(&self.blob.0);
    }
}

impl<'a> Attachment<&'a str> {
    pub(crate) fn read(reader: &mut Reader<'a>) -> Result<Self, Damaged> {
        Ok(Self {
            name: reader.text()?,
            content_type: reader.text()?,
            revpos: reader.number()?,
            length: reader.number()?,
            encoded_length: reader.number()?,
            encoding: match reader.byte()? {
                0 => Encoding::Identity,
                1 => Encoding::Gzip,
                _ => return Err(Damaged("an attachment has an unknown encoding")),
            },
            md5: *reader.array()?,
            blob: BlobId(*reader.array()?),
        })
    }
}
