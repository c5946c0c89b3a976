//! The manifest's text: decoding it, referring to parts of it, and quoting it safely in messages.

use std::fmt::Write;

use crate::{Error, Place, Result};

/// The position of a string in the manifest's source, or in the derived strings that are stored after the source.
/// Entries hold spans instead of strings, so that parsing needs no allocation for each entry.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Span {
    pub start: u32,
    pub len: u32,
}

impl Span {
    /// The span between two byte offsets in the source.
    #[expect(clippy::cast_possible_truncation, reason = "MAX_BYTES keeps the source far below 4 GiB")]
    pub fn between(start: usize, end: usize) -> Self {
        Self { start: start as u32, len: (end - start) as u32 }
    }

    pub fn of(self, text: &str) -> &str {
        &text[self.start as usize..][..self.len as usize]
    }
}

/// The strings that spans refer to while the manifest is being parsed.
pub(crate) struct Strings<'a> {
    pub file: &'a str,
    pub source: &'a str,
    /// Strings that do not appear literally in the source, such as unescaped strings and resolved URLs. Their offsets
    /// continue from the end of the source.
    pub derived: String,
}

impl Strings<'_> {
    pub fn get(&self, span: Span) -> &str {
        let start = span.start as usize;
        match start.checked_sub(self.source.len()) {
            Some(offset) => &self.derived[offset..][..span.len as usize],
            None => span.of(self.source),
        }
    }

    pub fn store(&mut self, text: &str) -> Result<Span> {
        let end = u32::try_from(self.source.len() + self.derived.len() + text.len());
        let (Ok(end), Ok(len)) = (end, u32::try_from(text.len())) else {
            return Err(Error::TooLarge { file: self.file.to_owned(), limit: "4 GiB of resolved URLs".to_owned() });
        };
        self.derived.push_str(text);
        Ok(Span { start: end - len, len })
    }

    pub fn place(&self, offset: u32) -> Place {
        Place { file: self.file.to_owned(), line: line_at(self.source.as_bytes(), offset as usize) }
    }
}

fn line_at(text: &[u8], offset: usize) -> usize {
    text[..offset].split(|&byte| byte == b'\n').count()
}

/// True if `bytes` are neither UTF-16 nor start with a byte-order mark, so that [`decode`] leaves them unchanged.
pub(crate) fn is_plain_utf8(bytes: &[u8]) -> bool {
    !matches!(bytes, [0xEF | 0xFE | 0xFF | 0, ..] | [_, 0, ..])
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. JSON begins with an ASCII character, so a
/// zero among the first two bytes means UTF-16.
pub(crate) fn decode(mut bytes: Vec<u8>, file: &str) -> Result<String> {
    let undecodable = |line: usize, encoding: &str| Error::Malformed {
        place: Place { file: file.to_owned(), line },
        column: 1,
        problem: format!("this line is not valid {encoding}. Save the file as UTF-8."),
    };
    let unit: fn([u8; 2]) -> u16 = match bytes[..] {
        [0xFF, 0xFE, ..] | [1..=255, 0, ..] => u16::from_le_bytes,
        [0xFE, 0xFF, ..] | [0, _, ..] => u16::from_be_bytes,
        _ => {
            if bytes.starts_with("\u{feff}".as_bytes()) {
                bytes.drain(..3);
            }
            return String::from_utf8(bytes)
                .map_err(|error| undecodable(line_at(error.as_bytes(), error.utf8_error().valid_up_to()), "UTF-8"));
        }
    };
    let (pairs, odd_byte) = bytes.as_chunks::<2>();
    let mut text = String::with_capacity(pairs.len());
    let mut intact = odd_byte.is_empty();
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        match character {
            Ok('\u{feff}') if text.is_empty() => {}
            Ok(character) if character != '\0' => text.push(character),
            _ => {
                intact = false;
                break;
            }
        }
    }
    if intact { Ok(text) } else { Err(undecodable(line_at(text.as_bytes(), text.len()), "UTF-16")) }
}

/// Escapes control characters and invisible characters as `\uXXXX`, so that `text` cannot control a terminal or reorder
/// a line.
pub fn printable(text: &str) -> String {
    let mut result = String::with_capacity(text.len());
    for character in text.chars() {
        let invisible = matches!(
            character,
            '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2060}'..='\u{2069}' | '\u{feff}'
        );
        if invisible || character.is_control() {
            let _ = write!(result, "\\u{:04x}", u32::from(character));
        } else {
            result.push(character);
        }
    }
    result
}

/// `text` as a JSON string that is safe to print.
pub fn quote(text: &str) -> String {
    printable(&serde_json::Value::from(text).to_string())
}
