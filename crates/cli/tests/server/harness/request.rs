//! Putting a request together and sending it.

use base64::prelude::{BASE64_STANDARD, Engine};
use serde_json::Value;
use ureq::http::{self, HeaderName};
use ureq::{Agent, SendBody};

use super::{ADMIN, Answer, PATIENCE, Stream};

/// A client that hands over every answer as it came, redirects and errors too.
pub(super) fn agent() -> Agent {
    Agent::config_builder()
        .http_status_as_error(false)
        .allow_non_standard_methods(true)
        .max_redirects(0)
        .proxy(None)
        .timeout_global(Some(PATIENCE))
        .build()
        .new_agent()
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
    pub(super) fn new(agent: Agent, address: &str, method: &str, path: &str) -> Self {
        let url = format!("http://{address}{path}");
        let head = http::Request::builder().method(method).uri(url).body(()).unwrap();
        Self { agent, head, body: None, is_chunked: false }
            .header("Accept", "application/json")
            .header("Content-Type", "application/json")
            .user(ADMIN.0, ADMIN.1)
    }

    /// Like `Server::request`, on a new connection to `host:port`.
    pub fn to(address: &str, method: &str, path: &str) -> Self {
        Self::new(agent(), address, method, path)
    }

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

    /// Like `send`, but gives `None` if the connection breaks.
    pub fn try_send(self) -> Option<Answer> {
        self.try_stream().ok()?.try_finish().ok()
    }

    /// Sends the request and returns once the head of the answer is there.
    #[track_caller]
    pub fn stream(self) -> Stream {
        self.try_stream().unwrap()
    }

    fn try_stream(self) -> Result<Stream, String> {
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
        let response = result.map_err(|error| format!("{what}: {error}"))?;
        Ok(Stream::new(response, what))
    }
}
