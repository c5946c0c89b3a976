//! Each example in Node's description of the format.

mod support;

use policy::{Algorithm, Manifest, OnError};
use serde_json::json;
use support::{URL, accepts, ask, manifest, required, url};

fn hash(content: &str) -> String {
    Algorithm::Sha384.integrity_of(content.as_bytes())
}

#[test]
fn the_manifest_can_be_pinned() {
    assert!(Manifest::parse("{}".into(), URL, Some(&hash("{}"))).is_ok());
    assert_eq!(
        Manifest::parse("{ }".into(), URL, Some(&hash("{}"))).unwrap_err().code(),
        "ERR_MANIFEST_ASSERT_INTEGRITY"
    );
}

#[test]
fn onerror_is_throw_unless_it_is_set() {
    assert_eq!(manifest(&json!({})).on_error(), OnError::Throw);
    assert_eq!(manifest(&json!({ "onerror": "exit" })).on_error(), OnError::Exit);
    let logging =
        manifest(&json!({ "onerror": "log", "resources": { "./app/checked.js": { "integrity": hash("a") } } }));
    assert_eq!(logging.on_error(), OnError::Log);
    assert!(!accepts(&logging, "./app/checked.js", "b"));
}

#[test]
fn a_resource_is_a_relative_or_a_complete_url() {
    for key in ["./app/checked.js", "../resource.js", "/resource.js", "file:///resource.js"] {
        let policy = manifest(&json!({ "resources": { key: { "integrity": hash("a") } } }));
        assert!(accepts(&policy, key, "a"), "{key}");
        assert!(!accepts(&policy, key, "b") && !accepts(&policy, "./other.js", "a"), "{key}");
    }
}

#[test]
fn the_whole_url_must_match() {
    for (listed, other) in [("./a.js?b", "./a.js"), ("./a.js", "./a.js?b"), ("./a.js", "./a.js#c")] {
        let policy = manifest(&json!({ "resources": { listed: { "integrity": true, "dependencies": true } } }));
        assert!(accepts(&policy, listed, "") && !accepts(&policy, other, ""));
    }
}

#[test]
fn dependencies_allow_redirect_and_branch() {
    let rules = json!({ "fs": true, "os": "./app/node_modules/alt-os", "http": { "import": true } });
    let policy = manifest(&json!({ "resources": { "./app/checked.js": { "dependencies": rules } } }));
    let verdicts = ["fs", "os", "http", "net"].map(|name| required(&policy, "./app/checked.js", name));
    assert_eq!(verdicts, ["search", "./app/node_modules/alt-os", "denied", "unlisted"]);
    assert_eq!(ask(&policy, "./app/checked.js", "http", &["import"]), "search");
}

#[test]
fn specifiers_are_canonicalized_but_not_resolved() {
    let parent = "file:///C:/app/utils.js";
    let policy = manifest(&json!({ "resources": { parent: { "dependencies": { "./utils.js": "./utils-v2.js" } } } }));
    for specifier in ["./utils.js", "../app/utils.js", "file:///C:/app/utils.js", "/C:/app/utils.js"] {
        assert_eq!(ask(&policy, parent, specifier, &["import"]), "./utils-v2.js", "{specifier}");
    }
    assert_eq!(["#utils", "./utils"].map(|specifier| required(&policy, parent, specifier)), ["unlisted"; 2]);
}

#[test]
fn a_patched_dependency_reaches_the_original() {
    let policy = manifest(&json!({ "resources": {
        "./main.js": { "dependencies": { "fn": "./timed.js" } },
        "./timed.js": { "dependencies": { "fn": true } },
    } }));
    assert_eq!(["./main.js", "./timed.js"].map(|parent| required(&policy, parent, "fn")), ["./timed.js", "search"]);
}

#[test]
fn scopes_are_tried_from_the_folder_to_the_empty_string() {
    let all = ["file:///C:/app/bin/", "file:///C:/app/", "file:///C:/", "file:///", "file:", ""];
    let tried = |scopes: serde_json::Value| -> Vec<String> {
        let policy = manifest(&json!({ "scopes": scopes }));
        policy
            .cascade_of(&url("./bin/main.js"))
            .iter()
            .filter(|entry| !entry.is_top_level())
            .map(|entry| entry.key().to_owned())
            .collect()
    };
    assert_eq!(tried(all.iter().map(|key| (*key, json!({ "cascade": true }))).collect()), all);
    assert_eq!(tried(json!({ "file:///C:/app/": {}, "file:": {}, "": {} })), ["file:///C:/app/"]);
    assert_eq!(
        tried(json!({ "file:///C:/app/": { "cascade": true }, "file:": {}, "": {} })),
        ["file:///C:/app/", "file:"]
    );
}

#[test]
fn a_blob_takes_the_origin_that_it_names() {
    let covers =
        |scope: &str, blob: &str| accepts(&manifest(&json!({ "scopes": { scope: { "integrity": true } } })), blob, "");
    let (named, opaque) = ("blob:https://nodejs.org/id", "blob:nodedata:id");
    assert!(covers("https://nodejs.org", named) && covers("https:", named) && covers("blob:", opaque));
    assert!(!covers("blob:https://nodejs.org", named) && !covers("blob:", named) && !covers("https:", opaque));
}

#[test]
fn a_scope_sets_the_integrity_of_unlisted_files() {
    let under = |scope| manifest(&json!({ "scopes": { "./": scope, "file:": { "integrity": true } } }));
    assert!(accepts(&under(json!({})), "/elsewhere.js", "any"));
    assert!(accepts(&under(json!({ "cascade": true })), "./a.js", "any"));
    for closed in [json!({}), json!({ "integrity": null }), json!({ "integrity": null, "cascade": true })] {
        assert!(!accepts(&under(closed), "./a.js", "any"));
    }
}

#[test]
fn a_resource_cascades_into_its_folder_or_its_protocol() {
    for (resource, scope) in [("./app/checked.js", "./app/"), ("data:text/javascript,import('fs');", "data:")] {
        let policy = manifest(&json!({
            "resources": { resource: { "cascade": true, "integrity": true } },
            "scopes": { scope: { "dependencies": { "fs": true } } },
        }));
        assert_eq!(["fs", "os"].map(|name| required(&policy, resource, name)), ["search", "unlisted"]);
    }
}

#[test]
fn scopes_emulate_an_import_map() {
    let (web, server) = ("./app/node_modules/react/index.js", "./app/node_modules/server-side-react/index.js");
    let policy = manifest(&json!({ "dependencies": true, "scopes": {
        "": { "cascade": true, "dependencies": { "react": web } },
        "./ssr/": { "cascade": true, "dependencies": { "react": server } },
    } }));
    let verdicts = [("./a.js", "react"), ("./ssr/b.js", "react"), ("./ssr/b.js", "fs")];
    assert_eq!(verdicts.map(|(parent, name)| ask(&policy, parent, name, &["import"])), [web, server, "search"]);
}

#[test]
fn a_scope_cannot_match_part_of_a_data_url() {
    let policy = manifest(&json!({ "scopes": { "data:text/": { "integrity": true } } }));
    assert!(!accepts(&policy, "data:text/javascript,1", ""));
}
