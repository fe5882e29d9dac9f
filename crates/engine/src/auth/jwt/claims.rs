//! What a token must say, and the roles that it grants.

use serde_json::Value;

use super::{bad_request, malformed};
use crate::auth::identity::{now_seconds, roles_in};
use crate::config::{JwtAuthSettings, RequiredClaim};
use crate::{Error, Result};

pub(super) fn check_required(
    header: &Value,
    claims: &Value,
    required: &[RequiredClaim],
) -> Result<()> {
    for RequiredClaim { name, value } in required {
        let (found, kind) = match name.as_str() {
            // The signature is always checked.
            "sig" => continue,
            "alg" | "typ" => (header.get(name), "header parameter"),
            "kid" => (header.get(name), "claim"),
            _ => (claims.get(name), "claim"),
        };
        let found = found.ok_or_else(|| bad_request(format!("Missing {name} {kind}")))?;
        let is_valid = match (name.as_str(), value, found) {
            ("aud", Some(value), Value::Array(audiences)) => audiences.iter().any(|a| a == value),
            (_, Some(value), _) => found == value,
            ("typ", None, _) => found == "JWT",
            ("iat", None, _) => found.is_number(),
            _ => !found.is_null(),
        };
        if !is_valid {
            return Err(bad_request(format!("Invalid {name} {kind}")));
        }
    }
    Ok(())
}

/// Refuses a token outside the time that it states, and gives the end of that time.
pub(super) fn check_times(claims: &Value) -> Result<Option<f64>> {
    let time = |name: &str| {
        let invalid = || bad_request(format!("Invalid {name} claim"));
        claims.get(name).map(|time| time.as_f64().ok_or_else(invalid)).transpose()
    };
    let now = now_seconds() as f64;
    if time("nbf")?.is_some_and(|start| start.floor() > now) {
        return Err(Error::Unauthorized("nbf not in past".into()));
    }
    match time("exp")? {
        Some(end) if end <= now => Err(Error::Unauthorized("exp not in future".into())),
        end => Ok(end),
    }
}

pub(super) fn roles(claims: &Value, settings: &JwtAuthSettings) -> Result<Vec<String>> {
    let found = match &settings.roles_claim_path {
        Some(path) => steps(path).iter().try_fold(claims, |value, step| value.get(step)),
        None => claims.get(&settings.roles_claim_name),
    };
    match found {
        None => Ok(Vec::new()),
        Some(Value::String(list)) => Ok(roles_in(list)),
        Some(Value::Array(roles)) => {
            roles.iter().map(|role| role.as_str().map(Into::into).ok_or_else(malformed)).collect()
        }
        Some(_) => Err(malformed()),
    }
}

/// The names in a path. A dot separates them, unless it follows a backslash.
fn steps(path: &str) -> Vec<String> {
    let mut steps = Vec::<String>::new();
    for piece in path.split('.') {
        match steps.last_mut() {
            Some(step) if step.ends_with('\\') => {
                step.pop();
                step.extend([".", piece]);
            }
            _ => steps.push(piece.to_owned()),
        }
    }
    steps
}
