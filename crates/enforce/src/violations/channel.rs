//! Passes violations to the shim, which publishes them on this thread's diagnostics channel. They are queued until the
//! current check has ended, because a subscriber may trigger another check.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::{Violation, forwarding};

/// The most times that one violation is published in a period. This stops a subscriber that itself causes violations.
const MAX_REPEATS: u32 = 100;
const PERIOD: Duration = Duration::from_secs(1);

thread_local! {
    static PUBLISH: Cell<Option<&'static dyn Fn(String)>> = const { Cell::new(None) };
    static HAS_PUBLISHER: Cell<bool> = const { Cell::new(false) };
    static WAITING: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    static REPEATS: RefCell<(Instant, HashMap<String, u32>)> = RefCell::new((Instant::now(), HashMap::default()));
}

/// Sets the function that receives each violation as JSON. Only the first call counts, because the application can load
/// the addon too.
pub fn publish_with(publish: &'static dyn Fn(String)) {
    if !HAS_PUBLISHER.replace(true) {
        PUBLISH.set(Some(publish));
    }
}

pub(crate) fn queue(violation: &Violation) {
    // There is no publisher while a subscriber runs.
    let (Some(_), Ok(text)) = (PUBLISH.get(), serde_json::to_string(violation)) else { return };
    let repeats = REPEATS.with_borrow_mut(|(since, counts)| {
        if since.elapsed() >= PERIOD {
            (*since, *counts) = (Instant::now(), HashMap::default());
        }
        *counts.entry(text.clone()).and_modify(|count| *count += 1).or_insert(1)
    });
    if repeats <= MAX_REPEATS {
        WAITING.with_borrow_mut(|waiting| waiting.push(text));
    }
}

/// Publishes the queued violations, and in the main thread those that a loader thread has sent.
pub fn flush() {
    let waiting = WAITING.take();
    if (!waiting.is_empty() || forwarding::has_arrivals())
        && let Some(publish) = PUBLISH.take()
    {
        forwarding::receive(publish);
        forwarding::send(&waiting);
        waiting.into_iter().for_each(publish);
        PUBLISH.set(Some(publish));
    }
}
