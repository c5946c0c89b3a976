//! The one list of the kinds of power.

use serde::{Deserialize, Serialize};

/// The bindings that hold data and helpers, and no power.
pub const HARMLESS_BINDINGS: [&str; 6] = ["buffer", "config", "constants", "natives", "util", "uv"];

/// Most alarming first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    InstallScript,
    Source,
    Obfuscated,
    Executable,
    ChildProcess,
    Network,
    Host,
    Env,
    Fs,
    Vm,
    ModuleSystem,
    WorkerThreads,
    Native,
    Unscanned,
    Unhashed,
    AnyFile,
    Builtin,
    Redirect,
    Package,
    File,
}

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub struct Power {
    pub kind: Kind,
    pub name: String,
}

impl Power {
    pub fn covers_variable(&self, other: &Self) -> bool {
        self.kind == Kind::Env && self.name.strip_suffix('*').is_some_and(|prefix| other.name.starts_with(prefix))
    }

    /// `fs/promises` can do nothing that `fs` cannot, nor the other way round.
    pub fn is_other_face_of(&self, other: &Self) -> bool {
        let is_face = |plain: &Self, promised: &Self| promised.name.strip_suffix("/promises") == Some(&plain.name);
        self.kind == other.kind && (is_face(self, other) || is_face(other, self))
    }
}

impl Kind {
    pub fn from_name(name: &str) -> Option<Self> {
        serde_json::from_value(name.into()).ok()
    }

    pub fn name(self) -> String {
        serde_json::json!(self).as_str().unwrap_or_default().to_owned()
    }

    pub fn is_grave(self) -> bool {
        self <= Self::Unhashed
    }

    pub fn of_builtin(name: &str) -> Self {
        match name.split('/').next().unwrap_or(name) {
            "child_process" | "cluster" => Self::ChildProcess,
            // Their `run` starts Node with any flags.
            "bench" | "test" if !name.contains('/') => Self::ChildProcess,
            "dgram" | "dns" | "http" | "http2" | "https" | "net" | "quic" | "tls" => Self::Network,
            inner if inner.starts_with("_http_") || inner.starts_with("_tls_") => Self::Network,
            "fs" => Self::Fs,
            "inspector" | "repl" | "vm" => Self::Vm,
            "worker_threads" => Self::WorkerThreads,
            "ffi" | "sqlite" | "wasi" => Self::Native,
            _ => Self::Builtin,
        }
    }

    pub(crate) fn of_binding(name: &str) -> Self {
        match name {
            "process_wrap" | "spawn_sync" => Self::ChildProcess,
            "cares_wrap" | "pipe_wrap" | "tcp_wrap" | "tls_wrap" | "udp_wrap" => Self::Network,
            "fs" | "fs_event_wrap" => Self::Fs,
            "contextify" | "inspector" => Self::Vm,
            _ if HARMLESS_BINDINGS.contains(&name) => Self::Builtin,
            _ => Self::Native,
        }
    }
}
