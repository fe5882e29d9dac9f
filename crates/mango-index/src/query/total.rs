//! The number of matches, where the range summaries give it exactly.

use chaise_indexer::OrderedReader;
use chaise_storage::{KeyRange, Snapshot};

use crate::plan::{Leg, ranges};
use crate::{Query, Result};

/// `None` unless each row in the leg's ranges is one match.
pub(super) fn from_summaries(
    query: &Query,
    leg: &Leg,
    reader: Option<&OrderedReader>,
    documents: &dyn Snapshot,
) -> Result<Option<u64>> {
    let definition = leg.source.definition();
    let sure = leg.driver.is_exact.then(|| ranges::exact(query, &leg.driver.condition, definition));
    let Some(sure) = sure.flatten() else { return Ok(None) };
    if definition.is_none() {
        let designs = KeyRange::prefix(b"_design/");
        let count = |range: &KeyRange| -> Result<u64> {
            let among = Some(range.intersect(&designs)).filter(|among| !among.is_empty());
            let designs = among.map(|among| documents.count_documents(&among)).transpose()?;
            Ok(documents.count_documents(range)?.saturating_sub(designs.unwrap_or(0)))
        };
        return sure.iter().map(count).sum::<Result<u64>>().map(Some);
    }
    let Some(rows) = reader.and_then(OrderedReader::rows) else { return Ok(Some(0)) };
    let count = |ranges: &[KeyRange]| -> Result<u64> {
        ranges.iter().map(|range| Ok(rows.count(range)?)).sum()
    };
    // `$in` also looks inside arrays. The count is exact only if the column holds none.
    let total = count(&sure)?;
    Ok((total == count(&leg.ranges(query))?).then_some(total))
}
