//! The normal form as JSON, as `_explain` shows it and a design document stores it.

use chaise_document::json::{write_string, write_u64};

use super::{Condition, Literal, Test};

pub(super) fn write_condition(condition: &Condition, out: &mut Vec<u8>) {
    match condition {
        Condition::And(parts) => write_list(open(out, "$and"), parts, write_condition),
        Condition::Or(parts) => write_list(open(out, "$or"), parts, write_condition),
        Condition::Nor(parts) => write_list(open(out, "$nor"), parts, write_condition),
        Condition::Not(inner) => write_condition(inner, open(out, "$not")),
        Condition::Field(field, test) => write_test(test, open(out, field.name())),
        Condition::Text(text) => {
            write_literal(text, open(open(out, "$default"), "$text"));
            out.push(b'}');
        }
    }
    out.push(b'}');
}

fn write_test(test: &Test, out: &mut Vec<u8>) {
    match test {
        Test::Compare(comparison, literal) => {
            write_literal(literal, open(out, comparison.operator()))
        }
        Test::In(set) => write_list(open(out, "$in"), set.values(), write_literal),
        Test::NotIn(set) => write_list(open(out, "$nin"), set.values(), write_literal),
        Test::All(wanted) => write_list(open(out, "$all"), wanted, write_literal),
        Test::Exists(is_wanted) => open(out, "$exists").extend(is_wanted.to_string().bytes()),
        Test::Type(name) => write_string(open(out, "$type"), name),
        Test::Mod { divisor, remainder } => {
            open(out, "$mod").extend(format!("[{divisor},{remainder}]").bytes());
        }
        Test::Regex(pattern) => write_string(open(out, "$regex"), pattern.source()),
        Test::BeginsWith(prefix) => write_string(open(out, "$beginsWith"), prefix),
        Test::Size(size) => write_u64(open(out, "$size"), *size),
        Test::ElemMatch(inner) => write_condition(inner, open(out, "$elemMatch")),
        Test::AllMatch(inner) => write_condition(inner, open(out, "$allMatch")),
        Test::KeyMapMatch(inner) => write_condition(inner, open(out, "$keyMapMatch")),
        Test::Not(inner) => write_test(inner, open(out, "$not")),
    }
    out.push(b'}');
}

/// Opens an object, up to the value of `key`.
fn open<'a>(out: &'a mut Vec<u8>, key: &str) -> &'a mut Vec<u8> {
    out.push(b'{');
    write_string(out, key);
    out.push(b':');
    out
}

fn write_literal(literal: &Literal, out: &mut Vec<u8>) {
    out.extend_from_slice(literal.json().bytes());
}

fn write_list<Item>(out: &mut Vec<u8>, items: &[Item], write: fn(&Item, &mut Vec<u8>)) {
    out.push(b'[');
    for (position, item) in items.iter().enumerate() {
        if position > 0 {
            out.push(b',');
        }
        write(item, out);
    }
    out.push(b']');
}
