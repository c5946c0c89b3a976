//! Carries violations from Node's loader thread to the main thread, where the application's subscribers are. Node 20
//! checks every `import` in that thread, and later versions do so once a tool has called `module.register`.

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Condvar, Mutex, OnceLock};
use std::time::Duration;

use crate::sync::lock;

/// The main thread may be unable to answer, because it is itself waiting for the loader thread.
const MAX_WAIT: Duration = Duration::from_millis(500);

type Wake = Box<dyn Fn() + Send + Sync>;

static WAKE_MAIN_THREAD: OnceLock<Wake> = OnceLock::new();
static UNPUBLISHED: Mutex<Vec<String>> = Mutex::new(Vec::new());
/// True if there are violations to publish. The main thread reads this after each check, without taking the lock.
static HAS_UNPUBLISHED: AtomicBool = AtomicBool::new(false);
static PUBLISHED: Condvar = Condvar::new();

#[derive(Clone, Copy, PartialEq, Eq)]
enum Role {
    None,
    Sender,
    Receiver,
}

thread_local! {
    static ROLE: Cell<Role> = const { Cell::new(Role::None) };
}

/// Marks this thread as a loader thread.
pub fn send_from_this_thread() {
    if ROLE.get() == Role::None {
        ROLE.set(Role::Sender);
    }
}

/// Marks this thread as the main thread. `wake` must make it call [`super::channel::flush`] soon. Only the first call
/// counts, because the application can load the addon too.
pub fn receive_in_this_thread(wake: Wake) {
    if WAKE_MAIN_THREAD.set(wake).is_ok() {
        ROLE.set(Role::Receiver);
    }
}

/// In a loader thread, hands over `violations` and waits until they are published, so that subscribers learn of a
/// refusal before the application does.
pub(super) fn send(violations: &[String]) {
    if ROLE.get() != Role::Sender {
        return;
    }
    let mut unpublished = lock(&UNPUBLISHED);
    let is_main_thread_behind = !unpublished.is_empty();
    unpublished.extend_from_slice(violations);
    HAS_UNPUBLISHED.store(true, Ordering::Release);
    if let Some(wake) = WAKE_MAIN_THREAD.get().filter(|_| !is_main_thread_behind) {
        wake();
        drop(PUBLISHED.wait_timeout_while(unpublished, MAX_WAIT, |unpublished| !unpublished.is_empty()));
    }
}

pub(super) fn has_arrivals() -> bool {
    HAS_UNPUBLISHED.load(Ordering::Acquire) && ROLE.get() == Role::Receiver
}

/// In the main thread, publishes what the loader threads have sent.
pub(super) fn receive(publish: &dyn Fn(String)) {
    while has_arrivals() {
        // They stay in the list until the subscribers have run, which is what the sender waits for.
        let arrived = lock(&UNPUBLISHED).clone();
        let count = arrived.len();
        arrived.into_iter().for_each(publish);
        let mut unpublished = lock(&UNPUBLISHED);
        unpublished.drain(..count);
        HAS_UNPUBLISHED.store(!unpublished.is_empty(), Ordering::Release);
        PUBLISHED.notify_all();
    }
}
