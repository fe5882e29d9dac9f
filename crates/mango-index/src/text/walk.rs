//! Walks the hits of a text index, and hands those that their documents confirm to a page.

use std::collections::VecDeque;

use chaise_document::Record;
use chaise_storage::{Flow, Snapshot};
use chaise_text_index::TextReader;
use chaise_text_index::query::{Hit, Query as Search, Searcher, Sort, SortBy, Walk};
use foldhash::HashSet;

use super::position::Position;
use super::recheck::Recheck;
use super::terms::with_id;
use super::{TextDefinition, sort_keys, translation};
use crate::plan::{Computations, Names, ranges};
use crate::query::{Step, write_fields};
use crate::{Error, Query, Result, Subject};

/// Documents that are looked up together, which is cheaper than one by one.
const BATCH_DOCUMENTS_MAX: usize = 128;

/// The walk of one search.
pub(crate) struct TextWalk {
    searcher: Searcher,
    /// How far the index had come.
    sequence: u64,
    /// `None` once it has given its last hit.
    source: Option<Walk>,
    /// Hits whose documents are still to be read.
    hits: VecDeque<Hit>,
    recheck: Recheck,
    /// The search for each text that `recheck` asks about.
    phrases: Vec<Search>,
}

impl TextWalk {
    /// Begins after the query's bookmark. Blocks.
    pub fn new(
        query: &Query,
        names: &Names,
        definition: &TextDefinition,
        reader: &TextReader,
        searcher: &Searcher,
        documents: &dyn Snapshot,
    ) -> Result<Self> {
        let condition = query.selector.condition();
        let search = if ranges::finds_nothing(query) {
            Search::None
        } else {
            translation::search(condition, definition, names)
        };
        let sort = sort_keys(query, definition)?;
        let sequence = reader.checkpoint().map_or(0, |checkpoint| checkpoint.sequence);
        let after = query.bookmark.as_ref().map(|bookmark| {
            Position::decode(&bookmark.key, sort.len())?
                .resume(&search, &sort, searcher, sequence, documents)
        });
        let source =
            searcher.walk(&search, query.partition.as_deref(), &sort, after.transpose()?)?;
        let recheck = Recheck::new(condition, names);
        // Each costs a search of its own for every batch of hits.
        let texts_max = searcher.limits().clauses_max;
        if recheck.texts.len() > texts_max {
            let reason = format!("The selector has more than {texts_max} `$text` conditions.");
            return Err(Error::invalid("text_search_error", reason));
        }
        Ok(Self {
            searcher: searcher.clone(),
            sequence,
            source: Some(source),
            hits: VecDeque::new(),
            phrases: recheck.texts.iter().map(|it| translation::phrase(it, definition)).collect(),
            recheck,
        })
    }

    pub fn is_finished(&self) -> bool {
        self.source.is_none() && self.hits.is_empty()
    }

    /// Goes on until the step ends, or a batch of documents has been read.
    pub fn follow(
        &mut self,
        query: &Query,
        names: &Names,
        definition: &TextDefinition,
        documents: &dyn Snapshot,
        step: &mut Step,
    ) -> Result<()> {
        // A batch is never more than the page can take, so no document is read in vain.
        let wanted = step.page.to_skip.saturating_add(step.page.to_return);
        let batch = wanted.min(BATCH_DOCUMENTS_MAX as u64) as usize;
        self.fetch(batch)?;
        let ids: Vec<&str> = self.hits.iter().take(batch).map(|hit| &*hit.id).collect();
        let found = self.phrases.iter().map(|phrase| self.among(&ids, phrase));
        let found = found.collect::<Result<Vec<_>>>()?;

        let judge = |at: usize, record: Record, step: &mut Step| -> Result<()> {
            let id = ids[at];
            // The index may be older than the document.
            if record.is_deleted() || !definition.admits(id, record) {
                return Ok(());
            }
            step.page.documents_examined += 1;
            let subject = Subject::new(id, record).with_conflicts(query.conflicts);
            let computed = Computations::of_document(names, id, record);
            if !self.recheck.holds(&subject, &computed, &|text| found[text].contains(id))? {
                return Ok(());
            }
            let key = Position::encode(&self.hits[at], self.hits.get(at + 1), self.sequence);
            step.admit(&key, |out| match &query.projection {
                Some(shown) => write_fields(shown, names, &subject, &computed, out),
                None => {
                    subject.write_json(out);
                    Ok(())
                }
            })
        };
        let (mut judged, mut outcome) = (ids.len(), Ok(()));
        documents.visit_records(&ids, &mut |at, record| {
            step.page.keys_examined += 1;
            outcome = record.map_or(Ok(()), |record| judge(at, record, step));
            let flow = if outcome.is_err() { Flow::Break(()) } else { step.flow() };
            flow.map_break(|()| judged = at + 1)
        })?;
        self.hits.drain(..judged);
        outcome
    }

    /// Holds more than `count` hits if there are as many, since a position names the next one.
    fn fetch(&mut self, count: usize) -> Result<()> {
        while let Some(source) = self.source.as_mut().filter(|_| self.hits.len() <= count) {
            let hits = source.next_batch()?;
            if hits.is_empty() {
                self.source = None;
            }
            self.hits.extend(hits);
        }
        Ok(())
    }

    /// Ids that `phrase` finds, with all such of `ids` among them.
    fn among(&self, ids: &[&str], phrase: &Search) -> Result<HashSet<String>> {
        let search =
            Search::all_of([Search::any_of(ids.iter().copied().map(with_id)), phrase.clone()]);
        let by_id = [Sort { by: SortBy::Id, is_descending: false }];
        let mut walk = self.searcher.walk(&search, None, &by_id, None)?;
        let mut found = HashSet::default();
        loop {
            let hits = walk.next_batch()?;
            if hits.is_empty() {
                return Ok(found);
            }
            found.extend(hits.into_iter().map(|hit| hit.id));
        }
    }
}
