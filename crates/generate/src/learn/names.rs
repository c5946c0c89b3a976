//! Turns the name that a tool gave its code in one run into a pattern for the names that it will use in other runs.

use std::collections::BTreeSet;

use policy::{href, path};
use policy_install::files;

use crate::draft::literal_key;

/// How many random characters `fs.mkdtemp` appends.
const MKDTEMP_LETTERS: usize = 6;

/// `url` with a star for each part that looks random. Directories that still exist keep their names.
pub fn pattern_for(url: &str) -> String {
    let Some((origin, file)) = href::split_origin(url) else { return without_random_parts(url) };
    let mut pattern = origin.to_owned();
    let mut prefix = pattern.clone();
    let segments: Vec<&str> = file[1..].split('/').collect();
    for (at, segment) in segments.iter().enumerate() {
        prefix = format!("{prefix}/{segment}");
        let is_last = at + 1 == segments.len();
        let exists = href::to_path(&prefix).is_some_and(|file| files::exists(&file));
        let is_in_temp = href::to_path(&prefix).is_some_and(|file| path::folder_of(&file) == path::temp_folder());
        let mut name = literal_key(segment);
        if is_last || !exists || (is_in_temp && at + 2 == segments.len()) {
            name = without_random_parts(segment);
            let ending = name.len().checked_sub(MKDTEMP_LETTERS).and_then(|start| Some((start, name.get(start..)?)));
            if let Some((start, ending)) = ending.filter(|_| !is_last && !exists && !name.contains('*'))
                && ending.bytes().all(|byte| byte.is_ascii_alphanumeric())
                && ending.bytes().any(|byte| byte.is_ascii_uppercase())
            {
                name.replace_range(start.., "*");
            }
        }
        pattern = format!("{pattern}/{name}");
    }
    pattern
}

/// Everything from the first random word to the extension becomes one star.
fn without_random_parts(name: &str) -> String {
    let extension = name
        .rfind('.')
        .map(|dot| &name[dot..])
        .filter(|ending| ending.len() <= 5 && ending[1..].bytes().all(|byte| byte.is_ascii_lowercase()));
    let stem = &name[..name.len() - extension.map_or(0, str::len)];
    let mut start = 0;
    for word in stem.split(|character: char| !(character.is_ascii_alphanumeric() || character == '%')) {
        if looks_random(word) {
            return [&literal_key(&stem[..start]), "*", extension.unwrap_or_default()].concat();
        }
        start += word.len() + 1;
    }
    literal_key(name)
}

fn looks_random(word: &str) -> bool {
    let count = |is_wanted: fn(&u8) -> bool| word.bytes().filter(is_wanted).count();
    let vowels = count(|byte| b"aeiouyAEIOUY".contains(byte));
    !word.contains('%')
        && (count(u8::is_ascii_digit) > 0
            || (word.len() >= 6
                && (count(u8::is_ascii_hexdigit) == word.len()
                    || vowels * 5 < word.len()
                    || count(u8::is_ascii_uppercase) * 4 > word.len())))
}

/// The deepest directory that contains all of `urls`, with its final slash.
pub fn common_folder(urls: &BTreeSet<String>) -> String {
    let (Some(first), Some(last)) = (urls.first(), urls.last()) else { return String::new() };
    let shared = first.bytes().zip(last.bytes()).take_while(|(one, other)| one == other).count();
    let end = first.as_bytes()[..shared].iter().rposition(|byte| *byte == b'/').map_or(0, |slash| slash + 1);
    first[..end].to_owned()
}
