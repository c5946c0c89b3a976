//! Recognizes a package's tests, benchmarks and examples, so that the package gets no powers because of them.

use std::collections::BTreeMap;

use policy::{builtins, path};
use policy_install::PackageJson;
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

/// The keys of the directories and files that hold a package's tests, benchmarks and examples.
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

/// True if a directory or file has a name such as `test`, or is a top-level config file such as `eslint.config.js`.
fn is_named_like_test(part: &str, is_at_top: bool) -> bool {
    part.split(['/', '.', '_', '-']).any(|word| TEST_NAMES.contains(&word)) || (is_at_top && part.contains(".config."))
}

/// True if a file's code looks like a test, since its name alone proves nothing. It must use a test framework or a dev
/// dependency, or load something from a parent directory.
fn is_test(findings: &Findings, descriptor: &PackageJson) -> bool {
    let is_for_development = |specifier: &String| {
        let package = path::split_package(specifier).map_or("", |(name, _)| name);
        matches!(builtins::name(specifier), Some("test" | "assert" | "assert/strict"))
            || (descriptor.development.iter().any(|name| name == package)
                && !descriptor.required.iter().any(|name| name == package))
            || specifier.starts_with("..")
    };
    findings.has_test_globals || findings.specifiers.keys().any(is_for_development)
}
