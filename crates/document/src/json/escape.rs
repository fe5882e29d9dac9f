//! Reading and writing the escapes of strings.

use super::scan::is_special;

/// Reads the escape at the start of `bytes`: its character and its length, or what is wrong.
pub(super) fn read_escape(bytes: &[u8]) -> Result<(char, usize), &'static str> {
    let character = match bytes.get(1) {
        Some(b'"') => '"',
        Some(b'\\') => '\\',
        Some(b'/') => '/',
        Some(b'b') => '\u{8}',
        Some(b'f') => '\u{c}',
        Some(b'n') => '\n',
        Some(b'r') => '\r',
        Some(b't') => '\t',
        Some(b'u') => return read_unicode_escape(bytes),
        _ => return Err("unknown escape in a string"),
    };
    Ok((character, 2))
}

fn read_unicode_escape(bytes: &[u8]) -> Result<(char, usize), &'static str> {
    let first = code_unit(bytes, 0).ok_or("a \\u escape without four hexadecimal digits")?;
    if let Some(character) = char::from_u32(first.into()) {
        return Ok((character, 6));
    }
    code_unit(bytes, 6)
        .and_then(|second| char::decode_utf16([first, second]).next()?.ok())
        .map(|character| (character, 12))
        .ok_or("lone UTF-16 surrogate in a string")
}

fn code_unit(bytes: &[u8], start: usize) -> Option<u16> {
    let digits = bytes.get(start..start + 6)?.strip_prefix(b"\\u")?;
    digits
        .iter()
        .try_fold(0, |unit, &digit| Some(unit << 4 | char::from(digit).to_digit(16)? as u16))
}

/// Appends `character` as a normalised string spells it.
pub(super) fn write_character(out: &mut Vec<u8>, character: char) {
    match u8::try_from(character) {
        Ok(byte) if is_special(byte) => write_escape(out, byte),
        _ => out.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes()),
    }
}

/// Appends the one spelling of a quote, backslash or control character; serde_json's is the same.
pub(super) fn write_escape(out: &mut Vec<u8>, byte: u8) {
    const DIGITS: &[u8; 16] = b"0123456789abcdef";
    let letter = match byte {
        b'"' | b'\\' => byte,
        0x08 => b'b',
        0x0c => b'f',
        b'\n' => b'n',
        b'\r' => b'r',
        b'\t' => b't',
        _ => {
            let high = DIGITS[usize::from(byte >> 4)];
            let low = DIGITS[usize::from(byte & 0x0f)];
            return out.extend_from_slice(&[b'\\', b'u', b'0', b'0', high, low]);
        }
    };
    out.extend_from_slice(&[b'\\', letter]);
}

/// The text that the inside of a string stands for.
pub(super) fn unescape(mut rest: &str) -> Option<String> {
    let mut text = String::with_capacity(rest.len());
    while let Some(position) = memchr::memchr(b'\\', rest.as_bytes()) {
        let (plain, escape) = rest.split_at_checked(position)?;
        let (character, length) = read_escape(escape.as_bytes()).ok()?;
        text.push_str(plain);
        text.push(character);
        rest = escape.get(length..)?;
    }
    text.push_str(rest);
    Some(text)
}
