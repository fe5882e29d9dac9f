//! Writes jaq's values, which are more than JSON, as plain compact JSON.
//!
//! As in jq, NaN becomes `null`, an infinity becomes the largest finite number, and bytes that are
//! not UTF-8 become U+FFFD. A whole number has no fraction, so `1.0` and `1` are the same text.

use jaq_json::{Num, Val};
use serde::ser::{Error, Serialize, SerializeMap, Serializer};

use crate::Failure;
use crate::value::charge_walk;

/// Up to here a float holds every whole number.
const EXACT_MAX: f64 = (1_u64 << 53) as f64;

pub fn write(output: &mut Vec<u8>, value: &Val) -> Result<(), Failure> {
    charge_walk(value);
    serde_json::to_writer(output, &Plain(value))
        .map_err(|error| Failure::error(format!("jq error: {error}")))
}

struct Plain<'a>(&'a Val);

impl Serialize for Plain<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match self.0 {
            Val::Null => serializer.serialize_unit(),
            Val::Bool(value) => serializer.serialize_bool(*value),
            Val::Num(Num::Int(value)) => serializer.serialize_i64(*value as i64),
            Val::Num(_) => match jaq_std::ValT::as_f64(self.0).unwrap_or(f64::NAN) {
                whole if whole.fract() == 0.0 && whole.abs() <= EXACT_MAX => {
                    serializer.serialize_i64(whole as i64)
                }
                other => serializer.serialize_f64(other.clamp(f64::MIN, f64::MAX)),
            },
            Val::TStr(text) | Val::BStr(text) => {
                serializer.serialize_str(&String::from_utf8_lossy(text))
            }
            Val::Arr(items) => serializer.collect_seq(items.iter().map(Plain)),
            Val::Obj(members) => {
                let mut map = serializer.serialize_map(Some(members.len()))?;
                for (key, value) in members.iter() {
                    if !matches!(key, Val::TStr(_)) {
                        return Err(S::Error::custom("object keys must be strings"));
                    }
                    map.serialize_entry(&Plain(key), &Plain(value))?;
                }
                map.end()
            }
        }
    }
}
