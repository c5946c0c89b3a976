//! Tells a package's tests, benchmarks and examples from the code that it ships to be run.

use std::collections::BTreeMap;

use policy::{builtins, path};
use policy_install::Descriptor;
use policy_scan::Findings;

use crate::{Inventory, SourceFile};

const TEST_NAMES: [&str; 16] = [
    "test",
    "tests",
    "spec",
    "specs",
    "bench",
    "benchmark",
    "benchmarks",
    "perf",
    "example",
    "examples",
    "demo",
    "docs",
    "fixtures",
    "mocks",
    "coverage",
    "scripts",
];

/// The keys of a package's folders and files of tests, benchmarks and the like.
pub(crate) fn tests_of(package: &str, inventory: &Inventory, files: &BTreeMap<String, SourceFile>) -> Vec<String> {
    let Some(descriptor) = inventory.packages.get(package) else { return Vec::new() };
    let mut tests = Vec::new();
    for key in inventory.files_under(package).filter(|key| inventory.layout.package_of(key) == package) {
        let mut parts = key[package.len()..].split_inclusive('/').scan(package.len(), |end, part| {
            *end += part.len();
            Some((part, *end))
        });
        let Some((_, end)) = parts.find(|(part, end)| is_named_like_test(part, end - part.len() == package.len()))
        else {
            continue;
        };
        if tests.last().is_none_or(|last| *last != key[..end])
            && files.get(key).is_some_and(|file| is_test(&file.findings, descriptor))
        {
            tests.push(key[..end].to_owned());
        }
    }
    tests
}

/// `part` is a folder's or a file's name. A linter's or a bundler's config file counts too.
fn is_named_like_test(part: &str, is_at_top: bool) -> bool {
    part.split(['/', '.', '_', '-']).any(|word| TEST_NAMES.contains(&word)) || (is_at_top && part.contains(".config."))
}

/// A name alone is no proof. A file there must also use what only a checkout of the package has, or try the package
/// from outside.
fn is_test(findings: &Findings, descriptor: &Descriptor) -> bool {
    let is_for_development = |specifier: &String| {
        let package = path::split_package(specifier).map_or("", |(name, _)| name);
        matches!(builtins::name(specifier), Some("test" | "assert" | "assert/strict"))
            || (descriptor.development.iter().any(|name| name == package)
                && !descriptor.required.iter().any(|name| name == package))
            || specifier.starts_with("..")
    };
    findings.has_test_globals || findings.specifiers.keys().any(is_for_development)
}
