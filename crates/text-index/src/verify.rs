//! Compares a text index with a rebuilt one.
//!
//! Two indexes of the same documents are cut into different segments. So each document gets a
//! fingerprint that does not depend on where its entries lie.

use std::collections::BTreeMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use chaise_indexer::{Error, Result};
use tantivy::postings::Postings;
use tantivy::schema::IndexRecordOption;
use tantivy::{DocSet, TERMINATED};

use crate::error::of_tantivy;
use crate::{TextIndex, TextSegment};

type Fingerprints = BTreeMap<String, u64>;

impl TextIndex {
    /// Fails unless each document has the same terms, positions and stored values as in `rebuilt`.
    /// Blocks.
    pub fn compare(&self, rebuilt: &Self) -> Result<()> {
        let (ours, theirs) = (self.fingerprints()?, rebuilt.fingerprints()?);
        match ours.keys().chain(theirs.keys()).find(|id| ours.get(*id) != theirs.get(*id)) {
            Some(id) => Err(Error::Damaged(format!("document {id:?} differs from a rebuild"))),
            None => Ok(()),
        }
    }

    fn fingerprints(&self) -> Result<Fingerprints> {
        let mut documents = Fingerprints::new();
        for segment in self.reader()?.segments() {
            add_entries(segment, &mut documents).map_err(of_tantivy)?;
        }
        Ok(documents)
    }
}

fn add_entries(segment: &TextSegment, documents: &mut Fingerprints) -> tantivy::Result<()> {
    let (ids, ordinals, terms) = (segment.ids()?, segment.ordinals()?, term_sums(segment)?);
    for entry in segment.reader().doc_ids_alive() {
        let mut id = String::new();
        if let Some(place) = ids.term_ords(entry).next() {
            ids.ord_to_str(place, &mut id)?;
        }
        let stored = serde_json::to_string(&segment.stored(entry)?)?;
        let sum = documents.entry(id).or_default();
        *sum = sum.wrapping_add(hash((ordinals.first(entry), terms.get(entry as usize), stored)));
    }
    Ok(())
}

/// For each entry, the sum of the hashes of its terms with their positions.
fn term_sums(segment: &TextSegment) -> tantivy::Result<Vec<u64>> {
    let mut sums = vec![0_u64; segment.reader().max_doc() as usize];
    let index = segment.terms()?;
    let mut terms = index.terms().stream()?;
    let mut positions = Vec::new();
    while terms.advance() {
        let mut postings = index
            .read_postings_from_terminfo(terms.value(), IndexRecordOption::WithFreqsAndPositions)?;
        while postings.doc() != TERMINATED {
            postings.positions(&mut positions);
            if let Some(sum) = sums.get_mut(postings.doc() as usize) {
                *sum = sum.wrapping_add(hash((terms.key(), &positions)));
            }
            postings.advance();
        }
    }
    Ok(sums)
}

fn hash(value: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    value.hash(&mut hasher);
    hasher.finish()
}
