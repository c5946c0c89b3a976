//! Code that changes Node's loader or looks into other modules.

use crate::{Case, check, uses};

#[test]
fn changes_to_the_loader_are_found() {
    let cases: &[Case] = &[
        ("require('module')._load = () => {};", &["Module._load"]),
        ("module.constructor._resolveFilename = f;", &["Module._resolveFilename"]),
        ("shimmer.wrap(require('module'), '_load', f);", &["Module._load"]),
        ("import { registerHooks } from 'node:module'; registerHooks({});", &["module.registerHooks"]),
        ("require('node:module').register(a);", &["module.register"]),
        ("require.extensions['.ts'] = f;", &["require.extensions"]),
        ("export { register } from 'node:module';", &["module.register"]),
        ("Object.assign(require.extensions, { '.ts': f });", &["require.extensions"]),
        ("Object.defineProperties(require('module')._extensions, more);", &["require.extensions"]),
        ("require('module')._extensions = mine;", &["require.extensions"]),
        ("Object.assign(require('module'), { _load: f });", &["Module._load"]),
        ("require('module')[name] = f;", &["a computed property of Module"]),
        ("require('module').prototype.require = f;", &["Module.prototype"]),
        ("patch(module.__proto__);", &["Module.prototype"]),
    ];
    check(uses, cases);
}

#[test]
fn access_to_other_modules_is_found() {
    let cases: &[Case] = &[
        ("delete require.cache[a];", &["require.cache"]),
        ("require('module')._cache;", &["require.cache"]),
        ("module.parent.children;", &["another module's children"]),
        ("require.main.exports;", &["another module's exports"]),
        ("process.mainModule.require = f;", &["another module's require"]),
        (
            "require('diagnostics_channel').subscribe('tracing:module.require:end', f);",
            &["the diagnostics channel of the loaders"],
        ),
    ];
    check(uses, cases);
}

#[test]
fn ordinary_uses_of_modules_are_ignored() {
    let cases: &[Case] = &[
        ("module.exports = 1; module.children;", &[]),
        ("if (require.main === module || !module.parent) main();", &[]),
        ("require.extensions['.js']; Object.assign({}, require.extensions);", &[]),
        ("require('module')._resolveFilename(a); require('module').builtinModules;", &[]),
        ("require('diagnostics_channel').channel('d').publish(1);", &[]),
        ("log('module.require');", &[]),
    ];
    check(uses, cases);
}
