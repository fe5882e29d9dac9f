//! Past each limit comes a clear refusal, from a server whose memory and time are capped.

mod clients;
mod indexes;
mod requests;

use std::io::{Read, Write};
use std::net::TcpStream;
use std::ops::Deref;
use std::time::Duration;

use rustix::process::{Resource, Rlimit, prlimit};

use crate::harness::Server;

const MIB: usize = 1 << 20;
/// The kernel refuses more than this. It counts stacks and arenas that are reserved but unused.
const RESERVED_BYTES_MAX: u64 = 4 << 30;
/// The kernel ends the server after this much work.
const PROCESSOR_SECONDS_MAX: u64 = 60;

/// A capped server with the database `db`. At its end it must still answer, and must never have
/// had more than `resident_mib_max` in memory.
struct Capped {
    server: Server,
    resident_mib_max: u64,
}

impl Capped {
    fn start(ini: &str) -> Self {
        Self::around(Server::with_config(ini))
    }

    fn around(server: Server) -> Self {
        let capped = Self { server, resident_mib_max: 256 };
        capped.cap(Resource::Data, RESERVED_BYTES_MAX);
        capped.cap(Resource::Cpu, PROCESSOR_SECONDS_MAX);
        capped.create_database("db");
        capped
    }

    fn cap(&self, resource: Resource, amount: u64) {
        let limit = Rlimit { current: Some(amount), maximum: Some(amount) };
        prlimit(Some(self.pid()), resource, limit).unwrap();
    }

    /// A connection that has sent these bytes.
    fn connect(&self, bytes: &[u8]) -> TcpStream {
        let mut socket = TcpStream::connect(self.address()).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        socket.write_all(bytes).unwrap();
        socket
    }

    /// A connection that has sent the head of the admin's request, with one more header.
    fn begin(&self, request_line: &str, header: &str) -> TcpStream {
        let head = format!(
            "{request_line} HTTP/1.1\r\nHost: test\r\nAuthorization: Basic YWRtaW46c2VjcmV0\r\n\
             Content-Type: application/json\r\n{header}\r\n\r\n"
        );
        self.connect(head.as_bytes())
    }

    fn peak_mib(&self) -> u64 {
        let path = format!("/proc/{}/status", self.pid().as_raw_nonzero());
        let status = std::fs::read_to_string(path).unwrap();
        let peak = status.split_once("VmHWM:").unwrap().1.split_whitespace().next().unwrap();
        peak.parse::<u64>().unwrap() / 1024
    }
}

impl Deref for Capped {
    type Target = Server;

    fn deref(&self) -> &Server {
        &self.server
    }
}

impl Drop for Capped {
    fn drop(&mut self) {
        if !std::thread::panicking() {
            self.get("/db").expect(200);
            let peak = self.peak_mib();
            assert!(peak <= self.resident_mib_max, "the server took {peak} MiB");
        }
    }
}

/// All that arrives until the server closes the connection, which it must.
fn rest(mut socket: TcpStream) -> String {
    let mut bytes = Vec::new();
    socket.read_to_end(&mut bytes).unwrap();
    String::from_utf8_lossy(&bytes).into_owned()
}

#[track_caller]
fn assert_names(text: &str, cause: &str) {
    assert!(text.contains(cause), "{text:?} should name {cause}");
}

#[track_caller]
fn assert_refused(socket: TcpStream, status: u16, cause: &str) {
    let answer = rest(socket);
    assert!(answer.starts_with(&format!("HTTP/1.1 {status}")), "{answer}");
    assert_names(&answer, cause);
}
