//! A private temporary directory. It is removed when it is dropped or when the process exits. If the process is killed,
//! the next process that creates such a directory removes it.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};
use std::time::Duration;

use crate::sync::lock;

const PREFIX: &str = "policy-hook-";
const RANDOM_LETTERS: usize = 16;
/// The owning process holds a lock on this file. The system releases it when the process ends or calls `execve`.
const LOCK: &str = "lock";
/// A directory without a lock file is still being created, or comes from an older release. It is removed at this age.
const LONGEST_WITHOUT_LOCK: Duration = Duration::from_hours(1);

/// The directories to remove at exit, when Rust runs no destructors.
static LEFT_TO_REMOVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
/// The parent directories that have already been cleared of abandoned directories.
static SWEPT: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes all temporary directories of this process.
pub fn remove_all() {
    lock(&LEFT_TO_REMOVE).drain(..).for_each(|folder| drop(fs::remove_dir_all(folder)));
}

/// The directories in which the compile cache may create its own, best first. Set `is_for_writing` if Node will write
/// there: Node ignores write errors, so the larger file system is then preferred.
pub(super) fn parents(is_for_writing: bool) -> Vec<PathBuf> {
    let mut parents = vec![std::env::temp_dir()];
    if cfg!(target_os = "linux") {
        // `/dev/shm` is in memory, and is writable even in a read-only container. But it is often small.
        parents.insert(usize::from(is_for_writing), "/dev/shm".into());
    }
    parents
}

/// Creates a directory for the compile cache of a process that is about to be limited to a list of files. That process
/// cannot remove it, so it keeps the lock until it ends, and the next start removes the directory.
pub(crate) fn create_lasting(is_for_writing: bool) -> Option<String> {
    let directory = parents(is_for_writing).iter().find_map(|parent| TemporaryDirectory::create_in(parent).ok())?;
    lock(&LEFT_TO_REMOVE).retain(|folder| *folder != directory.path);
    #[cfg(unix)]
    if rustix::process::geteuid().is_root() {
        // The process may switch to any user. As in /tmp, each user can then touch only the directories that it made.
        let _ = fs::set_permissions(&directory.path, std::os::unix::fs::PermissionsExt::from_mode(0o1733));
    }
    let path = directory.path.to_str().map(str::to_owned);
    std::mem::forget(directory);
    path
}

pub struct TemporaryDirectory {
    pub path: PathBuf,
    _lock: File,
}

impl TemporaryDirectory {
    pub fn create_in(parent: &Path) -> io::Result<Self> {
        static AT_EXIT: Once = Once::new();
        extern "C" fn at_exit() {
            remove_all();
        }
        // SAFETY: the function takes no arguments, and this library is never unloaded.
        #[expect(unsafe_code, reason = "neither std nor rustix can register an exit handler")]
        AT_EXIT.call_once(|| _ = unsafe { libc::atexit(at_exit) });
        sweep_once(parent);

        let builder = &mut tempfile::Builder::new();
        builder.prefix(PREFIX).rand_bytes(RANDOM_LETTERS);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        let folder = builder.tempdir_in(parent)?;
        // Lock the file before giving it its name. Another process would take an unlocked one as a sign of abandonment.
        let unnamed = folder.path().join("new");
        let file = File::create(&unnamed)?;
        if file.try_lock().is_ok() {
            fs::rename(unnamed, folder.path().join(LOCK))?;
        }
        let path = folder.keep();
        lock(&LEFT_TO_REMOVE).push(path.clone());
        Ok(Self { path, _lock: file })
    }
}

impl Drop for TemporaryDirectory {
    fn drop(&mut self) {
        lock(&LEFT_TO_REMOVE).retain(|folder| *folder != self.path);
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Removes the directories that killed processes have left in `parent`.
fn sweep_once(parent: &Path) {
    let mut swept = lock(&SWEPT);
    if swept.iter().any(|done| done == parent) {
        return;
    }
    swept.push(parent.to_owned());
    let is_ours = |entry: &fs::DirEntry| {
        let name = entry.file_name();
        let letters = name.to_str().and_then(|name| name.strip_prefix(PREFIX)).unwrap_or_default();
        letters.len() == RANDOM_LETTERS
            && letters.bytes().all(|byte| byte.is_ascii_alphanumeric())
            && entry.file_type().is_ok_and(|kind| kind.is_dir())
    };
    let folders = fs::read_dir(parent).into_iter().flatten().flatten().filter(is_ours).map(|entry| entry.path());
    folders.filter(|folder| is_left_behind(folder)).for_each(|folder| drop(fs::remove_dir_all(folder)));
}

fn is_left_behind(folder: &Path) -> bool {
    let mut options = File::options();
    // Another user could have put a FIFO or a symlink there.
    #[cfg(unix)]
    std::os::unix::fs::OpenOptionsExt::custom_flags(&mut options, libc::O_NONBLOCK | libc::O_NOFOLLOW);
    match options.read(true).open(folder.join(LOCK)) {
        Ok(file) => file.try_lock().is_ok(),
        Err(cause) if cause.kind() == io::ErrorKind::NotFound => {
            let changed = fs::metadata(folder).and_then(|metadata| metadata.modified());
            changed.is_ok_and(|time| time.elapsed().is_ok_and(|age| age > LONGEST_WITHOUT_LOCK))
        }
        Err(_) => false,
    }
}
