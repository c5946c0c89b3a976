//! Reads the Node options that affect module loading.
//!
//! `sources` collects the arguments from the command line, `NODE_OPTIONS`, env files and the config file, and
//! [`NodeOptions`] interprets them. A "word" is one command-line argument.

pub mod command_line;
mod config_file;
mod sources;
pub(crate) mod words;

pub use self::config_file::may_be_flag as may_name_config_file;
pub use self::sources::{NodeVersion, ParseEnvFile, Sources};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Preload {
    Require,
    Import,
    Loader,
}

impl Preload {
    pub(crate) fn from_flag(name: &str) -> Option<Self> {
        match name {
            "-r" | "--require" => Some(Self::Require),
            "--import" => Some(Self::Import),
            "--loader" | "--experimental-loader" => Some(Self::Loader),
            _ => None,
        }
    }
}

#[derive(Debug, Default, Clone)]
#[expect(clippy::struct_excessive_bools, reason = "each mirrors a flag of Node's")]
pub struct NodeOptions {
    /// Every option in force, from all sources, in the order in which Node applies them.
    pub words: Vec<String>,
    pub user_conditions: Vec<String>,
    pub preloads: Vec<(Preload, String)>,
    pub no_addons: bool,
    pub preserve_symlinks: bool,
    pub preserve_symlinks_main: bool,
    pub abort_on_uncaught: bool,
    /// True if Node runs `--eval`, `--print` or the REPL instead of a file.
    pub evaluates: bool,
    pub runs_tests: bool,
    pub collects_coverage: bool,
    pub mocks_modules: bool,
    /// True if `import.meta.resolve` accepts a parent URL as its second argument.
    pub resolves_for_others: bool,
    pub permission: bool,
    pub web_workers: bool,
    /// True if a flag changes resolution or reading in a way that we do not reproduce, so both are left to Node.
    pub alters_resolution: bool,
}

impl NodeOptions {
    /// `from_variables` are the flags that variables such as `NODE_PRESERVE_SYMLINKS` stand for.
    pub fn parse(words: Vec<String>, from_variables: &[String]) -> Self {
        // Node honours such a variable only if it was set at start-up. We cannot tell, so Node does the resolving.
        let mut options = Self { alters_resolution: !from_variables.is_empty(), ..Self::default() };
        for flag in from_variables {
            options.apply(flag, None);
        }
        for (name, value, _) in words::options(&words) {
            options.apply(&name, value);
        }
        Self { words, alters_resolution: options.alters_resolution || options.permission, ..options }
    }

    /// The export conditions for `kind`, which is "require" or "import".
    pub fn conditions(&self, kind: &str, module_sync: bool) -> Vec<String> {
        let standard = [(kind, true), ("node", true), ("node-addons", !self.no_addons), ("module-sync", module_sync)];
        let held = standard.into_iter().filter(|(_, holds)| *holds).map(|(name, _)| name.to_owned());
        held.chain(self.user_conditions.iter().cloned()).collect()
    }

    /// Replaces the parsed conditions with those that Node reported for a `require`.
    pub fn adopt_conditions(&mut self, from_node: Vec<String>) {
        let standard = ["require", "node", "node-addons", "module-sync"];
        self.user_conditions = from_node.into_iter().filter(|name| !standard.contains(&name.as_str())).collect();
    }

    pub fn preloads_of(&self, kind: Preload) -> impl Iterator<Item = &str> {
        self.preloads.iter().filter(move |(other, _)| *other == kind).map(|(_, specifier)| specifier.as_str())
    }

    fn apply(&mut self, name: &str, value: Option<&str>) {
        if let (Some(kind), Some(specifier)) = (Preload::from_flag(name), value) {
            return self.preloads.push((kind, specifier.to_owned()));
        }
        let on = !name.starts_with("--no-");
        match name.strip_prefix("--no-").unwrap_or(name.trim_start_matches('-')) {
            "C" | "conditions" => self.user_conditions.extend(value.map(str::to_owned)),
            "addons" => self.no_addons = !on,
            "preserve-symlinks" => self.preserve_symlinks = on,
            "preserve-symlinks-main" => self.preserve_symlinks_main = on,
            "abort-on-uncaught-exception" => self.abort_on_uncaught = on,
            "e" | "eval" | "p" | "pe" | "print" | "i" | "interactive" => self.evaluates |= on,
            "test" => self.runs_tests = on,
            "experimental-test-coverage" => self.collects_coverage = on,
            "experimental-import-meta-resolve" => self.resolves_for_others = on,
            "experimental-test-module-mocks" => self.mocks_modules = on,
            "experimental-permission" | "permission" => self.permission = on,
            "permission-audit" => self.permission |= on,
            "experimental-web-worker" => self.web_workers = on,
            "experimental-default-type"
            | "experimental-import-text"
            | "experimental-network-imports"
            | "experimental-package-map"
            | "experimental-strip-private-modules"
            | "experimental-vfs"
            | "expose-internals" => self.alters_resolution |= on,
            _ => {}
        }
    }
}
