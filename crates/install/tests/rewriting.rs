//! What `rewrite` keeps. The cases that need another user or a full disk are in the command's own tests.
#![cfg(unix)]

use std::fs::{self, Permissions};
use std::os::unix::fs::{MetadataExt, PermissionsExt, symlink};
use std::sync::atomic::{AtomicBool, Ordering};

use policy_install::files::rewrite;

struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    fn path(&self, name: &str) -> String {
        self.0.path().join(name).into_os_string().into_string().unwrap()
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn names(&self) -> Vec<String> {
        let entries = fs::read_dir(self.0.path()).unwrap();
        let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    fn is_symlink(&self, name: &str) -> bool {
        self.0.path().join(name).is_symlink()
    }
}

#[test]
fn a_new_file_gets_the_usual_mode() {
    let folder = Folder::new();
    fs::write(folder.path("usual"), "").unwrap();
    rewrite(&folder.path("file"), "new").unwrap();
    let mode = |name| fs::metadata(folder.path(name)).unwrap().mode();
    assert_eq!(mode("file"), mode("usual"));
    assert_eq!(folder.names(), ["file", "usual"]);
}

#[test]
fn the_mode_is_kept_with_and_without_a_hard_link() {
    for has_link in [false, true] {
        for mode in [0o600, 0o640, 0o444, 0o755] {
            let folder = Folder::new();
            fs::write(folder.path("file"), "old").unwrap();
            fs::set_permissions(folder.path("file"), Permissions::from_mode(mode)).unwrap();
            if has_link {
                fs::hard_link(folder.path("file"), folder.path("link")).unwrap();
            }
            rewrite(&folder.path("file"), "new").unwrap();
            assert_eq!(folder.read("file"), "new");
            assert_eq!(fs::metadata(folder.path("file")).unwrap().mode() & 0o7777, mode);
        }
    }
}

#[test]
fn every_hard_link_gets_the_new_content() {
    let folder = Folder::new();
    fs::write(folder.path("file"), "old").unwrap();
    fs::hard_link(folder.path("file"), folder.path("link")).unwrap();
    for content in ["much longer than before", "short", "short", "equal", "", "again"] {
        rewrite(&folder.path("file"), content).unwrap();
        assert_eq!(folder.read("link"), content);
        assert_eq!(folder.names(), ["file", "link"]);
    }
}

#[test]
fn a_chain_of_symlinks_is_followed_whether_or_not_its_target_exists() {
    let folder = Folder::new();
    fs::create_dir_all(folder.path("deep/inner")).unwrap();
    symlink("deep/inner", folder.path("shortcut")).unwrap();
    symlink("shortcut/second", folder.path("first")).unwrap();
    // This `..` is the parent of `deep/inner`, and not of `shortcut`.
    symlink("../target", folder.path("deep/inner/second")).unwrap();
    for content in ["created", "replaced"] {
        rewrite(&folder.path("first"), content).unwrap();
        assert_eq!(folder.read("deep/target"), content);
        assert!(folder.is_symlink("first") && folder.is_symlink("deep/inner/second"));
    }
}

#[test]
fn a_symlink_that_cannot_be_written_through_is_left_alone() {
    for (target, message) in
        [("link", "symbolic links"), ("missing/file", "missing does not exist"), (".", "not a regular file")]
    {
        let folder = Folder::new();
        symlink(target, folder.path("link")).unwrap();
        let error = rewrite(&folder.path("link"), "new").unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
        assert!(folder.is_symlink("link"));
        assert_eq!(folder.names(), ["link"]);
    }
}

#[test]
fn a_recovery_copy_stays_until_its_own_file_is_written_again() {
    let folder = Folder::new();
    fs::write(folder.path("file.policy-hook-recovery"), "saved").unwrap();
    rewrite(&folder.path("other"), "new").unwrap();
    assert_eq!(folder.read("file.policy-hook-recovery"), "saved");
    rewrite(&folder.path("file"), "new").unwrap();
    assert_eq!(folder.names(), ["file", "other"]);
}

#[test]
fn concurrent_writers_all_succeed_and_a_reader_sees_only_whole_files() {
    let folder = Folder::new();
    let contents = ["a".repeat(100_000), "b".repeat(50_000), "c".repeat(10)];
    rewrite(&folder.path("file"), &contents[0]).unwrap();
    let is_done = AtomicBool::new(false);
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) {
                assert!(contents.contains(&folder.read("file")));
            }
        });
        let writers = contents.each_ref().map(|content| {
            let file = folder.path("file");
            scope.spawn(move || (0..30).try_for_each(|_| rewrite(&file, content)))
        });
        let results = writers.map(std::thread::ScopedJoinHandle::join);
        is_done.store(true, Ordering::Relaxed);
        for result in results {
            result.unwrap().unwrap();
        }
    });
    assert_eq!(folder.names(), ["file"]);
}
