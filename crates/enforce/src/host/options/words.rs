//! Converts between a list of arguments ("words"), parsed options and the text of `NODE_OPTIONS`.

/// Each option's name, value and range in `words`. As in Node, a value in a separate argument cannot begin with a dash.
pub(crate) fn options(words: &[String]) -> impl Iterator<Item = (String, Option<&str>, std::ops::Range<usize>)> {
    words.iter().enumerate().filter(|(_, word)| word.starts_with('-')).map(|(at, word)| {
        let next = words.get(at + 1).filter(|next| !next.starts_with('-'));
        let (name, value, count) = match word.split_once('=') {
            Some((name, value)) => (name, Some(value), 1),
            None => (word.as_str(), next.map(String::as_str), 1 + usize::from(next.is_some())),
        };
        (name.replace('_', "-"), value, at..at + count)
    })
}

/// Splits `NODE_OPTIONS` at spaces. Inside double quotes, spaces are kept and a backslash escapes the next character.
pub(crate) fn split(text: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut quoted = false;
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        let last = words.len() - 1;
        match character {
            '"' => quoted = !quoted,
            '\\' if quoted => words[last].extend(characters.next()),
            ' ' if !quoted => words.push(String::new()),
            _ => words[last].push(character),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

pub(crate) fn join(words: &[String]) -> String {
    let quote = |word: &String| {
        if word.contains([' ', '"']) {
            format!("\"{}\"", word.replace('\\', "\\\\").replace('"', "\\\""))
        } else {
            word.clone()
        }
    };
    words.iter().map(quote).collect::<Vec<_>>().join(" ")
}
