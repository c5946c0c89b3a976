mod support;

use policy::Specifier;
use serde_json::{Value, json};
use support::{ask, manifest, parse, required, url};

fn verdicts<const N: usize>(rules: &Value, top_level: &Value, specifiers: [&str; N]) -> [String; N] {
    let entry = json!({ "cascade": true, "dependencies": rules });
    let policy = manifest(&json!({ "dependencies": top_level, "resources": { "./a.js": entry } }));
    specifiers.map(|specifier| required(&policy, "./a.js", specifier))
}

#[test]
fn denials_do_not_cascade() {
    let rules = json!({ "a": null, "b": { "import": true }, "c": {} });
    assert_eq!(verdicts(&rules, &json!(true), ["a", "b", "c", "d"]), ["denied", "denied", "denied", "search"]);
}

#[test]
fn the_first_condition_with_an_answer_wins() {
    let rules = json!({
        "a": { "node": { "import": "./no.js" }, "default": "./yes.js", "require": "./no.js" },
        "b": { "require": null, "default": true },
    });
    assert_eq!(verdicts(&rules, &Value::Null, ["a", "b"]), ["./yes.js", "denied"]);
}

#[test]
fn an_entry_of_true_defers_to_the_top_level_but_a_map_of_true_does_not() {
    let top_level = json!({ "a": "./other.js", "b": null, "p/*": null });
    let rules = json!({ "a": true, "b": true, "c": true, "p/x": true });
    assert_eq!(verdicts(&rules, &top_level, ["a", "b", "c", "p/x"]), ["./other.js", "denied", "search", "denied"]);
    assert_eq!(verdicts(&json!(true), &top_level, ["a", "b"]), ["search", "search"]);
}

#[test]
fn an_exact_key_wins_and_then_the_longest_prefix() {
    let rules = json!({ "p/in/*": null, "p/*": true, "p/in/ok": true });
    assert_eq!(
        verdicts(&rules, &Value::Null, ["p/a", "p/in/a", "p/in/ok", "p"]),
        ["search", "denied", "search", "unlisted"]
    );
}

#[test]
fn only_a_node_pattern_matches_a_builtin() {
    let rules = json!({ "*": true, "f*": true, "no*": true, "node:dns*": true });
    let specifiers = ["fs", "node:fs", "NODE:fs", "dns", "node:dns/promises", "fast"];
    assert_eq!(
        verdicts(&rules, &Value::Null, specifiers),
        ["unlisted", "unlisted", "unlisted", "unlisted", "search", "search"]
    );
}

#[test]
fn a_pattern_matches_where_the_specifier_really_leads() {
    let rules = json!({ "./lib/*": true, "p/*": true, "./a%23b.js": true });
    let specifiers = ["./lib/x#/../../y.js", "./x/../lib/y.js", "p/../q", "p/../../x", "./a#b.js"];
    assert_eq!(verdicts(&rules, &Value::Null, specifiers), ["unlisted", "search", "unlisted", "unlisted", "search"]);
    let policy = manifest(&json!({ "dependencies": rules }));
    assert_eq!(
        ["p/%2e%2E/q", "p/..\\q", "./lib/%2e%2e/y.js"].map(|text| ask(&policy, "./a.js", text, &["import"])),
        ["unlisted"; 3]
    );
}

#[test]
fn of_repeated_keys_the_last_counts() {
    let policy = parse(
        r#"{ "dependencies": { "a": true, "a": null, "b": { "node": null, "require": true, "node": "./b.js" } } }"#,
    )
    .unwrap();
    assert_eq!(["a", "b"].map(|name| required(&policy, "./x.js", name)), ["denied", "./b.js"]);
}

#[test]
fn a_refusal_names_the_module_the_rule_and_the_line_to_add() {
    let policy = parse("{ \"scopes\": {\n\"./lib/\": {} } }").unwrap();
    let (parent, conditions) = (url("./lib/a.js"), ["require".to_owned()]);
    let specifier = Specifier::new("../b.js", &parent, true);
    let decision = policy.decide(&parent, &specifier, &conditions).unwrap();
    let message = policy.refusal(&parent, &specifier, &conditions, &decision).to_string();
    for part in
        ["/app/lib/a.js may not load \"../b.js\"", "scopes[\"./lib/\"] (/C:/app/policy.json:2)", "add \"./b.js\": true"]
    {
        assert!(message.contains(part), "{message}");
    }
}

#[test]
fn a_star_in_an_unhashed_name_stays_within_its_segment() {
    let cases = [
        ("file:///a/b-*.js", "file:///a/b-1.js", true),
        ("file:///a/b-*.js", "file:///a/b-1/c.js", false),
        ("file:///a/*-*.js", "file:///a/b.js", false),
        ("file:///a/b*b", "file:///a/b", false),
        ("file:///*/out/", "file:///a/out/deep/c.js", true),
        ("file:///a/out/", "file:///a/out", false),
        ("virtual:*", "virtual:a/b", true),
    ];
    for (pattern, url, expected) in cases {
        assert_eq!(policy::matches_name(pattern, url), expected, "{pattern} and {url}");
    }
}
