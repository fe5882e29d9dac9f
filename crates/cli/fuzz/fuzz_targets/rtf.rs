//! RTF. Besides, any text that is written with `\u` escapes is read back.
#![no_main]

#[path = "../../../extract/src/formats/charset.rs"]
mod charset;
#[path = "support/extraction.rs"]
mod extraction;
#[path = "../../../extract/src/formats/findings.rs"]
mod findings;
#[path = "../../../extract/src/formats/rtf.rs"]
mod rtf;

use extraction::*;
use findings::Findings;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    assert_sound(read(input));

    let text = String::from_utf8_lossy(&input[input.len().saturating_sub(16)..]);
    let escapes: String = text.encode_utf16().map(|unit| format!(r"\u{}?", unit as i16)).collect();
    let found = read(format!(r"{{\rtf1 {escapes}}}").as_bytes()).unwrap();
    assert_eq!(found.text, text.replace('\u{ad}', "").trim_end());
});

fn read(bytes: &[u8]) -> Outcome {
    let mut found = Findings::new(BOUNDS);
    rtf::read(bytes, &mut found)?;
    found.finish()
}
