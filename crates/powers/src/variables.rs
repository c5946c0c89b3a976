//! The environment variables that any package may use without approval.

/// Variables that control colour, logging and the like. Reading them gives nothing away, and changing them does no
/// harm.
pub const HARMLESS_VARIABLES: [&str; 19] = [
    "CI",
    "COLORTERM",
    "COLUMNS",
    "DEBUG",
    "DEBUG_*",
    "FORCE_COLOR",
    "LANG",
    "LANGUAGE",
    "LC_*",
    "NODE_DEBUG",
    "NODE_DISABLE_COLORS",
    "NODE_ENV",
    "NO_COLOR",
    "NO_DEPRECATION",
    "TERM",
    "TERM_PROGRAM",
    "TERM_PROGRAM_VERSION",
    "TRACE_DEPRECATION",
    "TZ",
];
/// Variables that only say which CI service or test runner is running.
const RUNNER_VARIABLES: [&str; 14] = [
    "AGENT_NAME",
    "APPVEYOR",
    "BUILDKITE",
    "CIRCLECI",
    "CI_NAME",
    "DRONE",
    "GITEA_ACTIONS",
    "GITHUB_ACTIONS",
    "GITLAB_CI",
    "JEST_WORKER_ID",
    "TEAMCITY_VERSION",
    "TF_BUILD",
    "TRAVIS",
    "VITEST",
];
const SWITCH_WORDS: [&str; 8] = ["COLOR", "COLORS", "DEBUG", "QUIET", "SILENT", "VERBOSE", "WARNING", "WARNINGS"];
const SECRET_WORDS: [&str; 5] = ["AUTH", "KEY", "PASS", "SECRET", "TOKEN"];

/// True for the variables listed above, and for switches such as `PINO_LOG_LEVEL` that packages name after themselves.
pub fn is_harmless_variable(name: &str) -> bool {
    let is_known = |known: &&str| known.strip_suffix('*').map_or(*known == name, |prefix| name.starts_with(prefix));
    let words: Vec<&str> = name.split('_').filter(|word| !word.is_empty()).collect();
    let is_switch = words.last().is_some_and(|last| SWITCH_WORDS.contains(last))
        || matches!(words[..], [.., what, "DISABLED" | "ENABLED"] if SWITCH_WORDS.contains(&what))
        || matches!(name, "CLICOLOR" | "CLICOLOR_FORCE")
        || matches!(words[..], [.., "LOG", "LEVEL"] | [.., "TESTING", "PLATFORM"]);
    let may_be_secret = SECRET_WORDS.iter().any(|word| name.contains(word));
    !may_be_secret && (HARMLESS_VARIABLES.iter().any(is_known) || RUNNER_VARIABLES.contains(&name) || is_switch)
}
