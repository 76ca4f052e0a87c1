//! Waiting for other threads without asserting anything about time.

use std::thread;
use std::time::Duration;

/// Waits for something that must happen by itself. It counts naps rather than time, so a process
/// that is suspended does not give up.
#[track_caller]
pub fn eventually(what: &str, mut has_happened: impl FnMut() -> bool) {
    let happens = (0..30_000).any(|_| {
        has_happened() || {
            thread::sleep(Duration::from_millis(1));
            false
        }
    });
    assert!(happens, "it never came true that {what}");
}
