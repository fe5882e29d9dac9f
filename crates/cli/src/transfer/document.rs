//! A JSON object whose members keep their order and their exact text.

use std::collections::BTreeMap;
use std::fmt;

use base64::prelude::{BASE64_STANDARD, Engine};
use serde::de::{DeserializeOwned, MapAccess, Visitor};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use serde_json::Value;
use serde_json::value::{RawValue, to_raw_value};

/// The members of an object.
#[derive(Default)]
pub struct Document(pub Vec<(String, Box<RawValue>)>);

impl Document {
    pub fn raw(&self, name: &str) -> Option<&RawValue> {
        self.0.iter().rfind(|(key, _)| key == name).map(|(_, value)| &**value)
    }

    /// The member, if it is there and is a `T`.
    pub fn get<T: DeserializeOwned>(&self, name: &str) -> Option<T> {
        serde_json::from_str(self.raw(name)?.get()).ok()
    }

    pub fn set(&mut self, name: &str, value: &impl Serialize) -> serde_json::Result<()> {
        self.remove(name);
        self.0.insert(0, (name.to_owned(), to_raw_value(value)?));
        Ok(())
    }

    /// Tells whether the member was there.
    pub fn remove(&mut self, name: &str) -> bool {
        let count = self.0.len();
        self.0.retain(|(key, _)| key != name);
        self.0.len() < count
    }

    pub fn size_bytes(&self) -> usize {
        self.0.iter().map(|(name, value)| name.len() + value.get().len()).sum()
    }

    /// Whether fields and attachments are equal, whatever the revisions.
    pub fn has_content_of(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.attachments(), other.attachments());
        let is_same = |(a, b): (&Value, &Value)| {
            let proof = if a["stub"] == true { "digest" } else { "data" };
            a[proof] == b[proof]
                && (a["content_type"].is_null() || a["content_type"] == b["content_type"])
        };
        ours.keys().eq(theirs.keys())
            && ours.values().zip(theirs.values()).all(is_same)
            && same_members(&self.fields(), &other.fields(), DEPTH_MAX)
    }

    pub fn attachments(&self) -> BTreeMap<String, Value> {
        self.get("_attachments").unwrap_or_default()
    }

    /// Turns attachment data that PouchDB dumped as a Node.js `Buffer` into base64.
    pub fn encode_buffers(&mut self) -> serde_json::Result<()> {
        #[derive(Deserialize)]
        struct Buffer {
            data: Vec<u8>,
        }
        if !self.raw("_attachments").is_some_and(|json| json.get().contains("\"Buffer\"")) {
            return Ok(());
        }
        let Some(mut attachments) = self.get::<BTreeMap<String, Self>>("_attachments") else {
            return Ok(());
        };
        for attachment in attachments.values_mut() {
            if let Some(Buffer { data }) = attachment.get("data") {
                attachment.set("data", &BASE64_STANDARD.encode(data))?;
            }
        }
        self.set("_attachments", &attachments)
    }

    fn fields(&self) -> Members<'_> {
        const METADATA: [&str; 6] = [
            "_rev",
            "_attachments",
            "_conflicts",
            "_deleted_conflicts",
            "_revs_info",
            "_local_seq",
        ];
        let fields = self.0.iter().filter(|(name, _)| !METADATA.contains(&name.as_str()));
        fields.map(|(name, value)| (name.clone(), &**value)).collect()
    }
}

type Members<'a> = BTreeMap<String, &'a RawValue>;

/// Below this depth, values are equal only if their text is.
const DEPTH_MAX: usize = 64;
/// Longer numbers may differ although they round to the same double.
const EXACT_NUMBER_BYTES_MAX: usize = 15;

fn same_members(a: &Members<'_>, b: &Members<'_>, depth: usize) -> bool {
    a.keys().eq(b.keys()) && a.values().zip(b.values()).all(|(a, b)| same(a.get(), b.get(), depth))
}

fn same(a: &str, b: &str, depth: usize) -> bool {
    fn both<'a, T: Deserialize<'a>>(a: &'a str, b: &'a str) -> Option<(T, T)> {
        serde_json::from_str(a).ok().zip(serde_json::from_str(b).ok())
    }
    match a.as_bytes().first() {
        _ if a == b => true,
        _ if depth == 0 => false,
        Some(b'{') => both(a, b).is_some_and(|(a, b)| same_members(&a, &b, depth - 1)),
        Some(b'[') => both::<Vec<&RawValue>>(a, b).is_some_and(|(a, b)| {
            a.len() == b.len() && a.iter().zip(b).all(|(a, b)| same(a.get(), b.get(), depth - 1))
        }),
        Some(b'"') => both::<String>(a, b).is_some_and(|(a, b)| a == b),
        _ => {
            a.len().max(b.len()) <= EXACT_NUMBER_BYTES_MAX
                && both::<f64>(a, b).is_some_and(|(a, b)| a == b)
        }
    }
}

impl Serialize for Document {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.0.iter().map(|(name, value)| (name, value)))
    }
}

impl<'de> Deserialize<'de> for Document {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Self::default())
    }
}

impl<'de> Visitor<'de> for Document {
    type Value = Self;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a JSON object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
