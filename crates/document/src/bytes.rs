//! The parts of the stored formats.
//!
//! A *number* takes seven bits per byte, lowest first, with the high bit set on all but the last.
//! A *section* is a number that gives its length, then its bytes. A *text* is a section of UTF-8.

use crate::Damaged;

const CUT_SHORT: Damaged = Damaged("it ends too early");

#[inline]
pub(crate) fn write_number(out: &mut Vec<u8>, mut number: u64) {
    while number >= 0x80 {
        out.push(number as u8 | 0x80);
        number >>= 7;
    }
    out.push(number as u8);
}

pub(crate) fn write_section(out: &mut Vec<u8>, bytes: &[u8]) {
    write_number(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Writes a section whose length is known only once `fill` has appended it.
pub(crate) fn write_section_with(out: &mut Vec<u8>, fill: impl FnOnce(&mut Vec<u8>)) {
    let start = out.len();
    fill(out);
    let end = out.len();
    write_number(out, (end - start) as u64);
    let prefix_length = out.len() - end;
    out[start..].rotate_right(prefix_length);
}

/// The bytes that are still to be read.
#[derive(Clone, Copy)]
pub(crate) struct Reader<'a>(pub &'a [u8]);

impl<'a> Reader<'a> {
    #[inline]
    pub fn array<const LENGTH: usize>(&mut self) -> Result<&'a [u8; LENGTH], Damaged> {
        let (head, rest) = self.0.split_first_chunk().ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(head)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8, Damaged> {
        self.array().map(|&[byte]| byte)
    }

    #[inline]
    pub fn number(&mut self) -> Result<u64, Damaged> {
        let mut number = 0;
        for shift in (0..u64::BITS).step_by(7) {
            let byte = self.byte()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err(Damaged("a number is too long"))
    }

    #[inline]
    pub fn section(&mut self) -> Result<&'a [u8], Damaged> {
        let length = usize::try_from(self.number()?).map_err(|_| CUT_SHORT)?;
        let (head, rest) = self.0.split_at_checked(length).ok_or(CUT_SHORT)?;
        self.0 = rest;
        Ok(head)
    }

    pub fn text(&mut self) -> Result<&'a str, Damaged> {
        str::from_utf8(self.section()?).map_err(|_| Damaged("a text is not UTF-8"))
    }

    /// All the rest, which is a JSON object.
    #[inline]
    pub fn body(self) -> Result<&'a [u8], Damaged> {
        match self.0 {
            [b'{', .., b'}'] => Ok(self.0),
            _ => Err(Damaged("its body is no object")),
        }
    }

    /// All the rest, as items that `read` takes one by one. Ends after the first error.
    #[inline]
    pub fn items<Item>(
        mut self,
        read: impl Fn(&mut Self) -> Result<Item, Damaged>,
    ) -> impl Iterator<Item = Result<Item, Damaged>> {
        std::iter::from_fn(move || {
            (!self.0.is_empty()).then(|| read(&mut self).inspect_err(|_| self.0 = &[]))
        })
    }
}
