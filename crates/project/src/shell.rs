//! What a shell command starts, as far as that can be told without running it.

/// They run nothing of the package's but what their words name. `node-gyp` runs `binding.gyp`, which has its own digest.
const KNOWN_PROGRAMS: [&str; 21] = [
    ":", "[", "bash", "bun", "echo", "exit", "false", "fi", "mkdir", "node", "node-gyp", "nodejs", "npm", "pnpm",
    "printf", "rm", "set", "sh", "test", "true", "yarn",
];
const KEYWORDS: [&str; 7] = ["!", "elif", "else", "env", "exec", "if", "then"];

/// The first word of each simple command, if that program may run files which the command does not name.
pub(crate) fn unknown_programs(command: &str) -> impl Iterator<Item = &str> {
    let (mut quote, mut last) = (None, ' ');
    let ends_command = move |character: char| {
        let follows_redirect = std::mem::replace(&mut last, character) == '>';
        match quote {
            Some(open) if open == character => quote = None,
            None if matches!(character, '"' | '\'') => quote = Some(character),
            _ => {}
        }
        quote.is_none() && !follows_redirect && ";&|()`\n".contains(character)
    };
    let is_program = |word: &&str| !word.contains('=') && !KEYWORDS.contains(word);
    let programs = command.split(ends_command).filter_map(move |simple| simple.split_whitespace().find(is_program));
    let hidden = command.contains("$(").then_some("$(");
    programs.filter(|program| !KNOWN_PROGRAMS.contains(program) && !program.starts_with('#')).chain(hidden)
}

/// Those in `<!(…)`, and the lists of words under `action`.
pub(crate) fn commands_in_gyp(text: &str) -> Vec<String> {
    let expansions = text.split("<!").skip(1).map(|rest| {
        let line = rest.lines().next().unwrap_or_default().trim_start_matches(['@', '(']);
        line.rsplit_once(')').map_or(line, |(command, _)| command).replace('\\', "")
    });
    let actions = ["'action'", "\"action\""].into_iter().flat_map(|key| text.split(key).skip(1));
    let actions = actions
        .filter_map(|rest| rest.split(']').next())
        .map(|list| list.replace([':', '[', ',', '"', '\'', '\n'], " "));
    expansions.chain(actions).collect()
}
