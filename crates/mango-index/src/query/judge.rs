//! Decides whether a row or a document of one leg belongs in the answer.

use std::rc::Rc;

use chaise_document::{Json, Record};
use chaise_storage::KeyRange;
use foldhash::HashMap;

use super::first_row;
use super::matcher::write_fields;
use super::page::Step;
use crate::plan::{Computations, Leg, Names, RowKnowledge, values_of};
use crate::row::{RowView, Siblings};
use crate::{Query, Result, Subject};

/// Documents whose first row is remembered, of those whose rows are too many to list each other.
/// It spares computing their values again for each row.
const FIRST_ROWS_MAX: usize = 1024;

/// The first rows of documents, by id.
pub(super) type FirstRows = HashMap<String, Option<Vec<u8>>>;

/// A row that its document must confirm, or fill in.
pub(super) struct Candidate {
    pub key: Vec<u8>,
    pub id: String,
    /// Whether the row showed that its document, as it was then, matches.
    is_match: bool,
    /// Whether the row is known to be the one at which its document stands.
    is_first: bool,
}

/// All that stays the same while one leg is walked.
pub(super) struct Judge<'a> {
    pub query: &'a Query,
    pub names: &'a Names,
    pub leg: &'a Leg,
    /// All the ranges, those before the bookmark too.
    pub ranges: &'a [KeyRange],
    /// Documents that changed after this sequence may differ from their rows.
    pub indexed_sequence: u64,
}

impl Judge<'_> {
    /// Admits or rejects a row, or returns it if that takes its document.
    pub fn row(
        &self,
        knowledge: &RowKnowledge,
        key: &[u8],
        row: &RowView,
        may_admit: bool,
        step: &mut Step,
    ) -> Result<Option<Candidate>> {
        let driver = &self.leg.driver;
        if !driver.condition.matches(row) {
            return Ok(None);
        }
        let siblings = row.siblings();
        let knows_values = !matches!(siblings, Siblings::Unlisted);
        let needs_values =
            !knowledge.computed.is_empty() && (knowledge.shows_computed || !driver.is_exact);
        let values: Vec<Vec<Json>> = match siblings {
            Siblings::None if needs_values => row.columns().map(|value| vec![value]).collect(),
            Siblings::Listed(lists) if needs_values || !knowledge.is_row_unique => {
                let values: Vec<_> = lists.elements().map(|it| it.elements().collect()).collect();
                if !knowledge.is_row_unique
                    && self.first_key(row.id, &values).as_deref() != Some(key)
                {
                    return Ok(None);
                }
                values
            }
            _ => Vec::new(),
        };
        let held = knowledge.computed.iter().filter_map(|&(name, column)| {
            let texts = values.get(column)?.iter().map(|value| value.bytes().to_vec());
            Some((name, Rc::new(texts.collect())))
        });
        let computed = Computations::of_row(self.names, held.collect());

        let is_first = knows_values || knowledge.is_row_unique;
        let mut is_match = driver.is_exact;
        if !is_match && knows_values && row.has_included() {
            if !knowledge.clause.holds(row, &computed)? {
                return Ok(None);
            }
            is_match = knowledge.has_selector;
        }
        let can_show = (knows_values || !knowledge.shows_computed)
            && (knowledge.has_projection_in_key
                || (knowledge.has_projection && row.has_included()));
        if is_match && is_first && may_admit && (can_show || step.page.to_skip > 0) {
            step.admit(key, |out| match &self.query.projection {
                Some(shown) => write_fields(shown, self.names, row, &computed, out),
                None => Ok(()),
            })?;
            return Ok(None);
        }
        Ok(Some(Candidate { key: key.to_vec(), id: row.id.to_owned(), is_match, is_first }))
    }

    /// Admits or rejects a candidate by its document.
    pub fn candidate(
        &self,
        Candidate { key, id, is_match, is_first }: &Candidate,
        record: Record,
        first_rows: &mut FirstRows,
        step: &mut Step,
    ) -> Result<()> {
        let is_unchanged = record.sequence() <= self.indexed_sequence;
        let is_admitted = || self.leg.source.definition().is_none_or(|it| it.admits(id, record));
        if record.is_deleted() || !(is_unchanged || is_admitted()) {
            return Ok(());
        }
        if !is_first && !first_rows.contains_key(id) {
            if first_rows.len() >= FIRST_ROWS_MAX {
                first_rows.clear();
            }
            first_rows.insert(id.clone(), self.first_key_of_document(id, record)?);
        }
        if *is_first || first_rows.get(id).is_some_and(|first| first.as_ref() == Some(key)) {
            self.document(key, id, record, *is_match && is_unchanged, step)?;
        }
        Ok(())
    }

    /// Admits a document at `key` if it matches, or is known to.
    pub fn document(
        &self,
        key: &[u8],
        id: &str,
        record: Record,
        is_match: bool,
        step: &mut Step,
    ) -> Result<()> {
        step.page.documents_examined += 1;
        let subject = Subject::new(id, record).with_conflicts(self.query.conflicts);
        let computed = Computations::of_document(self.names, id, record);
        if is_match || self.leg.clause.holds(&subject, &computed)? {
            step.admit(key, |out| match &self.query.projection {
                Some(shown) => write_fields(shown, self.names, &subject, &computed, out),
                None => {
                    subject.write_json(out);
                    Ok(())
                }
            })?;
        }
        Ok(())
    }

    fn first_key(&self, id: &str, values: &[Vec<Json>]) -> Option<Vec<u8>> {
        first_row::key(self.query, self.leg, self.ranges, id, values)
    }

    fn first_key_of_document(&self, id: &str, record: Record) -> Result<Option<Vec<u8>>> {
        let columns = self.leg.source.columns().iter();
        let texts = columns.map(|it| values_of(it, id, record)).collect::<Result<Vec<_>>>()?;
        let values = texts.iter().map(|column| column.iter().map(|it| Json::new(it)).collect());
        Ok(self.first_key(id, &values.collect::<Vec<_>>()))
    }
}
