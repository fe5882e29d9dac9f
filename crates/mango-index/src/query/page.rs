//! The tally of one answer: what is still wanted, and what it has cost.

use chaise_storage::Flow;

use super::timer::StepTimer;
use crate::{Query, Result};

pub(crate) struct Page {
    pub to_skip: u64,
    pub to_return: u64,
    pub returned: u64,
    pub keys_examined: u64,
    pub documents_examined: u64,
    /// The leg of the plan that is being walked.
    pub leg: usize,
    /// The leg of the last match.
    pub last_leg: usize,
    /// The key of the last match, skipped or returned.
    pub last_key: Option<Vec<u8>>,
}

impl Page {
    pub fn new(query: &Query) -> Self {
        Self {
            to_skip: query.skip,
            to_return: query.limit,
            returned: 0,
            keys_examined: 0,
            documents_examined: 0,
            leg: query.bookmark.as_ref().map_or(0, |bookmark| bookmark.leg),
            last_leg: 0,
            last_key: None,
        }
    }
}

/// One step's share of a page.
pub(crate) struct Step<'a> {
    pub page: &'a mut Page,
    out: &'a mut Vec<u8>,
    bytes_max: usize,
    timer: StepTimer,
}

impl<'a> Step<'a> {
    pub fn new(page: &'a mut Page, out: &'a mut Vec<u8>, bytes_max: usize) -> Self {
        Self { page, out, bytes_max, timer: StepTimer::start() }
    }

    /// Takes a match. Unless it is skipped, `write` renders it on a line of its own.
    pub fn admit(
        &mut self,
        key: &[u8],
        write: impl FnOnce(&mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        let page = &mut *self.page;
        key.clone_into(page.last_key.get_or_insert_default());
        page.last_leg = page.leg;
        if page.to_skip > 0 {
            page.to_skip -= 1;
            return Ok(());
        }
        self.out.extend_from_slice(if page.returned == 0 { b"\r\n" } else { b",\r\n" });
        write(self.out)?;
        page.returned += 1;
        page.to_return = page.to_return.saturating_sub(1);
        Ok(())
    }

    /// Whether to look at another row in this step.
    pub fn flow(&self) -> Flow {
        let is_over =
            self.page.to_return == 0 || self.out.len() >= self.bytes_max || self.timer.is_up();
        if is_over { Flow::Break(()) } else { Flow::Continue(()) }
    }
}
