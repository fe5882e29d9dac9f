//! Gives the failure of a function the name that CouchDB gives it.

use chaise_script::Failure;

use super::Role;
use crate::Error;

pub(super) fn explain(failure: Failure, role: Role) -> Error {
    let raised = |text: String| {
        let name = if role == Role::Rewrite { "rewrite_error" } else { "render_error" };
        (name.to_owned(), format!("function raised error: {text}").into())
    };
    let renders = !matches!(role, Role::Validate | Role::Filter);
    let (name, reason) = match failure {
        Failure::Limit(reason) => return Error::FunctionStopped(reason),
        Failure::Stopped => return Error::FunctionStopped("Its caller has gone.".to_owned()),
        Failure::Missing(reason) => return Error::NotFound(reason.into()),
        Failure::Compile(reason) => ("compilation_error".to_owned(), reason.into()),
        Failure::Forbidden(reason) => ("forbidden".to_owned(), reason),
        Failure::Unauthorized(reason) => ("unauthorized".to_owned(), reason),
        Failure::Named { error, reason } => (error, reason),
        Failure::Exception { name, message, stack } if renders => {
            raised(format!("{name}: {message} \nstacktrace: {stack}"))
        }
        Failure::Exception { name, message, .. } => (name, message.into()),
        Failure::Thrown(value) if renders => raised(value.to_string()),
        Failure::Thrown(value) => ("unknown_error".to_owned(), value),
    };
    Error::Thrown { name, reason }
}
