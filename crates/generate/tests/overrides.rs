//! How the overrides are merged into a manifest.

mod support;

use policy_generate::Plan;
use policy_generate::approve::approve_current_powers;
use support::{APP, CONTEXT, PLAIN, Project, READER};

/// A module, what it asks for, and the verdict.
type Expected = (&'static str, &'static str, &'static str);

#[rustfmt::skip]
const CASES: &[(&str, &[Expected])] = &[
    // Without overrides, a package gets what its code names.
    ("{}", &[(READER, "fs", "allowed"), (READER, "$READER_KEY", "allowed"), (READER, "fetch()", "allowed"),
        (PLAIN, "fs", "refused"), (PLAIN, "$READER_KEY", "refused"), (PLAIN, "$NODE_ENV", "allowed"), (PLAIN, "fetch()", "refused")]),
    // A rule covers both spellings of a builtin, and only the package that it names.
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "fs": null } } } }"#,
        &[(READER, "fs", "refused"), (READER, "node:fs", "refused"), (READER, "fs/promises", "allowed"), (APP, "fs", "allowed")]),
    (r#"{ "scopes": { "./node_modules/plain/": { "dependencies": { "node:os": true } } } }"#,
        &[(PLAIN, "os", "allowed"), (PLAIN, "node:os", "allowed"), (READER, "os", "refused")]),
    // A pattern that denies also removes the exact keys which would win over it.
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "node:fs*": null } } } }"#,
        &[(READER, "fs", "refused"), (READER, "node:fs/promises", "refused"), (READER, "plain", "allowed")]),
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "f*": null, "pl*": null } } } }"#,
        &[(READER, "fs", "allowed"), (READER, "plain", "refused")]),
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "*": null } } } }"#, &[(READER, "plain", "allowed")]),
    // An exact key in the same override wins over its pattern.
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "node:*": null, "fs": true } } } }"#,
        &[(READER, "node:fs", "allowed"), (READER, "fs/promises", "refused")]),
    // A rule for a package covers its subpaths.
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "plain": null } } } }"#,
        &[(READER, "plain", "refused"), (READER, "plain/index.js", "refused"), (APP, "plain", "allowed")]),
    (r#"{ "scopes": { "./node_modules/plain/": { "dependencies": true } } }"#, &[(PLAIN, "child_process", "allowed"), (PLAIN, "reader", "allowed")]),
    // The top level and a directory reach the packages below them, and the nearest override wins.
    (r#"{ "dependencies": { "fs": null, "os": true } }"#, &[(READER, "fs", "refused"), (APP, "fs", "refused"), (PLAIN, "os", "allowed")]),
    (r#"{ "scopes": { "./node_modules/reader/": { "dependencies": { "fs": true } }, "./node_modules/": { "dependencies": { "fs": null, "os": true } } } }"#,
        &[(READER, "fs", "allowed"), (PLAIN, "os", "allowed"), (APP, "os", "refused")]),
    (r#"{ "resources": { "./node_modules/reader/index.js": { "dependencies": { "fs": null } } } }"#,
        &[(READER, "fs", "refused"), (READER, "plain", "allowed"), ("node_modules/reader/other.js", "fs", "allowed")]),
    // A wide redirect grants nothing to a package that could not load the specifier.
    (r#"{ "dependencies": { "fs": "./stub.js" } }"#, &[(READER, "fs", "./stub.js"), (READER, "node:fs", "./stub.js"), (PLAIN, "fs", "refused")]),
    (r#"{ "scopes": { "./node_modules/plain/": { "dependencies": { "os": { "import": true, "require": "./stub.js" } } } } }"#, &[(PLAIN, "os", "./stub.js")]),
    // Variables add to those that the scan found, and false, null or an empty list takes all away.
    (r#"{ "scopes": { "./node_modules/reader/": { "globals": { "env": ["PG*"] } } } }"#,
        &[(READER, "$PGHOST", "allowed"), (READER, "$READER_KEY", "allowed"), (READER, "$HOME", "refused"), (READER, "fetch()", "allowed")]),
    (r#"{ "scopes": { "./node_modules/reader/": { "globals": { "env": [], "fetch": null } } } }"#, &[(READER, "$READER_KEY", "refused"), (READER, "fetch()", "refused")]),
    (r#"{ "scopes": { "./": { "globals": { "env": ["PORT"] } } } }"#, &[(APP, "$PORT", "allowed"), (APP, "$HOME", "refused"), (APP, "fetch()", "allowed")]),
    (r#"{ "globals": { "env": ["PORT"], "fetch": false } }"#, &[(PLAIN, "$PORT", "allowed"), (READER, "fetch()", "refused"), (READER, "$READER_KEY", "allowed")]),
    (r#"{ "resources": { "./node_modules/reader/index.js": { "globals": { "env": ["MORE"] } } } }"#,
        &[(READER, "$MORE", "allowed"), (READER, "$READER_KEY", "allowed"), ("node_modules/reader/other.js", "$MORE", "refused")]),
    // An entry by name wins over the top level and a directory, and loses to the package's own directory.
    (r#"{ "dependencies": { "os": null }, "packages": { "plain": { "dependencies": { "os": true }, "globals": { "env": ["PG*"] } } } }"#,
        &[(PLAIN, "node:os", "allowed"), (PLAIN, "$PGHOST", "allowed"), (READER, "os", "refused"), (READER, "$PGHOST", "refused")]),
    (r#"{ "packages": { "reader": { "dependencies": { "fs": null, "fs/promises": null } } }, "scopes": { "./node_modules/": { "dependencies": { "fs": true } }, "./node_modules/reader/": { "dependencies": { "fs/promises": true } } } }"#,
        &[(READER, "fs", "refused"), (READER, "fs/promises", "allowed"), (PLAIN, "fs", "allowed")]),
    // Comments and trailing commas are allowed.
    ("{ // Why.\n \"dependencies\": { \"os\": true, /* More. */ }, }", &[(PLAIN, "os", "allowed")]),
];

#[test]
fn each_override_gives_its_verdicts() {
    for (overrides, expected) in CASES {
        let project = Project::new(overrides);
        let build = project.build();
        assert_eq!(build.warnings, [""; 0], "{overrides}");
        for (module, subject, verdict) in *expected {
            assert_eq!(project.verdict(&build.manifest, module, subject), *verdict, "{module}, {subject}: {overrides}");
        }
    }
}

#[test]
fn an_override_that_does_nothing_gets_a_warning() {
    let cases = [
        (r#"{ "scopes": { "./node_modules/gone/": {} } }"#, "no loadable file in that directory"),
        (r#"{ "resources": { "./gone.js": {} } }"#, "there is no such file"),
        (r#"{ "dependencies": { "gone": true } }"#, "no such package is installed"),
        (r#"{ "dependencies": { "fs": "./gone.js" } }"#, "the target of its redirect is missing"),
        (r#"{ "dependencies": { "os": true, "os": null } }"#, r#"duplicate key "os""#),
        (r#"{ "scope": {} }"#, r#"unknown field "scope", which has no effect. Did you mean "scopes"?"#),
        (r#"{ "package": {} }"#, r#"Did you mean "packages"?"#),
        (r#"{ "packages": { "plain": { "dependancies": {} } } }"#, r#"Did you mean "dependencies"?"#),
        (r#"{ "packages": { "raeder": { "dependencies": { "fs": null } } } }"#, r#"Did you mean "reader"?"#),
    ];
    for (overrides, expected) in cases {
        let warnings = Project::new(overrides).build().warnings;
        assert!(matches!(&warnings[..], [only] if only.contains(expected)), "{overrides}: {warnings:?}");
    }
}

#[test]
fn a_mistake_in_the_overrides_is_an_error_that_names_the_file() {
    for overrides in [
        "{",
        "[]",
        r#"{ "packages": [] }"#,
        r#"{ "packages": { "plain": true } }"#,
        r#"{ "dependencies": { "fs": 1 } }"#,
        r#"{ "exclude": "db" }"#,
        r#"{ "exclude": ["./"] }"#,
    ] {
        let error = Project::new(overrides).try_build().err().unwrap_or_else(|| panic!("{overrides} was accepted"));
        assert!(error.to_string().contains("policy.override.json"), "{overrides}: {error}");
    }
}

#[test]
fn the_overrides_for_development_apply_last_and_only_under_dev() {
    let mut project = Project::new(r#"{ "dependencies": { "os": null }, "outbound": { "hosts": ["b.example.com"] } }"#);
    let for_development = r#"{ "dependencies": { "os": true }, "outbound": { "hosts": ["a.example.com"] } }"#;
    project.write(&[("policy.override.dev.json", for_development)]);
    for (dev, verdict, hosts) in [(false, "refused", "b.example.com"), (true, "allowed", "a.example.com b.example.com")]
    {
        project.options.dev = dev;
        let manifest = project.build().manifest;
        assert_eq!(project.verdict(&manifest, PLAIN, "os"), verdict);
        assert_eq!(manifest.outbound().unwrap().hosts.as_ref().unwrap().join(" "), hosts);
    }
}

#[test]
fn a_power_that_the_overrides_grant_or_deny_needs_no_approval() {
    let cases = [
        ("{}", "network env fs"),
        (r#"{ "dependencies": { "node:fs*": null } }"#, "network env"),
        (r#"{ "dependencies": { "fs": null } }"#, "network env fs"),
        (r#"{ "dependencies": { "fs": true, "fs/promises": true } }"#, "network env"),
        (r#"{ "globals": { "env": false } }"#, "network fs"),
        (r#"{ "globals": { "env": ["READER_*"], "fetch": true } }"#, "fs"),
    ];
    for (overrides, expected) in cases {
        let project = Project::new(overrides);
        let mut plan = Plan::for_writing(&project.options).unwrap();
        approve_current_powers(&mut plan, &CONTEXT).unwrap();
        let kinds: Vec<&str> = plan.approvals.unwrap().counts().keys().map(|kind| kind.name()).collect();
        assert_eq!(kinds.join(" "), expected, "{overrides}");
    }
}
