//! `chaise serve`: from options to a listening server, and back to a closed data directory.

use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use anyhow::{Context, Result};
use chaise_engine::Engine;
use chaise_engine::config::{Config, Entry, Origin, STORAGE_URL, Settings};
use chaise_http::TlsListener;
use chaise_replicator::scheduler::Scheduler;
use rustix::fs::Mode;
use rustix::process::{Resource, getrlimit, setrlimit, umask};
use tokio::net::{TcpListener, TcpSocket};
use tokio::signal::unix::{SignalKind, signal};
use tokio_util::sync::CancellationToken;

use crate::{admin, logging, memory, overrides, worker};

/// Room for the code that recurses over the most deeply nested JSON that the config allows.
/// Only the pages that a thread touches take memory.
pub const THREAD_STACK_BYTES: usize = 8 << 20;

/// Connections that may wait to be accepted, as when every client returns after a restart.
const BACKLOG_CONNECTIONS: u32 = 4096;

/// How long abandoned blocking work may delay the exit, once the data directory is closed.
const EXIT_WAIT_MAX: Duration = Duration::from_secs(5);

/// The options of `chaise serve`.
#[derive(clap::Args)]
#[command(after_help = "Environment:
  COUCHDB_USER, COUCHDB_PASSWORD  A server admin. With none configured, the first start makes one
  CHAISE_<SECTION>__<KEY>         Any config key, as in CHAISE_LOG__LEVEL=debug
  PGPASSWORD                      The password for --storage, if its URL has none")]
pub struct Options {
    /// The data directory, which is created if it is missing
    #[arg(long, value_name = "DIRECTORY", default_value = "data")]
    data: PathBuf,

    /// The address to listen on [default: 127.0.0.1]
    #[arg(long, value_name = "ADDRESS")]
    bind: Option<String>,

    /// The port to listen on; 0 picks a free one [default: 5984]
    #[arg(long)]
    port: Option<u16>,

    /// Keep the documents in PostgreSQL, shared with other nodes: postgres://USER@HOST/DATABASE.
    /// The data directory then holds only indexes
    #[arg(long, value_name = "URL", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    storage: Option<String>,

    /// An ini file, or a folder of them; may be repeated, and later ones win
    #[arg(long, value_name = "FILE")]
    config: Vec<PathBuf>,
}

impl Options {
    fn flags(&self) -> impl Iterator<Item = Entry> {
        let port = self.port.map(|port| port.to_string());
        [
            ("--bind", ("chttpd", "bind_address"), self.bind.clone()),
            ("--port", ("chttpd", "port"), port),
            ("--storage", STORAGE_URL, self.storage.clone()),
        ]
        .into_iter()
        .filter_map(|(flag, (section, key), value)| {
            Some(Entry::new(section, key, &value?, Origin::Flag(flag)))
        })
    }
}

/// Serves until a signal says to stop.
pub fn run(options: &Options) -> Result<()> {
    memory::decline_huge_pages();
    let mut overrides = overrides::from_environment()?;
    overrides.extend(options.flags());
    let config = Arc::new(Config::load(&options.data, &options.config, overrides)?);
    let log_level_upkeep = logging::start(Arc::clone(&config));
    for Entry { origin, section, key, .. } in config.unknown_entries() {
        tracing::warn!("{origin}: [{section}] {key} is not a known key and has no effect");
    }
    raise_open_file_limit();
    // Whoever can read the files needs no password to read the documents.
    umask(Mode::RWXG | Mode::RWXO);
    worker::enable(&config)?;

    let runtime = tokio::runtime::Builder::new_multi_thread()
        .enable_all()
        .thread_name("chaise")
        .thread_stack_size(THREAD_STACK_BYTES)
        .build()
        .context("cannot start threads")?;
    runtime.spawn(log_level_upkeep);
    runtime.spawn(memory::release_freed());
    let result = runtime.block_on(serve(&options.data, config));
    runtime.shutdown_timeout(EXIT_WAIT_MAX);
    result
}

async fn serve(data: &Path, config: Arc<Config>) -> Result<()> {
    let shutdown = on_signal().context("cannot handle signals")?;
    let engine = Engine::open(data, Arc::clone(&config))?;
    let served: Result<()> = async {
        let settings = config.settings();
        let address = SocketAddr::new(settings.chttpd.bind_address, settings.chttpd.port);
        let listener = listen(address).with_context(|| format!("cannot listen on {address}"))?;
        let tls = settings.ssl.enable.then(|| listen_securely(&settings)).transpose()?;
        if settings.couchdb.single_node {
            engine.create_system_databases().await.context("cannot create the system databases")?;
        }
        // Only now, with the directory locked and nothing left to fail, is a new password shown.
        admin::prepare(&config)?;
        tracing::info!(target: logging::ADDRESSES, "listening on http://{}", listener.local_addr()?);
        let scheduler = Scheduler::start(Arc::clone(&engine), &shutdown);
        let files_max = || getrlimit(Resource::Nofile).current.unwrap_or(u64::MAX);
        let (engine, jobs) = (Arc::clone(&engine), Arc::clone(&scheduler));
        chaise_http::serve(listener, tls, engine, jobs, files_max, shutdown).await;
        scheduler.stop().await;
        Ok(())
    }
    .await;
    let closed = engine.close().await;
    served?;
    closed.context("cannot close the data directory")?;
    tracing::info!("stopped");
    Ok(())
}

fn listen_securely(settings: &Settings) -> Result<TlsListener> {
    let address = SocketAddr::new(settings.chttpd.bind_address, settings.ssl.port);
    let socket = listen(address).with_context(|| format!("cannot listen on {address}"))?;
    let address = socket.local_addr()?;
    let listener = TlsListener::new(socket, &settings.ssl)?;
    tracing::info!(target: logging::ADDRESSES, "listening on https://{address}");
    Ok(listener)
}

fn listen(address: SocketAddr) -> std::io::Result<TcpListener> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    socket.listen(BACKLOG_CONNECTIONS)
}

/// The first SIGTERM or SIGINT cancels the token. A second ends the process at once, which loses
/// no acknowledged write.
fn on_signal() -> std::io::Result<CancellationToken> {
    let mut terminate = signal(SignalKind::terminate())?;
    let mut interrupt = signal(SignalKind::interrupt())?;
    let shutdown = CancellationToken::new();
    let token = shutdown.clone();
    tokio::spawn(async move {
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        tracing::info!("stopping once open requests are answered; signal again to stop at once");
        token.cancel();
        tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        // `exit` would run RocksDB's static destructors under its running threads.
        let _ =
            rustix::process::kill_process(rustix::process::getpid(), rustix::process::Signal::KILL);
    });
    Ok(shutdown)
}

/// Each connection is an open file, and the usual soft limit is only 1,024.
fn raise_open_file_limit() {
    let mut limit = getrlimit(Resource::Nofile);
    limit.current = limit.maximum;
    if let Err(error) = setrlimit(Resource::Nofile, limit) {
        tracing::warn!("cannot raise the limit on open files: {error}");
    }
}
