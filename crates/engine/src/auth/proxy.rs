//! Users for whom a proxy vouches.

use super::identity::{Basis, roles_in};
use super::{Handler, Identity, User};
use crate::Engine;

impl Engine {
    /// The user whom a proxy names. With `proxy_use_secret`, `token` must be the HMAC of the name
    /// under the server's secret, in hexadecimal; without a secret nobody is believed.
    pub fn by_proxy(&self, name: &str, roles: &str, token: Option<&str>) -> Option<Identity> {
        let settings = &self.settings().chttpd_auth;
        if settings.proxy_use_secret {
            let (secret, token) = (settings.secret.as_ref()?, hex::decode(token?).ok()?);
            let mut digests = settings.hash_algorithms.iter();
            digests.find(|digest| digest.verifies(secret.as_bytes(), name.as_bytes(), &token))?;
        }
        let user = User { name: Some(name.to_owned()), roles: roles_in(roles) };
        Some(Identity { user, handler: Handler::Proxy, basis: Basis::Word })
    }
}
