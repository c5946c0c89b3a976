//! The syntax of Windows paths. This module is compiled on every platform, so that its tests run everywhere.

use std::borrow::Cow;

const SEPARATORS: [char; 2] = ['/', '\\'];
/// On NTFS, a name with one of these suffixes refers to the file or directory itself.
const DEFAULT_STREAMS: [&str; 3] = ["::$DATA", ":$I30:$INDEX_ALLOCATION", "::$INDEX_ALLOCATION"];

pub fn starts_with_drive(path: &str) -> bool {
    matches!(path.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic())
}

/// Converts backslashes to forward slashes, and removes a `\\?\` or `\\.\` prefix before a drive or a share.
pub fn from_native(path: &str) -> Cow<'_, str> {
    if !path.contains('\\') && !path.starts_with("//") {
        return path.into();
    }
    let path = path.replace('\\', "/");
    match path.strip_prefix("//?/").or_else(|| path.strip_prefix("//./")) {
        Some(rest) if starts_with_drive(rest) => rest.to_owned().into(),
        Some(rest) if rest.get(..4).is_some_and(|word| word.eq_ignore_ascii_case("UNC/")) => {
            format!("/{}", &rest[3..]).into()
        }
        _ => path.into(),
    }
}

/// Adds the `\\?\` prefix to an absolute path, as Node does. Windows then uses the path literally and allows it to be
/// long.
pub fn to_namespaced(path: &str) -> String {
    let path = path.replace('/', "\\");
    match path.strip_prefix(r"\\") {
        Some(rest) if rest.starts_with(r"?\") || rest.starts_with(r".\") => path,
        Some(share) => format!(r"\\?\UNC\{share}"),
        None => format!(r"\\?\{path}"),
    }
}

/// Splits a path into `C:` or `//server/share`, and the rest.
pub fn split_volume(path: &str) -> (&str, &str) {
    let mut parts = path.split(SEPARATORS);
    let length = match [parts.next(), parts.next(), parts.next(), parts.next()] {
        _ if starts_with_drive(path) => 2,
        [Some(""), Some(""), Some(server), Some(share)] if !server.is_empty() && !share.is_empty() => {
            "//".len() + server.len() + "/".len() + share.len()
        }
        _ => 0,
    };
    path.split_at(length)
}

/// True if `path` is more than a drive and ordinary names. That covers network shares, devices, NTFS streams,
/// drive-relative paths such as `C:a`, a trailing backslash, and names that end in a dot or a space.
pub fn is_unusual(path: &str) -> bool {
    let (volume, rest) = split_volume(path);
    let has_odd_ending = |name: &str| name.ends_with([' ', '.']) && !matches!(name, "." | "..");
    volume.starts_with(SEPARATORS)
        || (!volume.is_empty() && !rest.starts_with(SEPARATORS))
        || rest.contains(':')
        || rest.ends_with('\\')
        || rest.split(SEPARATORS).any(has_odd_ending)
}

/// Splits a name into the file and its NTFS `:stream`. The stream is empty if it refers to the file's own content.
pub fn split_stream(name: &str) -> (&str, &str) {
    let (file, stream) = name.split_at(name.find(':').unwrap_or(name.len()));
    (file, if DEFAULT_STREAMS.iter().any(|default| default.eq_ignore_ascii_case(stream)) { "" } else { stream })
}
