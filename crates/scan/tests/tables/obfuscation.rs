//! Signs of obfuscation. Each sign is tested beside ordinary code that resembles it.

use crate::{Case, check, uses};

const FOUND: &[&str] = &["obfuscation"];

/// `text` with each character written as a `\x` escape.
fn escaped(text: &str) -> String {
    text.bytes().map(|byte| format!("\\x{byte:02x}")).collect::<Vec<_>>().concat()
}

/// A string literal of variation selectors, which are invisible.
fn invisible(offsets: impl Iterator<Item = u32>) -> String {
    format!("use('{}');", offsets.map(|offset| char::from_u32(0xe0100 + offset).unwrap()).collect::<String>())
}

#[test]
fn the_structures_that_obfuscators_write_are_found() {
    let cases: &[Case] = &[
        ("var _0x1a2b, _0x2b3c, _0x3c4d, _0x4d5e, _0x5e6f;", FOUND),
        ("var _0x1a2b, _0x2b3c, _0x3c4d, _0x4d5e;", &[]),
        ("try { a(); } catch { list['push'](list['shift']()); }", FOUND),
        ("queue.push(queue.shift());", &[]),
        ("function a() { var b = ['c', 'd']; a = function () { return b; }; return a(); }", FOUND),
        ("function a() { var b = [c, d]; a = function () { return b; }; return a(); }", &[]),
        ("use(function(p,a,c,k,e,d){});", FOUND),
        ("!function(e,t){e.a=t(1,2)}(this,function(n,r){return n+r});", &[]),
    ];
    check(uses, cases);
}

#[test]
fn encoded_text_is_found_but_tables_are_not() {
    let signatures = ["GIFa", "RIFF", "WEBP", "ftyp", "OggS", "fLaC", "WAVE"];
    let table = signatures.map(|name| format!("{name}: '{}'", escaped(name))).join(", ");
    let cases: &[Case] = &[
        (&format!("use('{}');", escaped("these words are hidden from a reader")), FOUND),
        (&format!("use('{}');", escaped("abcdefghijklmnopqrstuvwxyz")), &[]),
        (&format!("module.exports = {{ {table} }};"), &[]),
        (&"f(0x1);".repeat(100), FOUND),
        (&"f(0x1);\n".repeat(100), &[]),
        (&format!("{}[]", "(![]+[])+".repeat(120)), FOUND),
        (&invisible("harmless words here".bytes().map(u32::from)), FOUND),
        (&invisible(0..200), &[]),
    ];
    check(uses, cases);
}
