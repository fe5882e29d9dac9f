//! The functions of a design document that are called with it as `this`.

use std::collections::HashMap;
use std::sync::Arc;

use parking_lot::Mutex;
use rquickjs::Coerced;
use serde_json::Value;

use crate::instance::Source;
use crate::pool::Program;
use crate::{Failure, ListHost};

/// One revision of a design document. Clones share its compiled functions.
///
/// A path names a function, as `["shows", "page"]`. Arguments and results are JSON.
#[derive(Clone, Debug)]
pub struct Design {
    json: Arc<[u8]>,
    programs: Arc<Mutex<HashMap<Vec<String>, Arc<Program>>>>,
}

impl Design {
    /// Each function is compiled at its first call.
    pub fn new(json: &[u8]) -> Self {
        Self { json: json.into(), programs: Arc::default() }
    }

    /// Calls a function and gives its result.
    pub fn call(&self, path: &[&str], arguments: &[&[u8]]) -> Result<Vec<u8>, Failure> {
        self.answer(path, "call", arguments)
    }

    /// Calls a function for what it throws, and ignores its result.
    pub fn run(&self, path: &[&str], arguments: &[&[u8]]) -> Result<(), Failure> {
        let program = self.program(path)?;
        let mut lease = program.lease()?;
        lease.enter(|call| call.invoke("call", arguments).map(drop))
    }

    /// Tells for each document whether a filter lets it pass.
    pub fn filter(
        &self,
        path: &[&str],
        documents: &[impl AsRef<[u8]>],
        request: &[u8],
    ) -> Result<Vec<bool>, Failure> {
        let program = self.program(path)?;
        let mut lease = program.lease()?;
        lease.enter(|call| {
            let (filter, request) = (call.entry("call")?, call.parse(request)?);
            let mut verdicts = Vec::with_capacity(documents.len());
            for document in documents {
                call.watch.renew();
                let document = call.parse(document.as_ref())?;
                let Coerced(passes) = filter.call((document, request.clone()))?;
                verdicts.push(passes);
            }
            Ok(verdicts)
        })
    }

    /// Runs a show on a document, or on `null`, and gives its response object.
    pub fn show(&self, path: &[&str], document: &[u8], request: &[u8]) -> Result<Vec<u8>, Failure> {
        self.answer(path, "show", &[document, request])
    }

    /// Runs a list, which takes its rows from `host` and gives its response to it.
    pub fn list(
        &self,
        path: &[&str],
        head: &[u8],
        request: &[u8],
        host: impl ListHost,
    ) -> Result<(), Failure> {
        let program = self.program(path)?;
        let mut lease = program.lease()?;
        lease.attach(Box::new(host));
        lease.enter(|call| call.invoke("list", &[head, request]).map(drop))
    }

    fn answer(&self, path: &[&str], entry: &str, arguments: &[&[u8]]) -> Result<Vec<u8>, Failure> {
        let program = self.program(path)?;
        let mut lease = program.lease()?;
        lease.enter(|call| call.to_json(call.invoke(entry, arguments)?))
    }

    fn program(&self, path: &[&str]) -> Result<Arc<Program>, Failure> {
        let key: Vec<String> = path.iter().map(|&name| name.to_owned()).collect();
        let mut programs = self.programs.lock();
        if let Some(program) = programs.get(&key) {
            return Ok(Arc::clone(program));
        }
        let program = Arc::new(Program::new(Source {
            text: self.text_at(path)?,
            root: Arc::clone(&self.json),
            prelude: String::new(),
            renders: true,
        }));
        programs.insert(key, Arc::clone(&program));
        Ok(program)
    }

    fn text_at(&self, path: &[&str]) -> Result<String, Failure> {
        let member = |json: &'_ [u8], name: &str| -> Option<Vec<u8>> {
            // Raw members, since a design document may nest deeper than a `Value` can.
            let members: HashMap<String, &serde_json::value::RawValue> =
                serde_json::from_slice(json).ok()?;
            Some(members.get(name)?.get().into())
        };
        let parse = |json: Vec<u8>| serde_json::from_slice::<Value>(&json).ok();
        let found = path.iter().try_fold(self.json.to_vec(), |json, name| member(&json, name));
        if let Some(Value::String(text)) = found.and_then(parse) {
            return Ok(text);
        }
        let id = member(&self.json, "_id").and_then(parse);
        Err(Failure::Missing(format!(
            "missing {} function {} on design doc {}",
            path.first().unwrap_or(&""),
            path.last().unwrap_or(&""),
            id.as_ref().and_then(Value::as_str).unwrap_or_default()
        )))
    }
}
