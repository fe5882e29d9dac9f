//! What a PDF font says of its codes: their characters, and their widths.

use std::collections::HashMap;

use lopdf::{Dictionary, Document, Encoding, Object};

/// A font's table of characters is small; this stops one that is not.
const TABLE_BYTES_MAX: usize = 8 << 20;

/// Widths are in thousandths of the font's size.
const UNIT: f32 = 0.001;

pub struct Font<'a> {
    encoding: Option<Encoding<'a>>,
    /// Composite fonts nearly always have codes of two bytes.
    is_composite: bool,
    widths: HashMap<u16, f32>,
    /// The standard fonts may leave their widths out.
    default_width: Option<f32>,
}

impl<'a> Font<'a> {
    pub fn new(font: &'a Dictionary, document: &'a Document) -> Self {
        let array = |dictionary: &'a Dictionary, key: &[u8]| {
            let array = dictionary.get_deref(key, document).and_then(Object::as_array);
            array.map_or(&[][..], Vec::as_slice)
        };
        let number = |dictionary: &Dictionary, key: &[u8]| {
            dictionary.get_deref(key, document).and_then(Object::as_float).ok()
        };
        let descendant = array(font, b"DescendantFonts").first();
        let descendant = descendant.and_then(|font| resolve(font, document).as_dict().ok());
        let (widths, default_width) = match descendant {
            Some(font) => (
                composite_widths(array(font, b"W"), document),
                Some(number(font, b"DW").map_or(1.0, |width| width * UNIT)),
            ),
            None => {
                // A Type 3 font has a unit of its own.
                let unit = array(font, b"FontMatrix").first().and_then(|n| n.as_float().ok());
                let first = number(font, b"FirstChar").unwrap_or(0.0) as u16;
                let widths = listed(first, array(font, b"Widths"), unit.unwrap_or(UNIT), document);
                (widths.collect(), None)
            }
        };
        let encoding = font.get_font_encoding_with_limit(document, TABLE_BYTES_MAX).ok();
        Self { encoding, is_composite: descendant.is_some(), widths, default_width }
    }

    /// The text of a string, with ligatures spelt out. Empty if the font does not say.
    pub fn text(&self, codes: &[u8]) -> String {
        const LIGATURES: [(char, &str); 5] =
            [('ﬀ', "ff"), ('ﬁ', "fi"), ('ﬂ', "fl"), ('ﬃ', "ffi"), ('ﬄ', "ffl")];
        let text = self.encoding.as_ref().and_then(|table| table.bytes_to_string(codes).ok());
        let mut text = text.unwrap_or_default();
        if !text.is_ascii() {
            for (ligature, letters) in LIGATURES {
                text = text.replace(ligature, letters);
            }
        }
        text
    }

    /// The codes of a string.
    pub fn codes(&self, string: &[u8]) -> impl Iterator<Item = u16> {
        let code = |bytes: &[u8]| bytes.iter().fold(0, |code, byte| code << 8 | u16::from(*byte));
        string.chunks(if self.is_composite { 2 } else { 1 }).map(code)
    }

    /// The width of a code in the font's size, if known.
    pub fn width(&self, code: u16) -> Option<f32> {
        self.widths.get(&code).copied().or(self.default_width)
    }
}

fn resolve<'a>(object: &'a Object, document: &'a Document) -> &'a Object {
    document.dereference(object).map_or(object, |(_, object)| object)
}

fn listed(
    first: u16,
    widths: &[Object],
    unit: f32,
    document: &Document,
) -> impl Iterator<Item = (u16, f32)> {
    let width = move |width: &Object| resolve(width, document).as_float().unwrap_or(0.0) * unit;
    (first..=u16::MAX).zip(widths.iter().map(width))
}

/// Entries are `first [width …]` or `first last width`.
fn composite_widths(entries: &[Object], document: &Document) -> HashMap<u16, f32> {
    let mut widths = HashMap::new();
    let mut entries = entries.iter().map(|entry| resolve(entry, document));
    let number = |object: &Object| object.as_float().unwrap_or(0.0);
    while let (Some(first), Some(second)) = (entries.next(), entries.next()) {
        let first = number(first) as u16;
        if let Object::Array(list) = second {
            widths.extend(listed(first, list, UNIT, document));
        } else {
            let width = entries.next().map_or(0.0, number) * UNIT;
            widths.extend((first..=number(second) as u16).map(|code| (code, width)));
        }
    }
    widths
}
