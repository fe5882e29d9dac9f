//! One parser for each family of formats, and the choice among them.

mod charset;
mod compound;
mod detect;
mod findings;
mod html;
mod image;
mod java;
mod mail;
mod mp3;
mod office;
mod package;
mod pdf;
mod properties;
mod rtf;
mod visio;
mod xml;

use detect::{ContentType, Format};
use findings::Findings;

use crate::{Bounds, Outcome, Skip, Term};

/// A parser's result. What it found is in its [`Findings`].
type Parsed<T = ()> = Result<T, Skip>;

/// Reads a whole file.
pub fn read(content_type: &str, bytes: &[u8], bounds: Bounds) -> Outcome {
    let mut found = Findings::new(bounds);
    parse(content_type, bytes, &mut found)?;
    found.finish()
}

fn parse(content_type: &str, bytes: &[u8], found: &mut Findings) -> Parsed {
    let declared = ContentType::parse(content_type);
    let format = Format::choose(&declared, bytes).ok_or(Skip::Unsupported)?;
    let charset = declared.charset;
    let media_type = match format {
        Format::Plain => {
            found.line(&charset::decode(bytes, charset));
            "text/plain"
        }
        Format::Html => {
            html::read(&charset::decode_markup(bytes, charset), found);
            "text/html"
        }
        Format::Xml => {
            xml::read(&charset::decode_markup(bytes, charset), found).map(|()| "application/xml")?
        }
        Format::Rtf => rtf::read(bytes, found).map(|()| "application/rtf")?,
        Format::Pdf => pdf::read(bytes, found).map(|()| "application/pdf")?,
        Format::Mail => mail::read_mime(bytes, found).map(|()| "message/rfc822")?,
        Format::Mp3 => mp3::read(bytes, found).map(|()| "audio/mpeg")?,
        Format::Class => java::read_class(bytes, found).map(|()| "application/java-vm")?,
        Format::Image => image::read(bytes, found)?,
        Format::Zip => package::read(bytes, declared.is_jar(), found)?,
        Format::Compound => compound::read(bytes, found)?,
    };
    // The declared type is the more exact, where it proved right.
    let is_as_declared = declared.format() == Some(format);
    found.note(Term::Format, if is_as_declared { &declared.essence } else { media_type });
    Ok(())
}
