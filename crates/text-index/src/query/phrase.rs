//! Finds a phrase among the positions of its terms.

use super::clock::Clock;
use super::error::Result;
use super::plan::Words;

/// Positions looked at between two readings of the clock.
const STEPS_PER_CHECK: usize = 1 << 14;

/// Matches one phrase in one text after another.
///
/// A term's shift is its position in the text less its position in the phrase. As in Lucene,
/// terms match if their shifts differ by no more than the slop.
pub(super) struct PhraseMatcher {
    /// For each term of the phrase, its positions in the text, ascending. The caller fills it.
    pub positions: Vec<Vec<u32>>,
    offsets: Vec<i64>,
    /// For each term, its previous use in the phrase: two uses need two positions.
    repeats: Vec<Option<usize>>,
    slop: i64,
    shifts: Vec<i64>,
    chosen: Vec<u32>,
    steps: usize,
}

impl PhraseMatcher {
    pub fn new(words: &Words<'_>) -> Self {
        let terms = &words.terms;
        let previous = |place: usize| terms[..place].iter().rposition(|t| t.1 == terms[place].1);
        Self {
            positions: vec![Vec::new(); terms.len()],
            offsets: terms.iter().map(|(at, _)| i64::from(*at)).collect(),
            repeats: (0..terms.len()).map(previous).collect(),
            slop: words.slop.into(),
            shifts: Vec::new(),
            chosen: Vec::new(),
            steps: 0,
        }
    }

    /// Calls `found` with the positions of each occurrence and the slop that it needs.
    pub fn find(&mut self, clock: &Clock, mut found: impl FnMut(&[u32], i64)) -> Result<()> {
        self.shifts.clear();
        // Without slop, all terms have the shift of the first.
        let leaders = if self.slop == 0 { 1 } else { usize::MAX };
        for (positions, offset) in self.positions.iter().zip(&self.offsets).take(leaders) {
            let shifts = positions.iter().map(|at| i64::from(*at) - offset);
            self.shifts.extend(shifts);
        }
        self.shifts.sort_unstable();
        self.shifts.dedup();
        for place in 0..self.shifts.len() {
            self.steps += self.offsets.len();
            if self.steps >= STEPS_PER_CHECK {
                self.steps = 0;
                clock.check()?;
            }
            if let Some(width) = self.choose(self.shifts[place]) {
                found(&self.chosen, width);
            }
        }
        Ok(())
    }

    /// Chooses the tightest occurrence whose least shift is `least`, and gives its width.
    fn choose(&mut self, least: i64) -> Option<i64> {
        self.chosen.clear();
        let (mut narrowest, mut widest) = (i64::MAX, 0);
        for (term, positions) in self.positions.iter().enumerate() {
            let ideal = least + self.offsets[term];
            let free = self.repeats[term].map_or(0, |used| i64::from(self.chosen[used]) + 1);
            let next = positions.partition_point(|at| i64::from(*at) < ideal.max(free));
            let position = *positions.get(next)?;
            let width = i64::from(position) - ideal;
            if width > self.slop {
                return None;
            }
            (narrowest, widest) = (narrowest.min(width), widest.max(width));
            self.chosen.push(position);
        }
        (narrowest == 0).then_some(widest)
    }
}
