//! Recognizes the `fs` functions that write, and the names of files that hold secrets.

use oxc_ast::ast::{Argument, Expression};
use oxc_span::GetSpan;

use super::flow::Flow;

/// Functions that write, listed without `Sync`. `write` is left out: it needs a file that was already opened for
/// writing, and is mostly used for standard output.
const WRITERS: [&str; 13] = [
    "WriteStream",
    "appendFile",
    "copyFile",
    "createWriteStream",
    "lchmod",
    "lchown",
    "lutimes",
    "mkdir",
    "mkdtemp",
    "mkdtempDisposable",
    "rmdir",
    "symlink",
    "writeFile",
];
/// Functions that write, but whose names many other objects use too.
const COMMONLY_NAMED_WRITERS: [&str; 10] =
    ["Utf8Stream", "chmod", "chown", "cp", "link", "rename", "rm", "truncate", "unlink", "utimes"];
const SECRET_FILES: [&str; 24] = [
    ".aws",
    ".azure",
    ".bash_history",
    ".docker",
    ".env",
    ".git-credentials",
    ".gnupg",
    ".kube",
    ".netrc",
    ".npmrc",
    ".pgpass",
    ".pypirc",
    ".ssh",
    ".vault-token",
    ".yarnrc",
    ".yarnrc.yml",
    ".zsh_history",
    "_netrc",
    "application_default_credentials.json",
    "id_dsa",
    "id_ecdsa",
    "id_ed25519",
    "id_rsa",
    "wallet.dat",
];
const SECRET_PATHS: [&str; 5] =
    [".config/gcloud", ".config/gh/", "/etc/shadow", "/proc/self/environ", "/var/run/secrets"];
/// Longer strings are not searched for files of secrets.
const MAX_TEXT_LENGTH: usize = 300;

pub(super) fn is_writer(name: &str) -> bool {
    let name = name.strip_suffix("Sync").unwrap_or(name);
    WRITERS.contains(&name) || COMMONLY_NAMED_WRITERS.contains(&name)
}

/// True if the method `name` is probably an `fs` function that writes, judging only by its name and its object's name.
pub(super) fn is_named_like_writer(name: &str, object: Option<&str>) -> bool {
    let is_named_fs = object.is_some_and(|object| object.to_ascii_lowercase().contains("fs") || object == "promises");
    is_writer(name) && (is_named_fs || !COMMONLY_NAMED_WRITERS.contains(&name))
}

/// The files of secrets that `text` names. In text with several words, only a word that starts like a path counts. So
/// `cat ~/.npmrc` is found, and `Check your .npmrc` is not.
pub(super) fn secrets_in(text: &str) -> impl Iterator<Item = &'static str> {
    let words = Some(text)
        .filter(|text| text.len() < MAX_TEXT_LENGTH)
        .into_iter()
        .flat_map(|text| text.split([' ', '"', '\'']));
    let paths = words.filter(move |word| word.len() == text.len() || word.starts_with(['~', '$', '/', '%']));
    paths.flat_map(|path| {
        let steps = path.split(['/', '\\']).map(|step| if step.starts_with(".env.") { ".env" } else { step });
        let files = steps.filter_map(|step| SECRET_FILES.into_iter().find(|known| *known == step));
        files.chain(SECRET_PATHS.into_iter().filter(move |known| path.contains(known)))
    })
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
