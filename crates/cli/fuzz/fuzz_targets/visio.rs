//! The stream `VisioDocument` of a binary drawing. What is recovered from it is words.
#![no_main]

#[path = "support/extraction.rs"]
mod extraction;
#[path = "../../../extract/src/formats/findings.rs"]
mod findings;
#[path = "../../../extract/src/formats/visio.rs"]
mod visio;

use extraction::*;
use findings::Findings;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    let mut found = Findings::new(BOUNDS);
    let outcome = visio::read(input, &mut found).and_then(|()| found.finish());
    match &outcome {
        Ok(found) => assert!(found.text.lines().all(|line| line.contains(char::is_alphabetic))),
        Err(skip) => assert!(matches!(skip, Skip::Oversized(_))),
    }
    assert_sound(outcome);
});
