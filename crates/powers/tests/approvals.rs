//! Which packages need approval, and which approvals are unused.

mod support;

use std::collections::BTreeSet;

use policy_powers::approvals::{Approvals, Pending, Request};
use policy_powers::{Kind, Status};
use serde_json::{Value, json};
use support::{parse, request};

/// The digest of [`support::COMMAND`], which starts an approved install script's digest.
const COMMAND_DIGEST: &str = "LwORsYvA";

fn approvals(packages: &Value) -> Approvals {
    let file = json!({ "version": 1, "lockfile": true, "registries": ["known.example.test"], "packages": packages });
    parse(&file.to_string())
}

/// A record with one power, or with one builtin if `kind` is "builtin".
fn uses(kind: &str, name: &str) -> Value {
    json!({ "uses": { kind: { name: "index.js:1" } } })
}

fn script(digest: &str) -> Value {
    json!({ "uses": { "install_script": { "install": format!("setup.js:1 {digest}") } } })
}

fn borrows(kind: &str, lenders: &[&str]) -> Value {
    json!({ "through": { kind: lenders }, "uses": { "borrowed": { kind: "index.js:1" } } })
}

/// The request of a package that no lockfile covers.
fn unlocked(name: &str, stored: &Value) -> Request {
    let mut request = request(name, stored);
    request.identity.is_locked = false;
    request
}

/// Each pending package, as "KEY: POWER, POWER".
fn pending(approvals: &Approvals, requests: &[Request]) -> Vec<String> {
    let describe = |each: &Pending| {
        let names: Vec<String> = each.gains().iter().map(|gain| gain.power.name().into()).collect();
        format!("{}: {}", each.key.text, names.join(", "))
    };
    approvals.pending(requests).iter().map(describe).collect()
}

#[test]
fn an_entry_approves() {
    let cases = [
        ("a builtin", json!({ "network": ["net"] }), uses("builtin", "net")),
        ("one name without brackets", json!({ "network": "net" }), uses("builtin", "net")),
        ("the promises twin", json!({ "fs": ["fs"] }), uses("builtin", "fs/promises")),
        ("the callback twin", json!({ "fs": ["fs/promises"] }), uses("builtin", "fs")),
        ("a variable by a pattern", json!({ "env": ["PG*"] }), uses("env", "PGHOST")),
        ("a narrower pattern", json!({ "env": ["*"] }), uses("env", "PG*")),
        ("borrowing what it may have", json!({ "network": ["net"] }), borrows("network", &["b"])),
        ("a new version of a library", json!({ "executable": ["a.so"] }), uses("executable", "lib/a.so.2.1")),
        (
            "a script by any of its digests",
            json!({ "install_script": { "install": ["other", format!("{COMMAND_DIGEST}.CODE")] } }),
            script("CODE"),
        ),
        (
            "any digest of a package that is not installed",
            json!({ "install_script": { "install": "other" } }),
            json!({ "absent": true, "uses": { "install_script": { "that the lockfile marks": "package.json NEW" } } }),
        ),
    ];
    for (title, entry, stored) in cases {
        let requests = [request("a", &stored)];
        assert_eq!(pending(&approvals(&json!({ "a": entry })), &requests), [""; 0], "{title}");
        assert_eq!(pending(&approvals(&json!({ "a": {}, "b": entry })), &requests).len(), 1, "{title}");
    }
}

#[test]
fn an_entry_does_not_approve() {
    let cases = [
        ("another builtin of its kind", json!({ "network": ["net"] }), uses("builtin", "tls"), "a: tls"),
        ("its name under another kind", json!({ "fs": ["fs"] }), uses("fs_write", "fs"), "a: fs"),
        ("a longer variable", json!({ "env": ["PG"] }), uses("env", "PGHOST"), "a: PGHOST"),
        ("a wider pattern", json!({ "env": ["PG*"] }), uses("env", "*"), "a: *"),
        ("a host by a pattern", json!({ "host": ["*"] }), uses("host", "example.test"), "a: example.test"),
        ("having what it may borrow", json!({ "borrowed": ["network"] }), uses("builtin", "net"), "a: net"),
        ("borrowing another kind", json!({ "network": ["net"] }), borrows("fs", &["b"]), "a: fs"),
        ("a script by its name alone", json!({ "install_script": ["install"] }), script("CODE"), "a: install"),
        (
            "a script whose code changed",
            json!({ "install_script": { "install": format!("{COMMAND_DIGEST}.OLD") } }),
            script("NEW"),
            "a: install",
        ),
    ];
    for (title, entry, stored, expected) in cases {
        assert_eq!(pending(&approvals(&json!({ "a": entry })), &[request("a", &stored)]), [expected], "{title}");
    }
}

#[test]
fn an_approval_is_for_one_identity() {
    let cases = [
        (json!({}), None),
        (json!({ "source": "the registry at known.example.test" }), None),
        (json!({ "source": "the registry at new.example.test" }), Some("a: the registry new.example.test")),
        (json!({ "source": "git (KNOWN)" }), None),
        (json!({ "source": "git (NEW)" }), Some("a (from git NEW): git (NEW), net")),
        (json!({ "alias": "real" }), Some("a (npm:real): the package real, net")),
        (json!({ "bundledIn": "outer" }), Some("a (bundled in outer): net")),
    ];
    let approvals = approvals(&json!({ "a": { "network": ["net"] }, "a (from git KNOWN)": { "network": ["net"] } }));
    for (mut stored, expected) in cases {
        stored["uses"] = json!({ "builtin": { "net": "index.js:1" } });
        assert_eq!(pending(&approvals, &[request("a", &stored)]), Vec::from_iter(expected), "{stored}");
    }
}

#[test]
fn routine_and_overridden_powers_need_no_approval() {
    let mut overridden = request("b", &json!({ "uses": { "builtin": { "net": "a.js:1", "vm": "a.js:1" } } }));
    overridden.drop_overridden(|power| power.kind == Kind::Network);
    let mut whole_env = request("c", &json!({ "uses": { "env": { "*": "a.js:1", "ONE": "a.js:1" } } }));
    whole_env.drop_overridden(|_| false);
    let requests = [request("a", &uses("builtin", "path")), overridden, whole_env];
    assert_eq!(pending(&approvals(&json!({})), &requests), ["c: *", "b: vm"]);
}

#[test]
fn copies_of_a_package_are_reported_together() {
    let copy = |version: &str, builtin: &str| {
        request("a", &json!({ "version": version, "uses": { "builtin": { builtin: "index.js:1" } } }))
    };
    let requests = [copy("1", "fs"), copy("2", "net"), copy("3", "net"), copy("4", "vm")];
    let approvals = approvals(&json!({ "a": { "fs": ["fs"] } }));
    assert_eq!(pending(&approvals, &requests), ["a: net, vm"]);
    let change = approvals.pending(&requests)[0].to_change(None);
    assert_eq!((change.version.to.as_deref(), change.status), (Some("2"), Status::Changed));
}

#[test]
fn a_registry_is_reported_once_with_a_package_that_needs_approval_anyway() {
    let source = "the registry named work";
    let requests = [
        request("a", &json!({ "source": source })),
        request("b", &json!({ "source": source, "uses": { "builtin": { "net": "index.js:1" } } })),
    ];
    assert_eq!(pending(&approvals(&json!({})), &requests), ["b: the registry named work, net"]);
}

#[test]
fn a_package_that_only_borrows_is_approved_with_its_lenders() {
    let requests = [
        request("lender", &uses("builtin", "net")),
        request("other", &uses("builtin", "tls")),
        request("direct", &borrows("network", &["lender"])),
        request("indirect", &borrows("network", &["direct"])),
        request("of-both", &borrows("network", &["lender", "other"])),
        request("of-approved", &borrows("network", &["lender", "approved"])),
        request("of-another-kind", &borrows("fs", &["lender"])),
    ];
    let all = approvals(&json!({})).pending(&requests);
    let cases: [(&[&str], &[&str]); 4] = [
        (&[], &[]),
        (&["other"], &["other"]),
        (&["lender"], &["lender", "direct", "indirect"]),
        (&["lender", "other"], &["lender", "other", "direct", "indirect", "of-both"]),
    ];
    for (names, expected) in cases {
        let chosen = all.iter().map(|each| each.key.clone()).filter(|key| names.contains(&&*key.name)).collect();
        let approved: Vec<&str> = Pending::with_followers(&all, &chosen).iter().map(|each| &*each.key.name).collect();
        assert_eq!(approved, expected);
    }
}

#[test]
fn packages_that_borrow_from_each_other_are_both_reported() {
    let requests = [request("a", &borrows("fs", &["b"])), request("b", &borrows("fs", &["a"]))];
    let all = approvals(&json!({})).pending(&requests);
    assert_eq!(all.iter().map(|each| each.follows_others).collect::<Vec<_>>(), [false, false]);
}

#[test]
fn without_a_lockfile_every_entry_with_the_name_counts_except_an_alias() {
    let cases = [
        ("a", "a", true),
        ("a", "a (from git DIGEST)", true),
        ("a", "a (bundled in outer)", true),
        ("a", "a (npm:real)", false),
        ("a", "ab (from git DIGEST)", false),
        ("a", "a (1) (npm:a)", false),
        ("a (1)", "a (1) (from git DIGEST)", true),
    ];
    for (name, key, is_approved) in cases {
        let approvals = approvals(&json!({ key: { "network": ["net"] } }));
        assert_eq!(approvals.pending(&[unlocked(name, &uses("builtin", "net"))]).is_empty(), is_approved, "{key}");
    }
}

#[test]
fn a_name_with_parentheses_is_reported_whole() {
    let all = approvals(&json!({})).pending(&[request("a (1)", &uses("builtin", "net"))]);
    assert_eq!(all[0].to_change(None).name, "a (1)");
}

#[test]
fn in_a_pruned_copy_only_the_command_of_a_script_is_compared() {
    // Whether the project has a lockfile, the approved digest, and whether that approves the pruned copy.
    let cases = [
        (true, format!("{COMMAND_DIGEST}.FULL"), true),
        (true, "OTHER.PRUNED".to_owned(), false),
        (false, format!("{COMMAND_DIGEST}.FULL"), false),
    ];
    for (has_lockfile, digest, is_approved) in cases {
        let packages = json!({ "a": { "install_script": { "install": digest } } });
        let approvals = parse(&json!({ "version": 1, "lockfile": has_lockfile, "packages": packages }).to_string());
        assert_eq!(approvals.pending(&[unlocked("a", &script("PRUNED"))]).is_empty(), is_approved, "{digest}");
    }
    let obfuscated = json!({ "uses": { "obfuscated": { "a.js": "a.js:1 NEW" } } });
    let approvals = approvals(&json!({ "a": { "obfuscated": { "code": "OLD" } } }));
    assert_eq!(pending(&approvals, &[unlocked("a", &obfuscated)]), ["a: a.js"]);
}

#[test]
fn unused_approvals() {
    let approvals = approvals(&json!({
        "needed": {},
        "needed (npm:other)": {},
        "harmless": {},
        "removed": {},
        "absent": {},
        "absent (from git DIGEST)": {},
        "inner (bundled in absent)": {},
        "inner (bundled in removed)": {},
    }));
    let requests = [request("needed", &uses("builtin", "net")), request("harmless", &uses("builtin", "path"))];
    let unused = approvals.unused(&requests, &BTreeSet::from(["absent".to_owned()]));
    assert_eq!(
        unused.iter().map(|key| &key.text).collect::<Vec<_>>(),
        ["harmless", "inner (bundled in removed)", "needed (npm:other)", "removed"]
    );
}
