//! Rewrites Node's options so that policy-hook is the first preload, and no other code runs before it.

use policy::href;
use policy_resolve::{path, working_folder};

use crate::host::options::{Preload, words};

pub struct Preloader {
    home: String,
    /// The working directory at start-up, against which Node resolved relative preloads.
    first_folder: String,
}

impl Preloader {
    /// `home` is the directory in which policy-hook is installed.
    pub fn new(home: &str) -> Self {
        Self { home: home.to_owned(), first_folder: working_folder() }
    }

    /// True if the value of a preload flag refers to policy-hook.
    pub fn is_own(&self, specifier: &str) -> bool {
        if matches!(specifier, "policy-hook" | "policy-hook/loader") {
            return true;
        }
        let from_url = href::parse(specifier).and_then(|url| href::to_path(&url));
        let is_path = path::is_absolute(specifier) || path::is_relative(specifier);
        let Some(file) = from_url.or_else(|| is_path.then(|| specifier.to_owned())) else {
            return false;
        };
        let file = path::resolve(&self.first_folder, &file);
        let home = path::canonical(&self.home).unwrap_or_default();
        let entries = [path::child(&home, "policy-hook.js"), path::child(&home, "loader.mjs"), home];
        [file.clone() + ".js", file]
            .iter()
            .find_map(|file| path::canonical(file).ok())
            .is_some_and(|real| entries.contains(&real))
    }

    /// Returns `options` with policy-hook as the first preload. Its path is absolute, so it works from any directory.
    pub fn put_first(&self, options: &[String]) -> Vec<String> {
        let preload = ["--require".to_owned(), path::to_native(path::child(&self.home, "policy-hook.js"))];
        preload.into_iter().chain(self.without_own_preloads(options)).collect()
    }

    /// Like [`Self::put_first`], for the text of `NODE_OPTIONS`.
    pub fn put_first_in(&self, node_options: &str) -> String {
        words::join(&self.put_first(&words::split(node_options)))
    }

    /// Like [`Self::put_first_in`], but returns `None` if the text has no preloads. Preloads in `NODE_OPTIONS` run
    /// before those on the command line, so if there are any, policy-hook must come first there too.
    pub fn put_before_preloads(&self, node_options: &str) -> Option<String> {
        let has_preloads =
            words::options(&words::split(node_options)).any(|(name, ..)| Preload::from_flag(&name).is_some());
        has_preloads.then(|| self.put_first_in(node_options))
    }

    /// True if the text of `NODE_OPTIONS` preloads policy-hook and has no other option.
    pub fn is_alone_in(&self, node_options: &str) -> bool {
        let options = words::split(node_options);
        !options.is_empty() && self.without_own_preloads(&options).is_empty()
    }

    fn without_own_preloads(&self, options: &[String]) -> Vec<String> {
        let is_own = |name: &str, value: Option<&str>| {
            Preload::from_flag(name).and(value).is_some_and(|value| self.is_own(value))
        };
        let own: Vec<_> =
            words::options(options).filter(|(name, value, _)| is_own(name, *value)).map(|(.., span)| span).collect();
        let others = options.iter().enumerate().filter(|(at, _)| !own.iter().any(|span| span.contains(at)));
        others.map(|(_, word)| word.clone()).collect()
    }
}
