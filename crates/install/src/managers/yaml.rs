//! Reads the subset of YAML that package managers write.
//!
//! Aliases, tags, merge keys and repeated keys are errors in a lockfile. No package manager writes them, and they could
//! make it install something other than what policy-hook sees.

use serde_json::{Map, Value};
use yaml_rust2::parser::{Event, Parser};

use super::{Parsed, read_settings_file};

const MAX_DEPTH: usize = 32;

/// Parses each document of a lockfile. Every scalar becomes a string.
pub(super) fn documents(text: &str) -> Parsed<Vec<Value>> {
    read(text, true)
}

/// Parses a settings file leniently, because people edit those. Returns null if it cannot be parsed.
pub(crate) fn settings(folder: &str, name: &str) -> Value {
    read(&read_settings_file(folder, name), false).ok().and_then(|mut all| all.pop()).unwrap_or_default()
}

fn read(text: &str, is_strict: bool) -> Parsed<Vec<Value>> {
    let mut parser = Parser::new_from_str(text);
    let mut open_collections: Vec<(Value, Option<String>)> = Vec::new();
    let mut documents = Vec::new();
    loop {
        let (event, mark) = parser.next_token()?;
        let problem = |what: &str| Err(format!("line {} {what}", mark.line()).into());
        let value = match event {
            Event::StreamEnd => return Ok(documents),
            // Expanding aliases could also turn a small file into a huge value.
            Event::Alias(_) if is_strict => return problem("has an alias"),
            Event::Alias(_) => Value::Null,
            Event::Scalar(.., Some(_)) | Event::MappingStart(_, Some(_)) | Event::SequenceStart(_, Some(_))
                if is_strict =>
            {
                return problem("has a tag");
            }
            Event::MappingStart(..) | Event::SequenceStart(..) if open_collections.len() == MAX_DEPTH => {
                return problem(&format!("is nested past the limit of {MAX_DEPTH} levels"));
            }
            Event::MappingStart(..) | Event::SequenceStart(..) => {
                let is_map = matches!(event, Event::MappingStart(..));
                open_collections.push((if is_map { Map::new().into() } else { Value::Array(Vec::new()) }, None));
                continue;
            }
            Event::MappingEnd | Event::SequenceEnd => {
                open_collections.pop().map(|(value, _)| value).unwrap_or_default()
            }
            Event::Scalar(text, ..) => text.into(),
            _ => continue,
        };
        match open_collections.last_mut() {
            Some((Value::Array(items), _)) => items.push(value),
            Some((Value::Object(members), key)) => match (key.take(), value) {
                (Some(key), value) => drop(members.insert(key, value)),
                (None, Value::String(name)) if is_strict && name == "<<" => return problem("has a merge key"),
                (None, Value::String(name)) if is_strict && members.contains_key(&name) => {
                    return problem("repeats a key");
                }
                (None, Value::String(name)) => *key = Some(name),
                (None, _) => return problem("has a key that is not a string"),
            },
            _ => documents.push(value),
        }
    }
}
