//! Runs real programs and threads inside a sandbox. The tests need Linux with Landlock, and Node.
#![cfg(target_os = "linux")]

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs, thread};

use policy_sandbox::{Action, Attempt, Observations, Observer, Sandbox, SocketKind, support, system};
use tempfile::TempDir;

/// A directory with `open/file` and `closed/file`.
fn directories() -> (TempDir, PathBuf) {
    let temporary = TempDir::new().unwrap();
    let root = temporary.path().canonicalize().unwrap();
    for name in ["open", "closed"] {
        fs::create_dir(root.join(name)).unwrap();
        fs::write(root.join(name).join("file"), "text").unwrap();
    }
    (temporary, root)
}

fn node() -> PathBuf {
    let output = Command::new("node").args(["-p", "process.execPath"]).output().unwrap();
    String::from_utf8(output.stdout).unwrap().trim().into()
}

fn strictest(root: &Path) -> Sandbox {
    Sandbox {
        read: Some([system::readable(), system::installation(&node())].concat()),
        write: Some([system::writable(), vec![root.join("open"), root.join("missing")]].concat()),
        deny_sockets: true,
        deny_signals: support().unwrap().signals,
        isolate_processes: true,
    }
}

fn shell(root: &Path, script: &str) -> Command {
    let mut command = Command::new("/bin/sh");
    command.args(["-c", script]).current_dir(root).env("NODE", node()).stdout(Stdio::null()).stderr(Stdio::null());
    command
}

fn succeeds(sandbox: &Sandbox, root: &Path, script: &str) -> bool {
    let mut command = shell(root, script);
    sandbox.restrict_command(&mut command).unwrap();
    command.status().unwrap().success()
}

fn observe(sandbox: Option<&Sandbox>, root: &Path, script: &str) -> (bool, Observations) {
    let (mut child, observer) = Observer::spawn(&mut shell(root, script), sandbox).unwrap();
    (child.wait().unwrap().success(), observer.finish().unwrap())
}

const LISTENS: &str = r#"$NODE -e "net.createServer().listen(0, '127.0.0.1').unref()""#;

#[test]
fn a_command_can_do_only_what_the_sandbox_allows() {
    let (_temporary, root) = directories();
    let sandbox = strictest(&root);
    let allowed = [
        "cat open/file > /dev/null",
        "mkdir open/a && echo > open/a/b && mv open/a/b open/c && rm -r open/a",
        "sleep 5 & kill $!",
        r#"$NODE -e "os.userInfo(); child_process.execSync('true')""#,
    ];
    for script in allowed {
        assert!(succeeds(&sandbox, &root, script), "{script}");
    }
    let mut refused = vec![
        "cat closed/file",
        "ls closed",
        "echo > closed/new",
        "ln closed/file open/link",
        "cat /proc/$PPID/environ",
        LISTENS,
    ];
    refused.extend(sandbox.deny_signals.then_some("kill -0 $PPID"));
    for script in refused {
        assert!(!succeeds(&sandbox, &root, script), "{script}");
        assert!(succeeds(&Sandbox::default(), &root, script), "without limits: {script}");
    }
}

#[test]
fn an_absent_list_limits_nothing() {
    let (_temporary, root) = directories();
    let only_reads = Sandbox { read: Some(system::readable()), ..Sandbox::default() };
    assert!(succeeds(&only_reads, &root, "echo > closed/new && ! cat closed/new"));
    assert_eq!(succeeds(&only_reads, &root, "ln closed/new open/new"), support().unwrap().moves);
    let only_writes = Sandbox { write: Some(Vec::new()), ..Sandbox::default() };
    assert!(succeeds(&only_writes, &root, "cat closed/file && ! rm closed/file"));
}

#[test]
fn restricting_one_thread_leaves_the_others_free() {
    let (_temporary, root) = directories();
    let (sandbox, file) = (strictest(&root), root.join("closed/file"));
    thread::scope(|scope| {
        scope.spawn(|| {
            sandbox.restrict_this_thread().unwrap();
            assert!(fs::read(&file).is_err());
        });
    });
    assert!(fs::read(&file).is_ok());
}

/// The test runs itself again, since it restricts its whole process.
#[test]
fn restricting_all_threads_reaches_one_that_blocks_signals() {
    let Some(root) = env::var_os("SANDBOX_TEST_ROOT").map(PathBuf::from) else {
        let (_temporary, root) = directories();
        let mut again = Command::new(env::current_exe().unwrap());
        let output = again.arg("restricting_all_threads").env("SANDBOX_TEST_ROOT", &root).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        return assert!(root.join("open/finished").exists());
    };
    let barrier = std::sync::Barrier::new(2);
    thread::scope(|scope| {
        scope.spawn(|| {
            // SAFETY: the set is initialized before it is used.
            unsafe {
                let mut all = std::mem::zeroed();
                libc::sigfillset(&raw mut all);
                libc::pthread_sigmask(libc::SIG_SETMASK, &raw const all, std::ptr::null_mut());
            }
            barrier.wait();
            barrier.wait();
            assert!(fs::read(root.join("closed/file")).is_err());
        });
        barrier.wait();
        let outcome = Sandbox { read: Some(system::readable()), ..Sandbox::default() }.restrict_all_threads();
        barrier.wait();
        outcome.unwrap();
        // The C library needs its signal back for this call.
        // SAFETY: the call takes no pointers.
        assert_eq!(unsafe { libc::setgid(libc::getgid()) }, 0);
    });
    assert!(fs::read(root.join("closed/file")).is_err());
    fs::write(root.join("open/finished"), "").unwrap();
}

#[test]
fn the_observer_reports_real_paths_across_children() {
    let (_temporary, root) = directories();
    let script = "ln -s ../closed open/link; cd open; cat link/file missing; ls link/; mkdir -p a; echo > file; mv file a/b; echo > /dev/stdout";
    let (_, seen) = observe(None, &root, script);
    let inside: Vec<_> = seen
        .files
        .iter()
        .filter_map(|Attempt { path, action }| Some((path.strip_prefix(&root).ok()?.to_str()?, *action)))
        .collect();
    let expected = [
        ("closed", Action::ListDirectory),
        ("closed/file", Action::ReadFile),
        ("open/a", Action::CreateDirectory),
        ("open/a/b", Action::CreateFile),
        ("open/file", Action::WriteFile),
        ("open/file", Action::Remove),
        ("open/link", Action::CreateFile),
    ];
    assert_eq!(inside, expected);
    assert!(!seen.sockets.contains(&SocketKind::Internet) && !seen.left_running && seen.missed == 0);
}

#[test]
fn the_observer_explains_a_sandbox_without_weakening_it() {
    let (_temporary, root) = directories();
    let sandbox = strictest(&root);
    let (succeeded, seen) = observe(Some(&sandbox), &root, &format!("cat open/file; cat closed/file || {LISTENS}"));
    assert!(!succeeded && seen.sockets.contains(&SocketKind::Internet));
    let coverage = sandbox.coverage();
    let refused: Vec<_> = seen.refused_by(&coverage).filter(|attempt| attempt.path.starts_with(&root)).collect();
    assert_eq!(refused, [&Attempt { path: root.join("closed/file"), action: Action::ReadFile }]);
    assert!(observe(None, &root, LISTENS).0);
}

#[test]
fn the_observer_does_not_wait_for_a_process_that_was_left_running() {
    let (_temporary, root) = directories();
    assert!(observe(None, &root, "sleep 3 &").1.left_running);
}
