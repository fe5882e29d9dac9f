//! Judges and renders documents as one plan reads them.

use chaise_document::{Json, Record, id};

use crate::field::{Fields, Lookup};
use crate::plan::{Clause, Computations, Names, OneValue, values_of};
use crate::{Field, Plan, Projection, Query, Result, Subject};

/// A query with its computed names resolved, apart from any snapshot. Its methods block, since
/// they may run jq.
#[derive(Debug, Clone)]
pub struct Matcher {
    plan: Plan,
    projection: Option<Projection>,
    partition_prefix: Vec<u8>,
    sort: Vec<Field>,
    conflicts: bool,
    is_unsatisfiable: bool,
}

impl Matcher {
    /// For a query and the plan that was chosen for it.
    pub fn new(query: &Query, plan: &Plan) -> Self {
        Self {
            plan: plan.clone(),
            projection: query.projection.clone(),
            partition_prefix: query.partition_prefix(),
            sort: query.sort.fields.clone(),
            conflicts: query.conflicts,
            is_unsatisfiable: crate::plan::ranges::finds_nothing(query),
        }
    }

    /// Whether the document is in the answer, were there no `limit`, `skip` or `bookmark`. It
    /// takes each `$text` to hold.
    pub fn matches(&self, id: &str, record: Record<'_>) -> Result<bool> {
        if self.is_unsatisfiable
            || record.is_deleted()
            || id::is_design(id)
            || !id.as_bytes().starts_with(&self.partition_prefix)
            || !self.plan.legs.iter().all(|leg| leg.source.admits(id, record))
        {
            return Ok(false);
        }
        let computed = Computations::of_document(&self.plan.names, id, record);
        if !self.plan.clause.holds(&self.subject(id, record), &computed)? {
            return Ok(false);
        }
        for field in &self.sort {
            if self.values(id, record, field)?.is_empty() {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Appends the `fields` of a document, or all of it.
    pub fn write(&self, id: &str, record: Record<'_>, out: &mut Vec<u8>) -> Result<()> {
        let (names, subject) = (&self.plan.names, self.subject(id, record));
        let computed = Computations::of_document(names, id, record);
        match &self.projection {
            Some(shown) => write_fields(shown, names, &subject, &computed, out)?,
            None => subject.write_json(out),
        }
        Ok(())
    }

    /// The values of a field as JSON, ascending. Of a computed name, those that the selector asks for.
    pub fn values(&self, id: &str, record: Record<'_>, field: &Field) -> Result<Vec<Vec<u8>>> {
        let text = |value: Json| value.bytes().to_vec();
        let Some(name) = self.plan.names.position(field) else {
            return Ok(self
                .subject(id, record)
                .lookup(field)
                .found()
                .into_iter()
                .map(text)
                .collect());
        };
        let column = self.plan.names.column(name);
        let demand = self.plan.clause.conjuncts().iter().find_map(|part| match part {
            Clause::Value(tested, condition) if *tested == name => Some(condition),
            _ => None,
        });
        let values = values_of(column, id, record)?;
        let values = values.iter().map(|value| OneValue(column, Json::new(value)));
        let wanted = values.filter(|value| demand.is_none_or(|demand| demand.matches(value)));
        let mut found: Vec<_> =
            wanted.filter_map(|it| it.lookup(field).found().map(text)).collect();
        found.sort_by(|left, right| chaise_collation::compare(Json::new(left), Json::new(right)));
        Ok(found)
    }

    fn subject<'a>(&self, id: &'a str, record: Record<'a>) -> Subject<'a> {
        Subject::new(id, record).with_conflicts(self.conflicts)
    }
}

/// Appends the `fields` of an answer. A computed name shows its value, or an array of several.
pub(crate) fn write_fields(
    shown: &Projection,
    names: &Names,
    stored: &impl Fields,
    computed: &Computations,
    out: &mut Vec<u8>,
) -> Result<()> {
    let mut values = Vec::new();
    for name in shown.fields().iter().filter_map(|field| names.shown_as(field)) {
        values.push((computed.field(name), as_one(&computed.values(name)?)));
    }
    shown.write(&WithComputed { stored, values }, out);
    Ok(())
}

fn as_one(values: &[Vec<u8>]) -> Option<Vec<u8>> {
    match values {
        [] => None,
        [only] => Some(only.clone()),
        several => Some([b"[".as_slice(), &several.join(&b','), b"]"].concat()),
    }
}

struct WithComputed<'a, Stored> {
    stored: &'a Stored,
    values: Vec<(&'a Field, Option<Vec<u8>>)>,
}

impl<Stored: Fields> Fields for WithComputed<'_, Stored> {
    fn lookup(&self, field: &Field) -> Lookup<'_> {
        match self.values.iter().find(|(name, _)| field.is_within(name)) {
            Some((name, Some(value))) => field.find_after(name.depth(), Json::new(value)),
            Some((_, None)) => Lookup::Missing,
            None => self.stored.lookup(field),
        }
    }
}
