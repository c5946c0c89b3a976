//! Searches a script's source for an identifier, to help decide which script is responsible for a call.
//!
//! The stack cannot show whether a script intended a call that another function made for it, or whether it passed its
//! `require` to other code. But a script that never mentions the identifier did neither.

use policy::{ANONYMOUS, href};
use policy_resolve::read_regular;

use crate::Enforcer;

/// How a script uses an identifier.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Mention {
    Never,
    /// The identifier is only called, or has its properties read.
    InPlace,
    /// The identifier may be stored, or passed to other code.
    AsValue,
}

impl Enforcer {
    pub fn mentions_name(&self, script: &str, name: &str) -> bool {
        script.starts_with("node:") || self.mention(script, name) > Mention::Never
    }

    pub fn uses_as_value(&self, script: &str, name: &str) -> bool {
        // Programs know the global object by either name.
        let aliases = if name == "globalThis" { &["globalThis", "global"][..] } else { &[name] };
        aliases.iter().any(|name| self.mention(script, name) == Mention::AsValue)
    }

    /// True if `script` may have deliberately given its `require` function to other code.
    pub fn may_share_require(&self, script: &str) -> bool {
        self.uses_as_value(script, "require")
            || ["_compile", "createRequire", "eval"].iter().any(|name| self.mentions_name(script, name))
    }

    fn mention(&self, script: &str, name: &str) -> Mention {
        let read = || {
            let url = self.module_url(script);
            if url == ANONYMOUS || script.starts_with("node:") {
                return Mention::Never;
            }
            // Code from `-e`, an archive or a tool has no source on disk, so assume that it may pass the value on.
            let text = href::to_path(&url).and_then(|file| read_regular(&file).ok());
            text.map_or(Mention::AsValue, |text| {
                let text = String::from_utf8_lossy(&text);
                let own_name = (name == "process").then(|| imported_name(&text)).flatten();
                own_name.map_or(Mention::Never, |own| mention_in(&text, own)).max(mention_in(&text, name))
            })
        };
        *self.mentions.borrow_mut().entry((script.to_owned(), name.to_owned())).or_insert_with(read)
    }
}

/// The name under which a script has imported or required `node:process`.
fn imported_name(text: &str) -> Option<&str> {
    text.match_indices("process").find_map(|(at, _)| {
        let before = text[..at].trim_end_matches("node:").strip_suffix(['\'', '"'])?.trim_end();
        let before =
            before.strip_suffix("from").or_else(|| before.strip_suffix("require(")?.trim_end().strip_suffix('='))?;
        before.trim_end().rsplit(|character| !is_in_word(character)).next().filter(|name| !name.is_empty())
    })
}

pub(crate) fn is_in_word(character: char) -> bool {
    character.is_ascii_alphanumeric() || matches!(character, '_' | '$')
}

/// A text search, not a parser. An unclear use counts as a value, so that a legitimate program is never refused.
fn mention_in(text: &str, name: &str) -> Mention {
    let at_each = text.match_indices(name).map(|(at, _)| {
        let (before, after) = (&text[..at], &text[at + name.len()..]);
        if before.ends_with(is_in_word) || after.starts_with(is_in_word) {
            return Mention::Never;
        }
        let after = after.trim_start_matches([' ', '\t']);
        let is_forwarded = [".apply", ".bind", ".call"].iter().any(|method| after.starts_with(method));
        // If a word follows, this is prose or the left side of `in` or `instanceof`. TypeScript's `as` and `satisfies`
        // are the exceptions.
        let is_prose = after.starts_with(is_in_word) && !after.starts_with("as ") && !after.starts_with("satisfies ");
        let is_quoted = after.starts_with(['\'', '"', '`']);
        let is_in_place = (after.starts_with(['(', '.']) && !is_forwarded) || before.ends_with("typeof ");
        if is_in_place || is_prose || is_quoted { Mention::InPlace } else { Mention::AsValue }
    });
    at_each.max().unwrap_or(Mention::Never)
}
