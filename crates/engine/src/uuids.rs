//! New document ids.

use std::time::{SystemTime, UNIX_EPOCH};

use parking_lot::Mutex;

use crate::Settings;
use crate::config::UuidAlgorithm;

/// The counter of a sequential id has six hexadecimal digits.
const COUNTER_END: u32 = 0xff_f000;
const COUNTER_STEP_MAX: u32 = 0xffe;

/// The state behind ids that ascend.
#[derive(Default)]
pub(crate) struct Uuids {
    /// A random prefix and the counter that follows it.
    sequential: Mutex<Option<([u8; 13], u32)>>,
    last_microseconds: Mutex<u64>,
}

impl Uuids {
    pub(crate) fn next(&self, settings: &Settings) -> String {
        match settings.uuids.algorithm {
            UuidAlgorithm::Sequential => self.sequential(),
            UuidAlgorithm::Random => hex::encode(rand::random::<[u8; 16]>()),
            UuidAlgorithm::UtcRandom => self.timed(&hex::encode(rand::random::<[u8; 9]>())),
            UuidAlgorithm::UtcId => self.timed(&settings.uuids.utc_id_suffix),
        }
    }

    fn sequential(&self) -> String {
        let mut state = self.sequential.lock();
        let (prefix, counter) = state
            .filter(|&(_, counter)| counter < COUNTER_END)
            .unwrap_or_else(|| (rand::random(), 0));
        let counter = counter + rand::random_range(1..=COUNTER_STEP_MAX);
        *state = Some((prefix, counter));
        let mut bytes = [0; 16];
        bytes[..13].copy_from_slice(&prefix);
        bytes[13..].copy_from_slice(&counter.to_be_bytes()[1..]);
        hex::encode(bytes)
    }

    /// The time never repeats, even if the clock steps back.
    fn timed(&self, suffix: &str) -> String {
        let now = SystemTime::now()
            .duration_since(UNIX_EPOCH)
            .map_or(0, |elapsed| elapsed.as_micros() as u64);
        let mut last = self.last_microseconds.lock();
        *last = now.max(*last + 1);
        format!("{:014x}{suffix}", *last)
    }
}
