//! The `fields` of a query: the parts of a document that its answer shows.

use chaise_document::Json;
use chaise_document::json::{DEPTH_CEILING, Kind};
use foldhash::HashMap;

use crate::Result;
use crate::field::{Field, Fields};
use crate::options::refuse;

/// Fields to show, each inside objects that retrace its path.
///
/// As in CouchDB, a position in an array becomes a key: `tags.0` shows as `{"tags":{"0":…}}`.
#[derive(Debug, Clone)]
pub struct Projection {
    fields: Vec<Field>,
    /// The shape of an answer that has every field, worked out once.
    members: Vec<Member>,
}

#[derive(Debug, Clone)]
struct Member {
    /// The key with its quotes and colon.
    label: Vec<u8>,
    content: Content,
}

#[derive(Debug, Clone)]
enum Content {
    Value(Field),
    Object(Vec<Member>),
}

impl Projection {
    /// Reads a list of names. An empty list asks for the whole document, and gives `None`.
    pub fn parse(list: Json) -> Result<Option<Self>> {
        if list.kind() != Kind::Array {
            return Err(refuse("invalid_fields", "Fields must be an array of strings, not", list));
        }
        let fields = list.elements().map(|item| match item.as_str() {
            Some(name) => Field::parse(&name),
            None => Err(refuse("invalid_field", "Invalid JSON for field spec", item)),
        });
        let fields = fields.collect::<Result<Vec<_>>>()?;
        // No document is deeper, and leaving such paths out bounds the recursion below.
        let reachable = fields.iter().filter(|field| field.depth() <= DEPTH_CEILING).collect();
        let members = arrange(reachable, 0);
        Ok((!fields.is_empty()).then_some(Self { fields, members }))
    }

    /// The fields as the query lists them.
    pub fn fields(&self) -> &[Field] {
        &self.fields
    }

    /// Appends an object with those of the fields that `document` has.
    pub fn write(&self, document: &(impl Fields + ?Sized), out: &mut Vec<u8>) {
        write_object(&self.members, document, out);
    }
}

/// Groups fields that share their first `depth` steps by the next, in order of first mention.
fn arrange(fields: Vec<&Field>, depth: usize) -> Vec<Member> {
    let mut groups: Vec<(&[u8], Vec<&Field>)> = Vec::new();
    let mut positions = HashMap::default();
    for field in fields {
        let key = field.key(depth).unwrap_or_default();
        let position = *positions.entry(key).or_insert(groups.len());
        match groups.get_mut(position) {
            Some((_, group)) => group.push(field),
            None => groups.push((key, vec![field])),
        }
    }
    let mut members = Vec::with_capacity(groups.len());
    for (key, group) in groups {
        // A field that ends here holds all those that go deeper.
        let content = match group.iter().copied().find(|field| field.depth() == depth + 1) {
            Some(field) => Content::Value(field.clone()),
            None => Content::Object(arrange(group, depth + 1)),
        };
        members.push(Member { label: [b"\"", key, b"\":"].concat(), content });
    }
    members
}

/// Returns whether the object has any member.
fn write_object(members: &[Member], document: &(impl Fields + ?Sized), out: &mut Vec<u8>) -> bool {
    out.push(b'{');
    let mut has_members = false;
    for Member { label, content } in members {
        let start = out.len();
        if has_members {
            out.push(b',');
        }
        out.extend_from_slice(label);
        let is_present = match content {
            Content::Value(field) => document
                .lookup(field)
                .found()
                .map(|value| out.extend_from_slice(value.bytes()))
                .is_some(),
            Content::Object(inner) => write_object(inner, document, out),
        };
        if !is_present {
            out.truncate(start);
        }
        has_members |= is_present;
    }
    out.push(b'}');
    has_members
}
