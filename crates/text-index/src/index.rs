//! A live text index: its latest commit, which is loaded on demand and saved at leisure.

use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use chaise_indexer::{Checkpoint, Error, Index, Mode, Result, Transaction};
use parking_lot::{Mutex, MutexGuard};

use crate::building::TextTransaction;
use crate::commit::{Commit, Manifest, remove};
use crate::error::of_io;
use crate::pool::Pool;
use crate::{EntrySource, TextInfo, TextReader, TextSegment};

/// While saves fail, an index goes on in memory up to this many times its usual unsaved bytes.
const UNSAVED_FACTOR_MAX: u64 = 4;

/// The entries that a source gives for the documents of one database.
pub struct TextIndex {
    shared: Arc<Shared>,
    source: Arc<dyn EntrySource>,
}

/// The part of an index that the pool reaches too. Its locks are taken in the order of the fields.
pub(crate) struct Shared {
    pub key: u64,
    pub folder: PathBuf,
    pub pool: Arc<Pool>,
    pub used_at: AtomicU64,
    /// Held by whoever changes the folder: a transaction, a save, the removal.
    writer: Mutex<Writer>,
    /// Held while segments are opened, and while they are replaced.
    content: Mutex<Content>,
    /// Never held across a read or write of a file.
    progress: Mutex<Progress>,
}

pub(crate) struct Writer {
    saved_at: Instant,
}

#[derive(Default)]
struct Content {
    /// `None` if the latest commit is only on disk, or there is none.
    commit: Option<Arc<Commit>>,
    /// Whether the files have been checked, or written, since the index was opened.
    is_trusted: bool,
    is_destroyed: bool,
    /// When the files were last trusted, or their latest check began.
    checked_at: Option<Instant>,
    checker: Option<JoinHandle<()>>,
}

impl Content {
    /// The loaded commit, unless a check has found it damaged. Starts the check that is due.
    fn usable(&mut self, check_interval: Duration) -> Result<Option<Arc<Commit>>> {
        let Some(commit) = &self.commit else { return Ok(None) };
        if commit.is_damaged() {
            return Err(Error::Damaged("the checksum of a segment is wrong".to_owned()));
        }
        if self.checked_at.is_some_and(|at| at.elapsed() >= check_interval)
            && self.checker.as_ref().is_none_or(JoinHandle::is_finished)
        {
            let (commit, thread) = (Arc::clone(commit), thread::Builder::new());
            self.checked_at = Some(Instant::now());
            self.checker = thread.name("text-check".to_owned()).spawn(move || commit.check()).ok();
        }
        Ok(Some(Arc::clone(commit)))
    }
}

#[derive(Clone, Copy)]
struct Progress {
    visible: Option<Checkpoint>,
    saved: Option<Checkpoint>,
}

impl TextIndex {
    pub(crate) fn open(
        folder: PathBuf,
        pool: Arc<Pool>,
        source: Arc<dyn EntrySource>,
    ) -> Result<Self> {
        let saved = match Manifest::read(&folder) {
            Ok(manifest) => manifest.checkpoint,
            Err(Error::Damaged(cause)) => {
                if folder.exists() {
                    tracing::warn!(?folder, cause, "rebuilding a text index");
                    remove(&folder).map_err(of_io)?;
                }
                None
            }
            Err(error) => return Err(error),
        };
        let shared = Shared {
            key: pool.tick(),
            folder,
            pool,
            used_at: 0.into(),
            writer: Mutex::new(Writer { saved_at: Instant::now() }),
            content: Mutex::default(),
            progress: Mutex::new(Progress { visible: saved, saved }),
        };
        Ok(Self { shared: Arc::new(shared), source })
    }

    /// The latest commit, which is empty before the first build. Blocks, unless it is loaded.
    pub fn reader(&self) -> Result<TextReader> {
        let commit = self.shared.load()?;
        self.shared.pool.make_room(self.shared.key);
        Ok(TextReader(commit))
    }

    /// The latest commit, if it can be had without blocking.
    pub fn loaded_reader(&self) -> Option<TextReader> {
        let check_interval = self.shared.pool.limits.check_interval;
        let commit = self.shared.content.try_lock()?.usable(check_interval).ok()??;
        self.shared.touch();
        Some(TextReader(commit))
    }

    /// The counts and sizes of what a reader of this index sees. Blocks.
    pub fn info(&self, reader: &TextReader) -> Result<TextInfo> {
        let saved = self.shared.progress.lock().saved;
        TextInfo::of(reader, saved.map_or(0, |saved| saved.sequence))
    }
}

impl Index for TextIndex {
    fn checkpoint(&self) -> Option<Checkpoint> {
        self.shared.progress.lock().visible
    }

    fn begin(&self, mode: Mode) -> Result<Box<dyn Transaction + '_>> {
        let writer = self.shared.writer.lock();
        let base = match mode {
            Mode::Build => Arc::default(),
            Mode::Update => self.shared.load()?,
        };
        Ok(Box::new(TextTransaction::new(&self.shared, writer, &*self.source, mode, base)))
    }

    fn close(&self) -> Result<()> {
        self.shared.unload(&mut self.shared.writer.lock())
    }

    fn destroy(&self) -> Result<()> {
        let shared = &self.shared;
        let _writer = shared.writer.lock();
        let mut content = shared.content.lock();
        *content = Content { is_destroyed: true, ..Content::default() };
        *shared.progress.lock() = Progress { visible: None, saved: None };
        shared.pool.release(shared.key);
        remove(&shared.folder).map_err(of_io)
    }
}

impl Shared {
    /// Makes a transaction's work visible, and durable if that is due.
    pub fn publish(
        self: &Arc<Self>,
        mut writer: MutexGuard<'_, Writer>,
        mut commit: Commit,
        mode: Mode,
    ) -> Result<()> {
        let limits = &self.pool.limits;
        let unsaved_bytes: u64 = commit.segments().map(TextSegment::unsaved_bytes).sum();
        let is_due = mode == Mode::Build
            || writer.saved_at.elapsed() >= limits.save_interval
            || unsaved_bytes >= limits.unsaved_bytes_max;
        if is_due {
            let may_wait = mode == Mode::Update
                && unsaved_bytes / UNSAVED_FACTOR_MAX < limits.unsaved_bytes_max;
            match self.save(&mut writer, &commit) {
                // Searches need no disk, so a full one does not stop them.
                Err(error @ Error::Storage(_)) if may_wait => {
                    tracing::warn!(%error, "a text index could not be saved");
                }
                saved => commit = saved?,
            }
        }
        let mut content = self.content.lock();
        self.progress.lock().visible = commit.checkpoint;
        self.hold(&mut content, commit);
        drop((content, writer));
        self.pool.make_room(self.key);
        Ok(())
    }

    /// Saves the index and frees its memory, unless it is being updated.
    pub fn try_unload(&self) -> Result<()> {
        self.writer.try_lock().map_or(Ok(()), |mut writer| self.unload(&mut writer))
    }

    fn unload(&self, writer: &mut Writer) -> Result<()> {
        let Some(commit) = self.content.lock().commit.clone() else { return Ok(()) };
        let saved = self.progress.lock().saved;
        if commit.checkpoint != saved {
            self.save(writer, &commit)?;
        }
        let mut content = self.content.lock();
        content.commit = None;
        content.is_trusted &= !commit.is_damaged();
        self.pool.release(self.key);
        Ok(())
    }

    fn save(&self, writer: &mut Writer, commit: &Commit) -> Result<Commit> {
        // A build may replace the files of an index that is not loaded; nobody must load it meanwhile.
        let content = self.content.lock();
        let _unloaded = content.commit.is_none().then_some(content);
        let saved = commit.saved(&self.folder)?;
        writer.saved_at = Instant::now();
        self.progress.lock().saved = saved.checkpoint;
        Ok(saved)
    }

    fn load(self: &Arc<Self>) -> Result<Arc<Commit>> {
        self.touch();
        let mut content = self.content.lock();
        if content.is_destroyed {
            return Err(Error::Dropped);
        }
        if let Some(commit) = content.usable(self.pool.limits.check_interval)? {
            return Ok(commit);
        }
        if self.progress.lock().saved.is_none() {
            return Ok(Arc::default());
        }
        let commit = Commit::load(&self.folder, !content.is_trusted)?;
        Ok(self.hold(&mut content, commit))
    }

    fn hold(self: &Arc<Self>, content: &mut Content, commit: Commit) -> Arc<Commit> {
        self.touch();
        self.pool.charge(self, commit.segments().map(TextSegment::memory_bytes).sum());
        content.is_trusted = true;
        content.checked_at.get_or_insert_with(Instant::now);
        Arc::clone(content.commit.insert(Arc::new(commit)))
    }

    fn touch(&self) {
        self.used_at.store(self.pool.tick(), Ordering::Relaxed);
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        self.pool.release(self.key);
    }
}
