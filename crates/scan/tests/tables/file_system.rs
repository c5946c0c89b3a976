//! Writes through `fs`, and the names of files that hold secrets.

use crate::{Case, check, check_file, uses};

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
        ("require('fs').fchmodSync(1, 0o777);", &["write"]),
        ("require('fs').futimes(1, a, b);", &["write"]),
        ("import { open } from 'fs/promises'; (await open(a)).chmod(0o777);", &["write"]),
        ("class A { io = require('fs'); clean() { this.io.cp(a, b); } }", &["write"]),
        ("const io = { ...require('fs') }; io.link(a, b);", &["write"]),
        ("promisifyAll(require('fs')).renameAsync(a, b);", &["write"]),
        ("export { rename as move } from 'fs';", &["write"]),
        ("export { open } from 'fs';", &["write"]),
    ];
    check(uses, cases);
}

#[test]
fn reads_are_not_writes() {
    let cases: &[Case] = &[
        ("require('fs').readFileSync(a);", &[]),
        ("const fs = require('fs'); fs.open('a', 'r', () => {}); fs.writeSync(1, 'a');", &[]),
        ("const { open } = require('fs'); open(a); open(a, () => {}); open(a, 0); open(a, O_RDONLY);", &[]),
        ("import { open } from 'fs/promises'; (await open(a)).read(b);", &[]),
        ("export { readFile } from 'fs';", &[]),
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

#[test]
fn a_path_of_secrets_is_found_however_it_is_put_together() {
    let cases: &[Case] = &[
        ("read(path.join(home, '.config', 'gh', 'hosts.yml'));", &["secrets .config/gh/"]),
        ("read(resolve(home, '.config', 'gcloud'));", &["secrets .config/gcloud"]),
        ("const config = join(home, '.config'); list(join(config, 'gh'));", &["secrets .config/gh/"]),
        ("const a = '.config', b = 'gcloud'; list(`${home}/${a}/${b}`);", &["secrets .config/gcloud"]),
        ("read(join(configHome, 'gh', 'hosts.yml'));", &["secrets .config/gh/"]),
        ("read([home, '.config', 'gh'].join(sep));", &["secrets .config/gh/"]),
        ("read(join(home, ...['.config', 'gh']));", &["secrets .config/gh/"]),
        (r"read('.config\\gcloud\\a');", &["secrets .config/gcloud"]),
        ("read(join('/etc', 'shadow'));", &["secrets /etc/shadow"]),
        ("(pid) => read(`/proc/${pid}/environ`);", &["secrets /proc/self/environ"]),
        ("read('/run/secrets/db');", &["secrets /var/run/secrets"]),
        ("read('.NPMRC');", &["secrets .npmrc"]),
        ("'.npmrc,.netrc'.split(',');", &["secrets .npmrc", "secrets .netrc"]),
        ("run('upload --file=~/.npmrc');", &["secrets .npmrc"]),
        ("read(join(home, '.config', 'ghost')); use(['box', 'shadow'], 'gh');", &[]),
    ];
    check(uses, cases);
}

#[test]
fn files_of_secrets_are_found_in_json() {
    let cases: &[Case] = &[
        (r#"[".npmrc", ".ssh\/config"]"#, &["secrets .npmrc", "secrets .ssh"]),
        (r#"{ "path": [".config", "gh"] }"#, &["secrets .config/gh/"]),
        (r#"{ "help": "Check your .npmrc" }"#, &[]),
    ];
    check_file("/app/node_modules/a/list.json", uses, cases);
}
