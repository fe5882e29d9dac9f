//! The `chaise` binary.
fn main() {}
