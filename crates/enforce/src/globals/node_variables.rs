//! The environment variables that Node's own JavaScript may use. A test compares these lists with the source of each
//! Node release.
//!
//! Node's code is not granted every variable, because a package could make a builtin such as `util` read one and return
//! it.

use policy::is_same_variable;

/// These scripts pass the whole environment to a child process or a worker, and never return it to their caller.
const SPAWNERS: [&str; 7] = [
    "node:child_process",
    "node:internal/bench_runner/cli",
    "node:internal/cluster/primary",
    "node:internal/main/repl",
    "node:internal/main/watch_mode",
    "node:internal/test_runner/runner",
    "node:internal/worker",
];
/// The scripts that may also set the variables that they may read.
const WRITERS: [&str; 2] = ["node:internal/process/pre_execution", "node:internal/test_runner/coverage"];
/// This script copies a builtin's properties to its ES module exports, where every importer could read them.
const EXPORTER: &str = "node:internal/bootstrap/realm";
/// The script name that the shim passes when a V8 builtin function holds a global and no script is responsible.
const NO_SCRIPT: &str = "node:";
const VARIABLES: &str = "APPVEYOR BUILDKITE CI CIRCLECI CI_NAME COLORTERM DRONE FORCE_COLOR GITEA_ACTIONS GITHUB_ACTIONS \
    GITLAB_CI JEST_WORKER_ID NODE_BENCH_CONTEXT NODE_BENCH_FILE_RUN_ID NODE_BENCH_RUN_ID NODE_CHANNEL_FD \
    NODE_CHANNEL_SERIALIZATION_MODE NODE_CLUSTER_SCHED_POLICY NODE_COMPILE_CACHE NODE_COMPILE_CACHE_PORTABLE \
    NODE_COMPILE_CACHE_READONLY NODE_DEBUG NODE_DISABLE_COLORS NODE_EXTRA_CA_CERTS NODE_INSPECT_RESUME_ON_START \
    NODE_MANY_ACCEPTS NODE_NO_WARNINGS NODE_OPTIONS NODE_PATH NODE_PENDING_PIPE_INSTANCES NODE_REPL_EXTERNAL_MODULE \
    NODE_TEST_CONTEXT NODE_TEST_WORKER_ID NODE_TLS_REJECT_UNAUTHORIZED NODE_UNIQUE_ID NODE_USE_ENV_PROXY NODE_V8_COVERAGE \
    NO_COLOR SystemRoot TEAMCITY_VERSION TEMP TERM TERM_PROGRAM TERM_PROGRAM_VERSION TF_BUILD AGENT_NAME TMP TMUX TRAVIS \
    UNDICI_NO_FG UNDICI_NO_WASM_SIMD USERPROFILE WATCH_REPORT_DEPENDENCIES __MINIMATCH_TESTING_PLATFORM__ comspec windir";
/// A proxy URL can contain a password, so only Node's HTTP clients may read these.
const PROXY_VARIABLES: [&str; 3] = ["HTTP_PROXY", "HTTPS_PROXY", "NO_PROXY"];
const HTTP_CLIENTS: [&str; 5] = [
    "node:http",
    "node:_http_agent",
    "node:internal/http",
    "node:internal/deps/undici/",
    "node:internal/process/pre_execution",
];

pub(super) fn has_whole_env(script: &str) -> bool {
    SPAWNERS.contains(&script)
}

pub(super) fn is_http_client(script: &str) -> bool {
    HTTP_CLIENTS.iter().any(|client| script.starts_with(client))
}

pub(super) fn may_read(script: &str, name: &str) -> bool {
    if PROXY_VARIABLES.iter().any(|known| known.eq_ignore_ascii_case(name)) {
        return is_http_client(script);
    }
    // Under `--loader`, the shim starts a second time, in a thread whose `process.env` is already checked.
    if script.starts_with("node:policy-hook/host/")
        && ["POLICY_HOOK_", "NODE_PRESERVE_SYMLINKS"].iter().any(|start| name.starts_with(start))
    {
        return true;
    }
    // Windows keeps each drive's working directory in a variable whose name begins with `=`.
    let is_listed = name.starts_with('=') || VARIABLES.split_whitespace().any(|known| is_same_variable(known, name));
    is_listed && script != EXPORTER && script != NO_SCRIPT
}

pub(super) fn may_write(script: &str, name: &str) -> bool {
    WRITERS.contains(&script) && may_read(script, name)
}
