//! Filters of the changes feed that run a design document's JavaScript.

use chaise_document::{Output, Record, Revision};
use chaise_script::{Failure, Map};
use chaise_storage::Snapshot;

use super::context::render_options;
use super::{Function, Role, failure};
use crate::changes::{Filter, choose_losers};
use crate::{Database, Error, Result};

/// A filter function with the request that it is shown, or the map function of a view.
pub struct FunctionFilter(Test);

enum Test {
    Function { function: Function, request: Vec<u8> },
    View(Map),
}

impl Database {
    /// The filter `design/name`. `request` is the JSON of its second argument; see
    /// [`Self::local_request`].
    pub async fn function_filter(&self, name: &str, request: Vec<u8>) -> Result<Filter> {
        let (design_id, name) =
            split(name, "`filter` must be of the form `designname/filtername`")?;
        let function = self.function(&design_id, Role::Filter, name).await?;
        Ok(Filter::Function(FunctionFilter(Test::Function { function, request })))
    }

    /// The filter that passes the documents for which the view `design/name` emits a row.
    pub async fn view_filter(&self, name: &str) -> Result<Filter> {
        let (design_id, name) = split(name, "`view` must be of the form `designname/viewname`")?;
        let map = self.map_function(&design_id, name).await?;
        Ok(Filter::Function(FunctionFilter(Test::View(map))))
    }
}

fn split<'a>(name: &'a str, refusal: &str) -> Result<(String, &'a str)> {
    match name.split('/').filter(|part| !part.is_empty()).collect::<Vec<_>>()[..] {
        [design, name] => {
            // A slash in the name of the design document arrives escaped.
            Ok((format!("_design/{}", design.replace("%2F", "/").replace("%2f", "/")), name))
        }
        _ => Err(Error::BadRequest(refusal.to_owned())),
    }
}

impl FunctionFilter {
    /// Appends the leaves that pass, best first. Blocks.
    pub(crate) fn choose_leaves(
        &self,
        snapshot: &dyn Snapshot,
        id: &str,
        record: Record<'_>,
        all_leaves: bool,
        chosen: &mut Vec<Revision>,
    ) -> Result<()> {
        let mut winner = Output::default();
        record.render(id, &render_options(), &mut winner)?;
        if self.passes(&winner.bytes)? {
            chosen.push(record.revision());
        }
        if all_leaves {
            choose_losers(snapshot, id, record, &render_options(), |it| self.passes(it), chosen)?;
        }
        Ok(())
    }

    fn passes(&self, document: &[u8]) -> Result<bool> {
        match &self.0 {
            Test::Function { function, request } => function
                .run(|script, path| script.filter(path, &[document], request))
                .map(|verdicts| verdicts == [true]),
            Test::View(map) => match map.run_one(document) {
                Ok(rows) => Ok(!rows.is_empty()),
                Err(failure @ (Failure::Limit(_) | Failure::Compile(_))) => {
                    Err(failure::explain(failure, Role::Filter))
                }
                // A document for which the map function throws has no row in the view.
                Err(_) => Ok(false),
            },
        }
    }
}
