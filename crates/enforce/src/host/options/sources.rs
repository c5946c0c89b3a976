//! Gathers a process's options from every place in which Node looks for them.

use policy_resolve::{path, read_regular};

use super::{config_file, words};

/// A Node release's major and minor version.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct NodeVersion(pub u32, pub u32);

impl NodeVersion {
    /// True if this release has a change that was introduced in 24.`in_24` and in 26.`in_26`.
    pub(super) fn has_change(self, (in_24, in_26): (u32, u32)) -> bool {
        self >= Self(26, in_26) || (Self(24, in_24)..Self(25, 0)).contains(&self)
    }
}

/// From these minor versions of 24 and 26, an env file's `NODE_OPTIONS` is applied after the config file's options.
const ENV_FILE_LAST: (u32, u32) = (16, 1);

/// Returns the `NODE_OPTIONS` in the text of an env file, using Node's own parser.
pub type ParseEnvFile<'a> = &'a dyn Fn(String) -> Option<String>;

/// Everything from which a Node process takes its options.
pub struct Sources<'a> {
    pub version: NodeVersion,
    /// The variable `NODE_OPTIONS`, as the process was given it.
    pub variable: Option<&'a str>,
    pub exec_argv: &'a [String],
    /// The script and its arguments. Node finds some of its flags there too.
    pub script_argv: &'a [String],
    pub working_folder: &'a str,
    pub parse_env_file: ParseEnvFile<'a>,
}

impl Sources<'_> {
    /// All options, in the order in which Node applies them.
    pub fn gather(&self) -> Vec<String> {
        let config = self.config();
        [self.variable_or_fallback(config.node_options), config.namespaces, self.exec_argv.to_vec()].concat()
    }

    /// The options in `NODE_OPTIONS` or, if it is unset, those from env files and the config file.
    pub fn node_options(&self) -> String {
        words::join(&self.variable_or_fallback(self.config().node_options))
    }

    /// The `NODE_OPTIONS` of the last env file that has one.
    pub fn env_file_options(&self) -> Option<String> {
        let command_line = self.command_line();
        // Node accepts only these exact spellings, with no underscores.
        let is_flag = |word: &str| matches!(word.split('=').next(), Some("--env-file" | "--env-file-if-exists"));
        let files = words::options(&command_line).filter(|(.., span)| is_flag(&command_line[span.start]));
        let texts = files.filter_map(|(_, file, _)| self.read(file?));
        texts.filter_map(|text| (self.parse_env_file)(text)).last()
    }

    fn variable_or_fallback(&self, configured: Vec<String>) -> Vec<String> {
        if let Some(text) = self.variable {
            return words::split(text);
        }
        let mut parts = [words::split(&self.env_file_options().unwrap_or_default()), configured];
        if self.version.has_change(ENV_FILE_LAST) {
            parts.reverse();
        }
        parts.concat()
    }

    fn config(&self) -> config_file::Config {
        let file = config_file::named_in(self.exec_argv, self.script_argv, self.version);
        let text = file.and_then(|file| self.read(&file));
        text.map(|text| config_file::parse(&text, self.version)).unwrap_or_default()
    }

    fn command_line(&self) -> Vec<String> {
        self.exec_argv.iter().chain(self.script_argv).take_while(|word| *word != "--").cloned().collect()
    }

    /// Reads only a regular file. A pipe has been drained by Node already, or must be left for the child process.
    fn read(&self, file: &str) -> Option<String> {
        let bytes = read_regular(&path::resolve(self.working_folder, file)).ok()?;
        Some(String::from_utf8_lossy(&bytes).into_owned())
    }
}
