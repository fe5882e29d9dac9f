//! Carries a failure out of a scan whose visitor can only say "go on" or "stop".

use chaise_storage::Flow;

use crate::{Error, Result};

/// The failure of a visitor, if it had one.
#[derive(Default)]
pub struct Failure(Option<Error>);

impl Failure {
    /// Stops the scan if `outcome` is a failure, and keeps it.
    pub fn catch(&mut self, outcome: Result<Flow>) -> Flow {
        outcome.unwrap_or_else(|error| {
            self.0 = Some(error);
            Flow::Break(())
        })
    }

    /// Gives back the failure that stopped the scan.
    pub fn check(self) -> Result<()> {
        self.0.map_or(Ok(()), Err)
    }
}
