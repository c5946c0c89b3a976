//! YAML as package managers write it. What they never write could mean more to them than to us, so it is a problem.

use serde_json::{Map, Value};
use yaml_rust2::parser::{Event, Parser};

use super::{Parsed, settings_text};

const MAX_DEPTH: usize = 32;

/// Each document, with every scalar as a string.
pub(super) fn documents(text: &str) -> Parsed<Vec<Value>> {
    read(text, true)
}

/// A file that people write. What cannot be read in it sets nothing.
pub(super) fn settings(folder: &str, name: &str) -> Value {
    read(&settings_text(folder, name), false).ok().and_then(|mut all| all.pop()).unwrap_or_default()
}

fn read(text: &str, is_strict: bool) -> Parsed<Vec<Value>> {
    let mut parser = Parser::new_from_str(text);
    let mut open: Vec<(Value, Option<String>)> = Vec::new();
    let mut documents = Vec::new();
    loop {
        let (event, mark) = parser.next_token()?;
        let problem = |what: &str| Err(format!("line {} {what}", mark.line()).into());
        let value = match event {
            Event::StreamEnd => return Ok(documents),
            // To follow aliases could also make a small file huge.
            Event::Alias(_) if is_strict => return problem("has an alias"),
            Event::Alias(_) => Value::Null,
            Event::Scalar(.., Some(_)) | Event::MappingStart(_, Some(_)) | Event::SequenceStart(_, Some(_))
                if is_strict =>
            {
                return problem("has a tag");
            }
            Event::MappingStart(..) | Event::SequenceStart(..) if open.len() == MAX_DEPTH => {
                return problem(&format!("is nested past the limit of {MAX_DEPTH} levels"));
            }
            Event::MappingStart(..) | Event::SequenceStart(..) => {
                let is_map = matches!(event, Event::MappingStart(..));
                open.push((if is_map { Map::new().into() } else { Value::Array(Vec::new()) }, None));
                continue;
            }
            Event::MappingEnd | Event::SequenceEnd => open.pop().map(|(value, _)| value).unwrap_or_default(),
            Event::Scalar(text, ..) => text.into(),
            _ => continue,
        };
        match open.last_mut() {
            Some((Value::Array(items), _)) => items.push(value),
            Some((Value::Object(members), key)) => match (key.take(), value) {
                (Some(key), value) => drop(members.insert(key, value)),
                (None, Value::String(name)) if is_strict && name == "<<" => return problem("has a merge key"),
                (None, Value::String(name)) if is_strict && members.contains_key(&name) => {
                    return problem("repeats a key");
                }
                (None, Value::String(name)) => *key = Some(name),
                (None, _) => return problem("has a key that is no text"),
            },
            _ => documents.push(value),
        }
    }
}
