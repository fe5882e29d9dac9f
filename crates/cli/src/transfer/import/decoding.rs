//! Turns a file's bytes into UTF-8. A byte that does not decode is an error, never a `�`.

use std::io::{self, Cursor, Read};

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{Decoder, DecoderResult, Encoding, UTF_8, UTF_16BE, UTF_16LE};

use super::report::Report;

const CHUNK_BYTES: u64 = 1 << 18;

pub struct Decoded<'a, R> {
    input: R,
    /// Absent while everything so far was ASCII, which says nothing about the rest.
    decoder: Option<Decoder>,
    text: Cursor<Vec<u8>>,
    is_finished: bool,
    line_feeds: usize,
    returns: usize,
    report: &'a Report,
}

impl<'a, R: Read> Decoded<'a, R> {
    pub fn new(input: R, encoding: Option<&'static Encoding>, report: &'a Report) -> Self {
        let decoder = encoding.map(Encoding::new_decoder);
        Self {
            input,
            decoder,
            text: Cursor::default(),
            is_finished: false,
            line_feeds: 0,
            returns: 0,
            report,
        }
    }

    fn read_chunk(&mut self, bytes: &mut Vec<u8>) -> io::Result<()> {
        let count = self.input.by_ref().take(CHUNK_BYTES).read_to_end(bytes);
        let count = count.map_err(|error| {
            io::Error::other(format!("the file is unreadable or cut short: {error}"))
        })?;
        self.is_finished = (count as u64) < CHUNK_BYTES;
        Ok(())
    }

    fn refill(&mut self) -> io::Result<()> {
        let mut bytes = Vec::new();
        self.read_chunk(&mut bytes)?;
        if self.decoder.is_none() && (!bytes.is_ascii() || bytes.contains(&0)) {
            // The telling byte may be the last of its chunk.
            if !self.is_finished {
                self.read_chunk(&mut bytes)?;
            }
            self.decoder = Some(self.detect(&bytes)?.new_decoder());
        }
        let mut failed = None;
        if let Some(decoder) = &mut self.decoder {
            let room = decoder.max_utf8_buffer_length_without_replacement(bytes.len());
            let mut text = vec![0; room.ok_or(io::ErrorKind::OutOfMemory)?];
            let (result, _, length) =
                decoder.decode_to_utf8_without_replacement(&bytes, &mut text, self.is_finished);
            failed = (result != DecoderResult::InputEmpty).then(|| decoder.encoding().name());
            text.truncate(length);
            bytes = text;
        }
        self.line_feeds += bytes.iter().filter(|&&byte| byte == b'\n').count();
        self.returns += bytes.iter().filter(|&&byte| byte == b'\r').count();
        if let Some(name) = failed {
            let line = self.line_feeds.max(self.returns) + 1;
            return Err(io::Error::other(format!(
                "line {line}: this is not {name}; name the encoding with --encoding"
            )));
        }
        self.text = Cursor::new(bytes);
        Ok(())
    }

    fn detect(&self, bytes: &[u8]) -> io::Result<&'static Encoding> {
        const NOT_TEXT: [&[u8]; 6] = [
            b"PK\x03\x04",
            b"\xd0\xcf\x11\xe0",
            b"\xff\xfe\0\0",
            b"\0\0",
            b"\x28\xb5\x2f\xfd",
            b"\xfd7zXZ",
        ];
        if NOT_TEXT.iter().any(|magic| bytes.starts_with(magic)) {
            return Err(io::Error::other(
                "line 1: this is a workbook, an archive or UTF-32; unpack it, or save it as CSV or JSON in UTF-8",
            ));
        }
        if let Some((encoding, _)) = Encoding::for_bom(bytes) {
            return Ok(encoding);
        }
        let zeros =
            |offset| bytes.iter().skip(offset).step_by(2).filter(|&&byte| byte == 0).count();
        if zeros(0).max(zeros(1)) * 16 > bytes.len() {
            return Ok(if zeros(0) > zeros(1) { UTF_16BE } else { UTF_16LE });
        }
        // Mostly UTF-8 is damaged UTF-8: another encoding would garble its good part.
        let (mut good, mut bad) = (0, 0);
        for chunk in bytes.utf8_chunks() {
            good += chunk.valid().chars().filter(|character| !character.is_ascii()).count();
            bad += usize::from(!chunk.invalid().is_empty());
        }
        if good >= bad {
            return Ok(UTF_8);
        }
        let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
        detector.feed(bytes, self.is_finished);
        let guess = detector.guess(None, Utf8Detection::Deny);
        self.report.warn(format_args!(
            "not UTF-8, so read as {}; if that is wrong, give --encoding",
            guess.name()
        ));
        Ok(guess)
    }
}

impl<R: Read> Read for Decoded<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let count = self.text.read(buffer)?;
            if count > 0 || buffer.is_empty() || self.is_finished {
                return Ok(count);
            }
            self.refill()?;
        }
    }
}
