//! Why a function gave no result.

use serde_json::Value;

/// Why a function gave no result.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Failure {
    /// The source, or a module that it requires, does not compile.
    #[error("{0}")]
    Compile(String),
    /// The design document has no function at the path.
    #[error("{0}")]
    Missing(String),
    /// It threw `{forbidden: …}`.
    #[error("forbidden: {0}")]
    Forbidden(Value),
    /// It threw `{unauthorized: …}`.
    #[error("unauthorized: {0}")]
    Unauthorized(Value),
    /// It threw `{error, reason}` or `["error", error, reason]`.
    #[error("{error}: {reason}")]
    Named {
        /// The name of the error.
        error: String,
        /// Its explanation, usually a string.
        reason: Value,
    },
    /// It threw an `Error`.
    #[error("{name}: {message}")]
    Exception {
        /// Such as `TypeError`.
        name: String,
        /// What went wrong.
        message: String,
        /// The calls that led there.
        stack: String,
    },
    /// It threw any other value.
    #[error("{0}")]
    Thrown(Value),
    /// A limit stopped it.
    #[error("{0}")]
    Limit(String),
    /// The host of a list stopped it.
    #[error("the list was stopped")]
    Stopped,
}

impl Failure {
    /// Whether a limit stopped the function, so that other limits could give another outcome.
    pub fn is_limit(&self) -> bool {
        matches!(self, Self::Limit(_))
    }

    /// Reads a thrown value that is not an `Error`.
    pub(crate) fn from_thrown(value: Value) -> Self {
        if let Some(reason) = value.get("forbidden") {
            return Self::Forbidden(reason.clone());
        }
        if let Some(reason) = value.get("unauthorized") {
            return Self::Unauthorized(reason.clone());
        }
        let parts = match value.get(0).and_then(Value::as_str) {
            Some("error" | "fatal") => (value.get(1), value.get(2)),
            _ => (value.get("error"), value.get("reason")),
        };
        match parts {
            (Some(Value::String(error)), Some(Value::String(reason)))
                if error == "compilation_error" =>
            {
                Self::Compile(reason.clone())
            }
            (Some(Value::String(error)), Some(reason)) => {
                Self::Named { error: error.clone(), reason: reason.clone() }
            }
            _ => Self::Thrown(value),
        }
    }
}
