mod support;

use policy::Specifier;
use serde_json::{Value, json};
use support::{manifest, url};

/// The advice that is given when `index.js` in the directory `scope` may not load `specifier`.
fn advice(generator: &Value, scope: &str, specifier: &str) -> String {
    let manifest = manifest(&json!({
        "generator": generator,
        "scopes": { "./": { "dependencies": { "@my-org/a-b": true } }, scope: { "dependencies": { "fs": null } } },
    }));
    let parent = url(&format!("{scope}index.js"));
    let specifier = Specifier::new(specifier, &parent, true);
    let decision = manifest.decide(&parent, &specifier, &[]).unwrap();
    match manifest.refusal(&parent, &specifier, &[], &decision) {
        policy::Error::DependencyMissing { fix, .. } => fix.into(),
        other => panic!("{other}"),
    }
}

#[test]
fn a_generated_manifest_names_the_package_in_every_layout() {
    let generator = json!({ "name": "policy-hook" });
    let cases = [
        ("./node_modules/pg/", "pg"),
        ("./node_modules/a/node_modules/@scope/pg/", "@scope/pg"),
        ("../../node_modules/.pnpm/pg@8.1.0/node_modules/pg/", "pg"),
        ("./node_modules/.bun/@scope+pg@8.1.0/node_modules/@scope/pg/", "@scope/pg"),
        ("./node_modules/.store/pg@8.1.0-abc/node_modules/pg/", "pg"),
        ("./node_modules/.store/pg-npm-8.1.0-abc/package/", "pg"),
        ("./node_modules/.store/@my-org-a-b-virtual-abc/package/", "@my-org/a-b"),
        ("./node_modules/.pnpm/c@1.0.0/node_modules/.prisma/", ".prisma"),
    ];
    for (scope, name) in cases {
        let rule = format!(r#""packages": {{ "{name}": {{ "dependencies": {{ "os": true }} }} }}"#);
        let advice = advice(&generator, scope, "os");
        assert!(advice.ends_with(&rule) && !advice.contains("node_modules"), "{advice}");
    }
}

#[test]
fn other_advice_names_the_directory() {
    for (generator, scope) in [(json!(null), "./node_modules/pg/"), (json!({ "name": "policy-hook" }), "./lib/")] {
        let advice = advice(&generator, scope, "os");
        assert!(advice.contains(&format!(r#"of scopes["{scope}"]"#)), "{advice}");
    }
}

#[test]
fn only_a_denial_under_a_generated_manifest_mentions_revoking() {
    let generated = json!({ "name": "policy-hook" });
    for (generator, specifier, expected) in
        [(&generated, "fs", true), (&generated, "os", false), (&json!(null), "fs", false)]
    {
        assert_eq!(advice(generator, "./node_modules/pg/", specifier).contains(r#""revoked""#), expected);
    }
}

#[test]
fn a_copy_that_its_name_does_not_identify_gets_a_note() {
    let generator = json!({ "name": "policy-hook", "packages": { "./node_modules/a/": { "alias": "b" }, "./node_modules/b/": {} } });
    assert!(advice(&generator, "./node_modules/a/", "os").contains("longer key"));
    assert!(!advice(&generator, "./node_modules/b/", "os").contains("longer key"));
}
