//! Reads JSON into values that point into the text and remember where each key stands.
//!
//! Every protected start waits for this, and `serde_json` takes a third longer over a manifest, so only escapes and
//! numbers are left to it. A fuzz target holds the two to the same idea of what JSON is.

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
    pub offset: u32,
}

#[derive(Debug)]
pub(crate) struct Member {
    pub key: Key,
    pub value: Json,
}

impl Json {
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

/// Takes the members of the root's large objects one at a time, so that no tree is built for them.
pub(crate) trait Sink {
    /// Called at each key of the root. Returns whether to take the members of its value.
    fn open(&mut self, name: &str) -> bool;
    fn take(&mut self, member: Member, strings: &mut Strings) -> Result<()>;
    /// Whether the members now arriving are files, which [`Self::take_hashed`] can take.
    fn takes_files(&self) -> bool;
    /// Stands for `take` with a value of the form [`HASHED`].
    fn take_hashed(&mut self, key: Key, integrity: Span, strings: &mut Strings) -> Result<()>;
}

/// Parses the source of `strings`. Objects whose members went to `sink` are left empty.
pub(crate) fn read(strings: &mut Strings, sink: &mut impl Sink) -> Result<Json> {
    let mut reader = Reader { bytes: strings.source.as_bytes(), at: 0, strings, sink, last_key: None };
    let root = reader.value(0, false).map_err(|error| *error)?;
    if reader.peek().is_some() { Err(*reader.unexpected("the end of the file")) } else { Ok(root) }
}

/// What `generate` writes before and after the hash of a file with no rules of its own, which is nearly every file.
const HASHED: (&[u8], &[u8]) = (br#" { "cascade": true, "integrity": ""#, br#"" }"#);

/// The error is boxed to keep the results that succeed small.
type Parsed<T> = std::result::Result<T, Box<Error>>;

struct Reader<'r, 'a, S> {
    bytes: &'a [u8],
    at: usize,
    strings: &'r mut Strings<'a>,
    sink: &'r mut S,
    last_key: Option<Span>,
}

impl<S: Sink> Reader<'_, '_, S> {
    /// The next byte that is not white space.
    #[inline]
    fn peek(&mut self) -> Option<u8> {
        while let Some(b' ' | b'\n' | b'\r' | b'\t') = self.bytes.get(self.at) {
            self.at += 1;
        }
        self.bytes.get(self.at).copied()
    }

    #[inline]
    fn eat(&mut self, byte: u8) -> bool {
        let is_next = self.peek() == Some(byte);
        self.at += usize::from(is_next);
        is_next
    }

    #[inline]
    fn value(&mut self, depth: usize, streamed: bool) -> Parsed<Json> {
        match self.peek() {
            Some(b'"') => self.string().map(Json::String),
            Some(b't') if self.bytes[self.at..].starts_with(b"true") => {
                self.at += "true".len();
                Ok(Json::Bool(true))
            }
            Some(b'{' | b'[') if depth == MAX_DEPTH => {
                Err(self.fault(&format!("nesting past the limit of {MAX_DEPTH} levels"), "Flatten it."))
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
            if let Some(integrity) = takes_files.then(|| self.hashed()).flatten() {
                self.sink.take_hashed(key, integrity, self.strings)?;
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

    /// Reads a value of the form [`HASHED`], and gives its hash. Any other is left unread.
    #[inline]
    fn hashed(&mut self) -> Option<Span> {
        let rest = self.bytes[self.at..].strip_prefix(HASHED.0)?;
        let (start, length) = (self.at + HASHED.0.len(), ordinary_length(rest));
        rest[length..].starts_with(HASHED.1).then(|| {
            self.last_key = Some(Span::between(start - r#"integrity": ""#.len(), start - r#"": ""#.len()));
            self.at = start + length + HASHED.1.len();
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

    /// Reads what follows a member or an item, and gives whether another comes.
    #[inline]
    fn continues(&mut self, closer: u8) -> Parsed<bool> {
        if !self.eat(b',') {
            return if self.eat(closer) { Ok(false) } else { Err(self.unexpected("a comma or a closing bracket")) };
        }
        let comma = self.at - 1;
        if self.peek() == Some(closer) {
            self.at = comma;
            return Err(self.fault("a trailing comma", "JSON allows none: remove it."));
        }
        Ok(true)
    }

    #[inline]
    fn string(&mut self) -> Parsed<Span> {
        let start = self.at + 1;
        let end = start + ordinary_length(&self.bytes[start..]);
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
            Some(Err(error)) if !error.is_eof() => Err(self.fault(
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
                self.fault("the file is empty", "It must hold a JSON object.")
            }
            None => self.fault("the file ends too early", "Restore it, or close what is open."),
            Some(b'/' | b'#') => self.fault("a comment", r#"JSON allows none: remove it, or use a "//" key."#),
            Some(_) => self.fault(&format!("expected {expected}"), "Correct the JSON there."),
        }
    }

    #[cold]
    #[expect(clippy::unnecessary_box_returns, reason = "every caller returns it as `Parsed`")]
    fn fault(&self, cause: &str, fix: &str) -> Box<Error> {
        let place = self.strings.place(Span::between(self.at, self.at).start);
        let line_so_far = self.strings.source[..self.at].rsplit('\n').next().unwrap_or("");
        let near = self.last_key.map(|key| format!(" after the key {}", quote(self.strings.get(key))));
        let problem = format!("{cause}{} (line {}). {fix}", near.unwrap_or_default(), place.line);
        Box::new(Error::Malformed { place, column: line_so_far.chars().count() + 1, problem })
    }
}

/// How many bytes come before the first quote, backslash or control character. It looks at eight at a time.
#[inline]
fn ordinary_length(bytes: &[u8]) -> usize {
    const ONES: u64 = u64::from_le_bytes([1; 8]);
    // The lowest byte of `word` that is below `limit` gets its top bit set, and none before it does.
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
