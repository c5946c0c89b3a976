//! Node's builtin modules.

/// The builtins that can be loaded without `node:` on any supported Node. Newer builtins need the prefix. Keep the list
/// sorted, because it is binary searched.
pub const UNPREFIXED: &[&str] = &[
    "_http_agent",
    "_http_client",
    "_http_common",
    "_http_incoming",
    "_http_outgoing",
    "_http_server",
    "_stream_duplex",
    "_stream_passthrough",
    "_stream_readable",
    "_stream_transform",
    "_stream_wrap",
    "_stream_writable",
    "_tls_common",
    "_tls_wrap",
    "assert",
    "assert/strict",
    "async_hooks",
    "buffer",
    "child_process",
    "cluster",
    "console",
    "constants",
    "crypto",
    "dgram",
    "diagnostics_channel",
    "dns",
    "dns/promises",
    "domain",
    "events",
    "fs",
    "fs/promises",
    "http",
    "http2",
    "https",
    "inspector",
    "inspector/promises",
    "module",
    "net",
    "os",
    "path",
    "path/posix",
    "path/win32",
    "perf_hooks",
    "process",
    "punycode",
    "querystring",
    "readline",
    "readline/promises",
    "repl",
    "stream",
    "stream/consumers",
    "stream/promises",
    "stream/web",
    "string_decoder",
    "sys",
    "timers",
    "timers/promises",
    "tls",
    "trace_events",
    "tty",
    "url",
    "util",
    "util/types",
    "v8",
    "vm",
    "wasi",
    "worker_threads",
    "zlib",
];

/// The builtin that `specifier` names, without the prefix. Every `node:` specifier counts, known or not.
pub fn name(specifier: &str) -> Option<&str> {
    specifier.strip_prefix("node:").or_else(|| is_unprefixed(specifier).then_some(specifier))
}

/// Every specifier that loads the builtin `name`.
pub fn spellings(name: &str) -> impl Iterator<Item = String> {
    is_unprefixed(name).then(|| name.to_owned()).into_iter().chain([format!("node:{name}")])
}

fn is_unprefixed(name: &str) -> bool {
    !name.starts_with(['.', '/']) && UNPREFIXED.binary_search(&name).is_ok()
}
