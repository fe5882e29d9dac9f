//! The log, which goes to standard error.

use std::io::{IsTerminal, stderr};
use std::sync::Arc;

use chaise_engine::Config;
use chaise_engine::config::{LogFormat, LogLevel};
use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::prelude::*;
use tracing_subscriber::reload;

/// The target of the lines that name the server's addresses. They show at every level but `none`,
/// since scripts wait for them and nothing else tells which port was picked.
pub const ADDRESSES: &str = "chaise::addresses";

/// They would log the parameters of statements, which hold documents and secrets, and repeat an
/// outage for each connection.
const QUIET_LIBRARIES: [&str; 2] = ["tokio_postgres", "deadpool"];

/// Sends this process's log to standard error. Call it once. While the result runs, the level
/// follows the config.
pub fn start(config: Arc<Config>) -> impl Future<Output = ()> {
    let mut changes = config.watch();
    let (filter, level) = reload::Layer::new(filter_of(&config));
    // Reporting a failure to write the log would write to the same place, and panic.
    let output = tracing_subscriber::fmt::layer()
        .with_writer(stderr)
        .with_target(false)
        .log_internal_errors(false);
    let output = match config.settings().log.format {
        LogFormat::Json => output.json().flatten_event(true).boxed(),
        LogFormat::Text if stderr().is_terminal() => output.boxed(),
        LogFormat::Text => output.with_ansi(false).boxed(),
    };
    tracing_subscriber::registry().with(filter).with(output).init();
    async move { while changes.changed().await.is_ok() && level.reload(filter_of(&config)).is_ok() {} }
}

fn filter_of(config: &Config) -> Targets {
    let level = match config.settings().log.level {
        LogLevel::Debug => LevelFilter::DEBUG,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Warning => LevelFilter::WARN,
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::None => return Targets::new(),
    };
    let quiet = QUIET_LIBRARIES.map(|library| (library, LevelFilter::ERROR));
    Targets::new().with_default(level).with_target(ADDRESSES, LevelFilter::INFO).with_targets(quiet)
}
