//! One replication from start to end.
//!
//! The feed is read a batch ahead of the workers, which copy several batches at once. Batches
//! count as done in the order of the feed, so a checkpoint never passes a revision in flight.

use std::sync::Arc;
use std::time::Duration;

use chaise_engine::{Engine, User};
use futures_util::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use serde_json::{Value, json};
use tokio::sync::mpsc;
use tokio_util::sync::CancellationToken;

use crate::checkpoint::Session;
use crate::copier::Copier;
use crate::id::filter_code;
use crate::peer::{self, Info, Page, Peer, leading_number};
use crate::retry::retry;
use crate::spec::parameter_text;
use crate::{Endpoint, Error, Progress, ReplicationId, Result, Selection, Spec};

/// How long a replication that is cancelled or has failed may take over its last checkpoint.
const LAST_CHECKPOINT_PATIENCE: Duration = Duration::from_secs(2);
/// The pause after a wait that brought nothing, in case a server does not wait at all.
const IDLE_PAUSE: Duration = Duration::from_millis(50);

/// A replication that can be run, as often as it takes.
#[derive(Clone)]
pub struct Replication {
    engine: Arc<Engine>,
    user: User,
    spec: Spec,
}

struct Run<'a> {
    replication: &'a Replication,
    id: &'a ReplicationId,
    copier: Copier<'a>,
    /// The source and the target, as they were at the start.
    opened: [Info; 2],
    session: Session,
    /// Everything up to here is at the target.
    through: Mutex<Value>,
    /// The latest checkpoint of this run.
    recorded: Mutex<Option<Value>>,
}

impl Replication {
    /// Local databases are read and written with the rights of `user`.
    pub fn new(engine: Arc<Engine>, user: User, spec: Spec) -> Self {
        Self { engine, user, spec }
    }

    /// Its id. This asks the source, once, if [`Spec::has_filter_function`].
    pub async fn id(&self) -> Result<ReplicationId> {
        let code = match self.spec.has_filter_function() {
            true => filter_code(&*self.connect(&self.spec.source)?, &self.spec).await?,
            false => None,
        };
        Ok(ReplicationId::new(&self.engine.uuid(), &self.spec, code))
    }

    /// Replicates until the target has caught up, and gives the answer of `POST /_replicate`.
    /// A continuous replication ends only with an error, such as [`Error::Cancelled`].
    pub async fn run(
        &self,
        id: &ReplicationId,
        progress: &Progress,
        cancel: &CancellationToken,
    ) -> Result<Value> {
        let opening = cancel.run_until_cancelled(self.open(id, progress));
        let run = opening.await.ok_or(Error::Cancelled)??;
        let work = async {
            tokio::select! {
                copied = run.copy_changes() => copied?,
                error = run.keep_checkpoints() => return Err(error),
            }
            run.checkpoint().await
        };
        let ended = cancel.run_until_cancelled(work).await.unwrap_or(Err(Error::Cancelled));
        if ended.as_ref().is_err_and(|error| *error != Error::FilterChanged) {
            // It only saves the next run some work, so its own failure does not matter.
            let _ = tokio::time::timeout(LAST_CHECKPOINT_PATIENCE, run.checkpoint()).await;
        }
        ended.map(|()| run.answer())
    }

    fn connect(&self, endpoint: &Endpoint) -> Result<Arc<dyn Peer>> {
        peer::connect(&self.engine, &self.user, endpoint, &self.spec)
    }

    async fn open<'a>(&'a self, id: &'a ReplicationId, progress: &'a Progress) -> Result<Run<'a>> {
        let (spec, retries) = (&self.spec, self.spec.tuning.retries);
        let (source, target) = (self.connect(&spec.source)?, self.connect(&spec.target)?);
        let source_info = retry(retries, || source.info()).await?;
        let target_info = match retry(retries, || target.info()).await {
            Err(Error::DatabaseMissing(_)) if spec.creates_target => {
                retry(retries, || target.create(spec)).await?;
                retry(retries, || target.info()).await?
            }
            info => info?,
        };
        let (name, mut ours, mut theirs) = (checkpoint_name(id), None, None);
        if spec.uses_checkpoints {
            ours = retry(retries, || source.read(&name)).await?;
            theirs = retry(retries, || target.read(&name)).await?;
        }
        let beginning = match &spec.since {
            Some(since) if since == "now" => source_info.sequence.clone(),
            since => since.clone().unwrap_or(0.into()),
        };
        let session = Session::resume(ours.as_ref(), theirs.as_ref(), beginning);
        progress.update(|state| {
            state.is_started = true;
            state.source_sequence = Some(source_info.sequence.clone());
            state.through_sequence = Some(session.start.clone());
            state.checkpointed_sequence = Some(session.start.clone());
        });
        Ok(Run {
            replication: self,
            id,
            copier: Copier {
                source,
                target,
                tuning: &spec.tuning,
                progress,
                counts: <_>::default(),
            },
            opened: [source_info, target_info],
            through: Mutex::new(session.start.clone()),
            recorded: Mutex::default(),
            session,
        })
    }
}

impl Run<'_> {
    async fn copy_changes(&self) -> Result<()> {
        let (sender, mut pages) = mpsc::channel(1);
        let copying = async {
            let mut copied = stream::poll_fn(|context| pages.poll_recv(context))
                .map(|page| self.copy(page))
                .buffered(self.copier.tuning.workers);
            while let Some((sequence, pending)) = copied.try_next().await? {
                self.through.lock().clone_from(&sequence);
                self.copier.progress.update(|state| {
                    state.through_sequence = Some(sequence);
                    state.pending = pending;
                });
            }
            Ok(())
        };
        tokio::try_join!(self.read_changes(sender), copying).map(drop)
    }

    async fn copy(&self, page: Page) -> Result<(Value, Option<u64>)> {
        self.copier.copy(page.changes).await?;
        Ok((page.last_sequence, page.pending))
    }

    async fn read_changes(&self, pages: mpsc::Sender<Page>) -> Result<()> {
        let (spec, source) = (&self.replication.spec, &self.copier.source);
        let (mut since, mut waits) = (self.session.start.clone(), false);
        loop {
            let mut page =
                retry(spec.tuning.retries, || source.changes(spec, &since, waits)).await?;
            let is_idle = page.changes.is_empty();
            let number = |sequence| leading_number(&parameter_text(sequence));
            // A cluster spells one place in many ways, which are not worth a checkpoint each.
            if is_idle && number(&since).is_some() && number(&since) == number(&page.last_sequence)
            {
                page.last_sequence.clone_from(&since);
            }
            (since, waits) = (page.last_sequence.clone(), page.is_last);
            if waits {
                self.copier.progress.update(|state| state.source_sequence = Some(since.clone()));
            }
            if pages.send(page).await.is_err() || (waits && !spec.is_continuous) {
                return Ok(());
            }
            if is_idle {
                tokio::time::sleep(IDLE_PAUSE).await;
            }
        }
    }

    async fn keep_checkpoints(&self) -> Error {
        loop {
            tokio::time::sleep(self.copier.tuning.checkpoint_interval).await;
            if let Err(error) = self.checkpoint().await {
                return error;
            }
        }
    }

    async fn checkpoint(&self) -> Result<()> {
        let Copier { source, target, tuning, progress, counts } = &self.copier;
        let sequence = self.through.lock().clone();
        self.check_premises().await?;
        let is_recorded = match &*self.recorded.lock() {
            Some(checkpoint) => checkpoint["source_last_seq"] == sequence,
            None => self.session.start == sequence,
        };
        if is_recorded || !self.replication.spec.uses_checkpoints {
            return Ok(());
        }
        retry(tuning.retries, || target.commit()).await?;
        let name = checkpoint_name(self.id);
        let checkpoint = self.session.checkpoint(&sequence, &counts.lock());
        retry(tuning.retries, || source.write_local(&name, &checkpoint)).await?;
        retry(tuning.retries, || target.write_local(&name, &checkpoint)).await?;
        *self.recorded.lock() = Some(checkpoint);
        progress.update(|state| state.checkpointed_sequence = Some(sequence));
        Ok(())
    }

    /// What was copied so far counts only for the same two databases and the same filter.
    async fn check_premises(&self) -> Result<()> {
        let Replication { engine, spec, .. } = self.replication;
        let Copier { source, target, tuning, .. } = &self.copier;
        for (peer, opened, endpoint) in
            [(source, &self.opened[0], &spec.source), (target, &self.opened[1], &spec.target)]
        {
            if retry(tuning.retries, || peer.info()).await?.instance != opened.instance {
                let reason = format!("{endpoint} was created anew during the replication.");
                return Err(Error::passing(reason));
            }
        }
        let code = retry(tuning.retries, || filter_code(&**source, spec)).await?;
        if code.is_some() && ReplicationId::new(&engine.uuid(), spec, code) != *self.id {
            return Err(Error::FilterChanged);
        }
        Ok(())
    }

    fn answer(&self) -> Value {
        let spec = &self.replication.spec;
        let (mut answer, recorded) = (json!({"ok": true}), self.recorded.lock().take());
        if let (Selection::Ids(_), Some(checkpoint)) = (&spec.selection, &recorded) {
            if self.copier.counts.lock().checked == 0 {
                answer["no_changes"] = true.into();
            }
            for name in
                ["start_time", "end_time", "docs_read", "docs_written", "doc_write_failures"]
            {
                answer[name] = checkpoint["history"][0][name].clone();
            }
        }
        let outcome = match recorded {
            Some(checkpoint) => checkpoint,
            None if *self.through.lock() == self.session.start => self.session.unchanged(),
            None => json!({"use_checkpoints": false}),
        };
        for (name, value) in outcome.as_object().into_iter().flatten() {
            answer[name] = value.clone();
        }
        answer
    }
}

fn checkpoint_name(id: &ReplicationId) -> String {
    format!("_local/{}", id.base)
}
