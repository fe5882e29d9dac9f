//! `chaise worker`: the child processes in which the server runs users' programs and reads their
//! files.

use std::num::NonZero;
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use chaise_engine::config::Config;
use chaise_jq::{Bounds, Limits};

/// What a worker does.
#[derive(clap::Subcommand)]
pub enum Kind {
    /// Run jq programs
    Jq,
    /// Read the text of attachments
    Extract,
}

/// Works for the server at the other end of the standard streams, until it ends.
pub fn run(kind: &Kind) -> Result<()> {
    match kind {
        Kind::Jq => Ok(chaise_jq::serve_worker()?),
        Kind::Extract => Ok(chaise_extract::serve_worker()?),
    }
}

/// Lets this server start workers when it needs them.
pub fn enable(config: &Arc<Config>) -> Result<()> {
    let cores = std::thread::available_parallelism().map_or(1, NonZero::get);
    enable_jq(Arc::clone(config), cores)?;
    enable_extract(Arc::clone(config), cores)
}

fn enable_jq(config: Arc<Config>, cores: usize) -> Result<()> {
    let limits = move || {
        let jq = &config.settings().jq;
        Limits {
            bounds: Bounds {
                steps_max: jq.steps_max,
                steps_per_byte_max: jq.steps_per_byte_max,
                outputs_max: jq.outputs_max,
                output_bytes_max: jq.output_bytes_max,
            },
            time_max: Duration::from_millis(jq.time_ms_max),
            memory_bytes_max: jq.memory_bytes_max,
            workers_max: if jq.workers_max == 0 { 2 * cores } else { jq.workers_max as usize },
            idle_max: Duration::from_millis(jq.worker_idle_ms),
        }
    };
    chaise_jq::use_workers(&["worker", "jq"], limits).context("cannot prepare jq's workers")
}

fn enable_extract(config: Arc<Config>, cores: usize) -> Result<()> {
    let limits = move || {
        let text = &config.settings().attachment_text;
        chaise_extract::Limits {
            bounds: chaise_extract::Bounds {
                input_bytes_max: text.input_bytes_max,
                unpacked_bytes_max: text.unpacked_bytes_max,
                text_bytes_max: text.text_bytes_max,
            },
            time_max: Duration::from_millis(text.time_ms_max),
            memory_bytes_max: text.memory_bytes_max,
            workers_max: if text.workers_max == 0 { cores } else { text.workers_max as usize },
            idle_max: Duration::from_millis(text.worker_idle_ms),
        }
    };
    chaise_extract::use_workers(&["worker", "extract"], limits)
        .context("cannot prepare the workers for attachment text")
}
