//! Reads JSON into values that point into the text and remember where each key stands.

use std::fmt;

use serde::de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use crate::text::{Span, Strings, quote};
use crate::{Error, MAX_DEPTH, Place, Result};

#[derive(Debug)]
pub(crate) enum Json {
    Null,
    Bool(bool),
    Number,
    String(Span),
    Array,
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
            Self::Array => "an array".to_owned(),
            Self::Object(_) => "an object".to_owned(),
        }
    }
}

/// Takes the members of the root's large objects one at a time, so that no tree is built for them.
pub(crate) trait Sink {
    /// Called at each key of the root. Returns whether to take the members of its value.
    fn open(&mut self, name: &str) -> bool;
    fn take(&mut self, member: Member, strings: &mut Strings) -> Result<()>;
}

/// Parses the source of `strings`. Objects whose members went to `sink` are left empty.
pub(crate) fn read(strings: &mut Strings, sink: &mut impl Sink) -> Result<Json> {
    let mut parser = serde_json::Deserializer::from_str(strings.source);
    let mut reader = Reader { strings, sink, last_key: None, fault: None };
    let root = Value { reader: &mut reader, depth: 0, streamed: false }.deserialize(&mut parser);
    root.and_then(|root| parser.end().map(|()| root))
        .map_err(|error| reader.fault.take().unwrap_or_else(|| reader.explain(&error)))
}

struct Reader<'r, 'a, S> {
    strings: &'r mut Strings<'a>,
    sink: &'r mut S,
    last_key: Option<Span>,
    /// Carries our own error past serde, which would flatten it.
    fault: Option<Error>,
}

impl<S> Reader<'_, '_, S> {
    fn carry<T, E: de::Error>(&mut self, result: Result<T>) -> std::result::Result<T, E> {
        result.map_err(|fault| {
            self.fault = Some(fault);
            E::custom("")
        })
    }

    fn key<E: de::Error>(&mut self, raw: &RawValue) -> std::result::Result<Key, E> {
        let quoted = raw.get();
        let inner = &quoted[1..quoted.len() - 1];
        let written = self.strings.borrow(inner);
        let name = if inner.contains('\\') {
            let name: String = serde_json::from_str(quoted).map_err(|_| E::custom("a key is not valid Unicode"))?;
            let stored = self.strings.store(&name);
            self.carry(stored)?
        } else {
            written
        };
        self.last_key = Some(name);
        Ok(Key { name, offset: written.start })
    }

    fn explain(&self, error: &serde_json::Error) -> Error {
        let line = self.strings.source.split('\n').nth(error.line().saturating_sub(1)).unwrap_or("");
        let message = error.to_string();
        let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
        let (cause, fix) = match line.as_bytes().get(error.column().saturating_sub(1)) {
            _ if self.strings.source.trim().is_empty() => ("the file is empty", "It must hold a JSON object."),
            _ if error.is_eof() => ("the file ends too early", "Restore it, or close what is open."),
            _ if cause == "trailing comma" => (cause, "JSON allows none: remove it."),
            Some(b'/' | b'#') => ("a comment", r#"JSON allows none: remove it, or use a "//" key."#),
            _ => (cause, "Correct the JSON there."),
        };
        let near = self.last_key.map(|key| format!(" after the key {}", quote(self.strings.get(key))));
        Error::Malformed {
            place: Place { file: self.strings.file.to_owned(), line: error.line() },
            column: error.column(),
            problem: format!("{cause}{} (line {}). {fix}", near.unwrap_or_default(), error.line()),
        }
    }
}

struct Value<'v, 'r, 'a, S> {
    reader: &'v mut Reader<'r, 'a, S>,
    depth: usize,
    streamed: bool,
}

impl<S> Value<'_, '_, '_, S> {
    fn deeper<E: de::Error>(&self) -> std::result::Result<usize, E> {
        if self.depth < MAX_DEPTH {
            Ok(self.depth + 1)
        } else {
            Err(E::custom(format_args!("nesting past the limit of {MAX_DEPTH} levels")))
        }
    }
}

impl<'de, S: Sink> DeserializeSeed<'de> for Value<'_, '_, '_, S> {
    type Value = Json;

    fn deserialize<D: de::Deserializer<'de>>(self, deserializer: D) -> std::result::Result<Json, D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de, S: Sink> Visitor<'de> for Value<'_, '_, '_, S> {
    type Value = Json;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a JSON value")
    }

    fn visit_unit<E>(self) -> std::result::Result<Json, E> {
        Ok(Json::Null)
    }

    fn visit_bool<E>(self, value: bool) -> std::result::Result<Json, E> {
        Ok(Json::Bool(value))
    }

    fn visit_i64<E>(self, _: i64) -> std::result::Result<Json, E> {
        Ok(Json::Number)
    }

    fn visit_u64<E>(self, _: u64) -> std::result::Result<Json, E> {
        Ok(Json::Number)
    }

    fn visit_f64<E>(self, _: f64) -> std::result::Result<Json, E> {
        Ok(Json::Number)
    }

    fn visit_borrowed_str<E>(self, text: &'de str) -> std::result::Result<Json, E> {
        Ok(Json::String(self.reader.strings.borrow(text)))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> std::result::Result<Json, E> {
        let stored = self.reader.strings.store(text);
        self.reader.carry(stored).map(Json::String)
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut items: A) -> std::result::Result<Json, A::Error> {
        let depth = self.deeper()?;
        while items.next_element_seed(Value { reader: self.reader, depth, streamed: false })?.is_some() {}
        Ok(Json::Array)
    }

    fn visit_map<A: MapAccess<'de>>(self, mut object: A) -> std::result::Result<Json, A::Error> {
        let depth = self.deeper()?;
        let reader = self.reader;
        let mut members = Vec::new();
        while let Some(raw) = object.next_key::<&RawValue>()? {
            let key = reader.key(raw)?;
            let streamed = depth == 1 && reader.sink.open(reader.strings.get(key.name));
            let member = Member { key, value: object.next_value_seed(Value { reader, depth, streamed })? };
            if self.streamed {
                let taken = reader.sink.take(member, reader.strings);
                reader.carry(taken)?;
            } else {
                members.push(member);
            }
        }
        Ok(Json::Object(members))
    }
}
