//! Counts matches by value and by range, and narrows them to whole values.

use std::collections::BTreeMap;
use std::ops::RangeBounds;

use super::LabelledRange;
use super::clock::Clock;
use super::error::Result;
use super::keys::texts_of;
use super::matching::Match;
use super::plan::within;
use super::segment::Segment;

type Counts = BTreeMap<String, u64>;

/// Keeps the matches whose `field` has one of `values`.
pub(super) fn drill_down(
    segment: &Segment,
    matches: &mut Vec<Match>,
    field: &str,
    values: &[String],
) -> Result<()> {
    let Some(strings) = segment.strings(field)? else {
        matches.clear();
        return Ok(());
    };
    let mut wanted = Vec::new();
    for value in values {
        wanted.extend(strings.dictionary().term_ord(value)?);
    }
    wanted.sort_unstable();
    let is_wanted = |rank| wanted.binary_search(&rank).is_ok();
    matches.retain(|found| strings.term_ords(found.doc).any(is_wanted));
    Ok(())
}

/// Adds to `counts` how many of `matches` have each string of `field`.
pub(super) fn count_values(
    segment: &Segment,
    matches: &[Match],
    field: &str,
    values_max: usize,
    counts: &mut Counts,
) -> Result<()> {
    let Some(strings) = segment.strings(field)? else {
        return Ok(());
    };
    let mut tallies = vec![0_u32; strings.num_terms()];
    let mut own = Vec::new();
    for found in matches {
        own.extend(strings.term_ords(found.doc));
        own.sort_unstable();
        own.dedup();
        for rank in own.drain(..) {
            tallies[rank as usize] += 1;
        }
    }
    let (ranks, tallies): (Vec<u64>, Vec<u32>) = (0..).zip(tallies).filter(|t| t.1 > 0).unzip();
    let admit = |values| within(values, values_max, "values to count", "max_hits");
    admit(ranks.len())?;
    for (text, tally) in texts_of(&strings, &ranks)?.into_iter().zip(tallies) {
        *counts.entry(text).or_default() += u64::from(tally);
    }
    admit(counts.len())
}

/// Adds to `counts` how many of `matches` have a number of `field` in each range.
pub(super) fn count_ranges(
    segment: &Segment,
    matches: &[Match],
    (field, ranges): &(String, Vec<LabelledRange>),
    clock: &Clock,
    counts: &mut Counts,
) -> Result<()> {
    let Some(numbers) = segment.numbers(field)? else {
        return Ok(());
    };
    for range in ranges {
        clock.check()?;
        let is_inside = |number| (range.lower, range.upper).contains(&number);
        let inside = matches.iter().filter(|m| numbers.values_for_doc(m.doc).any(is_inside));
        *counts.entry(range.label.clone()).or_default() += inside.count() as u64;
    }
    Ok(())
}
