//! Checks for the package names and versions in a lockfile, which is untrusted input.

use policy_resolve::path;

/// Whether `name` is one folder, or a scope and one folder, and so leads nowhere else.
pub(crate) fn is_package_name(name: &str) -> bool {
    path::split_package(name) == Some((name, "")) && !name.contains("/.") && !name.starts_with('-')
}

pub(crate) fn is_version(text: &str) -> bool {
    text.starts_with(|first: char| first.is_ascii_digit())
        && text.chars().all(|each| each.is_ascii_alphanumeric() || ".+-".contains(each))
        && !matches!(path::extension(text), ".tgz" | ".gz" | ".tar")
}
