//! What the scan of one file finds.

use std::collections::{BTreeMap, BTreeSet};

use crate::flow::Held;

/// The name under which a module's whole `exports`, or its default export, is known.
pub const DEFAULT_EXPORT: &str = "default";

/// The names of the properties and exports in which a file puts a value that the scan follows, such as `globalThis`.
#[derive(Default, Clone, PartialEq, Eq)]
pub struct HandedOn(pub(crate) BTreeSet<(String, Held)>);

impl HandedOn {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// By specifier, what other files hand on to this one.
pub type Imported = BTreeMap<String, HandedOn>;

/// Something that code does and that no dependency rule shows.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    /// A variable's name. A final star stands for any text, so `*` is the whole environment.
    Env(String),
    /// `process.report.getReport`, whose result lists the variables for whoever may see them.
    Report,
    /// It writes, removes or renames files, or opens one for writing.
    FsWrite,
    /// It names this well-known file of secrets.
    Secrets(&'static str),
    /// `process.execve`, which starts any program.
    Execve,
    /// `fetch`, `WebSocket` or `EventSource`.
    NetworkGlobal(&'static str),
    Host(String),
    /// `eval` or `Function`, with text that is not a literal.
    Evaluation(&'static str),
    ModuleSystem(String),
    Binding(String),
    Obfuscation,
}

/// Each line is where the thing first stands.
#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate fact about the file")]
pub struct Findings {
    /// Specifiers that are written out, or that follow from constants.
    pub specifiers: BTreeMap<String, u32>,
    /// Whether it loads something whose specifier is not known.
    pub computes: bool,
    /// How such specifiers begin, where that is known.
    pub prefixes: BTreeSet<String>,
    /// Whether one of them could be anything.
    pub computes_any: bool,
    /// Strings that may be paths of code.
    pub paths: BTreeSet<String>,

    /// The names under which other files can get `require`, or a function that hands it an argument.
    pub require_names: BTreeSet<String>,
    pub creates_require: bool,
    /// Each name that holds what a module exports: the name, the specifier and the export's own name.
    pub imported_names: BTreeSet<(String, String, String)>,
    /// Each call of an unknown function with a builtin's name: the function's name and the builtin.
    pub builtin_calls: BTreeMap<(String, String), u32>,

    pub uses: BTreeMap<Use, u32>,
    /// Whether `process` goes where the scan cannot follow.
    pub hands_on_process: bool,
    /// What is used of the `env` of objects that may be a `process` from another file.
    pub possible_uses: BTreeMap<Use, u32>,

    /// Whether `fs` goes where the scan cannot follow.
    pub hands_on_fs: bool,
    /// Where it first uses what may be a function of that `fs` which writes.
    pub possible_write: Option<u32>,

    pub handed_on: HandedOn,
    /// What the scan was told of other files.
    pub imported: Imported,

    pub has_test_globals: bool,
    pub parse_error: Option<String>,
}

impl Findings {
    /// Adds what was found in text that this file evaluates at `line`.
    pub(super) fn absorb(&mut self, inner: Self, line: u32) {
        for specifier in inner.specifiers.into_keys() {
            self.specifiers.entry(specifier).or_insert(line);
        }
        for found in inner.uses.into_keys() {
            self.uses.entry(found).or_insert(line);
        }
        self.prefixes.extend(inner.prefixes);
        self.computes |= inner.computes;
        self.computes_any |= inner.computes_any;
        self.hands_on_fs |= inner.hands_on_fs;
        self.hands_on_process |= inner.hands_on_process;
    }
}
