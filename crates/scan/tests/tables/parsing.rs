//! Languages, line numbers, and input that cannot be parsed or is very large.

use policy_scan::{LARGE_FILE, MAX_BYTES, is_code, scan_one, with_deep_stacks};

use crate::{Case, check, check_file, describe, loads, uses};

#[test]
fn typescript_counts_values_and_ignores_types() {
    let imports: &[Case] = &[
        ("import fs = require('fs');", &["fs"]),
        ("import { type A, b } from 'a';", &["a"]),
        ("require('os' as string);", &["os"]),
        ("import type { A } from 'dgram';", &[]),
        ("import type A = require('dgram');", &[]),
        ("let a: import('dgram').Socket;", &[]),
    ];
    check_file("a.ts", loads, imports);
    let values: &[Case] = &[
        ("(process as any).env!.TOKEN;", &["env TOKEN"]),
        ("(<any>globalThis).fetch(1);", &["fetch"]),
        ("import fs = require('fs'); fs.rmSync(a);", &["write"]),
        ("let a: typeof fetch, b: WebSocket, c: typeof process.env;", &[]),
    ];
    check_file("a.ts", uses, values);
}

#[test]
fn jsx_is_parsed_in_javascript_and_tsx_files() {
    for file in ["a.js", "a.jsx", "a.tsx"] {
        check_file(file, uses, &[("export default <a b={process.env.TOKEN}>fetch(1)</a>;", &["env TOKEN"])]);
    }
}

#[test]
fn whatever_node_would_run_is_scanned() {
    check(loads, &[("#!/usr/bin/env node\nif (a) return; require('os');", &["os"]), ("await import('os');", &["os"])]);
    check_file("a.txt", loads, &[("require('os');", &["os"])]);
    assert!(scan_one("a.js", b"/* \xff */ require('os');").specifiers.contains_key("os"));
}

#[test]
fn only_the_projects_own_json_can_name_code() {
    for (file, expected) in
        [("/app/a.json", &["lib/plugin.js"][..]), ("/app/node_modules/a/a.json", &[]), ("/app/package-lock.json", &[])]
    {
        check_file(
            file,
            |findings| findings.paths.iter().cloned().collect(),
            &[(r#"{ "plugin": "lib/plugin.js" }"#, expected)],
        );
    }
}

#[test]
fn a_finding_has_the_line_of_its_first_occurrence() {
    let source = "// é\r\nrequire('a');\nprocess.env.A;\nrequire('a'); process.env.A;\neval(`\n\nfetch(1)`);";
    let findings = scan_one("a.js", source.as_bytes());
    let lines: Vec<_> = findings.uses.iter().map(|(found, line)| format!("{}:{line}", describe(found))).collect();
    assert_eq!(lines, ["env A:3", "fetch:5"]);
    assert_eq!(findings.specifiers["a"], 2);
}

#[test]
fn a_syntax_error_is_reported_only_for_code() {
    let cases = [
        ("a.js", "function (", true),
        ("a.js", "let a: number = 1;", true),
        ("a.txt", "function (", true),
        ("a.js", "", false),
        ("a.css", "a { color: #fff }", false),
        ("a.node", "function (", false),
        ("a.wasm", "function (", false),
    ];
    for (file, source, is_error) in cases {
        assert_eq!(scan_one(file, source.as_bytes()).parse_error.is_some(), is_error, "{file}: {source}");
    }
}

#[test]
fn code_is_told_from_other_text() {
    for (text, expected) in
        [("module.exports = 1", true), ("import 'a'", true), ("MIT", false), ("The licence (MIT) says so", false)]
    {
        assert_eq!(is_code(text.as_bytes()), expected, "{text}");
    }
}

#[test]
fn input_past_a_limit_is_refused_with_the_reason() {
    let cases = [
        ("[".repeat(2_000_000), "it is nested too deeply"),
        (format!("{}1", "1+".repeat(200_000)), "it is nested too deeply"),
        (format!("a{}", ".b()".repeat(100_000)), "it is nested too deeply"),
        (" ".repeat(MAX_BYTES + 1), "it is larger than 20 MiB"),
    ];
    for (source, reason) in cases {
        let findings = with_deep_stacks(|| scan_one("a.js", source.as_bytes())).unwrap();
        assert_eq!(findings.parse_error.as_deref(), Some(reason), "{source:.20}");
    }
}

#[test]
fn deep_or_large_input_within_the_limits_is_scanned() {
    let cases: &[Case] = &[
        (&format!("{}require('os'){}", "[".repeat(1000), "]".repeat(1000)), &["os"]),
        (&format!("/*{}*/ require('os');", " ".repeat(LARGE_FILE)), &["os"]),
        // There are 2^40 possible strings, so the scan has to give up on listing them.
        (&format!("require({}'');", "(x ? 'a' : 'b') + ".repeat(40)), &["computes", "*"]),
    ];
    with_deep_stacks(|| check(loads, cases)).unwrap();
}
