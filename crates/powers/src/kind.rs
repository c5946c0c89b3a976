//! The kinds of power. This is the only list of them.

use serde::Serialize;
use strum::{EnumIter, EnumString, IntoEnumIterator, IntoStaticStr};

/// The arguments of `process.binding` that give only data and helpers.
pub const HARMLESS_BINDINGS: [&str; 6] = ["buffer", "config", "constants", "natives", "util", "uv"];

/// A kind of power, with the most alarming first. Files and reports spell the variants' names in snake case.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, EnumIter, EnumString, IntoStaticStr)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Kind {
    InstallScript,
    /// The package installs a command under a name that belongs to another program.
    Bin,
    /// The package comes from somewhere other than the default registry.
    Source,
    Obfuscated,
    /// The package contains a compiled program or library.
    Executable,
    ChildProcess,
    Network,
    /// The package's code names a host.
    Host,
    /// The package's code names a well-known file of secrets, such as `.npmrc`.
    Credentials,
    Env,
    FsWrite,
    Fs,
    Vm,
    /// The package changes how Node loads modules.
    ModuleSystem,
    WorkerThreads,
    Native,
    /// The package can use a power by calling another package.
    Borrowed,
    /// The package has code that policy-hook cannot scan.
    Unscanned,
    /// The package may run code that has no hash.
    Unhashed,
    // The kinds from here on are routine. `diff --all` lists them, and they need no approval.
    AnyFile,
    Builtin,
    Redirect,
    Package,
    File,
}

impl Kind {
    pub fn from_name(name: &str) -> Option<Self> {
        name.parse().ok()
    }

    pub fn name(self) -> &'static str {
        self.into()
    }

    pub fn all_that_need_approval() -> impl Iterator<Item = Self> {
        Self::iter().filter(|kind| kind.needs_approval())
    }

    /// False for the routine kinds, such as loading another package.
    pub fn needs_approval(self) -> bool {
        self <= Self::Unhashed
    }

    /// True if a package can use this power by calling another package that has it.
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

    /// The first [`crate::RECORD_VERSION`] in which records have this kind.
    pub(crate) fn first_record_version(self) -> u32 {
        if matches!(self, Self::Bin | Self::Borrowed | Self::Credentials | Self::FsWrite) { 2 } else { 1 }
    }

    pub fn of_builtin(name: &str) -> Self {
        match name.split('/').next().unwrap_or(name) {
            "child_process" | "cluster" => Self::ChildProcess,
            // The `run` function of these two starts Node with any flags.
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

    pub fn of_binding(name: &str) -> Self {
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
