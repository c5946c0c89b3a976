//! The folder that one thread gives Node as its compile cache. It is private, holds only verified code, and exists
//! only while modules are being loaded.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, Once};

use crate::host::policy_state::lock;

/// What is to be removed when the process ends, which runs no destructors.
static LEFT_TO_REMOVE: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

pub fn remove_all() {
    lock(&LEFT_TO_REMOVE).drain(..).for_each(|folder| drop(fs::remove_dir_all(folder)));
}

struct Temporary(PathBuf);

impl Temporary {
    fn create() -> io::Result<Self> {
        static AT_EXIT: Once = Once::new();
        extern "C" fn at_exit() {
            remove_all();
        }
        // SAFETY: the function takes no arguments, and this library is never unloaded.
        AT_EXIT.call_once(|| _ = unsafe { libc::atexit(at_exit) });

        let builder = &mut tempfile::Builder::new();
        builder.prefix("policy-hook-").rand_bytes(16);
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o700));
        // This one is in memory, and can be written in a container whose root cannot.
        let in_memory = cfg!(target_os = "linux").then(|| builder.tempdir_in("/dev/shm").ok()).flatten();
        let folder = in_memory.map_or_else(|| builder.tempdir(), Ok)?.keep();
        lock(&LEFT_TO_REMOVE).push(folder.clone());
        Ok(Self(folder))
    }
}

impl Drop for Temporary {
    fn drop(&mut self) {
        lock(&LEFT_TO_REMOVE).retain(|folder| *folder != self.0);
        let _ = fs::remove_dir_all(&self.0);
    }
}

/// Node keeps one path for good. A name in a shared folder could be taken by another user once it is free, so on Linux
/// the path leads through a descriptor. Elsewhere the folder stays, and only what is in it comes and goes.
pub(super) struct CacheFolder {
    #[cfg(target_os = "linux")]
    descriptor: File,
    temporary: Option<Temporary>,
    /// The folder that Node has made inside, which is named for its version.
    version: PathBuf,
    is_open: bool,
    spare: Option<Spare>,
}

/// A file that Node has done with. To use it again costs less than to make and remove another.
struct Spare {
    file: File,
    path: PathBuf,
    size: usize,
}

impl CacheFolder {
    /// `enable` hands the path to Node.
    pub fn create(enable: impl FnOnce(&str) -> io::Result<()>) -> io::Result<Self> {
        let temporary = Temporary::create()?;
        #[cfg(target_os = "linux")]
        let descriptor = File::open(&temporary.0)?;
        #[cfg(target_os = "linux")]
        let path = format!("/proc/self/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&descriptor));
        #[cfg(not(target_os = "linux"))]
        let path = temporary.0.to_string_lossy().into_owned();
        // Node would make the path if it were missing.
        fs::metadata(&path)?;
        enable(&path)?;
        // Node has the path now, so nothing may fail from here: another file would get the descriptor.
        let made = fs::read_dir(&temporary.0).ok().and_then(|mut entries| entries.next()?.ok());
        let version = made.map_or_else(|| "unread".into(), |folder| folder.file_name().into());
        Ok(Self {
            #[cfg(target_os = "linux")]
            descriptor,
            temporary: Some(temporary),
            version,
            is_open: true,
            spare: None,
        })
    }

    /// Gives the folder that Node reads from.
    pub fn open(&mut self) -> io::Result<PathBuf> {
        let temporary = self.temporary.take().map_or_else(Temporary::create, Ok)?;
        let inner = temporary.0.join(&self.version);
        if !self.is_open {
            fs::create_dir(&inner)?;
            #[cfg(target_os = "linux")]
            point_at(&self.descriptor, &temporary.0)?;
        }
        (self.temporary, self.is_open) = (Some(temporary), true);
        Ok(inner)
    }

    pub fn close(&mut self) {
        if !self.is_open {
            return;
        }
        (self.spare, self.is_open) = (None, false);
        if cfg!(target_os = "linux") {
            self.temporary = None;
        } else if let Some(temporary) = &self.temporary {
            let _ = fs::remove_dir_all(temporary.0.join(&self.version));
        }
    }

    /// `is_read_at_once` says that Node will have read the file before another is put here.
    pub fn put(&mut self, name: &str, code: &[u8], is_read_at_once: bool) -> io::Result<()> {
        let path = self.open()?.join(name);
        let mut file = match self.spare.take() {
            Some(Spare { mut file, path: old_path, size }) => {
                fs::rename(old_path, &path)?;
                io::Seek::rewind(&mut file)?;
                if code.len() < size {
                    file.set_len(code.len() as u64)?;
                }
                file
            }
            None => File::create(&path)?,
        };
        file.write_all(code)?;
        self.spare = is_read_at_once.then_some(Spare { file, path, size: code.len() });
        Ok(())
    }

    /// Takes out the files that Node has written.
    pub fn take_all(&mut self) -> io::Result<Vec<(String, Vec<u8>)>> {
        let take = |file: &Path| {
            let code = fs::read(file)?;
            fs::remove_file(file).map(|()| (file.file_name().unwrap_or_default().to_string_lossy().into_owned(), code))
        };
        fs::read_dir(self.open()?)?.map(|entry| take(&entry?.path())).collect()
    }
}

#[cfg(target_os = "linux")]
fn point_at(descriptor: &File, folder: &Path) -> io::Result<()> {
    use std::os::fd::AsRawFd;

    let opened = File::open(folder)?;
    // SAFETY: both descriptors are open, and ours.
    let result = unsafe { libc::dup3(opened.as_raw_fd(), descriptor.as_raw_fd(), libc::O_CLOEXEC) };
    if result < 0 { Err(io::Error::last_os_error()) } else { Ok(()) }
}
