//! Checks for the package names and versions in a lockfile, which is untrusted input.

use policy_resolve::path;

/// True for `name` or `@scope/name`. Such a name cannot lead out of `node_modules`, or be taken for a flag.
pub(crate) fn is_package_name(name: &str) -> bool {
    path::split_package(name) == Some((name, "")) && !name.contains("/.") && !name.starts_with('-')
}

/// True if `text` looks like an exact version. A package manager could take anything else for a URL or a path.
pub(crate) fn is_version(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit())
        && text.chars().all(|each| each.is_ascii_alphanumeric() || ".+-".contains(each))
        && !matches!(path::extension(text), ".tgz" | ".gz" | ".tar")
}

/// True if a `package.json` with the version `written` is what a registry lists as `listed`. A registry drops a leading
/// `v` and the build metadata.
pub(crate) fn is_same_version(written: &str, listed: &str) -> bool {
    written == listed || written.trim_start_matches(['v', '=']).split('+').next() == Some(listed)
}
