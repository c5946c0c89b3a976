//! Which protections a manifest turns on. `policy-hook status` and `status()` in the API both report these.

use crate::files::FileList;
use crate::{AllowedContent, Manifest, OnError, Section};

/// One thing that the hook can enforce.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Protection {
    /// Every file that may load has a hash.
    Hashes,
    /// The manifest was built under an approvals file.
    Approvals,
    /// Each package is limited to certain environment variables and network globals.
    Globals,
    Hosts,
    Programs,
    Read,
    Write,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum ProtectionState {
    On,
    Off,
    /// Violations are reported, and then allowed.
    Audit,
    /// Some code may load without a hash, as under `--dev`.
    Partial,
}

impl Protection {
    pub const ALL: [Self; 7] =
        [Self::Hashes, Self::Approvals, Self::Globals, Self::Hosts, Self::Programs, Self::Read, Self::Write];

    pub fn name(self) -> &'static str {
        match self {
            Self::Hashes => "hashes",
            Self::Approvals => "approvals",
            Self::Globals => "globals",
            Self::Hosts => "hosts",
            Self::Programs => "programs",
            Self::Read => "read",
            Self::Write => "write",
        }
    }

    /// The list of `files` that this protection stands for, if it stands for one.
    pub fn file_list(self) -> Option<FileList> {
        match self {
            Self::Read => Some(FileList::Read),
            Self::Write => Some(FileList::Write),
            _ => None,
        }
    }

    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|protection| protection.name() == name)
    }
}

impl ProtectionState {
    pub fn name(self) -> &'static str {
        match self {
            Self::On => "on",
            Self::Off => "off",
            Self::Audit => "audit",
            Self::Partial => "partial",
        }
    }
}

impl Manifest {
    /// Each protection with its state. This visits every entry, so it does not belong on the path of a load.
    pub fn protections(&self) -> [(Protection, ProtectionState); Protection::ALL.len()] {
        Protection::ALL.map(|protection| (protection, self.state_of(protection)))
    }

    fn state_of(&self, protection: Protection) -> ProtectionState {
        let on_if = |is_on: bool| if is_on { ProtectionState::On } else { ProtectionState::Off };
        let outbound = self.outbound();
        let (state, on_error) = match protection {
            Protection::Hashes => (self.state_of_hashes(), self.on_error()),
            Protection::Approvals => (on_if(self.parsed.generator.has_approvals), self.on_error()),
            Protection::Globals => (on_if(self.guards_globals()), self.on_error()),
            Protection::Hosts => (on_if(outbound.is_some_and(|lists| lists.hosts.is_some())), self.outbound_on_error()),
            Protection::Programs => {
                (on_if(outbound.is_some_and(|lists| lists.programs.is_some())), self.outbound_on_error())
            }
            // The kernel enforces these two, and `onerror` does not soften them.
            Protection::Read => return on_if(self.file_list(FileList::Read).is_some()),
            Protection::Write => return on_if(self.file_list(FileList::Write).is_some()),
        };
        if state != ProtectionState::Off && on_error == OnError::Log { ProtectionState::Audit } else { state }
    }

    fn state_of_hashes(&self) -> ProtectionState {
        // A data: URL is its own content, so it needs no hash.
        let takes_any_content = self.all_entries().any(|entry| {
            entry.allowed_content() == AllowedContent::Anything
                && !(entry.section() == Some(Section::Resources) && entry.url().starts_with("data:"))
        });
        let has_hashes =
            self.entries(Section::Resources).any(|entry| matches!(entry.allowed_content(), AllowedContent::Hashes(_)));
        match (takes_any_content, has_hashes) {
            (false, _) => ProtectionState::On,
            // A project with no packages yet has no hashes under `--dev`, but one that is installed later is refused.
            (true, false) if !self.parsed.generator.is_dev => ProtectionState::Off,
            (true, _) => ProtectionState::Partial,
        }
    }
}
