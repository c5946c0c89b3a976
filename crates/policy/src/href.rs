//! Converts URLs to one canonical form, so that they can be compared as strings.
//!
//! Node's `pathToFileURL`, the URL parser and people all escape different characters. In a canonical `file:` URL, the
//! path has been decoded and then encoded again with one fixed set of characters. Other URLs stay as the URL parser
//! writes them.
//!
//! Most paths contain nothing that needs escaping. The functions here test for that first, and then skip the URL
//! parser.

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, percent_encode};
use url::{Host, Position, Url};

use crate::path;

const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'%')
    .add(b'<')
    .add(b'>')
    .add(b'?')
    .add(b'\\')
    .add(b'`')
    .add(b'{')
    .add(b'}');
const ESCAPED_IN_SEGMENT: &AsciiSet = &ESCAPED.add(b'/');

/// True if `text` has only characters that mean the same in a path and in a URL, so that it needs no URL parsing.
pub fn is_plain(text: &str) -> bool {
    let is_special = |byte: u8| {
        let within = |first: u8, last: u8| u8::from(byte.wrapping_sub(first) <= last - first);
        1 ^ (within(b'(', b'9') | within(b'@', b'Z') | within(b'a', b'z') | within(b'_', b'_') | within(b'$', b'$'))
    };
    !any_pair(text, |_, second| is_special(second)) && text.bytes().next().is_none_or(|byte| is_special(byte) == 0)
}

/// True if `path` contains `//` or `/.`. If it does not, no segment after the first is `.` or `..`, and no slash is
/// doubled.
pub fn may_be_untidy(path: &str) -> bool {
    any_pair(path, |first, second| u8::from(first == b'/') & u8::from(second.wrapping_sub(b'.') <= 1))
}

/// True if `mark` returns 1 for any two adjacent bytes. Every key of a manifest is tested at start-up, so this works on
/// blocks of a fixed size, which the compiler can vectorize. The last block overlaps the one before it.
fn any_pair(text: &str, mark: impl Fn(u8, u8) -> u8) -> bool {
    const PAIRS: usize = 16;
    let bytes = text.as_bytes();
    let Some(last) = bytes.len().checked_sub(PAIRS + 1) else {
        return bytes.windows(2).any(|pair| mark(pair[0], pair[1]) != 0);
    };
    let mut found = [0; PAIRS];
    for start in (0..last + PAIRS).step_by(PAIRS) {
        let block = &bytes[start.min(last)..][..=PAIRS];
        found = std::array::from_fn(|at| found[at] | mark(block[at], block[at + 1]));
    }
    found != [0; PAIRS]
}

/// True if `path` can be appended to a directory's URL unchanged: it is [plain](is_plain), and has no `.`, `..` or
/// empty segment.
pub(crate) fn is_plain_subpath(path: &str) -> bool {
    let is_suspect = path.starts_with(['/', '.']) || may_be_untidy(path);
    is_plain(path) && !(is_suspect && (path.starts_with('/') || path.contains("//") || path.split('/').any(is_dots)))
}

fn is_dots(segment: &str) -> bool {
    matches!(segment, "." | "..")
}

/// True if the manifest format treats `text` as a relative URL.
pub fn is_relative(text: &str) -> bool {
    text.starts_with("./") || text.starts_with("../") || text.starts_with('/')
}

/// Escapes a path, or a part of one, for use in a canonical URL.
pub fn encode_path(path: &str) -> String {
    percent_encode(path.as_bytes(), ESCAPED).to_string()
}

/// The canonical URL of an absolute path.
pub fn from_path(path: &str) -> String {
    let path = path::from_native(path);
    let mut url = String::with_capacity(path.len() + 8);
    url.push_str("file://");
    let (volume, mut rest) = path::split_volume(&path);
    if let Some((server, share)) = volume.strip_prefix("//").and_then(|names| names.split_once('/')) {
        url.push_str(&Host::parse(server).map_or_else(|_| encode_path(server), |host| host.to_string()));
        rest = &path[volume.len() - share.len() - 1..];
    } else if !volume.is_empty() {
        url.extend(["/", volume]);
    }
    if is_plain(rest) {
        url.push_str(rest);
    } else {
        url.extend(percent_encode(rest.as_bytes(), ESCAPED));
    }
    url
}

/// The path that a canonical `file:` URL names, if it names one on this platform.
pub fn to_path(url: &str) -> Option<String> {
    let located = without_suffix(url).strip_prefix("file:")?;
    let path = match located.strip_prefix("///") {
        Some(path) if cfg!(windows) => Some(path).filter(|_| has_drive(url))?,
        Some(_) => &located[2..],
        None => Some(located).filter(|_| cfg!(windows))?,
    };
    if !path.contains('%') {
        return Some(path.to_owned());
    }
    if path.contains("%2F") || (cfg!(windows) && path.contains("%5C")) {
        return None;
    }
    percent_decode_str(path).decode_utf8().ok().map(std::borrow::Cow::into_owned)
}

fn has_drive(url: &str) -> bool {
    url.strip_prefix("file:///")
        .is_some_and(|path| path::windows::starts_with_drive(path) && path[2..].starts_with('/'))
}

/// Splits a `file:` URL into its origin and its path. The origin is the part that `..` cannot leave: `file://`, the
/// host, and the drive if there is one.
pub fn split_origin(url: &str) -> Option<(&str, &str)> {
    let host = url.strip_prefix("file://")?.find('/')?;
    Some(url.split_at("file://".len() + host + if has_drive(url) { "/C:".len() } else { 0 }))
}

/// `url` without its query and fragment.
pub fn without_suffix(url: &str) -> &str {
    memchr::memchr2(b'?', b'#', url.as_bytes()).map_or(url, |end| &url[..end])
}

/// The canonical form of a complete URL.
pub fn parse(url: &str) -> Option<String> {
    if url.starts_with("file:///") && split_origin(url).is_some_and(|(_, path)| is_plain_subpath(&path[1..])) {
        return Some(url.to_owned());
    }
    if !url.contains(':') {
        return None;
    }
    let url = without_ignored_whitespace(url);
    match url.split_at_checked("file:".len()) {
        Some((scheme, rest)) if scheme.eq_ignore_ascii_case("file:") => file_url("file:///", rest),
        _ => Url::parse(&url).ok().map(String::from),
    }
}

/// The canonical form of a complete URL, or of a relative one against the canonical `base`.
pub fn resolve(text: &str, base: &str) -> Option<String> {
    if !is_relative(text) {
        return parse(text);
    }
    match split_origin(base).filter(|(_, path)| path.as_bytes().get(2) != Some(&b':')) {
        Some((origin, path)) if is_plain(text) && !text.contains("//") => {
            Some(join(origin, without_suffix(path), text))
        }
        _ if base.starts_with("file://") => file_url(base, &without_ignored_whitespace(text)),
        _ => Url::parse(base).ok()?.join(text).ok().map(String::from),
    }
}

/// Removes the white space and control characters that the URL standard removes before parsing.
fn without_ignored_whitespace(text: &str) -> String {
    text.trim_matches(|character| character <= ' ').replace(['\t', '\n', '\r'], "")
}

/// Resolves `text` against a `file:` URL. `text` is a relative URL, or the part of a URL after `file:`.
///
/// The `url` crate parses only the host, query and fragment. In a path, it would treat every directory named like `a:`
/// as a drive, which `..` cannot leave.
fn file_url(base: &str, text: &str) -> Option<String> {
    let is_drive = |segment: &str| matches!(segment.as_bytes(), [letter, b':' | b'|'] if letter.is_ascii_alphabetic());
    let (path, suffix) = text.split_at(without_suffix(text).len());
    let path = path.replace('\\', "/");
    let mut inherited = without_suffix(base).strip_prefix("file://")?.split('/').map(String::from);
    let mut host = inherited.next()?;
    let mut segments: Vec<String> = inherited.collect();
    let mut rest = path.as_str();
    if let Some(authority) = path.strip_prefix("//") {
        let (name, after) = authority.split_once('/').unwrap_or((authority, ""));
        (host, rest) = if name.is_empty() || is_drive(name) {
            (String::new(), if name.is_empty() { after } else { authority })
        } else {
            (Url::parse(&format!("file://{name}/")).ok()?.host_str().unwrap_or("").to_owned(), after)
        };
        segments.clear();
    } else if let Some(absolute) = path.strip_prefix('/') {
        let keeps_drive =
            segments.first().is_some_and(|first| is_drive(first)) && !absolute.split('/').next().is_some_and(is_drive);
        segments.truncate(usize::from(keeps_drive));
        rest = absolute;
    } else if !matches!(&segments[..], [only] if is_drive(only)) {
        segments.pop();
    }

    let mut ends_in_dots = false;
    for written in rest.split('/') {
        let segment = percent_encode(&percent_decode_str(written).collect::<Vec<u8>>(), ESCAPED_IN_SEGMENT).to_string();
        ends_in_dots = is_dots(&segment);
        if segment == ".." && !matches!(&segments[..], [only] if is_drive(only)) {
            segments.pop();
        } else if !ends_in_dots {
            segments.push(if segments.is_empty() && is_drive(written) { segment.replace('|', ":") } else { segment });
        }
    }
    segments.extend(ends_in_dots.then(String::new));
    let suffix = if suffix.is_empty() {
        String::new()
    } else {
        Url::parse(&format!("file:///{suffix}")).ok()?[Position::AfterPath..].to_owned()
    };
    Some(format!("file://{host}/{}{suffix}", segments.join("/")))
}

/// Resolves `relative` against the directory of the absolute `path`, and puts `origin` in front.
fn join(origin: &str, path: &str, relative: &str) -> String {
    let folder = if relative.starts_with('/') { "" } else { path.rsplit_once('/').map_or("", |(folder, _)| folder) };
    let mut result = String::with_capacity(origin.len() + folder.len() + relative.len() + 1);
    result.push_str(origin);
    result.push_str(folder);
    let mut ends_in_folder = false;
    for segment in relative.split('/') {
        ends_in_folder = segment.is_empty() || is_dots(segment);
        if segment == ".." {
            result.truncate(origin.len() + result[origin.len()..].rfind('/').unwrap_or(0));
        } else if !ends_in_folder {
            result.push('/');
            result.push_str(segment);
        }
    }
    if ends_in_folder {
        result.push('/');
    }
    result
}

/// Writes `url` relative to the directory URL `folder`, as a manifest key. It stays absolute unless both are `file:`
/// URLs on the same host and drive.
pub fn relative_to(url: &str, folder: &str) -> String {
    let origin_of = |url| split_origin(url).map(|(origin, _)| origin);
    if origin_of(url).is_none() || origin_of(url) != origin_of(folder) {
        return url.to_owned();
    }
    let mut ancestor = folder;
    let mut climbs = 0;
    while !url.starts_with(ancestor) {
        ancestor = &ancestor[..=ancestor[..ancestor.len() - 1].rfind('/').unwrap_or(0)];
        climbs += 1;
    }
    let start = if climbs == 0 { "./".to_owned() } else { "../".repeat(climbs) };
    start + &url[ancestor.len()..]
}
