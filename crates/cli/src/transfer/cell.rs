//! What a CSV cell means, in both directions.
//!
//! A cell is text unless it spells a JSON number, boolean, null, array or object. Text that
//! would be misread, by us or by a spreadsheet, gets the spreadsheets' mark for text: `'`.

use serde_json::value::RawValue;

/// The JSON that `cell` spells, unless it is text.
pub fn as_json(cell: &str) -> Option<Box<RawValue>> {
    let json = match cell {
        "true" | "TRUE" | "True" => "true",
        "false" | "FALSE" | "False" => "false",
        "null" => cell,
        _ if cell.starts_with(['[', '{']) || is_number(cell) => cell,
        _ => return None,
    };
    RawValue::from_string(json.to_owned()).ok()
}

/// Codes such as `12E45` are not taken for numbers; `1.2E45` and `12E+45` are.
pub fn is_number(cell: &str) -> bool {
    !has_bare_exponent(cell)
        && cell.trim() == cell
        && serde_json::from_str::<serde_json::Number>(cell).is_ok()
}

fn has_bare_exponent(number: &str) -> bool {
    number
        .split_once(['e', 'E'])
        .is_some_and(|(digits, power)| !digits.contains('.') && !power.starts_with(['+', '-']))
}

/// Whether `cell` is digits that a number would not keep, as in a postal code.
pub fn has_leading_zero(cell: &str) -> bool {
    cell.len() > 1 && cell.starts_with('0') && cell.bytes().all(|byte| byte.is_ascii_digit())
}

/// Whether `text` needs the mark, after any apostrophes of its own.
fn is_misread(text: &str) -> bool {
    let bare = text.trim_start_matches('\'');
    bare.trim().is_empty()
        || bare.starts_with(['\t', '\r', '\n'])
        || bare.trim_start().starts_with(['=', '+', '-', '@', '＝', '＋', '－', '＠'])
        || as_json(bare).is_some()
}

/// The text of a cell, without the mark. Other apostrophes stay, as in `'tis`.
pub fn as_text(cell: &str) -> &str {
    let is_mark = |rest: &&str| is_misread(rest) || has_leading_zero(rest.trim_start_matches('\''));
    cell.strip_prefix('\'').filter(is_mark).unwrap_or(cell)
}

/// The cell for `text`.
pub fn from_text(text: &str) -> String {
    if is_misread(text) || as_text(text) != text { format!("'{text}") } else { text.to_owned() }
}

/// The cell for `value`. An unmarked leading zero would turn the column's numbers into text.
pub fn from_json(value: &RawValue, is_among_numbers: bool) -> serde_json::Result<String> {
    let json = value.get();
    Ok(if json.starts_with('"') {
        let text: String = serde_json::from_str(json)?;
        if is_among_numbers && has_leading_zero(&text) {
            format!("'{text}")
        } else {
            from_text(&text)
        }
    } else if json.parse::<f64>().is_ok() && has_bare_exponent(json) {
        json.replace(['e', 'E'], "e+")
    } else {
        json.to_owned()
    })
}
