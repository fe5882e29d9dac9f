//! Verifies the data directory of a stopped server.

use std::path::Path;

use chaise_indexer::Signature;
use chaise_storage::Error::Corrupt;
use chaise_storage::{Direction, InspectedLog, Inspection, KeyRange};

use crate::design::Workshop;
use crate::{Result, Settings};

/// Follows a check as it goes.
pub trait Observer {
    /// The check turns to `subject`, with `done` of its `total` steps behind it.
    fn progress(&mut self, subject: &str, done: u64, total: u64);

    /// Something is wrong; the text says where and what.
    fn fault(&mut self, description: &str);
}

/// What a check has found.
#[derive(Default)]
pub struct Findings {
    /// The databases that were read.
    pub databases: u64,
    /// Their documents, deleted ones too.
    pub documents: u64,
    /// The indexes that were judged.
    pub indexes: u64,
    /// Faults of the log. If there are any, indexes are not judged.
    pub log_faults: u64,
    wrong_indexes: Vec<(u64, Signature)>,
    is_index_store_damaged: bool,
}

impl Findings {
    /// Whether some index is wrong or unreadable.
    pub fn has_wrong_indexes(&self) -> bool {
        self.is_index_store_damaged || !self.wrong_indexes.is_empty()
    }
}

/// The check of one data directory, which stays locked while this lives.
///
/// Its methods block, and belong on a blocking thread of a runtime.
pub struct Check<'a> {
    inspection: Inspection,
    data: &'a Path,
    settings: &'a Settings,
}

impl<'a> Check<'a> {
    /// Locks the directory. The settings must be the server's, since limits shape indexes.
    pub fn new(data: &'a Path, settings: &'a Settings) -> Result<Self> {
        Ok(Self { inspection: Inspection::begin(data)?, data, settings })
    }

    /// Checks the log and then the indexes. It writes only to the empty folder `scratch`.
    pub fn run(&self, scratch: &Path, observer: &mut dyn Observer) -> Result<Findings> {
        let mut findings = Findings::default();
        let log = match self.inspection.open_log(scratch) {
            Err(Corrupt(cause)) => {
                observer.fault(&format!("the log cannot be opened: {cause}"));
                return Ok(Findings { log_faults: 1, ..findings });
            }
            opened => opened?,
        };
        let names = log.log().database_names(&KeyRange::all(), Direction::Ascending, usize::MAX)?;
        if let Err(error) = log.verify_ownership() {
            findings.log_faults += 1;
            observer.fault(&format!("the log: {error}"));
        }
        for name in &names {
            observer.progress(name, findings.databases, 2 * names.len() as u64);
            log.verify_database(name, &mut |fault| {
                findings.log_faults += 1;
                observer.fault(&format!("database {name}: {fault}"));
            });
            let state = log.log().database(name).wait()?.state();
            findings.databases += 1;
            findings.documents += state.document_count + state.deleted_count;
        }
        if findings.log_faults == 0 {
            self.judge_indexes(&log, &names, scratch, &mut findings, observer)?;
        }
        Ok(findings)
    }

    /// Removes the indexes that were found wrong. The server builds them again.
    pub fn drop_wrong_indexes(&self, findings: &Findings) -> Result<()> {
        if findings.is_index_store_damaged {
            self.inspection.remove_own_indexes()?;
        }
        let own =
            Workshop::new(self.data, self.inspection.open_own_indexes()?.into(), self.settings);
        for &(database, signature) in &findings.wrong_indexes {
            own.remove(database, signature)?;
        }
        Ok(())
    }

    fn judge_indexes(
        &self,
        log: &InspectedLog,
        names: &[String],
        scratch: &Path,
        findings: &mut Findings,
        observer: &mut dyn Observer,
    ) -> Result<()> {
        let store = match self.inspection.open_indexes(scratch) {
            Err(Corrupt(cause)) => {
                findings.is_index_store_damaged = true;
                observer.fault(&format!("the index store is damaged: {cause}"));
                // Text indexes lie elsewhere, and can still be judged.
                self.inspection.open_indexes(&scratch.join("empty"))?
            }
            opened => opened?,
        };
        let stored = Workshop::new(scratch, store, self.settings);
        let rebuilt = scratch.join("rebuilt");
        let spare = Workshop::new(&rebuilt, self.inspection.open_indexes(&rebuilt)?, self.settings);
        for (done, name) in (findings.databases..).zip(names) {
            observer.progress(&format!("indexes of {name}"), done, 2 * findings.databases);
            let database = log.log().database(name).wait()?;
            for verdict in stored.audit(&spare, &database, self.settings)? {
                findings.indexes += 1;
                match verdict.outcome {
                    // A program that cannot run says nothing against the data.
                    Ok(()) | Err(chaise_indexer::Error::Program { .. }) => {}
                    Err(chaise_indexer::Error::Damaged(cause)) => {
                        let (design, signature) = (verdict.design_id, verdict.signature);
                        observer.fault(&format!(
                            "database {name}: index {signature} of {design:?}: {cause}"
                        ));
                        findings.wrong_indexes.push((database.identity().number, signature));
                    }
                    Err(error) => return Err(error.into()),
                }
            }
        }
        stored.close();
        spare.close();
        Ok(())
    }
}
