//! The small parsers of a request: query strings, sequences, `Range`, and the escaping of URLs.
#![no_main]

#[path = "../../../http/src/escaping.rs"]
mod escaping;
#[path = "../../../http/src/params.rs"]
mod params;
#[path = "../../../http/src/routes/documents/ranges.rs"]
mod ranges;
#[path = "../../../engine/src/sequence.rs"]
mod sequence;

use std::pin::Pin;
use std::task::{Context, Waker};

use params::Params;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use tokio::io::{AsyncRead, ReadBuf};

/// Stands in for the errors of the engine.
#[derive(Debug)]
pub enum Error {
    BadRequest(String),
}

/// Stands in for the errors of the HTTP crate.
mod error {
    pub use crate::Error as ApiError;
    pub type Result<T> = std::result::Result<T, ApiError>;

    impl ApiError {
        pub fn bad_request(reason: String) -> Self {
            Self::BadRequest(reason)
        }

        pub fn query_parse(reason: String) -> Self {
            Self::BadRequest(reason)
        }
    }
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let text = String::from_utf8_lossy(input);
    check_query(&text);
    check_sequence(&text);
    if let ranges::Selection::Ranges(ranges) = ranges::select(&text, 100) {
        assert!(ranges.iter().all(|range| range.start < range.end && range.end <= 100));
    }
    check_escaping(input);
});

fn check_query(text: &str) {
    let Ok(params) = Params::parse(text) else { return };
    let encode = |text| utf8_percent_encode(text, NON_ALPHANUMERIC);
    let pairs = params.iter().map(|(name, value)| format!("{}={}&", encode(name), encode(value)));
    assert!(Params::parse(&pairs.collect::<String>()).unwrap().iter().eq(params.iter()));
    for (name, value) in params.iter() {
        if let Ok(count) = value.parse::<u64>() {
            assert_eq!(params::parse_count(name, value).unwrap(), count);
        }
        if let Ok(json) = params::parse_json(name, value) {
            chaise_fuzz::assert_normal(&json);
        }
    }
}

fn check_sequence(text: &str) {
    let (token, latest) = (sequence::SequenceToken::new(0xabc), 50);
    let Ok(since) = text.parse() else { return };
    let number = token.resolve(&since, latest);
    assert!(number <= latest);
    assert_eq!(token.resolve(&token.format(number).parse().unwrap(), latest), number);
}

/// The bytes do not depend on how they arrive, and only `"`, `<` and `>` ever change.
fn check_escaping(input: &[u8]) {
    let escaped = escape(input, 4096);
    assert_eq!(escape(input, 3), escaped);
    let mut rest = escaped.as_slice();
    for byte in input {
        let encoded = percent_encoding::percent_encode_byte(*byte).as_bytes();
        let as_encoded = rest.strip_prefix(encoded).filter(|_| b"\"<>".contains(byte));
        rest = rest.strip_prefix(&[*byte]).or(as_encoded).unwrap();
    }
    assert!(rest.is_empty());
}

fn escape(input: &[u8], piece_bytes: usize) -> Vec<u8> {
    let mut stream = escaping::Escaping::new(input);
    let (mut piece, mut escaped) = (vec![0; piece_bytes], Vec::new());
    loop {
        let mut buffer = ReadBuf::new(&mut piece);
        let mut context = Context::from_waker(Waker::noop());
        assert!(Pin::new(&mut stream).poll_read(&mut context, &mut buffer).is_ready());
        match buffer.filled() {
            [] => return escaped,
            filled => escaped.extend_from_slice(filled),
        }
    }
}
