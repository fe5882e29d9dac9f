//! Chooses a parser: by content type, and by the bytes where the type says nothing or is wrong.

use encoding_rs::Encoding;

use super::{charset, image};

/// How much of a file's start is looked at.
const HEAD_BYTES: usize = 4096;

/// The families of formats. Containers are told apart by what they hold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Plain,
    Html,
    Xml,
    Mail,
    Rtf,
    Pdf,
    Image,
    Mp3,
    Class,
    /// Office Open XML, OpenDocument or a Java archive.
    Zip,
    /// The binary Office formats, Outlook mail, or encrypted Office Open XML.
    Compound,
}

/// What the sender said that a file is.
pub struct ContentType {
    /// The media type in lower case, without parameters.
    pub essence: String,
    pub charset: Option<&'static Encoding>,
}

impl ContentType {
    pub fn parse(text: &str) -> Self {
        let text = text.to_ascii_lowercase();
        let essence = text.split(';').next().unwrap_or_default().trim().to_owned();
        Self { essence, charset: charset::named_after(&text, "charset") }
    }

    pub fn is_jar(&self) -> bool {
        self.essence.ends_with("java-archive") || self.essence == "application/x-jar"
    }

    /// `None` if the type is missing, generic or unknown.
    pub fn format(&self) -> Option<Format> {
        let (kind, subtype) = self.essence.split_once('/')?;
        let starts = |prefix| subtype.starts_with(prefix);
        Some(match (kind, subtype) {
            (_, "html" | "xhtml+xml") => Format::Html,
            (_, "rtf" | "x-rtf") => Format::Rtf,
            (_, "pdf" | "x-pdf") => Format::Pdf,
            _ if subtype == "xml"
                || subtype.ends_with("+xml")
                || subtype.ends_with("-flat-xml") =>
            {
                Format::Xml
            }
            ("text", _) | (_, "json" | "javascript") => Format::Plain,
            ("message", "rfc822" | "global") => Format::Mail,
            ("image", _) => Format::Image,
            ("audio", "mpeg" | "mp3" | "mpeg3" | "x-mpeg" | "x-mp3") => Format::Mp3,
            (_, "java-vm" | "x-java-vm" | "x-java-class") => Format::Class,
            (
                _,
                "msword" | "vnd.ms-excel" | "vnd.ms-powerpoint" | "vnd.ms-outlook" | "vnd.visio",
            ) => Format::Compound,
            _ if self.is_jar()
                || starts("vnd.openxmlformats-")
                || starts("vnd.oasis.opendocument.")
                || starts("vnd.ms-visio.")
                || subtype.ends_with(".macroenabled.12") =>
            {
                Format::Zip
            }
            _ => return None,
        })
    }
}

impl Format {
    pub fn choose(declared: &ContentType, bytes: &[u8]) -> Option<Self> {
        let head = &bytes[..bytes.len().min(HEAD_BYTES)];
        let text = || charset::as_text(head, declared.charset);
        match declared.format() {
            Some(format @ (Self::Plain | Self::Html | Self::Xml | Self::Mail)) => {
                // Text may well begin with the letters of a signature.
                if head.starts_with(b"%PDF-1.") || head.contains(&0) {
                    Self::by_signature(head)
                        .or_else(|| (format != Self::Plain || text().is_some()).then_some(format))
                } else {
                    Some(format)
                }
            }
            // Exports to Word and Excel are often RTF, HTML or CSV under Office's types.
            Some(Self::Compound) => Self::by_signature(head)
                .or_else(|| text().map(|text| Self::of_text(&text)))
                .or(Some(Self::Compound)),
            Some(format) => Self::by_signature(head).or(Some(format)),
            None => Self::by_signature(head).or_else(|| text().map(|text| Self::of_text(&text))),
        }
    }

    fn by_signature(head: &[u8]) -> Option<Self> {
        Some(match head {
            [b'%', b'P', b'D', b'F', b'-', ..] => Self::Pdf,
            [b'{', b'\\', b'r', b't', b'f', ..] => Self::Rtf,
            [b'P', b'K', 3, 4, ..] => Self::Zip,
            [0xd0, 0xcf, 0x11, 0xe0, 0xa1, 0xb1, 0x1a, 0xe1, ..] => Self::Compound,
            [0xca, 0xfe, 0xba, 0xbe, ..] => Self::Class,
            [b'I', b'D', b'3', 2..=4, ..] | [0xff, 0xfb | 0xfa | 0xf3 | 0xf2 | 0xe3, ..] => {
                Self::Mp3
            }
            _ => return image::media_type(head).map(|_| Self::Image),
        })
    }

    fn of_text(head: &str) -> Self {
        let head = head.trim_start().to_ascii_lowercase();
        let has_html =
            ["<!doctype html", "<html", "<head>", "<body"].iter().any(|t| head.contains(t));
        if head.starts_with("{\\rtf") {
            Self::Rtf
        } else if head.starts_with('<') && has_html {
            Self::Html
        } else if head.starts_with("<?xml") || head.starts_with('<') && head.contains("xmlns") {
            Self::Xml
        } else if looks_like_mail(&head) {
            Self::Mail
        } else {
            Self::Plain
        }
    }
}

/// Whether the text opens with header lines, two of them such as mail has.
fn looks_like_mail(head: &str) -> bool {
    const TELLING: [&str; 8] =
        ["from", "to", "subject", "date", "received", "return-path", "message-id", "mime-version"];
    let headers = head.split("\n\n").flat_map(|text| text.split("\r\n\r\n")).next();
    let names = headers
        .unwrap_or_default()
        .split(['\r', '\n'])
        .filter(|line| !line.is_empty())
        .skip(usize::from(head.starts_with("from ")))
        .filter(|line| !line.starts_with([' ', '\t']))
        .map_while(|line| line.split_once(':').map(|(name, _)| name))
        .take_while(|name| !name.contains(' '));
    names.filter(|name| TELLING.contains(name)).count() >= 2
}
