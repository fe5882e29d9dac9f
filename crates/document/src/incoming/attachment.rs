//! An attachment as a client sends it.

use base64::Engine;
use base64::alphabet::STANDARD;
use base64::engine::{GeneralPurpose, GeneralPurposeConfig};
use foldhash::HashSet;

use super::Limits;
use crate::edit::Stub;
use crate::json::Kind;
use crate::{Attachment, BlobId, Encoding, Error, Json, Mode};

const DEFAULT_CONTENT_TYPE: &str = "application/octet-stream";

/// Like Erlang's decoder, this one does not mind stray bits in the last digit.
const BASE64: GeneralPurpose = GeneralPurpose::new(
    &STANDARD,
    GeneralPurposeConfig::new().with_decode_allow_trailing_bits(true),
);

/// Where an attachment's data is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Source {
    /// In the previous revision, under the same name.
    Stub,
    /// Later in the request.
    Follows,
    /// Here: it came as base64 in the document.
    Inline(Vec<u8>),
    /// In the log.
    Stored(BlobId),
}

/// An attachment with what its sender declared of it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IncomingAttachment {
    /// Its name within the document.
    pub name: String,
    /// Its media type.
    pub content_type: String,
    /// The generation that last changed it; never 0.
    pub revpos: Option<u64>,
    /// The MD5 of the bytes to store.
    pub md5: Option<[u8; 16]>,
    /// Its length once decoded.
    pub length: Option<u64>,
    /// The length of the bytes to store.
    pub encoded_length: Option<u64>,
    /// How those bytes are encoded.
    pub encoding: Encoding,
    /// Where they are.
    pub source: Source,
}

impl IncomingAttachment {
    /// An attachment of which nothing else is declared. Checks the name.
    pub fn new(name: String, content_type: String, source: Source) -> Result<Self, Error> {
        if name.starts_with('_') {
            let reason = format!("Attachment name '{name}' starts with prohibited character '_'");
            return Err(Error::BadRequest(reason));
        }
        Ok(Self { content_type, source, ..Self::stub(name) })
    }

    /// The attachment that the previous revision has under `name`.
    pub fn stub(name: String) -> Self {
        Self {
            name,
            content_type: String::new(),
            revpos: None,
            md5: None,
            length: None,
            encoded_length: None,
            encoding: Encoding::Identity,
            source: Source::Stub,
        }
    }

    /// Notes that the data is now in the log, and checks it against what was declared.
    pub fn staged(&mut self, blob: BlobId, md5: [u8; 16], stored_length: u64) -> Result<(), Error> {
        if self.encoded_length.is_some_and(|declared| declared != stored_length) {
            return Err(invalid("length", &self.name));
        }
        if self.md5.is_some_and(|declared| declared != md5) {
            return Err(Error::DigestMismatch { name: self.name.clone() });
        }
        self.md5 = Some(md5);
        self.encoded_length = Some(stored_length);
        self.source = Source::Stored(blob);
        Ok(())
    }

    pub(super) fn parse(name: Json<'_>, json: Json<'_>, limits: &Limits) -> Result<Self, Error> {
        let name = name.as_str().unwrap_or_default();
        if json.kind() != Kind::Object {
            return Err(invalid("data", &name));
        }
        let fields = Fields::of(json);
        let content_type = match fields.content_type {
            Some(given) => given.as_str().ok_or_else(|| invalid("content_type", &name))?,
            None => DEFAULT_CONTENT_TYPE.into(),
        };
        let source = fields.source().ok_or_else(|| invalid("data", &name))?;
        let mut attachment = Self::new(name.into_owned(), content_type.into_owned(), source)?;
        attachment.revpos = attachment.count("revpos", fields.revpos)?.filter(|&revpos| revpos > 0);
        match &attachment.source {
            // Inline data is never encoded, whatever a copied digest or encoding says.
            Source::Inline(data) => attachment.encoded_length = Some(data.len() as u64),
            _ => attachment.declare(&fields)?,
        }
        let is_new = attachment.source != Source::Stub;
        if is_new && attachment.encoded_length > Some(limits.attachment_bytes_max) {
            return Err(Error::AttachmentTooLarge { name: attachment.name });
        }
        Ok(attachment)
    }

    /// Takes what the sender says of data that is elsewhere.
    fn declare(&mut self, fields: &Fields<'_>) -> Result<(), Error> {
        self.length = self.count("length", fields.length)?;
        self.encoded_length = self.length;
        match fields.encoding.map(Json::escaped) {
            None | Some(Some(b"identity")) => {}
            Some(Some(b"gzip")) => {
                self.encoding = Encoding::Gzip;
                let encoded_length = self.count("encoded_length", fields.encoded_length)?;
                self.encoded_length = encoded_length.or(self.length);
            }
            Some(_) => return Err(invalid("encoding", &self.name)),
        }
        if let Some(digest) = fields.digest.and_then(|text| text.escaped()?.strip_prefix(b"md5-")) {
            self.md5 = BASE64.decode(digest).ok().and_then(|md5| md5.try_into().ok());
            // A stub is found by its name, and old clients spell digests in other ways.
            if self.md5.is_none() && self.source == Source::Follows {
                return Err(invalid("digest", &self.name));
            }
        }
        Ok(())
    }

    fn count(&self, field: &str, value: Option<Json<'_>>) -> Result<Option<u64>, Error> {
        value.map(|value| value.as_u64().ok_or_else(|| invalid(field, &self.name))).transpose()
    }
}

impl From<Attachment> for IncomingAttachment {
    fn from(stored: Attachment) -> Self {
        Self {
            name: stored.name,
            content_type: stored.content_type,
            revpos: Some(stored.revpos),
            md5: Some(stored.md5),
            length: Some(stored.length),
            encoded_length: Some(stored.encoded_length),
            encoding: stored.encoding,
            source: Source::Stored(stored.blob),
        }
    }
}

/// The members of an attachment's object. One that is `null` counts as absent.
#[derive(Default)]
struct Fields<'a> {
    content_type: Option<Json<'a>>,
    data: Option<Json<'a>>,
    digest: Option<Json<'a>>,
    encoded_length: Option<Json<'a>>,
    encoding: Option<Json<'a>>,
    follows: Option<Json<'a>>,
    length: Option<Json<'a>>,
    revpos: Option<Json<'a>>,
    stub: Option<Json<'a>>,
}

impl<'a> Fields<'a> {
    fn of(json: Json<'a>) -> Self {
        let mut fields = Self::default();
        for (key, value) in json.members().filter(|(_, value)| !value.is_null()) {
            let field = match key.escaped().unwrap_or_default() {
                b"content_type" => &mut fields.content_type,
                b"data" => &mut fields.data,
                b"digest" => &mut fields.digest,
                b"encoded_length" => &mut fields.encoded_length,
                b"encoding" => &mut fields.encoding,
                b"follows" => &mut fields.follows,
                b"length" => &mut fields.length,
                b"revpos" => &mut fields.revpos,
                b"stub" => &mut fields.stub,
                _ => continue,
            };
            *field = Some(value);
        }
        fields
    }

    fn source(&self) -> Option<Source> {
        let is_set = |flag: Option<Json<'_>>| flag.and_then(Json::as_bool) == Some(true);
        let (is_stub, follows) = (is_set(self.stub), is_set(self.follows));
        match self.data.filter(|data| data.kind() == Kind::String) {
            _ if follows && !is_stub => Some(Source::Follows),
            // Old versions of PouchDB mark an attachment as a stub although they send its data.
            Some(data) => decode_base64(data).map(Source::Inline),
            None => is_stub.then_some(Source::Stub),
        }
    }
}

fn decode_base64(data: Json<'_>) -> Option<Vec<u8>> {
    BASE64.decode(data.escaped()?).ok().or_else(|| {
        // Many encoders break lines.
        let mut digits = data.as_str()?.into_owned().into_bytes();
        digits.retain(|digit| !digit.is_ascii_whitespace());
        BASE64.decode(digits).ok()
    })
}

fn invalid(field: &str, name: &str) -> Error {
    Error::BadRequest(format!("Invalid attachment {field} for {name}"))
}

/// Divides the attachments of a revision of the given generation into stored ones and stubs.
pub(super) fn divide(
    attachments: Vec<IncomingAttachment>,
    mode: Mode,
    generation: u64,
) -> Result<(Vec<Attachment>, Vec<Stub>), Error> {
    if attachments.len() > 1 {
        let names: HashSet<_> = attachments.iter().map(|attachment| &attachment.name).collect();
        if names.len() < attachments.len() {
            return Err(Error::bad_request("Duplicate attachments"));
        }
    }
    let is_replicated = mode == Mode::Replicated;
    let (mut stored, mut stubs) = (Vec::new(), Vec::new());
    for (position, attachment) in attachments.into_iter().enumerate() {
        let IncomingAttachment { name, content_type, revpos, md5, encoding, .. } = attachment;
        let revpos = revpos.filter(|&revpos| revpos > 0);
        match (attachment.source, md5, attachment.encoded_length) {
            // The stored revpos is a guess where a replicator sent none, so its digest counts too.
            (Source::Stub, ..) => {
                stubs.push(Stub { position, name, revpos, md5: md5.filter(|_| is_replicated) });
            }
            (Source::Stored(blob), Some(md5), Some(encoded_length)) => {
                let revpos = revpos.filter(|_| is_replicated).unwrap_or(generation);
                let decoded = attachment.length.filter(|_| encoding == Encoding::Gzip);
                let length = decoded.unwrap_or(encoded_length);
                stored.push(Attachment {
                    name,
                    content_type,
                    revpos,
                    md5,
                    length,
                    encoded_length,
                    encoding,
                    blob,
                });
            }
            _ => return Err(Error::BadRequest(format!("Missing attachment data for {name}"))),
        }
    }
    Ok((stored, stubs))
}
