//! Builds the seccomp filters: one refuses what Landlock cannot, and one reports system calls to the observer.

use std::collections::BTreeMap;
use std::io;

use libc::c_long;
use seccompiler::{
    BackendError, BpfProgram, SeccompAction, SeccompCmpArgLen, SeccompCmpOp, SeccompCondition, SeccompFilter,
    SeccompRule,
};

use super::{Version, check};
use crate::{Error, Sandbox};

/// The bits of a socket's type that are not flags.
const SOCKET_TYPE: i32 = 0xf;
/// The `ioctl` requests that put input into a terminal: `TIOCSTI` and `TIOCLINUX`.
const TERMINAL_INPUT: [i32; 2] = [0x5412, 0x541c];
/// `SECCOMP_FILTER_FLAG_NEW_LISTENER`.
pub const NEW_LISTENER: i32 = 1 << 3;

/// How `deny_sockets` makes `socket` fail.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SocketCalls {
    Refused,
    /// The observer's filter holds the call, since a refusal here would hide it. The kernel never runs a held call by
    /// itself, and fails it if the observer is gone.
    HeldForObserver,
}

/// For each system call, the cases in which it matches. An empty list always matches.
type Rules = BTreeMap<c_long, Vec<SeccompRule>>;

/// Gives `None` for a sandbox that Landlock enforces alone.
pub fn build(sandbox: &Sandbox, version: Version, socket_calls: SocketCalls) -> Result<Option<BpfProgram>, Error> {
    let rules = refusals(sandbox, version, socket_calls).map_err(invalid)?;
    if rules.is_empty() {
        Ok(None)
    } else {
        compile(rules, SeccompAction::Errno(libc::EACCES.cast_unsigned())).map(Some)
    }
}

fn refusals(sandbox: &Sandbox, version: Version, socket_calls: SocketCalls) -> Result<Rules, BackendError> {
    let mut rules = Rules::new();
    if sandbox.deny_sockets {
        match socket_calls {
            SocketCalls::Refused => rules.insert(libc::SYS_socket, vec![]),
            // A second listener could let a held call run.
            SocketCalls::HeldForObserver => {
                rules.insert(libc::SYS_seccomp, vec![argument(1, NEW_LISTENER, NEW_LISTENER)?])
            }
        };
        rules.insert(libc::SYS_io_uring_setup, vec![]);
        // One end of a datagram pair can send to any Unix socket on the machine.
        let datagrams = vec![argument(1, SOCKET_TYPE, libc::SOCK_DGRAM)?, argument(1, SOCKET_TYPE, libc::SOCK_RAW)?];
        rules.insert(libc::SYS_socketpair, datagrams);
    }
    if sandbox.isolate_processes {
        rules.insert(
            libc::SYS_ioctl,
            TERMINAL_INPUT.iter().map(|&request| argument(1, !0, request)).collect::<Result<_, _>>()?,
        );
        // Landlock does not cover these, and a low limit on CPU time ends a process. The id 0 means the caller.
        let is_not = |index, length, value| SeccompCondition::new(index, length, SeccompCmpOp::Ne, value);
        let sets_limit = vec![is_not(0, SeccompCmpArgLen::Dword, 0)?, is_not(2, SeccompCmpArgLen::Qword, 0)?];
        rules.insert(libc::SYS_prlimit64, vec![SeccompRule::new(sets_limit)?]);
        let not_zero = |index| SeccompRule::new(vec![is_not(index, SeccompCmpArgLen::Dword, 0)?]);
        rules.insert(libc::SYS_setpriority, vec![not_zero(0)?, not_zero(1)?]);
    }
    if sandbox.write.is_some() && !version.limits_truncation() {
        // Before Linux 6.2, Landlock misses the ways to empty a file without opening it for writing.
        let truncates = |index| {
            let mask = libc::O_TRUNC | libc::O_WRONLY | libc::O_RDWR;
            Ok::<_, BackendError>(vec![argument(index, mask, libc::O_TRUNC)?, argument(index, mask, mask)?])
        };
        rules.insert(libc::SYS_truncate, vec![]);
        rules.insert(libc::SYS_openat, truncates(2)?);
        #[cfg(target_arch = "x86_64")]
        rules.insert(libc::SYS_open, truncates(1)?);
        // A filter cannot see the flags of these two.
        rules.insert(libc::SYS_openat2, vec![]);
        rules.insert(libc::SYS_io_uring_setup, vec![]);
    }
    Ok(rules)
}

/// Matches if the bits `mask` of the argument at `index` equal `value`.
fn argument(index: u8, mask: i32, value: i32) -> Result<SeccompRule, BackendError> {
    let comparison = SeccompCmpOp::MaskedEq(mask.cast_unsigned().into());
    SeccompRule::new(vec![SeccompCondition::new(
        index,
        SeccompCmpArgLen::Dword,
        comparison,
        value.cast_unsigned().into(),
    )?])
}

/// Builds a filter that holds each of `calls` until the observer answers. The library has no such action, so this swaps one in.
pub fn notifying(calls: impl Iterator<Item = c_long>) -> Result<BpfProgram, Error> {
    let placeholder = SeccompAction::Trace(0);
    let mut program = compile(calls.map(|call| (call, vec![])).collect(), placeholder.clone())?;
    for instruction in
        program.iter_mut().filter(|instruction| u32::from(instruction.code) == libc::BPF_RET | libc::BPF_K)
    {
        if instruction.k == u32::from(placeholder.clone()) {
            instruction.k = libc::SECCOMP_RET_USER_NOTIF;
        } else if instruction.k == libc::SECCOMP_RET_KILL_PROCESS {
            // A 32-bit program goes unobserved, where the library would kill it. A sandbox's own filter still does.
            instruction.k = libc::SECCOMP_RET_ALLOW;
        }
    }
    Ok(program)
}

/// The filter kills a program that uses another architecture's system calls, which have other numbers.
fn compile(rules: Rules, action: SeccompAction) -> Result<BpfProgram, Error> {
    let architecture = std::env::consts::ARCH.try_into().map_err(invalid)?;
    let filter = SeccompFilter::new(rules, SeccompAction::Allow, action, architecture).map_err(invalid)?;
    let program = BpfProgram::try_from(filter).map_err(invalid)?;
    Ok(if cfg!(target_arch = "x86_64") { [refuse_x32(), program].concat() } else { program })
}

/// The x32 system calls pass the library's check of the architecture, but have other numbers too.
fn refuse_x32() -> BpfProgram {
    const LOAD_NUMBER: u16 = 0x20;
    const JUMP_IF_AT_LEAST: u16 = 0x35;
    const RETURN: u16 = 0x06;
    let instruction = |code, jf, k| seccompiler::sock_filter { code, jt: 0, jf, k };
    vec![
        instruction(LOAD_NUMBER, 0, 0),
        instruction(JUMP_IF_AT_LEAST, 1, 0x4000_0000),
        instruction(RETURN, 0, libc::SECCOMP_RET_ERRNO | libc::ENOSYS.cast_unsigned()),
    ]
}

/// Installs a filter on the calling thread, without allocating. With `NEW_LISTENER`, the result is a descriptor.
pub fn install(program: &BpfProgram, flags: i32) -> io::Result<c_long> {
    let len = program.len().try_into().map_err(|_| io::ErrorKind::InvalidInput)?;
    let program = libc::sock_fprog { len, filter: program.as_ptr().cast_mut().cast() };
    // SAFETY: the library's instructions have the kernel's layout, and the kernel only reads them.
    check(unsafe { libc::syscall(libc::SYS_seccomp, libc::SECCOMP_SET_MODE_FILTER, flags, &raw const program) })
}

fn invalid(error: BackendError) -> Error {
    Error::System { step: "building the seccomp filter", source: io::Error::other(error) }
}
