//! The functions of a view: map and reduce.

use std::sync::Arc;

use rquickjs::Array;

use crate::Failure;
use crate::call::Call;
use crate::instance::Source;
use crate::pool::Program;

/// A map function. Clones share its compiled instances.
#[derive(Clone, Debug)]
pub struct Map(Arc<Program>);

impl Map {
    /// `lib` is the JSON of the design document's `views.lib`.
    pub fn new(source: &str, lib: Option<&[u8]>) -> Self {
        Self::with_prelude(source, lib, "")
    }

    /// A function with more globals, which the script `prelude` defines. They hand their
    /// arguments on through `emit`, as in
    /// `function index(name, value, options) { emit(name, [value, options]); }`.
    /// If it defines `takeResult`, that is called with what the function returns.
    pub fn with_prelude(source: &str, lib: Option<&[u8]>, prelude: &str) -> Self {
        let root = [br#"{"views":{"lib":"#, lib.unwrap_or(b"{}"), b"}}"].concat();
        Self(Arc::new(Program::new(Source {
            text: source.to_owned(),
            root: root.into(),
            prelude: prelude.to_owned(),
            renders: false,
        })))
    }

    /// Maps JSON documents, giving one outcome for each, in order.
    pub fn run(&self, documents: &[impl AsRef<[u8]>]) -> Vec<Result<Rows, Failure>> {
        let mut lease = match self.0.lease() {
            Ok(lease) => lease,
            Err(failure) => return vec![Err(failure); documents.len()],
        };
        documents.iter().map(|document| lease.enter(|call| map(call, document.as_ref()))).collect()
    }

    /// Maps one JSON document.
    pub fn run_one(&self, document: &[u8]) -> Result<Rows, Failure> {
        self.0.lease()?.enter(|call| map(call, document))
    }
}

fn map(call: &Call<'_, '_>, document: &[u8]) -> rquickjs::Result<Rows> {
    let emitted: Array = call.entry("map")?.call((call.parse(document)?,))?;
    // Not `Array::len`, which panics on lengths that a script can set.
    let length: f64 = emitted.as_object().get("length")?;
    let mut rows = Rows::default();
    for row in 0..length as usize / 2 {
        let start = rows.json.len();
        call.write_json(emitted.get(2 * row)?, &mut rows.json)?;
        let middle = rows.json.len();
        call.write_json(emitted.get(2 * row + 1)?, &mut rows.json)?;
        rows.bounds.push([start, middle, rows.json.len()]);
    }
    Ok(rows)
}

/// What a map function emitted for one document.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Rows {
    json: Vec<u8>,
    /// Of each row: where its key starts, where its value starts, and where that ends.
    bounds: Vec<[usize; 3]>,
}

impl Rows {
    /// The JSON of each key and value, in the order emitted.
    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], &[u8])> {
        self.bounds
            .iter()
            .map(|&[start, middle, end]| (&self.json[start..middle], &self.json[middle..end]))
    }

    /// The number of rows.
    pub fn len(&self) -> usize {
        self.bounds.len()
    }

    /// Whether nothing was emitted.
    pub fn is_empty(&self) -> bool {
        self.bounds.is_empty()
    }
}

/// A reduce function. Clones share its compiled instances.
#[derive(Clone, Debug)]
pub struct Reduce(Arc<Program>);

impl Reduce {
    /// The function is compiled at its first call.
    pub fn new(source: &str) -> Self {
        Self(Arc::new(Program::new(Source {
            text: source.to_owned(),
            root: b"{}"[..].into(),
            prelude: String::new(),
            renders: false,
        })))
    }

    /// Reduces rows: `keys` is a JSON array of `[key, id]`, `values` a JSON array as long.
    pub fn reduce(&self, keys: &[u8], values: &[u8]) -> Result<Vec<u8>, Failure> {
        self.call(&[keys, values, b"false"])
    }

    /// Reduces a JSON array of earlier results.
    pub fn rereduce(&self, values: &[u8]) -> Result<Vec<u8>, Failure> {
        self.call(&[b"null", values, b"true"])
    }

    fn call(&self, arguments: &[&[u8]]) -> Result<Vec<u8>, Failure> {
        let mut lease = self.0.lease()?;
        lease.enter(|call| call.to_json(call.invoke("call", arguments)?))
    }
}
