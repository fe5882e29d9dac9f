//! A sum of numbers that is rounded only when it is read, so the order of addition cannot show.
//!
//! Stored: a header (twice the number of doubles, plus one if there is a large integer), the small
//! integer in zigzag form, the large one's bytes, the doubles.

use chaise_document::Json;
use num_bigint::{BigInt, Sign};
use smallvec::SmallVec;

use super::stored::{Stored, write_bytes, write_count, write_number};

/// Why a total cannot be shown.
pub(super) const OUT_OF_RANGE: &str = "The result is too large for a double.";

/// The sum of all its fields.
#[derive(Debug, Clone, Default)]
pub(super) struct Total {
    small: i128,
    /// What `small` had no room for; nearly always zero, which allocates nothing.
    large: BigInt,
    /// Shewchuk's expansion: doubles that share no bit position, smallest first. Empty if only
    /// integers were added.
    doubles: SmallVec<[f64; 3]>,
}

impl Total {
    pub fn one() -> Self {
        Self { small: 1, ..Self::default() }
    }

    /// The total of one number.
    pub fn of(number: Json<'_>) -> Self {
        let mut total = Self::default();
        if let Some(small) = number.as_i64() {
            total.small = small.into();
        } else if let Some(large) = large_integer(number) {
            total.large = large;
        } else {
            total.doubles.extend(number.as_f64());
        }
        total
    }

    /// The square of a total to which nothing has been added.
    pub fn square_of_one(&self) -> Self {
        let mut total = self.clone();
        total.small *= total.small;
        if total.has_large() {
            total.large = total.large.pow(2);
        }
        total.doubles.iter_mut().for_each(|double| *double *= *double);
        total
    }

    pub fn add(&mut self, other: &Self) {
        match self.small.checked_add(other.small) {
            Some(small) => self.small = small,
            None => self.large += other.small,
        }
        if other.has_large() {
            self.large += &other.large;
        }
        other.doubles.iter().for_each(|&double| self.add_double(double));
    }

    fn has_large(&self) -> bool {
        self.large.sign() != Sign::NoSign
    }

    fn add_double(&mut self, mut carry: f64) {
        let (parts, mut kept) = (self.doubles.as_mut_slice(), 0);
        for position in 0..parts.len() {
            (carry, parts[kept]) = sum_and_error(carry, parts[position]);
            kept += usize::from(parts[kept] != 0.0);
        }
        self.doubles.truncate(if carry.is_finite() { kept } else { 0 });
        self.doubles.push(carry);
    }

    /// Writes it as CouchDB does: an integer if only integers were added. `None` if it is beyond
    /// the range of doubles.
    pub fn write_json(&self, out: &mut Vec<u8>) -> Option<()> {
        let integer = match self.has_large() {
            true => (&self.large + self.small).to_string(),
            false => self.small.to_string(),
        };
        if self.doubles.is_empty() {
            out.extend_from_slice(integer.as_bytes());
            return Some(());
        }
        let mut all = Self { doubles: self.doubles.clone(), ..Self::default() };
        all.add_double(integer.parse().ok()?);
        let double = Some(rounded(&all.doubles)).filter(|double| double.is_finite())?;
        out.extend_from_slice(double_text(double).as_bytes());
        Some(())
    }

    pub fn store(&self, out: &mut Vec<u8>) {
        write_count(out, self.doubles.len() * 2 + usize::from(self.has_large()));
        write_number(out, ((self.small << 1) ^ (self.small >> 127)).cast_unsigned());
        if self.has_large() {
            write_bytes(out, &self.large.to_signed_bytes_le());
        }
        self.doubles.iter().for_each(|double| out.extend_from_slice(&double.to_le_bytes()));
    }

    pub fn load(stored: &mut Stored<'_>) -> Option<Self> {
        let (header, zigzag) = (stored.count()?, stored.number()?);
        let small = (zigzag >> 1).cast_signed() ^ -(zigzag & 1).cast_signed();
        let mut total = Self { small, ..Self::default() };
        if header % 2 == 1 {
            total.large = BigInt::from_signed_bytes_le(stored.bytes()?);
        }
        for _ in 0..header / 2 {
            total.doubles.push(f64::from_le_bytes(stored.array()?));
        }
        Some(total)
    }
}

fn large_integer(number: Json<'_>) -> Option<BigInt> {
    let is_integer = number.bytes().iter().all(|byte| matches!(byte, b'-' | b'0'..=b'9'));
    is_integer.then(|| BigInt::parse_bytes(number.bytes(), 10))?
}

/// The rounded sum of two doubles, and exactly what the rounding lost.
fn sum_and_error(left: f64, right: f64) -> (f64, f64) {
    let (larger, smaller) = if left.abs() < right.abs() { (right, left) } else { (left, right) };
    let sum = larger + smaller;
    (sum, smaller - (sum - larger))
}

/// The double nearest to an expansion.
fn rounded(mut parts: &[f64]) -> f64 {
    let (mut sum, mut error) = (0.0, 0.0);
    while error == 0.0
        && let Some(&part) = parts.split_off_last()
    {
        (sum, error) = sum_and_error(sum, part);
    }
    // What looked like a tie is none if smaller parts lean the same way as the error.
    let leans = parts.last().is_some_and(|next| (*next < 0.0) == (error < 0.0));
    let beyond = sum + error * 2.0;
    if leans && beyond - sum == error * 2.0 { beyond } else { sum }
}

/// JavaScript's notation, but with `.0` after a whole number.
fn double_text(double: f64) -> String {
    match double.abs() {
        0.0 => "0.0".to_owned(),
        ..1e-6 => format!("{double:e}"),
        1e21.. => format!("{double:e}").replace('e', "e+"),
        _ if double.fract() == 0.0 => format!("{double}.0"),
        _ => double.to_string(),
    }
}
