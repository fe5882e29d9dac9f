//! Narrows matches by their first sort key, in one pass in which most cost one comparison.

use std::collections::BinaryHeap;

use super::keys::Key;
use super::matching::Match;

/// Matches whose keys are read together. They fit the processor's nearest cache.
const BLOCK: usize = 512;

/// The keys within which the first `count` matches lie, of all that it has read.
pub(super) struct Shortlist {
    count: usize,
    floor: Option<u64>,
    ceiling: u64,
    /// The least keys so far, fewer than `count`.
    least: BinaryHeap<u64>,
}

impl Shortlist {
    /// `floor` is the key of the place after which matches are wanted.
    pub fn new(count: usize, floor: Option<u64>) -> Self {
        Self { count, floor, ceiling: u64::MAX, least: BinaryHeap::new() }
    }

    /// The matches that were in the running when they were read, with their keys.
    pub fn read(&mut self, key: &Key, matches: &[Match]) -> Vec<(u64, Match)> {
        let (mut keys, mut listed) = (Vec::new(), Vec::new());
        for block in matches.chunks(BLOCK) {
            key.of_each(block, &mut keys);
            for (&key, &found) in keys.iter().zip(block) {
                if key > self.ceiling || Some(key) < self.floor {
                    continue;
                }
                listed.push((key, found));
                // A tie with the floor may yet fall before its place, so it claims none.
                if key < self.ceiling && Some(key) != self.floor {
                    self.least.push(key);
                    if self.least.len() == self.count {
                        self.ceiling = self.least.pop().unwrap_or(self.ceiling);
                    }
                }
            }
        }
        listed
    }

    /// Those of `listed` that are still in the running.
    pub fn keep(&self, listed: Vec<(u64, Match)>) -> Vec<Match> {
        let kept = listed.into_iter().filter(|(key, _)| *key <= self.ceiling);
        kept.map(|(_, found)| found).collect()
    }
}
