//! The one way into the log, and so the one place that decides who may write what.

use chaise_document::{Edit, Json, Revision, id};
use chaise_storage::{EditResult, LocalDocument, Pending};
use futures_util::FutureExt;
use tokio::sync::Semaphore;

use super::Batch;
use super::batch::Entry;
use crate::functions::Verdict;
use crate::replications::is_replicator_database;
use crate::{Database, Error, ReadAhead, Result, User, blocking};

/// Kibibytes of writes that have been acknowledged ahead of the disk. A crash may lose them, and
/// without a bound fast clients could fill the memory with them.
static DETACHED_KIBIBYTES: Semaphore = Semaphore::const_new(16 * 1024);

/// What became of one document.
#[derive(Debug)]
pub struct Outcome {
    /// The document.
    pub id: String,
    /// The revision that a replicated write named.
    pub replicated: Option<Revision>,
    /// The revision that it has now, or why it was refused.
    pub result: Result<Revision, Box<Error>>,
}

/// A write that is under way. It goes on even if this is dropped.
#[must_use = "the write may fail"]
pub struct Writing {
    slots: Vec<Slot>,
    logged: Option<Pending<Vec<EditResult>>>,
    local: Option<Pending<()>>,
    bytes: usize,
}

struct Slot {
    id: String,
    replicated: Option<Revision>,
    /// `None` where the log decides.
    result: Option<Result<Revision, Box<Error>>>,
}

impl Database {
    /// Begins to write a batch for `user`. Each document is accepted or refused on its own.
    pub async fn write(&self, user: &User, batch: Batch) -> Result<Writing> {
        let Batch { mut entries, blobs, .. } = batch;
        let mut refusals = self.admit_accounts(user, &mut entries).await?.into_iter();
        let (entries, verdicts) = self.validate(user, entries).await?;
        let (entries, verdicts) = self.limit_partitions(entries, verdicts).await?;
        let mut verdicts = verdicts.into_iter();
        let (mut slots, mut edits) =
            (Vec::with_capacity(entries.len()), Vec::with_capacity(entries.len()));
        let (mut locals, mut bytes) = (Vec::new(), 0);
        for entry in entries {
            let refusal = refusals.next().flatten();
            match entry {
                Entry::Logged(edit) => {
                    let verdict = verdicts.next().unwrap_or(Verdict::Accepted);
                    let result = match refusal.map_or(verdict, Verdict::Refused) {
                        Verdict::Known(revision) => Some(Ok(revision)),
                        Verdict::Refused(error) => Some(Err(error)),
                        Verdict::Accepted => match self.admit(user, &edit) {
                            Ok(()) if needs_compiling(&edit) => {
                                let body = edit.content().body.to_vec();
                                self.check_programs(body).await.err().map(Err)
                            }
                            admitted => admitted.err().map(Err),
                        },
                    };
                    let replicated = edit.revision().filter(|_| edit.is_replicated()).cloned();
                    let id = edit.id.clone();
                    if result.is_none() {
                        bytes += edit.size();
                        edits.push(edit);
                    }
                    slots.push(Slot {
                        id,
                        replicated,
                        result: result.map(|result| result.map_err(Box::new)),
                    });
                }
                Entry::Local(edit) if refusal.is_some() => {
                    let result = refusal.map(|refusal| Err(Box::new(refusal)));
                    slots.push(Slot { id: edit.id, replicated: None, result });
                }
                Entry::Local(edit) => {
                    let revision = format!("0-{}", edit.version).parse()?;
                    slots.push(Slot {
                        id: edit.id.clone(),
                        replicated: None,
                        result: Some(Ok(revision)),
                    });
                    bytes += edit.id.len() + edit.body.len();
                    let document = LocalDocument { version: edit.version, body: edit.body };
                    locals.push((edit.id, (!edit.is_deleted).then_some(document)));
                }
            }
        }
        let counters = &self.engine.stats().counters;
        counters.database_writes.add(u64::from(!edits.is_empty()));
        counters.document_writes.add(edits.len() as u64);
        counters.local_document_writes.add(locals.len() as u64);
        // A checkpoint must not reach the disk before the documents that it was sent with.
        let logged = (!edits.is_empty()).then(|| self.log.apply(edits, blobs));
        let local = (!locals.is_empty()).then(|| self.log.put_local(locals));
        Ok(Writing { slots, logged, local, bytes })
    }

    /// Applies the rules of a users or replicator database, and gives each entry's refusal.
    async fn admit_accounts(
        &self,
        user: &User,
        entries: &mut [Entry],
    ) -> Result<Vec<Option<Error>>> {
        let mut refusals = Vec::new();
        if self.holds_users() {
            for entry in entries {
                refusals.push(match entry {
                    Entry::Logged(edit) => self.admit_account(user, edit).await?.err(),
                    Entry::Local(_) => self.check_admin(user).err(),
                });
            }
        } else if is_replicator_database(self.name()) {
            for entry in entries {
                refusals.push(match entry {
                    Entry::Logged(edit) => self.admit_replication(user, edit).await.err(),
                    Entry::Local(_) => None,
                });
            }
        }
        Ok(refusals)
    }

    /// One verdict for each logged entry, or none at all if nothing validates.
    async fn validate(
        &self,
        user: &User,
        entries: Vec<Entry>,
    ) -> Result<(Vec<Entry>, Vec<Verdict>)> {
        let is_judged = |edit: &Edit| !id::is_design(&edit.id);
        let needs_judging =
            entries.iter().any(|entry| matches!(entry, Entry::Logged(edit) if is_judged(edit)));
        let validation = if needs_judging { self.validation(user).await? } else { None };
        let Some(mut validation) = validation else { return Ok((entries, Vec::new())) };
        let snapshot = self.snapshot()?;
        blocking(move || {
            let logged = entries.iter().filter_map(|entry| match entry {
                Entry::Logged(edit) => Some(edit),
                Entry::Local(_) => None,
            });
            let (edits, mut read_ahead) = (logged.collect::<Vec<_>>(), ReadAhead::default());
            let judge = |(place, &edit): (usize, &&Edit)| {
                read_ahead.before_read(&*snapshot, edits[place..].iter().map(|edit| &*edit.id))?;
                if is_judged(edit) {
                    validation.judge(&*snapshot, edit)
                } else {
                    Ok(Verdict::Accepted)
                }
            };
            let verdicts = edits.iter().enumerate().map(judge).collect::<Result<_>>()?;
            Ok((entries, verdicts))
        })
        .await
    }

    /// Refuses those of the accepted edits that would make a full partition larger.
    async fn limit_partitions(
        &self,
        entries: Vec<Entry>,
        verdicts: Vec<Verdict>,
    ) -> Result<(Vec<Entry>, Vec<Verdict>)> {
        let Some(mut overflow) = self.overflow()? else { return Ok((entries, verdicts)) };
        blocking(move || {
            let (mut earlier, mut verdicts) = (verdicts.into_iter(), Vec::new());
            for entry in &entries {
                let Entry::Logged(edit) = entry else { continue };
                verdicts.push(match earlier.next() {
                    None | Some(Verdict::Accepted) => {
                        overflow.refusal(edit)?.map_or(Verdict::Accepted, Verdict::Refused)
                    }
                    Some(settled) => settled,
                });
            }
            Ok((entries, verdicts))
        })
        .await
    }

    /// The rules that depend on the user or on the database, rather than on the document alone.
    fn admit(&self, user: &User, edit: &Edit) -> Result<()> {
        if id::is_design(&edit.id) {
            self.check_admin(user)?;
            if !edit.is_deleted() {
                let design = Json::new(&edit.content().body);
                crate::design::check_shape(design)?;
                self.check_partitioned_option(design)?;
            }
        }
        Ok(())
    }
}

/// A replicated design document is stored as it is, so that copies of a database stay alike.
fn needs_compiling(edit: &Edit) -> bool {
    id::is_design(&edit.id) && !edit.is_deleted() && !edit.is_replicated()
}

impl Writing {
    /// Waits until the batch is on disk. The outcomes are in the batch's order.
    pub async fn outcomes(self) -> Result<Vec<Outcome>> {
        let mut answers = match self.logged {
            Some(pending) => pending.await?.into_iter(),
            None => Vec::new().into_iter(),
        };
        if let Some(pending) = self.local {
            pending.await?;
        }
        let settle = |Slot { id, replicated, result }| {
            let result = result
                .or_else(|| Some(answers.next()?.map_err(|rejection| Box::new(rejection.into()))));
            Ok(Outcome { id, replicated, result: result.ok_or_else(unanswered)? })
        };
        self.slots.into_iter().map(settle).collect()
    }

    /// Waits for a batch of one document, and gives its id and revision.
    pub async fn single(self) -> Result<(String, Revision)> {
        let outcome = self.outcomes().await?.pop().ok_or_else(unanswered)?;
        Ok((outcome.id, outcome.result.map_err(|error| *error)?))
    }

    /// Like [`Self::detach`], but waits for the disk, and fails if the log does.
    pub async fn settle(self) -> Result<String> {
        let outcome = self.outcomes().await?.pop().ok_or_else(unanswered)?;
        if let Err(error) = outcome.result {
            tracing::info!(%error, "a batched write was refused");
        }
        Ok(outcome.id)
    }

    /// Gives the id of a batch's one document without waiting for the disk, unless too much is
    /// waiting for it already. A refusal is only logged.
    pub async fn detach(self) -> String {
        let id = self.slots.first().map(|slot| slot.id.clone()).unwrap_or_default();
        let share = DETACHED_KIBIBYTES
            .try_acquire_many(u32::try_from(self.bytes / 1024 + 1).unwrap_or(u32::MAX));
        let watch = async move {
            if let Err(error) = self.single().await {
                tracing::info!(%error, "a batched write was refused");
            }
        };
        match share {
            Ok(share) => drop(tokio::spawn(watch.map(move |()| drop(share)))),
            Err(_) => watch.await,
        }
        id
    }
}

fn unanswered() -> Error {
    Error::Internal("the log did not answer for every edit".to_owned())
}
