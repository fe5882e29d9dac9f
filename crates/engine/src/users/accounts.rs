//! Looks users up by name, without a read of the disk for each request.

use std::sync::Arc;

use chaise_document::{Json, Record};
use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, RwLock};

use super::{ID_PREFIX, is_reserved_role, roles_of};
use crate::auth::Credential;
use crate::{Engine, Error, Result, blocking};

/// Accounts remembered at once, at about 400 bytes each. Beyond it, all are forgotten.
const ACCOUNTS_MAX: usize = 100_000;

/// What a user's document says about logging in.
#[derive(Debug)]
pub struct Account {
    /// `None` if the document holds no usable hash.
    pub credential: Option<Credential>,
    /// The roles that an admin gave.
    pub roles: Vec<String>,
    /// Whether the document has conflicts, which leave open who owns the name.
    pub has_conflicts: bool,
    /// The digest and the rounds, if the hash is plain PBKDF2.
    pub(super) pbkdf2: Option<(String, u64)>,
}

/// What a remembered account was read under. Any write to the users database outdates it.
#[derive(Clone, Copy, PartialEq, Eq)]
struct Stamp {
    database_number: u64,
    sequence: u64,
    rounds_max: u32,
}

/// What a lookup found, and when that was true.
type Lookup = (Stamp, Option<Arc<Account>>);

/// The accounts that were looked up lately.
#[derive(Default)]
pub(crate) struct Accounts {
    known: RwLock<HashMap<String, Lookup>>,
    /// The users whose passwords are being hashed again.
    pub(super) upgrading: Mutex<HashSet<String>>,
}

impl Engine {
    /// The account of this name, as of the latest acknowledged write.
    pub async fn account(self: &Arc<Self>, name: &str) -> Result<Option<Arc<Account>>> {
        let Some(database) = self.users_database().await? else { return Ok(None) };
        let settings = self.settings();
        let stamp = Stamp {
            database_number: database.identity().number,
            sequence: database.state().sequence,
            rounds_max: settings.chttpd_auth.max_iterations.max(settings.chttpd_auth.iterations),
        };
        let known = self.accounts.known.read().get(name).cloned();
        if let Some((_, account)) = known.filter(|(known, _)| *known == stamp) {
            return Ok(account);
        }
        let id = [ID_PREFIX, name].concat();
        let account = blocking(move || {
            let read = |record: Record<'_>| account_of(record, stamp.rounds_max);
            Ok::<_, Error>(database.snapshot()?.with_record(&id, read)?.flatten().map(Arc::new))
        })
        .await?;
        // Most admins have no document. Other absences are not kept, since made-up names would
        // push real ones out.
        if account.is_some() || settings.admins.contains_key(name) {
            let mut accounts = self.accounts.known.write();
            if accounts.len() >= ACCOUNTS_MAX {
                accounts.clear();
            }
            accounts.insert(name.to_owned(), (stamp, account.clone()));
        }
        Ok(account)
    }
}

fn account_of(record: Record<'_>, rounds_max: u32) -> Option<Account> {
    let body = record.body();
    // The database may have been filled before it was made the users database.
    let roles = roles_of(body).into_iter().filter(|role| !is_reserved_role(role)).collect();
    (!record.is_deleted()).then(|| Account {
        credential: credential(body, rounds_max),
        roles,
        has_conflicts: record.conflicts().next().is_some(),
        pbkdf2: pbkdf2_parameters(body),
    })
}

fn pbkdf2_parameters(body: Json<'_>) -> Option<(String, u64)> {
    body.get("password_scheme")?.as_str().filter(|scheme| scheme == "pbkdf2")?;
    let digest = body.get("pbkdf2_prf").and_then(Json::as_str).unwrap_or("sha".into());
    Some((digest.into_owned(), body.get("iterations")?.as_u64()?))
}

pub(super) fn credential(body: Json<'_>, rounds_max: u32) -> Option<Credential> {
    // One-time passwords are not supported, and the password alone must not open such an account.
    if body.get("totp").is_some() {
        return None;
    }
    let text = |name| body.get(name).and_then(Json::as_str);
    let salt = text("salt")?;
    let spelled = match text("password_scheme").as_deref().unwrap_or("simple") {
        "simple" => format!("-hashed-{},{salt}", text("password_sha")?),
        scheme => {
            let rounds = body.get("iterations")?.as_u64().filter(|&n| n <= rounds_max.into())?;
            let digest = text("pbkdf2_prf").unwrap_or("sha".into());
            format!("-{scheme}:{digest}-{},{salt},{rounds}", text("derived_key")?)
        }
    };
    // An unknown scheme would read as a plain password.
    spelled.parse().ok().filter(|credential| matches!(credential, Credential::Hashed(_)))
}
