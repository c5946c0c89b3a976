//! What `diff` finds between two manifests.

mod support;

use policy::OnError;
use policy_powers::OutboundList::{Hosts, Programs};
use policy_powers::{Change, Comparison, Narrowing, Place, Weakening};
use serde_json::{Value, json};
use support::manifest;

const HASH: &str = "sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";
const OTHER_HASH: &str = "sha256-cgcF07HdEVlw/PXsqV0z6md/PsYG1mUeM0xLcxS5Aos=";

/// A generated manifest. `packages` has each package's record, by its directory under `node_modules`. A record may also
/// have `scope`, for the package's rules, and `hash`, for its only file.
fn generated(packages: &Value) -> Value {
    let generator = json!({ "name": "policy-hook", "recordVersion": 2, "packages": {} });
    let mut manifest = json!({ "generator": generator, "globals": {}, "resources": {}, "scopes": {} });
    for (directory, package) in packages.as_object().unwrap() {
        let key = format!("./node_modules/{directory}/");
        let mut record = package.as_object().unwrap().clone();
        let hash = record.remove("hash").unwrap_or(json!(HASH));
        let scope = record.remove("scope").unwrap_or(json!({}));
        if !record.contains_key("absent") {
            manifest["resources"][format!("{key}index.js")] = json!({ "cascade": true, "integrity": hash });
            manifest["scopes"][&key] = scope;
        }
        manifest["generator"]["packages"][&key] = record.into();
    }
    manifest
}

fn compare(old: &Value, new: &Value) -> Comparison {
    Comparison::of(&manifest(&old.to_string()), &manifest(&new.to_string())).unwrap()
}

/// Each package that gained something, as "NAME: POWER, POWER". A package that needs review starts with "!".
fn gains(comparison: &Comparison) -> Vec<String> {
    let describe = |change: &Change| {
        let names: Vec<String> = change.gained.iter().map(|gain| gain.power.name().into()).collect();
        format!("{}{}: {}", if change.needs_review { "!" } else { "" }, change.name, names.join(", "))
    };
    comparison.packages.iter().filter(|change| !change.gained.is_empty()).map(describe).collect()
}

fn loads(specifier: &str) -> Value {
    json!({ "scope": { "dependencies": { specifier: true } } })
}

fn uses(kind: &str, name: &str, place: &str) -> Value {
    json!({ "uses": { kind: { name: place } } })
}

/// Each case has the package `a` before and after, and what it gained.
fn assert_gains(cases: &[(Value, Value, Option<&str>)]) {
    for (old, new, expected) in cases {
        let comparison = compare(&generated(&json!({ "a": old })), &generated(&json!({ "a": new })));
        assert_eq!(gains(&comparison), Vec::from_iter(*expected), "from {old} to {new}");
        assert_eq!(comparison.needs_review(), expected.is_some_and(|text| text.starts_with('!')));
    }
}

#[test]
fn gains_from_rules() {
    let scope = |scope: Value| json!({ "scope": scope });
    let env = |name: &str| scope(json!({ "globals": { "env": [name] } }));
    assert_gains(&[
        (loads("net"), loads("net"), None),
        (loads("net"), json!({}), None),
        (json!({}), loads("node:net"), Some("!a: net")),
        (json!({}), loads("path"), Some("a: path")),
        (json!({}), loads("b"), Some("a: package b")),
        (json!({}), loads("./node_modules/a/*"), None),
        (loads("fs"), loads("fs/promises"), Some("a: fs/promises")),
        (scope(json!({ "dependencies": { "net": null } })), loads("net"), Some("!a: net")),
        (json!({}), scope(json!({ "dependencies": { "b": "node:vm" } })), Some("!a: vm, package b redirected to vm")),
        (json!({}), scope(json!({ "bindings": ["uv"] })), Some("a: process.binding uv")),
        (json!({}), scope(json!({ "bindings": ["tcp_wrap"] })), Some("!a: process.binding tcp_wrap")),
        (json!({}), scope(json!({ "integrity": true })), Some("!a: unhashed code")),
        (json!({}), json!({ "hash": true }), Some("!a: unhashed code index.js")),
        (json!({}), scope(json!({ "globals": { "fetch": true } })), Some("!a: fetch")),
        (json!({}), env("NODE_ENV"), None),
        (env("PG*"), env("PGHOST"), None),
        (env("PGHOST"), env("PG*"), Some("!a: PG*")),
    ]);
}

#[test]
fn gains_from_records() {
    let script = |place: &str| uses("install_script", "install", place);
    let library = |file: &str| uses("executable", file, file);
    let source = |source: &str| json!({ "version": "1", "source": source });
    let installed = json!({ "version": "1", "uses": { "install_script": { "install": "a.js:1 A" } } });
    let absent = |version: &str| {
        let uses = json!({ "install_script": { "that the lockfile marks": "package.json B" } });
        json!({ "version": version, "absent": true, "uses": uses })
    };
    assert_gains(&[
        (json!({}), uses("host", "example.test", "index.js:1"), Some("!a: example.test")),
        (json!({}), uses("builtin", "net", "index.js:1"), None),
        (json!({}), uses("kind_from_a_later_release", "name", "index.js:1"), Some("!a: name")),
        (script("a.js:1 A"), script("b.js:9 A"), None),
        (script("a.js:1 A"), script("a.js:1 B"), Some("!a: install")),
        (installed.clone(), absent("1"), None),
        (installed, absent("2"), Some("!a: that the lockfile marks")),
        (library("a.so.1.2"), library("a.so.1.3"), None),
        (library("a.so.1.2"), library("b.so.1.2"), Some("!a: b.so.1.2")),
        (source("git (A)"), source("git (A)"), None),
        (source("git (A)"), source("git (B)"), Some("!a: git (B)")),
        (source("the registry named work"), json!({ "version": "1" }), Some("!a: the default registry")),
        (json!({}), json!({ "alias": "real" }), Some("!a: the package real")),
    ]);
}

#[test]
fn an_added_package_needs_review_for_a_new_source_or_a_taken_name() {
    let old = json!({ "a": { "source": "the registry named work" }, "b": { "source": "git (A)" } });
    let cases = [
        (json!({ "source": "the registry named work" }), None),
        (json!({ "source": "the registry named other" }), Some("!added: the registry named other")),
        (json!({ "source": "git (A)" }), Some("!added: git (A)")),
        (json!({ "knownAs": ["a", "unused"] }), Some("!added: the name of a")),
    ];
    for (added, expected) in cases {
        let mut new = old.clone();
        new["added"] = added;
        assert_eq!(gains(&compare(&generated(&old), &generated(&new))), Vec::from_iter(expected));
    }
}

#[test]
fn a_gain_says_where_its_code_is() {
    let cases = [("lib/my%20file.js:7", "./node_modules/a/lib/my file.js"), ("./main.js:7", "./main.js")];
    for (stored, file) in cases {
        let mut package = loads("net");
        package["uses"] = json!({ "builtin": { "net": stored } });
        let comparison = compare(&generated(&json!({ "a": {} })), &generated(&json!({ "a": package })));
        assert_eq!(comparison.packages[0].gained[0].place, Some(Place::at_line(file, 7)));
    }
}

#[test]
fn what_an_older_release_could_not_record_is_no_gain() {
    let cases =
        [("fs_write", OTHER_HASH, false), ("vm", HASH, false), ("vm", OTHER_HASH, true), ("executable", HASH, true)];
    for (kind, hash, needs_review) in cases {
        let mut old = generated(&json!({ "a": {} }));
        old["generator"].as_object_mut().unwrap().remove("recordVersion");
        let new = generated(&json!({ "a": { "hash": hash, "uses": { kind: { "name": "index.js:1" } } } }));
        assert_eq!(compare(&old, &new).needs_review(), needs_review, "{kind} {hash}");
    }
}

#[test]
fn a_power_that_is_borrowed_from_an_upgrade_is_reviewed_once() {
    let mut borrower = loads("lender");
    borrower["through"] = json!({ "network": ["lender"] });
    borrower["uses"] = json!({ "borrowed": { "network": "index.js:1" } });
    let new = generated(&json!({ "a": borrower, "lender": loads("net") }));
    let cases: [(Value, &[&str]); 3] = [
        (json!({ "a": loads("lender"), "lender": {} }), &["!lender: net"]),
        (json!({ "a": {}, "lender": {} }), &["!lender: net", "!a: network, package lender"]),
        (json!({ "a": loads("lender"), "lender": loads("net") }), &["!a: network"]),
    ];
    for (old, expected) in cases {
        assert_eq!(gains(&compare(&generated(&old), &new)), expected, "{old}");
    }
}

#[test]
fn each_copy_is_paired_with_its_earlier_self() {
    const NESTED: &str = "b/node_modules/a";
    let cases: [(&str, Value, Value, &[&str]); 5] = [
        (
            "by version",
            json!({ "a": "1.0", NESTED: "1.1" }),
            json!({ "a": "1.1", NESTED: "1.0" }),
            &["1.0 to 1.0", "1.1 to 1.1"],
        ),
        (
            "by major version",
            json!({ "a": "1.0", NESTED: "2.0" }),
            json!({ "a": "2.1", NESTED: "1.1" }),
            &["1.0 to 1.1", "2.0 to 2.1"],
        ),
        (
            "by path",
            json!({ "a": "1.0", NESTED: "2.0" }),
            json!({ "a": "4.0", NESTED: "3.0" }),
            &["1.0 to 4.0", "2.0 to 3.0"],
        ),
        ("as the last two", json!({ "a": "1.0" }), json!({ NESTED: "2.0" }), &["1.0 to 2.0"]),
        ("never across names", json!({ "a": "1.0" }), json!({ "b": "1.0" }), &["1.0 to none", "none to 1.0"]),
    ];
    let with_versions = |mut packages: Value, hash: &str| {
        for package in packages.as_object_mut().unwrap().values_mut() {
            *package = json!({ "version": package, "hash": hash });
        }
        generated(&packages)
    };
    for (title, old, new, expected) in cases {
        let comparison = compare(&with_versions(old, HASH), &with_versions(new, OTHER_HASH));
        let describe = |change: &Change| {
            [&change.version.from, &change.version.to].map(|version| version.as_deref().unwrap_or("none")).join(" to ")
        };
        let mut pairs: Vec<String> = comparison.packages.iter().map(describe).collect();
        pairs.sort();
        assert_eq!(pairs, expected, "{title}");
    }
}

#[test]
fn a_compile_cache_needs_review() {
    let comparison = compare(&json!({}), &json!({ "compileCache": { "./a.cache": HASH } }));
    assert_eq!(gains(&comparison), [format!("!(any module): the compile cache ./a.cache ({HASH})")]);
}

#[test]
fn weaker_settings() {
    let generator = |mut fields: Value| {
        (fields["name"], fields["packages"]) = (json!("policy-hook"), json!({}));
        json!({ "generator": fields })
    };
    let cases = [
        (json!({}), json!({ "onerror": "log" }), Weakening::SofterOnError(OnError::Log)),
        (json!({ "onerror": "exit" }), json!({}), Weakening::SofterOnError(OnError::Throw)),
        (json!({ "globals": {} }), json!({}), Weakening::GlobalsOff),
        (generator(json!({ "strict": true })), generator(json!({})), Weakening::StrictOff),
        (generator(json!({ "lockfile": "./yarn.lock" })), generator(json!({})), Weakening::LockfileGone),
        (generator(json!({})), generator(json!({ "dev": true })), Weakening::Dev),
        (generator(json!({})), json!({}), Weakening::RecordsGone),
    ];
    for (strong, weak, weakening) in cases {
        let comparison = compare(&strong, &weak);
        assert!(comparison.needs_review());
        assert_eq!(comparison.weakened, [weakening]);
        assert_eq!(compare(&weak, &strong).weakened, []);
    }
}

#[test]
fn outbound_lists_that_grow_or_shrink() {
    let list = |entry: &str| vec![entry.to_owned()];
    let cases = [
        (json!({ "hosts": [] }), json!({}), Weakening::ListGone(Hosts), Narrowing::ListAdded(Hosts)),
        (
            json!({ "hosts": ["api.example.test"] }),
            json!({ "hosts": ["*.example.test"] }),
            Weakening::ListGained(Hosts, list("*.example.test")),
            Narrowing::ListLost(Hosts, list("*.example.test")),
        ),
        (
            json!({ "programs": ["git"] }),
            json!({ "programs": ["git", "sh"] }),
            Weakening::ListGained(Programs, list("sh")),
            Narrowing::ListLost(Programs, list("sh")),
        ),
        (
            json!({ "hosts": [] }),
            json!({ "hosts": [], "onerror": "log" }),
            Weakening::SofterOutboundOnError(OnError::Log),
            Narrowing::StricterOutboundOnError(OnError::Throw),
        ),
    ];
    for (narrow, wide, weakening, narrowing) in cases {
        let [narrow, wide] = [narrow, wide].map(|outbound| json!({ "outbound": outbound }));
        let (grown, shrunk) = (compare(&narrow, &wide), compare(&wide, &narrow));
        assert_eq!((grown.needs_review(), grown.weakened, grown.narrowed), (true, vec![weakening], vec![]));
        assert_eq!((shrunk.needs_review(), shrunk.weakened, shrunk.narrowed), (false, vec![], vec![narrowing]));
    }
}

#[test]
fn ignoring_dev_mode_keeps_what_dev_mode_did_not_cause() {
    let mut old = generated(&json!({ "a": {}, "opened": {} }));
    old["outbound"] = json!({ "hosts": [] });
    let mut new = generated(&json!({ "a": uses("vm", "eval", "index.js:1"), "opened": loads("net") }));
    new["generator"]["dev"] = json!(true);
    new["scopes"]["./"] = json!({ "integrity": true });
    new["outbound"] = json!({ "hosts": ["api--dev.example.test"] });

    let mut comparison = compare(&old, &new);
    assert_eq!(gains(&comparison), ["!opened: net", "!a: eval", "!(project): unhashed code"]);
    assert!(comparison.weakened.contains(&Weakening::Dev));
    comparison.ignore_dev_mode();
    assert_eq!(gains(&comparison), ["!a: eval"]);
    assert_eq!(comparison.weakened, [Weakening::ListGained(Hosts, vec!["api--dev.example.test".to_owned()])]);
}
