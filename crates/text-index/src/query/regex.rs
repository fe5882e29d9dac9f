//! A regular expression as a table of transitions, to walk a dictionary of terms with.
//!
//! tantivy's own regex is bounded in states but not in the time to build them. Here the `regex`
//! crate's lazy automaton is unfolded within a fixed amount of memory.

use std::collections::HashMap;

use regex_automata::hybrid::dfa::DFA;
use regex_automata::nfa::thompson;
use regex_automata::util::{start, syntax};
use regex_automata::{Anchored, MatchKind};

/// Each stage of compiling stops at this size, which takes milliseconds to reach.
const AUTOMATON_BYTES_MAX: usize = 1 << 20;

/// Matches whole terms.
pub(super) struct RegexTable {
    /// For each byte, its column. Bytes that the expression treats alike share one.
    columns: Vec<u8>,
    width: usize,
    transitions: Vec<u32>,
    accepting: Vec<bool>,
}

impl RegexTable {
    /// The state from which nothing matches.
    pub const DEAD: u32 = 0;
    pub const START: u32 = 1;

    /// Gives `None` for an expression that is invalid or too complex.
    pub fn compile(regex: &str) -> Option<Self> {
        let config = DFA::config()
            .match_kind(MatchKind::All)
            .cache_capacity(AUTOMATON_BYTES_MAX)
            .minimum_cache_clear_count(Some(0));
        let lazy = DFA::builder()
            .configure(config)
            .syntax(syntax::Config::new().dot_matches_new_line(true))
            .thompson(thompson::Config::new().nfa_size_limit(Some(AUTOMATON_BYTES_MAX)))
            .build(regex)
            .ok()?;
        let mut cache = lazy.create_cache();
        let anchored = start::Config::new().anchored(Anchored::Yes);
        let start = lazy.start_state(&mut cache, &anchored).ok()?;

        let classes = lazy.byte_classes();
        let mut samples: Vec<u8> = (0..=u8::MAX).collect();
        samples.dedup_by_key(|byte| classes.get(*byte));
        let mut table = Self {
            columns: (0..=u8::MAX).map(|byte| classes.get(byte)).collect(),
            width: samples.len(),
            transitions: vec![Self::DEAD; samples.len()],
            accepting: vec![false],
        };
        let mut states = vec![start];
        let mut numbers = HashMap::from([(start, Self::START)]);
        while let Some(&state) = states.get(table.accepting.len() - 1) {
            let at_end = lazy.next_eoi_state(&mut cache, state).ok()?;
            table.accepting.push(at_end.is_match());
            for byte in &samples {
                let next = lazy.next_state(&mut cache, state, *byte).ok()?;
                table.transitions.push(if next.is_dead() {
                    Self::DEAD
                } else {
                    *numbers.entry(next).or_insert_with(|| {
                        states.push(next);
                        states.len() as u32
                    })
                });
            }
        }
        Some(table)
    }

    pub fn next(&self, state: u32, byte: u8) -> u32 {
        let column = usize::from(self.columns[usize::from(byte)]);
        self.transitions[state as usize * self.width + column]
    }

    pub fn is_match(&self, state: u32) -> bool {
        self.accepting[state as usize]
    }

    /// The memory that the table takes.
    pub fn bytes(&self) -> usize {
        size_of_val(self.transitions.as_slice())
    }
}
