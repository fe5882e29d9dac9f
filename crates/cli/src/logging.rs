//! The log, which goes to standard error.

use std::io::{IsTerminal, stderr};

use chaise_engine::config::{LogFormat, LogLevel, LogSettings};
use tracing::level_filters::LevelFilter;

/// Sends this process's log to standard error. Call it once.
pub fn start(settings: &LogSettings) {
    let level = match settings.level {
        LogLevel::Debug => LevelFilter::DEBUG,
        LogLevel::Info => LevelFilter::INFO,
        LogLevel::Warning => LevelFilter::WARN,
        LogLevel::Error => LevelFilter::ERROR,
        LogLevel::None => LevelFilter::OFF,
    };
    // Reporting a failure to write the log would write to the same place, and panic.
    let builder = tracing_subscriber::fmt()
        .with_writer(stderr)
        .with_max_level(level)
        .with_target(false)
        .log_internal_errors(false);
    match settings.format {
        LogFormat::Json => builder.json().flatten_event(true).init(),
        LogFormat::Text if stderr().is_terminal() => builder.init(),
        LogFormat::Text => builder.with_ansi(false).init(),
    }
}
