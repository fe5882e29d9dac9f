//! The one connection of a node that listens for commits, and whose life is the node's session.

use std::future::poll_fn;

use tokio::sync::watch;
use tokio_postgres::error::SqlState;
use tokio_postgres::{AsyncMessage, Client};
use tokio_util::task::AbortOnDropHandle;

use super::PostgresOptions;
use super::address::Address;
use super::link::{configure, describe, within};
use super::node::Node;
use super::schema::{self, SESSION_LOCKS};
use crate::{Error, Result};

/// A connection to the primary. Dropping it closes the connection.
pub struct Session {
    pub address: Address,
    pub client: Client,
    /// Changes when a commit is announced, and closes with the connection.
    pub announced: watch::Receiver<()>,
    _driver: AbortOnDropHandle<()>,
}

impl Session {
    /// Connects to the first of the servers that is a primary and answers.
    pub async fn connect(addresses: &[Address], node: &Node) -> Result<Self> {
        let (mut causes, mut may_pass) = (Vec::new(), false);
        for address in addresses {
            let cause =
                match within(node.options.ping_timeout, Self::connect_to(address, node)).await {
                    Ok(session) => return Ok(session),
                    Err(Error::Unusable(cause)) => cause,
                    Err(Error::Unavailable(cause)) => {
                        may_pass = true;
                        cause.trim_start_matches("PostgreSQL: ").to_owned()
                    }
                    Err(other) => return Err(other),
                };
            causes.push(format!("at {}: {cause}", address.label));
        }
        let reason = format!("cannot connect to PostgreSQL {}", causes.join("; "));
        Err(if may_pass { Error::Unavailable(reason) } else { Error::Unusable(reason) })
    }

    async fn connect_to(address: &Address, node: &Node) -> Result<Self> {
        let mut config = address.config.clone();
        let name = format!("{} listener", config.get_application_name().unwrap_or("chaise"));
        let connecting = config.application_name(name).connect(address.tls.clone());
        let (client, mut connection) = connecting.await.map_err(refusal)?;
        let (announce, announced) = watch::channel(());
        let claim_news = node.claim_news.clone();
        let driver = AbortOnDropHandle::new(tokio::spawn(async move {
            while let Some(Ok(message)) = poll_fn(|context| connection.poll_message(context)).await
            {
                if let AsyncMessage::Notification(notification) = message {
                    let is_commit = notification.channel() == "chaise";
                    let news = if is_commit { &announce } else { &claim_news };
                    news.send_replace(());
                }
            }
        }));
        schema::check_server(&client).await?;
        configure(&client, &node.options).await?;
        Ok(Self { address: address.clone(), client, announced, _driver: driver })
    }

    /// Begins to listen, and takes the lock that shows other nodes that this one lives.
    pub async fn begin(&self, options: &PostgresOptions) -> Result<i64> {
        let silence = options.silence_max().as_millis();
        let sql =
            format!("SET idle_session_timeout = {silence}; LISTEN chaise; LISTEN chaise_claims");
        self.client.batch_execute(&sql).await?;
        loop {
            let id = rand::random_range(1..=i32::MAX);
            let sql = "SELECT pg_try_advisory_lock($1, $2)";
            if self.client.query_one(sql, &[&SESSION_LOCKS, &id]).await?.try_get(0)? {
                return Ok(id.into());
            }
        }
    }
}

/// Tells a wrong password, database or certificate from a server that may yet come up.
fn refusal(error: tokio_postgres::Error) -> Error {
    let cause = describe(&error);
    let is_lasting = match error.code() {
        Some(code) => {
            code.code().starts_with("28")
                || [SqlState::INVALID_CATALOG_NAME, SqlState::INSUFFICIENT_PRIVILEGE].contains(code)
        }
        // The library shows the kind of its own errors only in words.
        None => ["invalid configuration", "authentication error", "certificate", "not support TLS"]
            .iter()
            .any(|words| cause.contains(words)),
    };
    if is_lasting { Error::Unusable(cause) } else { Error::Unavailable(cause) }
}
