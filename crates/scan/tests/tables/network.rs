//! The network globals, and the hosts that strings name.

use crate::{Case, check, check_file, uses};

#[test]
fn network_globals_are_found() {
    let cases: &[Case] = &[
        ("fetch(1);", &["fetch"]),
        ("new EventSource(1);", &["EventSource"]),
        ("const { fetch: send } = globalThis; send(1);", &["fetch"]),
        ("new global['Web' + 'Socket'](1);", &["WebSocket"]),
        ("globalThis.fetch = () => {};", &["fetch"]),
        ("use({ fetch });", &["fetch"]),
        ("const runtime = {}; runtime.g = globalThis; const { g } = runtime; g.fetch(1);", &["fetch"]),
        ("class A { #g = globalThis; send() { this.#g.fetch(1); } }", &["fetch"]),
        ("const a = { get g() { return globalThis; } }; a.g.fetch(1);", &["fetch"]),
        ("module.exports = typeof fetch === 'function' && !!globalThis.WebSocket;", &[]),
        ("import fetch from 'a'; fetch(1); client.fetch(1);", &[]),
    ];
    check(uses, cases);
}

#[test]
fn hosts_are_found_in_strings() {
    let cases: &[Case] = &[
        ("get('https://user:pass@API.elsewhere.test:8443/a?b');", &["host api.elsewhere.test"]),
        ("get({ host: '203.0.113.9' });", &["host 203.0.113.9"]),
        ("get('http://[2001:db8::1]:80/');", &["host 2001:db8::1"]),
        ("get({ hostname: 'in.elsewhere.zone' });", &["host in.elsewhere.zone"]),
        ("get('elsewhere.invalid');", &["host elsewhere.invalid"]),
        ("get('https://' + 'elsewhere' + '.test/');", &["host elsewhere.test"]),
        ("(id) => get(`https://${id}.elsewhere.test/`);", &["host *.elsewhere.test"]),
        ("(id) => get({ host: id + '.elsewhere.test' });", &["host *.elsewhere.test"]),
        ("run('curl -s https://elsewhere.test/a');", &["host elsewhere.test"]),
    ];
    check(uses, cases);
}

#[test]
fn strings_that_are_not_destinations_are_ignored() {
    let cases: &[Case] = &[
        ("log('See https://docs.elsewhere.test/');", &[]),
        ("throw new Error('Read more about it at ' + 'https://docs.elsewhere.test/');", &[]),
        ("(name) => [name + '.config.js', `${name}.d.ts`];", &[]),
        ("use('index.js', 'in.elsewhere.zone', 'System.io');", &[]),
        ("use('http://localhost:3000', 'https://example.com', 'http://www.w3.org/2000/svg');", &[]),
        ("use('127.0.0.1', '0.0.0.0', '255.255.255.0', '10.0.0.0', '::1');", &[]),
        ("use('2.5.4.3', '1.2.3');", &[]),
        ("// https://elsewhere.test/", &[]),
    ];
    check(uses, cases);
}

#[test]
fn hosts_are_found_in_json() {
    let cases: &[Case] =
        &[(r#"{ "url": "https://b.test/" }"#, &["host b.test"]), (r#"{ "help": "See https://b.test/" }"#, &[])];
    check_file("/app/node_modules/a/data.json", uses, cases);
}

#[test]
fn package_json_is_not_searched() {
    let cases: &[Case] = &[(r#"{ "homepage": "https://b.test/" }"#, &[])];
    check_file("/app/node_modules/a/package.json", uses, cases);
}
