//! What a user who is no admin sees of a users database: their own document, and the
//! `public_fields` of the others.

use std::sync::Arc;

use chaise_document::{Content, Json, Record, id};

use super::{ID_PREFIX, with_members};
use crate::documents::Version;
use crate::{Database, Error, Result, User};

/// Which documents a handle shows. By default, all of them, whole.
#[derive(Clone, Default)]
pub(crate) struct Visibility(Option<Arc<Restriction>>);

struct Restriction {
    own_id: Option<String>,
    public_fields: Vec<String>,
}

impl Database {
    /// A handle whose [`Reader`](crate::documents::Reader) shows only what `user` may see.
    pub fn seen_by(mut self, user: &User) -> Self {
        let is_restricted =
            !user.is_server_admin() && self.holds_users() && !self.security().is_admin(user);
        self.visibility = Visibility(is_restricted.then(|| {
            Arc::new(Restriction {
                own_id: user.name.as_ref().map(|name| [ID_PREFIX, name].concat()),
                public_fields: self.settings().chttpd_auth.public_fields.clone(),
            })
        }));
        self
    }
}

impl Visibility {
    fn restriction_on(&self, id: &str) -> Option<&Restriction> {
        self.0.as_deref().filter(|restriction| restriction.own_id.as_deref() != Some(id))
    }

    /// Whether all of this document may be seen.
    pub fn shows_whole(&self, id: &str) -> bool {
        self.restriction_on(id).is_none()
    }

    /// Refuses to read a design document that is hidden.
    pub fn check(&self, id: &str) -> Result<()> {
        if id::is_design(id) && !self.shows_whole(id) {
            let reason = "Only administrators can view design docs in the users database.";
            return Err(Error::Forbidden(reason.into()));
        }
        Ok(())
    }

    /// Whether the document may be known to exist.
    pub fn shows(&self, id: &str, record: Record<'_>) -> bool {
        self.restriction_on(id).is_none_or(|restriction| {
            !id::is_design(id)
                && !record.is_deleted()
                && restriction.public_part(record.body()) != b"{}"
        })
    }

    /// What may be seen of a revision of a document that [`Self::shows`].
    pub fn narrow<'a>(&self, id: &str, version: Version<'a>) -> Result<Version<'a>> {
        let Some(restriction) = self.restriction_on(id) else { return Ok(version) };
        let body = restriction.public_part(Json::new(&version.content().body));
        version.with_content(Content { body, attachments: Vec::new() })
    }
}

impl Restriction {
    fn public_part(&self, body: Json<'_>) -> Vec<u8> {
        with_members(body, |name| self.public_fields.iter().any(|field| field == name))
    }
}
