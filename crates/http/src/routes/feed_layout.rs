//! The four forms that `_changes` and `_db_updates` share.
//!
//! Some clients read a feed line by line, so the breaks are CouchDB's.

use chaise_engine::SequenceToken;

/// The value of `feed`.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mode {
    Normal,
    Longpoll,
    Continuous,
    EventSource,
}

impl Mode {
    pub fn named(name: Option<&str>) -> Option<Self> {
        match name {
            None | Some("normal") => Some(Self::Normal),
            Some("longpoll") => Some(Self::Longpoll),
            Some("continuous") => Some(Self::Continuous),
            Some("eventsource") => Some(Self::EventSource),
            Some(_) => None,
        }
    }
}

/// Writes what surrounds the rows of one answer.
pub struct Layout {
    pub mode: Mode,
    /// A feed may outlast a restart of PostgreSQL, which changes it.
    pub token: SequenceToken,
    has_begun: bool,
    has_rows: bool,
}

impl Layout {
    pub fn new(mode: Mode, token: SequenceToken) -> Self {
        Self { mode, token, has_begun: false, has_rows: false }
    }

    /// Opens the answer, the first time that it is called.
    pub fn begin(&mut self, out: &mut Vec<u8>) {
        if !self.has_begun && matches!(self.mode, Mode::Normal | Mode::Longpoll) {
            out.extend_from_slice(b"{\"results\":[\n");
        }
        self.has_begun = true;
    }

    pub fn before_row(&mut self, out: &mut Vec<u8>) {
        match self.mode {
            Mode::Normal | Mode::Longpoll if self.has_rows => out.extend_from_slice(b",\r\n"),
            Mode::EventSource => out.extend_from_slice(b"data: "),
            _ => {}
        }
        self.has_rows = true;
    }

    pub fn after_row(&self, out: &mut Vec<u8>, sequence: u64) {
        match self.mode {
            Mode::Continuous => out.push(b'\n'),
            Mode::EventSource => {
                out.extend_from_slice(b"\nid: ");
                self.token.write_json(out, sequence);
                out.extend_from_slice(b"\n\n");
            }
            Mode::Normal | Mode::Longpoll => {}
        }
    }

    /// Whether this is a long poll that has something to answer with.
    pub fn is_satisfied(&self) -> bool {
        self.mode == Mode::Longpoll && self.has_rows
    }

    /// The last bytes of the answer.
    pub fn ending(&self, last_sequence: u64, pending: Option<u64>) -> Vec<u8> {
        let opening = match self.mode {
            Mode::Normal | Mode::Longpoll => "\n],\n",
            Mode::Continuous => "{",
            Mode::EventSource => return Vec::new(),
        };
        let sequence = self.token.format(last_sequence);
        let pending = pending.map_or(String::new(), |count| format!(",\"pending\":{count}"));
        format!("{opening}\"last_seq\":\"{sequence}\"{pending}}}\n").into_bytes()
    }
}
