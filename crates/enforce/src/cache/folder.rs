//! The directory that one thread gives Node as its compile cache. It is private, contains only verified code, and
//! exists only while modules are being loaded.

use std::fs;
use std::io;
#[cfg(target_os = "linux")]
use std::os::fd::{AsRawFd, OwnedFd};
use std::path::{Path, PathBuf};

use super::reusable_file::ReusableFile;
use super::temporary::TemporaryDirectory;

/// Node's cache path cannot be changed once it is set, and another user could create a directory at that path after we
/// remove ours. So on Linux the path is `/proc/self/fd/N`, and the descriptor is pointed at each new directory. On
/// other systems the directory stays, and only its content is removed.
pub(super) struct CacheFolder {
    #[cfg(target_os = "linux")]
    descriptor: OwnedFd,
    /// The directories in which ours may be created, best first. The first is dropped if it turns out to be full.
    parents: Vec<PathBuf>,
    temporary: Option<TemporaryDirectory>,
    /// The name of the subdirectory that Node created for its version.
    version: PathBuf,
    is_open: bool,
    reusable: Option<ReusableFile>,
}

impl CacheFolder {
    /// Creates the directory in one of `parents`, and calls `enable` to pass its path to Node.
    pub fn create(parents: Vec<PathBuf>, enable: impl FnOnce(&str) -> io::Result<()>) -> io::Result<Self> {
        let temporary = create_in_any(&parents)?;
        #[cfg(target_os = "linux")]
        let descriptor = OwnedFd::from(fs::File::open(&temporary.path)?);
        #[cfg(target_os = "linux")]
        let path = format!("/proc/self/fd/{}", descriptor.as_raw_fd());
        #[cfg(not(target_os = "linux"))]
        let path = temporary.path.to_string_lossy().into_owned();
        // Fail if `/proc` is missing. Node would otherwise try to create the path.
        fs::metadata(&path)?;
        enable(&path)?;
        // Nothing may fail from here on. That would close the descriptor, and Node's path could lead to another file.
        let made = fs::read_dir(&temporary.path).into_iter().flatten().flatten().find(|entry| entry.path().is_dir());
        let version = made.map_or_else(|| "unread".into(), |folder| folder.file_name().into());
        Ok(Self {
            #[cfg(target_os = "linux")]
            descriptor,
            parents,
            temporary: Some(temporary),
            version,
            is_open: true,
            reusable: None,
        })
    }

    /// Recreates the directory if it was closed, and returns the subdirectory that Node reads from.
    pub fn open(&mut self) -> io::Result<PathBuf> {
        let temporary = self.temporary.take().map_or_else(|| create_in_any(&self.parents), Ok)?;
        let inner = temporary.path.join(&self.version);
        if !self.is_open {
            fs::create_dir(&inner)?;
            #[cfg(target_os = "linux")]
            rustix::io::dup3(fs::File::open(&temporary.path)?, &mut self.descriptor, rustix::io::DupFlags::CLOEXEC)?;
        }
        (self.temporary, self.is_open) = (Some(temporary), true);
        Ok(inner)
    }

    pub fn close(&mut self) {
        if !self.is_open {
            return;
        }
        (self.reusable, self.is_open) = (None, false);
        if cfg!(target_os = "linux") {
            self.temporary = None;
        } else if let Some(temporary) = &self.temporary {
            let _ = fs::remove_dir_all(temporary.path.join(&self.version));
        }
    }

    /// Writes `code` where Node will look for it. Set `is_read_at_once` if Node will read this file before the next one
    /// is written, so that the file can be reused.
    pub fn put(&mut self, name: &str, code: &[u8], is_read_at_once: bool) -> io::Result<()> {
        let mut outcome = self.write(name, code, is_read_at_once);
        // Retry in a new directory, in case the process has changed its user. Then retry on the next file system, in
        // case this one is full.
        for is_full in [false, true] {
            if outcome.is_err() && cfg!(target_os = "linux") {
                self.close();
                self.parents.drain(..usize::from(is_full && self.parents.len() > 1));
                outcome = self.write(name, code, is_read_at_once);
            }
        }
        outcome
    }

    fn write(&mut self, name: &str, code: &[u8], is_read_at_once: bool) -> io::Result<()> {
        let mut reusable = match self.reusable.take() {
            Some(mut reusable) => reusable.rename(name).map(|()| reusable)?,
            None => ReusableFile::create(self.open()?.join(name))?,
        };
        reusable.fill(code)?;
        self.reusable = is_read_at_once.then_some(reusable);
        Ok(())
    }

    /// Removes the files that Node has written, and returns their names and contents.
    pub fn take_all(&mut self) -> io::Result<Vec<(String, Vec<u8>)>> {
        let take = |file: &Path| {
            let code = fs::read(file)?;
            fs::remove_file(file).map(|()| (file.file_name().unwrap_or_default().to_string_lossy().into_owned(), code))
        };
        fs::read_dir(self.open()?)?.map(|entry| take(&entry?.path())).collect()
    }
}

fn create_in_any(parents: &[PathBuf]) -> io::Result<TemporaryDirectory> {
    let none = Err(io::ErrorKind::NotFound.into());
    parents.iter().fold(none, |made, parent| made.or_else(|_| TemporaryDirectory::create_in(parent)))
}
