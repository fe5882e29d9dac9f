//! Copies one batch of changes: asks what is missing, reads it and writes it.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use futures_util::{StreamExt, TryStreamExt, stream};

use crate::peer::{Attachment, Document, Package, Peer, Refusal, Wanted, Written};
use crate::progress::Counts;
use crate::retry::retry;
use crate::{Error, Progress, Result, Tuning};

/// The part of a replication that moves revisions.
pub struct Copier<'a> {
    pub source: Arc<dyn Peer>,
    pub target: Arc<dyn Peer>,
    pub tuning: &'a Tuning,
    pub progress: &'a Progress,
    /// Of this run alone.
    pub counts: parking_lot::Mutex<Counts>,
}

impl Copier<'_> {
    /// On success, each revision is at the target, was refused by it, or has left the source.
    pub async fn copy(&self, changes: Vec<Wanted>) -> Result<()> {
        if changes.is_empty() {
            return Ok(());
        }
        let (retries, offered) = (self.tuning.retries, merged(changes));
        let missing = retry(retries, || self.target.missing(&offered)).await?;
        let total = |all: &[Wanted]| all.iter().map(|it| it.revisions.len() as u64).sum();
        self.count(Counts { checked: total(&offered), missing: total(&missing), ..zero() });
        let mut rest = &missing[..];
        while !rest.is_empty() {
            let fetched = retry(retries, || self.source.revisions(rest)).await?;
            let (answered, later) = rest.split_at(fetched.answered);
            let mut documents = fetched.documents;
            // Several revisions may have led to one leaf.
            let mut seen = HashSet::new();
            documents.retain(|it| seen.insert((it.id.clone(), it.revision.clone())));
            let (bulk_attempts, bulk_documents) = (fetched.bulk_attempts, fetched.bulk_documents);
            let read = documents.len() as u64;
            self.count(Counts { read, bulk_attempts, bulk_documents, ..zero() });
            self.write(documents, answered).await?;
            rest = later;
        }
        Ok(())
    }

    async fn write(&self, documents: Vec<Document>, wanted: &[Wanted]) -> Result<()> {
        let (plain, attached): (Vec<_>, Vec<_>) =
            documents.into_iter().partition(|document| document.stubs.is_empty());
        self.write_plain(&plain).await?;
        let known: HashMap<_, _> = wanted.iter().map(|it| (&it.id, &it.ancestors[..])).collect();
        let mut writes = Vec::new();
        for document in attached {
            let following = document.changed_since(known.get(&document.id).unwrap_or(&&[][..]));
            writes.push(self.write_attached(document, following));
        }
        let at_once = (self.tuning.connections / self.tuning.workers).max(1);
        stream::iter(writes).buffer_unordered(at_once).try_collect().await
    }

    /// Halves a batch that is refused whole, until the documents at fault stand alone.
    async fn write_plain(&self, documents: &[Document]) -> Result<()> {
        let mut parts = vec![documents];
        while let Some(part) = parts.pop().filter(|part| !part.is_empty()) {
            match retry(self.tuning.retries, || self.target.write(part)).await? {
                Written::Except(refusals) => self.settle(part.len(), &refusals),
                Written::Nothing(refusal) if part.len() == 1 => self.settle(1, &[refusal]),
                Written::Nothing(_) => {
                    let (first, second) = part.split_at(part.len() / 2);
                    parts.extend([second, first]);
                }
            }
        }
        Ok(())
    }

    async fn write_attached(&self, document: Document, following: Vec<Attachment>) -> Result<()> {
        let mut package = Package { document, following, source: self.source.clone() };
        loop {
            let all = &package.document.stubs;
            match retry(self.tuning.retries, || self.send(&package)).await {
                // The target no longer has what its revisions promised.
                Ok(Some(refusal))
                    if refusal.error == "missing_stub" && package.following.len() < all.len() =>
                {
                    package.following = all.clone();
                }
                Ok(refusal) => {
                    self.settle(1, refusal.as_slice());
                    return Ok(());
                }
                // An edit since the read is a later change, which brings its own attachments.
                Err(Error::NotFound(_)) if !self.is_leaf(&package.document).await? => return Ok(()),
                Err(error) => return Err(error),
            }
        }
    }

    async fn send(&self, package: &Package) -> Result<Option<Refusal>> {
        if !package.following.is_empty() {
            return self.target.write_streaming(package).await;
        }
        Ok(match self.target.write(std::slice::from_ref(&package.document)).await? {
            Written::Except(mut refusals) => refusals.pop(),
            Written::Nothing(refusal) => Some(refusal),
        })
    }

    async fn is_leaf(&self, document: &Document) -> Result<bool> {
        let (id, revisions) = (document.id.clone(), vec![document.revision.clone()]);
        let wanted = [Wanted { id, revisions, ancestors: Vec::new() }];
        let leaves = retry(self.tuning.retries, || self.source.revisions(&wanted)).await?;
        Ok(leaves.documents.iter().any(|leaf| leaf.revision == document.revision))
    }

    fn settle(&self, sent: usize, refusals: &[Refusal]) {
        for Refusal { id, error, reason } in refusals {
            tracing::warn!(?id, ?error, ?reason, "the target of a replication refused a document");
        }
        let refused = refusals.len() as u64;
        self.count(Counts { written: (sent as u64).saturating_sub(refused), refused, ..zero() });
    }

    fn count(&self, more: Counts) {
        self.counts.lock().add(more);
        self.progress.update(|state| state.counts.add(more));
    }
}

fn zero() -> Counts {
    Counts::default()
}

/// One entry for each document, which a cluster's feed may list more than once.
fn merged(changes: Vec<Wanted>) -> Vec<Wanted> {
    let (mut places, mut merged) = (HashMap::new(), Vec::<Wanted>::new());
    for change in changes {
        let place = *places.entry(change.id.clone()).or_insert(merged.len());
        match merged.get_mut(place) {
            Some(earlier) => earlier.revisions.extend(change.revisions),
            None => merged.push(change),
        }
    }
    merged
}
