//! A `Content-Type`, a line feed, and a multipart body.
//!
//! The parts do not depend on how the body arrives, and what the writer frames is read back.
#![no_main]

#[path = "../../../http/src/multipart/parser.rs"]
mod parser;
#[path = "../../../http/src/multipart/writer.rs"]
mod writer;

use parser::{Event, Parser, parameter};

/// The `Content-Type` and the content of each part.
type Parts = Vec<(Option<String>, Vec<u8>)>;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut halves = input.splitn(2, |byte| *byte == b'\n');
    let header = String::from_utf8_lossy(halves.next().unwrap_or_default());
    let body = halves.next().unwrap_or_default();

    // A header's value cannot hold a carriage return.
    let boundary = parameter(&header, "boundary").filter(|it| !it.is_empty() && !it.contains('\r'));
    if let Some(boundary) = boundary {
        let whole = read(&boundary, body, usize::MAX);
        assert_eq!(read(&boundary, body, 1), whole);
        assert_eq!(read(&boundary, body, 7), whole);
    }

    let quoted = format!("attachment; filename=\"{}\"", writer::escape(&header));
    assert_eq!(parameter(&quoted, "filename").as_deref(), Some(&*header));

    let (mut writer, mut framed) = (writer::PartWriter::new(), Vec::new());
    writer.begin(&mut framed, [("X-Name", &*String::from_utf8_lossy(input))]);
    framed.extend_from_slice(body);
    writer.finish(&mut framed);
    let boundary = parameter(&writer.content_type("related"), "boundary").unwrap();
    assert_eq!(read(&boundary, &framed, 64), Some(vec![(None, body.to_vec())]));
});

fn read(boundary: &str, body: &[u8], piece_bytes: usize) -> Option<Parts> {
    let (mut parser, mut pieces) = (Parser::new(boundary), body.chunks(piece_bytes));
    let mut parts = Parts::new();
    loop {
        match parser.next().ok()? {
            Some(Event::Part(headers)) => {
                parts.push((headers.get("content-type").map(Into::into), Vec::new()));
            }
            Some(Event::Content(piece)) => parts.last_mut().unwrap().1.extend(piece),
            Some(Event::End) => return Some(parts),
            None => parser.feed(pieces.next()?),
        }
    }
}
