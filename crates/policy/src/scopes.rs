//! Finds the entries that can apply to a URL, nearest first.

use std::borrow::Cow;

use url::Url;

use crate::table::Entry;
use crate::{Manifest, href};

/// The protocols that the URL standard calls special. Only their URLs have directories that can be scopes.
const SPECIAL_PROTOCOLS: [&str; 6] = ["file:", "ftp:", "http:", "https:", "ws:", "wss:"];

impl Manifest {
    /// The resource for `url`, then each scope that contains it. Callers stop where an entry does not cascade.
    pub(crate) fn chain<'a>(&'a self, url: &str) -> impl Iterator<Item = &'a Entry> {
        let mut keys = None;
        let scopes = std::iter::from_fn(move || {
            let keys = keys.get_or_insert_with(|| ScopeKeys::new(url));
            loop {
                if let Some(scope) = self.find(&self.parsed.scopes, keys.advance()?) {
                    return Some(scope);
                }
            }
        });
        self.find(&self.parsed.resources, url).into_iter().chain(scopes)
    }
}

/// Produces the keys of the scopes that can contain a URL. For `file:///a/b.js`, they are `file:///a/`, `file:///`,
/// `file:` and the empty string. Each is a prefix of the one before.
struct ScopeKeys<'a> {
    url: Cow<'a, str>,
    protocol_end: usize,
    /// The offset of the path, if the URL has directories.
    path_start: Option<usize>,
    /// The length of the key that was returned last.
    end: Option<usize>,
}

impl<'a> ScopeKeys<'a> {
    fn new(url: &'a str) -> Self {
        // A blob: URL belongs to the origin that it names, unless that origin is opaque.
        let origin = url.starts_with("blob:").then(|| Url::parse(url).ok()).flatten().map(|blob| blob.origin());
        let url = match origin.filter(url::Origin::is_tuple) {
            Some(origin) => Cow::Owned(origin.ascii_serialization() + "/"),
            None => Cow::Borrowed(href::without_suffix(url)),
        };
        let protocol_end = url.find(':').map_or(0, |colon| colon + 1);
        let (protocol, rest) = url.split_at(protocol_end);
        let authority = rest.strip_prefix("//").filter(|_| SPECIAL_PROTOCOLS.contains(&protocol));
        let path_start = authority.and_then(|authority| Some(protocol_end + 2 + authority.find('/')?));
        Self { url, protocol_end, path_start, end: None }
    }

    fn advance(&mut self) -> Option<&str> {
        let searched = match self.end {
            None => self.url.len(),
            Some(end) => end.checked_sub(1)?,
        };
        let folder = self.path_start.and_then(|start| Some(start + self.url.get(start..searched)?.rfind('/')? + 1));
        let end = folder.unwrap_or(if searched >= self.protocol_end { self.protocol_end } else { 0 });
        self.end = Some(end);
        Some(&self.url[..end])
    }
}
