//! A small installed project in a temporary directory, and questions to ask its manifest.

#![allow(dead_code, reason = "each test file uses a part")]

use policy::{Manifest, Specifier, Verdict, href};
use policy_generate::{Build, Context, Options, Plan, Search};
use policy_install::Result;

pub const CONTEXT: Context = Context { home: "/policy-hook", offline: true, progress: &|_, _| {} };

const FILES: &[(&str, &str)] = &[
    ("package.json", r#"{ "dependencies": { "reader": "1", "plain": "1" } }"#),
    ("app.js", "require('reader'); require('plain'); require('fs');"),
    ("stub.js", ""),
    (
        "node_modules/reader/package.json",
        r#"{ "name": "reader", "version": "1.0.0", "dependencies": { "plain": "1" } }"#,
    ),
    (
        "node_modules/reader/index.js",
        "require('fs'); require('fs/promises'); require('plain'); process.env.READER_KEY; fetch(url);",
    ),
    ("node_modules/reader/other.js", ""),
    ("node_modules/plain/package.json", r#"{ "name": "plain", "version": "1.0.0" }"#),
    ("node_modules/plain/index.js", "require('path');"),
];

pub const APP: &str = "app.js";
pub const READER: &str = "node_modules/reader/index.js";
pub const PLAIN: &str = "node_modules/plain/index.js";

pub struct Project {
    pub options: Options,
    _directory: tempfile::TempDir,
}

impl Project {
    /// A project with these overrides, which is generated with `--globals`.
    pub fn new(overrides: &str) -> Self {
        let directory = tempfile::tempdir().unwrap();
        let root = policy_install::real_path(directory.path().to_str().unwrap()).unwrap();
        let project = Self {
            options: Options {
                search: Search { working_directory: root, ..Search::default() },
                globals: Some(true),
                ..Options::default()
            },
            _directory: directory,
        };
        project.write(FILES);
        project.write(&[("policy.override.json", overrides)]);
        project
    }

    pub fn path(&self, name: &str) -> String {
        format!("{}/{name}", self.options.search.working_directory)
    }

    pub fn url(&self, name: &str) -> String {
        href::from_path(&policy::path::absolute(&self.path(name)))
    }

    pub fn write(&self, files: &[(&str, &str)]) {
        for (name, content) in files {
            let file = std::path::PathBuf::from(self.path(name));
            std::fs::create_dir_all(file.parent().unwrap()).unwrap();
            std::fs::write(file, content).unwrap();
        }
    }

    pub fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap()
    }

    pub fn try_build(&self) -> Result<Build> {
        Plan::for_reading(&self.options)?.build(&CONTEXT)
    }

    pub fn build(&self) -> Build {
        self.try_build().unwrap()
    }

    /// What the hook would say when `module` asks for `subject`, which is a specifier, `$VARIABLE` or `fetch()`: `allowed`,
    /// `refused`, or the target of a redirect.
    pub fn verdict(&self, manifest: &Manifest, module: &str, subject: &str) -> String {
        let url = self.url(module);
        let is_allowed = match (subject, subject.strip_prefix('$')) {
            (_, Some(variable)) => manifest.globals_of(&url).allows_variable(variable),
            ("fetch()", _) => manifest.globals_of(&url).fetch,
            _ => {
                let conditions = ["node", "require"].map(String::from);
                match manifest.decide(&url, &Specifier::new(subject, &url, true), &conditions).unwrap().verdict {
                    Verdict::Redirect(target) => return href::relative_to(&target, manifest.folder()),
                    verdict => verdict == Verdict::Search,
                }
            }
        };
        if is_allowed { "allowed" } else { "refused" }.to_owned()
    }
}
