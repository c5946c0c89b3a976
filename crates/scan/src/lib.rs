//! What a file's source asks for and does. Names are followed by scope, and not by spelling.

#![forbid(unsafe_code)]

mod constants;
mod effects;
mod files;
mod findings;
mod flow;
mod functions;
mod handed_on;
mod hosts;
mod obfuscation;
mod sources;
mod stack;

pub use oxc_allocator::Allocator;
use oxc_parser::{ParseOptions, Parser, ParserReturn};
use oxc_semantic::{SemanticBuilder, Stats};
use oxc_span::SourceType;
use policy::path;

pub use self::findings::{DEFAULT_EXPORT, Findings, HandedOn, Imported, Use};
pub use self::sources::is_named_like_require;
pub use self::stack::LARGE_FILE;
pub use self::stack::with_deep_stacks;

pub const EXTENSIONS: [&str; 8] = [".js", ".cjs", ".mjs", ".jsx", ".ts", ".cts", ".mts", ".tsx"];
/// A syntax tree takes about twenty times the size of its text.
pub const MAX_BYTES: usize = 20 << 20;
/// Files that bundlers import. `require` would run one as JavaScript, but it is no surprise if it is none.
const ASSET_EXTENSIONS: [&str; 14] = [
    ".css", ".scss", ".less", ".svg", ".png", ".jpg", ".jpeg", ".gif", ".webp", ".ico", ".html", ".md", ".woff",
    ".woff2",
];

/// Whether text parses as JavaScript and is more than a word or two.
pub fn is_code(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let parses = || !parse(&Allocator::default(), &text, SourceType::unambiguous()).diagnostics.has_errors();
    (text.contains(['(', '=']) || text.contains("import ") || text.contains("export "))
        && stack::with_room_for(bytes, parses) == Some(true)
}

pub fn scan_one(file: &str, bytes: &[u8]) -> Findings {
    scan(file, bytes, &mut Allocator::default())
}

pub fn scan(file: &str, bytes: &[u8], allocator: &mut Allocator) -> Findings {
    scan_importer(file, bytes, Imported::new(), allocator)
}

/// The same, with what the files that it imports hand on.
pub fn scan_importer(file: &str, bytes: &[u8], imported: Imported, allocator: &mut Allocator) -> Findings {
    let extension = path::extension(file);
    if matches!(extension, ".node" | ".wasm") {
        return Findings::default();
    }
    let text = std::str::from_utf8(bytes).map_or_else(|_| String::from_utf8_lossy(bytes), Into::into);
    if extension == ".json" {
        return sources::in_json(file, &text);
    }
    let scanned = if bytes.len() > MAX_BYTES {
        Some(unparsed(&format!("it is larger than {} MiB", MAX_BYTES >> 20)))
    } else if bytes.len() > LARGE_FILE {
        // The memory of a large tree is given back at once.
        stack::with_room_for(bytes, || scan_text(&text, extension, &Allocator::default(), 0, &imported))
    } else {
        allocator.reset();
        let allocator = &mut *allocator;
        let (text, imported) = (&text, &imported);
        stack::with_room_for(bytes, move || scan_text(text, extension, allocator, 0, imported))
    };
    let mut findings = scanned.unwrap_or_else(|| unparsed(TOO_DEEP));
    findings.parse_error = findings.parse_error.filter(|_| !ASSET_EXTENSIONS.contains(&extension));
    Findings { imported, ..findings }
}

const TOO_DEEP: &str = "it is nested too deeply";

fn unparsed(reason: &str) -> Findings {
    Findings { parse_error: Some(reason.to_owned()), ..Findings::default() }
}

/// `depth` counts the `eval` calls that this text stands in.
fn scan_text(text: &str, extension: &str, allocator: &Allocator, depth: u8, imported: &Imported) -> Findings {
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
        return unparsed(TOO_DEEP);
    }
    // Without a guess at its sizes, the builder walks the tree once more to count.
    let share = |bytes_each: usize| u32::try_from(text.len() / bytes_each).unwrap_or_default();
    let sizes = Stats::new(share(8), share(128), share(96), share(32));
    let semantic = SemanticBuilder::new().with_stats(sizes).with_build_nodes(true).build(&parsed.program).semantic;
    let findings = sources::in_program(&semantic, &parsed.module_record, depth, imported);
    Findings { parse_error: parsed.diagnostics.errors().next().map(ToString::to_string), ..findings }
}

fn parse<'a>(allocator: &'a Allocator, text: &'a str, language: SourceType) -> ParserReturn<'a> {
    let options =
        ParseOptions { allow_return_outside_function: true, preserve_parens: false, ..ParseOptions::default() };
    Parser::new(allocator, text, language).with_options(options).parse()
}
