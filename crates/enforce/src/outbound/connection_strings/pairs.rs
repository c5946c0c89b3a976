//! Reads the two `key=value` forms: libpq's, which has spaces between the pairs, and ADO.NET's, which has semicolons.
//! SQL Server drivers and Azure's clients use the second.

use super::{entries, urls};

type Pairs = Vec<(String, String)>;

const SERVER_KEYS: [&str; 7] = ["server", "servername", "data source", "address", "addr", "network address", "host"];

pub(super) fn is_key(text: &str) -> bool {
    !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b" _-.".contains(&byte))
}

pub(super) fn starts_with_key(value: &str) -> bool {
    value.trim_start_matches(';').split_once('=').is_some_and(|(key, _)| is_key(key.trim()))
}

pub(super) fn servers(value: &str) -> Option<Vec<String>> {
    // A password in one form can look like more pairs in the other, so two readings must agree.
    match (libpq_servers(value), ado_servers(value)) {
        (Some(libpq), Some(ado)) => (libpq == ado).then_some(libpq),
        (libpq, ado) => libpq.or(ado),
    }
}

fn libpq_servers(value: &str) -> Option<Vec<String>> {
    let pairs = libpq_pairs(value).filter(|pairs| !hides_password(pairs))?;
    let ports = only_value(&pairs, &["port"])?;
    let mut found = Vec::new();
    for hosts in [only_value(&pairs, &["host"])?, only_value(&pairs, &["hostaddr"])?] {
        if !hosts.is_empty() {
            found.extend(entries::postgres_servers(hosts, ports)?);
        }
    }
    (!found.is_empty()).then_some(found)
}

pub(super) fn ado_servers(value: &str) -> Option<Vec<String>> {
    let pairs = ado_pairs(value).filter(|pairs| !hides_password(pairs))?;
    let port = match only_value(&pairs, &["port", "portnumber"])? {
        "" => None,
        text => Some(entries::port(text)?),
    };
    let mut found = match only_value(&pairs, &SERVER_KEYS)? {
        "" => Vec::new(),
        server => ado_server(server, port)?,
    };
    for (key, url) in &pairs {
        if ["endpoint", "url", "uri"].iter().any(|ending| key.ends_with(ending)) && url.contains("://") {
            found.extend(urls::servers(url)?);
        }
    }
    (!found.is_empty()).then_some(found)
}

/// Reads `tcp:host\instance,port`, in which all but the host is optional. It can also be a URL or a list of hosts.
fn ado_server(server: &str, port: Option<u16>) -> Option<Vec<String>> {
    if server.contains("://") {
        return urls::servers(server);
    }
    let server = server.to_ascii_lowercase();
    let server = server.strip_prefix("tcp:").unwrap_or(&server);
    let with_port = server.split_once(',').and_then(|(name, port)| Some((name, Some(entries::port(port)?))));
    let (names, port) = with_port.unwrap_or((server, port));
    let entry = |name: &str| match name.split('\\').next() {
        Some("." | "(.)" | "(local)" | "(localdb)") => entries::host("localhost", port),
        _ => entries::sql_server(name, port),
    };
    names.split(',').map(entry).collect()
}

/// The value of one of `keys`, which is empty if there is none. A second value may be the rest of a password that
/// should have been quoted.
fn only_value<'a>(pairs: &'a Pairs, keys: &[&str]) -> Option<&'a str> {
    let mut values = pairs.iter().filter(|(key, _)| keys.contains(&key.as_str())).map(|(_, value)| value.as_str());
    let first = values.next().unwrap_or_default();
    values.all(|other| other == first).then_some(first)
}

/// True if a password begins inside another value, which shows that the text was split in the wrong form.
fn hides_password(pairs: &Pairs) -> bool {
    let names_password = |key: &str| ["password", "pwd"].iter().any(|word| key.trim_end().ends_with(word));
    pairs.iter().filter(|(key, _)| !names_password(key)).any(|(_, value)| {
        let value = value.to_ascii_lowercase();
        value.match_indices('=').any(|(at, _)| names_password(&value[..at]))
    })
}

/// In libpq's form, a value may be in single quotes, and a backslash escapes the next character.
fn libpq_pairs(mut rest: &str) -> Option<Pairs> {
    let mut pairs = Pairs::new();
    while !rest.is_empty() {
        let (key, after) = rest.split_once('=')?;
        let (key, after) = (key.trim_end(), after.trim_start());
        if key.is_empty() || !key.bytes().all(|byte| byte.is_ascii_lowercase() || byte == b'_') {
            return None;
        }
        let is_quoted = after.starts_with('\'');
        let (mut letters, mut value) = (after[usize::from(is_quoted)..].chars(), String::new());
        loop {
            match letters.next() {
                None if is_quoted => return None,
                None => break,
                Some('\'') if is_quoted => break,
                Some(letter) if letter.is_ascii_whitespace() && !is_quoted => break,
                Some('\\') => value.extend(letters.next()),
                Some(letter) => value.push(letter),
            }
        }
        pairs.push((key.to_owned(), value));
        rest = letters.as_str().trim_start();
    }
    Some(pairs)
}

/// In ADO.NET's form, keys ignore case, and a value may be in quotes or braces.
fn ado_pairs(mut rest: &str) -> Option<Pairs> {
    let mut pairs = Pairs::new();
    loop {
        rest = rest.trim_start_matches(|letter: char| letter == ';' || letter.is_whitespace());
        if rest.is_empty() {
            return Some(pairs);
        }
        let (key, after) = rest.split_once('=').filter(|(key, _)| is_key(key.trim()))?;
        let after = after.trim_start();
        let (value, after) = match after.chars().next() {
            Some(quote @ ('"' | '\'')) => quoted(&after[1..], quote)?,
            Some('{') => quoted(&after[1..], '}')?,
            _ => after.split_at(after.find(';').unwrap_or(after.len())),
        };
        rest = after.trim_start();
        if !rest.is_empty() && !rest.starts_with(';') {
            return None;
        }
        pairs.push((key.trim().to_ascii_lowercase(), value.trim().to_owned()));
    }
}

/// Splits `text` at the `closing` character. One that is doubled belongs to the value.
fn quoted(text: &str, closing: char) -> Option<(&str, &str)> {
    let mut end = text.find(closing)?;
    while text[end + 1..].starts_with(closing) {
        end += 2 + text[end + 2..].find(closing)?;
    }
    Some((&text[..end], &text[end + 1..]))
}
