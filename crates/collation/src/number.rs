//! The order of numbers.
//!
//! As in CouchDB, a number with a fraction or an exponent stands for the nearest double, and an
//! integer of any size stands for itself. After its tag, a key holds
//!
//! - the nearest double, as eight bytes that sort like it;
//! - one byte that says whether the number is below, at or above that double;
//! - unless it is at it, the count of its digits in two bytes and the digits, all inverted if the
//!   number is negative.

use std::cmp::Ordering;

use chaise_document::Json;

const SIGN_BIT: u64 = 1 << 63;

/// 10^15 is below 2^53, so a double holds every integer of this many digits.
const EXACT_DIGITS_MAX: usize = 15;

const BELOW: u8 = 0;
const AT: u8 = 1;
const ABOVE: u8 = 2;

/// Appends the key of the number `text`, without its tag.
#[inline]
pub(crate) fn write(out: &mut Vec<u8>, text: &[u8]) {
    let nearest = nearest_double(text);
    out.extend_from_slice(&sortable_bits(nearest).to_be_bytes());
    match long_integer_digits(text) {
        Some(digits) => write_difference(out, digits, nearest),
        None => out.push(AT),
    }
}

#[inline]
pub(crate) fn compare(left: &[u8], right: &[u8]) -> Ordering {
    let by_double = sortable_bits(nearest_double(left)).cmp(&sortable_bits(nearest_double(right)));
    if by_double.is_ne() || long_integer_digits(left).or(long_integer_digits(right)).is_none() {
        return by_double;
    }
    let (mut left_key, mut right_key) = (Vec::new(), Vec::new());
    write(&mut left_key, left);
    write(&mut right_key, right);
    left_key.cmp(&right_key)
}

/// The length of what [`write`] put at the start of `bytes`.
pub(crate) fn length(bytes: &[u8]) -> Option<usize> {
    let (double, rest) = bytes.split_first_chunk::<8>()?;
    let (&side, rest) = rest.split_first()?;
    if side == AT {
        return Some(double.len() + 1);
    }
    let count = u16::from_be_bytes(*rest.first_chunk()?);
    let is_negative = u64::from_be_bytes(*double) & SIGN_BIT == 0;
    let count = if is_negative { !count } else { count };
    Some(double.len() + 1 + size_of::<u16>() + usize::from(count))
}

#[inline]
fn nearest_double(text: &[u8]) -> f64 {
    let number = Json::new(text);
    match number.as_i64() {
        Some(integer) => integer as f64,
        // Adding zero turns -0.0 into 0.0.
        None => number.as_f64().unwrap_or_default() + 0.0,
    }
}

#[inline]
fn sortable_bits(double: f64) -> u64 {
    let bits = double.to_bits();
    if bits & SIGN_BIT == 0 { bits | SIGN_BIT } else { !bits }
}

/// The digits of an integer that a double may be too short for.
#[inline]
fn long_integer_digits(text: &[u8]) -> Option<&[u8]> {
    let digits = text.strip_prefix(b"-").unwrap_or(text);
    (digits.len() > EXACT_DIGITS_MAX && digits.iter().all(u8::is_ascii_digit)).then_some(digits)
}

#[cold]
fn write_difference(out: &mut Vec<u8>, digits: &[u8], nearest: f64) {
    let exact = format!("{:.0}", nearest.abs());
    let magnitude = (digits.len(), digits).cmp(&(exact.len(), exact.as_bytes()));
    let (side, inversion) =
        if nearest < 0.0 { (magnitude.reverse(), 0xff) } else { (magnitude, 0) };
    out.push(match side {
        Ordering::Less => BELOW,
        Ordering::Equal => return out.push(AT),
        Ordering::Greater => ABOVE,
    });
    // Normalised JSON has no integer beyond the largest double, which has 309 digits.
    let count = (digits.len() as u16).to_be_bytes();
    out.extend(count.iter().chain(digits).map(|byte| byte ^ inversion));
}
