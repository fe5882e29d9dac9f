//! What operations on values cost, in bytes handled.

use jaq_json::{Num, Rc, Val};

use crate::meter::{self, Exceeded};

/// One value in an array.
pub const NODE_BYTES: usize = 16;

/// Levels in a value that is walked. As many as `[couchdb] max_json_depth` can be set to.
const DEPTH_MAX: usize = 1000;

/// The cost of copying a value while sharing its children.
pub fn shallow(value: &Val) -> usize {
    match value {
        Val::TStr(text) | Val::BStr(text) => text.len(),
        Val::Arr(items) => items.len() * NODE_BYTES,
        Val::Obj(members) => members.len() * 4 * NODE_BYTES,
        // Multiplying and printing take time by the square of the digits.
        Val::Num(Num::BigInt(number)) => (number.bits() as usize / 32).saturating_pow(2),
        Val::Num(Num::Dec(digits)) => digits.len(),
        Val::Null | Val::Bool(_) | Val::Num(_) => 0,
    }
}

/// Pays for making a value changeable, which copies it unless it has one owner.
pub fn charge_change(value: &Val) {
    let is_unique = match value {
        Val::TStr(text) | Val::BStr(text) => text.is_unique(),
        Val::Arr(items) => Rc::strong_count(items) == 1,
        Val::Obj(members) => Rc::strong_count(members) == 1,
        _ => false,
    };
    if !is_unique {
        meter::charge(shallow(value));
    }
}

/// Pays for visiting all of a value, and gives the cost. Parts that are shared count each time.
pub fn charge_walk(value: &Val) -> usize {
    walk(value, 0)
}

fn walk(value: &Val, depth: usize) -> usize {
    if depth > DEPTH_MAX {
        Exceeded::Nesting.raise();
    }
    let own = NODE_BYTES.saturating_add(shallow(value));
    meter::charge(own);
    let below = |child| walk(child, depth + 1);
    own + match value {
        Val::Arr(items) => items.iter().map(below).sum(),
        Val::Obj(members) => members.iter().map(|(key, value)| below(key) + below(value)).sum(),
        _ => 0,
    }
}

/// A comparison ends with the smaller value at the latest, and at once if the types differ.
pub fn charge_comparison(left: &Val, right: &Val) {
    let (left_cost, right_cost) = (shallow(left), shallow(right));
    match (left, right) {
        (Val::Arr(_), Val::Arr(_)) | (Val::Obj(_), Val::Obj(_)) => {
            charge_walk(if left_cost <= right_cost { left } else { right });
        }
        _ => meter::charge(NODE_BYTES + left_cost.min(right_cost)),
    }
}

/// Pays for compiling `pattern` and matching it, which may visit every state at every byte.
pub fn charge_regex(pattern: &Val, text: &Val) {
    if let Val::TStr(pattern) = pattern {
        let states = regex_states(pattern);
        meter::charge(states.saturating_mul(2).saturating_mul(shallow(text).saturating_add(64)));
    }
}

/// About how many states a pattern has, once its counted repeats are written out.
fn regex_states(pattern: &[u8]) -> usize {
    let mut outer_groups = Vec::new();
    let (mut states, mut last) = (0_usize, 0_usize);
    let mut bytes = pattern.iter().copied();
    while let Some(byte) = bytes.next() {
        last = match byte {
            b'(' => {
                outer_groups.push(std::mem::take(&mut states));
                0
            }
            b')' => std::mem::replace(&mut states, outer_groups.pop().unwrap_or(0)),
            b'\\' => bytes.next().map_or(0, |_| 1),
            b'[' => bytes.find(|&byte| byte == b']').map_or(0, |_| 1),
            b'{' => {
                let counts: Vec<u8> = bytes.by_ref().take_while(|&byte| byte != b'}').collect();
                let counts = String::from_utf8_lossy(&counts);
                let count = counts.split(',').filter_map(|count| count.parse().ok()).max();
                last.saturating_mul(count.unwrap_or(1))
            }
            _ => 1,
        };
        states = states.saturating_add(last);
    }
    outer_groups.into_iter().fold(states, usize::saturating_add)
}
