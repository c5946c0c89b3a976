//! A private folder that does not outlive its process for long, however that ends.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};
use std::time::Duration;

use crate::sync::lock;

const PREFIX: &str = "policy-hook-";
const RANDOM_LETTERS: usize = 16;
/// The folder's process holds a lock on this file, which the system lifts when the process ends or calls `execve`.
const LOCK: &str = "lock";
/// A folder that has no such file is being made, or is from a release that had none.
const LONGEST_WITHOUT_LOCK: Duration = Duration::from_hours(1);

/// What is to be removed when the process ends, which runs no destructors.
static LEFT_TO_REMOVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());
static SWEPT: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub fn remove_all() {
    lock(&LEFT_TO_REMOVE).drain(..).for_each(|folder| drop(fs::remove_dir_all(folder)));
}

pub struct Temporary {
    pub path: PathBuf,
    _lock: File,
}

impl Temporary {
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
        // It gets its name once it is locked, so that no other start takes the folder for one that was left behind.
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

impl Drop for Temporary {
    fn drop(&mut self) {
        lock(&LEFT_TO_REMOVE).retain(|folder| *folder != self.path);
        let _ = fs::remove_dir_all(&self.path);
    }
}

/// Removes the folders of processes that were killed.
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
    // Another user can put a pipe or a link there.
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
