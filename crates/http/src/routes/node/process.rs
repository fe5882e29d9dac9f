//! What the operating system knows of this process.

use std::fs;

use chaise_engine::blocking;

use crate::error::Result;

/// Each member is `None` on a system that has no `/proc`.
pub struct Process {
    pub resident_bytes: Option<u64>,
    pub resident_bytes_peak: Option<u64>,
    pub threads: Option<u64>,
    pub open_files: Option<u64>,
    pub disk_read_bytes: Option<u64>,
    pub disk_written_bytes: Option<u64>,
}

impl Process {
    pub async fn read() -> Result<Self> {
        blocking(|| {
            let status = fs::read_to_string("/proc/self/status").unwrap_or_default();
            let io = fs::read_to_string("/proc/self/io").unwrap_or_default();
            Ok(Self {
                resident_bytes: field(&status, "VmRSS:").map(|kibibytes| kibibytes * 1024),
                resident_bytes_peak: field(&status, "VmHWM:").map(|kibibytes| kibibytes * 1024),
                threads: field(&status, "Threads:"),
                open_files: fs::read_dir("/proc/self/fd").ok().map(|files| files.count() as u64),
                disk_read_bytes: field(&io, "read_bytes:"),
                disk_written_bytes: field(&io, "write_bytes:"),
            })
        })
        .await
    }
}

fn field(text: &str, name: &str) -> Option<u64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}
