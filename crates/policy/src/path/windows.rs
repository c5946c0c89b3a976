//! The spellings of Windows. These are built on every platform, so that they are tested on every one.

use std::borrow::Cow;

const SEPARATORS: [char; 2] = ['/', '\\'];
/// NTFS takes a name with one of these endings for the file or folder itself.
const DEFAULT_STREAMS: [&str; 3] = ["::$DATA", ":$I30:$INDEX_ALLOCATION", "::$INDEX_ALLOCATION"];

pub fn starts_with_drive(path: &str) -> bool {
    matches!(path.as_bytes(), [letter, b':', ..] if letter.is_ascii_alphabetic())
}

/// With forward slashes, and without the `\\?\` or `\\.\` before a drive or a share.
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

/// An absolute path as Node hands it to the system, which then changes nothing in it, and lets it be long.
pub fn to_namespaced(path: &str) -> String {
    let path = path.replace('/', "\\");
    match path.strip_prefix(r"\\") {
        Some(rest) if rest.starts_with(r"?\") || rest.starts_with(r".\") => path,
        Some(share) => format!(r"\\?\UNC\{share}"),
        None => format!(r"\\?\{path}"),
    }
}

/// `C:` or `//server/share`, and the rest.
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

/// A share, a device, a stream, a drive's own working folder, or an ending that some calls drop.
pub fn is_unusual(path: &str) -> bool {
    let (volume, rest) = split_volume(path);
    let has_odd_ending = |name: &str| name.ends_with([' ', '.']) && !matches!(name, "." | "..");
    volume.starts_with(SEPARATORS)
        || (!volume.is_empty() && !rest.starts_with(SEPARATORS))
        || rest.contains(':')
        || rest.ends_with('\\')
        || rest.split(SEPARATORS).any(has_odd_ending)
}

/// The name of a file, and the `:stream` after it unless that is the file's own content.
pub fn split_stream(name: &str) -> (&str, &str) {
    let (file, stream) = name.split_at(name.find(':').unwrap_or(name.len()));
    (file, if DEFAULT_STREAMS.iter().any(|default| default.eq_ignore_ascii_case(stream)) { "" } else { stream })
}
