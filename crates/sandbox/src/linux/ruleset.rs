//! Turns a sandbox's paths into a Landlock ruleset.

use std::io;
use std::os::fd::OwnedFd;
use std::path::{Path, PathBuf};

use landlock::{
    ABI, AccessFs, AddRuleError, AddRulesError, BitFlags, PathBeneath, Ruleset, RulesetAttr, RulesetCreated,
    RulesetCreatedAttr, RulesetError, Scope, make_bitflags,
};
use rustix::fs::{Mode, OFlags};
use rustix::io::Errno;

use super::Version;
use crate::{Error, Sandbox, Unsupported};

/// Running a program counts as reading it.
const READ: BitFlags<AccessFs> = make_bitflags!(AccessFs::{ReadFile | ReadDir});
/// Never granted: with a device file in a writable directory, root could open the whole disk.
const MAKE_DEVICE: BitFlags<AccessFs> = make_bitflags!(AccessFs::{MakeChar | MakeBlock});

/// Gives `None` for a sandbox that needs no Landlock. Rights that the kernel does not know are left out by the library.
pub fn build(sandbox: &Sandbox, version: Version) -> Result<Option<OwnedFd>, Error> {
    if sandbox.read.is_none() && sandbox.write.is_none() && !sandbox.deny_signals && !sandbox.isolate_processes {
        return Ok(None);
    }
    let read = if sandbox.read.is_some() { READ } else { BitFlags::EMPTY };
    let write = if sandbox.write.is_some() { AccessFs::from_write(ABI::V3) & !MAKE_DEVICE } else { BitFlags::EMPTY };

    // Any ruleset keeps its processes from inspecting those outside it, so `isolate_processes` needs no rule.
    let mut ruleset =
        Ruleset::default().handle_access(read | write | MAKE_DEVICE | AccessFs::Refer).map_err(rejected)?;
    if sandbox.deny_signals {
        ruleset = ruleset.scope(Scope::Signal).map_err(rejected)?;
    }
    let mut ruleset = ruleset.create().map_err(rejected)?;
    allow(&mut ruleset, sandbox.read.as_deref().unwrap_or_default(), read)?;
    allow(&mut ruleset, sandbox.write.as_deref().unwrap_or_default(), read | write)?;
    if sandbox.write.is_none() && version.support().moves {
        // Landlock refuses moves between directories unless a rule allows them. It still refuses those that make a file readable.
        allow(&mut ruleset, &["/".into()], AccessFs::Refer.into())?;
    }
    let descriptor: Option<OwnedFd> = ruleset.into();
    descriptor.map(Some).ok_or(Unsupported::NoLandlock.into())
}

fn allow(ruleset: &mut RulesetCreated, paths: &[PathBuf], access: BitFlags<AccessFs>) -> Result<(), Error> {
    for path in paths {
        let Some(file) = open(path)? else { continue };
        match ruleset.add_rule(PathBeneath::new(file, access)) {
            // A pipe or a socket, as `/dev/stdout` may be, takes no rule and needs none.
            Err(RulesetError::AddRules(AddRulesError::Fs(AddRuleError::AddRuleCall { source, .. })))
                if source.raw_os_error() == Some(libc::EBADFD) => {}
            result => _ = result.map_err(rejected)?,
        }
    }
    Ok(())
}

/// Gives `None` for a path that this process cannot reach, and so has no use for.
fn open(path: &Path) -> Result<Option<OwnedFd>, Error> {
    // `File::options` is no help here: with musl, it removes `O_PATH` from the flags.
    match rustix::fs::open(path, OFlags::PATH | OFlags::CLOEXEC, Mode::empty()) {
        Ok(file) => Ok(Some(file)),
        Err(Errno::NOENT | Errno::NOTDIR | Errno::ACCESS | Errno::LOOP | Errno::NAMETOOLONG) => Ok(None),
        Err(error) => Err(Error::Path { path: path.to_owned(), source: error.into() }),
    }
}

fn rejected(error: RulesetError) -> Error {
    Error::System { step: "building Landlock's rules", source: io::Error::other(error) }
}
