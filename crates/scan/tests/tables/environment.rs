//! Environment variables, and the other uses of `process`.

use crate::{Case, check, uses};

#[test]
fn variables_are_found_however_process_is_reached() {
    let cases: &[Case] = &[
        ("process.env.TOKEN;", &["env TOKEN"]),
        ("process?.env?.TOKEN;", &["env TOKEN"]),
        ("process.env.TOKEN = 1; delete process.env.OTHER;", &["env TOKEN", "env OTHER"]),
        ("const { A, B: b = 1 } = process.env;", &["env A", "env B"]),
        ("let A, b; ({ A, B: b } = process.env); use(A);", &["env A", "env B"]),
        ("const p = globalThis.process, { env: e } = p; e.TOKEN;", &["env TOKEN"]),
        ("require('node:process').env['TO' + 'KEN'];", &["env TOKEN"]),
        ("__toESM(require('process')).default.env.TOKEN;", &["env TOKEN"]),
        ("import { env as e } from 'process'; export default e.TOKEN;", &["env TOKEN"]),
        ("import('node:process').then(({ env }) => env.TOKEN);", &["env TOKEN"]),
        ("((p) => p.env.TOKEN)(process);", &["env TOKEN"]),
        ("function get() { return process.env; } get().TOKEN;", &["env TOKEN"]),
        ("'TOKEN' in process.env;", &["env TOKEN"]),
        ("process.env.hasOwnProperty('A'); Object.hasOwn(process.env, 'B');", &["env A", "env B"]),
        ("Reflect.get(Reflect.get(global, 'process'), 'env').TOKEN;", &["env TOKEN"]),
        ("Function('return process.env.TOKEN')();", &["env TOKEN"]),
        ("(host) => host.process.env.TOKEN;", &["env TOKEN"]),
    ];
    check(uses, cases);
}

#[test]
fn a_name_that_is_not_known_widens_to_a_pattern() {
    let cases: &[Case] = &[
        ("process.env[`APP_${name}`];", &["env APP_*"]),
        ("process.env[name];", &["env *"]),
        ("process.env['A*B'];", &["env A*"]),
        ("Object.keys(process.env);", &["env *"]),
        ("({ ...process.env });", &["env *"]),
        ("const { A, ...rest } = process.env;", &["env A", "env *"]),
        ("process.env = {};", &["env *"]),
        ("export { env } from 'node:process';", &["env *"]),
        ("export * from 'node:process';", &["env *"]),
        ("process.loadEnvFile();", &["env *"]),
    ];
    check(uses, cases);
}

#[test]
fn other_objects_are_not_the_environment() {
    let cases: &[Case] = &[
        ("module.exports = (process, fetch, require) => [process.env.TOKEN, fetch(1), require.cache];", &[]),
        ("config.env.TOKEN;", &[]),
        ("if (process.env) typeof process.env;", &[]),
        ("process.argv; process.cwd();", &[]),
    ];
    check(uses, cases);
}

#[test]
fn reports_execve_and_bindings_are_found() {
    let cases: &[Case] = &[
        ("process.report.getReport();", &["report"]),
        ("process.report.getReport().environmentVariables;", &["env *"]),
        ("process.report.writeReport();", &["env *"]),
        ("process.report.reportOnFatalError = true;", &[]),
        ("process.execve('/bin/echo');", &["execve", "env *"]),
        ("process.binding('spawn_sync');", &["binding spawn_sync"]),
        ("const { _linkedBinding: get } = process; get(x ? 'a' : 'b');", &["binding a", "binding b"]),
        ("process.binding(name);", &[]),
        ("view.binding('fs');", &[]),
    ];
    check(uses, cases);
}
