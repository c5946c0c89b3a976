//! What a file's source asks to load. Nothing is run.

use std::collections::BTreeSet;

use oxc_allocator::Allocator;
use oxc_parser::{ParseOptions, Parser, ParserReturn};
use oxc_span::SourceType;
use policy_resolve::path;

use super::requests;

pub const EXTENSIONS: [&str; 8] = [".js", ".cjs", ".mjs", ".jsx", ".ts", ".cts", ".mts", ".tsx"];
/// The parser recurses. Only the part of a stack that is used takes memory.
const STACK_BYTES: usize = 1 << 30;
const MAX_NESTING: usize = 50_000;

#[derive(Default)]
pub struct Asks {
    /// Specifiers that are written out.
    pub specifiers: BTreeSet<String>,
    /// Builtins passed to a function from another file, which may be a bundler's `require` under a short name.
    pub passed_on: BTreeSet<String>,
    pub computes: bool,
    /// Whether `require` gets another name here.
    pub makes_alias: bool,
    pub parse_error: Option<String>,
}

/// Runs `work` with threads that can parse.
pub fn with_deep_stacks<T: Send>(work: impl FnOnce() -> T + Send) -> T {
    match rayon::ThreadPoolBuilder::new().stack_size(STACK_BYTES).build() {
        Ok(pool) => pool.install(work),
        Err(_) => work(),
    }
}

/// Whether text parses as JavaScript and is more than a word or two.
pub fn is_code(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    (text.contains(['(', '=']) || text.contains("import ") || text.contains("export "))
        && !is_nested_too_deeply(bytes)
        && !parse(&Allocator::default(), &text, SourceType::unambiguous()).diagnostics.has_errors()
}

pub fn scan(file: &str, bytes: &[u8], allocator: &mut Allocator) -> Asks {
    let extension = path::extension(file);
    if !extension.is_empty() && !EXTENSIONS.contains(&extension) {
        return Asks::default();
    }
    if is_nested_too_deeply(bytes) {
        return Asks { parse_error: Some("it is nested too deeply".to_owned()), ..Asks::default() };
    }
    allocator.reset();
    let text = std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    let language = match extension {
        "" | ".js" => SourceType::unambiguous(),
        _ => SourceType::from_extension(&extension[1..]).unwrap_or_default(),
    };
    let mut parsed = parse(allocator, &text, language);
    if parsed.diagnostics.has_errors() && extension == ".js" {
        let retries = [language.with_jsx(true), SourceType::mjs().with_jsx(true)].into_iter();
        let clean =
            retries.map(|language| parse(allocator, &text, language)).find(|retry| !retry.diagnostics.has_errors());
        parsed = clean.unwrap_or(parsed);
    }
    Asks { parse_error: parsed.diagnostics.errors().next().map(ToString::to_string), ..requests::find(&parsed) }
}

fn parse<'a>(allocator: &'a Allocator, text: &'a str, language: SourceType) -> ParserReturn<'a> {
    let options =
        ParseOptions { allow_return_outside_function: true, preserve_parens: false, ..ParseOptions::default() };
    Parser::new(allocator, text, language).with_options(options).parse()
}

/// A rough count, made in blocks so that it costs next to nothing.
fn is_nested_too_deeply(bytes: &[u8]) -> bool {
    let tally = |block: &[u8], [a, b, c]: [u8; 3]| {
        usize::from(block.iter().fold(0u8, |sum, byte| sum + u8::from(*byte == a || *byte == b || *byte == c)))
    };
    let mut depth = 0;
    bytes.len() > MAX_NESTING
        && bytes.chunks(192).any(|block| {
            depth = (depth + tally(block, *b"([{")).saturating_sub(tally(block, *b")]}"));
            depth > MAX_NESTING
        })
}
