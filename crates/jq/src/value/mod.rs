//! jaq's JSON value, wrapped so that each operation pays for its work before doing it.
//!
//! One term can repeat a string ten billion times, or print an array that holds itself twice at
//! each of sixty levels. Counting terms alone would see neither.

mod access;
mod cost;
mod operators;

use std::cmp::Ordering;
use std::fmt::{self, Display, Write};

use jaq_core::{Error, ValR, val};
use jaq_json::Val;

use crate::meter;
pub use cost::{charge_regex, charge_walk};

/// Bytes of an error message, which may quote a value of any size.
const MESSAGE_BYTES_MAX: usize = 200;

#[derive(Clone, Debug)]
pub struct Value(pub Val);

/// The start of what `message` prints, without the cost of printing the rest.
pub fn brief(message: &impl Display) -> String {
    struct Start(String);
    impl Write for Start {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            let fitting = text.floor_char_boundary(MESSAGE_BYTES_MAX - self.0.len());
            self.0.push_str(&text[..fitting]);
            if fitting < text.len() { Err(fmt::Error) } else { Ok(()) }
        }
    }
    let mut start = Start(String::new());
    if write!(start, "{message}").is_err() {
        start.0.push('…');
    }
    start.0
}

/// Wraps what an operation on the bare value gave.
pub fn lift(result: ValR<Val>) -> ValR<Value> {
    result.map(Value).map_err(lift_error)
}

fn lift_error(error: Error<Val>) -> Error<Value> {
    match brief(&error) {
        // A message that was a string already, and is now quoted.
        message if message.starts_with('"') => Error::new(Value(error.into_val())),
        message => Error::str(message),
    }
}

impl Display for Value {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        charge_walk(&self.0);
        self.0.fmt(formatter)
    }
}

impl PartialEq for Value {
    fn eq(&self, other: &Self) -> bool {
        cost::charge_comparison(&self.0, &other.0);
        self.0 == other.0
    }
}

impl Eq for Value {}

impl Ord for Value {
    fn cmp(&self, other: &Self) -> Ordering {
        cost::charge_comparison(&self.0, &other.0);
        self.0.cmp(&other.0)
    }
}

impl PartialOrd for Value {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

macro_rules! from_scalars {
    ($($scalar:ty),*) => {$(
        impl From<$scalar> for Value {
            fn from(scalar: $scalar) -> Self {
                Self(scalar.into())
            }
        }
    )*};
}

from_scalars!(bool, isize, usize, f64);

impl From<String> for Value {
    fn from(text: String) -> Self {
        meter::charge(text.len());
        Self(Val::utf8_str(text))
    }
}

impl From<val::Range<Self>> for Value {
    fn from(range: val::Range<Self>) -> Self {
        Self((range.start.map(|start| start.0)..range.end.map(|end| end.0)).into())
    }
}

impl FromIterator<Self> for Value {
    fn from_iter<T: IntoIterator<Item = Self>>(items: T) -> Self {
        let paid = items.into_iter().inspect(|_| meter::charge(cost::NODE_BYTES));
        Self(paid.map(|item| item.0).collect())
    }
}

impl jaq_std::ValT for Value {
    fn into_seq<S: FromIterator<Self>>(self) -> Result<S, Self> {
        meter::charge(cost::shallow(&self.0));
        let items: Vec<Val> = self.0.into_seq().map_err(Self)?;
        Ok(items.into_iter().map(Self).collect())
    }

    fn is_int(&self) -> bool {
        self.0.is_int()
    }

    fn as_isize(&self) -> Option<isize> {
        self.0.as_isize()
    }

    fn as_f64(&self) -> Option<f64> {
        jaq_std::ValT::as_f64(&self.0)
    }

    fn is_utf8_str(&self) -> bool {
        self.0.is_utf8_str()
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        jaq_std::ValT::as_bytes(&self.0).inspect(|bytes| meter::charge(bytes.len()))
    }

    fn as_sub_str(&self, sub: &[u8]) -> Self {
        meter::charge(meter::STEP_BYTES);
        Self(self.0.as_sub_str(sub))
    }

    fn from_utf8_bytes(bytes: impl AsRef<[u8]> + Send + 'static) -> Self {
        meter::charge(bytes.as_ref().len());
        Self(Val::from_utf8_bytes(bytes))
    }
}
