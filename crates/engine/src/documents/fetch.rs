//! Reads chosen revisions of many documents, in steps.

use std::borrow::Cow;

use chaise_document::{Revision, RevisionTree};
use chaise_storage::{Flow, Snapshot};

use super::reader::LOOKUP_IDS_MAX;
use super::version::Stored;
use super::{Reader, Version};
use crate::{Error, Result};

/// Revisions of one document.
#[derive(Debug, Clone)]
pub struct Wanted {
    /// The document.
    pub id: String,
    /// Which of its revisions.
    pub revisions: Revisions,
}

/// A choice of revisions.
#[derive(Debug, Clone)]
pub enum Revisions {
    /// Every leaf, deletions too.
    Leaves,
    /// Just these.
    Exactly(Vec<Revision>),
    /// The leaves that are or descend from these.
    Latest(Vec<Revision>),
}

/// One answer to a [`Wanted`]; each has at least one.
pub struct Fetched<'a> {
    /// The place of the [`Wanted`] in the list.
    pub place: usize,
    /// Its document.
    pub id: &'a str,
    /// Whether this is its first answer.
    pub is_first: bool,
    /// Whether this is its last answer.
    pub is_last: bool,
    /// The answer.
    pub found: Found<'a>,
}

/// What there is of a revision.
pub enum Found<'a> {
    /// Its content.
    Version(Version<'a>),
    /// No content.
    Missing(&'a Revision),
    /// No revision was named, and the document has none.
    Nothing,
}

/// A cursor over the answers to a list of [`Wanted`], in its order.
pub struct Fetch {
    reader: Reader,
    wanted: Vec<Wanted>,
    /// The entry of `wanted` that is next.
    place: usize,
    /// How many of its answers have been given.
    given: usize,
    /// Follows how far the last step got, so that large documents are not looked up in vain.
    lookup_size: usize,
    /// The id and tree of the document in which the last step ended.
    kept: Option<(String, RevisionTree)>,
}

impl Wanted {
    /// Keeps a place in the list, which is answered with [`Found::Nothing`].
    pub fn nothing() -> Self {
        Self { id: String::new(), revisions: Revisions::Exactly(Vec::new()) }
    }
}

impl Revisions {
    /// These revisions, ascending and each once, or with `latest` what has become of them.
    pub fn listed(mut revisions: Vec<Revision>, latest: bool) -> Self {
        revisions.sort_unstable();
        revisions.dedup();
        if latest { Self::Latest(revisions) } else { Self::Exactly(revisions) }
    }

    fn resolve(&self, stored: Option<&Stored<'_>>) -> Result<Cow<'_, [Revision]>> {
        Ok(match (self, stored) {
            (Self::Leaves, _) => stored
                .iter()
                .flat_map(|stored| stored.record.leaves())
                .map(|leaf| leaf.revision)
                .collect(),
            (Self::Latest(listed), Some(stored)) if *listed != [stored.record.revision()] => {
                let (leaves, unknown) = stored.tree()?.latest(listed);
                leaves.into_iter().map(|leaf| leaf.revision).chain(unknown).collect()
            }
            (Self::Exactly(listed) | Self::Latest(listed), _) => listed.into(),
        })
    }
}

impl Reader {
    /// Begins to read these revisions.
    pub fn fetch(self, wanted: Vec<Wanted>) -> Fetch {
        Fetch { reader: self, wanted, place: 0, given: 0, lookup_size: LOOKUP_IDS_MAX, kept: None }
    }
}

impl Fetch {
    /// Where the data of the attachments lies.
    pub fn snapshot(&self) -> &dyn Snapshot {
        &*self.reader.snapshot
    }

    /// Shows `visit` the next answers until it breaks, or some hundreds of documents are done.
    /// Breaks once all have been shown. Blocks.
    pub fn step<E: From<Error>>(
        &mut self,
        mut visit: impl FnMut(Fetched<'_>) -> Result<Flow, E>,
    ) -> Result<Flow, E> {
        let Self { reader, wanted, place, given, lookup_size, kept } = self;
        // A replicator names each conflict on its own. Neighbours share one lookup and one tree,
        // or the time would grow with the square of their number.
        let runs: Vec<&[Wanted]> = wanted[*place..]
            .chunk_by(|left, right| left.id == right.id)
            .take(*lookup_size)
            .collect();
        let ids: Vec<&str> = runs.iter().map(|run| run[0].id.as_str()).collect();
        let mut visited = 0;
        reader.visit(&ids, |number, record| -> Result<Flow, E> {
            visited = number + 1;
            let (id, visibility) = (ids[number], &reader.database.visibility);
            let tree = kept.take().filter(|(owner, _)| owner.as_str() == id).map(|(_, tree)| tree);
            let record = record.filter(|record| visibility.shows(id, *record));
            let stored =
                record.map(|record| Stored::new(&*reader.snapshot, id, record).with_tree(tree));
            for Wanted { revisions, .. } in runs[number] {
                let revisions = revisions.resolve(stored.as_ref())?;
                loop {
                    let found = match (revisions.get(*given), &stored) {
                        (None, _) => Found::Nothing,
                        (Some(revision), None) => Found::Missing(revision),
                        (Some(revision), Some(stored)) => match stored.named(revision)? {
                            Some(version) => Found::Version(visibility.narrow(id, version)?),
                            None => Found::Missing(revision),
                        },
                    };
                    let (is_first, is_last) = (*given == 0, *given + 1 >= revisions.len());
                    let flow = visit(Fetched { place: *place, id, is_first, is_last, found })?;
                    (*place, *given) = if is_last { (*place + 1, 0) } else { (*place, *given + 1) };
                    if flow.is_break() {
                        *kept = stored.and_then(Stored::into_tree).map(|it| (id.to_owned(), it));
                        return Ok(flow);
                    }
                    if is_last {
                        break;
                    }
                }
            }
            Ok(Flow::Continue(()))
        })?;
        *lookup_size = (2 * visited).clamp(1, LOOKUP_IDS_MAX);
        Ok(if *place < wanted.len() { Flow::Continue(()) } else { Flow::Break(()) })
    }
}
