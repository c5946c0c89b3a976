//! Restricts the other threads of this process, on a kernel that cannot do so in one call.
//!
//! There, a thread can only restrict itself. So each one is sent a signal whose handler does that, which is also how the C
//! library makes `setuid` reach every thread. Node has a thread that blocks all signals, so we borrow number 33: glibc and
//! musl both reserve it, and keep programs from blocking it. Its usual handler is put back afterwards.

use std::collections::HashSet;
use std::fs::File;
use std::io::Read;
use std::sync::atomic::{AtomicI32, AtomicPtr, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};
use std::{fs, io, mem, ptr};

use libc::pid_t;

use super::{Restriction, check, failed};
use crate::Error;

const SIGNAL: libc::c_int = 33;
/// How long a thread may take to answer. Only one that blocks the signal takes this long, even on a busy machine.
const PATIENCE: Duration = Duration::from_secs(10);
/// How often to check whether a silent thread has ended.
const CHECK_EVERY: libc::timespec = libc::timespec { tv_sec: 0, tv_nsec: 2_000_000 };
/// `PF_IO_WORKER` among a thread's flags, and `PF_EXITING`.
const IO_WORKER: u32 = 0x10;
const EXITING: u32 = 0x4;
/// A thread's answer until it gives one. The answer is then 0, or an error number.
const UNANSWERED: i32 = -1;

/// What the handler is to do, and where each thread answers.
struct Round<'a> {
    restriction: &'a Restriction,
    answers: Vec<(pid_t, AtomicI32)>,
}

static ROUND: AtomicPtr<Round<'static>> = AtomicPtr::new(ptr::null_mut());
/// The number of handlers that may be looking at `ROUND`.
static RUNNING_HANDLERS: AtomicUsize = AtomicUsize::new(0);
static ONE_CALLER: Mutex<()> = Mutex::new(());

/// Lists the threads of this process that need restricting, except the calling one.
pub fn others() -> Result<Vec<pid_t>, Error> {
    let list = || {
        let mut threads = Vec::new();
        for entry in fs::read_dir("/proc/self/task")? {
            threads.extend(entry?.file_name().to_str().and_then(|name| name.parse::<pid_t>().ok()));
        }
        let own = threads.iter().position(|&thread| thread == own_id());
        threads.swap_remove(own.ok_or_else(|| io::Error::other("it belongs to another PID namespace"))?);
        Ok(threads)
    };
    list().map_err(failed("listing the threads in /proc"))
}

/// What a thread is doing, as far as restricting it goes.
#[derive(PartialEq, Eq)]
pub enum Role {
    Ordinary,
    /// It is ending, or it is an `io_uring` worker, which acts with the permissions of the thread that gave it the work.
    Harmless,
    /// It polls an `io_uring` for work, and does that with the permissions that the ring was created with.
    IoUringPoller,
}

/// Reads the thread's name and the kernel's flags for it, which are the seventh field after the name.
pub fn role(thread: pid_t) -> Role {
    let mut buffer = [0; 256];
    let length = File::open(format!("/proc/self/task/{thread}/stat")).and_then(|mut file| file.read(&mut buffer));
    let status = String::from_utf8_lossy(&buffer[..length.unwrap_or(0)]);
    let Some((name, fields)) = status.rsplit_once(')') else { return Role::Ordinary };
    match fields.split_whitespace().nth(6).and_then(|flags| flags.parse::<u32>().ok()).unwrap_or(0) {
        flags if flags & EXITING != 0 => Role::Harmless,
        flags if flags & IO_WORKER == 0 => Role::Ordinary,
        _ if name.contains("(iou-wrk") => Role::Harmless,
        _ => Role::IoUringPoller,
    }
}

/// Restricts `threads`, and then any thread that one of them started in the meantime.
pub fn restrict_others(restriction: &Restriction, mut threads: Vec<pid_t>) -> Result<(), Error> {
    let _only_caller = ONE_CALLER.lock().unwrap_or_else(PoisonError::into_inner);
    let _handler = BorrowedSignal::new().map_err(failed("installing a signal handler"))?;
    let mut restricted = HashSet::new();
    while !threads.is_empty() {
        let round = Round { restriction, answers: threads.iter().map(|&thread| (thread, UNANSWERED.into())).collect() };
        ROUND.store(ptr::from_ref(&round).cast_mut().cast(), SeqCst);
        let outcome = round.run();
        ROUND.store(ptr::null_mut(), SeqCst);
        while RUNNING_HANDLERS.load(SeqCst) > 0 {
            std::thread::yield_now();
        }
        outcome?;
        restricted.extend(threads);
        threads = others()?;
        threads.retain(|thread| !restricted.contains(thread));
    }
    Ok(())
}

impl Round<'_> {
    fn run(&self) -> Result<(), Error> {
        for (thread, _) in &self.answers {
            send(*thread, SIGNAL)?;
        }
        let deadline = Instant::now() + PATIENCE;
        self.answers.iter().try_for_each(|(thread, answer)| wait_for(*thread, answer, deadline))
    }
}

fn wait_for(thread: pid_t, answer: &AtomicI32, deadline: Instant) -> Result<(), Error> {
    loop {
        // SAFETY: the kernel only reads the two values, which outlive the call.
        unsafe {
            libc::syscall(libc::SYS_futex, answer.as_ptr(), libc::FUTEX_WAIT, UNANSWERED, ptr::from_ref(&CHECK_EVERY))
        };
        match answer.load(SeqCst) {
            0 => return Ok(()),
            UNANSWERED if !send(thread, 0)? => return Ok(()),
            UNANSWERED => match role(thread) {
                Role::Harmless => return Ok(()),
                Role::IoUringPoller => return Err(Error::IoUring),
                Role::Ordinary if Instant::now() > deadline => return Err(Error::Thread(thread)),
                Role::Ordinary => {}
            },
            code => return Err(failed("restricting a thread")(io::Error::from_raw_os_error(code))),
        }
    }
}

/// Gives false if the thread has ended.
fn send(thread: pid_t, signal: libc::c_int) -> Result<bool, Error> {
    // SAFETY: the call takes no pointers, and reaches only a thread of this process.
    match check(unsafe { libc::syscall(libc::SYS_tgkill, libc::getpid(), thread, signal) }) {
        Ok(_) => Ok(true),
        Err(error) if error.raw_os_error() == Some(libc::ESRCH) => Ok(false),
        Err(error) => Err(failed("signalling a thread")(error)),
    }
}

pub fn own_id() -> pid_t {
    // SAFETY: the call takes no arguments, and cannot fail.
    pid_t::try_from(unsafe { libc::syscall(libc::SYS_gettid) }).unwrap_or_default()
}

extern "C" fn restrict_on_signal(_: libc::c_int) {
    RUNNING_HANDLERS.fetch_add(1, SeqCst);
    // SAFETY: `errno` is this thread's own. The round stays alive while `RUNNING_HANDLERS` counts this handler.
    unsafe {
        let (errno, own) = (*libc::__errno_location(), own_id());
        if let Some(round) = ROUND.load(SeqCst).as_ref()
            && let Some((_, answer)) = round.answers.iter().find(|(thread, _)| *thread == own)
        {
            let code =
                round.restriction.apply(0).map_or_else(|error| error.raw_os_error().unwrap_or(libc::EINVAL), |()| 0);
            answer.store(code, SeqCst);
            libc::syscall(libc::SYS_futex, answer.as_ptr(), libc::FUTEX_WAKE, 1);
        }
        *libc::__errno_location() = errno;
    }
    RUNNING_HANDLERS.fetch_sub(1, SeqCst);
}

/// The kernel's `struct sigaction`, with room to spare. Its first word is the handler.
type KernelAction = [usize; 8];

/// Keeps our handler on `SIGNAL` until it is dropped.
struct BorrowedSignal(KernelAction);

impl BorrowedSignal {
    fn new() -> io::Result<Self> {
        // The C library refuses to install a handler for its own signal, but only it knows how a handler returns.
        // So it installs ours for a signal that nothing sends, and the result is copied.
        let spare = libc::SIGRTMAX() - 1;
        let spare_action = swap_action(spare, None)?;
        // SAFETY: all zeros is a valid `sigaction`, and the handler is async-signal-safe.
        check(unsafe {
            let mut action: libc::sigaction = mem::zeroed();
            action.sa_sigaction = restrict_on_signal as *const () as usize;
            action.sa_flags = libc::SA_RESTART | libc::SA_ONSTACK;
            libc::sigaction(spare, &raw const action, ptr::null_mut())
        })?;
        let ours = swap_action(spare, Some(&spare_action))?;
        swap_action(SIGNAL, Some(&ours)).map(Self)
    }
}

impl Drop for BorrowedSignal {
    fn drop(&mut self) {
        // Ignoring a signal discards it where it is still pending, so that the usual handler never receives one of ours.
        let mut ignore = KernelAction::default();
        ignore[0] = libc::SIG_IGN;
        let _ = swap_action(SIGNAL, Some(&ignore));
        let _ = swap_action(SIGNAL, Some(&self.0));
    }
}

/// Gives a signal's current action, and replaces it if `new` is given.
fn swap_action(signal: libc::c_int, new: Option<&KernelAction>) -> io::Result<KernelAction> {
    let mut old = KernelAction::default();
    let new = new.map_or(ptr::null(), ptr::from_ref);
    // SAFETY: both buffers are larger than the kernel's structure, and `new` came from the kernel or ignores the signal.
    check(unsafe { libc::syscall(libc::SYS_rt_sigaction, signal, new, &raw mut old, size_of::<u64>()) })?;
    Ok(old)
}
