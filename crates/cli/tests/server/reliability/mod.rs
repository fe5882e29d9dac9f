//! Tests that nothing is lost. `scripts/soak` runs their long versions.

mod assumptions;
mod concurrency;
mod crashes;
mod damage;
mod disk;
mod faults;
mod full_disk;
mod limits;
mod stored_format;
