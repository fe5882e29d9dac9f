//! Rich Text Format. The crates for it ignore code pages, in which most of its text is written.

use std::collections::HashMap;

use encoding_rs::{Encoding, WINDOWS_1252};

use super::{Findings, Parsed, charset};
use crate::{Skip, Term};

/// Where the text of a group goes.
#[derive(Clone, Copy, PartialEq)]
enum Destination {
    Body,
    Property(Term),
    Nowhere,
}

/// What a group inherits from the one around it.
#[derive(Clone, Copy)]
struct Group {
    destination: Destination,
    font: i32,
    /// How many characters follow each `\u`, for readers that lack Unicode.
    fallback_length: usize,
}

struct Reader<'a> {
    rest: &'a [u8],
    found: &'a mut Findings,
    group: Group,
    outer: Vec<Group>,
    encoding: &'static Encoding,
    font_encodings: HashMap<i32, &'static Encoding>,
    /// Text that waits to be decoded, since a character may take several bytes or units.
    bytes: Vec<u8>,
    units: Vec<u16>,
    fallback_left: usize,
    property: String,
    /// Year, month, day, hour and minute of the date that is being read.
    date: [i32; 5],
}

pub fn read(bytes: &[u8], found: &mut Findings) -> Parsed {
    let bytes = charset::without_mark(bytes);
    let bytes = bytes.trim_ascii_start();
    if !bytes.starts_with(b"{\\rtf") {
        return Err(Skip::damaged("it does not begin as RTF does"));
    }
    let mut reader = Reader {
        rest: bytes,
        found,
        group: Group { destination: Destination::Body, font: 0, fallback_length: 1 },
        outer: Vec::new(),
        encoding: WINDOWS_1252,
        font_encodings: HashMap::new(),
        bytes: Vec::new(),
        units: Vec::new(),
        fallback_left: 0,
        property: String::new(),
        date: [0; 5],
    };
    // Some writers put UTF-8 where the format allows only escapes.
    let is_utf8 = str::from_utf8(bytes).is_ok();
    while let Some(byte) = reader.rest.split_off_first() {
        match byte {
            b'{' => reader.outer.push(reader.group),
            b'}' if reader.outer.len() == 1 => break,
            b'}' => reader.close_group(),
            b'\\' => reader.control(),
            b'\r' | b'\n' => {}
            0xc0.. if is_utf8 => reader.raw_character(*byte),
            _ => reader.byte(*byte),
        }
    }
    reader.flush();
    Ok(())
}

impl<'a> Reader<'a> {
    fn close_group(&mut self) {
        self.flush();
        self.fallback_left = 0;
        let outer = self.outer.pop().unwrap_or(self.group);
        let closed = std::mem::replace(&mut self.group, outer).destination;
        if let Destination::Property(term) = closed
            && closed != outer.destination
        {
            if let [year @ 1..=9999, month, day, hour, minute] = std::mem::take(&mut self.date) {
                self.property = format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:00");
            }
            self.found.note(term, &std::mem::take(&mut self.property));
        }
    }

    fn control(&mut self) {
        let word = self.take_while(|_, byte| byte.is_ascii_alphabetic());
        if word.is_empty() {
            return self.symbol();
        }
        let number = self.take_while(|at, byte| byte.is_ascii_digit() || at == 0 && byte == b'-');
        self.rest = self.rest.strip_prefix(b" ").unwrap_or(self.rest);
        self.word(word, number.parse().unwrap_or(0));
    }

    fn symbol(&mut self) {
        match self.rest.split_off_first() {
            Some(b'\'') => {
                let digits = self.take_while(|at, byte| at < 2 && byte.is_ascii_hexdigit());
                self.byte(u8::from_str_radix(digits, 16).unwrap_or(b' '));
            }
            Some(byte @ (b'\\' | b'{' | b'}')) => self.byte(*byte),
            Some(b'~' | b'\r' | b'\n') => self.byte(b' '),
            Some(b'_') => self.byte(b'-'),
            Some(b'*') => self.enter(Destination::Nowhere),
            _ => {}
        }
    }

    fn word(&mut self, word: &str, number: i32) {
        match word {
            "u" => {
                self.flush_bytes();
                // Units above 32767 are written as negative numbers.
                self.units.push(number as u16);
                self.fallback_left = self.group.fallback_length;
            }
            "uc" => self.group.fallback_length = usize::try_from(number).unwrap_or(0),
            "bin" => {
                let length = usize::try_from(number).unwrap_or(0);
                self.rest = self.rest.get(length..).unwrap_or_default();
            }
            "ansicpg" => self.encoding = charset::of_code_page(number).unwrap_or(self.encoding),
            "mac" => self.encoding = encoding_rs::MACINTOSH,
            "f" | "deff" => {
                self.flush();
                self.group.font = number;
            }
            "fcharset" => {
                let encoding = code_page_of_charset(number).and_then(charset::of_code_page);
                self.font_encodings.extend(encoding.map(|encoding| (self.group.font, encoding)));
            }
            "yr" => self.date[0] = number,
            "mo" => self.date[1] = number,
            "dy" => self.date[2] = number,
            "hr" => self.date[3] = number,
            "min" => self.date[4] = number,
            "par" | "line" | "tab" | "cell" | "row" | "nestcell" | "page" | "sect" | "column"
            | "emspace" | "enspace" | "bullet" | "emdash" | "endash" | "footnote" | "header"
            | "footer" => self.byte(b'\n'),
            "lquote" | "rquote" => self.byte(b'\''),
            "ldblquote" | "rdblquote" => self.byte(b'"'),
            "fonttbl" | "colortbl" | "stylesheet" | "info" | "pict" | "objdata" | "fldinst"
            | "listtable" | "revtbl" => self.enter(Destination::Nowhere),
            // The text of a text box, inside a shape that is otherwise ignored.
            "shptxt" => self.enter(Destination::Body),
            _ => {
                if let Some(term) = term_of(word) {
                    self.enter(Destination::Property(term));
                }
            }
        }
    }

    fn take_while(&mut self, accepts: impl Fn(usize, u8) -> bool) -> &'a str {
        let length = self.rest.iter().enumerate().take_while(|(at, b)| accepts(*at, **b)).count();
        str::from_utf8(self.rest.split_off(..length).unwrap_or_default()).unwrap_or_default()
    }

    fn enter(&mut self, destination: Destination) {
        self.flush();
        self.group.destination = destination;
    }

    fn byte(&mut self, byte: u8) {
        if self.fallback_left > 0 {
            self.fallback_left -= 1;
        } else if self.group.destination != Destination::Nowhere {
            self.flush_units();
            self.bytes.push(byte);
        }
    }

    fn raw_character(&mut self, first: u8) {
        let tail = self.rest.split_off(..first.leading_ones() as usize - 1).unwrap_or_default();
        self.flush();
        self.write(&String::from_utf8_lossy(&[&[first], tail].concat()));
    }

    fn flush(&mut self) {
        self.flush_bytes();
        self.flush_units();
    }

    fn flush_bytes(&mut self) {
        let bytes = std::mem::take(&mut self.bytes);
        let encoding = self.font_encodings.get(&self.group.font).unwrap_or(&self.encoding);
        self.write(&encoding.decode_without_bom_handling(&bytes).0);
    }

    fn flush_units(&mut self) {
        if !self.units.is_empty() {
            let units = std::mem::take(&mut self.units);
            self.write(&String::from_utf16_lossy(&units));
        }
    }

    fn write(&mut self, text: &str) {
        match self.group.destination {
            Destination::Body => self.found.text(text),
            Destination::Property(_) => self.property.push_str(text),
            Destination::Nowhere => {}
        }
    }
}

fn term_of(word: &str) -> Option<Term> {
    Some(match word {
        "title" => Term::Title,
        "subject" | "keywords" => Term::Subject,
        "author" => Term::Creator,
        "operator" => Term::Contributor,
        "company" => Term::Publisher,
        "doccomm" => Term::Description,
        "creatim" => Term::Date,
        "revtim" => Term::Modified,
        _ => return None,
    })
}

fn code_page_of_charset(charset: i32) -> Option<i32> {
    Some(match charset {
        77 => 10000,
        128 => 932,
        129 => 949,
        134 => 936,
        136 => 950,
        161 => 1253,
        162 => 1254,
        163 => 1258,
        177 => 1255,
        178 => 1256,
        186 => 1257,
        204 => 1251,
        222 => 874,
        238 => 1250,
        _ => return None,
    })
}
