//! Pins every spelling and digest that a release has stored. The expected values were written by release 75bb19c, and
//! users have committed them. If a test here fails, change the code and not the value.

mod support;

use policy::{Algorithm, OnError};
use policy_install::lockfile::{LockedPackage, Origin, Source};
use policy_powers::approvals::{Approvals, Identity, SavedOptions};
use policy_powers::serialization::{absent_package_id, script_in_lockfile_digest};
use policy_powers::{
    Comparison, Generator, Kind, Narrowing, OutboundList, PackageRecord, Place, Power, Subject, Weakening,
};
use serde_json::{Value, json};
use strum::IntoEnumIterator;
use support::{approve_all, manifest, parse, record, request_with_grants};

const MANIFEST: &str = include_str!("../../../test/released/75bb19c/policy.json");
const UPGRADED_MANIFEST: &str = include_str!("../../../test/released/75bb19c/upgraded/policy.json");

/// The line that approves one package, without its indentation and final comma.
fn approval_line(name: &str, stored: &Value, granted: Vec<Power>) -> String {
    let empty = parse("{ \"version\": 1, \"packages\": {\n} }");
    let approved = approve_all(&empty, &[request_with_grants(name, stored, granted)]);
    approved.text.lines().nth(1).unwrap().trim().trim_end_matches(',').to_owned()
}

#[test]
fn kinds() {
    assert_eq!(
        Kind::iter().map(Kind::name).collect::<Vec<_>>().join(" "),
        "install_script bin source obfuscated executable child_process network host credentials env fs_write fs vm \
         module_system worker_threads native borrowed unscanned unhashed any_file builtin redirect package file"
    );
    for kind in Kind::iter() {
        assert_eq!(json!(kind), kind.name());
    }
}

#[test]
fn sources_in_records_and_approvals() {
    let host = || Some("example.test".to_owned());
    let digest = || "DIGEST".to_owned();
    // The source, its text in a record, its package's key in the approvals, and its entry in `registries`.
    let cases = [
        (Source::Registry { host: host() }, "the registry at example.test", "a", Some("example.test")),
        (Source::Registry { host: None }, "the registry", "a (from the registry)", None),
        (Source::NamedRegistry("work".into()), "the registry named work", "a", Some("named work")),
        (
            Source::Git { host: host(), digest: digest() },
            "git at example.test (DIGEST)",
            "a (from git at example.test DIGEST)",
            None,
        ),
        (Source::Git { host: None, digest: digest() }, "git (DIGEST)", "a (from git DIGEST)", None),
        (
            Source::Url { host: host(), digest: digest() },
            "a URL at example.test (DIGEST)",
            "a (from a URL at example.test DIGEST)",
            None,
        ),
        (Source::LocalPath { digest: digest() }, "a local path (DIGEST)", "a (from a local path DIGEST)", None),
        (
            Source::NotUnderstood { digest: digest() },
            "something that is not understood (DIGEST)",
            "a (from something that is not understood DIGEST)",
            None,
        ),
        (Source::NotInLockfile, "something outside the lockfile", "a (from something outside the lockfile)", None),
    ];
    for (source, text, key, registry) in cases {
        let typed = PackageRecord { source: Some(source), ..PackageRecord::default() };
        assert_eq!(json!(typed), json!({ "source": text }));
        assert_eq!(record(&json!({ "source": text })), typed);
        let identity = Identity::from_record("a".to_owned(), &typed);
        assert_eq!((identity.key().text.as_str(), identity.registry.as_deref()), (key, registry));
    }
}

#[test]
fn keys_of_aliases_and_bundled_packages() {
    let cases = [
        (json!({ "alias": "real" }), "a (npm:real)"),
        (json!({ "bundledIn": "@scope/outer" }), "a (bundled in @scope/outer)"),
        (json!({ "alias": "real", "source": "git (DIGEST)" }), "a (npm:real, from git DIGEST)"),
        (
            json!({ "alias": "real", "bundledIn": "outer", "source": "git (DIGEST)" }),
            "a (npm:real, bundled in outer, from git DIGEST)",
        ),
    ];
    for (stored, text) in cases {
        let record = record(&stored);
        assert_eq!(Identity::from_record("a".to_owned(), &record).key().text, text);
        let approvals = parse(&json!({ "version": 1, "packages": { text: {} } }).to_string());
        let key = approvals.keys().next().unwrap();
        assert_eq!((&*key.name, key.is_alias, &key.bundled_in), ("a", record.alias.is_some(), &record.bundled_in));
    }
}

#[test]
fn powers_in_records() {
    let cases = [
        (Kind::InstallScript, Subject::Name("postinstall".into()), "postinstall"),
        (Kind::InstallScript, Subject::ScriptInLockfile, "that the lockfile marks"),
        (Kind::Host, Subject::Name("example.test".into()), "example.test"),
        (Kind::Host, Subject::MoreHosts, "(more)"),
        (Kind::Borrowed, Subject::Borrowed(Kind::FsWrite), "fs_write"),
        (Kind::Executable, Subject::File("my%20tool.bin".into()), "my%20tool.bin"),
        (Kind::Obfuscated, Subject::File("packed%20code.js".into()), "packed%20code.js"),
        (Kind::Unscanned, Subject::File("broken.js".into()), "broken.js"),
        (
            Kind::Unscanned,
            Subject::UnreadLockfile("old%20tools/package-lock.json".into()),
            "the packages of old%20tools/package-lock.json",
        ),
        (
            Kind::Source,
            Subject::Symlink { name: "linked".into(), target: "../linked/".into() },
            "the folder ../linked/ for linked",
        ),
    ];
    for (kind, subject, name) in cases {
        let mut typed = PackageRecord::default();
        typed.add(Power::new(kind, subject), Place::in_file("package.json"));
        let stored = json!({ "uses": { kind.name(): { name: "package.json" } } });
        assert_eq!(json!(typed), stored);
        assert_eq!(record(&stored), typed);
    }
}

#[test]
fn places_in_records() {
    let cases = [
        ("index.js", Place::in_file("index.js"), None),
        ("index.js:12", Place::at_line("index.js", 12), None),
        ("package.json A/B+C", Place::in_file("package.json"), Some("A/B+C")),
        ("a:b%20c.js:1 DIGEST", Place::at_line("a:b%20c.js", 1), Some("DIGEST")),
    ];
    for (text, place, digest) in cases {
        let stored = json!({ "uses": { "vm": { "eval": text } } });
        let typed = record(&stored);
        let evidence = &typed.powers[&Power::named(Kind::Vm, "eval")];
        assert_eq!((&evidence.place, evidence.digest.as_deref()), (&place, digest));
        assert_eq!(json!(typed), stored);
    }
}

#[test]
fn powers_in_reports() {
    let redirect = Subject::Redirect {
        from: Subject::Package("tool".into()).into(),
        to: Subject::File("./main.js".into()).into(),
    };
    let cases = [
        (Subject::Builtin("fs/promises".into()), "fs/promises"),
        (Subject::Binding("spawn_sync".into()), "process.binding spawn_sync"),
        (Subject::Addon("build/a.node".into()), "native addon build/a.node"),
        (Subject::File("packed%20code.js".into()), "packed code.js"),
        (Subject::Package("tool".into()), "package tool"),
        (Subject::AnyFile, "any hashed file"),
        (redirect, "package tool redirected to ./main.js"),
        (Subject::HostedBuiltins, "the builtins of the code that it runs"),
        (Subject::UnhashedCode(String::new()), "unhashed code"),
        (Subject::UnhashedCode("./made/a-*.js".into()), "unhashed code ./made/a-*.js"),
        (Subject::CompileCache { file: "./a.cache".into(), hash: "HASH".into() }, "the compile cache ./a.cache (HASH)"),
        (Subject::DataUrl { digest: "DIGEST".into() }, "a data: URL (DIGEST)"),
        (Subject::UnreadLockfile("old%20tools/yarn.lock".into()), "the packages of old tools/yarn.lock"),
        (Subject::Source(Source::NamedRegistry("work".into())), "the registry named work"),
        (Subject::DefaultRegistry, "the default registry"),
        (Subject::UnapprovedRegistry("example.test".into()), "the registry example.test"),
        (Subject::AliasOf("real".into()), "the package real"),
        (Subject::TakenName("other".into()), "the name of other"),
    ];
    for (subject, name) in cases {
        assert_eq!(json!(Power::new(Kind::Source, subject)), json!({ "kind": "source", "name": name }));
    }
}

#[test]
fn weakenings_and_narrowings_in_reports() {
    let entries = || vec!["a".to_owned(), "b".to_owned()];
    let weakenings = [
        (Weakening::SofterOnError(OnError::Log), "onerror is softer: log"),
        (Weakening::GlobalsOff, "the guard on globals is off"),
        (Weakening::StrictOff, "--strict is off"),
        (Weakening::LockfileGone, "the lockfile is gone, so no source is known"),
        (Weakening::Dev, "it was made with --dev"),
        (Weakening::RecordsGone, "the record of what packages do is gone"),
        (Weakening::ListGone(OutboundList::Programs), "outbound.programs is gone, so nothing limits them"),
        (Weakening::ListGained(OutboundList::Hosts, entries()), r#"outbound.hosts gained "a", "b""#),
        (Weakening::SofterOutboundOnError(OnError::Log), "the onerror of outbound is softer: log"),
    ];
    for (weakening, text) in weakenings {
        assert_eq!(json!(weakening), text);
    }
    let narrowings = [
        (Narrowing::ListAdded(OutboundList::Programs), "outbound.programs is new"),
        (Narrowing::ListLost(OutboundList::Hosts, entries()), r#"outbound.hosts lost "a", "b""#),
        (Narrowing::StricterOutboundOnError(OnError::Throw), "the onerror of outbound is throw"),
    ];
    for (narrowing, text) in narrowings {
        assert_eq!(json!(narrowing), text);
    }
}

#[test]
fn recorded_powers_in_approvals() {
    let cases = [
        (
            json!({ "install_script": { "postinstall": "setup.js:1 JEF7ekWy9qYzDX/JfimG2Y" } }),
            r#""install_script": { "postinstall": "LwORsYvA.JEF7ekWy9qYzDX/JfimG2Y" }"#,
        ),
        (
            json!({ "install_script": { "that the lockfile marks": "package.json DIGEST" } }),
            r#""install_script": { "that the lockfile marks": "DIGEST" }"#,
        ),
        (
            json!({ "obfuscated": { "a.js": "a.js:1 B", "b.js": "b.js:1 A" } }),
            r#""obfuscated": { "code": ["A", "B"] }"#,
        ),
        (
            json!({ "unscanned": { "the packages of yarn.lock": "./yarn.lock DIGEST" } }),
            r#""unscanned": { "code": "DIGEST" }"#,
        ),
        (
            json!({ "executable": { "vendor/libimage.so.8.17.1": "a", "vendor/my%20tool.bin": "b" } }),
            r#""executable": ["libimage.so", "my tool.bin"]"#,
        ),
        (json!({ "env": { "*": "index.js:1", "ONE": "index.js:1" } }), r#""env": ["*"]"#),
        (json!({ "borrowed": { "fs_write": "index.js:2" } }), r#""borrowed": ["fs_write"]"#),
    ];
    for (uses, entry) in cases {
        assert_eq!(approval_line("a", &json!({ "uses": uses }), Vec::new()), format!(r#""a": {{ {entry} }}"#));
    }
}

#[test]
fn granted_powers_in_approvals() {
    let cases = [
        (Power::of_builtin("fs/promises"), r#""fs": ["fs"]"#),
        (Power::new(Kind::Native, Subject::Addon("build/addon-1.2.0.node".into())), r#""native": ["addon.node"]"#),
        (
            Power::new(Kind::ModuleSystem, Subject::HostedBuiltins),
            r#""module_system": ["the builtins of the code that it runs"]"#,
        ),
        (
            Power::new(Kind::Unscanned, Subject::DataUrl { digest: "A/B".into() }),
            r#""unscanned": ["a data: URL (A/B)"]"#,
        ),
    ];
    for (power, entry) in cases {
        assert_eq!(approval_line("a", &json!({}), vec![power]), format!(r#""a": {{ {entry} }}"#));
    }
}

#[test]
fn a_new_approvals_file() {
    let options = SavedOptions {
        algorithm: Some(Algorithm::Sha512),
        globals: true,
        import_map: Some("./map.json".into()),
        platforms: vec!["darwin-arm64".into(), "linux-x64".into()],
        policy: Some("./other.json".into()),
        strict: true,
    };
    let approvals = Approvals::new("policy.approved.json", &options, true).unwrap();
    let expected = r#"{
  "$schema": "./node_modules/policy-hook/schema/policy.approved.schema.json",
  "version": 1,
  "options": { "algorithm": "sha512", "globals": true, "importMap": "./map.json", "platforms": ["darwin-arm64","linux-x64"], "policy": "./other.json", "strict": true },
  "lockfile": true,
  "registries": [
  ],
  "packages": {
  }
}
"#;
    assert_eq!(approvals.text, expected);
    assert_eq!(approvals.options, options);
}

#[test]
fn digests_of_locked_packages() {
    let locked = |version: &str| LockedPackage { version: version.to_owned(), ..LockedPackage::default() };
    let with_integrity = |integrity: &str| LockedPackage { integrity: Some(integrity.to_owned()), ..locked("1.0.0") };
    let scripts = [
        (locked("1.0.0"), "wV+cHvJiqJwsbjrSFjBszj"),
        (with_integrity(&format!("sha512-{}==", "A".repeat(86))), "Uk3hBajiNfq9JAaRVvFqpT"),
        (with_integrity("\"\\'\0\t\r\n\x1b\x7f\u{e9}"), "eFnqWvA34LBeEuOGIify/9"),
    ];
    for (locked, digest) in scripts {
        assert_eq!(script_in_lockfile_digest(&locked), digest);
    }
    let absent = [
        (locked("2.0.0"), "l3gIEp8tjoApWlmOGV2I2"),
        (LockedPackage { registry_name: Some("work".into()), ..locked("3.0.0") }, "sRS3FPFMUnZZ6xJCa6NrG"),
        (
            LockedPackage { origin: Origin::Git, resolved: Some("team/hostless#1".into()), ..locked("4.0.0") },
            "mZTsTn26UhWuOLYLcJ5g",
        ),
    ];
    for (locked, id) in absent {
        assert_eq!(absent_package_id(&locked), id);
    }
}

#[test]
fn digests_of_the_hosts_that_do_not_fit() {
    let with_table_of = |count: usize| {
        let mut record = PackageRecord::default();
        for (prefix, count, file) in [("h", count, "hosts.json"), ("z", 3, "index.js")] {
            for number in 0..count {
                record
                    .add(Power::named(Kind::Host, &format!("{prefix}{number}.example.test")), Place::at_line(file, 1));
            }
        }
        record
    };
    let mut record = with_table_of(70);
    record.limit_hosts(64);
    let hosts = &json!(record)["uses"]["host"];
    assert_eq!(hosts["(more)"], "hosts.json:1 R3yuD8MFlP48AEV2CFahGX");
    assert_eq!((hosts.as_object().unwrap().len(), &hosts["z2.example.test"]), (65, &json!("index.js:1")));

    let line = approval_line("a", &json!(with_table_of(1001)), Vec::new());
    assert!(line.starts_with(r#""a": { "host": { "(more)": "ag/Rrjf+rvKfM4U+38uR4E", "h0.example.test": [], "#));
}

#[test]
fn a_released_generator_field_is_written_back_unchanged() {
    for text in [MANIFEST, UPGRADED_MANIFEST] {
        let generator = Generator::of(&manifest(text)).unwrap();
        let mut stored = serde_json::from_str::<Value>(text).unwrap()["generator"].take();
        // Comparing text also compares the order of the fields.
        let records = stored.as_object_mut().unwrap().shift_remove("packages").unwrap();
        assert_eq!(json!(generator.packages).to_string(), records.to_string());
        assert_eq!(json!(generator).to_string(), stored.to_string());
    }
}

#[test]
fn the_comparison_of_released_manifests() {
    let cases = [
        (MANIFEST, UPGRADED_MANIFEST, include_str!("../../../test/released/75bb19c/upgraded/diff.json")),
        (UPGRADED_MANIFEST, MANIFEST, include_str!("../../../test/released/75bb19c/upgraded/diff-back.json")),
    ];
    for (old, new, report) in cases {
        let comparison = Comparison::of(&manifest(old), &manifest(new)).unwrap();
        assert_eq!(json!(comparison), serde_json::from_str::<Value>(report).unwrap());
    }
}

#[test]
fn what_a_later_release_stored_is_kept_and_needs_approval() {
    let stored = json!({
        "source": "a mirror at example.test (DIGEST)",
        "through": { "camera": ["lender"] },
        "uses": { "borrowed": { "camera": "index.js:2" }, "camera": { "front": "index.js:1 DIGEST" } },
    });
    let typed = record(&stored);
    assert_eq!(json!(typed), stored);
    assert_eq!(typed.source, Some(Source::Unrecognized("a mirror at example.test (DIGEST)".into())));
    assert_eq!(typed.powers.keys().map(|power| power.kind).collect::<Vec<_>>(), [Kind::Borrowed, Kind::Unscanned]);
}
