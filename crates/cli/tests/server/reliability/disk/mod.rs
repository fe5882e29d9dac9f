//! A disk that can lose power: `shim.c`, loaded into the server.

mod power;

use std::fs;
use std::path::PathBuf;
use std::process::Command;

use tempfile::TempDir;

pub use self::power::Unsynced;
use crate::harness::Server;

/// The disk under one server's data directory.
pub struct Disk {
    root: PathBuf,
    control: TempDir,
}

impl Disk {
    /// Takes effect at the server's next start.
    pub fn under(server: &mut Server) -> Self {
        let disk = Self { root: server.data(), control: TempDir::new().unwrap() };
        let (source, library) = (disk.file("shim.c"), disk.file("shim.so"));
        fs::write(&source, include_str!("shim.c")).unwrap();
        let mut compiler = Command::new("cc");
        compiler.args(["-shared", "-fPIC", "-o"]).arg(&library).arg(source);
        assert!(compiler.args(["-ldl", "-pthread"]).status().unwrap().success());
        let control = disk.control.path().to_owned();
        for (name, path) in
            [("LD_PRELOAD", library), ("DISK_ROOT", server.data()), ("DISK_CONTROL", control)]
        {
            server.environment.push((name, &*path.display().to_string().leak()));
        }
        disk
    }

    /// From now on a sync succeeds and does nothing.
    pub fn ignore_syncs(&self) {
        fs::write(self.file("ignore-syncs"), "").unwrap();
    }

    fn file(&self, name: &str) -> PathBuf {
        self.control.path().join(name)
    }
}
