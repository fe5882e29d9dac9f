//! Runs a jq map, each of whose outputs is `[key, value]`.

use std::time::Instant;

use chaise_document::{Json, Record};
use chaise_indexer::{Error, Result, RowMapper, RowSink, Skip};
use chaise_jq::{Outcome, Program};
use chaise_storage::{Row, Snapshot};

use crate::Definition;

/// Documents that share one call to jq, which is a round trip to another process.
const BATCH_DOCUMENTS_MAX: usize = 256;
/// Bytes of documents at which a batch goes early.
const BATCH_BYTES_MAX: usize = 1 << 20;

pub(super) struct Mapper<'a> {
    definition: &'a Definition,
    program: &'a Program,
    ids: Vec<String>,
    inputs: Vec<Vec<u8>>,
    input_bytes: usize,
    /// Doubles while all goes well and is one after a limit, since a batch cannot be broken off.
    batch_documents: usize,
}

impl<'a> Mapper<'a> {
    pub fn new(definition: &'a Definition, program: &'a Program) -> Self {
        let (ids, inputs) = (Vec::new(), Vec::new());
        Self { definition, program, ids, inputs, input_bytes: 0, batch_documents: 1 }
    }

    fn rows(&self, id: &str, outcome: Outcome) -> Result<Vec<Row>, Skip> {
        let outputs = outcome.map_err(|failure| match failure.is_limit() {
            true => Skip::limit(failure.reason),
            false => Skip::error(failure.reason),
        })?;
        let lengths: Vec<_> = outputs.iter().map(|output| output.len()).collect();
        self.definition.limits.check_rows(id, lengths.into_iter())?;
        let outputs = outputs
            .iter()
            .map(|output| self.definition.normalized(output.as_bytes()))
            .collect::<Result<Vec<_>, _>>()?;
        let pairs = outputs.iter().map(|output| pair(output)).collect::<Result<Vec<_>, _>>()?;
        self.definition.lay_out(id, pairs.iter().copied())
    }
}

fn pair(output: &[u8]) -> Result<(Json<'_>, Json<'_>), Skip> {
    let mut elements = Json::new(output).elements();
    match (elements.next(), elements.next(), elements.next()) {
        (Some(key), Some(value), None) => Ok((key, value)),
        _ => Err(Skip::error(format!(
            "An output must be [key, value], but one is {}",
            String::from_utf8_lossy(output)
        ))),
    }
}

impl RowMapper for Mapper<'_> {
    fn map(
        &mut self,
        id: &str,
        record: Record<'_>,
        _snapshot: &dyn Snapshot,
        sink: &mut dyn RowSink,
    ) -> Result<()> {
        let options = &self.definition.options;
        if !options.admits(id) {
            return sink.answer(id, Ok(Vec::new()));
        }
        let input = options.input(id, record).map_err(chaise_storage::Error::from)?;
        self.input_bytes += input.len();
        self.ids.push(id.to_owned());
        self.inputs.push(input);
        if self.ids.len() >= self.batch_documents || self.input_bytes >= BATCH_BYTES_MAX {
            self.flush(sink)?;
        }
        Ok(())
    }

    fn flush(&mut self, sink: &mut dyn RowSink) -> Result<()> {
        if self.ids.is_empty() {
            return Ok(());
        }
        let (ids, inputs) = (std::mem::take(&mut self.ids), std::mem::take(&mut self.inputs));
        self.input_bytes = 0;
        self.definition.runaways.check()?;
        let started = Instant::now();
        let outcomes = self
            .program
            .run(&inputs)
            .map_err(|error| Error::Failed(format!("jq could not be started: {error}")))?;
        let runaway = ids.iter().zip(&outcomes).find_map(|(id, outcome)| {
            let failure = outcome.as_ref().err().filter(|failure| failure.is_limit())?;
            Some(format!("{} (document `{id}`)", failure.reason))
        });
        self.batch_documents = match runaway {
            Some(cause) => {
                self.definition.runaways.add(started.elapsed(), &cause);
                1
            }
            None => BATCH_DOCUMENTS_MAX.min(self.batch_documents * 2),
        };
        ids.iter()
            .zip(outcomes)
            .try_for_each(|(id, outcome)| sink.answer(id, self.rows(id, outcome)))
    }
}
