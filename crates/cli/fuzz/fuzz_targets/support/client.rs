//! Stands in for the client of the commands: an empty database in memory that takes every write.

use std::cell::RefCell;
use std::io::{self, Cursor, Read};

use anyhow::Result;
use serde::Deserialize;
use serde_json::value::RawValue;
use serde_json::{Value, json};

thread_local! {
    /// The documents that have been sent.
    pub static WRITTEN: RefCell<Vec<Box<RawValue>>> = RefCell::default();
}

pub enum Method {
    GET,
    POST,
    PUT,
}

#[derive(Debug, thiserror::Error)]
#[error("the database")]
pub struct Client;

pub struct Answer(Cursor<String>);

#[derive(Deserialize)]
struct Batch {
    docs: Vec<Box<RawValue>>,
}

impl Client {
    pub fn new(_url: &str) -> Result<Self> {
        Ok(Self)
    }

    pub fn has_path(&self) -> bool {
        true
    }

    pub fn get(&self, path: &str) -> Result<Value> {
        self.send(Method::GET, path, None)?.json()
    }

    pub fn send(&self, _method: Method, path: &str, body: Option<Vec<u8>>) -> Result<Answer> {
        let answer = match body {
            Some(body) if path == "/_bulk_docs" => {
                let Batch { docs } = serde_json::from_slice(&body).expect("a batch is no JSON");
                let results = vec![json!({"ok": true}); docs.len()];
                WRITTEN.with_borrow_mut(|written| written.extend(docs));
                results.into()
            }
            Some(body) if path == "/_revs_diff" => {
                let offered: serde_json::Map<_, _> = serde_json::from_slice(&body)?;
                offered.into_iter().map(|(id, revs)| (id, json!({"missing": revs}))).collect()
            }
            _ => json!({"rows": []}),
        };
        Ok(Answer(Cursor::new(answer.to_string())))
    }
}

impl Answer {
    pub fn status(&self) -> u16 {
        200
    }

    pub fn success(self) -> Result<Self> {
        Ok(self)
    }

    pub fn refusal(self) -> String {
        self.0.into_inner()
    }

    pub fn json<T: serde::de::DeserializeOwned>(self) -> Result<T> {
        Ok(serde_json::from_str(self.0.get_ref())?)
    }
}

impl Read for Answer {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}
