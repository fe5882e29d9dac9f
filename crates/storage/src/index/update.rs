//! Replacing the rows of some documents.

use std::borrow::Cow;

use rocksdb::WriteBatch;

use super::layout::{self, Part, State};
use super::{DocumentRows, Reducer, Row, Skipped, Space, SpaceStatistics};
use crate::summary::RowChange;
use crate::table::Table;
use crate::{Direction, Error, KeyRange, Result};

impl Space {
    /// Replaces all that the space holds for these documents, and its metadata, in one commit.
    ///
    /// Of several entries for one id, the last counts. A space that does not exist is reported as
    /// [`Error::Corrupt`], for it needs a load.
    pub fn update(
        &self,
        documents: &[DocumentRows],
        metadata: &[u8],
        reducer: Option<&mut (dyn Reducer + '_)>,
    ) -> Result<()> {
        let reader = self
            .reader()?
            .ok_or_else(|| Error::Corrupt("the index has no content to update".to_owned()))?;
        let before = reader.state();
        let mut update = Update {
            rows: reader.table(Part::Rows)?,
            listings: reader.table(Part::Documents)?,
            skips: reader.table(Part::Skips)?,
            batch: WriteBatch::default(),
            statistics: before.statistics.clone(),
            edits: Vec::with_capacity(documents.len()),
            listing: Vec::new(),
        };
        let mut seen = foldhash::HashSet::default();
        let mut latest: Vec<_> =
            documents.iter().rev().filter(|document| seen.insert(document.id.as_bytes())).collect();
        latest.reverse();
        latest.into_iter().try_for_each(|document| update.replace(document))?;
        if update.statistics.last_skipped.is_none() && update.statistics.skipped_count > 0 {
            update.statistics.last_skipped = update.find_skipped(|id| !seen.contains(id))?;
        }

        let Update { rows, mut batch, statistics, mut edits, .. } = update;
        let changes = in_key_order(&mut edits);
        for change in &changes {
            match change.value {
                Some(value) => rows.put(&mut batch, change.key, value),
                None => rows.delete(&mut batch, change.key),
            }
        }
        reader.summary()?.update(&mut batch, &changes, reducer)?;
        let after =
            State { commit: before.commit + 1, statistics, metadata: metadata.to_vec(), ..*before };
        self.advance(&reader.shared, batch, before, &after)
    }
}

/// A row that one document gives up, or writes.
struct Edit<'a> {
    key: Cow<'a, [u8]>,
    existed: bool,
    value: Option<&'a [u8]>,
}

/// One change for each key, even where a key passes from one document to another.
fn in_key_order<'a>(edits: &'a mut [Edit<'_>]) -> Vec<RowChange<'a>> {
    edits.sort_unstable_by(|left, right| left.key.cmp(&right.key));
    let groups = edits.chunk_by(|left, right| left.key == right.key);
    let merge = |group: &'a [Edit<'_>]| {
        Some(RowChange {
            key: &group.first()?.key,
            existed: group.iter().any(|edit| edit.existed),
            value: group.iter().find_map(|edit| edit.value),
        })
    };
    groups.filter_map(merge).collect()
}

struct Update<'a> {
    rows: Table<'a>,
    listings: Table<'a>,
    skips: Table<'a>,
    batch: WriteBatch,
    statistics: SpaceStatistics,
    edits: Vec<Edit<'a>>,
    /// A buffer for the listing of the current document.
    listing: Vec<u8>,
}

impl<'a> Update<'a> {
    fn replace(&mut self, document: &'a DocumentRows) -> Result<()> {
        let id = document.id.as_bytes();
        let stored = self.listings.get(id)?;
        let stored = stored.as_deref();
        let old = layout::decode_listing(stored.unwrap_or_default())?;
        let new = layout::in_key_order(document.rows.as_deref().unwrap_or_default());
        self.replace_rows(&old, &new)?;
        self.mark(document, stored.is_some_and(<[u8]>::is_empty));

        layout::encode_listing(&mut self.listing, &new);
        let listing =
            (document.rows.is_err() || !new.is_empty()).then_some(self.listing.as_slice());
        match listing {
            _ if listing == stored => {}
            Some(listing) => self.listings.put(&mut self.batch, id, listing),
            None => self.listings.delete(&mut self.batch, id),
        }
        Ok(())
    }

    fn replace_rows(&mut self, old: &[(&[u8], u64)], new: &[&'a Row]) -> Result<()> {
        let totals = &mut self.statistics;
        let old_bytes = old.iter().map(|(key, length)| key.len() as u64 + length).sum();
        let new_bytes: usize = new.iter().map(|row| row.key.len() + row.value.len()).sum();
        totals.row_bytes = totals.row_bytes.saturating_sub(old_bytes) + new_bytes as u64;
        totals.row_count = totals.row_count.saturating_sub(old.len() as u64) + new.len() as u64;
        totals.document_count = totals.document_count.saturating_sub((!old.is_empty()).into())
            + u64::from(!new.is_empty());

        let gone = old
            .iter()
            .filter(|(key, _)| new.binary_search_by(|row| row.key.as_slice().cmp(key)).is_err());
        self.edits.extend(gone.map(|(key, _)| Edit {
            key: key.to_vec().into(),
            existed: true,
            value: None,
        }));
        for row in new {
            let found = old
                .binary_search_by(|(key, _)| (*key).cmp(&row.key))
                .ok()
                .and_then(|index| old.get(index));
            // Most edits of a document leave most of its rows alone, and then cost no write or reduction.
            let is_same = found.is_some_and(|(_, length)| *length == row.value.len() as u64)
                && (row.value.is_empty()
                    || self.rows.get(&row.key)?.as_deref() == Some(&row.value));
            if !is_same {
                self.edits.push(Edit {
                    key: (&row.key).into(),
                    existed: found.is_some(),
                    value: Some(&row.value),
                });
            }
        }
        Ok(())
    }

    /// Sets or clears the mark of a document that is left out.
    fn mark(&mut self, document: &DocumentRows, was_skipped: bool) {
        let totals = &mut self.statistics;
        totals.skipped_count = totals.skipped_count.saturating_sub(was_skipped.into());
        if let Err(reason) = &document.rows {
            self.skips.put(&mut self.batch, document.id.as_bytes(), reason.as_bytes());
            totals.skipped_count += 1;
            totals.last_skipped = Some(Skipped { id: document.id.clone(), reason: reason.clone() });
        } else if was_skipped {
            self.skips.delete(&mut self.batch, document.id.as_bytes());
            totals.last_skipped.take_if(|last| last.id == document.id);
        }
    }

    /// A document that was left out earlier, and that this update does not touch.
    fn find_skipped(&self, is_untouched: impl Fn(&[u8]) -> bool) -> Result<Option<Skipped>> {
        let mut cursor = self.skips.cursor(&KeyRange::all(), Direction::Ascending)?;
        while cursor.row().is_some_and(|(id, _)| !is_untouched(id)) {
            cursor.advance()?;
        }
        let text = |bytes| String::from_utf8_lossy(bytes).into_owned();
        Ok(cursor.row().map(|(id, reason)| Skipped { id: text(id), reason: text(reason) }))
    }
}
