//! Tells damage, which a new build mends, from failures that pass.

use std::io::{self, ErrorKind};

use chaise_indexer::Error;
use tantivy::TantivyError;
use tantivy::directory::error::{OpenDirectoryError, OpenReadError};

pub(crate) fn of_tantivy(error: TantivyError) -> Error {
    match &error {
        TantivyError::IoError(cause)
        | TantivyError::OpenReadError(OpenReadError::IoError { io_error: cause, .. }) => {
            // Only the system gives a code; the others are tantivy's complaints about bytes.
            match cause.raw_os_error() {
                Some(code) => of_io(io::Error::from_raw_os_error(code)),
                None => Error::Damaged(error.to_string()),
            }
        }
        TantivyError::DataCorruption(_)
        | TantivyError::IncompatibleIndex(_)
        | TantivyError::OpenReadError(_)
        | TantivyError::OpenDirectoryError(OpenDirectoryError::DoesNotExist(_)) => {
            Error::Damaged(error.to_string())
        }
        _ => Error::Failed(error.to_string()),
    }
}

pub(crate) fn of_io(error: io::Error) -> Error {
    match error.kind() {
        ErrorKind::NotFound => Error::Damaged(error.to_string()),
        _ => Error::Storage(error.into()),
    }
}
