//! The shell script that pnpm writes for a command. Its text changes with most releases, so it is read word by word.

use policy_resolve::path;

/// What the scripts of pnpm 8 to 12 have outside comments, paths and the lines that start the file.
const WORDS: &str = "0 1 2 40 CDPATH CYGWIN L MINGW MSYS NODE_PATH P PATH WSL2 a basedir basedir_abs basedir_win bin \
    caller_path caller_path_set case cd command converted cygpath dev dir dirname do done e echo elif \
    else esac exe exit fi g helper_path hops if in link lt msys n ne node node_modules null os p printf \
    proc pwd r read readlink rest run_helper s sed set target then true uname unset usr v version w \
    while wslpath x z";
const MAX_LINE: usize = 200;
const OWN_FOLDER: [&str; 3] = ["$basedir/", "$basedir_abs/", "$basedir_win/"];

pub(super) struct Script {
    /// The file that it starts, as it is written.
    pub target: String,
    lines: Vec<String>,
}

impl Script {
    /// Nothing if it does not start one file.
    pub fn parse(text: &str) -> Option<Self> {
        let lines = text.strip_prefix("#!/bin/sh\n")?.split('\n').map(|line| line.trim_matches(' '));
        let lines: Vec<String> = lines.filter(|line| !line.starts_with('#')).map(str::to_owned).collect();
        let mut targets = lines.iter().filter_map(|line| Some(start_in(line)?.1));
        let target = targets.next()?;
        targets.all(|other| other == target).then_some(())?;
        Some(Self { target, lines })
    }

    /// The lines that are not understood. `first_line` is that of the target, which may name a program to run it with.
    pub fn odd_lines(&self, first_line: &str) -> Vec<String> {
        let named = first_line.strip_prefix("#!").unwrap_or_default();
        let is_runner = |word: &String| {
            let word = without_own_folder(word).trim_end_matches(".exe");
            matches!(word, "exec" | "node" | "sh") || named.split_whitespace().any(|own| own == word)
        };
        let is_known = |word: &str| {
            word.is_empty() || WORDS.split(' ').any(|known| known == word) || words_of(named).any(|own| own == word)
        };
        let is_understood = |line: &&String| match (start_in(line), line.strip_prefix("export NODE_PATH=")) {
            (Some((runner, _)), _) => runner.iter().all(is_runner),
            (_, Some(folders)) => shell_words(folders).is_some_and(|words| words.len() == 1),
            // A quote that stays open would make code of the comments below.
            _ => {
                line.len() < MAX_LINE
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

fn without_own_folder(word: &str) -> &str {
    OWN_FOLDER.iter().find_map(|start| word.strip_prefix(start)).unwrap_or(word)
}

/// If the line hands the script's arguments to a file: the words before that, and the file.
fn start_in(line: &str) -> Option<(Vec<String>, String)> {
    let mut words = shell_words(line.strip_suffix(r#" "$@""#)?)?;
    let target = without_own_folder(&words.pop()?).to_owned();
    Some((words, target))
}

/// The words of a simple command, without their quotes. Nothing if the shell would run another command for it.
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
