//! Hands violations to the shim, which publishes them on the diagnostics channel of this thread.
//! They wait until the check has ended, since a subscriber may set off another.

use std::cell::{Cell, RefCell};
use std::time::{Duration, Instant};

use foldhash::HashMap;

use super::Violation;

/// Ends the loop of a subscriber whose own report is a violation.
const MAX_REPEATS: u32 = 100;
const PERIOD: Duration = Duration::from_secs(1);

thread_local! {
    static PUBLISH: Cell<Option<&'static dyn Fn(String)>> = const { Cell::new(None) };
    static HAS_PUBLISHER: Cell<bool> = const { Cell::new(false) };
    static WAITING: RefCell<Vec<String>> = const { RefCell::new(Vec::new()) };
    static REPEATS: RefCell<(Instant, HashMap<String, u32>)> = RefCell::new((Instant::now(), HashMap::default()));
}

/// `publish` gets each violation as JSON. The first stays, since the application can load the addon too.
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

pub fn flush() {
    let waiting = WAITING.take();
    if !waiting.is_empty()
        && let Some(publish) = PUBLISH.take()
    {
        waiting.into_iter().for_each(publish);
        PUBLISH.set(Some(publish));
    }
}
