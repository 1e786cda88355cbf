//! Stray bytes: those of a text that are not UTF-8, such as a comment in Latin-1 or Shift-JIS.
//!
//! Each is held as one of 128 private-use characters, its stand-in, so that the editors and the record
//! deal in strings and the bytes still come back exactly.

/// The stand-in of a byte is this plus the byte, which is at least 0x80.
const BASE: u32 = 0x10_fe00;

fn stand_in(byte: u8) -> char {
    char::from_u32(BASE + u32::from(byte)).expect("the last plane holds every stand-in")
}

fn byte_of(c: char) -> Option<u8> {
    let byte = u8::try_from(u32::from(c).checked_sub(BASE)?).ok()?;
    (!byte.is_ascii()).then_some(byte)
}

pub fn is_in(text: &str) -> bool {
    // Every stand-in starts with this byte, and looking for a byte is fast.
    text.as_bytes().contains(&0xf4) && text.chars().any(|c| byte_of(c).is_some())
}

/// Any bytes as a text, which [`encode`] turns into the same bytes.
pub fn decode(bytes: &[u8]) -> String {
    if let Ok(text) = str::from_utf8(bytes)
        && !is_in(text)
    {
        return text.to_owned();
    }
    let mut text = String::with_capacity(bytes.len());
    for chunk in bytes.utf8_chunks() {
        for c in chunk.valid().chars() {
            // A character that could be taken for a stand-in is held as its four bytes.
            if byte_of(c).is_some() {
                text.extend(c.to_string().bytes().map(stand_in));
            } else {
                text.push(c);
            }
        }
        text.extend(chunk.invalid().iter().copied().map(stand_in));
    }
    text
}

pub fn encode(text: &str) -> Vec<u8> {
    if !is_in(text) {
        return text.as_bytes().to_vec();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for c in text.chars() {
        match byte_of(c) {
            Some(byte) => bytes.push(byte),
            None => bytes.extend(c.encode_utf8(&mut [0; 4]).as_bytes()),
        }
    }
    bytes
}

/// The text for people, with each stray byte written as `\xE9` is.
pub fn shown(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for c in text.chars() {
        match byte_of(c) {
            Some(byte) => shown += &format!("\\x{byte:02X}"),
            None => shown.push(c),
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_character_that_looks_like_a_stand_in_stays_itself() {
        let bytes = [stand_in(0xe9).to_string().as_bytes(), b"\xe9"].concat();
        assert_eq!(encode(&decode(&bytes)), bytes);
    }

    #[test]
    fn only_stray_bytes_are_shown_as_numbers() {
        assert_eq!(shown(&decode(b"\xc3\xa9 \xe9")), "é \\xE9");
    }
}
