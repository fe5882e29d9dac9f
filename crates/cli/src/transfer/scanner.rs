//! Walks through text of any size, counting lines and holding one JSON value at a time.

use std::io::BufRead;

use anyhow::{Result, anyhow, bail, ensure};
use serde::de::DeserializeOwned;

/// One document with its attachments. This bounds what an unclosed quote can swallow.
const VALUE_BYTES_MAX: usize = 1 << 30;

pub struct Scanner<R> {
    input: R,
    line: u64,
    is_after_return: bool,
}

impl<R: BufRead> Scanner<R> {
    pub fn new(input: R) -> Self {
        Self { input, line: 1, is_after_return: false }
    }

    /// The line of the next byte. LF, CRLF and CR each end one.
    pub fn line(&self) -> u64 {
        self.line
    }

    pub fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.input.fill_buf()?.first().copied())
    }

    pub fn byte(&mut self) -> Result<Option<u8>> {
        let byte = self.peek()?;
        if let Some(byte) = byte {
            self.input.consume(1);
            self.line += u64::from(byte == b'\r' || (byte == b'\n' && !self.is_after_return));
            self.is_after_return = byte == b'\r';
        }
        Ok(byte)
    }

    /// Skips white space, and shows the byte after it.
    pub fn token(&mut self) -> Result<Option<u8>> {
        while self.peek()?.is_some_and(|byte| byte.is_ascii_whitespace()) {
            self.byte()?;
        }
        self.peek()
    }

    fn expect(&mut self, wanted: &str) -> Result<u8> {
        self.token()?;
        match self.byte()? {
            Some(byte) if wanted.as_bytes().contains(&byte) => Ok(byte),
            Some(byte) => {
                bail!(
                    "line {}: invalid JSON: found `{}` instead of one of `{wanted}`",
                    self.line,
                    byte.escape_ascii()
                )
            }
            None => bail!("line {}: the JSON is cut short", self.line),
        }
    }

    /// Calls `each` in front of every element of the array that comes next.
    pub fn elements(&mut self, each: impl FnMut(&mut Self) -> Result<()>) -> Result<()> {
        self.list("[", ",]", each)
    }

    /// Calls `each` with the name, and in front of the value, of every member of the next object.
    pub fn members(&mut self, mut each: impl FnMut(&mut Self, &str) -> Result<()>) -> Result<()> {
        self.list("{", ",}", |scanner| {
            let name: String = scanner.value()?;
            scanner.expect(":")?;
            each(scanner, &name)
        })
    }

    fn list(
        &mut self,
        open: &str,
        after: &str,
        mut each: impl FnMut(&mut Self) -> Result<()>,
    ) -> Result<()> {
        self.expect(open)?;
        loop {
            if self.token()? != after.bytes().last() {
                each(self)?;
            }
            if self.expect(after)? != b',' {
                return Ok(());
            }
        }
    }

    /// Parses the next value.
    pub fn value<T: DeserializeOwned>(&mut self) -> Result<T> {
        self.token()?;
        let start = self.line;
        serde_json::from_slice(&self.value_text()?).map_err(|error| {
            let message = error.to_string();
            let cause = message.rsplit_once(" at line ").map_or(&*message, |(cause, _)| cause);
            anyhow!("line {}: invalid JSON: {cause}", start + error.line().saturating_sub(1) as u64)
        })
    }

    /// Finds where a value ends, and leaves it to the parser to judge what is inside.
    fn value_text(&mut self) -> Result<Vec<u8>> {
        let start = self.line;
        let (mut text, mut depth, mut is_quoted, mut is_escaped) =
            (Vec::new(), 0_usize, false, false);
        while let Some(byte) = self.peek()? {
            if depth == 0 && !is_quoted && !text.is_empty() && b",]} \t\r\n".contains(&byte) {
                return Ok(text);
            }
            ensure!(
                text.len() < VALUE_BYTES_MAX,
                "line {start}: the value that starts here is over 1 GiB"
            );
            ensure!(
                !is_quoted || !b"\r\n".contains(&byte),
                "line {}: invalid JSON: a string is not closed",
                self.line
            );
            self.byte()?;
            text.push(byte);
            match byte {
                _ if is_escaped => is_escaped = false,
                b'\\' if is_quoted => is_escaped = true,
                b'"' => is_quoted = !is_quoted,
                b'[' | b'{' if !is_quoted => depth += 1,
                b']' | b'}' if !is_quoted => depth = depth.saturating_sub(1),
                _ => {}
            }
            if depth == 0 && !is_quoted && b"\"]}".contains(&byte) {
                return Ok(text);
            }
        }
        ensure!(
            depth == 0 && !is_quoted && !text.is_empty(),
            "line {start}: the JSON that starts here is cut short"
        );
        Ok(text)
    }
}
