//! The first pass: checks arguments, makes `$eq` and `$and` explicit, and joins field paths.
//!
//! ```text
//! {"a": {"b": {"$gt": 1, "$lt": 5}, "c": 2}}
//! {"$and": [{"$and": [{"a.b": {"$gt": 1}}, {"a.b": {"$lt": 5}}]}, {"a.c": {"$eq": 2}}]}
//! ```

use chaise_document::Json;
use chaise_document::json::Kind;

use super::value::{Order, is_integer};
use super::{Comparison, Condition, Literal, Pattern, Test, ValueSet};
use crate::options::refuse;
use crate::{Error, Field, Result};

/// Each test gets its own copy of its path, so a long name over many tests would take memory in
/// the square of the selector's size. Paths may take this many bytes for each byte of selector.
const PATH_BYTES_PER_BYTE_MAX: usize = 64;

/// Names and operators that may stand inside one another. Every pass over a selector recurses, at a
/// few kilobytes of stack for each level. Values to compare with do not count.
const LEVELS_MAX: usize = 256;

pub(super) fn read(selector: Json) -> Result<Condition> {
    let path_bytes_left = selector.bytes().len().saturating_mul(PATH_BYTES_PER_BYTE_MAX);
    Reader {
        path: String::new(),
        order: Order::Collated,
        path_bytes_left,
        level: 0,
        is_in_element: false,
    }
    .condition(selector)
}

struct Reader {
    /// The names above the place being read, since the document or the element.
    path: String,
    /// How the fields above the current element compare.
    order: Order,
    path_bytes_left: usize,
    level: usize,
    is_in_element: bool,
}

impl Reader {
    fn condition(&mut self, json: Json) -> Result<Condition> {
        if self.level > LEVELS_MAX {
            let reason = format!("The selector nests deeper than {LEVELS_MAX} levels.");
            return Err(Error::invalid("invalid_selector", reason));
        }
        let mut parts = Vec::new();
        self.level += 1;
        for (key, argument) in json.members() {
            parts.push(self.member(key, argument)?);
        }
        self.level -= 1;
        match parts.len() {
            0 => self.on_path(Test::Compare(Comparison::Eq, Literal::new(json))),
            1 => Ok(parts.remove(0)),
            _ => Ok(Condition::And(parts)),
        }
    }

    fn member(&mut self, key: Json, argument: Json) -> Result<Condition> {
        let name = key.as_str().unwrap_or_default();
        match &*name {
            "$and" => self.list(&name, argument).map(Condition::And),
            "$or" => self.list(&name, argument).map(Condition::Or),
            "$nor" => self.list(&name, argument).map(Condition::Nor),
            "$not" => self.object(&name, argument).map(Condition::Not),
            "$elemMatch" => self.on_elements(&name, argument, Test::ElemMatch),
            "$allMatch" => self.on_elements(&name, argument, Test::AllMatch),
            "$keyMapMatch" => self.on_elements(&name, argument, Test::KeyMapMatch),
            "$text" => self.text(argument),
            "$default" => self.normalized_text(argument),
            _ if name.starts_with('$') => self.operator(key, argument),
            _ => self.field(&name, argument),
        }
    }

    fn field(&mut self, name: &str, argument: Json) -> Result<Condition> {
        let outer_length = self.path.len();
        if outer_length > 0 {
            self.path.push('.');
        }
        self.path.push_str(name);
        let condition = self.condition(argument);
        self.path.truncate(outer_length);
        condition
    }

    fn list(&mut self, operator: &str, argument: Json) -> Result<Vec<Condition>> {
        if argument.kind() != Kind::Array {
            return Err(bad_argument(operator, "an array", argument));
        }
        let mut parts = Vec::new();
        for part in argument.elements() {
            parts.push(self.condition(part)?);
        }
        Ok(parts)
    }

    fn object(&mut self, operator: &str, argument: Json) -> Result<Box<Condition>> {
        if argument.kind() != Kind::Object {
            return Err(bad_argument(operator, "an object", argument));
        }
        self.condition(argument).map(Box::new)
    }

    /// Paths inside `argument` start anew at the element.
    fn on_elements(
        &mut self,
        operator: &str,
        argument: Json,
        test: fn(Box<Condition>) -> Test,
    ) -> Result<Condition> {
        let outer_order = self.order;
        self.order = outer_order.within(&self.path);
        let outer_path = std::mem::take(&mut self.path);
        let was_in_element = std::mem::replace(&mut self.is_in_element, true);
        let inner = self.object(operator, argument)?;
        self.is_in_element = was_in_element;
        (self.path, self.order) = (outer_path, outer_order);
        self.on_path(test(inner))
    }

    fn text(&self, argument: Json) -> Result<Condition> {
        if !matches!(argument.kind(), Kind::String | Kind::Number | Kind::Bool) {
            return Err(bad_argument("$text", "a string, a number or a boolean", argument));
        }
        if !self.path.is_empty() || self.is_in_element {
            return Err(refuse("bad_field", "$text cannot stand under a field name", argument));
        }
        Ok(Condition::Text(Literal::new(argument)))
    }

    /// The normal form spells `$text` as `{"$default": {"$text": …}}`, and must parse again.
    fn normalized_text(&self, argument: Json) -> Result<Condition> {
        match argument.get("$text") {
            Some(text) if argument.members().count() == 1 => self.text(text),
            _ => Err(refuse("bad_field", "$default takes only $text, not", argument)),
        }
    }

    fn operator(&mut self, key: Json, argument: Json) -> Result<Condition> {
        let test = read_test(key, argument, self.order.within(&self.path))?;
        self.on_path(test)
    }

    fn on_path(&mut self, test: Test) -> Result<Condition> {
        self.path_bytes_left =
            self.path_bytes_left.checked_sub(self.path.len()).ok_or_else(|| {
                let reason = "The selector puts too many conditions under a very long field name.";
                Error::invalid("invalid_selector", reason)
            })?;
        let field = if self.path.is_empty() { Field::whole() } else { Field::parse(&self.path)? };
        Ok(Condition::Field(field, test))
    }
}

/// Reads an operator whose argument holds no further conditions.
fn read_test(key: Json, argument: Json, order: Order) -> Result<Test> {
    let operator = &*key.as_str().unwrap_or_default();
    if let Some(comparison) = Comparison::ALL.into_iter().find(|known| known.operator() == operator)
    {
        return Ok(Test::Compare(comparison, Literal::new(argument)));
    }
    let bad = |wanted| bad_argument(operator, wanted, argument);
    let list = || match argument.kind() {
        Kind::Array => Ok(argument.elements().map(Literal::new).collect::<Vec<_>>()),
        _ => Err(bad("an array")),
    };
    // CouchDB reports another type of argument to these as an unknown operator.
    let text = || {
        let phrase = format!("Invalid operator: {operator} takes a string, not");
        argument.as_str().ok_or_else(|| refuse("invalid_operator", &phrase, argument))
    };
    Ok(match operator {
        "$in" => Test::In(ValueSet::new(list()?, order)),
        "$nin" => Test::NotIn(ValueSet::new(list()?, order)),
        "$all" => Test::All(list()?),
        "$exists" => Test::Exists(argument.as_bool().ok_or_else(|| bad("true or false"))?),
        "$type" => Test::Type(argument.as_str().ok_or_else(|| bad("a string"))?.into_owned()),
        "$size" => Test::Size(read_size(argument).ok_or_else(|| bad("an integer from 0 up"))?),
        "$mod" => read_mod(argument).ok_or_else(|| bad("two integers, the first not 0"))?,
        "$beginsWith" => Test::BeginsWith(text()?.into_owned()),
        "$regex" => Test::Regex(Pattern::compile(&text()?).map_err(|cause| {
            refuse("bad_arg", &format!("Bad argument for operator $regex ({cause})"), argument)
        })?),
        "$where" | "$geoWithin" | "$geoIntersects" | "$near" | "$nearSphere" => {
            return Err(Error::invalid(
                "not_supported",
                format!("Unsupported operator: {operator}"),
            ));
        }
        _ => {
            let name = Json::new(key.escaped().unwrap_or_default());
            return Err(refuse("invalid_operator", "Invalid operator", name));
        }
    })
}

fn read_size(argument: Json) -> Option<u64> {
    // The conversion saturates, and no array is that long.
    argument.as_f64().filter(|&size| size >= 0.0 && is_integer(argument)).map(|size| size as u64)
}

fn read_mod(argument: Json) -> Option<Test> {
    let mut numbers = argument.elements().map(Json::as_i64);
    let (divisor, remainder) = (numbers.next()??, numbers.next()??);
    (divisor != 0 && numbers.next().is_none()).then_some(Test::Mod { divisor, remainder })
}

fn bad_argument(operator: &str, wanted: &str, argument: Json) -> Error {
    refuse(
        "bad_arg",
        &format!("Bad argument for operator {operator}, which takes {wanted}"),
        argument,
    )
}
