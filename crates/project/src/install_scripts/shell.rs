//! What a shell command starts, as far as that can be told without running it.

/// They run nothing.
const HARMLESS_PROGRAMS: [&str; 12] =
    [":", "[", "echo", "exit", "false", "fi", "mkdir", "printf", "rm", "set", "test", "true"];
const KEYWORDS: [&str; 7] = ["!", "elif", "else", "env", "exec", "if", "then"];
const MANAGERS: [&str; 4] = ["bun", "npm", "pnpm", "yarn"];
const MAX_DEPTH: usize = 4;

pub(super) enum Step {
    /// A word that may be the path of a file, or the name of a package.
    Names(String),
    /// JavaScript that is given to Node.
    Evaluates(String),
    /// Another of the package's scripts.
    Script(String),
    /// A program that finds its files by itself.
    Program(String),
    NotUnderstood,
}

pub(super) fn steps(command: &str) -> Vec<Step> {
    let mut found = Vec::new();
    add_steps(command, 0, &mut found);
    found
}

fn add_steps(command: &str, depth: usize, found: &mut Vec<Step>) {
    let without_comments: Vec<&str> = command.lines().filter(|line| !line.trim_start().starts_with('#')).collect();
    for simple in simple_commands(&without_comments.join("\n")) {
        let words =
            shlex::split(simple).filter(|_| depth < MAX_DEPTH && !simple.contains("$(") && !simple.contains("<<"));
        let Some(words) = words else {
            found.push(Step::NotUnderstood);
            continue;
        };
        let start = words.iter().take_while(|word| word.contains('=') || KEYWORDS.contains(&word.as_str())).count();
        // Such a variable can name a preload, or another folder of programs.
        found.extend(
            words[..start]
                .iter()
                .any(|word| word.contains("NODE_") || word.contains("PATH"))
                .then_some(Step::NotUnderstood),
        );
        let Some((program, arguments)) = words[start..].split_first() else { continue };
        let is_plain = |word: &String| !word.contains(['$', '*', '?', '`', '~', '[', '{']);
        match (program.as_str(), arguments) {
            (program, _) if HARMLESS_PROGRAMS.contains(&program) && !simple.contains('`') => {}
            ("node" | "nodejs", [flag, code, ..])
                if matches!(flag.as_str(), "-e" | "-p" | "--eval" | "--print") && !code.contains(['$', '`']) =>
            {
                found.push(Step::Evaluates(code.clone()));
            }
            ("sh" | "bash", [flag, inner]) if flag == "-c" => add_steps(inner, depth + 1, found),
            _ if !words[start..].iter().all(is_plain) => found.push(Step::NotUnderstood),
            (manager, [run, name]) if MANAGERS.contains(&manager) && matches!(run.as_str(), "run" | "run-script") => {
                found.push(Step::Script(name.clone()));
            }
            ("node" | "nodejs" | "sh" | "bash", [file, ..]) if !file.starts_with(['-', '<']) => {
                found.extend(arguments.iter().cloned().map(Step::Names));
            }
            // It runs `binding.gyp`, which has a digest of its own.
            ("node-gyp", _) if !arguments.iter().any(|word| word.starts_with("-C") || word.starts_with("--dir")) => {}
            _ => found.extend(arguments.iter().cloned().map(Step::Names).chain([Step::Program(program.clone())])),
        }
    }
}

fn simple_commands(command: &str) -> impl Iterator<Item = &str> {
    let (mut quote, mut last) = (None, ' ');
    command.split(move |character: char| {
        let before = std::mem::replace(&mut last, character);
        match quote {
            Some(open) if open == character && (before != '\\' || open == '\'') => quote = None,
            None if matches!(character, '"' | '\'') && before != '\\' => quote = Some(character),
            _ => {}
        }
        quote.is_none() && !matches!(before, '>' | '$' | '\\') && ";&|()\n".contains(character)
    })
}

/// Those of the commands in `<!(…)`, and of actions.
pub(super) fn steps_in_gyp(text: &str) -> Vec<Step> {
    let mut found = Vec::new();
    for rest in text.split("<!").skip(1) {
        let line = rest.lines().next().unwrap_or_default().trim_start_matches(['@', '(']);
        match line.rsplit_once(')') {
            Some((command, _)) => add_steps(&command.replace("\\\"", "\"").replace("\\'", "'"), 0, &mut found),
            None => found.push(Step::NotUnderstood),
        }
    }
    // An action's words are full of variables, and its inputs may be anywhere.
    found.extend(
        ["'action'", "\"action\"", "postbuilds"].iter().any(|key| text.contains(key)).then_some(Step::NotUnderstood),
    );
    found
}
