//! Tells whether a script uses `process.env` only in place, as in `process.env.NODE_ENV`, and never stores or passes it.
//!
//! It then does not matter who obtained the object, so the shim can skip the stack capture that finds out. This is a text
//! search. A wrong "yes" grants nothing: the script gets an object on which every use is checked against its user.

use policy::href;
use policy_resolve::read_regular;

use crate::Enforcer;
use crate::modules::mentions::is_in_word;

/// Calling one of these on `process.env` passes the object to a function.
const OBJECT_METHODS: [&str; 6] =
    ["__", "constructor", "hasOwnProperty", "propertyIsEnumerable", "toString", "valueOf"];

impl Enforcer {
    pub fn uses_env_only_in_place(&self, script: &str) -> bool {
        let source = || read_regular(&href::to_path(&self.module_url(script))?).ok();
        !script.starts_with("node:") && source().is_some_and(|bytes| is_only_in_place(&String::from_utf8_lossy(&bytes)))
    }
}

/// The text before and after each occurrence of `word`, without the white space next to it.
fn around<'a>(text: &'a str, word: &'a str) -> impl Iterator<Item = (&'a str, &'a str)> {
    let sides = text.match_indices(word).map(|(at, _)| (&text[..at], &text[at + word.len()..]));
    let whole = sides.filter(|(before, after)| !before.ends_with(is_in_word) && !after.starts_with(is_in_word));
    whole.map(|(before, after)| (before.trim_end(), after.trim_start()))
}

fn is_only_in_place(text: &str) -> bool {
    let keeps_env = |(before, after): (&str, &str)| {
        if before.ends_with('.') && !before.ends_with("...") {
            return !is_consumed(before, after);
        }
        let is_quoted = before.ends_with(['"', '\'', '`']) && after.starts_with(['"', '\'', '`']);
        let is_destructured = before.ends_with(['{', ',']) && after.starts_with([',', '}', ':', '=']);
        is_quoted || is_destructured
    };
    // Code that copies `process`, or reads it by a computed name, can obtain `env` without naming it.
    let keeps_process = |(before, after): (&str, &str)| {
        let is_passed = before.ends_with(['(', ',', '=', ':']) && after.starts_with([')', ',', ';', '}']);
        is_passed || before.ends_with("...") || after.starts_with('[')
    };
    text.contains(".env") && !around(text, "env").any(keeps_env) && !around(text, "process").any(keeps_process)
}

/// True if the expression that ends in `.env` is only used to reach one variable, or is only tested.
fn is_consumed(before: &str, after: &str) -> bool {
    if let Some(name) = after.strip_prefix("?.").or(after.strip_prefix('.')) {
        return !OBJECT_METHODS.iter().any(|method| name.trim_start().starts_with(method));
    }
    let is_tested = ["&&", "==", "!="].iter().any(|operator| after.starts_with(operator))
        || (after.starts_with('?') && !after.starts_with("??"))
        || ["typeof process.", "==process.", "== process.", "!=process.", "!= process."]
            .iter()
            .any(|start| before.ends_with(start));
    // A backtick after it ends a code span in a comment.
    is_tested || after.starts_with('[') || after.starts_with('`')
}

#[cfg(test)]
mod tests {
    use super::is_only_in_place;

    #[test]
    fn uses_in_place_qualify() {
        for source in [
            "if (process.env.NODE_ENV !== 'production') warn();",
            r#""undefined"!=typeof process&&void 0!==process.env&&(process.env.A||process.env?.B)"#,
            "if (void 0 !== process.env) read(process.env[name]);",
            "process.env[name] = 1; delete process.env.A; // The env is set by the process that starts us.",
            "const env = process.env.NODE_ENV; /** Reads `process.env`. */",
        ] {
            assert!(is_only_in_place(source), "{source}");
        }
    }

    #[test]
    fn a_script_that_may_keep_the_object_does_not() {
        for source in [
            "const all = process.env;",
            "spawn(file, { env: process.env })",
            "use(given ?? process.env)",
            "process.env ?? {}",
            "process.env || {}",
            "const { env } = process;",
            "const { pid, env: all } = process;",
            "process['env']",
            "process[key]",
            "({ ...process })",
            "copy(process)",
            "process.env.hasOwnProperty('A')",
        ] {
            assert!(!is_only_in_place(&format!("process.env.NODE_ENV; {source}")), "{source}");
        }
    }
}
