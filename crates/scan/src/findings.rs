//! The result of scanning one file.

use std::collections::{BTreeMap, BTreeSet};

use crate::flow::Tracked;

/// The export name that stands for an ES module's default export, and for the whole of `module.exports`.
pub const DEFAULT_EXPORT: &str = "default";

/// The tracked values that a file stores in properties or exports, each with the name it is stored under. For example,
/// `exports.root = globalThis` stores the global object under `root`.
#[derive(Default, Clone, PartialEq, Eq)]
pub struct ExportedValues(pub(crate) BTreeSet<(String, Tracked)>);

impl ExportedValues {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

/// For each specifier that a file imports, the tracked values that the imported file exports.
pub type Imported = BTreeMap<String, ExportedValues>;

/// Something sensitive that code does, other than loading a module.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Use {
    /// Uses this environment variable. A final `*` matches any text, so `*` alone means the whole environment.
    Env(String),
    /// Uses `process.report.getReport`. The report lists the environment variables if the caller may read them.
    Report,
    /// Writes, removes or renames files, or opens one for writing.
    FsWrite,
    /// Mentions this well-known file or directory of secrets, such as `.npmrc`.
    Secrets(&'static str),
    /// Uses `process.execve`, which can start any program.
    Execve,
    /// Uses `fetch`, `WebSocket` or `EventSource`.
    NetworkGlobal(&'static str),
    /// Mentions this host name or IP address. `*.example.net` means that the first label is computed.
    Host(String),
    /// Uses `eval`, `Function` or a module's `_compile` with code that the scan cannot read.
    Evaluation(&'static str),
    /// Changes Node's module loader or looks into other modules. The text names the part that is used.
    ModuleSystem(String),
    /// Calls `process.binding` with this name.
    Binding(String),
    /// Shows signs of having been obfuscated.
    Obfuscation,
}

/// Everything that was found in one file. Each `u32` is the line, counted from 1, where the finding first appears.
#[derive(Default)]
#[expect(clippy::struct_excessive_bools, reason = "each is a separate fact about the file")]
pub struct Findings {
    /// The specifiers that the file loads or resolves, if they are literals or can be worked out from constants.
    pub specifiers: BTreeMap<String, u32>,
    /// True if the file loads a specifier that is only known at run time.
    pub computes: bool,
    /// The known starts of computed specifiers, such as `./locale/` for `require('./locale/' + name)`.
    pub prefixes: BTreeSet<String>,
    /// True if a computed specifier has no known directory or package, so that it could be anything.
    pub computes_any: bool,
    /// Strings that look like the path of a script, such as the argument of `new Worker('./job.js')`.
    pub paths: BTreeSet<String>,

    /// The properties and exports through which other files can get `require`, or a function that passes its argument
    /// to `require`.
    pub require_names: BTreeSet<String>,
    /// True if the file calls `createRequire`.
    pub creates_require: bool,
    /// The file's imports, as (local name, specifier, export name). Builtins are left out.
    pub imported_names: BTreeSet<(String, String, String)>,
    /// Calls such as `load('os')`, as (function name, builtin). The function may turn out to be a wrapper of `require`
    /// from another file.
    pub builtin_calls: BTreeMap<(String, String), u32>,

    pub uses: BTreeMap<Use, u32>,
    /// True if `process` or the global object is passed to code that the scan cannot follow.
    pub process_escapes: bool,
    /// Variables read from the `env` of an unknown object, as in `(p) => p.env.TOKEN`. They count only if some file of
    /// the package has [`Self::process_escapes`].
    pub possible_uses: BTreeMap<Use, u32>,

    /// True if `fs` is passed to code that the scan cannot follow.
    pub fs_escapes: bool,
    /// The first use of a name such as `writeFile` on any object. It counts only if some file of the package has
    /// [`Self::fs_escapes`].
    pub possible_write: Option<u32>,

    pub handed_on: ExportedValues,
    /// The argument that [`scan_importer`](crate::scan_importer) was given.
    pub imported: Imported,

    /// True if the file uses a test runner's global, such as `describe`.
    pub has_test_globals: bool,
    /// Why the file could not be parsed. If this is set, the other findings may be incomplete.
    pub parse_error: Option<String>,
}

impl Findings {
    /// Adds the findings of a string that this file evaluates. They are all placed at `offset`, where the call is.
    pub(super) fn add_evaluated(&mut self, inner: Self, offset: u32) {
        for specifier in inner.specifiers.into_keys() {
            self.specifiers.entry(specifier).or_insert(offset);
        }
        for found in inner.uses.into_keys() {
            self.uses.entry(found).or_insert(offset);
        }
        for found in inner.possible_uses.into_keys() {
            self.possible_uses.entry(found).or_insert(offset);
        }
        self.possible_write = self.possible_write.or(inner.possible_write.map(|_| offset));
        self.prefixes.extend(inner.prefixes);
        self.computes |= inner.computes;
        self.computes_any |= inner.computes_any;
        self.fs_escapes |= inner.fs_escapes;
        self.process_escapes |= inner.process_escapes;
    }
}
