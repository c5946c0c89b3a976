//! Reading and editing the text of the approvals, which people also type and merge.

mod support;

use policy_powers::Kind;
use policy_powers::approvals::{ApprovalKey, Approvals, Request};
use serde_json::{Map, json};
use support::{approve_all, parse, request};

fn loads(name: &str, builtins: &[&str]) -> Request {
    let places: Map<_, _> = builtins.iter().map(|builtin| ((*builtin).to_owned(), json!("index.js:1"))).collect();
    request(name, &json!({ "uses": { "builtin": places } }))
}

fn obfuscated(digest: &str) -> Request {
    request("a", &json!({ "uses": { "obfuscated": { "a.js": format!("a.js:1 {digest}") } } }))
}

fn with_packages(packages: &str) -> String {
    format!(r#"{{ "version": 1, "packages": {packages} }}"#)
}

fn error_in(text: &str) -> String {
    Approvals::parse("approved.json", text.to_owned()).err().expect(text).to_string()
}

#[test]
fn a_mistake_in_a_field_is_reported_with_its_line() {
    let cases = [
        (r#""package": {}"#, r#""package" is not a field of this file. Did you mean "packages"?"#),
        (r#""lockfile": "yes""#, r#""lockfile" must be true or false."#),
        (r#""registries": [1]"#, r#""registries" must be a list of names"#),
        (r#""packages": []"#, r#""packages" must be an object"#),
        (r#""packages": { "a": true }"#, r#""a" must be an object"#),
        (
            r#""packages": { "a": { "childProcess": [] } }"#,
            r#""childProcess" is not a kind of power. Did you mean "child_process"?"#,
        ),
        (r#""packages": { "a": { "builtin": [] } }"#, r#""builtin" is not a kind of power."#),
        (r#""packages": { "a": { "fs": true } }"#, r#""fs" must be a list of names"#),
        (r#""packages": { "a": { "obfuscated": { "code": 1 } } }"#, r#""code" must be a list of names"#),
        (r#""packages": { "a": { "why": 1 } }"#, r#""why" must be a string."#),
        (r#""options": { "global": true }"#, r#""global" is not an option. Did you mean "globals"?"#),
        (r#""options": { "globals": "yes" }"#, r#""globals" must be true or false."#),
        (r#""options": { "policy": 1 }"#, r#""policy" must be a string."#),
        (r#""options": { "algorithm": "md5" }"#, r#""algorithm" must be sha256, sha384 or sha512."#),
        (r#""options": { "platforms": ["toaster"] }"#, "a platform is not recognized"),
        (r#""options": {}, "options": {}"#, r#""options" appears twice."#),
        ("<<<<<<< ours", "this line has a merge conflict."),
        (">>>>>>> theirs", "this line has a merge conflict."),
    ];
    for (line, problem) in cases {
        let error = error_in(&format!("{{\n\"version\": 1,\n{line}\n}}"));
        assert!(error.starts_with(&format!("approved.json:3: {problem}")), "{error}");
    }
}

#[test]
fn a_file_that_cannot_be_used_at_all_says_what_to_do() {
    let cases = [
        ("", 1, "the file is empty, or is not a JSON object. Restore it from git"),
        ("[]", 1, "the file is empty, or is not a JSON object"),
        ("{}", 1, r#"the file must have "version": 1"#),
        ("{\n\"version\": 2, \"later\": true }", 2, "upgrade policy-hook"),
        ("{ \"version\": 1, \"packages\": {", 1, "Correct the JSON"),
        ("{\n\"version\": 1 \"packages\": {} }", 2, "Correct the JSON"),
        ("{\nversion: 1 }", 2, "Correct the JSON"),
    ];
    for (text, line, advice) in cases {
        let error = error_in(text);
        assert!(error.starts_with(&format!("approved.json:{line}: ")) && error.contains(advice), "{error}");
    }
}

#[test]
fn entries_that_a_merge_left_twice_all_count() {
    let approvals = parse(
        r#"{ "version": 1, "//": "Ours.",
          "packages": { "a": { "fs": ["fs"] }, "a": { "network": ["net"], "network": ["tls"] }, },
          "packages": { "a": { "vm": ["vm"] }, "b": { "fs": ["fs"] } } }"#,
    );
    assert!(approvals.pending(&[loads("a", &["fs", "net", "tls", "vm"])]).is_empty());
    assert_eq!(approvals.counts(), [(Kind::Network, 1), (Kind::Fs, 2), (Kind::Vm, 1)].into());
}

#[test]
fn approving_keeps_comments_order_and_line_ends() {
    let typed = r#"// Ours.
{ "version": 1, "packages": {
    // Runs git.
    "runner": { /* Only this. */ "child_process": ["child_process" /* And no more. */] } // Old.
} }"#;
    let expected = r#"// Ours.
{ "version": 1, "packages": {
    "abe": { "network": ["net"] },
    // Runs git.
    "runner": { /* Only this. */ "child_process": ["child_process", "cluster" /* And no more. */], "network": ["net"] }, // Old.
    "zed": { "network": ["net"] },
} }"#;
    let requests =
        [loads("zed", &["net"]), loads("abe", &["net"]), loads("runner", &["child_process", "cluster", "net"])];
    for line_end in ["\n", "\r\n"] {
        let approved = approve_all(&parse(&typed.replace('\n', line_end)), &requests);
        assert_eq!(approved.text, expected.replace('\n', line_end));
    }
}

#[test]
fn approving_adds_to_an_entry_in_any_form() {
    let cases = [
        (r#"{ "a": {} }"#, r#"{ "a": { "network": ["net"] } }"#),
        (r#"{ "a": { "network": "tls" } }"#, r#"{ "a": { "network": ["net", "tls"] } }"#),
        (r#"{ "a": { "network": ["tls",], } }"#, r#"{ "a": { "network": ["tls", "net",], } }"#),
        (r#"{ "a": { "why": "Ours" } }"#, r#"{ "a": { "why": "Ours", "network": ["net"] } }"#),
        (r#"{ "a": {}, "a": {} }"#, r#"{ "a": { "network": ["net"] }, "a": {} }"#),
    ];
    for (before, after) in cases {
        assert_eq!(approve_all(&parse(&with_packages(before)), &[loads("a", &["net"])]).text, with_packages(after));
    }
}

#[test]
fn approving_a_registry_adds_the_fields_that_are_missing() {
    let cases = [
        (r#"{ "version": 1 }"#, "{ \"version\": 1, \"packages\": {}, \"registries\": [\n    \"named work\",\n  ] }"),
        (
            r#"{ "version": 1, "registries": "example.test", "packages": {} }"#,
            r#"{ "version": 1, "registries": ["example.test", "named work"], "packages": {} }"#,
        ),
    ];
    for (before, after) in cases {
        let requests = [request("a", &json!({ "source": "the registry named work" }))];
        assert_eq!(approve_all(&parse(before), &requests).text, after);
    }
}

#[test]
fn approving_keeps_the_digests_in_use_and_the_two_newest_of_the_others() {
    // The approved digests, those of the installed copies, and the approved digests afterwards.
    let cases: [(&str, &[&str], &str); 3] = [
        (r#""A""#, &["NEW"], r#"["A", "NEW"]"#),
        (r#"["C", "B", "A"]"#, &["NEW"], r#"["B", "A", "NEW"]"#),
        (r#"["D", "C", "B", "A"]"#, &["D", "NEW"], r#"["B", "A", "D", "NEW"]"#),
    ];
    let file = |digests: &str| with_packages(&format!(r#"{{ "a": {{ "obfuscated": {{ "code": {digests} }} }} }}"#));
    for (before, installed, after) in cases {
        let requests: Vec<Request> = installed.iter().map(|digest| obfuscated(digest)).collect();
        assert_eq!(approve_all(&parse(&file(before)), &requests).text, file(after));
    }
}

#[test]
fn a_reason_is_added_or_replaced_in_the_chosen_entries() {
    let approvals = parse(&with_packages(r#"{ "a": { "fs": "fs" }, "b": { "why": "Old" }, "c": {} }"#));
    let chosen = approvals.keys().filter(|key| key.name != "c").cloned().collect();
    assert_eq!(
        approvals.with_reason(&chosen, r#"A "good" one"#).unwrap().text,
        with_packages(r#"{ "a": { "fs": "fs", "why": "A \"good\" one" }, "b": { "why": "A \"good\" one" }, "c": {} }"#)
    );
}

#[test]
fn removing_an_entry_takes_its_line_and_every_duplicate() {
    let cases = [
        ("{\n  // Above.\n  \"a\": {}, // Beside.\n  \"b\": {},\n}", "{\n  // Above.\n  \"b\": {},\n}"),
        ("{\r\n  \"b\": {},\r\n  \"a\": {}\r\n}", "{\r\n  \"b\": {},\r\n}"),
        (r#"{ "a": {} /* Old. */, "b": {} }"#, r#"{  "b": {} }"#),
        ("{\n  \"a\": {},\n  \"a\": {},\n}, \"packages\": {\n  \"a\": {}\n}", "{\n}, \"packages\": {\n}"),
    ];
    for (before, after) in cases {
        let approvals = parse(&with_packages(before));
        let keys: Vec<&ApprovalKey> = approvals.keys().filter(|key| key.name == "a").collect();
        assert_eq!(approvals.without(&keys).unwrap().text, with_packages(after));
    }
}
