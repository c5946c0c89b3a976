//! Finds the servers in a connection string, such as the value of `DATABASE_URL`.
//!
//! A connection string usually holds a password, and the hosts that are found here are allowed, printed and passed to
//! child processes. So text counts as a host only in a place where a driver reads one, and a value that is malformed or
//! has two readings gives no host at all. Throughout this module, `None` means that the value was not understood.
//!
//! `urls` reads URLs and lists of hosts, `pairs` reads the `key=value` forms, and `entries` spells what they find as
//! allowlist entries.

mod entries;
mod pairs;
mod urls;

/// The syntax of a connection string.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Form {
    /// `postgres://db/shop` or `unix:/run/app.sock`.
    Url,
    /// `host=db user=app` or `Server=db;User Id=app`.
    Pairs,
    /// `/run/app.sock`.
    Path,
    /// `db:5432`, with no scheme.
    Hosts,
}

/// Returns the form of `value` and its servers, as allowlist entries. There is at least one.
pub(super) fn parse(value: &str) -> Option<(Form, Vec<String>)> {
    let value = value.trim();
    // Some tools that read `.env` files leave the quotes in.
    let value = ['"', '\''].iter().find_map(|quote| value.strip_prefix(*quote)?.strip_suffix(*quote)).unwrap_or(value);
    let (form, found) = if let Some(rest) = value.strip_prefix("unix:") {
        (Form::Url, vec![urls::unix_socket(rest)?])
    } else if let Some(rest) = value.strip_prefix("socket:") {
        (Form::Url, vec![urls::postgres_socket(rest)?])
    } else if value.starts_with('/') && !value.starts_with("//") {
        (Form::Path, entries::bare_path(value)?)
    } else if pairs::starts_with_key(value) {
        (Form::Pairs, pairs::servers(value)?)
    } else {
        (if value.contains("://") { Form::Url } else { Form::Hosts }, urls::servers(value)?)
    };
    let mut distinct = Vec::new();
    for entry in found {
        if !distinct.contains(&entry) {
            distinct.push(entry);
        }
    }
    (!distinct.is_empty()).then_some((form, distinct))
}

/// The servers in a connection string, as allowlist entries. A value that is not understood has none.
pub fn hosts_in(value: &str) -> Vec<String> {
    parse(value).map(|(_, entries)| entries).unwrap_or_default()
}

/// The default port of an HTTP or WebSocket URL. Other schemes have none, since a database client may configure its
/// own.
pub fn port_of_scheme(url: &str) -> Option<u16> {
    match url.split_once("://")?.0 {
        "http" | "ws" => Some(80),
        "https" | "wss" => Some(443),
        _ => None,
    }
}

/// True if `text` has a parameter such as `;password=` or `&user=`, whose value may contain any character.
pub(super) fn has_credential_parameter(text: &str) -> bool {
    const KEY_ENDINGS: [&str; 20] = [
        "account",
        "auth",
        "client_id",
        "clientid",
        "email",
        "from",
        "key",
        "login",
        "name",
        "options",
        "pass",
        "passphrase",
        "passwd",
        "password",
        "principal",
        "pwd",
        "secret",
        "token",
        "user",
        "user id",
    ];
    text.split(['?', '&', ';', ',']).skip(1).filter_map(|parameter| parameter.split_once('=')).any(|(key, _)| {
        let key = key.trim().to_ascii_lowercase();
        pairs::is_key(&key)
            && (matches!(key.as_str(), "to" | "uid") || KEY_ENDINGS.iter().any(|ending| key.ends_with(ending)))
    })
}
