//! Each module's rights to the environment and to the network globals.

use policy::{ANONYMOUS, Error, Result, Section, href, is_same_variable, quote};
use policy_resolve::PackageType;

use crate::host::journal::Record;
use crate::{Enforcer, Import};

/// The parts of Node that hand the whole environment to a child or a worker. Any other part can be made to call a
/// getter and return the result, as `util.deprecate` does, so it gets only the variables that Node reads.
const NODE_SPAWNERS: [&str; 7] = [
    "node:child_process",
    "node:internal/bench_runner/cli",
    "node:internal/cluster/primary",
    "node:internal/main/repl",
    "node:internal/main/watch_mode",
    "node:internal/test_runner/runner",
    "node:internal/worker",
];
/// Gives an ES module its exports, which every importer can see.
const NODE_EXPORTER: &str = "node:internal/bootstrap/realm";
const NODE_VARIABLES: &str = "APPVEYOR BUILDKITE CI CIRCLECI CI_NAME COLORTERM DRONE FORCE_COLOR GITEA_ACTIONS GITHUB_ACTIONS \
    GITLAB_CI JEST_WORKER_ID NODE_BENCH_CONTEXT NODE_BENCH_FILE_RUN_ID NODE_BENCH_RUN_ID NODE_CHANNEL_FD \
    NODE_CHANNEL_SERIALIZATION_MODE NODE_CLUSTER_SCHED_POLICY NODE_COMPILE_CACHE NODE_COMPILE_CACHE_PORTABLE \
    NODE_COMPILE_CACHE_READONLY NODE_DEBUG NODE_DISABLE_COLORS NODE_EXTRA_CA_CERTS NODE_INSPECT_RESUME_ON_START \
    NODE_MANY_ACCEPTS NODE_NO_WARNINGS NODE_OPTIONS NODE_PATH NODE_PENDING_PIPE_INSTANCES NODE_REPL_EXTERNAL_MODULE \
    NODE_TEST_CONTEXT NODE_TEST_WORKER_ID NODE_TLS_REJECT_UNAUTHORIZED NODE_UNIQUE_ID NODE_V8_COVERAGE NO_COLOR SystemRoot \
    TEAMCITY_VERSION TEMP TERM TERM_PROGRAM TERM_PROGRAM_VERSION TF_BUILD AGENT_NAME TMP TMUX TRAVIS UNDICI_NO_FG UNDICI_NO_WASM_SIMD \
    USERPROFILE WATCH_REPORT_DEPENDENCIES __MINIMATCH_TESTING_PLATFORM__ comspec windir";
/// A proxy's URL can hold a password, so only Node's HTTP clients get these.
const PROXY_VARIABLES: [&str; 3] = ["HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"];
const NODE_HTTP_CLIENTS: [&str; 4] =
    ["node:http", "node:_http_agent", "node:internal/http", "node:internal/deps/undici/"];

/// `node:process` with the real `env`, for an importer that may have all of it. Node's own is shared by all.
const WHOLE_PROCESS_SOURCE: &str = "export * from 'node:process'; import process from 'node:process'; \
    export { process as default }; export const { env } = process;";

#[derive(Clone, Copy)]
pub enum Access<'a> {
    ReadVariable(&'a str),
    WriteVariable(&'a str),
    /// Listing the variables, or what comes to the same. It says how, as in "list process.env".
    WholeEnv(&'a str),
    /// It says how, as in "use fetch".
    Network(&'a str),
}

#[derive(Clone, Copy)]
pub struct Rights {
    pub has_whole_env: bool,
    pub has_network: bool,
}

impl Enforcer {
    /// Whether the code in a stack frame gets the real objects.
    pub fn rights_of(&self, script: &str) -> Rights {
        if NODE_SPAWNERS.contains(&script) {
            return Rights { has_whole_env: true, has_network: false };
        }
        let module = self.module_of_frame(script);
        let (is_trusted, globals) = (self.policy.trusts(&module), self.policy.manifest.globals_of(&module));
        Rights { has_whole_env: is_trusted || globals.has_whole_env(), has_network: is_trusted || globals.fetch }
    }

    /// Checks an access through what `script` took hold of. Gives `false` if that is a part of Node which is acting
    /// for someone else: ask again with the script that called it.
    pub fn check_global(&self, script: &str, access: Access) -> Result<bool> {
        if script.starts_with("node:") {
            return Ok(matches!(access, Access::ReadVariable(name) if is_read_by_node(script, name)));
        }
        let (manifest, module) = (&self.policy.manifest, self.module_of_frame(script));
        let globals = manifest.globals_of(&module);
        let (is_allowed, variable, action) = match access {
            Access::ReadVariable(name) | Access::WriteVariable(name) => {
                (globals.allows_variable(name), Some(name), format!("use the variable {}", quote(name)))
            }
            Access::WholeEnv(action) => (globals.has_whole_env(), Some("*"), action.to_owned()),
            Access::Network(action) => (globals.fetch, None, action.to_owned()),
        };
        if is_allowed || self.policy.trusts(&module) {
            return Ok(true);
        }
        let entry = manifest.globals_entry(&module);
        let is_denied = entry.unwrap_or(manifest.top_level()).denies_global(variable.is_some())
            && (entry.is_some() || module == ANONYMOUS);
        if !is_denied
            && self.policy.record(&Record::Global { parent: module.clone(), variable: variable.map(str::to_owned) })?
        {
            return Ok(true);
        }

        let package =
            || manifest.cascade_of(&module).into_iter().rfind(|entry| entry.section() == Some(Section::Scopes));
        let holder = entry.or_else(package).filter(|_| module != ANONYMOUS).unwrap_or(manifest.top_level());
        let right = match variable {
            Some("*") => r#"{ "env": true }"#.to_owned(),
            Some(name) => format!(r#"{{ "env": [{}] }}"#, quote(name)),
            None => r#"{ "fetch": true }"#.to_owned(),
        };
        let or_learn = if is_denied { "" } else { ", or run `policy-hook learn -- COMMAND`" };
        self.policy.react(Error::GlobalDenied(format!(
            "{} may not {action}.\nTo allow it, add {right} to the \"globals\" of {}. For a generated manifest, put that in \
             policy.override.json and run `policy-hook generate`{or_learn}.",
            if module == ANONYMOUS { "Code that belongs to no file" } else { &module },
            holder.label(),
        )))?;
        Ok(true)
    }

    /// The module to import in the place of `node:process`, so that its `env` works wherever the importer hands it.
    pub(crate) fn whole_process_for(&self, import: &Import) -> Option<String> {
        if !matches!(import.specifier, "process" | "node:process") || !self.policy.manifest.guards_globals() {
            return None;
        }
        // CommonJS that a hook has supplied requires through `import`, and could not take an ES module.
        let file = href::to_path(&href::parse(import.parent?)?)?;
        let is_module = match policy_resolve::path::extension(&file) {
            ".mjs" | ".mts" => true,
            ".js" | ".ts" => {
                self.follower.borrow_mut().search(self, &[]).package_type(&file).ok()? == Some(PackageType::Module)
            }
            _ => false,
        };
        (is_module && self.rights_of(import.parent?).has_whole_env).then(|| self.policy.whole_process_url.clone())
    }

    /// The source of a module that this package makes.
    pub(crate) fn own_source(&self, url: &str) -> Option<&'static str> {
        (url == self.policy.whole_process_url).then_some(WHOLE_PROCESS_SOURCE)
    }
}

fn is_read_by_node(script: &str, name: &str) -> bool {
    let is_proxy = PROXY_VARIABLES.iter().any(|known| known.eq_ignore_ascii_case(name));
    // Windows keeps each drive's working folder in a variable that begins with `=`.
    let is_listed =
        name.starts_with('=') || NODE_VARIABLES.split_whitespace().any(|known| is_same_variable(known, name));
    script != NODE_EXPORTER
        && script != "node:"
        && if is_proxy { NODE_HTTP_CLIENTS.iter().any(|client| script.starts_with(client)) } else { is_listed }
}
