//! What lets a hash table's writers in side by side, or one thread alone, and counts its nodes.
//!
//! A writer shares only its own shard's latch, and keeps its count there until that is worth
//! reporting. So writers meet on no word, save for a report now and then. Readers ignore the gate.

use super::shim::{AtomicBool, AtomicI64, Ordering::*};
use super::{Backoff, Chores, Held, Latch, Sharded};

#[derive(Default)]
struct Shard {
    latch: Latch,
    /// Whether whoever closes the gate from now on is sure to find this shard.
    is_enrolled: AtomicBool,
    unreported: AtomicI64,
}

#[derive(Default)]
pub struct Gate {
    shards: Sharded<Shard>,
    /// Held to close the gate, and shared to enrol a shard.
    keeper: Latch,
    reported: AtomicI64,
    /// For whoever has closed the gate.
    pub chores: Chores,
}

/// While it lives, no other thread writes.
pub struct Closed<'a> {
    _latches: Vec<Held<'a>>,
}

impl Gate {
    /// Runs `write` beside other writers. It must not close the gate.
    #[inline(always)]
    pub fn pass<T>(&self, write: impl FnOnce() -> T) -> T {
        let shard = self.shards.local();
        // Acquire pairs with the Release below.
        if !shard.is_enrolled.load(Acquire) {
            let _keeper = self.keeper.share();
            shard.is_enrolled.store(true, Release);
        }
        if !shard.latch.peek().is_free() {
            self.work_until_open(shard);
        }
        let _inside = shard.latch.share();
        write()
    }

    #[cold]
    fn work_until_open(&self, shard: &Shard) {
        let backoff = Backoff::new();
        while !shard.latch.peek().is_free() {
            self.chores.lend_a_hand();
            backoff.wait();
        }
    }

    /// Waits for the writers to leave, and keeps them out.
    pub fn close(&self) -> Closed<'_> {
        let mut latches = Vec::from_iter(self.keeper.lock());
        latches.extend(self.shards.iter().filter_map(|shard| shard.latch.lock()));
        Closed { _latches: latches }
    }

    /// Counts nodes added, for a writer that is inside or has closed the gate. Once the shard has
    /// `batch` to report, either way, gives roughly the number of nodes.
    #[inline]
    pub fn count(&self, growth: isize, batch: usize) -> Option<usize> {
        let unreported = &self.shards.local().unreported;
        let pending = unreported.fetch_add(growth as i64, Relaxed) + growth as i64;
        (pending.unsigned_abs() >= batch as u64).then(|| self.report(unreported))
    }

    fn report(&self, unreported: &AtomicI64) -> usize {
        let pending = unreported.swap(0, Relaxed);
        usize::try_from(self.reported.fetch_add(pending, Relaxed) + pending).unwrap_or(0)
    }

    /// The number of nodes, exact while no writer is inside. It changes nothing, so anyone may ask.
    pub fn estimate(&self) -> usize {
        let unreported: i64 = self.shards.iter().map(|shard| shard.unreported.load(Relaxed)).sum();
        usize::try_from(self.reported.load(Relaxed) + unreported).unwrap_or(0)
    }

    /// The exact number of nodes, for whoever has closed the gate. It moves the shards' counts, which
    /// are in neither place for a moment.
    pub fn nodes(&self) -> usize {
        self.shards.iter().for_each(|shard| _ = self.report(&shard.unreported));
        usize::try_from(self.reported.load(Relaxed)).unwrap_or(0)
    }
}

#[cfg(all(test, not(any(loom, shuttle))))]
mod tests {
    use super::*;

    #[test]
    fn an_estimate_moves_no_count() {
        let gate = Gate::default();
        gate.pass(|| gate.count(5, 100));
        assert_eq!((gate.estimate(), gate.reported.load(Relaxed)), (5, 0));
        let _closed = gate.close();
        assert_eq!((gate.nodes(), gate.estimate()), (5, 5));
    }
}
