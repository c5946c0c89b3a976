//! What a report tells a reviewer about a change, apart from the powers themselves. The `review` crate fills these in,
//! and no verdict depends on them. `None` always means that the fact is not known.

use std::collections::BTreeSet;

use serde::Serialize;

use crate::Place;

#[derive(Default, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct PackageFacts {
    /// The shortest chain of names from a direct dependency down to the package's parent. It is empty for a direct
    /// dependency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub via: Option<Vec<String>>,
    /// True if only development needs the package.
    #[serde(rename = "dev", skip_serializing_if = "Option::is_none")]
    pub is_dev: Option<bool>,
    /// The `npm diff` command that shows the whole upgrade.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub diff_command: Option<String>,
    /// The lockfile's absolute path, and its line for the package.
    #[serde(skip)]
    pub lockfile_line: Option<Place>,
    #[serde(skip)]
    pub concern: Concern,
}

/// Why a package should be read, with the most suspicious reason first.
#[derive(Debug, Default, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Concern {
    /// It can now both read secrets and reach the network, and nothing explains that.
    SecretsAndNetwork,
    /// It has an install script or obfuscated code, comes from an unusual source, or takes another program's name.
    HardToReview,
    #[default]
    ExistingPackage,
    /// It is new, and came with the upgrade of a dependency.
    AddedByUpgrade,
    /// It is part of a dependency that the team added, and reads the secrets that are usual for that dependency.
    AddedWithSecrets,
    Added,
}

/// The code behind one power.
#[derive(Default, Clone, Serialize)]
#[serde(rename_all = "camelCase")]
pub struct CodeFacts {
    #[serde(skip_serializing_if = "Option::is_none")]
    pub excerpt: Option<String>,
    /// For a builtin, the members that the package uses.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub uses: Option<Members>,
    /// For a builtin, where a member is first used, if the excerpt does not show it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub first_use: Option<Quote>,
    /// False if the previous version had the same code.
    #[serde(rename = "new", skip_serializing_if = "Option::is_none")]
    pub is_new: Option<bool>,
    /// True if the whole file is the same as in the previous version.
    #[serde(skip)]
    pub is_in_unchanged_file: bool,
}

#[derive(Clone, Serialize)]
pub struct Members {
    pub names: BTreeSet<String>,
    /// False if the package may use other members too.
    #[serde(rename = "only")]
    pub is_complete: bool,
}

/// A piece of code, and where it is.
#[derive(Clone, Serialize)]
pub struct Quote {
    #[serde(flatten)]
    pub place: Place,
    pub excerpt: String,
}
