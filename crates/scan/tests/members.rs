//! Which members of a builtin a file uses.

use policy_scan::inspect;

/// The members of `http` that `source` uses, followed by `…` if it may use more.
fn members_of(source: &str) -> String {
    let inspection = inspect("index.js", source).unwrap();
    let found = &inspection.builtins["http"];
    let more = (found.may_use_more || inspection.may_hide_builtins()).then_some("…");
    found.members.keys().map(String::as_str).chain(more).collect::<Vec<_>>().join(" ")
}

#[test]
fn members_are_listed() {
    let cases = [
        ("require('http');", ""),
        ("exports.codes = require('node:http').STATUS_CODES;", "STATUS_CODES"),
        ("const http = require('http'); http.get(); http['request']();", "get request"),
        ("const { METHODS, get: fetchIt } = require('http');", "METHODS get"),
        ("let http; try { http = require('http'); } catch {} if (http) http.get();", "get"),
        ("const load = require; load('ht' + 'tp').get(); require('http').METHODS;", "METHODS get"),
        ("var http_1 = __importDefault(require('http')); http_1.default.get();", "get"),
        ("var import_http = __toESM(require('http'), 1); (0, import_http.get)();", "get"),
        ("import http, { METHODS } from 'http'; http.get();", "METHODS get"),
        ("import * as http from 'http'; http.default.get();", "get"),
        ("export { STATUS_CODES } from 'http';", "STATUS_CODES"),
        ("const { get } = await import('http');", "get"),
        ("const { promises } = require('http'); promises.get();", "promises.get"),
        ("require('http').METHODS; url.startsWith('http');", "METHODS"),
    ];
    for (source, expected) in cases {
        assert_eq!(members_of(source), expected, "{source}");
    }
}

#[test]
fn a_module_that_cannot_be_followed_may_use_more() {
    let cases = [
        "module.exports = http;",
        "use(http);",
        "http[name]();",
        "const { [name]: any } = http;",
        "const { ...rest } = http;",
        "const all = { http };",
        "const get = () => http;",
        "leaked = http;",
        "const client = isSecure ? other : http;",
        "export const again = http;",
        "export { http };",
        "export * from 'http';",
        "export { default } from 'http';",
        "import('http').then((module) => module.get());",
        "require(name).get();",
        "eval(\"require('http').get()\");",
        "eval(code);",
        "const load = require('helper'); use(load('http'));",
    ];
    for case in cases {
        assert_eq!(members_of(&format!("const http = require('http'); http.METHODS; {case}")), "METHODS …", "{case}");
    }
}

#[test]
fn a_member_is_placed_where_it_is_used() {
    let source = "/* get */ const { get } = require('http'); other(); get('/');";
    let inspection = inspect("index.js", source).unwrap();
    assert!(source[inspection.builtins["http"].members["get"] as usize..].starts_with("get('/')"));
    assert!(source[inspection.findings.specifiers["http"] as usize..].starts_with("'http'"));
}
