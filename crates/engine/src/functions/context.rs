//! What functions are told of the database, the user and stored documents.

use chaise_document::{Json, Output, RenderOptions};
use serde_json::{Value, json};

use crate::{Database, Error, Result, User};

/// Revisions in the `_revisions` of a stored document, as in CouchDB.
const HISTORY_LENGTH: u32 = 20;

/// How a stored document is shown to a function.
pub(crate) fn render_options() -> RenderOptions {
    RenderOptions {
        revs: true,
        revisions_max: Some(HISTORY_LENGTH),
        conflicts: true,
        ..RenderOptions::default()
    }
}

impl Database {
    /// The `userCtx` of a function.
    pub fn user_context(&self, user: &User) -> Value {
        json!({"db": self.name(), "name": user.name, "roles": user.roles})
    }

    /// The `secObj` of a function, as JSON.
    pub fn security_json(&self) -> Vec<u8> {
        self.security().json().bytes().to_vec()
    }

    /// The least request object that a filter can expect, for a caller with no HTTP request.
    pub fn local_request(&self, user: &User, query: &Value) -> Vec<u8> {
        let path = [self.name(), "_changes"];
        let request = json!({
            "info": {"db_name": self.name()},
            "id": null,
            "method": "GET",
            "path": path,
            "requested_path": path,
            "query": query,
            "headers": {},
            "body": "undefined",
            "form": {},
            "cookie": {},
            "userCtx": self.user_context(user),
            "secObj": Json::new(&self.security_json()).to_value(),
        });
        request.to_string().into_bytes()
    }

    /// A live document as a show or update function receives it. Blocks.
    pub fn function_document(&self, id: &str) -> Result<Option<Vec<u8>>> {
        let read = self.reader()?.with_version(id, None, false, |version| {
            let mut json = Output::default();
            version.write_json(&render_options(), &mut json)?;
            Ok(json.bytes)
        });
        match read {
            Err(Error::NotFound(_)) => Ok(None),
            other => other.map(Some),
        }
    }
}
