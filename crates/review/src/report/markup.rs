//! Lays out a report for a terminal or as Markdown. A package chooses its own names and code, so none of that text may
//! become an escape sequence, a link, or a command for a CI runner.

use std::fmt::Write;

use policy::{printable, quote};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Markup {
    Text,
    Markdown,
}

/// What a line is for. That decides its indentation, and its colour on a terminal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Role {
    Paragraph,
    Group,
    Package,
    /// A package, or several, in one line.
    Summary,
    Fact,
    Warning,
    Gain,
    RoutineGain,
    Loss,
    Place,
    Code,
}

/// A finished line, which is safe to print.
pub struct Line {
    pub role: Role,
    pub text: String,
}

impl Markup {
    pub fn line(self, role: Role, text: &str) -> Line {
        let (in_text, before, after) = match role {
            Role::Paragraph => ("", "\n", ""),
            Role::Group => ("\n", "\n#### ", "\n"),
            Role::Package | Role::Summary => ("", "- ", ""),
            Role::Fact => ("  ", "  - ", ""),
            Role::Warning => ("  ! ", "  - **", "**"),
            Role::Gain => ("  + gained ", "  - gained **", "**"),
            Role::RoutineGain => ("  + gained ", "  - gained ", ""),
            Role::Loss => ("  - lost ", "  - lost ", ""),
            Role::Place => ("      ", "    - ", ""),
            Role::Code => ("      | ", "      ", ""),
        };
        Line { role, text: if self == Self::Text { [in_text, text].concat() } else { [before, text, after].concat() } }
    }

    /// A name, a version or a path.
    pub fn name(self, text: &str) -> String {
        if self == Self::Text {
            return without_runner_commands(text);
        }
        let mut escaped = String::new();
        for (at, character) in text.char_indices() {
            if "`|<>[]&".contains(character) || text[at..].starts_with("**") {
                let _ = write!(escaped, "\\u{:04x}", u32::from(character));
            } else {
                escaped.push(character);
            }
        }
        // A code span turns off links, mentions and emphasis.
        if text.is_empty() { escaped } else { format!("`{}`", without_runner_commands(&escaped)) }
    }

    /// An entry of a list in the manifest.
    pub fn quoted(self, text: &str) -> String {
        if self == Self::Text { without_runner_commands(&quote(text)) } else { self.name(text) }
    }

    /// A line of code. Escapes would make it hard to read, so Markdown gets a space wherever a tag or a link could start.
    pub fn code(self, text: &str) -> String {
        let text = without_runner_commands(text);
        if self == Self::Text {
            return text;
        }
        let mut spaced = String::new();
        for character in text.chars() {
            let opens_tag = spaced.ends_with('<') && (character.is_ascii_alphabetic() || "/!?".contains(character));
            if opens_tag || (spaced.ends_with(']') && character == '(') || (spaced.ends_with("``") && character == '`')
            {
                spaced.push(' ');
            }
            spaced.push(character);
        }
        // The text now has at most two backticks in a row, so it cannot close this span.
        let fence = if spaced.contains('`') { "```" } else { "`" };
        format!("code: {fence} {spaced} {fence}")
    }

    /// A sentence of ours that may contain a package's name as it is.
    pub fn sentence(self, text: &str) -> String {
        let text = without_runner_commands(text);
        if self == Self::Text {
            return text;
        }
        let is_ours = |span: &str| span.starts_with("policy-hook ") || span.starts_with("approve ");
        let part = |(index, part): (usize, &str)| {
            if index % 2 == 1 && is_ours(part) {
                return format!("`{part}`");
            }
            let is_active =
                |word: &str| word.contains(|character| "\\*_<>[]&|~#@$".contains(character)) || word.contains("://");
            let words = part.split(' ').map(|word| if is_active(word) { self.name(word) } else { word.to_owned() });
            words.collect::<Vec<_>>().join(" ")
        };
        text.split('`').enumerate().map(part).collect()
    }
}

/// CI runners read commands from a log. GitHub's start with `::` or `##[`, and others with `##vso[` or the like.
fn without_runner_commands(text: &str) -> String {
    let mut result = printable(text);
    if result.trim_start().starts_with("::") {
        result = result.replacen(':', "\\u003a", 1);
    }
    let opens_command = |at: &usize| {
        result[at + 2..].trim_start_matches(|character: char| character.is_ascii_alphabetic()).starts_with('[')
    };
    let commands: Vec<usize> = result.rmatch_indices("##").map(|(at, _)| at).filter(opens_command).collect();
    for at in commands {
        result.insert(at + 1, ' ');
    }
    result
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_text_becomes_a_command_for_a_runner() {
        for markup in [Markup::Text, Markup::Markdown] {
            for show in [Markup::name, Markup::quoted, Markup::code, Markup::sentence] {
                let shown = show(markup, " ::stop-commands::x ###[error] ##vso[task]\n\u{1b}[2J\u{202e}");
                assert!(
                    !shown.trim_start().starts_with("::") && !shown.contains(['\n', '\u{1b}', '\u{202e}']),
                    "{shown}"
                );
                assert!(!shown.contains("##[") && !shown.contains("##vso["), "{shown}");
            }
        }
    }

    #[test]
    fn code_cannot_leave_its_span() {
        assert_eq!(Markup::Markdown.code("a => b[0]"), "code: ` a => b[0] `");
        assert_eq!(Markup::Markdown.code("```` <img> [a](b)"), "code: ``` `` `` < img> [a] (b) ```");
    }

    #[test]
    fn a_wildcard_stays_visible() {
        assert_eq!(Markup::Markdown.quoted("*.example.com"), "`*.example.com`");
    }

    #[test]
    fn a_name_in_a_sentence_is_no_mention() {
        let sentence = Markup::Markdown.sentence("Run `policy-hook approve` for @team/a or `[x](y)`");
        assert_eq!(sentence, "Run `policy-hook approve` for `@team/a` or `\\u005bx\\u005d(y)`");
    }
}
