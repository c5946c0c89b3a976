//! Recognizes the `fs` functions that write.

use oxc_ast::ast::{Argument, CallExpression, Expression};
use oxc_span::GetSpan;

use super::flow::Flow;
use super::tree::name_of_callee;

/// True for the name of an `fs` function that writes. `write` is left out: it needs a file that was already opened for
/// writing, and is mostly used for standard output.
pub(super) fn is_writer(name: &str) -> bool {
    // Libraries that promisify `fs` add the suffix `Async`.
    let name = name.strip_suffix("Sync").or_else(|| name.strip_suffix("Async")).unwrap_or(name);
    is_commonly_named_writer(name)
        || changes_metadata(name.strip_prefix(['f', 'l']).unwrap_or(name))
        || matches!(name, "FileWriteStream" | "WriteStream" | "appendFile" | "createWriteStream" | "writeFile")
        || matches!(name, "copyFile" | "mkdir" | "mkdtemp" | "mkdtempDisposable" | "symlink")
        || matches!(name, "ftruncate" | "rm" | "rmdir" | "unlink")
}

/// True for the functions that change a file even if it was opened only for reading.
pub(super) fn changes_metadata(name: &str) -> bool {
    matches!(name, "chmod" | "chown" | "utimes")
}

/// True for the functions that write, but whose names many other objects use too.
fn is_commonly_named_writer(name: &str) -> bool {
    matches!(name, "Utf8Stream" | "cp" | "link" | "rename" | "truncate")
}

/// True if the method `name` is probably an `fs` function that writes, judging only by its name and its object's name.
pub(super) fn is_named_like_writer(name: &str, object: Option<&str>) -> bool {
    let is_named_fs = |object: &str| object.to_ascii_lowercase().contains("fs") || object == "promises";
    is_writer(name) && (!is_commonly_named_writer(name) || object.is_some_and(is_named_fs))
}

/// True if a function with a common name is called with the arguments that the `fs` function of that name needs.
pub(super) fn is_called_like_writer(call: &CallExpression) -> bool {
    let is_write_flag = |flags: &str| flags.len() <= 3 && flags.contains(['a', 'w', '+']);
    match (name_of_callee(&call.callee), &call.arguments[..]) {
        (Some("cp" | "link" | "rename"), [_, _, ..]) | (Some("truncate"), [_, ..]) => true,
        (Some("open" | "openSync"), [_, Argument::StringLiteral(flags), ..]) => is_write_flag(&flags.value),
        _ => false,
    }
}

impl<'a> Flow<'_, 'a> {
    /// True unless the arguments of an `fs.open` call show that it only reads.
    pub(super) fn opens_for_writing(&self, arguments: &'a [Argument<'a>]) -> bool {
        let Some(flags) = arguments.get(1) else { return arguments.iter().any(Argument::is_spread) };
        let only_reads = |flags: &'a Expression<'a>| {
            let source = flags.span().source_text(self.tree.0.source_text());
            flags.is_function()
                || flags.is_number_0()
                || (source.contains("O_RDONLY")
                    && !["O_CREAT", "O_RDWR", "O_TRUNC", "O_WRONLY"].iter().any(|flag| source.contains(flag)))
                || self
                    .texts(flags)
                    .iter()
                    .all(|text| text.is_complete && matches!(text.start.as_str(), "r" | "rs" | "sr"))
        };
        !flags.as_expression().is_some_and(only_reads)
    }
}
