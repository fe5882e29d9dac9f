//! Automata that pick terms: wildcards, regular expressions and fuzzy terms.

use std::sync::OnceLock;

use levenshtein_automata::{DFA, Distance, LevenshteinAutomatonBuilder, SINK_STATE};
use tantivy_fst::Automaton;

use super::error::{Result, SearchError};
use super::regex::RegexTable;

pub(super) const EDITS_MAX: u8 = 2;

/// A set of terms.
pub(super) enum Pattern {
    Regex(RegexTable),
    Fuzzy(DFA),
}

impl Pattern {
    pub fn wildcard(pattern: &str) -> Result<Self> {
        let mut regex = String::new();
        let mut characters = pattern.chars();
        while let Some(character) = characters.next() {
            let literal = match character {
                '*' | '?' => {
                    regex.push_str(if character == '*' { ".*" } else { "." });
                    continue;
                }
                '\\' => characters.next().unwrap_or('\\'),
                other => other,
            };
            regex_syntax::escape_into(literal.encode_utf8(&mut [0; 4]), &mut regex);
        }
        Self::compile(&regex).ok_or_else(|| too_complex("wildcard", pattern))
    }

    pub fn regex(pattern: &str) -> Result<Self> {
        if let Err(error) = regex_syntax::parse(pattern) {
            let reason = format!("invalid regular expression: {error}");
            return Err(SearchError::Refused(reason));
        }
        Self::compile(pattern).ok_or_else(|| too_complex("regular expression", pattern))
    }

    pub fn fuzzy(text: &str, edits: u8) -> Self {
        static BUILDERS: [OnceLock<LevenshteinAutomatonBuilder>; EDITS_MAX as usize + 1] =
            [const { OnceLock::new() }; _];
        let edits = edits.min(EDITS_MAX);
        let builder = BUILDERS[usize::from(edits)]
            .get_or_init(|| LevenshteinAutomatonBuilder::new(edits, true));
        Self::Fuzzy(builder.build_dfa(text))
    }

    fn compile(regex: &str) -> Option<Self> {
        RegexTable::compile(regex).map(Self::Regex)
    }

    /// The memory that the automaton takes.
    pub fn bytes(&self) -> usize {
        match self {
            Self::Regex(table) => table.bytes(),
            Self::Fuzzy(automaton) => automaton.num_states() * size_of::<[u32; 256]>(),
        }
    }

    pub fn matches(&self, term: &str) -> bool {
        let automaton = self.after(&[]);
        let step = |state, byte| automaton.accept(&state, byte);
        automaton.is_match(&term.bytes().fold(automaton.start(), step))
    }

    /// The automaton for keys that are `prefix` and then a term.
    pub fn after<'a>(&'a self, prefix: &'a [u8]) -> KeyAutomaton<'a> {
        KeyAutomaton { pattern: self, prefix }
    }
}

fn too_complex(kind: &str, pattern: &str) -> SearchError {
    SearchError::Refused(format!("the {kind} `{pattern}` is too complex"))
}

pub(super) struct KeyAutomaton<'a> {
    pattern: &'a Pattern,
    prefix: &'a [u8],
}

impl Automaton for KeyAutomaton<'_> {
    /// The bytes of the prefix read so far and the state of the pattern, or `None` if the key
    /// has another prefix.
    type State = Option<(usize, u32)>;

    fn start(&self) -> Self::State {
        Some(match self.pattern {
            Pattern::Regex(_) => (0, RegexTable::START),
            Pattern::Fuzzy(automaton) => (0, automaton.initial_state()),
        })
    }

    fn is_match(&self, state: &Self::State) -> bool {
        state.is_some_and(|(read, state)| match self.pattern {
            _ if read < self.prefix.len() => false,
            Pattern::Regex(table) => table.is_match(state),
            Pattern::Fuzzy(automaton) => matches!(automaton.distance(state), Distance::Exact(_)),
        })
    }

    fn can_match(&self, state: &Self::State) -> bool {
        state.is_some_and(|(_, state)| match self.pattern {
            Pattern::Regex(_) => state != RegexTable::DEAD,
            Pattern::Fuzzy(_) => state != SINK_STATE,
        })
    }

    fn accept(&self, state: &Self::State, byte: u8) -> Self::State {
        let (read, state) = (*state)?;
        match (self.prefix.get(read), self.pattern) {
            (Some(expected), _) => (byte == *expected).then_some((read + 1, state)),
            (None, Pattern::Regex(table)) => Some((read, table.next(state, byte))),
            (None, Pattern::Fuzzy(automaton)) => Some((read, automaton.transition(state, byte))),
        }
    }
}
