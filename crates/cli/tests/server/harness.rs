//! Runs the real binary on a free port with a directory of its own, and talks to it.
//!
//! ```ignore
//! let server = Server::with_database("db");
//! let rev = server.put("/db/a", json!({"n": 1})).ok(201)["rev"].clone();
//! server.get("/db/b").error(404, "not_found");
//! let answer = server.request("GET", "/db/a").header("If-None-Match", "\"1-x\"").send();
//! ```

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Read};
use std::path::PathBuf;
use std::process::{Child, Command, ExitStatus, Stdio};
use std::thread;
use std::time::{Duration, Instant};

use base64::prelude::{BASE64_STANDARD, Engine};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;
use ureq::http::{self, HeaderMap, HeaderName};
use ureq::{Agent, BodyReader, SendBody};

/// The name and password of every server's admin, unless a test says otherwise.
pub const ADMIN: (&str, &str) = ("admin", "secret");

/// Only a hang takes this long, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(120);

/// The binary under test: the one that `CHAISE_BINARY` names, or the one that cargo built.
pub fn binary() -> PathBuf {
    std::env::var_os("CHAISE_BINARY").map_or(env!("CARGO_BIN_EXE_chaise").into(), PathBuf::from)
}

/// Polls until `attempt` gives a value; `what` names it if it never does.
#[track_caller]
pub fn eventually<T>(what: &str, mut attempt: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + PATIENCE;
    loop {
        if let Some(value) = attempt() {
            return value;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        thread::sleep(Duration::from_millis(10));
    }
}

/// A value as JSON, escaped for a query string.
pub fn query_value(value: impl Into<Value>) -> String {
    value.into().to_string().bytes().map(|byte| format!("%{byte:02X}")).collect()
}

/// One member of each object in an array.
#[track_caller]
pub fn column(rows: &Value, name: &str) -> Value {
    let Some(rows) = rows.as_array() else { panic!("{rows} should be an array") };
    rows.iter().map(|row| row[name].clone()).collect()
}

/// A server that is killed, and its data removed, when it is dropped.
pub struct Server {
    /// Variables for the next start. They name [`ADMIN`] at first.
    pub environment: Vec<(&'static str, &'static str)>,
    /// Arguments for the next start, beside `--data` and `--config`. At first `--port 0`.
    pub arguments: Vec<String>,
    directory: TempDir,
    process: Option<Child>,
    address: String,
    agent: Agent,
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

    /// A server that has yet to be launched.
    pub fn stopped(ini: &str) -> Self {
        let agent = Agent::config_builder()
            .http_status_as_error(false)
            .allow_non_standard_methods(true)
            .max_redirects(0)
            .proxy(None)
            .timeout_global(Some(PATIENCE))
            .build()
            .new_agent();
        let server = Self {
            environment: vec![("COUCHDB_USER", ADMIN.0), ("COUCHDB_PASSWORD", ADMIN.1)],
            arguments: vec!["--port".into(), "0".into()],
            directory: TempDir::new().unwrap(),
            process: None,
            address: String::new(),
            agent,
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
        let url = format!("http://{}{path}", self.address);
        let head = http::Request::builder().method(method).uri(url).body(()).unwrap();
        Request { agent: self.agent.clone(), head, body: None, is_chunked: false }
            .header("Accept", "application/json")
            .header("Content-Type", "application/json")
            .user(ADMIN.0, ADMIN.1)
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

/// A request that is being put together.
#[must_use]
pub struct Request {
    agent: Agent,
    head: http::Request<()>,
    body: Option<Vec<u8>>,
    is_chunked: bool,
}

impl Request {
    /// Sets a header, replacing its default.
    pub fn header(mut self, name: &str, value: &str) -> Self {
        self.head.headers_mut().insert(name.parse::<HeaderName>().unwrap(), value.parse().unwrap());
        self
    }

    pub fn without_header(mut self, name: &str) -> Self {
        self.head.headers_mut().remove(name);
        self
    }

    pub fn user(self, name: &str, password: &str) -> Self {
        let credentials = BASE64_STANDARD.encode(format!("{name}:{password}"));
        self.header("Authorization", &format!("Basic {credentials}"))
    }

    pub fn anonymous(self) -> Self {
        self.without_header("Authorization")
    }

    pub fn json(self, body: Value) -> Self {
        self.body(body.to_string())
    }

    pub fn body(mut self, body: impl Into<Vec<u8>>) -> Self {
        self.body = Some(body.into());
        self
    }

    /// Sends the body in chunks, without a length.
    pub fn chunked(mut self) -> Self {
        self.is_chunked = true;
        self
    }

    /// Sends the request and reads the whole answer.
    #[track_caller]
    pub fn send(self) -> Answer {
        self.stream().finish()
    }

    /// Sends the request and returns once the head of the answer is there.
    #[track_caller]
    pub fn stream(self) -> Stream {
        let Self { agent, head, body, is_chunked } = self;
        let what = format!("{} {}", head.method(), head.uri());
        let needs_body = matches!(head.method().as_str(), "POST" | "PUT");
        let result = match body.or(needs_body.then(Vec::new)) {
            None => agent.run(head),
            Some(body) if is_chunked => {
                agent.run(head.map(|()| SendBody::from_owned_reader(std::io::Cursor::new(body))))
            }
            Some(body) => agent.run(head.map(|()| body)),
        };
        let (head, body) = result.unwrap_or_else(|error| panic!("{what}: {error}")).into_parts();
        let reader = BufReader::new(body.into_reader());
        Stream { status: head.status.as_u16(), headers: head.headers, reader, what }
    }
}

/// An answer that is still arriving. Dropping it closes the connection.
pub struct Stream {
    pub status: u16,
    pub headers: HeaderMap,
    reader: BufReader<BodyReader<'static>>,
    what: String,
}

impl Stream {
    /// The next line without its ending (a heartbeat is empty), or `None` at the end.
    pub fn line(&mut self) -> Option<String> {
        (&mut self.reader).lines().next().map(Result::unwrap)
    }

    /// The next line that is not empty, as JSON.
    #[track_caller]
    pub fn next_json(&mut self) -> Value {
        let line = std::iter::from_fn(|| self.line()).find(|line| !line.is_empty());
        serde_json::from_str(&line.expect("another line should come")).unwrap()
    }

    /// Reads the rest.
    #[track_caller]
    pub fn finish(mut self) -> Answer {
        let mut body = Vec::new();
        self.reader.read_to_end(&mut body).unwrap();
        Answer { status: self.status, headers: self.headers, body, what: self.what }
    }
}

/// A whole answer.
pub struct Answer {
    pub status: u16,
    pub headers: HeaderMap,
    pub body: Vec<u8>,
    what: String,
}

impl Answer {
    pub fn header(&self, name: &str) -> Option<&str> {
        self.headers.get(name).map(|value| value.to_str().unwrap())
    }

    pub fn text(&self) -> String {
        String::from_utf8_lossy(&self.body).into_owned()
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        match serde_json::from_slice(&self.body) {
            Ok(value) => value,
            Err(error) => panic!("{}: {error} in {:?}", self.what, self.text()),
        }
    }

    /// Expects this status.
    #[track_caller]
    pub fn expect(self, status: u16) -> Self {
        assert_eq!(self.status, status, "{}: {}", self.what, self.text());
        self
    }

    /// Expects this status, and gives the body as JSON.
    #[track_caller]
    pub fn ok(self, status: u16) -> Value {
        self.expect(status).json()
    }

    /// Expects this status and error name, and gives the reason.
    #[track_caller]
    pub fn error(self, status: u16, name: &str) -> String {
        let body = self.ok(status);
        assert_eq!(body["error"], name, "{body}");
        body["reason"].as_str().expect("an error should have a reason").to_owned()
    }
}
