//! Watches a command through seccomp's user notification.
//!
//! A short-lived thread installs a filter on itself and starts the command, which inherits the filter. The kernel then
//! pauses each listed system call until the watching thread has noted it. The rest of this process is not filtered.

use std::io::{self, PipeReader, PipeWriter};
use std::os::fd::{AsRawFd, FromRawFd, OwnedFd};
use std::process::{Child, Command};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};
use std::{mem, panic};

use super::filter::{self, SocketCalls};
use super::{Restriction, attempts, check, failed, forbid_new_privileges, mark, threads};
use crate::{Error, Observations, Sandbox, SocketKind};

/// How long to wait for the command's last children to end, in milliseconds.
const GRACE: i32 = 200;

#[derive(Debug)]
pub struct Observer {
    /// Closing this ends the watching thread.
    stop: PipeWriter,
    watcher: JoinHandle<io::Result<Observations>>,
}

impl Observer {
    pub fn spawn(command: &mut Command, sandbox: Option<&Sandbox>, only_marked: bool) -> Result<(Child, Self), Error> {
        let restriction = sandbox.map(|sandbox| Restriction::new(sandbox, SocketCalls::HeldForObserver)).transpose()?;
        let denies_sockets = sandbox.is_some_and(|sandbox| sandbox.deny_sockets);
        let program = filter::notifying(attempts::calls().chain([libc::SYS_socket, libc::SYS_io_uring_setup]))?;
        let (stopped, stop) = io::pipe().map_err(failed("creating a pipe"))?;
        let (send, receive) = mpsc::channel::<Watcher>();
        let watch =
            move || receive.recv().map_or_else(|_| Ok(Observations::default()), |watcher| watcher.run(&stopped));
        let watcher = thread::Builder::new().spawn(watch).map_err(failed("starting a thread"))?;

        let start = move || {
            let listener = listen(&program).map_err(failed("installing a seccomp listener"))?;
            let _ = send.send(Watcher {
                listener,
                starter: threads::own_id(),
                denies_sockets,
                only_marked,
                seen: Observations::default(),
            });
            if let Some(restriction) = restriction {
                restriction.attach_to(command);
            }
            command.spawn().map_err(Error::Spawn)
        };
        let child = thread::scope(|scope| {
            let starter = thread::Builder::new().spawn_scoped(scope, start).map_err(failed("starting a thread"))?;
            starter.join().unwrap_or_else(|cause| panic::resume_unwind(cause))
        })?;
        Ok((child, Self { stop, watcher }))
    }

    pub fn finish(self) -> Result<Observations, Error> {
        drop(self.stop);
        self.watcher.join().unwrap_or_else(|cause| panic::resume_unwind(cause)).map_err(failed("watching the command"))
    }
}

fn listen(program: &seccompiler::BpfProgram) -> io::Result<OwnedFd> {
    forbid_new_privileges()?;
    let descriptor = filter::install(program, filter::NEW_LISTENER)?.try_into().map_err(io::Error::other)?;
    // SAFETY: the kernel has just made this descriptor for us.
    Ok(unsafe { OwnedFd::from_raw_fd(descriptor) })
}

struct Watcher {
    listener: OwnedFd,
    /// Our own thread that starts the command. Its calls are not the command's.
    starter: libc::pid_t,
    denies_sockets: bool,
    only_marked: bool,
    seen: Observations,
}

impl Watcher {
    /// Answers calls until no process has the filter, or until shortly after `stopped` is closed.
    fn run(mut self, stopped: &PipeReader) -> io::Result<Observations> {
        let mut deadline: Option<Instant> = None;
        loop {
            let mut waits = [self.listener.as_raw_fd(), if deadline.is_none() { stopped.as_raw_fd() } else { -1 }]
                .map(|fd| libc::pollfd { fd, events: libc::POLLIN, revents: 0 });
            // SAFETY: the array has the two entries that the call is told of.
            match check(unsafe { libc::poll(waits.as_mut_ptr(), 2, if deadline.is_none() { -1 } else { GRACE }) }) {
                Err(error) if error.kind() == io::ErrorKind::Interrupted => continue,
                result => result?,
            };
            if waits[0].revents & libc::POLLIN != 0 {
                self.answer_one()?;
            } else if waits[0].revents != 0 {
                return Ok(self.seen);
            }
            let now = Instant::now();
            if waits[1].revents != 0 {
                deadline = Some(now + Duration::from_millis(GRACE.unsigned_abs().into()));
            } else if deadline.is_some_and(|deadline| now >= deadline) {
                return Ok(Observations { left_running: true, ..self.seen });
            }
        }
    }

    fn answer_one(&mut self) -> io::Result<()> {
        // SAFETY: all zeros is a valid notification, and the kernel requires it.
        let mut call: libc::seccomp_notif = unsafe { mem::zeroed() };
        // SAFETY: the request fills exactly this structure.
        let received =
            check(unsafe { libc::ioctl(self.listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_RECV, &raw mut call) });
        match received {
            // The caller was killed or interrupted in the meantime.
            Err(error) if matches!(error.raw_os_error(), Some(libc::ENOENT | libc::EINTR)) => return Ok(()),
            result => result?,
        };
        let mut answer = libc::seccomp_notif_resp { id: call.id, val: 0, error: 0, flags: 0 };
        match self.note(&call) {
            Some(code) => answer.error = -code,
            None => answer.flags = 1, // SECCOMP_USER_NOTIF_FLAG_CONTINUE
        }
        // SAFETY: the request reads exactly this structure.
        match check(unsafe { libc::ioctl(self.listener.as_raw_fd(), libc::SECCOMP_IOCTL_NOTIF_SEND, &raw mut answer) })
        {
            Err(error) if error.raw_os_error() != Some(libc::ENOENT) => Err(error),
            _ => Ok(()),
        }
    }

    /// Records a call. Gives the error with which it is to fail, if it must not run.
    fn note(&mut self, call: &libc::seccomp_notif) -> Option<i32> {
        match call.data.nr.into() {
            libc::SYS_io_uring_setup => return Some(libc::ENOSYS),
            libc::SYS_socket => {
                self.seen.sockets.insert(match attempts::integer(call.data.args[0]) {
                    libc::AF_INET | libc::AF_INET6 => SocketKind::Internet,
                    libc::AF_UNIX => SocketKind::Unix,
                    _ => SocketKind::Other,
                });
                return self.denies_sockets.then_some(libc::EACCES);
            }
            _ if call.pid.cast_signed() == self.starter || (self.only_marked && !mark::has_mark(call.pid)) => {}
            _ => match attempts::of(call) {
                Ok(attempts) => self.seen.files.extend(attempts),
                Err(error) if error.kind() == io::ErrorKind::PermissionDenied => self.seen.missed += 1,
                // The process has ended, or gave a bad pointer and is about to be told so.
                Err(_) => {}
            },
        }
        None
    }
}
