//! A client whose server may die in the middle of a request.

use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use ureq::Agent;
use ureq::http::Request;

use crate::harness::ADMIN;

pub struct Client {
    agent: Agent,
    address: String,
    is_kill_near: AtomicBool,
}

impl Client {
    pub fn new(address: &str) -> Self {
        let config = Agent::config_builder().http_status_as_error(false).proxy(None);
        let config = config.max_idle_connections_per_host(10);
        let agent = config.timeout_global(Some(Duration::from_secs(120))).build().new_agent();
        Self { agent, address: address.to_owned(), is_kill_near: AtomicBool::new(false) }
    }

    /// From now on no request begins, and one that breaks off is no fault.
    pub fn expect_kill(&self) {
        self.is_kill_near.store(true, Ordering::SeqCst);
    }

    pub fn is_kill_near(&self) -> bool {
        self.is_kill_near.load(Ordering::SeqCst)
    }

    pub fn address(&self) -> &str {
        &self.address
    }

    pub fn get(&self, path: &str) -> Option<Value> {
        self.send("GET", path, "application/json", &[])
    }

    pub fn json(&self, method: &str, path: &str, body: &Value) -> Option<Value> {
        self.send(method, path, "application/json", body.to_string().as_bytes())
    }

    /// The answer, which must be a success, or `None` if the server was killed first.
    pub fn send(&self, method: &str, path: &str, kind: &str, body: &[u8]) -> Option<Value> {
        if self.is_kill_near() {
            return None;
        }
        let credentials = BASE64_STANDARD.encode(format!("{}:{}", ADMIN.0, ADMIN.1));
        let request = Request::builder()
            .method(method)
            .uri(format!("http://{}{path}", self.address))
            .header("Authorization", format!("Basic {credentials}"))
            .header("Content-Type", kind);
        let response = match method {
            "GET" => self.agent.run(request.body(()).unwrap()),
            _ => self.agent.run(request.body(body).unwrap()),
        };
        match response.and_then(|mut it| Ok((it.status(), it.body_mut().read_to_string()?))) {
            Ok((status, text)) => {
                assert!(status.is_success(), "{method} {path}: {status} {text}");
                Some(serde_json::from_str(&text).unwrap())
            }
            Err(_) if self.is_kill_near() => None,
            Err(error) => panic!("{method} {path}: {error}"),
        }
    }
}
