//! A JSON parser for manifests. Its strings are spans of the source, and each key keeps its offset for messages.
//!
//! Every protected process waits for this parser at start-up, and `serde_json` takes a third longer on a manifest. So
//! `serde_json` is used only for escapes and numbers. A fuzz target checks that both accept the same documents.
//!
//! Two things make it fast. The entries of `resources` and `scopes` go to a [`Sink`] one by one, so no tree is built
//! for them. And the entry that `generate` writes for most files is recognized as a whole: see [`HASH_ONLY_ENTRY`].

use crate::text::{Span, Strings, quote};
use crate::{Error, MAX_DEPTH, Result};

#[derive(Debug)]
pub(crate) enum Json {
    Null,
    Bool(bool),
    Number,
    String(Span),
    Array(Vec<Json>),
    Object(Vec<Member>),
}

#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Key {
    pub name: Span,
    /// The offset of the key's opening quote in the source.
    pub offset: u32,
}

#[derive(Debug)]
pub(crate) struct Member {
    pub key: Key,
    pub value: Json,
}

impl Json {
    /// How an error message refers to this value.
    pub fn describe(&self, strings: &Strings) -> String {
        match self {
            Self::Null => "null".to_owned(),
            Self::Bool(value) => value.to_string(),
            Self::Number => "a number".to_owned(),
            Self::String(text) => quote(strings.get(*text)),
            Self::Array(_) => "an array".to_owned(),
            Self::Object(_) => "an object".to_owned(),
        }
    }
}

/// Receives the members of the large top-level objects one at a time, so that no tree is built for them.
pub(crate) trait Sink {
    /// Called for each top-level key. Returns true to receive the members of its value through [`Self::take`].
    fn open(&mut self, name: &str) -> bool;
    fn take(&mut self, member: Member, strings: &mut Strings) -> Result<()>;
    /// True if the current object is `resources`, whose members may go to [`Self::take_hash_only`].
    fn takes_files(&self) -> bool;
    /// Called instead of [`Self::take`] for a member whose value has the form [`HASH_ONLY_ENTRY`].
    fn take_hash_only(&mut self, key: Key, integrity: Span, strings: &mut Strings) -> Result<()>;
}

/// Parses the source of `strings`. Objects whose members went to `sink` are left empty.
pub(crate) fn read(strings: &mut Strings, sink: &mut impl Sink) -> Result<Json> {
    let mut reader = Reader { bytes: strings.source.as_bytes(), at: 0, strings, sink, last_key: None };
    let root = reader.value(0, false).map_err(|error| *error)?;
    if reader.peek().is_some() { Err(*reader.unexpected("the end of the file")) } else { Ok(root) }
}

/// The text that `generate` writes before and after the hash of a file that has no rules of its own. Nearly every entry
/// has this form.
const HASH_ONLY_ENTRY: (&[u8], &[u8]) = (br#" { "cascade": true, "integrity": ""#, br#"" }"#);

/// The error is boxed so that successful results stay small.
type Parsed<T> = std::result::Result<T, Box<Error>>;

struct Reader<'r, 'a, S> {
    bytes: &'a [u8],
    at: usize,
    strings: &'r mut Strings<'a>,
    sink: &'r mut S,
    /// The most recent key, which error messages mention.
    last_key: Option<Span>,
}

impl<S: Sink> Reader<'_, '_, S> {
    /// Skips white space, and returns the next byte without consuming it.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\n' | b'\r' | b'\t') = self.bytes.get(self.at) {
            self.at += 1;
        }
        self.bytes.get(self.at).copied()
    }

    /// Consumes `byte` if it comes next, after any white space.
    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    /// Reads any value. If it is an object and `streamed` is true, its members go to the sink.
    #[inline]
    fn value(&mut self, depth: usize, streamed: bool) -> Parsed<Json> {
        match self.peek() {
            Some(b'"') => self.string().map(Json::String),
            Some(b't') if self.bytes[self.at..].starts_with(b"true") => {
                self.at += "true".len();
                Ok(Json::Bool(true))
            }
            Some(b'{' | b'[') if depth == MAX_DEPTH => {
                Err(self.syntax_error(&format!("nesting past the limit of {MAX_DEPTH} levels"), "Flatten it."))
            }
            Some(b'{') => self.object(depth + 1, streamed),
            Some(b'[') => self.array(depth + 1),
            _ => self.other_scalar(),
        }
    }

    #[inline(never)]
    fn object(&mut self, depth: usize, streamed: bool) -> Parsed<Json> {
        self.at += 1;
        let (mut members, takes_files) = (Vec::new(), streamed && self.sink.takes_files());
        let mut is_open = !self.eat(b'}');
        while is_open {
            if self.peek() != Some(b'"') {
                return Err(self.unexpected("a key in double quotes"));
            }
            let key = Key { offset: Span::between(self.at, self.at).start, name: self.string()? };
            self.last_key = Some(key.name);
            if !self.eat(b':') {
                return Err(self.unexpected("a colon"));
            }
            if let Some(integrity) = takes_files.then(|| self.hash_only_entry()).flatten() {
                self.sink.take_hash_only(key, integrity, self.strings)?;
                is_open = self.continues(b'}')?;
                continue;
            }
            let is_table = depth == 1 && self.sink.open(self.strings.get(key.name));
            let member = Member { key, value: self.value(depth, is_table)? };
            if streamed {
                self.sink.take(member, self.strings)?;
            } else {
                members.push(member);
            }
            is_open = self.continues(b'}')?;
        }
        Ok(Json::Object(members))
    }

    /// Reads a value of the form [`HASH_ONLY_ENTRY`] and returns its hash. For any other value, it consumes nothing.
    #[inline]
    fn hash_only_entry(&mut self) -> Option<Span> {
        let rest = self.bytes[self.at..].strip_prefix(HASH_ONLY_ENTRY.0)?;
        let (start, length) = (self.at + HASH_ONLY_ENTRY.0.len(), plain_string_length(rest));
        rest[length..].starts_with(HASH_ONLY_ENTRY.1).then(|| {
            self.last_key = Some(Span::between(start - r#"integrity": ""#.len(), start - r#"": ""#.len()));
            self.at = start + length + HASH_ONLY_ENTRY.1.len();
            Span::between(start, start + length)
        })
    }

    #[inline(never)]
    fn array(&mut self, depth: usize) -> Parsed<Json> {
        self.at += 1;
        let mut items = Vec::new();
        let mut is_open = !self.eat(b']');
        while is_open {
            items.push(self.value(depth, false)?);
            is_open = self.continues(b']')?;
        }
        Ok(Json::Array(items))
    }

    /// Reads the comma or closing bracket after a member or an item. Returns true if another one follows.
    #[inline]
    fn continues(&mut self, closer: u8) -> Parsed<bool> {
        if !self.eat(b',') {
            return if self.eat(closer) { Ok(false) } else { Err(self.unexpected("a comma or a closing bracket")) };
        }
        let comma = self.at - 1;
        if self.peek() == Some(closer) {
            self.at = comma;
            return Err(self.syntax_error("a trailing comma", "JSON does not allow trailing commas, so remove it."));
        }
        Ok(true)
    }

    #[inline]
    fn string(&mut self) -> Parsed<Span> {
        let start = self.at + 1;
        let end = start + plain_string_length(&self.bytes[start..]);
        if self.bytes.get(end) != Some(&b'"') {
            return self.escaped_string();
        }
        self.at = end + 1;
        Ok(Span::between(start, end))
    }

    #[cold]
    fn escaped_string(&mut self) -> Parsed<Span> {
        let mut strings = serde_json::Deserializer::from_str(&self.strings.source[self.at..]).into_iter::<String>();
        match strings.next() {
            Some(Ok(text)) => {
                self.at += strings.byte_offset();
                Ok(self.strings.store(&text)?)
            }
            Some(Err(error)) if !error.is_eof() => Err(self.syntax_error(
                "a string with a line break, a control character or a bad escape in it",
                "Close the string, and write a path with forward slashes.",
            )),
            _ => {
                self.at = self.bytes.len();
                Err(self.unexpected("a closing quote"))
            }
        }
    }

    fn other_scalar(&mut self) -> Parsed<Json> {
        let rest = &self.bytes[self.at..];
        let word =
            &rest[..rest.iter().take_while(|byte| byte.is_ascii_alphanumeric() || b"+-.".contains(byte)).count()];
        let value = match word {
            b"null" => Json::Null,
            b"false" => Json::Bool(false),
            _ if serde_json::from_slice::<f64>(word).is_ok() => Json::Number,
            _ => return Err(self.unexpected("a value")),
        };
        self.at += word.len();
        Ok(value)
    }

    #[cold]
    #[expect(clippy::unnecessary_box_returns, reason = "every caller returns it as `Parsed`")]
    fn unexpected(&self, expected: &str) -> Box<Error> {
        match self.bytes.get(self.at) {
            None if self.strings.source.trim().is_empty() => {
                self.syntax_error("the file is empty", "It must hold a JSON object.")
            }
            None => self.syntax_error("the file ends too early", "Restore it, or add the missing quotes and brackets."),
            Some(b'/' | b'#') => {
                self.syntax_error("a comment", r#"JSON does not allow comments, so remove it or use a "//" key."#)
            }
            Some(_) => self.syntax_error(&format!("expected {expected}"), "Correct the JSON there."),
        }
    }

    #[cold]
    #[expect(clippy::unnecessary_box_returns, reason = "every caller returns it as `Parsed`")]
    fn syntax_error(&self, cause: &str, fix: &str) -> Box<Error> {
        let place = self.strings.place(Span::between(self.at, self.at).start);
        let line_so_far = self.strings.source[..self.at].rsplit('\n').next().unwrap_or("");
        let near = self.last_key.map(|key| format!(" after the key {}", quote(self.strings.get(key))));
        let problem = format!("{cause}{} (line {}). {fix}", near.unwrap_or_default(), place.line);
        Box::new(Error::Malformed { place, column: line_so_far.chars().count() + 1, problem })
    }
}

/// The number of bytes before the first quote, backslash or control character. It tests eight bytes at a time.
#[inline]
fn plain_string_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // This sets the top bit of the first byte in `word` that is less than `limit`, and of no earlier byte.
    let below = |word: u64, limit: u8| word.wrapping_sub(ONES * u64::from(limit)) & !word & (ONES << 7);
    let (words, tail) = bytes.as_chunks::<8>();
    for (at, word) in words.iter().map(|word| u64::from_le_bytes(*word)).enumerate() {
        let equal = |byte: u8| below(word ^ (ONES * u64::from(byte)), 1);
        let found = equal(b'"') | equal(b'\\') | below(word, b' ');
        if found != 0 {
            return at * 8 + found.trailing_zeros() as usize / 8;
        }
    }
    words.len() * 8 + tail.iter().take_while(|byte| !matches!(byte, b'"' | b'\\' | ..b' ')).count()
}
