//! Revisions on their way from the source to the target.

use std::sync::Arc;

use bytes::Bytes;
use chaise_document::{BlobId, Json};
use futures_util::{StreamExt, TryStreamExt, stream};
use serde_json::{Map, Value};

use super::{Data, Peer, leading_number};
use crate::Error;

/// One revision with its history.
#[derive(Clone)]
pub struct Document {
    pub id: String,
    pub revision: String,
    /// Normalised. It stays text, so that numbers and the order of members arrive unchanged.
    pub json: Bytes,
    /// The attachments whose data is not in `json`.
    pub stubs: Vec<Attachment>,
}

/// What a stub says of an attachment.
#[derive(Clone)]
pub struct Attachment {
    pub name: String,
    pub content_type: String,
    pub is_gzip: bool,
    /// Bytes as stored.
    pub length: u64,
    /// Where a local source keeps its data.
    pub blob: Option<BlobId>,
    /// The generation that last changed it.
    revpos: Option<u64>,
    members: Map<String, Value>,
}

/// A revision, and the attachments that the source must supply for it.
#[derive(Clone)]
pub struct Package {
    pub document: Document,
    pub following: Vec<Attachment>,
    pub source: Arc<dyn Peer>,
}

impl Document {
    /// `None` unless `json` has the form of a revision.
    pub fn new(json: Bytes) -> Option<Self> {
        let view = Json::new(&json);
        let text = |name| Some(view.get(name)?.as_str()?.into_owned());
        let stubs = view.get("_attachments").into_iter().flat_map(Json::members);
        let stubs = stubs.filter(|(_, stub)| stub.get("data").is_none());
        let stubs = stubs.map(|(name, stub)| Attachment::new(name, stub)).collect::<Option<_>>()?;
        Some(Self { id: text("_id")?, revision: text("_rev")?, stubs, json })
    }

    /// A copy that serves only to name the revision.
    pub fn name_only(&self) -> Self {
        let (id, revision) = (self.id.clone(), self.revision.clone());
        Self { id, revision, json: Bytes::new(), stubs: Vec::new() }
    }

    /// The attachments that a target with these revisions lacks.
    pub fn changed_since(&self, ancestors: &[String]) -> Vec<Attachment> {
        if self.stubs.is_empty() {
            return Vec::new();
        }
        let known = self.newest_among(ancestors);
        let is_known = |stub: &Attachment| stub.revpos.zip(known).is_some_and(|(at, to)| at <= to);
        self.stubs.iter().filter(|stub| !is_known(stub)).cloned().collect()
    }

    /// The generation of the newest of `revisions` that this one descends from.
    fn newest_among(&self, revisions: &[String]) -> Option<u64> {
        let hashes = Json::new(&self.json).get("_revisions")?.get("ids")?.elements();
        let mut history = (1..=leading_number(&self.revision)?).rev().zip(hashes);
        history.find_map(|(generation, hash)| {
            revisions.contains(&format!("{generation}-{}", hash.as_str()?)).then_some(generation)
        })
    }
}

impl Attachment {
    fn new(name: Json<'_>, stub: Json<'_>) -> Option<Self> {
        let Value::Object(members) = stub.to_value() else { return None };
        let text = |name| members.get(name).and_then(Value::as_str);
        let number = |name| members.get(name).and_then(Value::as_u64);
        let is_gzip = text("encoding") == Some("gzip");
        Some(Self {
            name: name.as_str()?.into_owned(),
            content_type: text("content_type").unwrap_or("application/octet-stream").to_owned(),
            is_gzip,
            length: number(if is_gzip { "encoded_length" } else { "length" })?,
            blob: None,
            revpos: number("revpos").filter(|&revpos| revpos > 0),
            members,
        })
    }

    /// Its members, for data that follows in a part of its own.
    fn announcement(&self) -> Value {
        let mut members = self.members.clone();
        members.shift_remove("stub");
        members.insert("follows".to_owned(), true.into());
        members.into()
    }

    /// Its members up to the quote that opens inline data, which is never gzipped.
    pub fn inline_opening(&self) -> String {
        let revpos = self.revpos.map(|revpos| format!(r#""revpos":{revpos},"#)).unwrap_or_default();
        format!(r#"{{"content_type":{},{revpos}"data":""#, Value::from(&*self.content_type))
    }
}

impl Package {
    /// The document's JSON in pieces, between which go the values of the following attachments.
    pub fn json_around_attachments(&self) -> Vec<Vec<u8>> {
        let json = Json::new(&self.document.json);
        let (mut pieces, mut out) = (Vec::new(), vec![b'{']);
        for (name, value) in json.members() {
            if name.escaped() != Some(b"_attachments") {
                out.extend([name.bytes(), b":", value.bytes(), b","].concat());
            }
        }
        out.extend_from_slice(br#""_attachments":{"#);
        let mut following = self.following.iter().peekable();
        let attachments = json.get("_attachments").into_iter().flat_map(Json::members);
        for (place, (name, value)) in attachments.enumerate() {
            out.extend((place > 0).then_some(b','));
            out.extend([name.bytes(), b":"].concat());
            match following.next_if(|next| name.as_str().is_some_and(|name| name == next.name)) {
                Some(_) => pieces.push(std::mem::take(&mut out)),
                None => out.extend_from_slice(value.bytes()),
            }
        }
        out.extend_from_slice(b"}}");
        pieces.push(out);
        pieces
    }

    /// The document's JSON, in which attachments say `follows`.
    pub fn announcing_json(&self) -> Vec<u8> {
        let mut values = self.following.iter().map(|next| next.announcement().to_string());
        let mut json = Vec::new();
        for piece in self.json_around_attachments() {
            json.extend(piece);
            json.extend(values.next().unwrap_or_default().into_bytes());
        }
        json
    }

    /// An attachment's data, asked for when it is first polled. It fails unless it is whole, so
    /// that a target never gets to refuse a document for a fault of the transfer.
    pub fn data(&self, attachment: &Attachment) -> Data {
        let (source, attachment) = (self.source.clone(), attachment.clone());
        let owner = self.document.name_only();
        let length = attachment.length;
        let opening = async move { source.attachment(&owner, &attachment).await };
        let data = stream::once(opening).try_flatten().boxed();
        let measured = stream::try_unfold((data, length), |(mut data, left)| async move {
            match data.try_next().await? {
                None if left == 0 => Ok(None),
                Some(piece) if piece.len() as u64 <= left => {
                    let left = left - piece.len() as u64;
                    Ok(Some((piece, (data, left))))
                }
                _ => Err(Error::passing("An attachment does not have its declared length.")),
            }
        });
        measured.boxed()
    }
}
