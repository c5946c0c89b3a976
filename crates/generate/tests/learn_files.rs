//! Which entries `learn --files` proposes for the paths that a run used.
#![cfg(unix)]

mod support;

use std::collections::BTreeSet;

use policy_enforce::files::PathEnvironment;
use policy_enforce::journal::Record;
use policy_generate::learn::{Grant, Learned, Learner};
use policy_install::ManifestLocation;
use policy_sandbox::Action::{self, CreateDirectory, CreateFile, ListDirectory, ReadFile, Remove, WriteFile};
use policy_sandbox::{Attempt, Observations};
use support::Project;

/// The entries, as in `write ./uploads/`. A relative path in `uses` is in the project. No other path is opened.
fn entries(uses: &[(Action, &str)]) -> String {
    let project = Project::new("{}");
    let (manifest, location) = (project.build().manifest, ManifestLocation::of(&project.path("policy.json")).unwrap());
    let mut environment = PathEnvironment::default();
    (environment.home, environment.temporary) = (Some("/made-up/home".to_owned()), "/made-up/tmp".to_owned());
    let variables = [("DATA_DIR", "/made-up/data"), ("KEY_FILE", "/made-up/keys/a"), ("ABOVE", "/made-up")];
    environment.variables = variables.map(|(name, path)| (name.to_owned(), path.to_owned())).into();
    let records =
        BTreeSet::from([Record::FileLimits { readable: vec![project.path("")], writable: vec![], environment }]);
    let attempt = |(action, file): &(Action, &str)| Attempt {
        path: std::path::Path::new(&project.path("")).join(file.replace('~', "/made-up/home")),
        action: *action,
    };
    let seen = Observations { files: uses.iter().map(attempt).collect(), ..Observations::default() };
    let mut learned = Learned { additions: BTreeSet::new(), notes: Vec::new(), met_changed_file: false };
    Learner::new(&manifest, &location, "/policy-hook").unwrap().learn_files(&records, &seen, &mut learned);
    let entries = learned.additions.iter().filter_map(|addition| match &addition.grant {
        Grant::Path(list, entry) => Some(format!("{} {entry}", list.name())),
        _ => None,
    });
    entries.collect::<Vec<_>>().join(", ")
}

#[test]
fn each_use_gets_the_narrowest_entry_that_will_last() {
    let cases: &[(&[(Action, &str)], &str)] = &[
        (&[(ReadFile, "app.js")], ""),
        (&[(CreateFile, "public/uploads/2031/07/a")], "write ./public/uploads/"),
        (&[(CreateDirectory, "logs"), (CreateFile, "logs/a")], "write ./logs/"),
        (&[(CreateDirectory, "empty")], "write ./empty/"),
        (&[(CreateDirectory, "work/job-aB3xYz"), (CreateFile, "work/job-aB3xYz/a")], "write ./work/"),
        (&[(Remove, "out/build"), (CreateDirectory, "out/build")], "write ./out/"),
        (&[(WriteFile, "state.db")], "write ./state.db"),
        (
            &[(CreateDirectory, "node_modules/.cache"), (CreateFile, "node_modules/.cache/a")],
            "write ./node_modules/.cache/",
        ),
        (&[(ReadFile, "/made-up/data/a/b")], "read $DATA_DIR"),
        (&[(ReadFile, "/made-up/data/a"), (CreateFile, "/made-up/data/b")], "write $DATA_DIR"),
        (&[(ReadFile, "/made-up/keys/a")], "read $KEY_FILE"),
        (&[(CreateFile, "/made-up/tmp/tool/a")], "write $TMPDIR"),
        (&[(ReadFile, "/made-up/tmp/tool/a")], "read $TMPDIR/tool/"),
        (&[(ReadFile, "/made-up/tmp/tool-18273/a")], "read $TMPDIR"),
        (&[(ReadFile, "~/.gitconfig"), (ReadFile, "~/.ssh/known_hosts")], "read ~/.gitconfig, read ~/.ssh/known_hosts"),
        (&[(ReadFile, "/made-up/mount/..2031_07_01/token")], "read /made-up/mount/"),
        (&[(ListDirectory, "~"), (ListDirectory, "/"), (CreateFile, "~/a"), (CreateFile, "/a")], ""),
        (&[(CreateDirectory, "~/.tool"), (CreateFile, "~/.tool/a")], "write ~/.tool/"),
        (&[(ReadFile, "/made-up/a*b/c")], ""),
    ];
    for (uses, expected) in cases {
        assert_eq!(entries(uses), *expected, "{uses:?}");
    }
}
