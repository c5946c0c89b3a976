//! Works out which paths a paused system call is about to use, and for what.

use std::ffi::OsString;
use std::fs::{self, File};
use std::io;
use std::os::unix::ffi::OsStringExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use libc::c_long;

use crate::{Action, Attempt};

/// The longest path that the kernel accepts.
const PATH_MAX: usize = 4096;

/// The positions of a path among a call's arguments: the directory that it is relative to, and its text.
#[derive(Clone, Copy)]
struct Name(Option<usize>, usize);

const FIRST: Name = Name(None, 0);
const FIRST_AT: Name = Name(Some(0), 1);

#[derive(Clone, Copy)]
enum Call {
    /// The flags are the argument after the path.
    Open(Name),
    /// `openat2`, whose flags are in a structure.
    OpenWithStructure,
    /// Opens a file for writing, and creates it if necessary.
    Overwrite(Name),
    Execute(Name),
    Create(Name, Action),
    Remove(Name),
    Move(Name, Name),
    Bind,
}

const CALLS: &[(c_long, Call)] = &[
    (libc::SYS_openat, Call::Open(FIRST_AT)),
    (libc::SYS_openat2, Call::OpenWithStructure),
    (libc::SYS_truncate, Call::Overwrite(FIRST)),
    (libc::SYS_execve, Call::Execute(FIRST)),
    (libc::SYS_execveat, Call::Execute(FIRST_AT)),
    (libc::SYS_mkdirat, Call::Create(FIRST_AT, Action::CreateDirectory)),
    (libc::SYS_mknodat, Call::Create(FIRST_AT, Action::CreateFile)),
    (libc::SYS_symlinkat, Call::Create(Name(Some(1), 2), Action::CreateFile)),
    (libc::SYS_unlinkat, Call::Remove(FIRST_AT)),
    (libc::SYS_linkat, Call::Move(FIRST_AT, Name(Some(2), 3))),
    (libc::SYS_renameat2, Call::Move(FIRST_AT, Name(Some(2), 3))),
    (libc::SYS_bind, Call::Bind),
];

/// The older calls, which newer architectures leave out.
#[cfg(target_arch = "x86_64")]
const OLDER_CALLS: &[(c_long, Call)] = &[
    (libc::SYS_open, Call::Open(FIRST)),
    (libc::SYS_creat, Call::Overwrite(FIRST)),
    (libc::SYS_mkdir, Call::Create(FIRST, Action::CreateDirectory)),
    (libc::SYS_mknod, Call::Create(FIRST, Action::CreateFile)),
    (libc::SYS_symlink, Call::Create(Name(None, 1), Action::CreateFile)),
    (libc::SYS_unlink, Call::Remove(FIRST)),
    (libc::SYS_rmdir, Call::Remove(FIRST)),
    (libc::SYS_link, Call::Move(FIRST, Name(None, 1))),
    (libc::SYS_rename, Call::Move(FIRST, Name(None, 1))),
    (libc::SYS_renameat, Call::Move(FIRST_AT, Name(Some(2), 3))),
];
/// `renameat`, which the `libc` crate does not name for every ARM target.
#[cfg(not(target_arch = "x86_64"))]
const OLDER_CALLS: &[(c_long, Call)] = &[(38, Call::Move(FIRST_AT, Name(Some(2), 3)))];

/// The numbers of the system calls that Landlock checks a path for.
pub fn calls() -> impl Iterator<Item = c_long> {
    CALLS.iter().chain(OLDER_CALLS).map(|(number, _)| *number)
}

/// An argument of type `int`. The upper half of its register holds anything.
#[expect(clippy::cast_possible_truncation, reason = "the kernel truncates it in the same way")]
pub fn integer(argument: u64) -> i32 {
    argument as i32
}

pub fn of(notification: &libc::seccomp_notif) -> io::Result<Vec<Attempt>> {
    let Some((_, call)) = CALLS.iter().chain(OLDER_CALLS).find(|(number, _)| *number == notification.data.nr.into())
    else {
        return Ok(Vec::new());
    };
    let directory = PathBuf::from(format!("/proc/{}", notification.pid));
    let caller = Caller { memory: File::open(directory.join("mem"))?, directory, arguments: notification.data.args };
    Ok(match *call {
        Call::Open(name) => opening(&caller.path(name)?, integer(caller.arguments[name.1 + 1])),
        Call::OpenWithStructure => {
            let mut flags = [0; 8];
            caller.memory.read_exact_at(&mut flags, caller.arguments[2])?;
            opening(&caller.path(FIRST_AT)?, integer(u64::from_ne_bytes(flags)))
        }
        Call::Overwrite(name) => opening(&caller.path(name)?, libc::O_WRONLY | libc::O_CREAT),
        Call::Execute(name) => executing(&caller.path(name)?),
        Call::Create(name, action) => creating(&caller.path(name)?, action).into_iter().collect(),
        Call::Remove(name) => removing(&caller.path(name)?).into_iter().collect(),
        Call::Move(from, to) => match (removing(&caller.path(from)?), in_real_directory(&caller.path(to)?)) {
            (Some(removal), Some(path)) => vec![removal, Attempt { path, action: Action::CreateFile }],
            _ => Vec::new(),
        },
        Call::Bind => caller.socket_path()?.and_then(|path| creating(&path, Action::CreateFile)).into_iter().collect(),
    })
}

/// The thread whose call is paused.
struct Caller {
    /// Its directory in `/proc`.
    directory: PathBuf,
    memory: File,
    arguments: [u64; 6],
}

impl Caller {
    fn path(&self, Name(base, text): Name) -> io::Result<PathBuf> {
        let base = base.map_or(libc::AT_FDCWD, |index| integer(self.arguments[index]));
        Ok(self.locate(base, &self.text(self.arguments[text], PATH_MAX)?))
    }

    /// The file that `bind` creates, for a Unix socket that has one.
    fn socket_path(&self) -> io::Result<Option<PathBuf>> {
        let mut family = [0; 2];
        self.memory.read_exact_at(&mut family, self.arguments[1])?;
        let length = usize::try_from(integer(self.arguments[2])).unwrap_or(0).saturating_sub(family.len());
        if i32::from(u16::from_ne_bytes(family)) != libc::AF_UNIX {
            return Ok(None);
        }
        let name = self.text(self.arguments[1].saturating_add(2), length.min(PATH_MAX))?;
        Ok((!name.as_os_str().is_empty()).then(|| self.locate(libc::AT_FDCWD, &name)))
    }

    /// Reads a C string. The read stops early at memory that is not mapped.
    fn text(&self, address: u64, limit: usize) -> io::Result<PathBuf> {
        let mut bytes = vec![0; limit];
        let length = self.memory.read_at(&mut bytes, address)?;
        bytes.truncate(bytes.iter().position(|&byte| byte == 0).unwrap_or(length));
        Ok(OsString::from_vec(bytes).into())
    }

    /// A path by which this process reaches the file that the caller means.
    fn locate(&self, base: i32, path: &Path) -> PathBuf {
        const OWN: [(&str, &str); 6] = [
            ("/proc/self", ""),
            ("/proc/thread-self", ""),
            ("/dev/fd", "fd"),
            ("/dev/stdin", "fd/0"),
            ("/dev/stdout", "fd/1"),
            ("/dev/stderr", "fd/2"),
        ];
        let own = OWN.iter().find_map(|(prefix, inside)| Some(((*inside).to_owned(), path.strip_prefix(prefix).ok()?)));
        let (start, rest) =
            own.unwrap_or_else(|| (if base == libc::AT_FDCWD { "cwd".into() } else { format!("fd/{base}") }, path));
        // Collecting the components drops the trailing slash that joining an empty path leaves.
        self.directory.join(start).join(rest).components().collect()
    }
}

fn opening(path: &Path, flags: i32) -> Vec<Attempt> {
    let has = |flag| flags & flag == flag;
    if has(libc::O_PATH) {
        return Vec::new();
    }
    let Ok(real) = path.canonicalize() else {
        // Creating a file through a dangling symlink creates the symlink's target.
        let target =
            fs::read_link(path).map_or_else(|_| path.to_owned(), |target| path.with_file_name("").join(target));
        // A pipe behind `/dev/stdout` exists, although it has no real path.
        let is_created = has(libc::O_CREAT) && !path.exists();
        return is_created.then(|| creating(&target, Action::CreateFile)).flatten().into_iter().collect();
    };
    let writes = has(libc::O_WRONLY) || has(libc::O_RDWR) || has(libc::O_TRUNC);
    let action = match real.is_dir() {
        true if has(libc::O_TMPFILE) => Action::WriteFile,
        true if !writes => Action::ListDirectory,
        true => return Vec::new(),
        false if has(libc::O_DIRECTORY) || has(libc::O_CREAT | libc::O_EXCL) => return Vec::new(),
        false if writes => Action::WriteFile,
        false => Action::ReadFile,
    };
    vec![Attempt { path: real, action }]
}

/// The program, and the interpreter on its `#!` line, which the kernel opens without another system call.
fn executing(path: &Path) -> Vec<Attempt> {
    let real_file = |path: &Path| path.canonicalize().ok().filter(|real| real.is_file());
    let Some(program) = real_file(path) else { return Vec::new() };
    let mut start = [0; 256];
    let length = File::open(&program).and_then(|file| file.read_at(&mut start, 0)).unwrap_or(0);
    let words = start[..length].strip_prefix(b"#!").map(|line| line.split(u8::is_ascii_whitespace));
    let name = words.and_then(|mut words| words.find(|word| !word.is_empty())).filter(|name| name.starts_with(b"/"));
    let interpreter = name.and_then(|name| real_file(Path::new(&OsString::from_vec(name.to_vec()))));
    [Some(program), interpreter].into_iter().flatten().map(|path| Attempt { path, action: Action::Execute }).collect()
}

fn creating(path: &Path, action: Action) -> Option<Attempt> {
    in_real_directory(path).filter(|path| path.symlink_metadata().is_err()).map(|path| Attempt { path, action })
}

fn removing(path: &Path) -> Option<Attempt> {
    in_real_directory(path)
        .filter(|path| path.symlink_metadata().is_ok())
        .map(|path| Attempt { path, action: Action::Remove })
}

/// Resolves the symlinks of a path's directory, but not the last name. Gives `None` if the directory is missing.
fn in_real_directory(path: &Path) -> Option<PathBuf> {
    Some(path.parent()?.canonicalize().ok()?.join(path.file_name()?))
}
