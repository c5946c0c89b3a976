//! What counts as a gain between the records of two releases.

use policy::Manifest;
use policy_powers::{Comparison, Generator, RECORD_VERSION};
use serde_json::{Value, json};

const HASH: &str = "sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";
const OTHER_HASH: &str = "sha256-cgcF07HdEVlw/PXsqV0z6md/PsYG1mUeM0xLcxS5Aos=";
const PACKAGE: &str = "./node_modules/a/";

/// A manifest with one package, which has one file.
fn generated(record_version: u32, hash: &str, record: &Value, scope: &Value) -> Manifest {
    let manifest = json!({
        "generator": { "name": "policy-hook", "recordVersion": record_version, "packages": { PACKAGE: record } },
        "globals": {},
        "resources": { "./node_modules/a/index.js": { "cascade": true, "integrity": hash } },
        "scopes": { PACKAGE: scope },
    });
    Manifest::parse(manifest.to_string().into_bytes(), "file:///app/policy.json", None).unwrap()
}

fn uses(kind: &str, name: &str) -> Value {
    json!({ "uses": { kind: { name: "index.js:1" } } })
}

#[test]
fn what_the_scan_now_finds_is_a_gain_only_in_changed_files() {
    let cases = [
        (uses("host", "a.test"), json!({})),
        (uses("fs_write", "fs"), json!({})),
        (uses("credentials", ".npmrc"), json!({})),
        (uses("bin", "sort"), json!({})),
        (uses("env", "TOKEN"), json!({ "globals": { "env": ["TOKEN"] } })),
        (uses("network", "WebSocket"), json!({ "globals": { "fetch": true } })),
        (uses("builtin", "net"), json!({ "dependencies": { "net": true } })),
    ];
    for (record, scope) in &cases {
        for (version, hash, is_gain) in [(2, HASH, false), (2, OTHER_HASH, true), (RECORD_VERSION, HASH, true)] {
            let old = generated(version, HASH, &json!({}), &json!({}));
            let comparison = Comparison::of(&old, &generated(RECORD_VERSION, hash, record, scope)).unwrap();
            assert_eq!(comparison.needs_review(), is_gain, "{record} after version {version} with {hash}");
        }
    }
}

#[test]
fn a_grant_from_the_overrides_is_a_gain_whichever_release_wrote_the_record() {
    for record in [json!({}), uses("builtin", "net")] {
        let old = generated(2, HASH, &record, &json!({}));
        let new = generated(RECORD_VERSION, HASH, &record, &json!({ "dependencies": { "net": true } }));
        assert!(Comparison::of(&old, &new).unwrap().needs_review(), "{record}");
    }
}

#[test]
fn an_older_scan_explains_a_request_only_if_no_package_behind_it_was_upgraded() {
    let generator = |record_version: u32, own: &str, helper: &str| -> Generator {
        let packages =
            json!({ PACKAGE: { "version": own, "runs": ["helper"] }, "./node_modules/helper/": { "version": helper } });
        serde_json::from_value(json!({ "recordVersion": record_version, "packages": packages })).unwrap()
    };
    let current = generator(RECORD_VERSION, "1", "1");
    assert!(generator(2, "1", "1").had_older_scan_of(PACKAGE, &current));
    assert!(!generator(2, "1", "1").had_older_scan_of("./node_modules/other/", &current));
    for previous in [generator(RECORD_VERSION, "1", "1"), generator(2, "0", "1"), generator(2, "1", "0")] {
        assert!(!previous.had_older_scan_of(PACKAGE, &current));
    }
}
