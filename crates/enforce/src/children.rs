//! The options and environment that put a worker or a child process under the same policy.

use policy::href;
use policy_resolve::path;

use crate::flags::{Preload, join_options, options, split_options};
use crate::{Policy, real_path, variables, working_folder};

/// Rewrites Node's options so that this package is the first preload.
pub struct Preloader {
    home: String,
    /// Where relative preloads were taken from.
    first_folder: String,
}

impl Preloader {
    /// `home` is the folder of this package.
    pub fn new(home: &str) -> Self {
        Self { home: home.to_owned(), first_folder: working_folder() }
    }

    /// Whether a preload flag's value names this package.
    pub fn is_own(&self, specifier: &str) -> bool {
        if matches!(specifier, "policy-hook" | "policy-hook/loader") {
            return true;
        }
        let from_url = href::parse(specifier).and_then(|url| href::to_path(&url));
        let Some(file) = from_url.or_else(|| href::is_relative(specifier).then(|| specifier.to_owned())) else {
            return false;
        };
        let file = path::resolve(&self.first_folder, &file);
        let home = real_path(&self.home).unwrap_or_default();
        let entries = [path::child(&home, "policy-hook.js"), path::child(&home, "loader.mjs"), home];
        [file.clone() + ".js", file].iter().find_map(|file| real_path(file)).is_some_and(|real| entries.contains(&real))
    }

    /// `words` with this package as the first preload, by a path that holds in any working folder.
    pub fn lead(&self, words: &[String]) -> Vec<String> {
        let is_own = |name: &str, value: Option<&str>| {
            Preload::from_flag(name).and(value).is_some_and(|value| self.is_own(value))
        };
        let own: Vec<_> =
            options(words).filter(|(name, value, _)| is_own(name, *value)).map(|(.., span)| span).collect();
        let others = words.iter().enumerate().filter(|(at, _)| !own.iter().any(|span| span.contains(at)));
        let preload = ["--require".to_owned(), path::child(&self.home, "policy-hook.js")];
        preload.into_iter().chain(others.map(|(_, word)| word.clone())).collect()
    }

    /// The same for the text of `NODE_OPTIONS`.
    pub fn with_preload(&self, node_options: &str) -> String {
        join_options(&self.lead(&split_options(node_options)))
    }

    /// The preloads in `NODE_OPTIONS` run before those on the command line, so this package must lead them too.
    pub fn lead_node_options(&self, text: &str) -> String {
        let has_preloads = options(&split_options(text)).any(|(name, ..)| Preload::from_flag(&name).is_some());
        if has_preloads { self.with_preload(text) } else { text.to_owned() }
    }
}

/// `words` without the options that `complaint`, Node's message about a worker's `execArgv`, lists.
pub fn without_rejected(words: &[String], complaint: &str) -> Vec<String> {
    let listed = complaint.split_once(": ").map_or("", |(_, listed)| listed);
    let is_rejected =
        |word: &str| listed.split(", ").any(|item| item.split(['=', ' ']).next() == word.split('=').next());
    options(words)
        .filter(|(.., span)| !is_rejected(&words[span.start]))
        .flat_map(|(.., span)| words[span].to_vec())
        .collect()
}

impl Policy {
    /// A child's `NAME=value` pairs, with this process's policy in place of whatever they say of it.
    pub fn child_environment(&self, pairs: Vec<String>) -> Vec<String> {
        let imposed = [
            (variables::MANIFEST, Some(self.manifest_path())),
            (variables::INTEGRITY, self.settings.pin.clone()),
            (variables::INHERITED, Some(self.bequest())),
            (variables::JOURNAL, self.settings.journal.clone()),
        ];
        let kept = pairs.into_iter().filter_map(|pair| match pair.split_once('=') {
            Some(("NODE_OPTIONS", text)) => Some(format!("NODE_OPTIONS={}", self.preloader.lead_node_options(text))),
            Some((name, _)) if imposed.iter().any(|(own, _)| *own == name) => None,
            _ => Some(pair),
        });
        kept.chain(imposed.iter().filter_map(|(name, value)| Some(format!("{name}={}", value.as_ref()?)))).collect()
    }
}
