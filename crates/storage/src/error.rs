//! What can go wrong in storage, divided by what the caller does next.

use std::io;

/// A storage failure.
#[derive(Debug, Clone, thiserror::Error)]
pub enum Error {
    /// The database was never created, or has been deleted.
    #[error("Database does not exist.")]
    DatabaseMissing,
    /// A database of this name is already there.
    #[error("The database could not be created, the file already exists.")]
    DatabaseExists,
    /// The write was refused and nothing of it was stored; it may succeed once there is room.
    #[error("the disk is full: {0}")]
    DiskFull(String),
    /// Stored bytes are not what was written.
    #[error("stored data is damaged: {0}")]
    Corrupt(String),
    /// The data directory is locked, foreign or of a newer format.
    #[error("{0}")]
    Unusable(String),
    /// The operating system reported a failure.
    #[error("storage failed: {0}")]
    Io(String),
    /// Storage is shutting down or out of reach; a later try may succeed.
    #[error("storage is unavailable: {0}")]
    Unavailable(String),
}

/// The result of a storage operation.
pub type Result<T, E = Error> = std::result::Result<T, E>;

impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => {
                Self::DiskFull(error.to_string())
            }
            _ => Self::Io(error.to_string()),
        }
    }
}

impl From<chaise_document::Damaged> for Error {
    fn from(error: chaise_document::Damaged) -> Self {
        Self::Corrupt(error.to_string())
    }
}

impl From<rocksdb::Error> for Error {
    fn from(error: rocksdb::Error) -> Self {
        let kind = error.kind();
        let message = error.into_string();
        // The C API passes on only the text of the status, not its subcode.
        let is_full =
            ["No space left", "Disk quota exceeded"].iter().any(|text| message.contains(text));
        match kind {
            _ if is_full => Self::DiskFull(message),
            rocksdb::ErrorKind::Corruption => Self::Corrupt(message),
            _ => Self::Io(message),
        }
    }
}
