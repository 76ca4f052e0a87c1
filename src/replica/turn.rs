//! The right to do a job that one thread does at a time, for threads that need not wait for ever.

use std::time::Duration;

use crate::sync::shim::{AtomicBool, IS_MODELLED, Ordering::Relaxed};
use crate::sync::{Backoff, Held, Latch};

/// A wait longer than this many tries means that the holder has no core, so the waiter naps.
const TRIES_AWAKE: usize = if IS_MODELLED { usize::MAX } else { 128 };
const NAP: Duration = Duration::from_micros(200);
/// About a second. It counts naps, not time, so that suspending the process stalls nobody.
const TRIES_UNTIL_STALLED: usize = if IS_MODELLED { 1 } else { 4096 };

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
        let mut tries = 0_usize;
        loop {
            let version = self.latch.peek();
            if version.is_free()
                && let Some(held) = self.latch.try_upgrade(version)
            {
                self.is_stalled.store(false, Relaxed);
                return Some(held);
            }
            tries += 1;
            if tries.is_multiple_of(TRIES_UNTIL_STALLED) {
                self.is_stalled.store(true, Relaxed);
            }
            match patience {
                Patience::None => return None,
                Patience::UntilStalled if self.is_stalled.load(Relaxed) => return None,
                _ if tries < TRIES_AWAKE => backoff.wait(),
                _ => std::thread::sleep(NAP),
            }
        }
    }
}
