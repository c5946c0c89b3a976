//! Works out what a shell command runs, without running it.
//!
//! Only simple commands are understood. Anything else, such as `$(…)` or a glob, gives [`Step::NotUnderstood`].

/// Programs and shell keywords that run no other code.
const HARMLESS_PROGRAMS: [&str; 12] =
    [":", "[", "echo", "exit", "false", "fi", "mkdir", "printf", "rm", "set", "test", "true"];
/// Words that can come before the name of the program.
const COMMAND_PREFIXES: [&str; 7] = ["!", "elif", "else", "env", "exec", "if", "then"];
const PACKAGE_MANAGERS: [&str; 4] = ["bun", "npm", "pnpm", "yarn"];
/// How deeply `sh -c` may be nested.
const MAX_DEPTH: usize = 4;

/// One thing that a command may run.
pub(super) enum Step {
    /// A word that may be the path of a file, or the name of a package.
    Path(String),
    /// JavaScript that is passed to `node -e` or `node -p`.
    Eval(String),
    /// Another of the package's scripts, as in `npm run build`.
    Script(String),
    /// Any other program. Its arguments do not show which files it reads.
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
        let start =
            words.iter().take_while(|word| word.contains('=') || COMMAND_PREFIXES.contains(&word.as_str())).count();
        // `NODE_OPTIONS` can preload code, and `PATH` can change which program starts.
        found.extend(
            words[..start]
                .iter()
                .any(|word| word.contains("NODE_") || word.contains("PATH"))
                .then_some(Step::NotUnderstood),
        );
        let Some((program, arguments)) = words[start..].split_first() else { continue };
        let is_literal = |word: &String| !word.contains(['$', '*', '?', '`', '~', '[', '{']);
        match (program.as_str(), arguments) {
            (program, _) if HARMLESS_PROGRAMS.contains(&program) && !simple.contains('`') => {}
            ("node" | "nodejs", [flag, code, ..])
                if matches!(flag.as_str(), "-e" | "-p" | "--eval" | "--print") && !code.contains(['$', '`']) =>
            {
                found.push(Step::Eval(code.clone()));
            }
            ("sh" | "bash", [flag, inner]) if flag == "-c" => add_steps(inner, depth + 1, found),
            _ if !words[start..].iter().all(is_literal) => found.push(Step::NotUnderstood),
            (manager, [run, name])
                if PACKAGE_MANAGERS.contains(&manager) && matches!(run.as_str(), "run" | "run-script") =>
            {
                found.push(Step::Script(name.clone()));
            }
            ("node" | "nodejs" | "sh" | "bash", [file, ..]) if !file.starts_with(['-', '<']) => {
                found.extend(arguments.iter().cloned().map(Step::Path));
            }
            // node-gyp runs `binding.gyp`, which is recorded with its own digest.
            ("node-gyp", _) if !arguments.iter().any(|word| word.starts_with("-C") || word.starts_with("--dir")) => {}
            _ => found.extend(arguments.iter().cloned().map(Step::Path).chain([Step::Program(program.clone())])),
        }
    }
}

/// Splits a command at each `;`, `&`, `|`, parenthesis and line break that is outside quotes.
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

/// The steps of a gyp file: the commands in each `<!(…)`, and its actions.
pub(super) fn steps_in_gyp(text: &str) -> Vec<Step> {
    let mut found = Vec::new();
    for rest in text.split("<!").skip(1) {
        let line = rest.lines().next().unwrap_or_default().trim_start_matches(['@', '(']);
        match line.rsplit_once(')') {
            Some((command, _)) => add_steps(&command.replace("\\\"", "\"").replace("\\'", "'"), 0, &mut found),
            None => found.push(Step::NotUnderstood),
        }
    }
    // An action cannot be followed, because its command is full of gyp variables and its inputs can be anywhere.
    found.extend(
        ["'action'", "\"action\"", "postbuilds"].iter().any(|key| text.contains(key)).then_some(Step::NotUnderstood),
    );
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    fn described(steps: Vec<Step>) -> String {
        let describe = |step| match step {
            Step::Path(word) => format!("path {word}"),
            Step::Eval(code) => format!("eval {code}"),
            Step::Script(name) => format!("script {name}"),
            Step::Program(name) => format!("program {name}"),
            Step::NotUnderstood => "?".to_owned(),
        };
        steps.into_iter().map(describe).collect::<Vec<_>>().join(", ")
    }

    #[test]
    fn a_command_gives_what_it_runs() {
        let cases = [
            ("node install.js || exit 0", "path install.js"),
            ("echo 'a; b' && npm run build", "script build"),
            ("node -e \"require('./a')\"", "eval require('./a')"),
            ("sh -c 'node a.js'", "path a.js"),
            ("make all", "path all, program make"),
            ("node-gyp rebuild", ""),
        ];
        for (command, expected) in cases {
            assert_eq!(described(steps(command)), expected, "{command}");
        }
    }

    #[test]
    fn a_command_that_could_run_anything_is_not_understood() {
        for command in ["node $FILE", "node scripts/*.js", "echo $(id)", "NODE_OPTIONS=-r./a node b.js", "node 'a.js"] {
            assert!(described(steps(command)).contains('?'), "{command}");
        }
        assert_eq!(described(steps_in_gyp("{ 'action': ['a'] }")), "?");
    }
}
