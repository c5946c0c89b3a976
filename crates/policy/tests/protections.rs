mod support;

use policy::Protection;
use serde_json::json;

const HASH: &str = "sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU=";

#[test]
fn each_manifest_has_its_states() {
    let hashed = json!({ "./a.js": { "integrity": HASH } });
    let open = json!({ "./": { "integrity": true } });
    let approved = json!({ "name": "policy-hook", "approved": "./policy.approved.json" });
    // The states are those of hashes, approvals, globals, hosts and programs.
    let cases = [
        (json!({}), "on off off off off"),
        (json!({ "resources": hashed }), "on off off off off"),
        (json!({ "resources": hashed, "unhashed": ["./made/"] }), "on off off off off"),
        (json!({ "resources": { "data:text/javascript,1": { "integrity": true } } }), "on off off off off"),
        (json!({ "scopes": { "./": { "integrity": null } } }), "on off off off off"),
        (json!({ "scopes": open }), "off off off off off"),
        (json!({ "scopes": open, "onerror": "log" }), "off off off off off"),
        (json!({ "scopes": open, "resources": hashed }), "partial off off off off"),
        (json!({ "scopes": { "data:": { "integrity": true } }, "resources": hashed }), "partial off off off off"),
        (
            json!({ "resources": { "./a.js": { "integrity": HASH }, "./b.js": { "integrity": true } } }),
            "partial off off off off",
        ),
        (json!({ "scopes": open, "generator": { "name": "policy-hook", "dev": true } }), "partial off off off off"),
        (json!({ "scopes": open, "generator": { "name": "policy-hook", "dev": false } }), "off off off off off"),
        (json!({ "generator": approved }), "on on off off off"),
        (json!({ "generator": { "name": "other", "approved": "./policy.approved.json" } }), "on off off off off"),
        (json!({ "generator": { "name": "policy-hook", "approved": null } }), "on off off off off"),
        (json!({ "generator": "other" }), "on off off off off"),
        (json!({ "globals": {} }), "on off on off off"),
        (json!({ "scopes": { "./": { "globals": {} } } }), "on off off off off"),
        (json!({ "outbound": { "hosts": [] } }), "on off off on off"),
        (json!({ "outbound": { "programs": [] }, "onerror": "exit" }), "on off off off on"),
        (json!({ "outbound": { "hosts": [], "programs": [], "onerror": "log" } }), "on off off audit audit"),
        (json!({ "outbound": { "hosts": [], "onerror": "throw" }, "onerror": "log" }), "audit off off on off"),
        (
            json!({ "generator": approved, "globals": {}, "outbound": { "hosts": [], "programs": [] }, "onerror": "log" }),
            "audit audit audit audit audit",
        ),
    ];
    for (json, expected) in cases {
        let states = support::manifest(&json).protections().map(|(_, state)| state.name());
        assert_eq!(states.join(" "), format!("{expected} off off"), "{json}");
    }
}

#[test]
fn onerror_does_not_soften_the_lists_of_files() {
    let manifest = support::manifest(&json!({ "files": { "write": [] }, "onerror": "log" }));
    let [.., read, write] = manifest.protections().map(|(_, state)| state.name());
    assert_eq!([read, write], ["off", "on"]);
}

#[test]
fn a_protection_is_found_by_its_name() {
    let names = ["hashes", "approvals", "globals", "hosts", "programs", "read", "write"];
    assert_eq!(names.map(Protection::from_name), Protection::ALL.map(Some));
    assert_eq!(Protection::from_name("Hashes"), None);
}
