//! Converts the names that Node and V8 give modules to manifest URLs, and finds whose rules apply to each.

use std::borrow::Cow;

use policy::{ANONYMOUS, href};
use policy_resolve::{path, real_path, working_folder};

use crate::Enforcer;

/// The names that Node gives code from `-e`, `-p`, standard input and the REPL.
pub(crate) const COMMAND_LINE_NAMES: [&str; 4] = ["[eval]", "[stdin]", "[eval1]", "repl"];
const WORKER_EVAL_NAME: &str = "[worker eval]";
/// The file name, in the manifest's directory, that stands for code compiled without a name.
const NO_NAME: &str = "[anonymous]";

impl Enforcer {
    /// The canonical URL of a module that Node or a stack frame names.
    pub(crate) fn module_url(&self, name: &str) -> String {
        let is_repl_line = name.strip_prefix("REPL").is_some_and(|line| line.parse::<u32>().is_ok());
        let url = if name.starts_with(ANONYMOUS) {
            ANONYMOUS.to_owned()
        } else if path::is_absolute(name) {
            href::from_path(&path::tidy(name))
        } else if is_repl_line {
            href::from_path(&path::child(&working_folder(), "repl"))
        } else if COMMAND_LINE_NAMES.contains(&name) || name == WORKER_EVAL_NAME {
            href::from_path(&path::child(&working_folder(), name))
        } else {
            href::parse(name).unwrap_or_else(|| ANONYMOUS.to_owned())
        };
        self.listed_alias(self.canonical_case(self.without_escaped_query(url)))
    }

    /// Like [`Self::module_url`], for the name under which code is compiled or supplied. It may be relative or empty.
    pub(crate) fn content_url(&self, name: &str) -> String {
        let url = self.module_url(name);
        if url != ANONYMOUS {
            return url;
        }
        let manifest = &self.policy.manifest;
        let url = self.module_url(&path::absolute(name));
        // A manifest written by 0.1.0 lists nameless code under the URL of the working directory.
        if name.is_empty() && !manifest.lists(&url) { [manifest.folder(), NO_NAME].concat() } else { url }
    }

    /// The URL whose rules apply to the code in a stack frame.
    pub(crate) fn module_of_frame(&self, frame: &str) -> String {
        if frame.starts_with("node:") {
            ANONYMOUS.to_owned()
        } else {
            self.governing_module(&self.module_url(frame)).into_owned()
        }
    }

    /// The module whose rules apply to `url`, which is usually `url` itself. An `eval` worker has the rules of the file
    /// that started it. Unhashed code outside every scope has the rules of the module that loaded it.
    pub(crate) fn governing_module<'a>(&'a self, url: &'a str) -> Cow<'a, str> {
        let is_worker_code = |file: String| [WORKER_EVAL_NAME, "[eval1]"].contains(&path::name_of(&file));
        match &self.thread.creator {
            Some(creator) if url.ends_with(']') && href::to_path(url).is_some_and(is_worker_code) => creator.into(),
            _ => self.parent_with_rules_for(url).map_or(url.into(), Cow::Owned),
        }
    }

    /// Under `--preserve-symlinks`, Node names a file by its symlink. Returns the real URL if the manifest lists only
    /// that.
    pub(crate) fn listed_alias(&self, url: String) -> String {
        let options = self.options();
        if !(options.preserve_symlinks || options.preserve_symlinks_main) || self.policy.manifest.lists(&url) {
            return url;
        }
        let real = href::to_path(&url)
            .and_then(|file| real_path(&file))
            .map(|real| self.canonical_case(href::from_path(&real)));
        match real {
            Some(real) if self.policy.manifest.lists(&real) || self.policy.is_trusted(&real) => {
                real + &url[href::without_suffix(&url).len()..]
            }
            _ => url,
        }
    }

    /// Removes an escaped query from a path. Hooks such as tsx put it there because Node drops a CommonJS URL's query.
    fn without_escaped_query(&self, url: String) -> String {
        if !self.policy.is_hooked() || !url.starts_with("file:") {
            return url;
        }
        let manifest = &self.policy.manifest;
        let is_on_disk = || href::to_path(&url).and_then(|file| real_path(&file)).is_some();
        match url.rfind("%3F").map(|query| &url[..query]) {
            Some(file) if manifest.lists(file) && !manifest.lists(&url) && !is_on_disk() => file.to_owned(),
            _ => url,
        }
    }
}
