//! Makes what `JSON.stringify` wrote safe for the rest of the server.

/// Replaces each escaped lone surrogate with U+FFFD, since UTF-8 cannot hold one.
///
/// `JSON.stringify` writes whole pairs as UTF-8, so every escaped surrogate is a lone one.
pub(crate) fn replace_lone_surrogates(json: &mut [u8]) {
    let mut at = 0;
    while let Some(found) = json.get(at..).and_then(|rest| memchr::memchr(b'\\', rest)) {
        at += found;
        if let Some(escape @ [_, b'u', b'd', b'8' | b'9' | b'a'..=b'f', ..]) =
            json.get_mut(at..at + 6)
        {
            escape.copy_from_slice(br"\ufffd");
        }
        at += 2;
    }
}

/// Whether arrays and objects nest more than `depth_max` levels deep.
pub(crate) fn is_deeper_than(json: &[u8], depth_max: usize) -> bool {
    if json.len() / 2 <= depth_max {
        return false;
    }
    let (mut depth, mut in_string) = (0_usize, false);
    let mut bytes = json.iter();
    while let Some(byte) = bytes.next() {
        match byte {
            b'\\' => _ = bytes.next(),
            b'"' => in_string = !in_string,
            b'[' | b'{' if !in_string && depth == depth_max => return true,
            b'[' | b'{' if !in_string => depth += 1,
            b']' | b'}' if !in_string => depth = depth.saturating_sub(1),
            _ => {}
        }
    }
    false
}
