//! Predicts the kernel's answer for a path, for `policy-hook explain` and for the note on an uncaught `EACCES`.

use policy::files::FileList;
use policy::{Manifest, printable};
use policy_resolve::path;
use serde::Deserialize;

use super::{AllowedPath, AllowedPaths};
use crate::Enforcer;
use crate::violations::print_to_stderr;

/// The most symlinks that Linux follows in one path.
const MAX_LINKS: usize = 40;

#[derive(Debug, Clone, Copy)]
pub enum Verdict<'a> {
    /// The manifest does not have this list.
    Unlimited,
    Allowed(&'a AllowedPath),
    Refused,
}

/// The properties of an error that Node gave for a system call.
#[derive(Deserialize)]
pub struct FailedCall {
    syscall: String,
    path: String,
    dest: Option<String>,
}

/// Resolves the symlinks in an absolute path, as far as it exists.
pub fn real_path_of(file: &str) -> String {
    fn resolve(file: &str, links_left: usize) -> String {
        if let Some(real) = path::real_path(file).or_else(|| path::is_root(file).then(|| file.to_owned())) {
            return real;
        }
        let directory = resolve(path::folder_of(file), links_left);
        match std::fs::read_link(file) {
            Ok(target) if links_left > 0 => {
                resolve(&path::resolve(&directory, &target.to_string_lossy()), links_left - 1)
            }
            _ => path::child(&directory, path::name_of(file)),
        }
    }
    resolve(file, MAX_LINKS)
}

impl AllowedPaths {
    /// `real_path` must come from [`real_path_of`].
    pub fn verdict(&self, manifest: &Manifest, list: FileList, real_path: &str) -> Verdict<'_> {
        if manifest.file_list(list).is_none() {
            return Verdict::Unlimited;
        }
        let covers = |each: &&AllowedPath| {
            let is_created = each.list == FileList::Write && each.is_directory;
            let real = if is_created { Some(real_path_of(&each.path)) } else { path::real_path(&each.path) };
            real.is_some_and(|real| path::contains(&real, real_path))
        };
        self.allowing(list).find(covers).map_or(Verdict::Refused, Verdict::Allowed)
    }

    /// The narrowest entry that would allow the access. A file that is still to be created needs its directory.
    /// Gives `None` in place of the root or the whole home directory.
    pub fn entry_for(&self, list: FileList, real_path: &str, home: Option<&str>) -> Option<String> {
        let is_new = list == FileList::Write && !path::for_system(real_path).exists();
        let target = if is_new { path::folder_of(real_path) } else { real_path };
        let home = home.map(real_path_of);
        if path::is_root(target) || home.as_ref().is_some_and(|home| path::contains(target, home)) {
            return None;
        }
        let slash = if is_new || path::for_system(target).is_dir() { "/" } else { "" };
        let from = |name: &str, base: &str| {
            Some(path::child(name, path::inside(base, target).filter(|_| !path::is_root(base))?))
        };
        let spelled =
            from(".", &self.directory).or_else(|| from("~", home.as_ref()?)).unwrap_or_else(|| target.to_owned());
        Some([path::without_final_separator(&spelled), slash].concat())
    }
}

impl Enforcer {
    /// If the lists caused an `EACCES`, says so on standard error, with how to allow the call.
    pub fn explain_failed_call(&self, call: &FailedCall) {
        self.explanation_of(call).inspect(|text| print_to_stderr(text));
    }

    fn explanation_of(&self, call: &FailedCall) -> Option<String> {
        let (manifest, allowed) = (&self.policy.manifest, self.policy.enforced_paths()?);
        let is_refused =
            |(list, file): &(FileList, String)| matches!(allowed.verdict(manifest, *list, file), Verdict::Refused);
        let refused: Vec<_> = call.accesses().into_iter().filter(is_refused).collect();
        let (list, file) = refused.first()?;
        let (verb, shown) = (list.name(), printable(file));
        let lists = if refused.len() > 1 && call.syscall == "open" { "read or write" } else { verb };
        let place = manifest.files_place()?;
        Some(format!(
            "policy-hook: this EACCES comes from the policy. The \"files\" field at {place} does not let this process \
             {lists} {shown}.\nTo allow what the application needs, run `policy-hook learn --files -- COMMAND`. To see \
             the entry to add, run `policy-hook explain --{verb} PATH`."
        ))
    }
}

impl FailedCall {
    /// What the call may have needed. For `open`, the error does not tell reading from writing.
    fn accesses(&self) -> Vec<(FileList, String)> {
        let (file, destination) = (path::absolute(&self.path), self.dest.as_deref().map(path::absolute));
        let directory_of = |file: &str| (FileList::Write, real_path_of(path::folder_of(file)));
        let real = real_path_of(&file);
        let (reading, writing) = (read_of(&real), (FileList::Write, real.clone()));
        match self.syscall.split(' ').next().unwrap_or_default() {
            // The file's own permissions explain the error.
            "open" | "scandir" | "opendir" | "copyfile" if is_unreadable(&real) => Vec::new(),
            "open" => reading.into_iter().chain([writing]).collect(),
            "scandir" | "opendir" => reading.into_iter().collect(),
            "spawn" | "spawnSync" if path::has_separator(&self.path) => reading.into_iter().collect(),
            "copyfile" => {
                reading.into_iter().chain(destination.map(|file| (FileList::Write, real_path_of(&file)))).collect()
            }
            "mkdir" | "mkdtemp" | "rm" | "rmdir" | "unlink" | "listen" => vec![directory_of(&file)],
            "rename" | "link" => [Some(file), destination].iter().flatten().map(|file| directory_of(file)).collect(),
            "symlink" => destination.iter().map(|file| directory_of(file)).collect(),
            _ => Vec::new(),
        }
    }
}

/// Reading a missing file gives `ENOENT`, so it cannot be the cause.
fn read_of(real_path: &str) -> Option<(FileList, String)> {
    path::for_system(real_path).exists().then(|| (FileList::Read, real_path.to_owned()))
}

/// True if the file's owner and mode keep this user from reading it. The sandbox has no effect on this check.
fn is_unreadable(file: &str) -> bool {
    #[cfg(unix)]
    return rustix::fs::access(file, rustix::fs::Access::READ_OK) == Err(rustix::io::Errno::ACCESS);
    #[cfg(not(unix))]
    return std::fs::File::open(file).is_err_and(|cause| cause.kind() == std::io::ErrorKind::PermissionDenied);
}
