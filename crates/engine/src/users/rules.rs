//! What may be written to a users database, and by whom.
//!
//! Edits are judged against the document's winner, not against the parent that they name. A
//! replicated edit names what it likes, and could otherwise pass for the first of a new account.

use chaise_document::json::Kind;
use chaise_document::{Edit, Json, Record, Rejection, id};

use super::hashing::hash_password_of;
use super::{ID_PREFIX, is_reserved_role, roles_of};
use crate::{Database, Error, Result, User, blocking};

const SCHEMES: [&str; 3] = ["simple", "pbkdf2", "simple+pbkdf2"];

impl Database {
    /// Judges an edit of a users database and hashes its password. The inner error is a refusal;
    /// the outer one is no verdict, and fails the whole batch.
    pub(crate) async fn admit_account(&self, user: &User, edit: &mut Edit) -> Result<Result<()>> {
        if id::is_design(&edit.id) {
            return Ok(Ok(()));
        }
        let mut stored_roles = None;
        if !user.is_server_admin() {
            let (snapshot, id) = (self.snapshot()?, edit.id.clone());
            let live = |record: Record<'_>| (!record.is_deleted()).then(|| roles_of(record.body()));
            let read = move || Ok::<_, Error>(snapshot.with_record(&id, live)?.flatten());
            stored_roles = blocking(read).await?;
        }
        if let Err(refusal) = judge(user, self.security().is_admin(user), edit, stored_roles) {
            return Ok(Err(refusal));
        }
        match hash_password_of(edit, &self.settings()).await {
            Err(refusal @ (Error::Forbidden(_) | Error::BadRequest(_))) => Ok(Err(refusal)),
            other => other.map(Ok),
        }
    }
}

/// `stored_roles` are those of the live document, if there is one.
fn judge(
    user: &User,
    is_admin: bool,
    edit: &Edit,
    stored_roles: Option<Vec<String>>,
) -> Result<()> {
    let is_owner = user.name.is_some() && user.name.as_deref() == edit.id.strip_prefix(ID_PREFIX);
    if !is_admin && !is_owner && user.name.is_some() {
        return Err(Error::MISSING);
    }
    if edit.is_deleted() {
        let is_allowed = is_owner || user.is_server_admin();
        return require(is_allowed, "Only admins may delete other user docs.");
    }
    let body = Json::new(&edit.content().body);
    check_identity(&edit.id, body)?;
    check_hash(body)?;
    let mut roles = roles_of(body);
    match stored_roles {
        _ if is_admin => {}
        None => require(roles.is_empty(), "Only _admin may set roles")?,
        Some(_) if !edit.is_replicated() && edit.parent().is_none() => {
            return Err(Rejection::Conflict.into());
        }
        Some(mut stored) => {
            require(is_owner, "You may only update your own user document.")?;
            stored.sort_unstable();
            roles.sort_unstable();
            require(roles == stored, "Only _admin may edit roles")?;
        }
    }
    require(
        !roles.iter().any(|role| is_reserved_role(role)),
        "No system roles (starting with underscore) in users db.",
    )
}

fn check_identity(id: &str, body: Json<'_>) -> Result<()> {
    let text = |name| body.get(name).and_then(Json::as_str).unwrap_or_default();
    require(text("type") == "user", "doc.type must be user")?;
    let name = text("name");
    require(!name.is_empty(), "doc.name is required")?;
    let roles = body.get("roles").filter(|roles| !roles.is_null());
    let roles = roles.ok_or(Error::Forbidden("doc.roles must exist".into()))?;
    require(roles.kind() == Kind::Array, "doc.roles must be an array")?;
    require(
        roles.elements().all(|role| role.kind() == Kind::String),
        "doc.roles can only contain strings",
    )?;
    require(
        id.strip_prefix(ID_PREFIX) == Some(&name),
        "Doc ID must be of the form org.couchdb.user:name",
    )?;
    require(!name.starts_with('_'), "Username may not start with underscore.")?;
    require(!name.contains(':'), "Character `:` is not allowed in usernames.")
}

/// Checks the hash that a document brings, unless a new password is about to replace it.
fn check_hash(body: Json<'_>) -> Result<()> {
    let given = |name| body.get(name).filter(|value| !value.is_null());
    if given("password").is_some() {
        return Ok(());
    }
    require(
        given("password_sha").is_none() || given("salt").is_some(),
        "Users with password_sha must have a salt.",
    )?;
    let Some(scheme) = given("password_scheme") else { return Ok(()) };
    let scheme = scheme.as_str().unwrap_or_else(|| String::from_utf8_lossy(scheme.bytes()));
    if !SCHEMES.contains(&&*scheme) {
        return Err(Error::Forbidden(format!("Password scheme `{scheme}` not supported.").into()));
    }
    if scheme == "pbkdf2" {
        let kind = |name| given(name).map(Json::kind);
        require(kind("iterations") == Some(Kind::Number), "iterations must be a number.")?;
        require(kind("derived_key") == Some(Kind::String), "derived_key must be a string.")?;
    }
    Ok(())
}

fn require(is_allowed: bool, reason: &'static str) -> Result<()> {
    if is_allowed { Ok(()) } else { Err(Error::Forbidden(reason.into())) }
}
