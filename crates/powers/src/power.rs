//! One thing that a package can do.

use std::borrow::Cow;
use std::cmp::Ordering;

use policy_install::lockfile::Source;

use crate::{Kind, serialization};

/// One thing that a package can do, such as loading `child_process` or reading the variable `PGPASSWORD`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Power {
    pub kind: Kind,
    pub subject: Subject,
}

/// What a power is about.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Subject {
    /// A name from the package's code or `package.json`: a variable, host, global, function, script or command.
    Name(String),
    /// A builtin module, without the `node:` prefix.
    Builtin(String),
    /// An argument of `process.binding`.
    Binding(String),
    /// A native addon, by its path in the package.
    Addon(String),
    /// A file, by its key in the manifest or its path in the package.
    File(String),
    /// Another package, which this one may load.
    Package(String),
    /// Every file that has a hash in the manifest.
    AnyFile,
    Redirect {
        from: Box<Subject>,
        to: Box<Subject>,
    },
    /// A kind of power that the package can use by calling another package.
    Borrowed(Kind),
    /// An install script that the lockfile reports, and whose code is not on this disk.
    ScriptInLockfile,
    /// The hosts that did not fit in the record. One digest stands for all of them.
    MoreHosts,
    /// The builtins that a test runner loads for the code that it runs.
    HostedBuiltins,
    /// Code that may run without a hash, by its name or pattern. An empty name is the whole package.
    UnhashedCode(String),
    CompileCache {
        file: String,
        hash: String,
    },
    DataUrl {
        digest: String,
    },
    /// The packages of a lockfile that cannot be read, by that file's path.
    UnreadLockfile(String),
    /// The package now comes from here.
    Source(Source),
    /// The package used to come from somewhere else, and now comes from the default registry.
    DefaultRegistry,
    /// The package comes from a registry that is not approved, named as the approvals would list it.
    UnapprovedRegistry(String),
    /// The package is really this other one, installed under an alias.
    AliasOf(String),
    /// The package is now loaded under this name, which belonged to another package.
    TakenName(String),
    /// The dependency `name` is a symlink to a directory outside the project.
    Symlink {
        name: String,
        target: String,
    },
    /// A power that a later release of policy-hook recorded, kept as it was written.
    Unrecognized {
        kind: String,
        name: String,
    },
}

impl Power {
    pub fn new(kind: Kind, subject: Subject) -> Self {
        Self { kind, subject }
    }

    pub fn named(kind: Kind, name: &str) -> Self {
        Self::new(kind, Subject::Name(name.to_owned()))
    }

    /// The power to load a builtin, whose name has no `node:` prefix.
    pub fn of_builtin(name: &str) -> Self {
        Self::new(Kind::of_builtin(name), Subject::Builtin(name.to_owned()))
    }

    pub fn borrowed(kind: Kind) -> Self {
        Self::new(Kind::Borrowed, Subject::Borrowed(kind))
    }

    /// The `name` that JSON reports give this power. Use it for display only, and decide on [`Self::subject`].
    pub fn name(&self) -> Cow<'_, str> {
        serialization::subject_name(&self.subject)
    }

    /// The environment variable, if the power is to use one. A final star stands for any text.
    pub fn variable(&self) -> Option<&str> {
        match (self.kind, &self.subject) {
            (Kind::Env, Subject::Name(name)) => Some(name),
            _ => None,
        }
    }

    pub fn is_whole_env(&self) -> bool {
        self.variable() == Some("*")
    }

    /// True if the power is to use `fetch`, `WebSocket` or `EventSource`.
    pub fn is_network_global(&self) -> bool {
        matches!((self.kind, &self.subject), (Kind::Network, Subject::Name(_)))
    }

    /// True if this power is a pattern such as `PG*`, and `other` is a variable that matches it.
    pub(crate) fn covers_variable(&self, other: &Self) -> bool {
        let prefix = self.variable().and_then(|pattern| pattern.strip_suffix('*'));
        prefix.zip(other.variable()).is_some_and(|(prefix, name)| name.starts_with(prefix))
    }

    /// True for a pair such as `fs` and `fs/promises`, which can do the same things.
    pub(crate) fn is_promises_twin_of(&self, other: &Self) -> bool {
        let (Subject::Builtin(one), Subject::Builtin(other)) = (&self.subject, &other.subject) else { return false };
        one.strip_suffix("/promises") == Some(other) || other.strip_suffix("/promises") == Some(one)
    }

    /// The kind of power that a package lends to those that load it, if it has this one.
    pub(crate) fn lent_kind(&self) -> Option<Kind> {
        match self.subject {
            Subject::Borrowed(kind) => Some(kind),
            Subject::Unrecognized { .. } => None,
            _ => Some(self.kind),
        }
    }
}

/// Reports list the most alarming kind first, and the powers of one kind by name.
impl Ord for Power {
    fn cmp(&self, other: &Self) -> Ordering {
        let by_name = || self.name().cmp(&other.name());
        self.kind.cmp(&other.kind).then_with(by_name).then_with(|| self.subject.cmp(&other.subject))
    }
}

impl PartialOrd for Power {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
