//! Erlang's external term format (minor version 1), which CouchDB hashes to name things.
//!
//! A term is [`VERSION`] and one value. JSON maps to values as CouchDB decodes it: an object is
//! `{[{Key, Value}, …]}`, a string a binary, and `true`, `false` and `null` are atoms.

use md5::{Digest, Md5};
use smallvec::SmallVec;

use crate::Json;
use crate::json::{DEPTH_CEILING, Kind};

/// The first byte of every term.
pub const VERSION: u8 = 131;

const FLOAT: u8 = 70;
const SMALL_INTEGER: u8 = 97;
const INTEGER: u8 = 98;
const ATOM: u8 = 100;
const SMALL_TUPLE: u8 = 104;
const NIL: u8 = 106;
const STRING: u8 = 107;
const LIST: u8 = 108;
const BINARY: u8 = 109;
const SMALL_BIG: u8 = 110;
const LARGE_BIG: u8 = 111;

/// Where the bytes of a term go.
pub trait Sink {
    /// Takes the next bytes.
    fn put(&mut self, bytes: &[u8]);
}

impl Sink for Vec<u8> {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.extend_from_slice(bytes);
    }
}

impl Sink for Md5 {
    #[inline]
    fn put(&mut self, bytes: &[u8]) {
        self.update(bytes);
    }
}

/// Writes a tag and a length of 32 bits, which the limits on requests keep every length within.
#[inline]
fn write_header(sink: &mut impl Sink, tag: u8, length: usize) {
    let [first, second, third, fourth] = (length as u32).to_be_bytes();
    sink.put(&[tag, first, second, third, fourth]);
}

/// Writes a binary.
#[inline]
pub fn write_binary(sink: &mut impl Sink, bytes: &[u8]) {
    write_header(sink, BINARY, bytes.len());
    sink.put(bytes);
}

/// Writes an atom, whose name is ASCII and shorter than 256 bytes.
pub fn write_atom(sink: &mut impl Sink, name: &str) {
    sink.put(&[ATOM, 0, name.len() as u8]);
    sink.put(name.as_bytes());
}

/// Writes an integer.
pub fn write_integer(sink: &mut impl Sink, number: i64) {
    if let Ok(byte) = u8::try_from(number) {
        sink.put(&[SMALL_INTEGER, byte]);
    } else if let Ok(word) = i32::try_from(number) {
        sink.put(&[INTEGER]);
        sink.put(&word.to_be_bytes());
    } else {
        write_big(sink, number < 0, &number.unsigned_abs().to_le_bytes());
    }
}

/// Begins a tuple; its `arity` values follow.
#[inline]
pub fn write_tuple_header(sink: &mut impl Sink, arity: u8) {
    sink.put(&[SMALL_TUPLE, arity]);
}

/// Begins a list; its `length` values follow, then [`write_nil`]. Not for a list of bytes.
#[inline]
pub fn write_list_header(sink: &mut impl Sink, length: usize) {
    if length > 0 {
        write_header(sink, LIST, length);
    }
}

/// Writes the empty list, which also ends every other.
#[inline]
pub fn write_nil(sink: &mut impl Sink) {
    sink.put(&[NIL]);
}

/// Writes a JSON value, without building a tree.
pub fn write_json(sink: &mut impl Sink, json: Json<'_>) {
    write_within(sink, json, DEPTH_CEILING);
}

fn write_within(sink: &mut impl Sink, json: Json<'_>, levels: usize) {
    match json.kind() {
        Kind::Null => write_atom(sink, "null"),
        Kind::Bool if json.as_bool() == Some(true) => write_atom(sink, "true"),
        Kind::Bool => write_atom(sink, "false"),
        Kind::Number => write_number(sink, json),
        Kind::String => write_text(sink, json),
        // Only damaged bytes nest this deep.
        Kind::Array | Kind::Object if levels == 0 => write_nil(sink),
        Kind::Array => write_array(sink, json, levels - 1),
        Kind::Object => {
            write_tuple_header(sink, 1);
            write_list_header(sink, json.members().count());
            for (key, value) in json.members() {
                write_tuple_header(sink, 2);
                write_text(sink, key);
                write_within(sink, value, levels - 1);
            }
            write_nil(sink);
        }
    }
}

#[inline]
fn write_text(sink: &mut impl Sink, json: Json<'_>) {
    match json.escaped() {
        Some(plain) if !plain.contains(&b'\\') => write_binary(sink, plain),
        _ => write_binary(sink, json.as_str().unwrap_or_default().as_bytes()),
    }
}

fn write_array(sink: &mut impl Sink, json: Json<'_>, levels: usize) {
    let as_byte = |element: Json<'_>| u8::try_from(element.as_i64()?).ok();
    let length = json.elements().count();
    // Erlang cannot tell a list of bytes from a string, and writes it as one.
    if let Ok(short @ 1..) = u16::try_from(length)
        && json.elements().all(|element| as_byte(element).is_some())
    {
        sink.put(&[STRING]);
        sink.put(&short.to_be_bytes());
        return json.elements().filter_map(as_byte).for_each(|byte| sink.put(&[byte]));
    }
    write_list_header(sink, length);
    for element in json.elements() {
        write_within(sink, element, levels);
    }
    write_nil(sink);
}

fn write_number(sink: &mut impl Sink, json: Json<'_>) {
    if let Some(number) = json.as_i64() {
        return write_integer(sink, number);
    }
    let negated = json.bytes().strip_prefix(b"-");
    let digits = negated.unwrap_or(json.bytes());
    if digits.iter().all(u8::is_ascii_digit) {
        return write_big(sink, negated.is_some(), &magnitude(digits));
    }
    sink.put(&[FLOAT]);
    sink.put(&json.as_f64().unwrap_or_default().to_be_bytes());
}

/// Decimal digits as bytes, lowest first. Quadratic, but normalised JSON has at most 309 digits.
fn magnitude(digits: &[u8]) -> SmallVec<[u8; 32]> {
    let mut bytes = SmallVec::<[u8; 32]>::new();
    for digit in digits {
        let mut carry = u16::from(digit - b'0');
        for byte in &mut bytes {
            carry += u16::from(*byte) * 10;
            *byte = carry as u8;
            carry >>= 8;
        }
        if carry > 0 {
            bytes.push(carry as u8);
        }
    }
    bytes
}

fn write_big(sink: &mut impl Sink, is_negative: bool, mut magnitude: &[u8]) {
    while let [lower @ .., 0] = magnitude {
        magnitude = lower;
    }
    match u8::try_from(magnitude.len()) {
        Ok(length) => sink.put(&[SMALL_BIG, length]),
        Err(_) => write_header(sink, LARGE_BIG, magnitude.len()),
    }
    sink.put(&[u8::from(is_negative)]);
    sink.put(magnitude);
}
