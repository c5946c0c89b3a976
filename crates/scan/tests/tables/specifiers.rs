//! What a file loads.

use crate::{Case, check, labels, loads};

#[test]
fn literal_specifiers_are_found_in_every_form_of_loading() {
    let cases: &[Case] = &[
        ("require('os');", &["os"]),
        ("require(`node:os`);", &["node:os"]),
        ("module.require('tty');", &["tty"]),
        ("require.main.require('tty');", &["tty"]),
        ("require.resolve('a/b');", &["a/b"]),
        ("process.getBuiltinModule('v8');", &["v8"]),
        ("import('zlib');", &["zlib"]),
        ("import a from 'a'; import 'b';", &["a", "b"]),
        ("export * from 'url'; export { a } from './a.js';", &["url", "./a.js"]),
        ("import.meta.resolve('a');", &["a"]),
        ("__require('dns'); __non_webpack_require__('net');", &["dns", "net"]),
        (r"require('.\\lib\\a.js');", &["./lib/a.js"]),
        (r"require('a\\b');", &["a/b", r"a\b"]),
    ];
    check(loads, cases);
}

#[test]
fn code_that_only_looks_like_a_load_is_ignored() {
    let cases: &[Case] = &[
        ("// require('net')", &[]),
        (r#""require('net')";"#, &[]),
        ("debug('cluster');", &[]),
        ("typeof require; require.main === module;", &[]),
        ("(function (require) { const local = require; local('os'); require('os'); })(() => {});", &[]),
        ("const log = require('logging'); log('os');", &["logging"]),
        ("(name) => require.resolve(name);", &[]),
    ];
    check(loads, cases);
}

#[test]
fn constants_are_evaluated() {
    let cases: &[Case] = &[
        ("require('o' + 's');", &["os"]),
        ("const start = 'o'; require(`${start}s`);", &["os"]),
        ("require(x ? 'http' : 'https');", &["http", "https"]),
        ("let name = 'a'; name = 'b'; require(name);", &["a", "b"]),
        ("for (const name of ['os', 'v8']) require(name);", &["os", "v8"]),
        ("['a', 'b'].map((name) => require(name));", &["a", "b"]),
        ("require(__dirname + '/a.js');", &["./a.js"]),
        ("require(path.join(__dirname, 'lib', 'a.js'));", &["./lib/a.js"]),
        ("import(`${import.meta.dirname}/a.js`);", &["./a.js"]),
        ("const name = 'outer'; { const name = 'inner'; require(name); }", &["inner"]),
    ];
    check(loads, cases);
}

#[test]
fn require_is_followed_through_aliases_and_parameters() {
    let cases: &[Case] = &[
        ("const load = require; load('os');", &["os"]),
        ("let load; load = require; load('os');", &["os"]),
        ("(0, require)('os');", &["os"]),
        ("require.call(null, 'os');", &["os"]),
        ("require.bind(null)('os');", &["os"]),
        ("(function (factory) { factory(require); })(function (e) { e('os'); });", &["os"]),
        ("function attempt(name) { try { return require(name); } catch {} } attempt('os');", &["os"]),
        ("function load(name = 'os') { return require(name); } load();", &["os"]),
        ("const { getBuiltinModule: get } = globalThis.process; get('os');", &["os"]),
        ("const { createRequire: make } = require('module'); make(__filename)('os');", &["module", "os"]),
        ("import { createRequire as c } from 'module'; const q = c(import.meta.url); q('vm');", &["module", "vm"]),
    ];
    check(loads, cases);
}

#[test]
fn a_computed_specifier_keeps_the_prefix_that_is_known() {
    let cases: &[Case] = &[
        ("require(name);", &["computes", "*"]),
        ("import(name);", &["computes", "*"]),
        ("require(`./locale/${name}.js`);", &["computes", "./locale/*"]),
        ("require('lib/deep/' + name);", &["computes", "lib/deep/*"]),
        ("require('plugin-' + name);", &["computes", "*"]),
        ("require(name || 'a');", &["a", "computes", "*"]),
        ("require(...names);", &["computes", "*"]),
        ("require.resolve('./a/' + name);", &["./a/*"]),
        ("const table = { a: 'os' }; require(table.a);", &["os", "computes", "*"]),
        ("const names = ['a']; names.push(x); for (const name of names) require(name);", &["a", "computes", "*"]),
        ("let name = 'a'; name += x; require(name);", &["a", "computes", "*"]),
        ("var a = b, b = a; require(a);", &["computes", "*"]),
        ("register(require);", &["computes", "*"]),
        ("require('module').createRequire(process.cwd() + '/');", &["module", "computes"]),
    ];
    check(loads, cases);
}

#[test]
fn exported_wrappers_of_require_are_named() {
    let cases: &[Case] = &[
        ("module.exports = (name) => require(name);", &["default"]),
        ("exports.load = require;", &["load"]),
        ("exports.get = process.getBuiltinModule;", &["get"]),
        ("export function load(name) { return import(name); }", &["load"]),
        ("export const load = (name) => import(name);", &["load"]),
        ("module.exports = { load(name) { return require(name); } };", &["load"]),
        ("module.exports = (name) => eval('quire'.replace(/^/, 're'))(name);", &["default"]),
        ("exports.load = () => require('os');", &[]),
        ("function load(name) { return require(name); } load('os');", &[]),
    ];
    check(|findings| findings.require_names.iter().cloned().collect(), cases);
}

#[test]
fn calls_with_the_name_of_a_builtin_are_kept_for_later() {
    let cases: &[Case] = &[
        ("import { r } from './chunk.mjs'; r('tls');", &["r(tls)"]),
        ("helpers.load('node:os');", &["load(node:os)"]),
        ("load('left-pad');", &[]),
        ("load('os', 1, 2);", &[]),
        ("require('os'); log('os');", &[]),
    ];
    check(|findings| findings.builtin_calls.keys().map(|(callee, name)| format!("{callee}({name})")).collect(), cases);
}

#[test]
fn a_renamed_require_in_a_bundle_counts_if_the_real_one_escapes() {
    let cases: &[Case] =
        &[("keep(require); nodeRequire('os');", &["os", "computes", "*"]), ("nodeRequire('os');", &[])];
    check(loads, cases);
}

#[test]
fn imported_names_are_recorded() {
    let cases: &[Case] = &[
        ("import a, { b as c } from 'p';", &["a = p.default", "c = p.b"]),
        ("const a = require('p'), b = require('q').c;", &["a = p.default", "b = q.c"]),
        ("import os from 'os'; const fs = require('fs');", &[]),
    ];
    check(
        |findings| {
            findings.imported_names.iter().map(|(name, from, export)| format!("{name} = {from}.{export}")).collect()
        },
        cases,
    );
}

#[test]
fn strings_that_may_name_code_are_recorded() {
    let cases: &[Case] = &[
        ("new Worker('./job.js');", &["./job.js"]),
        ("use('plugin/setup');", &["plugin/setup"]),
        ("fork(path.join(__dirname, 'child'));", &["./child"]),
        ("require('./a.js'); import './b.js';", &[]),
        ("log('/api/users', 'see a.js', 'word');", &[]),
    ];
    check(|findings| findings.paths.iter().cloned().collect(), cases);
}

#[test]
fn test_globals_and_create_require_are_flagged() {
    let cases: &[Case] = &[
        ("describe('a', () => {});", &["test"]),
        ("const it = 1; use(it, a.test);", &[]),
        ("Module.createRequire(__filename);", &["creates"]),
    ];
    check(|findings| labels([(findings.has_test_globals, "test"), (findings.creates_require, "creates")]), cases);
}
