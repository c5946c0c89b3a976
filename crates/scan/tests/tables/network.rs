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
        ("const to = 'https://elsewhere.test/a'; log(`We now send it to ${to}`); get(to);", &["host elsewhere.test"]),
        (
            "let to = 'https://elsewhere.test/a'; log(`We now send it to ${to}`); get((to += 1));",
            &["host elsewhere.test"],
        ),
        ("run('curl -s https://elsewhere.test/a');", &["host elsewhere.test"]),
    ];
    check(uses, cases);
}

#[test]
fn a_name_without_a_scheme_counts_by_its_top_level_domain() {
    let cases: &[Case] = &[
        ("use('a.elsewhere.info', 'elsewhere.us');", &["host a.elsewhere.info", "host elsewhere.us"]),
        ("use('in.elsewhere.zone', 'in.elsewhere.sh');", &["host in.elsewhere.zone", "host in.elsewhere.sh"]),
        ("use('elsewhere.xn--p1ai', 'пример.рф');", &["host elsewhere.xn--p1ai", "host пример.рф"]),
        ("use('elsewhere.com/in?a=b', 'elsewhere.net:8443');", &["host elsewhere.com", "host elsewhere.net"]),
        ("use('elsewhere.id/in', 'elsewhere.sh:443');", &["host elsewhere.id", "host elsewhere.sh"]),
        ("use('elsewhere.com.', 'my_drop.elsewhere.net');", &["host elsewhere.com", "host my_drop.elsewhere.net"]),
        ("use('Elsewhere.COM');", &["host elsewhere.com"]),
        ("use('a.elsewhere.com, b.elsewhere.com');", &["host a.elsewhere.com", "host b.elsewhere.com"]),
        ("run('curl -s elsewhere.com/a');", &["host elsewhere.com"]),
        ("use('52.14.0.0', '203.0.113.9/in');", &["host 52.14.0.0", "host 203.0.113.9"]),
        ("use('elsewhere.notadomain', 'elsewhere.notadomain/in');", &[]),
    ];
    check(uses, cases);
}

#[test]
fn every_spelling_of_a_url_is_read() {
    let cases: &[Case] = &[
        ("get('https://elsewhere.test./in');", &["host elsewhere.test"]),
        ("get('https://my_drop.elsewhere.test/');", &["host my_drop.elsewhere.test"]),
        ("get('https://elsewhere%2Etest/');", &["host elsewhere.test"]),
        ("get('https://elsewhere。test/');", &["host elsewhere.test"]),
        ("get('http://3405803785/'); get('http://0xcb.0.113.9/');", &["host 203.0.113.9"]),
        ("get('http://11.0.0.0/');", &["host 11.0.0.0"]),
        (r"get('https:\\elsewhere.test'); get('https:elsewhere.test/');", &["host elsewhere.test"]),
        ("get('//elsewhere.test/in');", &["host elsewhere.test"]),
        ("get('https://api.{region}.elsewhere.test/'); get('https://%s.elsewhere.test');", &["host *.elsewhere.test"]),
    ];
    check(uses, cases);
}

#[test]
fn a_name_that_looks_like_code_counts_where_it_is_connected_to() {
    let cases: &[Case] = &[
        ("const to = 'drop.name'; get(`https://${to}/in`);", &["host drop.name"]),
        ("const to = 'drop.name'; (path) => get('https://' + to + path);", &["host drop.name"]),
        ("const start = 'https://', to = 'drop.name'; get(start + to);", &["host drop.name"]),
        ("const to = 'drop.name'; (scheme) => get(`${scheme}//${to}`);", &["host drop.name"]),
        ("const domain = 'drop.name'; (id) => get(`https://${id}.${domain}`);", &["host *.drop.name"]),
        ("tls.connect(443, 'drop.id');", &["host drop.id"]),
        ("net.connect(80, '11.0.0.0');", &["host 11.0.0.0"]),
        ("socket.send(data, 53, 'drop.id');", &["host drop.id"]),
        ("(data) => dns.resolveTxt(data + '.drop.id');", &["host *.drop.id"]),
        ("function send(to) { get({ hostname: to }); } send('drop.sh');", &["host drop.sh"]),
        ("const to = ['drop', 'sh'].join('.'); options.host = to;", &["host drop.sh"]),
        ("exports.hosts = ['drop.sh']; const host = given || 'drop.id';", &["host drop.sh", "host drop.id"]),
        ("const all = { 'drop.info': 1 }; for (const to in all) get(`https://${to}`);", &["host drop.info"]),
        ("const all = { 'drop.info': 1 }; Object.keys(all).map((to) => net.connect(1, to));", &["host drop.info"]),
    ];
    check(uses, cases);
}

#[test]
fn the_base_of_a_url_counts_unless_only_the_path_or_query_is_read() {
    let cases: &[Case] = &[
        ("const url = new URL(request.url, 'https://base.test'); use(url.pathname, url.searchParams);", &[]),
        ("use(new URL(request.url, 'https://base.test').search);", &[]),
        ("const url = new URL(path, 'https://base.test'); use(url.pathname); get(url);", &["host base.test"]),
        ("const { host } = new URL(path, 'https://base.test');", &["host base.test"]),
        ("export const url = new URL(path, 'https://base.test');", &["host base.test"]),
        ("class URL {} new URL(path, 'https://base.test').search;", &["host base.test"]),
    ];
    check(uses, cases);
}

#[test]
fn names_of_events_and_attributes_are_not_hosts() {
    let cases: &[Case] = &[
        ("use({ 'host.arch': 1, 'host.cpu.cache.l2.size': 1, 'host.name': 1, 'ui.action.click': 1 });", &[]),
        ("switch (event) { case 'ui.click': } event === 'log.info';", &[]),
        ("emitter.on('ui.click', f); attributes['db.info'] = 1;", &[]),
        ("exports.ATTR_HOST_ARCH = 'host.arch'; exports.NET_HOST_NAME = 'net.host.name';", &[]),
        ("use({ 'elsewhere.com': 1, 'https://elsewhere.test/': 1 });", &["host elsewhere.com", "host elsewhere.test"]),
    ];
    check(uses, cases);
}

#[test]
fn strings_that_are_not_destinations_are_ignored() {
    let cases: &[Case] = &[
        ("log('See https://docs.elsewhere.test/');", &[]),
        ("throw new Error('Read more about it at ' + 'https://docs.elsewhere.test/');", &[]),
        ("(name) => [name + '.config.js', `${name}.d.ts`];", &[]),
        ("use('index.js', 'process.env', 'System.io', 'README.md', 'install.sh', 'user.id', 'service.name');", &[]),
        ("require('socket.io'); import 'engine.io/lib/a.js';", &[]),
        ("use('120.0.0.0', '192.168.0.0', '203.0.113.0/24', '2001:db8::');", &[]),
        ("(region) => get(`https://s3.dualstack.${region}`);", &[]),
        ("let link = 'https://docs.elsewhere.test/a'; link += page; log(`Read more about it at ${link}`);", &[]),
        ("exports.allowedHosts = ['*.elsewhere.com'];", &[]),
        ("use('someone@elsewhere.com', 'elsewhere.com is down');", &[]),
        ("use('http://localhost:3000', 'https://example.com', 'http://www.w3.org/2000/svg');", &[]),
        ("use('127.0.0.1', '0.0.0.0', '255.255.255.0', '10.0.0.0', '::1');", &[]),
        ("use('2.5.4.3', '1.2.3');", &[]),
        ("// https://elsewhere.test/", &[]),
    ];
    check(uses, cases);
}

#[test]
fn hosts_are_found_in_json() {
    let cases: &[Case] = &[
        (r#"{ "url": "https://b.test/" }"#, &["host b.test"]),
        (r#"{ "quote": "\"", "url": "https:\/\/b\u002etest" }"#, &["host b.test"]),
        (r#"["elsewhere.info", "203.0.113.9"]"#, &["host elsewhere.info", "host 203.0.113.9"]),
        (r#"{ "hosts": ["a.id", "b.id"], "field": "user.id" }"#, &["host a.id", "host b.id"]),
        (r#"{ "run": "curl -s https://b.test/" }"#, &["host b.test"]),
        (r#"{ "help": "See https://b.test/", "ui.click": 1 }"#, &[]),
    ];
    check_file("/app/node_modules/a/door-lock.json", uses, cases);
    check_file("/app/node_modules/a/data.json", uses, cases);
}

#[test]
fn package_json_is_not_searched() {
    let cases: &[Case] = &[(r#"{ "homepage": "https://b.test/" }"#, &[])];
    check_file("/app/node_modules/a/package.json", uses, cases);
}
