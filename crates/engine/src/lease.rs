//! Access that must last: a feed is authorised once, and then stays open for days.

use std::future::pending;
use std::sync::Arc;

use chaise_storage::DatabaseState;
use tokio::sync::watch;

use crate::auth::Identity;
use crate::{Access, Database, Engine, User};

/// A standing that was granted, with the credentials that it rested on.
pub struct Lease {
    engine: Arc<Engine>,
    access: Access,
    /// `None` for an anonymous reader.
    identity: Option<Identity>,
    database: Option<Database>,
}

impl Engine {
    /// Lets a granted standing be checked again later.
    pub fn lease(
        self: &Arc<Self>,
        access: Access,
        identity: Option<Identity>,
        database: Option<Database>,
    ) -> Lease {
        Lease { engine: self.clone(), access, identity, database }
    }
}

impl Lease {
    /// Whether the credentials still prove the same user and roles, and these still suffice.
    pub async fn holds(&self) -> bool {
        // A node may learn of a write before it has adopted an earlier change of the settings. A
        // feed outlasts an outage, in which it has nothing new to show.
        let _ = self.engine.catch_up().await;
        self.holds_as_far_as_known().await
    }

    async fn holds_as_far_as_known(&self) -> bool {
        let Self { engine, access, identity, database } = self;
        let admits = |user: &User| access.check(engine, user, database.as_ref()).is_ok();
        let Some(identity) = identity else {
            let chttpd = &engine.settings().chttpd;
            let needs_user = chttpd.require_valid_user || chttpd.require_valid_user_except_for_up;
            return !needs_user && admits(&User::anonymous());
        };
        engine.current_user(identity).await.is_ok_and(|user| user == identity.user && admits(&user))
    }

    /// Waits until the lease no longer holds. Safe to cancel.
    pub async fn lost(&self) {
        loop {
            // Watching comes before checking, so that no change falls between them.
            let mut config = self.engine.config.watch();
            let users = match self.identity {
                Some(_) => self.engine.users_database().await.ok().flatten(),
                None => None,
            };
            let users = change(users.as_ref(), |then, now| then.sequence != now.sequence);
            let security = change(self.database.as_ref(), |then, now| {
                !Arc::ptr_eq(&then.security, &now.security)
            });
            if !self.holds_as_far_as_known().await {
                return;
            }
            tokio::select! {
                _ = config.changed() => {}
                () = users => {}
                () = security => {}
            }
        }
    }
}

/// Resolves when the database is deleted, or comes to differ from what it is at this call.
fn change(
    database: Option<&Database>,
    differs: fn(&DatabaseState, &DatabaseState) -> bool,
) -> impl Future<Output = ()> + use<> {
    let watched: Option<(_, watch::Receiver<_>)> =
        database.map(|database| (database.state(), database.log.watch()));
    async move {
        let Some((then, mut states)) = watched.filter(|(then, _)| !then.is_dropped) else {
            return pending().await;
        };
        drop(states.wait_for(|now| now.is_dropped || differs(&then, now)).await);
    }
}
