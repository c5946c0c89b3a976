//! Reads the shell script that pnpm writes for a command in `node_modules/.bin`.
//!
//! The script's text changes with most pnpm releases, so it is not compared with a template. Instead, it must start
//! exactly one file, and its other lines may use only the words that pnpm is known to write.

use policy_resolve::path;

/// Every word in the scripts of pnpm 8 to 12, apart from comments, paths and the lines that start the target.
const KNOWN_WORDS: &str = "0 1 2 40 CDPATH CYGWIN L MINGW MSYS NODE_PATH P PATH WSL2 a basedir basedir_abs basedir_win bin \
    caller_path caller_path_set case cd command converted cygpath dev dir dirname do done e echo elif \
    else esac exe exit fi g helper_path hops if in link lt msys n ne node node_modules null os p printf \
    proc pwd r read readlink rest run_helper s sed set target then true uname unset usr v version w \
    while wslpath x z";
const MAX_LINE_BYTES: usize = 200;
/// The ways in which a script refers to its own directory.
const BASEDIR_PREFIXES: [&str; 3] = ["$basedir/", "$basedir_abs/", "$basedir_win/"];

pub(super) struct Script {
    /// The path of the file that the script starts, usually relative to the script's directory.
    pub target: String,
    lines: Vec<String>,
}

impl Script {
    /// Returns `None` unless this is a shell script that starts exactly one file.
    pub fn parse(text: &str) -> Option<Self> {
        let lines = text.strip_prefix("#!/bin/sh\n")?.split('\n').map(|line| line.trim_matches(' '));
        let lines: Vec<String> = lines.filter(|line| !line.starts_with('#')).map(str::to_owned).collect();
        let mut targets = lines.iter().filter_map(|line| Some(parse_launch_line(line)?.1));
        let target = targets.next()?;
        targets.all(|other| other == target).then_some(())?;
        Some(Self { target, lines })
    }

    /// The lines that are not understood, with the target's path removed so that scripts can be compared. `first_line`
    /// is the target's first line, whose `#!` may name an interpreter.
    pub fn unknown_lines(&self, first_line: &str) -> Vec<String> {
        let shebang = first_line.strip_prefix("#!").unwrap_or_default();
        let is_interpreter = |word: &String| {
            let word = without_basedir(word).trim_end_matches(".exe");
            matches!(word, "exec" | "node" | "sh") || shebang.split_whitespace().any(|own| own == word)
        };
        let is_known = |word: &str| {
            word.is_empty()
                || KNOWN_WORDS.split(' ').any(|known| known == word)
                || words_of(shebang).any(|own| own == word)
        };
        let is_understood = |line: &&String| match (parse_launch_line(line), line.strip_prefix("export NODE_PATH=")) {
            (Some((interpreter, _)), _) => interpreter.iter().all(is_interpreter),
            (_, Some(folders)) => shell_words(folders).is_some_and(|words| words.len() == 1),
            // An unclosed quote could turn the comments below it, which are not checked, into code.
            _ => {
                line.len() < MAX_LINE_BYTES
                    && ['"', '\'', '`'].iter().all(|quote| line.matches(*quote).count() % 2 == 0)
                    && !line.ends_with('\\')
                    && !line.contains("<<")
                    && words_of(line).all(is_known)
            }
        };
        self.lines.iter().filter(|line| !is_understood(line)).map(|line| line.replace(&self.target, "")).collect()
    }

    pub fn target_from(&self, folder: &str) -> String {
        path::resolve(folder, &self.target)
    }
}

fn words_of(text: &str) -> impl Iterator<Item = &str> {
    text.split(|character: char| !character.is_alphanumeric() && character != '_')
}

fn without_basedir(word: &str) -> &str {
    BASEDIR_PREFIXES.iter().find_map(|start| word.strip_prefix(start)).unwrap_or(word)
}

/// Parses a line such as `exec node "$basedir/cli.js" "$@"` into the words before the file, and the file.
fn parse_launch_line(line: &str) -> Option<(Vec<String>, String)> {
    let mut words = shell_words(line.strip_suffix(r#" "$@""#)?)?;
    let target = without_basedir(&words.pop()?).to_owned();
    Some((words, target))
}

/// Splits a simple command into words and removes the quotes. Returns `None` for syntax that could run another command,
/// such as `$(…)` or `;`.
fn shell_words(line: &str) -> Option<Vec<String>> {
    let (mut words, mut quote) = (vec![String::new()], None);
    for (at, character) in line.char_indices() {
        match (quote, character) {
            (None, '"' | '\'') => quote = Some(character),
            (Some(open), _) if open == character => quote = None,
            (None, ' ') => words.push(String::new()),
            (None, _) if !character.is_alphanumeric() && !"/:.-_=+,@".contains(character) => return None,
            (Some('"'), '`' | '\\') => return None,
            (Some('"'), '$') if line[at + 1..].starts_with(['(', '{', '[']) => return None,
            _ => words.last_mut()?.push(character),
        }
    }
    words.retain(|word| !word.is_empty());
    quote.is_none().then_some(words)
}
