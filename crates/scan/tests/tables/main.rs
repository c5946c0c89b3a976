//! Table tests for the scan: source code goes in, and findings come out.
//!
//! Each table looks at one aspect of the findings, and each row lists everything that must be found in that aspect.
//! A row with an empty list is code that must not be reported.

mod across_files;
mod environment;
mod evaluation;
mod file_system;
mod module_system;
mod network;
mod obfuscation;
mod parsing;
mod specifiers;

use policy_scan::{Findings, Use, scan_one};

/// Source code, and the expected findings in any order.
type Case<'a> = (&'a str, &'a [&'a str]);
/// Describes the part of the findings that a table is about.
type Aspect = fn(&Findings) -> Vec<String>;

/// Scans each case as a JavaScript file of an installed package.
#[track_caller]
fn check(aspect: Aspect, cases: &[Case]) {
    check_file("/app/node_modules/a/index.js", aspect, cases);
}

#[track_caller]
fn check_file(file: &str, aspect: Aspect, cases: &[Case]) {
    check_with(|source| scan_one(file, source.as_bytes()), aspect, cases);
}

/// Reports all failing rows together. A row that does not parse fails too, because it would find nothing by accident.
#[track_caller]
fn check_with(scan: impl Fn(&str) -> Findings, aspect: Aspect, cases: &[Case]) {
    let mut failures = Vec::new();
    for (source, expected) in cases {
        let findings = scan(source);
        let (mut found, mut expected) = (aspect(&findings), expected.to_vec());
        found.extend(findings.parse_error.map(|error| format!("parse error: {error}")));
        found.sort();
        expected.sort_unstable();
        if found != expected {
            failures.push(format!("{source:.300}\n  expected: {expected:?}\n  found:    {found:?}"));
        }
    }
    assert!(failures.is_empty(), "{} of {} cases failed:\n{}", failures.len(), cases.len(), failures.join("\n"));
}

/// Known specifiers as they are, `PREFIX*` for a known start, `*` for anything, and `computes` if any is not known.
fn loads(findings: &Findings) -> Vec<String> {
    let prefixes = findings.prefixes.iter().map(|prefix| format!("{prefix}*"));
    let flags = labels([(findings.computes, "computes"), (findings.computes_any, "*")]);
    findings.specifiers.keys().cloned().chain(prefixes).chain(flags).collect()
}

/// Every [`Use`] in the file.
fn uses(findings: &Findings) -> Vec<String> {
    findings.uses.keys().map(describe).collect()
}

fn describe(found: &Use) -> String {
    match found {
        Use::Env(name) => format!("env {name}"),
        Use::Report => "report".to_owned(),
        Use::FsWrite => "write".to_owned(),
        Use::Secrets(file) => format!("secrets {file}"),
        Use::Execve => "execve".to_owned(),
        Use::NetworkGlobal(name) | Use::Evaluation(name) => (*name).to_owned(),
        Use::Host(host) => format!("host {host}"),
        Use::ModuleSystem(part) => part.clone(),
        Use::Binding(name) => format!("binding {name}"),
        Use::Obfuscation => "obfuscation".to_owned(),
    }
}

/// The labels of the flags that are set.
fn labels<const N: usize>(flags: [(bool, &str); N]) -> Vec<String> {
    flags.into_iter().filter(|(is_set, _)| *is_set).map(|(_, label)| label.to_owned()).collect()
}
