//! Where the record is, and how it spells paths so that the project can be moved or copied.

use policy_resolve::{path, real_path};

use crate::layout::{SCRIPT_RECORD, is_installed};

/// The directories of one install.
#[derive(Clone)]
pub struct RecordLocation {
    /// The directory of the lockfile.
    pub project: String,
    /// The real path of the project's `node_modules`, which may be a symlink.
    pub modules: String,
}

impl RecordLocation {
    pub fn of(project: &str) -> Self {
        let modules = path::child(project, "node_modules");
        Self { project: project.to_owned(), modules: real_path(&modules).unwrap_or(modules) }
    }

    /// The directory that holds the record.
    pub fn folder(&self) -> String {
        path::child(&self.modules, SCRIPT_RECORD)
    }

    /// The list of the scripts that have run.
    pub fn runs_file(&self) -> String {
        path::child(&self.folder(), "scripts.json")
    }

    /// A file that exists only while a package's scripts run, or after they were killed.
    pub fn unfinished_file(&self) -> String {
        path::child(&self.folder(), "unfinished.json")
    }

    /// The directory of the copies of the files that scripts have changed or removed.
    pub fn originals(&self) -> String {
        path::child(&self.folder(), "originals")
    }

    /// The path from the project's directory. Returns `None` unless `file` is in a `node_modules` of this project.
    pub fn relative(&self, file: &str) -> Option<String> {
        let in_modules = path::inside(&self.modules, file).map(|rest| format!("node_modules/{rest}"));
        let relative = in_modules.or_else(|| path::inside(&self.project, file).map(str::to_owned))?;
        is_installed(&format!("/{relative}")).then_some(relative)
    }

    /// The reverse of [`Self::relative`]. Returns `None` for a path that it could not have returned.
    pub fn absolute(&self, relative: &str) -> Option<String> {
        let file = match relative.strip_prefix("node_modules/") {
            Some(rest) => path::resolve(&self.modules, rest),
            None => path::resolve(&self.project, relative),
        };
        (self.relative(&file).as_deref() == Some(relative)).then_some(file)
    }
}
