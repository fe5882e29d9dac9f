//! The pooled connections to one run of one PostgreSQL server.

use std::error::Error as _;
use std::sync::Arc;
use std::time::Duration;

use deadpool_postgres::{Hook, HookError, Manager, Object, Pool, PoolError};
use futures_util::future::try_join_all;
use tokio_postgres::error::SqlState;
use tokio_postgres::types::ToSql;
use tokio_postgres::{Client, Row};
use tokio_util::sync::CancellationToken;

use super::PostgresOptions;
use super::address::Address;
use super::lineage::Lineage;
use super::schema::Era;
use crate::{Error, Result};

/// The statements that are sent before their answers are read. Up to 30 futures that are joined
/// are polled in order, and none after the first that fails.
const PIPELINED_MAX: usize = 16;

/// Every statement is a lookup or a range in one index. Statistics lag behind a bulk load, so the
/// planner is left no other choice. An acknowledged write must be on disk whatever the default.
const SESSION_SETTINGS: &str = "
    SET enable_seqscan = off; SET enable_bitmapscan = off; SET enable_sort = off;
    SET enable_incremental_sort = on; SET enable_hashjoin = off; SET enable_mergejoin = off;
    SET max_parallel_workers_per_gather = 0; SET jit = off; SET plan_cache_mode = force_generic_plan;
    SET default_transaction_isolation = 'read committed';
    SELECT set_config(name, 'on', false) FROM pg_settings
        WHERE name = 'synchronous_commit' AND setting = 'off';
    SELECT set_config(name, 'lz4', false) FROM pg_settings
        WHERE name = 'default_toast_compression' AND 'lz4' = ANY (enumvals)";

/// A statement with its parameters.
pub struct Statement<'a> {
    pub sql: &'a str,
    pub parameters: Vec<Parameter<'a>>,
}

/// The value of one parameter.
pub enum Parameter<'a> {
    Owned(Box<dyn ToSql + Send + Sync + 'a>),
    Borrowed(&'a (dyn ToSql + Sync)),
}

impl Parameter<'_> {
    fn value(&self) -> &(dyn ToSql + Sync) {
        match self {
            Self::Owned(value) => &**value,
            Self::Borrowed(value) => *value,
        }
    }
}

/// Makes a [`Statement`].
macro_rules! statement {
    ($sql:expr $(, $parameter:expr)* $(,)?) => {
        $crate::postgres::link::Statement { sql: $sql, parameters: vec![$($crate::postgres::link::Parameter::Owned(Box::new($parameter))),*] }
    };
}
pub(super) use statement;

/// The way to the primary, for as long as it stays the same and answers.
pub struct Link {
    /// The server's eras, of which this run is the last.
    pub lineage: Lineage,
    pool: Pool,
    timeout: Duration,
    broken: CancellationToken,
}

impl Link {
    pub fn new(address: &Address, era: &Era, options: &PostgresOptions) -> Result<Self> {
        let (hook_options, incarnation) =
            (Arc::new(options.clone()), Arc::new(era.incarnation.clone()));
        // After a failover the same address may lead to a server that has another history.
        let prepare = Hook::async_fn(move |client, _| {
            let (options, incarnation) = (hook_options.clone(), incarnation.clone());
            Box::pin(async move {
                configure(client, &options).await.map_err(HookError::Backend)?;
                match super::schema::incarnation(client).await.map_err(HookError::Backend)? {
                    found if found == *incarnation => Ok(()),
                    _ => Err(HookError::message("it has restarted or failed over")),
                }
            })
        });
        let mut config = address.config.clone();
        config.application_name(config.get_application_name().unwrap_or("chaise").to_owned());
        let pool = Pool::builder(Manager::new(config, address.tls.clone()))
            .max_size(options.connections_max.max(1))
            .post_create(prepare)
            .build()
            .map_err(|error| Error::Unusable(error.to_string()))?;
        let (lineage, timeout) = (era.lineage.clone(), options.statement_timeout);
        Ok(Self { lineage, pool, timeout, broken: CancellationToken::new() })
    }

    /// Fails all that waits for the server, and all that comes later.
    pub fn cut(&self) {
        self.broken.cancel();
        self.pool.close();
    }

    /// Runs statements that may be repeated, in one round trip, and gives the rows of each.
    pub async fn run(self: &Arc<Self>, statements: &[Statement<'_>]) -> Result<Vec<Vec<Row>>> {
        let (connection, answers) = self.open(statements).await?;
        connection.release();
        Ok(answers)
    }

    /// Runs statements that may be repeated, and keeps their connection.
    pub async fn open(
        self: &Arc<Self>,
        statements: &[Statement<'_>],
    ) -> Result<(Connection, Vec<Vec<Row>>)> {
        let attempt = || async {
            let mut connection =
                Connection { client: Some(self.pool.get().await?), link: self.clone() };
            let answers = connection.send(statements).await?;
            Ok((connection, answers))
        };
        // An idle connection may have died unnoticed.
        self.bounded(async {
            match attempt().await {
                Err(Error::Unavailable(_)) => attempt().await,
                outcome => outcome,
            }
        })
        .await
    }

    async fn bounded<T>(&self, work: impl Future<Output = Result<T>>) -> Result<T> {
        tokio::select! {
            biased;
            () = self.broken.cancelled() => Err(away()),
            outcome = within(self.timeout, work) => outcome,
        }
    }
}

/// A connection out of the pool. Unless it is released it is closed, which ends its transaction.
pub struct Connection {
    client: Option<Object>,
    pub link: Arc<Link>,
}

impl Connection {
    /// Runs statements in as few round trips as their number allows, and gives the rows of each.
    pub async fn run(&mut self, statements: &[Statement<'_>]) -> Result<Vec<Vec<Row>>> {
        let link = self.link.clone();
        let mut answers = Vec::with_capacity(statements.len());
        for statements in statements.chunks(PIPELINED_MAX) {
            answers.extend(link.bounded(self.send(statements)).await?);
        }
        Ok(answers)
    }

    async fn send(&mut self, statements: &[Statement<'_>]) -> Result<Vec<Vec<Row>>> {
        // It comes back only after a success, so that nothing is sent into a failed transaction.
        let mut busy = Self { client: self.client.take(), link: self.link.clone() };
        let client = busy.client.as_ref().ok_or_else(away)?;
        let prepared =
            try_join_all(statements.iter().map(|it| client.prepare_cached(it.sql))).await?;
        let queries = statements.iter().zip(&prepared).map(|(statement, prepared)| async move {
            let parameters: Vec<_> = statement.parameters.iter().map(Parameter::value).collect();
            client.query(prepared, &parameters).await
        });
        let answers = try_join_all(queries).await?;
        self.client = busy.client.take();
        Ok(answers)
    }

    /// Gives it back to the pool. It must be in no transaction.
    pub fn release(mut self) {
        self.client = None;
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        drop(self.client.take().map(Object::take));
    }
}

/// Gives a new connection the settings that the statements rely on.
pub async fn configure(
    client: &Client,
    options: &PostgresOptions,
) -> Result<(), tokio_postgres::Error> {
    let (timeout, silence) =
        (options.statement_timeout.as_millis(), options.silence_max().as_millis());
    let limits = format!(
        "SET statement_timeout = {timeout}; SET idle_in_transaction_session_timeout = {silence};
         SET tcp_user_timeout = {silence}; SET tcp_keepalives_idle = 60;"
    );
    client.batch_execute(&(limits + SESSION_SETTINGS)).await
}

/// Gives up on `work` after `timeout`.
pub async fn within<T>(timeout: Duration, work: impl Future<Output = Result<T>>) -> Result<T> {
    let late = |_| Err(unavailable(format_args!("no answer within {} ms", timeout.as_millis())));
    tokio::time::timeout(timeout, work).await.unwrap_or_else(late)
}

/// The error while there is no link.
pub fn away() -> Error {
    Error::Unavailable("PostgreSQL cannot be reached".to_owned())
}

fn unavailable(cause: impl std::fmt::Display) -> Error {
    Error::Unavailable(format!("PostgreSQL: {cause}"))
}

/// The cause of a failure, without the details in which PostgreSQL quotes stored data.
pub fn describe(error: &tokio_postgres::Error) -> String {
    match (error.as_db_error(), error.source()) {
        (Some(refusal), _) => refusal.message().to_owned(),
        (None, Some(cause)) => format!("{error}: {cause}"),
        (None, None) => error.to_string(),
    }
}

impl From<tokio_postgres::Error> for Error {
    fn from(error: tokio_postgres::Error) -> Self {
        let cause = describe(&error);
        match error.code() {
            Some(&SqlState::DISK_FULL) => Self::DiskFull(format!("PostgreSQL: {cause}")),
            Some(&SqlState::DATA_CORRUPTED | &SqlState::INDEX_CORRUPTED) => {
                Self::Corrupt(format!("PostgreSQL: {cause}"))
            }
            _ => unavailable(cause),
        }
    }
}

impl From<PoolError> for Error {
    fn from(error: PoolError) -> Self {
        match error {
            PoolError::Backend(error) | PoolError::PostCreateHook(HookError::Backend(error)) => {
                error.into()
            }
            PoolError::PostCreateHook(HookError::Message(cause)) => unavailable(cause),
            _ => away(),
        }
    }
}
