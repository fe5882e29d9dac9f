//! Turns documents into the rows of a view, and rows into the reductions that its index keeps.

mod jq;
mod reducer;
mod runaways;
mod script;

use chaise_document::Json;
use chaise_document::json::normalize;
use chaise_indexer::{Error, Result, RowMapper, RowSource, Skip};
use chaise_storage::{Reducer, Row};

pub(crate) use self::reducer::ScriptReduce;
pub use self::runaways::Runaways;
use crate::definition::Reducing;
use crate::{Definition, Reduce};

/// A map, in either language.
pub(crate) enum MapProgram {
    Script(chaise_script::Map),
    Jq(chaise_jq::Program),
}

impl RowSource for Definition {
    fn mapper(&self) -> Result<Box<dyn RowMapper + '_>> {
        self.runaways.check()?;
        Ok(match &self.map {
            MapProgram::Script(map) => Box::new(script::Mapper { definition: self, map }),
            MapProgram::Jq(program) => Box::new(jq::Mapper::new(self, program)),
        })
    }

    fn reducer(&self) -> Result<Option<Box<dyn Reducer + '_>>> {
        Ok(match &self.reduce {
            None | Some(Reducing::BuiltIn(Reduce::Count)) => None,
            Some(Reducing::BuiltIn(Reduce::Function(function))) => Some(function.reducer()?),
            Some(Reducing::Script(function)) => Some(function.for_index()),
        })
    }

    fn explain(&self, error: chaise_storage::Error) -> Error {
        match (&error, self.runaways.check()) {
            (chaise_storage::Error::Unavailable(_), Err(pause)) => pause,
            _ => Error::of_index(error),
        }
    }
}

impl Definition {
    /// The rows of a document for which the map gave these keys and values.
    fn rows<'a>(
        &self,
        id: &str,
        emitted: impl Iterator<Item = (&'a [u8], &'a [u8])>,
    ) -> Result<Vec<Row>, Skip> {
        let pairs = emitted
            .map(|(key, value)| Ok((self.normalized(key)?, self.normalized(value)?)))
            .collect::<Result<Vec<_>, Skip>>()?;
        let pairs = pairs.iter().map(|(key, value)| (Json::new(key), Json::new(value)));
        self.lay_out(id, pairs)
    }

    /// The same for normalised keys and values, whose number has been checked.
    fn lay_out<'a>(
        &self,
        id: &str,
        pairs: impl Iterator<Item = (Json<'a>, Json<'a>)> + Clone,
    ) -> Result<Vec<Row>, Skip> {
        pairs.clone().try_for_each(|(key, _)| self.limits.check_key(key.bytes()))?;
        self.options.layout.rows(id, pairs)
    }

    fn normalized(&self, json: &[u8]) -> Result<Vec<u8>, Skip> {
        normalize(json, self.limits.json_depth_max)
            .map_err(|error| Skip::limit(format!("A row cannot be stored: {error}")))
    }
}
