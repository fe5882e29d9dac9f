//! Turns bytes into text: by their byte-order mark, else as declared, else by their look.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

/// How much of a file's start may declare an encoding, or show that it is UTF-16.
const HEAD_BYTES: usize = 4096;

/// Enough to tell legacy encodings apart; the detector is slow.
const SAMPLE_BYTES: usize = 256 << 10;

pub fn decode<'a>(bytes: &'a [u8], declared: Option<&'static Encoding>) -> Cow<'a, str> {
    if let Some(text) = decode_utf32(bytes) {
        return text.into();
    }
    // Each of these also obeys a byte-order mark.
    let encoding = match declared {
        _ if let Some(wide) = utf16_without_mark(bytes) => wide,
        // Senders' defaults are often wrong, and other encodings are seldom valid UTF-8 by chance.
        Some(single) if single.is_single_byte() && str::from_utf8(bytes).is_ok() => UTF_8,
        Some(encoding) if encoding != UTF_8 => encoding,
        _ => guess(bytes),
    };
    match encoding.decode(bytes) {
        (_, used, true) if used == UTF_8 => mend_utf8(bytes).into(),
        (text, ..) => text,
    }
}

/// Stray bytes in UTF-8 were mostly pasted in from Windows.
fn mend_utf8(bytes: &[u8]) -> String {
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.strip_prefix("\u{feff}".as_bytes()).unwrap_or(bytes).utf8_chunks() {
        text.push_str(chunk.valid());
        text.push_str(&WINDOWS_1252.decode_without_bom_handling(chunk.invalid()).0);
    }
    text
}

/// The bytes of a file in an ASCII format, which an editor may have saved with a byte-order mark.
pub fn without_mark(bytes: &[u8]) -> Cow<'_, [u8]> {
    match Encoding::for_bom(bytes) {
        Some(_) => decode(bytes, None).into_owned().into_bytes().into(),
        None => bytes.into(),
    }
}

/// As [`decode`], for HTML and XML, which may declare their own encoding.
pub fn decode_markup<'a>(bytes: &'a [u8], declared: Option<&'static Encoding>) -> Cow<'a, str> {
    let head = String::from_utf8_lossy(&bytes[..bytes.len().min(HEAD_BYTES)]).to_ascii_lowercase();
    let own = head.split('<').find_map(|tag| match tag.split_once('>')?.0 {
        tag if tag.starts_with("?xml") => named_after(tag, "encoding"),
        tag if tag.starts_with("meta") => named_after(tag, "charset"),
        _ => None,
    });
    // A declaration that could be read as ASCII is not in UTF-16, whatever it says.
    let own = own.map(Encoding::output_encoding);
    decode(bytes, declared.filter(|declared| *declared != UTF_8).or(own))
}

/// The encoding that follows `key=` in lower-case text.
pub fn named_after(text: &str, key: &str) -> Option<&'static Encoding> {
    let value = text.split_once(key)?.1.trim_start().strip_prefix('=')?;
    let mut words = value.split(['"', '\'', ';', ' ', '/', '?']);
    Encoding::for_label_no_replacement(words.find(|word| !word.is_empty())?.as_bytes())
}

/// The start of a file as text, unless it is binary.
pub fn as_text<'a>(head: &'a [u8], declared: Option<&'static Encoding>) -> Option<Cow<'a, str>> {
    let text = decode(head, declared);
    let is_odd = |c: &char| c.is_ascii_control() && !matches!(c, '\t'..='\r' | '\x1a' | '\x1b');
    let odd = text.trim_end_matches('\0').chars().filter(is_odd).count();
    (odd * 50 <= text.len()).then_some(text)
}

/// The encoding of a Windows code page.
pub fn of_code_page(page: i32) -> Option<&'static Encoding> {
    let label = match page {
        932 => "shift_jis".into(),
        936 => "gbk".into(),
        949 => "euc-kr".into(),
        950 => "big5".into(),
        866 => "ibm866".into(),
        10000 => "macintosh".into(),
        65001 => "utf-8".into(),
        _ => format!("windows-{page}"),
    };
    Encoding::for_label(label.as_bytes())
}

fn guess(bytes: &[u8]) -> &'static Encoding {
    let (mut sound, mut broken) = (0, 0);
    for chunk in bytes.utf8_chunks() {
        sound += chunk.valid().bytes().filter(|byte| *byte >= 0xc0).count();
        broken += usize::from(!chunk.invalid().is_empty());
    }
    // A few stray bytes do not make UTF-8 something else. Escapes may be ISO-2022-JP.
    let has_escapes = sound == 0 && bytes.contains(&0x1b);
    if sound >= 4 * broken && !has_escapes {
        return UTF_8;
    }
    let first = bytes.iter().position(|byte| !byte.is_ascii() || *byte == 0x1b).unwrap_or(0);
    let rest = &bytes[first.saturating_sub(HEAD_BYTES)..];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Allow);
    detector.feed(&rest[..rest.len().min(SAMPLE_BYTES)], rest.len() <= SAMPLE_BYTES);
    detector.guess(None, Utf8Detection::Allow)
}

/// Spaces, digits and Latin letters put a zero in every other byte, and hardly ever in the rest.
fn utf16_without_mark(bytes: &[u8]) -> Option<&'static Encoding> {
    let pairs = bytes[..bytes.len().min(HEAD_BYTES)].as_chunks::<2>().0;
    let count = |side: usize| pairs.iter().filter(|pair| pair[side] == 0).count();
    let outweighs = |many: usize, few: usize| many > 1 + 8 * few && many * 10 > pairs.len();
    match (count(0), count(1)) {
        (even, odd) if outweighs(odd, even) => Some(UTF_16LE),
        (even, odd) if outweighs(even, odd) => Some(UTF_16BE),
        _ => None,
    }
}

fn decode_utf32(bytes: &[u8]) -> Option<String> {
    let (mark, units) = bytes.as_chunks::<4>().0.split_first()?;
    let number = match mark {
        [0xff, 0xfe, 0, 0] => u32::from_le_bytes,
        [0, 0, 0xfe, 0xff] => u32::from_be_bytes,
        _ => return None,
    };
    Some(units.iter().filter_map(|unit| char::from_u32(number(*unit))).collect())
}
