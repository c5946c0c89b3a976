//! A file in the cache directory that is reused for one module after another. Renaming and overwriting it is faster
//! than creating and removing a file for each module.

use std::fs::File;
use std::io;
use std::path::PathBuf;

pub(super) struct ReusableFile {
    file: File,
    /// The directory that contains the file.
    #[cfg(unix)]
    folder: File,
    path: PathBuf,
    size: usize,
}

impl ReusableFile {
    pub fn create(path: PathBuf) -> io::Result<Self> {
        Ok(Self {
            file: File::create(&path)?,
            #[cfg(unix)]
            folder: File::open(path.with_file_name(""))?,
            path,
            size: 0,
        })
    }

    /// Renames relative to the directory's descriptor, which saves the system from resolving the whole path.
    #[cfg(unix)]
    pub fn rename(&mut self, name: &str) -> io::Result<()> {
        rustix::fs::renameat(&self.folder, self.path.file_name().unwrap_or_default(), &self.folder, name)?;
        self.path.set_file_name(name);
        Ok(())
    }

    #[cfg(not(unix))]
    pub fn rename(&mut self, name: &str) -> io::Result<()> {
        std::fs::rename(&self.path, self.path.with_file_name(name)).map(|()| self.path.set_file_name(name))
    }

    pub fn fill(&mut self, code: &[u8]) -> io::Result<()> {
        if code.len() < std::mem::replace(&mut self.size, code.len()) {
            self.file.set_len(code.len() as u64)?;
        }
        #[cfg(unix)]
        return std::os::unix::fs::FileExt::write_all_at(&self.file, code, 0);
        #[cfg(not(unix))]
        io::Seek::rewind(&mut self.file).and_then(|()| io::Write::write_all(&mut self.file, code))
    }
}
