//! Reads the source of one file, and reports what it loads and which sensitive things it does. Nothing is executed.
//!
//! [`scan`] takes a file's name and bytes and returns [`Findings`]. The caller decides which files to scan and what the
//! findings mean for a package. A scan has these steps:
//!
//! 1. `stack` makes sure that the thread's stack is large enough, and oxc parses the file and resolves its scopes.
//! 2. `sources` visits each syntax node once. It finds where a tracked value, such as `require` or `process`, enters
//!    the file. It passes every node to `obfuscation`, and strings to `strings`, which asks `hosts` and `secrets`.
//! 3. `flow` follows each tracked value to the places that use it. `handed_on` continues through properties and
//!    exports.
//! 4. `effects` turns each use into a finding.
//!
//! A JSON file has only strings, and `json` reads it without these steps.
//!
//! Two modules answer questions for these steps: `constants` works out which strings an expression can be, and `tree`
//! looks up declarations and callers.
//!
//! Variables are identified by scope, so an alias of `require` counts and a parameter that is merely named `require`
//! does not. The scan is a best effort: code that is written to hide from it can succeed. The tables in `tests/tables`
//! show what is and is not found.

#![forbid(unsafe_code)]

mod constants;
mod effects;
mod files;
mod findings;
mod flow;
mod handed_on;
mod hosts;
mod inspect;
mod json;
mod obfuscation;
mod secrets;
mod sources;
mod stack;
mod strings;
mod top_level_domains;
mod tree;

pub use oxc_allocator::Allocator;
use oxc_parser::{ParseOptions, Parser, ParserReturn};
use oxc_semantic::{Semantic, SemanticBuilder, Stats};
use oxc_span::SourceType;
use policy::path;

pub use self::findings::{DEFAULT_EXPORT, ExportedValues, Findings, Imported, Use};
pub use self::inspect::{BuiltinUse, Inspection, inspect};
pub use self::sources::is_named_like_require;
pub use self::stack::LARGE_FILE;
pub use self::stack::with_deep_stacks;

/// The extensions of JavaScript and TypeScript files.
pub const EXTENSIONS: [&str; 8] = [".js", ".cjs", ".mjs", ".jsx", ".ts", ".cts", ".mts", ".tsx"];
/// Larger files are not parsed, because a syntax tree takes about twenty times the memory of its source.
pub const MAX_BYTES: usize = 20 << 20;
/// Files that bundlers import. They are scanned because `require` would run them as JavaScript, but a parse error in
/// one is expected and is not reported.
const ASSET_EXTENSIONS: [&str; 14] = [
    ".css", ".scss", ".less", ".svg", ".png", ".jpg", ".jpeg", ".gif", ".webp", ".ico", ".html", ".md", ".woff",
    ".woff2",
];

/// True if the bytes parse as JavaScript and contain a call, an assignment, an import or an export. The second test
/// rules out text such as `MIT`, which also parses.
pub fn is_code(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let parses = || !parse(&Allocator::default(), &text, SourceType::unambiguous()).diagnostics.has_errors();
    (text.contains(['(', '=']) || text.contains("import ") || text.contains("export "))
        && stack::with_stack_for(bytes, parses) == Some(true)
}

/// Scans a single file. To scan many, use [`scan`], which reuses memory.
pub fn scan_one(file: &str, bytes: &[u8]) -> Findings {
    scan(file, bytes, &mut Allocator::default())
}

/// Scans a file, reusing the memory of `allocator`. The extension of `file` selects the language.
pub fn scan(file: &str, bytes: &[u8], allocator: &mut Allocator) -> Findings {
    scan_importer(file, bytes, Imported::new(), allocator)
}

/// Like [`scan`], but also follows the tracked values that the file receives from the files it imports.
pub fn scan_importer(file: &str, bytes: &[u8], imported: Imported, allocator: &mut Allocator) -> Findings {
    let extension = path::extension(file);
    if matches!(extension, ".node" | ".wasm") {
        return Findings::default();
    }
    let text = std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    if extension == ".json" {
        return json::scan(file, &text);
    }
    let scanned = if bytes.len() > MAX_BYTES {
        Some(unparsed(&format!("it is larger than {} MiB", MAX_BYTES >> 20)))
    } else if bytes.len() > LARGE_FILE {
        // A large file gets its own allocator, so that its memory is freed as soon as the scan ends.
        stack::with_stack_for(bytes, || scan_text(&text, extension, &Allocator::default(), 0, &imported))
    } else {
        allocator.reset();
        let allocator = &mut *allocator;
        let (text, imported) = (&text, &imported);
        stack::with_stack_for(bytes, move || scan_text(text, extension, allocator, 0, imported))
    };
    let mut findings = scanned.unwrap_or_else(|| unparsed(TOO_DEEP));
    findings.parse_error = findings.parse_error.filter(|_| !ASSET_EXTENSIONS.contains(&extension));
    Findings { imported, ..findings }
}

const TOO_DEEP: &str = "it is nested too deeply";

fn unparsed(reason: &str) -> Findings {
    Findings { parse_error: Some(reason.to_owned()), ..Findings::default() }
}

/// Parses and scans source code. `depth` is the number of `eval` or `Function` calls that the code is nested in.
fn scan_text(text: &str, extension: &str, allocator: &Allocator, depth: u8, imported: &Imported) -> Findings {
    let findings = with_tree(text, extension, allocator, |semantic, parsed| {
        let findings = sources::in_program(semantic, &parsed.module_record, depth, imported);
        Findings { parse_error: parsed.diagnostics.errors().next().map(ToString::to_string), ..findings }
    });
    findings.unwrap_or_else(|| unparsed(TOO_DEEP))
}

/// Parses source code, resolves its scopes, and calls `visit`. Returns `None` if the code nests too deeply.
fn with_tree<T>(
    text: &str,
    extension: &str,
    allocator: &Allocator,
    visit: impl for<'a> FnOnce(&Semantic<'a>, &ParserReturn<'a>) -> T,
) -> Option<T> {
    let is_javascript = extension == ".js" || !EXTENSIONS.contains(&extension);
    let language = if is_javascript {
        SourceType::unambiguous()
    } else {
        SourceType::from_extension(&extension[1..]).unwrap_or_default()
    };
    let mut parsed = parse(allocator, text, language);
    if parsed.diagnostics.has_errors() && is_javascript {
        let retries = [language.with_jsx(true), SourceType::mjs().with_jsx(true)].into_iter();
        let clean =
            retries.map(|language| parse(allocator, text, language)).find(|retry| !retry.diagnostics.has_errors());
        parsed = clean.unwrap_or(parsed);
    }
    if stack::is_too_deep(&parsed.program) {
        return None;
    }
    // Estimated counts of nodes, scopes, symbols and references spare the builder an extra walk to count them.
    let estimate = |bytes_each: usize| u32::try_from(text.len() / bytes_each).unwrap_or_default();
    let sizes = Stats::new(estimate(8), estimate(128), estimate(96), estimate(32));
    let semantic = SemanticBuilder::new().with_stats(sizes).with_build_nodes(true).build(&parsed.program).semantic;
    Some(visit(&semantic, &parsed))
}

fn parse<'a>(allocator: &'a Allocator, text: &'a str, language: SourceType) -> ParserReturn<'a> {
    let options =
        ParseOptions { allow_return_outside_function: true, preserve_parens: false, ..ParseOptions::default() };
    Parser::new(allocator, text, language).with_options(options).parse()
}

/// True if `path` is, or is in, a well-known file or directory of secrets.
pub fn names_secrets(path: &str) -> bool {
    !secrets::in_text(path).is_empty()
}
