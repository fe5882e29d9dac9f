//! The folder that holds a server's text indexes, as `DATABASE NUMBER/SIGNATURE/`.

use std::collections::BTreeSet;
use std::fs;
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use chaise_indexer::{Result, Signature};

use crate::commit::{Commit, MANIFEST, remove};
use crate::error::of_io;
use crate::pool::Pool;
use crate::{EntrySource, TextIndex, TextLimits};

/// The text indexes of a server, and the memory that they share. All methods block.
pub struct TextStore {
    root: PathBuf,
    pool: Arc<Pool>,
}

impl TextStore {
    /// Keeps indexes under `root`, which is made when the first is saved.
    pub fn new(root: PathBuf, limits: TextLimits) -> Self {
        Self { root, pool: Arc::new(Pool::new(limits)) }
    }

    /// Opens what is stored under a signature, or begins empty. It reads only the manifest.
    pub fn open(
        &self,
        database: u64,
        signature: Signature,
        source: Arc<dyn EntrySource>,
    ) -> Result<TextIndex> {
        TextIndex::open(self.folder(database, signature), Arc::clone(&self.pool), source)
    }

    /// The memory that open indexes take at present, without that of running updates.
    pub fn memory_bytes(&self) -> u64 {
        self.pool.memory_bytes()
    }

    /// The databases, live or deleted, that have a folder.
    pub fn databases(&self) -> Result<BTreeSet<u64>> {
        Ok(names(&self.root)?.iter().filter_map(|name| name.parse().ok()).collect())
    }

    /// The indexes of a database that have a folder.
    pub fn stored(&self, database: u64) -> Result<Vec<Signature>> {
        let parse = |name: &String| u128::from_str_radix(name, 16).ok();
        let names = names(&self.root.join(database.to_string()))?;
        Ok(names.iter().filter_map(parse).map(|bits| Signature(bits.to_be_bytes())).collect())
    }

    /// Reads every checksum of an index. One whose first build never ended has none, and passes.
    pub fn verify(&self, database: u64, signature: Signature) -> Result<()> {
        let folder = self.folder(database, signature);
        if folder.join(MANIFEST).exists() { Commit::load(&folder, true).map(drop) } else { Ok(()) }
    }

    /// Removes an index that is not open.
    pub fn remove(&self, database: u64, signature: Signature) -> Result<()> {
        remove(&self.folder(database, signature)).map_err(of_io)
    }

    /// Removes the indexes of a deleted database.
    pub fn remove_database(&self, database: u64) -> Result<()> {
        remove(&self.root.join(database.to_string())).map_err(of_io)
    }

    fn folder(&self, database: u64, signature: Signature) -> PathBuf {
        self.root.join(database.to_string()).join(signature.to_string())
    }
}

fn names(folder: &Path) -> Result<Vec<String>> {
    match fs::read_dir(folder) {
        Err(error) if error.kind() == ErrorKind::NotFound => Ok(Vec::new()),
        listing => listing
            .map_err(of_io)?
            .map(|found| Ok(found.map_err(of_io)?.file_name().to_string_lossy().into_owned()))
            .collect(),
    }
}
