//! Keeping the server's resident memory close to what it uses.

use std::hint::black_box;
use std::time::Duration;

/// How often freed memory is offered to the system. mimalloc keeps it for at least a second.
const RELEASE_PERIOD: Duration = Duration::from_secs(2);

/// Declines transparent huge pages, with which a few live bytes keep 2 MiB resident.
pub fn decline_huge_pages() {
    // A refusal only costs memory.
    #[cfg(target_os = "linux")]
    let _ = rustix::thread::disable_transparent_huge_pages(true);
}

/// Gives freed memory back to the system, for as long as it is polled.
///
/// mimalloc does that only in the course of other work, so a server that falls idle would stay at
/// its peak. Its `mi_collect` has no safe binding, but it also collects whenever a thread that has
/// allocated ends.
pub async fn release_freed() {
    loop {
        tokio::time::sleep(RELEASE_PERIOD).await;
        let allocate = || drop(black_box(Box::new(0_u8)));
        // If no thread can start now, the next round makes up for it.
        let _ = std::thread::Builder::new().name("release".to_owned()).spawn(allocate);
    }
}
