//! The ID3 tags of MP3 files, of either version.

use std::io::Cursor;

use id3::{Content, ErrorKind, TagLike};

use super::{Findings, Parsed};
use crate::{Skip, Term};

pub fn read(bytes: &[u8], found: &mut Findings) -> Parsed {
    let tag = match id3::partial_tag_ok(id3::v1v2::read_from(Cursor::new(bytes))) {
        Ok(tag) => tag,
        Err(error) if matches!(error.kind, ErrorKind::NoTag) => return Ok(()),
        Err(error) => return Err(Skip::damaged(error)),
    };
    for frame in tag.frames() {
        match frame.content() {
            // A genre may be a number, which the tag resolves.
            Content::Text(_) if frame.id() == "TCON" => {}
            Content::Text(values) => {
                for value in values.split('\0') {
                    match term_of(frame.id()) {
                        Some(term) => found.note_as_text(term, value),
                        None => found.line(value),
                    }
                }
            }
            Content::Comment(comment) => found.note_as_text(Term::Description, &comment.text),
            Content::Lyrics(lyrics) => found.line(&lyrics.text),
            Content::ExtendedText(text) => found.line(&text.value),
            _ => {}
        }
    }
    for genre in tag.genre_parsed().unwrap_or_default().split('\0') {
        found.note_as_text(Term::Type, genre);
    }
    Ok(())
}

fn term_of(frame: &str) -> Option<Term> {
    Some(match frame {
        "TIT2" => Term::Title,
        "TPE1" => Term::Creator,
        "TPE2" | "TPE3" | "TCOM" | "TEXT" => Term::Contributor,
        "TALB" => Term::Relation,
        "TYER" | "TDRC" => Term::Date,
        "TPUB" => Term::Publisher,
        "TCOP" => Term::Rights,
        "TLAN" => Term::Language,
        "TSRC" => Term::Identifier,
        _ => return None,
    })
}
