//! From a connection URL to the servers that it names. No error repeats the URL.

use std::time::Duration;

use percent_encoding::percent_decode_str;
use tokio_postgres::Config;
use tokio_postgres::config::{Host, SslMode, TargetSessionAttrs};
use tokio_postgres_rustls::MakeRustlsConnect;

use super::link::describe;
use super::tls::TlsOptions;
use crate::{Error, Result};

const DEFAULT_PORT: u16 = 5432;

/// One way to reach a server that may be the primary.
#[derive(Clone)]
pub struct Address {
    /// Its host and port, for messages.
    pub label: String,
    pub config: Config,
    pub tls: MakeRustlsConnect,
}

/// The servers of a URL, in its order.
///
/// The client library would try several by itself, but waits for ever at one that accepts a
/// connection and then says nothing.
pub fn parse(url: &str) -> Result<Vec<Address>> {
    let rest = url.strip_prefix("postgres://").or_else(|| url.strip_prefix("postgresql://"));
    let rest = rest.ok_or_else(|| invalid("it must begin with postgres://"))?;
    let (location, query) = rest.split_once('?').unwrap_or((rest, ""));
    let (authority, database) = location.split_once('/').unwrap_or((location, ""));
    let (credentials, hosts) = authority.rsplit_once('@').unwrap_or(("", authority));
    if database.contains('@') {
        return Err(invalid("write / in a password as %2F, and @ in a database's name as %40"));
    }

    let (mut tls, mut placing, mut others) = (TlsOptions::default(), Vec::new(), Vec::new());
    for parameter in query.split('&').filter(|parameter| !parameter.is_empty()) {
        let (name, value) = parameter
            .split_once('=')
            .ok_or_else(|| invalid("a parameter has no value; write ? in a password as %3F"))?;
        if !tls.take(name, &percent_decode_str(value).decode_utf8_lossy())? {
            let is_placing = matches!(name, "host" | "hostaddr" | "port");
            if is_placing { &mut placing } else { &mut others }.push(parameter.replace('@', "%40"));
        }
    }
    let read = |url: String| url.parse::<Config>().map_err(|error| invalid(&describe(&error)));
    let places = read(format!("postgres://{hosts}/?{}", placing.join("&")))?;
    let user =
        if credentials.is_empty() { String::new() } else { credentials.replace('@', "%40") + "@" };
    let mut shared = read(format!("postgres://{user}/{database}?{}", others.join("&")))?;
    complete(&mut shared)?;
    let (negotiations, tls) = (tls.negotiations(), tls.connector()?);

    let (hosts, addresses, ports) =
        (places.get_hosts(), places.get_hostaddrs(), places.get_ports());
    let count = hosts.len().max(addresses.len());
    if count == 0 {
        return Err(invalid("it names no host"));
    }
    let address = |(place, negotiation): (usize, &SslMode)| {
        let port = if ports.len() == count { ports.get(place) } else { ports.last() };
        let port = port.copied().unwrap_or(DEFAULT_PORT);
        let mut config = shared.clone();
        let mut name =
            addresses.get(place).map(|&ip| config.hostaddr(ip).get_hostaddrs()[0].to_string());
        match hosts.get(place) {
            Some(Host::Tcp(host)) => name = Some(host.clone()),
            Some(Host::Unix(path)) => name = Some(path.display().to_string()),
            None => {}
        }
        let name = name.unwrap_or_default();
        config.host(&name).port(port).ssl_mode(*negotiation);
        Address { label: format!("{name}:{port}"), config, tls: tls.clone() }
    };
    let attempts = (0..count).flat_map(|place| negotiations.iter().map(move |it| (place, it)));
    Ok(attempts.map(address).collect())
}

/// Adds what the URL leaves open.
fn complete(config: &mut Config) -> Result<()> {
    if config.get_target_session_attrs() == TargetSessionAttrs::ReadOnly {
        return Err(invalid(
            "a node needs the primary, so target_session_attrs cannot be read-only",
        ));
    }
    config.target_session_attrs(TargetSessionAttrs::ReadWrite);
    if config.get_password().is_none()
        && let Ok(password) = std::env::var("PGPASSWORD")
    {
        config.password(password);
    }
    // The default of two hours would let a firewall forget an idle pooled connection.
    config.keepalives_idle(config.get_keepalives_idle().min(Duration::from_secs(60)));
    Ok(())
}

/// A URL with its passwords replaced by asterisks.
pub fn hide_password(url: &str) -> String {
    let Some((scheme, rest)) = url.split_once("://") else { return "*****".to_owned() };
    let (location, query) = rest.split_once('?').map_or((rest, None), |(at, it)| (at, Some(it)));
    let location = match location.rsplit_once('@') {
        Some((credentials, hosts)) => match credentials.split_once(':') {
            Some((user, _)) => format!("{user}:*****@{hosts}"),
            None => location.to_owned(),
        },
        None => location.to_owned(),
    };
    let hide = |part| if str::starts_with(part, "password=") { "password=*****" } else { part };
    match query {
        None => format!("{scheme}://{location}"),
        Some(query) => {
            format!(
                "{scheme}://{location}?{}",
                query.split('&').map(hide).collect::<Vec<_>>().join("&")
            )
        }
    }
}

pub fn invalid(reason: &str) -> Error {
    Error::Unusable(format!("the PostgreSQL URL is not valid: {reason}"))
}
