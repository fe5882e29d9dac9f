//! Durations, counted in buckets that are an eighth of their value wide.

use std::time::Duration;

/// The seconds that make up the recent past, as in CouchDB.
const WINDOW_SECONDS: usize = 10;
/// Eight for each power of two that microseconds in a `u32` can reach.
const BUCKETS: usize = 240;

/// Durations of all time, and of each recent second.
#[derive(Default)]
pub(super) struct Timings {
    pub total: Distribution,
    seconds: [(u64, Distribution); WINDOW_SECONDS],
}

impl Timings {
    pub fn record(&mut self, second: u64, duration: Duration) {
        let microseconds = u32::try_from(duration.as_micros()).unwrap_or(u32::MAX);
        let slot = &mut self.seconds[(second % WINDOW_SECONDS as u64) as usize];
        if slot.0 != second {
            *slot = (second, Distribution::default());
        }
        slot.1.record(microseconds);
        self.total.record(microseconds);
    }

    pub fn recent(&self, now: u64) -> Distribution {
        let mut recent = Distribution::default();
        for (_, part) in self.seconds.iter().filter(|slot| slot.0 + WINDOW_SECONDS as u64 > now) {
            recent.buckets.iter_mut().zip(part.buckets).for_each(|(sum, count)| *sum += count);
            recent.microseconds += part.microseconds;
        }
        recent
    }
}

/// A set of durations. Its answers are in milliseconds, within 7 %, and 0 if it is empty.
#[derive(Clone)]
pub struct Distribution {
    buckets: [u64; BUCKETS],
    microseconds: u64,
}

impl Default for Distribution {
    fn default() -> Self {
        Self { buckets: [0; BUCKETS], microseconds: 0 }
    }
}

impl Distribution {
    fn record(&mut self, microseconds: u32) {
        let shift = (microseconds | 8).ilog2() - 3;
        self.buckets[(shift * 8 + (microseconds >> shift)) as usize] += 1;
        self.microseconds += u64::from(microseconds);
    }

    /// The middle of each bucket that is not empty, with its count, in ascending order.
    pub fn buckets(&self) -> impl Iterator<Item = (f64, u64)> {
        (0_u64..).zip(self.buckets).filter(|(_, count)| *count > 0).map(|(bucket, count)| {
            let shift = (bucket / 8).saturating_sub(1);
            let middle = ((bucket - shift * 8) << shift) + (1 << shift) / 2;
            (middle.max(1) as f64 / 1000.0, count)
        })
    }

    /// How many durations there are.
    pub fn count(&self) -> u64 {
        self.buckets.iter().sum()
    }

    /// Their exact sum.
    pub fn sum(&self) -> f64 {
        self.microseconds as f64 / 1000.0
    }

    /// The duration that this share of them, from 0 to 1, does not exceed.
    pub fn quantile(&self, share: f64) -> f64 {
        let (rank, mut seen) = (share * self.count() as f64, 0);
        let reached = self.buckets().find(|(_, count)| {
            seen += count;
            seen as f64 >= rank
        });
        reached.map_or(0.0, |(middle, _)| middle)
    }

    /// The mean of a function of the durations.
    pub fn mean_of(&self, function: impl Fn(f64) -> f64) -> f64 {
        let terms = self.buckets().map(|(middle, count)| function(middle) * count as f64);
        terms.fold(0.0, |sum, term| sum + term) / self.count().max(1) as f64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duration_of_any_size_is_found_again_until_it_is_old() {
        for microseconds in (0..32).flat_map(|bit| [1_u64 << bit, (2 << bit) - 1]) {
            let mut timings = Timings::default();
            timings.record(3, Duration::from_micros(microseconds));
            let found = timings.recent(12).quantile(0.5) * 1000.0;
            assert!((found / microseconds as f64 - 1.0).abs() < 0.07, "{microseconds}: {found}");
            assert_eq!((timings.recent(13).count(), timings.total.count()), (0, 1));
        }
    }
}
