//! The Node options that bear on loading.

use serde_json::Value;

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
pub struct Flags {
    pub user_conditions: Vec<String>,
    pub preloads: Vec<(Preload, String)>,
    pub no_addons: bool,
    pub preserve_symlinks: bool,
    pub preserve_symlinks_main: bool,
    pub abort_on_uncaught: bool,
    /// The program is a string, or the REPL.
    pub evaluates: bool,
    pub runs_tests: bool,
    pub web_workers: bool,
    /// A flag changes resolution in a way that only Node knows.
    pub alters_resolution: bool,
}

impl Flags {
    pub fn parse(node_options: &str, exec_argv: &[String], preserve_symlinks: bool) -> Self {
        let mut flags = Self { preserve_symlinks, ..Self::default() };
        for words in [&configured(exec_argv), &split_options(node_options), exec_argv] {
            for (name, value, _) in options(words) {
                flags.apply(&name, value);
            }
        }
        flags
    }

    /// The conditions of `require` or of `import`, whichever `kind` names.
    pub fn conditions(&self, kind: &str, module_sync: bool) -> Vec<String> {
        let standard = [(kind, true), ("node", true), ("node-addons", !self.no_addons), ("module-sync", module_sync)];
        let held = standard.into_iter().filter(|(_, holds)| *holds).map(|(name, _)| name.to_owned());
        held.chain(self.user_conditions.iter().cloned()).collect()
    }

    pub fn refuse_unchecked_routes(&self) -> policy::Result<()> {
        if self.web_workers {
            let reason = "policy-hook cannot check the scripts of --experimental-web-worker, which Node reads and \
                runs outside its module system. Remove the flag, and use node:worker_threads.";
            return Err(policy::Error::AccessDenied(reason.to_owned()));
        }
        Ok(())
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
            "experimental-web-worker" => self.web_workers = on,
            "experimental-default-type"
            | "experimental-import-text"
            | "experimental-network-imports"
            | "experimental-package-map"
            | "experimental-permission"
            | "experimental-strip-private-modules"
            | "experimental-vfs"
            | "expose-internals"
            | "permission"
            | "permission-audit" => self.alters_resolution |= on,
            _ => {}
        }
    }
}

/// Each option's name, its value and the words that it spans. Node lets no separate value begin with a dash.
pub(crate) fn options(words: &[String]) -> impl Iterator<Item = (String, Option<&str>, std::ops::Range<usize>)> {
    words.iter().enumerate().filter(|(_, word)| word.starts_with('-')).map(|(at, word)| {
        let next = words.get(at + 1).filter(|next| !next.starts_with('-'));
        let (name, value, count) = match word.split_once('=') {
            Some((name, value)) => (name, Some(value), 1),
            None => (word.as_str(), next.map(String::as_str), 1 + usize::from(next.is_some())),
        };
        (name.replace('_', "-"), value, at..at + count)
    })
}

/// Splits `NODE_OPTIONS`: spaces part words, except in double quotes, where a backslash escapes.
pub(crate) fn split_options(text: &str) -> Vec<String> {
    let mut words = vec![String::new()];
    let mut quoted = false;
    let mut characters = text.chars();
    while let Some(character) = characters.next() {
        let last = words.len() - 1;
        match character {
            '"' => quoted = !quoted,
            '\\' if quoted => words[last].extend(characters.next()),
            ' ' if !quoted => words.push(String::new()),
            _ => words[last].push(character),
        }
    }
    words.retain(|word| !word.is_empty());
    words
}

pub(crate) fn join_options(words: &[String]) -> String {
    let quote = |word: &String| {
        if word.contains([' ', '"']) {
            format!("\"{}\"", word.replace('\\', "\\\\").replace('"', "\\\""))
        } else {
            word.clone()
        }
    };
    words.iter().map(quote).collect::<Vec<_>>().join(" ")
}

/// The options in Node's configuration file, which show in neither `execArgv` nor `NODE_OPTIONS`.
fn configured(exec_argv: &[String]) -> Vec<String> {
    let file = options(exec_argv).filter(|(name, ..)| name.ends_with("config-file")).last();
    let text = file.and_then(|(_, value, _)| std::fs::read(value.unwrap_or("node.config.json")).ok());
    let Some(Value::Object(sections)) = text.and_then(|text| serde_json::from_slice(&text).ok()) else {
        return Vec::new();
    };
    let mut words = Vec::from_iter(sections.contains_key("permission").then(|| "--permission".to_owned()));
    for (name, setting) in sections.values().filter_map(Value::as_object).flatten() {
        for value in setting.as_array().map_or(std::slice::from_ref(setting), Vec::as_slice) {
            words.push(match value {
                Value::String(text) => format!("--{name}={text}"),
                Value::Bool(false) => format!("--no-{name}"),
                _ => format!("--{name}"),
            });
        }
    }
    words
}
