//! Values that one file passes to another.

use policy_scan::{Allocator, Findings, Imported, scan_importer};

use crate::{Case, check, check_with, describe, labels, uses};

/// Scans a chain of files, which `sources` separates with `---`. Each file can import the one before it as `./a`.
fn scan_chain(sources: &str) -> Findings {
    sources.split("---").fold(Findings::default(), |previous, source| {
        let imported = Imported::from([("./a".to_owned(), previous.handed_on)]);
        scan_importer("/app/index.js", source.as_bytes(), imported, &mut Allocator::default())
    })
}

#[test]
fn an_exported_value_is_followed_in_the_importing_file() {
    let cases: &[Case] = &[
        ("module.exports = globalThis; --- require('./a').fetch(1);", &["fetch"]),
        ("exports.make = Function; --- (text) => require('./a').make(text);", &["Function"]),
        ("module.exports = process; --- require('./a').execve('a');", &["execve", "env *"]),
        ("exports.raw = process.binding; --- const { raw } = require('./a'); raw('fs');", &["binding fs"]),
        ("export default process; --- import p from './a'; p.env.TOKEN;", &["env TOKEN"]),
        (
            "export const g = global; --- export { g as h } from './a'; --- import { h } from './a'; h.fetch(1);",
            &["fetch"],
        ),
        (
            "export function top() { return globalThis; } --- export * from './a'; --- import { top } from './a'; top().fetch(1);",
            &["fetch"],
        ),
        ("exports.g = globalThis; --- module.exports = require('./a'); --- require('./a').g.fetch(1);", &["fetch"]),
        ("module.exports = {}; --- require('./a').fetch(1);", &[]),
        ("module.exports = globalThis; --- require('./b').fetch(1);", &[]),
        ("export const g = globalThis; --- import { other } from './a'; other.fetch(1);", &[]),
        ("exports.type = Function; --- require('./a').type(text);", &[]),
    ];
    check_with(scan_chain, uses, cases);
}

#[test]
fn an_exported_builtin_is_followed_in_the_importing_file() {
    let cases: &[Case] = &[
        ("module.exports = require('fs/promises'); --- require('./a').rm(1);", &["write"]),
        ("module.exports = require('fs'); --- import { cp } from './a';", &["write"]),
        ("module.exports = { ...require('fs') }; --- const { link } = require('./a');", &["write"]),
        ("Object.assign(exports, require('fs')); --- require('./a').open(1, 'w');", &["write"]),
        ("exports.io = require('fs').promises; --- (name) => require('./a').io[name](1);", &["write"]),
        ("export * from 'fs'; --- export * from './a'; --- import * as io from './a'; io.rename(1, 2);", &["write"]),
        ("export * as io from 'fs'; --- import { io } from './a'; io.truncate(1);", &["write"]),
        ("export { promises as io } from 'fs'; --- import { io } from './a'; io.rm(1);", &["write"]),
        ("export { default } from 'fs'; --- export { rm as remove } from './a';", &["write"]),
        ("export * from 'node:process'; --- import { execve } from './a';", &["execve", "env *"]),
        (
            "export { createRequire as make, Module } from 'module'; --- import { Module } from './a'; Module._load = f;",
            &["Module._load"],
        ),
        ("module.exports = require('fs'); --- require('./a').readFile(1); user.rename(1, 2);", &[]),
    ];
    check_with(scan_chain, uses, cases);
}

#[test]
fn passing_process_or_fs_to_unknown_code_is_flagged() {
    let cases: &[Case] = &[
        ("require('./a')(process);", &["process"]),
        ("use(globalThis);", &["process"]),
        ("process[name];", &["process"]),
        ("export { argv } from 'process';", &["process"]),
        ("const fs = require('fs'); require('./a')(fs);", &["fs"]),
        ("export * from 'node:fs';", &["fs"]),
        ("process.cwd.bind(process); require('fs').readFileSync(a);", &[]),
        ("function local(p) { p.cwd(); } local(process);", &[]),
    ];
    check(|findings| labels([(findings.process_escapes, "process"), (findings.fs_escapes, "fs")]), cases);
}

#[test]
fn uses_of_what_may_be_process_or_fs_are_kept_apart() {
    let cases: &[Case] = &[
        ("module.exports = (p) => p.env.TOKEN;", &["env TOKEN"]),
        ("module.exports = (io) => io.writeFileSync(1);", &["write"]),
        ("module.exports = ({ mkdir }) => mkdir(1);", &["write"]),
        ("module.exports = (myFs) => myFs.rename(1);", &["write"]),
        ("module.exports = (io) => io.rm(1);", &["write"]),
        ("module.exports = (io) => io.rename(1, 2);", &["write"]),
        ("module.exports = (io) => io.open(1, 'w');", &["write"]),
        ("module.exports = (name) => process[name].TOKEN;", &["env TOKEN"]),
        ("module.exports = (name) => process[name].write(1);", &[]),
        ("module.exports = (user) => [user.rename(1), user.link, user.open(1, 'r')];", &[]),
        ("module.exports = (p) => [p.env.browser, p.env[name]];", &[]),
        ("process.env.TOKEN;", &[]),
    ];
    let possible = |findings: &Findings| {
        findings.possible_uses.keys().map(describe).chain(findings.possible_write.map(|_| "write".to_owned())).collect()
    };
    check(possible, cases);
}
