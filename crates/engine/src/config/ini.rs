//! CouchDB's ini format: reading it, and changing one key while keeping everything else.
//!
//! A line is `[section]`, `key = value` or blank. A `;` begins a comment at the start of a line or
//! after white space; elsewhere it is part of the value. There is no quoting. The key ends at the
//! first ` = `, or failing that at the first `=`, so a key may hold a bare `=`.

/// What a line means, once its comment is gone.
#[derive(Debug, PartialEq, Eq)]
enum Line<'a> {
    Blank,
    Section(&'a str),
    Pair(&'a str, &'a str),
    Unreadable,
}

impl<'a> Line<'a> {
    fn parse(line: &'a str) -> Self {
        let line = line.trim_start_matches('\u{feff}').trim();
        let end = [" ;", "\t;"].iter().filter_map(|mark| line.find(mark)).min();
        let line = end.and_then(|end| line.get(..end)).unwrap_or(line).trim_end();
        if line.is_empty() || line.starts_with([';', '#']) {
            return Self::Blank;
        }
        if let Some(rest) = line.strip_prefix('[') {
            return match rest.strip_suffix(']') {
                Some(name) if !name.is_empty() && !name.contains(']') => Self::Section(name),
                _ => Self::Unreadable,
            };
        }
        match line.split_once(" = ").or_else(|| line.split_once('=')) {
            Some((key, value)) if !key.is_empty() => Self::Pair(key.trim_end(), value.trim_start()),
            _ => Self::Unreadable,
        }
    }
}

/// One `key = value` line.
pub(super) struct Pair<'a> {
    pub section: &'a str,
    pub key: &'a str,
    pub value: &'a str,
    /// Counted from 1.
    pub line: usize,
}

/// Yields each pair, or the number of a line that is neither a pair in a section nor a header.
pub(super) fn pairs(text: &str) -> impl Iterator<Item = Result<Pair<'_>, usize>> {
    let mut current = None;
    text.lines().zip(1..).filter_map(move |(text, line)| match (Line::parse(text), current) {
        (Line::Blank, _) => None,
        (Line::Section(name), _) => {
            current = Some(name);
            None
        }
        (Line::Pair(key, value), Some(section)) => Some(Ok(Pair { section, key, value, line })),
        _ => Some(Err(line)),
    })
}

/// Whether the pair would read back as it is. If not, writing it could define other keys.
pub(super) fn can_hold(section: &str, key: &str, value: &str) -> bool {
    let is_one_line = |text: &str| !text.contains(|c: char| c.is_control() && c != '\t');
    [section, key, value].into_iter().all(is_one_line)
        && Line::parse(&format!("[{section}]")) == Line::Section(section)
        && Line::parse(&format!("{key} = {value}")) == Line::Pair(key, value)
}

/// The text with one key set, or with it removed if `value` is `None`.
pub(super) fn with_value(text: &str, section: &str, key: &str, value: Option<&str>) -> String {
    let mut lines: Vec<&str> = Vec::new();
    let (mut is_inside, mut section_end, mut old_place) = (false, None, None);
    for line in text.lines() {
        let parsed = Line::parse(line);
        match parsed {
            Line::Section(name) => is_inside = name == section,
            Line::Pair(name, _) if is_inside && name == key => {
                old_place = Some(lines.len());
                continue;
            }
            _ => {}
        }
        lines.push(line);
        if is_inside && parsed != Line::Blank {
            section_end = Some(lines.len());
        }
    }
    let header = format!("[{section}]");
    let pair = value.map(|value| format!("{key} = {value}"));
    match (&pair, old_place.or(section_end)) {
        (None, _) => {}
        (Some(pair), Some(place)) => lines.insert(place, pair.trim_end()),
        (Some(pair), None) => {
            if lines.last().is_some_and(|line| !line.is_empty()) {
                lines.push("");
            }
            lines.extend([header.as_str(), pair.trim_end()]);
        }
    }
    lines.into_iter().flat_map(|line| [line, "\n"]).collect()
}
