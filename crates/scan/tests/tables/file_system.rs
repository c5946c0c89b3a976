//! Writes through `fs`, and the names of files that hold secrets.

use crate::{Case, check, uses};

#[test]
fn writes_are_found() {
    let cases: &[Case] = &[
        ("require('fs').writeFileSync(a, b);", &["write"]),
        ("const fs = require('fs'); fs.promises.rm('a');", &["write"]),
        ("import { renameSync } from 'node:fs';", &["write"]),
        ("import * as fs from 'fs/promises'; fs.mkdir(a);", &["write"]),
        ("const fs = require('fs'); (name) => fs[name]();", &["write"]),
        ("const fs = require('fs'); fs.openSync('a', 'a+');", &["write"]),
        ("require('fs').open(a, flags);", &["write"]),
        ("require('fs').open(...all);", &["write"]),
        ("require('fs').open(a, O_RDONLY | O_CREAT);", &["write"]),
        ("promisify(require('fs').open);", &["write"]),
    ];
    check(uses, cases);
}

#[test]
fn reads_are_not_writes() {
    let cases: &[Case] = &[
        ("require('fs').readFileSync(a);", &[]),
        ("const fs = require('fs'); fs.open('a', 'r', () => {}); fs.writeSync(1, 'a');", &[]),
        ("const { open } = require('fs'); open(a); open(a, () => {}); open(a, 0); open(a, O_RDONLY);", &[]),
        ("const fs = {}; fs.writeFileSync(a, b);", &[]),
    ];
    check(uses, cases);
}

#[test]
fn files_of_secrets_are_found_by_name() {
    let cases: &[Case] = &[
        ("(home) => read(`${home}/.ssh/config`);", &["secrets .ssh"]),
        ("read('.npm' + 'rc');", &["secrets .npmrc"]),
        ("run('cat ~/.aws/credentials');", &["secrets .aws"]),
        ("read('.env.production');", &["secrets .env"]),
        (r"read('keys\\id_rsa');", &["secrets id_rsa"]),
        ("read('/proc/self/environ');", &["secrets /proc/self/environ"]),
        ("throw new Error('Check your .npmrc and try again');", &[]),
        ("read('.environment', 'my.ssh');", &[]),
    ];
    check(uses, cases);
}
