mod support;

use serde_json::{Value, json};
use support::{accepts, manifest};

fn with_generator(generator: &Value) -> policy::Manifest {
    let open = json!({ "integrity": true });
    manifest(&json!({
        "generator": generator,
        "resources": { "./a/node_modules/free.js": open },
        "scopes": { "./": open, "../linked/": open, "./b/node_modules/": open },
    }))
}

#[test]
fn a_dev_manifest_frees_own_files_and_no_packages() {
    let dev = with_generator(&json!({ "name": "policy-hook", "dev": true }));
    let cases = [
        ("./scripts/a.js", true),
        ("./my_node_modules/a.js", true),
        ("./a.js?/node_modules/x", true),
        ("./scripts/node_modules/.vite-temp/config.mjs", true),
        ("./a/node_modules/free.js", true),
        ("./b/node_modules/x/node_modules/y/index.js", true),
        ("./node_modules/late/index.js", false),
        ("./scripts/node_modules/late/index.js", false),
        ("./scripts/node_modules/late/index.js?again", false),
        ("./scripts/node_modules/.pnpm/late@1/node_modules/late/index.js", false),
        ("./scripts/node_modules/late/node_modules/.vite-temp/a.js", false),
        ("../linked/deep/node_modules/@scope/late/index.js", false),
    ];
    for (key, is_accepted) in cases {
        assert_eq!(accepts(&dev, key, ""), is_accepted, "{key}");
    }
}

#[test]
fn any_other_manifest_keeps_the_meaning_that_node_gave_a_scope() {
    for generator in [json!(null), json!({ "name": "policy-hook" }), json!({ "name": "other", "dev": true })] {
        assert!(accepts(&with_generator(&generator), "./scripts/node_modules/late/index.js", ""), "{generator}");
    }
}
