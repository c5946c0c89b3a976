//! `eval` and `Function`.

use crate::{Case, check, loads, uses};

#[test]
fn evaluating_text_that_is_not_constant_is_found() {
    let cases: &[Case] = &[
        ("eval(text);", &["eval"]),
        ("module.exports = (text) => (0, eval)(text);", &["eval"]),
        ("globalThis.eval(text);", &["eval"]),
        ("use(eval);", &["eval"]),
        ("new Function('a', text);", &["Function"]),
        ("module.exports = (text) => (() => {}).constructor(text);", &["Function"]),
        ("a.constructor.constructor(text);", &["Function"]),
        ("Object.getPrototypeOf(async function () {}).constructor(text);", &["Function"]),
        ("(text) => Function.prototype.constructor(text);", &["Function"]),
        ("(text) => Function.apply(null, [text]);", &["Function"]),
        ("(text) => Function.bind(null, text)();", &["Function"]),
        ("(text) => Reflect.construct(Function, [text]);", &["Function"]),
        ("new Function(parameters, 'return 1');", &["Function"]),
        ("new Function(x ? 'a = [1' : 'a = [2', ']', '');", &["Function"]),
        ("const Module = require('module'); new Module()._compile(text, name);", &["module._compile"]),
        ("const m = new module.constructor(); m._compile.call(m, text);", &["module._compile"]),
        ("module._compile(text);", &["module._compile"]),
        ("(texts) => texts.map(Function);", &["Function"]),
    ];
    check(uses, cases);
}

#[test]
fn harmless_uses_are_ignored() {
    let cases: &[Case] = &[
        ("eval('1 + 1'); new Function('a', 'return a');", &[]),
        ("module.exports = { type: Function, is: (f) => f instanceof Function && f.type(1) };", &[]),
        ("Function.prototype.toString.call(Function);", &[]),
        ("page.eval(text); schema._compile(text); new a.constructor(text);", &[]),
    ];
    check(uses, cases);
}

#[test]
fn constant_text_is_scanned_as_code() {
    let cases: &[Case] = &[
        ("Function('return this')().fetch(1);", &["fetch"]),
        ("new Function('a = process.env.TOKEN', 'return a');", &["env TOKEN"]),
        ("new Function('a = [1', 'fetch(1)]', 'return this');", &["fetch"]),
        ("module._compile('process.env.TOKEN', name);", &["env TOKEN"]),
        ("eval('process').env.TOKEN;", &["env TOKEN"]),
        (r#"eval("eval('process.env.TOKEN')");"#, &["env TOKEN"]),
        (r#"eval("eval(`eval('1')`)");"#, &["eval"]),
    ];
    check(uses, cases);
}

#[test]
fn evaluated_text_can_load_modules() {
    let cases: &[Case] = &[
        (r#"eval("require('os')");"#, &["os"]),
        ("eval('require')('os');", &["os"]),
        ("module.exports = eval('(name) => import(name)');", &["computes", "*"]),
        ("module.exports = new Function('name', 'return import(name)');", &["computes", "*"]),
        ("eval('quire'.replace(/^/, 're'))('os');", &["os", "computes", "*"]),
        ("eval(text);", &[]),
    ];
    check(loads, cases);
}
