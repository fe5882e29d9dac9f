//! The server's process and directory, and shortcuts for the usual requests to it.

use std::fs::{self, File};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;

use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::Agent;

use super::postgres::Database;
use super::{ADMIN, Answer, Request, column, eventually, request};

/// The binary under test: the one that `CHAISE_BINARY` names, or the one that cargo built.
pub fn binary() -> PathBuf {
    std::env::var_os("CHAISE_BINARY").map_or(env!("CARGO_BIN_EXE_chaise").into(), PathBuf::from)
}

/// A server that is killed, and its data removed, when it is dropped.
pub struct Server {
    /// Variables for the next start. They name [`ADMIN`] at first.
    pub environment: Vec<(&'static str, &'static str)>,
    /// Arguments for the next start, beside `--data` and `--config`. At first `--port 0`.
    pub arguments: Vec<String>,
    /// The `--storage` of the next start.
    pub storage: Option<String>,
    directory: TempDir,
    process: Option<Child>,
    address: String,
    agent: Agent,
    /// What `storage` names, if it belongs to this server alone.
    database: Option<Database>,
}

impl Server {
    /// A running server with the default config.
    pub fn start() -> Self {
        Self::with_config("")
    }

    /// A running server with one empty database.
    pub fn with_database(name: &str) -> Self {
        let server = Self::start();
        server.create_database(name);
        server
    }

    /// A running server that has read this ini text.
    pub fn with_config(ini: &str) -> Self {
        let mut server = Self::stopped(ini);
        server.launch();
        server
    }

    /// Like `with_config`, with the log at this PostgreSQL URL, or else in RocksDB.
    pub fn start_on(storage: Option<String>, ini: &str) -> Self {
        let mut server = Self::stopped_on(storage, ini);
        server.launch();
        server
    }

    /// A server that has yet to be launched.
    pub fn stopped(ini: &str) -> Self {
        let database = std::env::var_os("CHAISE_TEST_POSTGRES").map(|_| Database::new());
        let mut server = Self::stopped_on(database.as_ref().map(Database::url), ini);
        server.database = database;
        server
    }

    /// Like `stopped`, with the log at this PostgreSQL URL, or else in RocksDB.
    pub fn stopped_on(storage: Option<String>, ini: &str) -> Self {
        let server = Self {
            environment: vec![("COUCHDB_USER", ADMIN.0), ("COUCHDB_PASSWORD", ADMIN.1)],
            arguments: vec!["--port".into(), "0".into()],
            storage,
            directory: TempDir::new().unwrap(),
            process: None,
            address: String::new(),
            agent: request::agent(),
            database: None,
        };
        fs::write(server.config_file(), ini).unwrap();
        server
    }

    /// Starts the process on the data that is there, and waits until it listens.
    #[track_caller]
    pub fn launch(&mut self) {
        self.try_launch().expect("the server should start");
    }

    /// Like `launch`, but gives the exit status of a server that refuses to start.
    pub fn try_launch(&mut self) -> Result<(), ExitStatus> {
        assert!(self.process.is_none(), "the server is running already");
        let file = |name| File::create(self.directory.path().join(name)).unwrap();
        let mut command = Command::new(binary());
        command.arg("serve").arg("--data").arg(self.data()).arg("--config").arg(self.config_file());
        command.args(self.storage.iter().flat_map(|url| ["--storage", url]));
        command.args(&self.arguments).env_clear().envs(self.environment.iter().copied());
        command.stdin(Stdio::null()).stdout(file("output")).stderr(file("log"));
        self.process = Some(command.spawn().unwrap());
        eventually("the server to listen", || {
            if let Some(status) = self.process.as_mut()?.try_wait().unwrap() {
                self.process = None;
                return Some(Err(status));
            }
            let log = self.log();
            let (address, _) = log.split_once("listening on http://")?.1.split_once(['\n', '"'])?;
            self.address = address.to_owned();
            Some(Ok(()))
        })
    }

    /// Sends a signal and waits for the process to end.
    pub fn signal(&mut self, signal: Signal) -> ExitStatus {
        let process = self.process.as_mut().expect("the server should be running");
        kill_process(Pid::from_child(process), signal).unwrap();
        let status = eventually("the server to stop", || process.try_wait().unwrap());
        self.process = None;
        status
    }

    /// Ends the process with SIGTERM, and expects a clean exit.
    #[track_caller]
    pub fn stop(&mut self) {
        let status = self.signal(Signal::TERM);
        assert!(status.success(), "the server ended with {status}");
    }

    /// Ends the process with SIGKILL.
    pub fn kill(&mut self) {
        self.signal(Signal::KILL);
    }

    /// Stops cleanly and starts again, on another port.
    pub fn restart(&mut self) {
        self.stop();
        self.launch();
    }

    /// Kills with SIGKILL and starts again, on another port.
    pub fn kill_and_restart(&mut self) {
        self.kill();
        self.launch();
    }

    pub fn is_running(&self) -> bool {
        self.process.is_some()
    }

    /// The id of the running process.
    pub fn pid(&self) -> Pid {
        Pid::from_child(self.process.as_ref().expect("the server should be running"))
    }

    /// `host:port`, for a test that needs a socket of its own.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// The data directory.
    pub fn data(&self) -> PathBuf {
        self.directory.path().join("data")
    }

    /// The file given as `--config`.
    pub fn config_file(&self) -> PathBuf {
        self.directory.path().join("test.ini")
    }

    /// Standard error since the last start.
    pub fn log(&self) -> String {
        fs::read_to_string(self.directory.path().join("log")).unwrap_or_default()
    }

    /// Standard output since the last start.
    pub fn output(&self) -> String {
        fs::read_to_string(self.directory.path().join("output")).unwrap()
    }

    /// Begins a request as the admin, accepting and sending JSON. `path` is already encoded.
    pub fn request(&self, method: &str, path: &str) -> Request {
        Request::new(self.agent.clone(), &self.address, method, path)
    }

    pub fn get(&self, path: &str) -> Answer {
        self.request("GET", path).send()
    }

    pub fn delete(&self, path: &str) -> Answer {
        self.request("DELETE", path).send()
    }

    pub fn put(&self, path: &str, body: Value) -> Answer {
        self.request("PUT", path).json(body).send()
    }

    pub fn post(&self, path: &str, body: Value) -> Answer {
        self.request("POST", path).json(body).send()
    }

    /// Writes documents in one request, expects each to be accepted, and gives their revisions.
    #[track_caller]
    pub fn write_all(&self, database: &str, documents: impl Into<Value>) -> Value {
        let body = json!({"docs": documents.into()});
        let results = self.post(&format!("/{database}/_bulk_docs"), body).ok(201);
        assert!(results.as_array().unwrap().iter().all(|result| result["ok"] == true), "{results}");
        column(&results, "rev")
    }

    #[track_caller]
    pub fn create_database(&self, name: &str) {
        assert_eq!(self.request("PUT", &format!("/{name}")).send().ok(201), json!({"ok": true}));
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if let Some(mut process) = self.process.take() {
            let _ = process.kill();
            let _ = process.wait();
        }
        let log = self.log();
        if thread::panicking() {
            eprintln!("The server's log:\n{log}");
        } else {
            assert!(!log.contains("panicked at"), "the server panicked:\n{log}");
        }
    }
}
