//! Bad documents, refused edits and damaged bytes.

/// A document that no database would accept. Displays as the reason to give its sender.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The document, a revision or an attachment is malformed.
    #[error("{0}")]
    BadRequest(String),
    /// The id breaks a rule.
    #[error("{0}")]
    IllegalId(String),
    /// A member that begins with `_` is unknown or has the wrong type.
    #[error("{0}")]
    Validation(String),
    /// The body exceeds its limit.
    #[error("{id}")]
    DocumentTooLarge {
        /// The document's id; empty if it names none.
        id: String,
    },
    /// An attachment exceeds its limit.
    #[error("{name}")]
    AttachmentTooLarge {
        /// The attachment.
        name: String,
    },
    /// An attachment's data does not have the digest that its sender declared.
    #[error("The data of attachment {name} does not match its MD5 digest")]
    DigestMismatch {
        /// The attachment.
        name: String,
    },
}

impl Error {
    /// CouchDB's name for the error.
    pub fn name(&self) -> &'static str {
        match self {
            Self::BadRequest(_) => "bad_request",
            Self::IllegalId(_) => "illegal_docid",
            Self::Validation(_) => "doc_validation",
            Self::DocumentTooLarge { .. } => "document_too_large",
            Self::AttachmentTooLarge { .. } => "attachment_too_large",
            Self::DigestMismatch { .. } => "content_md5_mismatch",
        }
    }

    pub(crate) fn bad_request(reason: impl Into<String>) -> Self {
        Self::BadRequest(reason.into())
    }
}

/// Why a well-formed edit does not fit the stored document. Displays as the reason.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Rejection {
    /// The edit does not extend a leaf.
    #[error("Document update conflict.")]
    Conflict,
    /// A stub names an attachment that the previous revision lacks.
    #[error("Invalid attachment stub in {id} for {name}")]
    MissingStub {
        /// The document.
        id: String,
        /// The attachment.
        name: String,
    },
}

impl Rejection {
    /// CouchDB's name for the error.
    pub fn name(&self) -> &'static str {
        match self {
            Self::Conflict => "conflict",
            Self::MissingStub { .. } => "missing_stub",
        }
    }
}

/// Stored bytes are not what this crate writes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a stored document is damaged: {0}")]
pub struct Damaged(pub &'static str);
