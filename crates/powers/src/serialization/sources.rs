//! A package's source, as in `"source": "git at example.com (DIGEST)"`.

use policy_install::lockfile::Source;

const REGISTRY: &str = "the registry";
const NAMED_REGISTRY: &str = "the registry named ";
const GIT: &str = "git";
const URL: &str = "a URL";
const LOCAL_PATH: &str = "a local path";
const NOT_UNDERSTOOD: &str = "something that is not understood";
const NOT_IN_LOCKFILE: &str = "something outside the lockfile";
const AT: &str = " at ";

pub fn source_text(source: &Source) -> String {
    let at = |host: &Option<String>| host.as_ref().map(|host| format!("{AT}{host}")).unwrap_or_default();
    match source {
        Source::Registry { host } => format!("{REGISTRY}{}", at(host)),
        Source::NamedRegistry(name) => format!("{NAMED_REGISTRY}{name}"),
        Source::Git { host, digest } => format!("{GIT}{} ({digest})", at(host)),
        Source::Url { host, digest } => format!("{URL}{} ({digest})", at(host)),
        Source::LocalPath { digest } => format!("{LOCAL_PATH} ({digest})"),
        Source::NotUnderstood { digest } => format!("{NOT_UNDERSTOOD} ({digest})"),
        Source::NotInLockfile => NOT_IN_LOCKFILE.to_owned(),
        Source::Unrecognized(text) => text.clone(),
    }
}

pub fn parse_source(text: &str) -> Source {
    if let Some(name) = text.strip_prefix(NAMED_REGISTRY) {
        return Source::NamedRegistry(name.to_owned());
    }
    let with_digest = text.strip_suffix(')').and_then(|text| text.rsplit_once(" ("));
    let (start, digest) = with_digest.map_or((text, None), |(start, digest)| (start, Some(digest.to_owned())));
    let (form, host) = start.split_once(AT).map_or((start, None), |(form, host)| (form, Some(host.to_owned())));
    match (form, host, digest) {
        (REGISTRY, host, None) => Source::Registry { host },
        (GIT, host, Some(digest)) => Source::Git { host, digest },
        (URL, host, Some(digest)) => Source::Url { host, digest },
        (LOCAL_PATH, None, Some(digest)) => Source::LocalPath { digest },
        (NOT_UNDERSTOOD, None, Some(digest)) => Source::NotUnderstood { digest },
        (NOT_IN_LOCKFILE, None, None) => Source::NotInLockfile,
        _ => Source::Unrecognized(text.to_owned()),
    }
}
