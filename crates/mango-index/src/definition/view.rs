//! Turns the `index` of a request into the view that a design document stores.

use chaise_document::Json;
use chaise_document::json::{Kind, write_value};
use serde_json::{Map, Value};

use super::design::with_member;
use super::include::parse_include;
use crate::computed::stored_member;
use crate::options::{Options, refuse};
use crate::sort::Sort;
use crate::{Error, Field, Result, Selector};

/// `index` with `include` in its one spelling: last and sorted, or absent if it is empty.
pub(super) fn normalized(index: Json) -> Result<Vec<u8>> {
    if index.kind() != Kind::Object {
        return Err(refuse("invalid_index", "JSON indexes must be an object, not", index));
    }
    let include = parse_include(index.get("include"))?;
    let rest = with_member(index, "include", None);
    if include.is_empty() {
        return Ok(rest);
    }
    let mut names = Vec::new();
    write_value(&mut names, &include.iter().map(Field::name).collect());
    Ok(with_member(Json::new(&rest), "include", Some(&names)))
}

/// The view for an index that is [`normalized`].
pub(super) fn json_view(index: Json) -> Result<Vec<u8>> {
    let mut members = Options::new(index);
    let fields = members.required("fields", stored_fields)?;
    let filter = members.optional("partial_filter_selector", Selector::parse)?;
    let include = members.optional("include", Ok)?;
    members.finish()?;

    let mut view = br#"{"map":{"fields":"#.to_vec();
    write_value(&mut view, &fields);
    view.extend_from_slice(br#","partial_filter_selector":"#);
    match filter {
        Some(filter) => filter.write_json(&mut view),
        None => view.extend_from_slice(b"{}"),
    }
    if let Some(include) = include {
        view.extend_from_slice(br#","include":"#);
        view.extend_from_slice(include.bytes());
    }
    view.extend_from_slice(br#"},"reduce":"_count","options":{"def":"#);
    view.extend_from_slice(index.bytes());
    view.extend_from_slice(b"}}");
    Ok(view)
}

/// `map.fields` for the `fields` of a request.
fn stored_fields(list: Json) -> Result<Value> {
    let computed = list.elements().map(stored_member).collect::<Result<Vec<_>>>()?;
    if computed.iter().all(Option::is_none) {
        return Ok(Sort::parse(list)?.to_object());
    }
    let plain = list.elements().zip(&computed).filter(|(_, computed)| computed.is_none());
    let plain: Vec<&[u8]> = plain.map(|(item, _)| item.bytes()).collect();
    let plain = Sort::parse(Json::new(&[b"[".as_slice(), &plain.join(&b','), b"]"].concat()))?;
    let directions = plain.to_object();
    let mut plain =
        plain.fields.iter().map(|it| (it.name().to_owned(), directions[it.name()].clone()));

    let mut fields = Map::new();
    for member in computed {
        let member = member.map(|(name, how)| (name, how.to_value())).or_else(|| plain.next());
        let Some((name, how)) = member else { break };
        if fields.insert(name.clone(), how).is_some() {
            let reason = format!("Two fields are called {name:.200}. Rename one with `as`.");
            return Err(Error::invalid("invalid_index", reason));
        }
    }
    Ok(fields.into())
}
