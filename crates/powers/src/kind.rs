//! The one list of the kinds of power.

use serde::Serialize;
use strum::{EnumIter, EnumString, IntoEnumIterator, IntoStaticStr};

/// The bindings that hold data and helpers, and no power.
pub const HARMLESS_BINDINGS: [&str; 6] = ["buffer", "config", "constants", "natives", "util", "uv"];

/// Most alarming first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, EnumIter, EnumString, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Kind {
    InstallScript,
    Bin,
    Source,
    Obfuscated,
    Executable,
    ChildProcess,
    Network,
    Host,
    Credentials,
    Env,
    FsWrite,
    Fs,
    Vm,
    ModuleSystem,
    WorkerThreads,
    Native,
    Borrowed,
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
        name.parse().ok()
    }

    pub fn name(self) -> String {
        <&str>::from(self).to_owned()
    }

    pub fn all_grave() -> impl Iterator<Item = Self> {
        Self::iter().filter(|kind| kind.is_grave())
    }

    pub fn is_grave(self) -> bool {
        self <= Self::Unhashed
    }

    /// Whether a package can use this power by calling another that has it.
    pub fn can_be_borrowed(self) -> bool {
        matches!(
            self,
            Self::ChildProcess
                | Self::Network
                | Self::Credentials
                | Self::FsWrite
                | Self::Fs
                | Self::Vm
                | Self::WorkerThreads
                | Self::Native
                | Self::ModuleSystem
        )
    }

    /// The first [`crate::RECORD_VERSION`] that has it.
    pub(crate) fn first_recorded(self) -> u32 {
        if matches!(self, Self::Bin | Self::Borrowed | Self::Credentials | Self::FsWrite) { 2 } else { 1 }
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
