//! The right to do a job that one thread does at a time, for threads that need not wait for ever.

use std::time::{Duration, Instant};

use crate::sync::shim::{AtomicBool, Ordering::Relaxed};
use crate::sync::{Backoff, Held, Latch};

/// A holder counts as stalled after this long, which is several of a scheduler's time slices.
const STALL: Duration = Duration::from_millis(if cfg!(loom) { 0 } else { 200 });

/// How long a thread waits for a turn that another holds.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Patience {
    None,
    /// Until the holder counts as stalled. Only the first to wait for it spends that time.
    UntilStalled,
    Endless,
}

#[derive(Default)]
pub struct Turn {
    latch: Latch,
    /// Only a hint, which orders nothing.
    is_stalled: AtomicBool,
}

impl Turn {
    pub fn take(&self, patience: Patience) -> Option<Held<'_>> {
        let backoff = Backoff::new();
        let mut waiting_since = None;
        loop {
            let version = self.latch.peek();
            if version.is_free()
                && let Some(held) = self.latch.try_upgrade(version)
            {
                self.is_stalled.store(false, Relaxed);
                return Some(held);
            }
            match patience {
                Patience::None => return None,
                Patience::UntilStalled if self.is_stalled.load(Relaxed) => return None,
                Patience::UntilStalled => {
                    if waiting_since.get_or_insert_with(Instant::now).elapsed() >= STALL {
                        self.is_stalled.store(true, Relaxed);
                    }
                }
                Patience::Endless => {}
            }
            backoff.wait();
        }
    }
}
