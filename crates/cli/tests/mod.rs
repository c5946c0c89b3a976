//! Snapshots of each report and each `--help`. The commands run in this process, on small projects in a temporary directory.
//!
//! After a change of wording, run the tests with `INSTA_UPDATE=always` and review the changes in `snapshots/`.

mod help;
mod reports;

use std::cell::RefCell;
use std::sync::{Mutex, MutexGuard, PoisonError};

use policy_enforce::NodeVersion;

use crate::launch::Host;

/// The commands read the working directory, which all tests share.
static WORKING_DIRECTORY: Mutex<()> = Mutex::new(());

thread_local! {
    static OUTPUT: RefCell<String> = RefCell::default();
}

/// Keeps what a command is about to print, and returns the text that is left to print.
pub fn capture(text: &str) -> String {
    OUTPUT.with_borrow_mut(|output| output.push_str(&anstream::adapter::strip_str(text).to_string()));
    String::new()
}

/// A temporary project, which is the working directory for as long as it exists.
struct Project {
    root: String,
    _directory: tempfile::TempDir,
    _turn: MutexGuard<'static, ()>,
}

impl Project {
    fn new(files: &[(&str, &str)]) -> Self {
        let turn = WORKING_DIRECTORY.lock().unwrap_or_else(PoisonError::into_inner);
        let directory = tempfile::tempdir().unwrap();
        std::env::set_current_dir(&directory).unwrap();
        let project = Self { root: policy_install::real_path(".").unwrap(), _directory: directory, _turn: turn };
        project.write(files);
        project
    }

    fn write(&self, files: &[(&str, &str)]) {
        for (name, content) in files {
            let file = std::path::Path::new(&self.root).join(name);
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, content).unwrap();
        }
    }

    /// Runs each command, and returns a transcript with both output streams and the exit status.
    fn run(&self, commands: &[&str]) -> String {
        let host = Host {
            node: "/usr/bin/node".to_owned(),
            version: NodeVersion(24, 0),
            home: "/policy-hook".to_owned(),
            requires_modules: true,
            parse_env_file: &|_| None,
        };
        let run = |command: &&str| {
            let status = crate::run(command.split(' ').map(String::from).collect(), &host);
            format!("$ policy-hook {command}\n{}(exit status {status})\n", OUTPUT.take())
        };
        let transcript = commands.iter().map(run).collect::<Vec<_>>().join("\n");
        transcript.replace(&self.root, "/project").replace(env!("CARGO_PKG_VERSION"), "VERSION")
    }
}

impl Drop for Project {
    fn drop(&mut self) {
        std::env::set_current_dir(env!("CARGO_MANIFEST_DIR")).unwrap();
    }
}

/// Compares `text` with the file `snapshots/NAME.snap`.
fn assert_snapshot(name: &str, text: &str) {
    let snapshots = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/snapshots");
    insta::with_settings!({ snapshot_path => snapshots, prepend_module_to_snapshot => false, omit_expression => true }, {
        insta::assert_snapshot!(name, text);
    });
}
