//! Turning a data directory into what a power cut would have left of it.

use std::collections::HashMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use rand::RngExt;
use rand::rngs::StdRng;

use super::Disk;

/// The fate of what was written but not synced.
#[derive(Clone, Copy, PartialEq)]
pub enum Unsynced {
    /// Every file and directory is as its last sync left it.
    Lost,
    /// Each file keeps a random part of what was appended, and each directory may keep its changes.
    Torn,
}

struct Cut<'a> {
    records: PathBuf,
    /// Where each file and directory was when the power went, by identity.
    cached: HashMap<String, PathBuf>,
    unsynced: Unsynced,
    random: &'a mut StdRng,
}

impl Disk {
    /// Begins to note what is synced. Call it before the server's first start.
    pub fn record_syncs(&self) {
        fs::create_dir(self.file("synced")).unwrap();
    }

    /// Discards what was not synced. The server must be dead.
    pub fn cut_power(&self, unsynced: Unsynced, random: &mut StdRng) {
        let (cache, records) = (self.file("cache"), self.file("synced"));
        fs::rename(&self.root, &cache).unwrap();
        let cached = walk(&cache).into_iter().map(|path| (identity(&path), path)).collect();
        let mut cut = Cut { records: records.clone(), cached, unsynced, random };
        cut.restore_directory(&identity(&cache), &self.root);
        fs::remove_dir_all(cache).unwrap();

        // All that survived is on the disk now.
        fs::remove_dir_all(&records).unwrap();
        self.record_syncs();
        for path in walk(&self.root) {
            fs::write(records.join(identity(&path)), content(&path)).unwrap();
        }
    }
}

impl Cut<'_> {
    fn synced(&self, identity: &str) -> Vec<u8> {
        fs::read(self.records.join(identity)).unwrap_or_default()
    }

    /// What the page cache held, if any of it may have reached the disk.
    fn cached(&self, identity: &str) -> Option<Vec<u8>> {
        let path = self.cached.get(identity).filter(|_| self.unsynced == Unsynced::Torn)?;
        Some(content(path))
    }

    fn restore_directory(&mut self, identity: &str, path: &Path) {
        fs::create_dir(path).unwrap();
        let cached = self.cached(identity).filter(|_| self.random.random_bool(0.5));
        let listing = String::from_utf8(cached.unwrap_or_else(|| self.synced(identity))).unwrap();
        for line in listing.lines() {
            match line.splitn(3, ' ').collect::<Vec<_>>()[..] {
                ["d", identity, name] => self.restore_directory(identity, &path.join(name)),
                ["f", identity, name] => self.restore_file(identity, &path.join(name)),
                _ => panic!("the shim recorded {line:?}"),
            }
        }
    }

    fn restore_file(&mut self, identity: &str, path: &Path) {
        let mut bytes = self.synced(identity);
        if let Some(cached) = self.cached(identity).filter(|cached| cached.starts_with(&bytes)) {
            bytes = cached[..self.random.random_range(bytes.len()..=cached.len())].to_vec();
        }
        fs::write(path, bytes).unwrap();
    }
}

/// The name that the shim gives to a file's record.
fn identity(path: &Path) -> String {
    let about = fs::metadata(path).unwrap();
    let birth = about.created().unwrap().duration_since(UNIX_EPOCH).unwrap();
    format!("{}-{}", about.ino(), birth.as_nanos())
}

/// What the shim would record if `path` were synced now.
fn content(path: &Path) -> Vec<u8> {
    if !path.is_dir() {
        return fs::read(path).unwrap();
    }
    let line = |child: PathBuf| {
        let kind = if child.is_dir() { 'd' } else { 'f' };
        format!("{kind} {} {}\n", identity(&child), child.file_name().unwrap().display())
    };
    children(path).map(line).collect::<String>().into_bytes()
}

fn children(folder: &Path) -> impl Iterator<Item = PathBuf> {
    fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path())
}

/// `path` and all that lies under it.
fn walk(path: &Path) -> Vec<PathBuf> {
    let mut found = vec![path.to_owned()];
    if path.is_dir() {
        found.extend(children(path).flat_map(|child| walk(&child)));
    }
    found
}
