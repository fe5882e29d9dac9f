//! Runs a JavaScript reduce.
//!
//! A reduction is stored as normalised JSON. A failure is stored as its name, a colon and its reason.

use std::sync::Arc;
use std::time::Instant;

use chaise_document::json::{normalize, write_string};
use chaise_script::Failure;
use chaise_storage::{Error, Reducer, Reduction, Result};

use super::Runaways;
use crate::{Emitted, Layout, ReduceFunction, Reduced, ViewLimits};

/// An output of more bytes than this must be at most half of its input, as in CouchDB.
const UNCHECKED_OUTPUT_BYTES_MAX: usize = 4096;

const OVERFLOW: &str = "reduce_overflow_error";
const COMPILATION: &str = "compilation_error";
const LIMIT: &str = "reduce_limit_error";

/// The reduce function of one view.
pub(crate) struct ScriptReduce {
    function: chaise_script::Reduce,
    layout: Emitted,
    limits: ViewLimits,
    runaways: Arc<Runaways>,
}

impl ScriptReduce {
    pub fn new(
        source: &str,
        layout: Emitted,
        limits: ViewLimits,
        runaways: &Arc<Runaways>,
    ) -> Self {
        let function = chaise_script::Reduce::new(source);
        Self { function, layout, limits, runaways: Arc::clone(runaways) }
    }

    /// A reducer whose answers are stored.
    pub fn for_index(&self) -> Box<dyn Reducer + '_> {
        Box::new(Running { reduce: self, is_stored: true })
    }

    fn judge(&self, output: &[u8], input_bytes: usize) -> Reduction {
        let bytes = output.len();
        if self.limits.checks_overflow
            && bytes > UNCHECKED_OUTPUT_BYTES_MAX
            && bytes * 2 > input_bytes
        {
            let reason = format!(
                "Reduce output must shrink more rapidly: input size: {input_bytes} output size: {bytes}"
            );
            return failed(OVERFLOW, &reason);
        }
        match normalize(output, self.limits.json_depth_max) {
            Ok(value) => Reduction::Value(value),
            Err(error) => failed(LIMIT, &error.to_string()),
        }
    }
}

fn failed(name: &str, reason: &str) -> Reduction {
    Reduction::Failed(format!("{name}:{reason}"))
}

impl ReduceFunction for ScriptReduce {
    fn reducer(&self) -> Result<Box<dyn Reducer + '_>> {
        Ok(Box::new(Running { reduce: self, is_stored: false }))
    }

    fn finalize(&self, reduction: Reduction) -> Result<Reduced> {
        Ok(match reduction {
            Reduction::Value(value) => Reduced::Value(value),
            Reduction::Failed(failure) => {
                let (name, reason) = failure.split_once(':').unwrap_or((LIMIT, &failure));
                let name = [OVERFLOW, COMPILATION].into_iter().find(|known| *known == name);
                Reduced::Error { name: name.unwrap_or(LIMIT), reason: reason.to_owned() }
            }
        })
    }
}

struct Running<'a> {
    reduce: &'a ScriptReduce,
    is_stored: bool,
}

impl Running<'_> {
    fn call(
        &self,
        input_bytes: usize,
        call: impl FnOnce(&chaise_script::Reduce) -> Result<Vec<u8>, Failure>,
    ) -> Result<Reduction> {
        let ScriptReduce { function, runaways, .. } = self.reduce;
        match runaways.pause_reason() {
            // A pause ends, so the index must not remember it.
            Some(reason) if self.is_stored => return Err(Error::Unavailable(reason)),
            Some(reason) => return Ok(failed(LIMIT, &reason)),
            None => {}
        }
        let started = Instant::now();
        Ok(match call(function) {
            Ok(output) => self.reduce.judge(&output, input_bytes),
            Err(Failure::Compile(reason)) => failed(COMPILATION, &reason),
            Err(Failure::Limit(reason)) => {
                runaways.add(started.elapsed(), &format!("{reason} (reduce)"));
                failed(LIMIT, &reason)
            }
            // As in CouchDB, a reduce that throws gives `null`.
            Err(_) => Reduction::Value(b"null".to_vec()),
        })
    }
}

impl Reducer for Running<'_> {
    fn reduce(&mut self, rows: &[(&[u8], &[u8])]) -> Result<Reduction> {
        let (mut keys, mut values) = (vec![b'['], vec![b'[']);
        for (index, (stored_key, stored_value)) in rows.iter().enumerate() {
            let entry = self.reduce.layout.decode(stored_key, stored_value)?;
            if index > 0 {
                keys.push(b',');
                values.push(b',');
            }
            keys.push(b'[');
            keys.extend_from_slice(&entry.key);
            keys.push(b',');
            write_string(&mut keys, &entry.id);
            keys.push(b']');
            values.extend_from_slice(entry.value.bytes());
        }
        keys.push(b']');
        values.push(b']');
        self.call(keys.len() + values.len(), |function| function.reduce(&keys, &values))
    }

    fn rereduce(&mut self, values: &[&[u8]]) -> Result<Reduction> {
        let values = [b"[".as_slice(), &values.join(&b','), b"]"].concat();
        self.call(values.len(), |function| function.rereduce(&values))
    }
}
