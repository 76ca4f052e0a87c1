//! Things that are unlinked but may still be read, in an index's own sharded lists.
//!
//! crossbeam-epoch is only the clock: sealing a list defers one closure, which later marks all that
//! the list held at the time as unreachable. So `flush` and `drop` can free everything, and no
//! garbage hides in an idle thread's bag.
//!
//! A shard numbers its items in order of retirement, and `freed <= passed <= sealed <= retired`.

use std::collections::VecDeque;

use super::Guard;
use crate::sync::Sharded;
use crate::sync::shim::{Arc, AtomicU64, Mutex, Ordering::*, lock};

/// How many retirements there are between collections.
const BATCH: u64 = if cfg!(loom) { 1 } else { 64 };
/// The most batches of a shard in crossbeam's queue, which would be slow to drain after a stall.
const SEALS_IN_FLIGHT: usize = 4;

/// Whose lists a collection covers.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    ThisThread,
    AllThreads,
}

pub struct Retired<T>(Sharded<Mutex<Shard<T>>>);

struct Shard<T> {
    items: VecDeque<T>,
    freed: u64,
    sealed: u64,
    /// Shared with the deferred closures, which may outlive the index.
    passed: Arc<AtomicU64>,
}

impl<T> Default for Shard<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), freed: 0, sealed: 0, passed: Arc::default() }
    }
}

impl<T> Default for Retired<T> {
    fn default() -> Self {
        Self(Sharded::default())
    }
}

impl<T> Shard<T> {
    fn retired(&self) -> u64 {
        self.freed + self.items.len() as u64
    }

    /// Starts the grace period of every item that has none yet.
    fn seal(&mut self, epoch: &crossbeam_epoch::Guard) {
        let retired = self.retired();
        if retired > self.sealed && Arc::strong_count(&self.passed) <= SEALS_IN_FLIGHT {
            self.sealed = retired;
            let passed = Arc::clone(&self.passed);
            // Release pairs with the Acquire in `take_passed`, and hands on what the epoch saw.
            epoch.defer(move || passed.fetch_max(retired, Release));
        }
    }

    fn take_passed(&mut self) -> Vec<T> {
        let count = self.passed.load(Acquire) - self.freed;
        self.freed += count;
        let passed = self.items.drain(..count as usize).collect();
        // A stall or a `flush` leaves no large buffer behind.
        if self.items.capacity() > 8 * (self.items.len() + BATCH as usize) || self.items.is_empty()
        {
            self.items.shrink_to(2 * self.items.len());
        }
        passed
    }
}

impl<T> Retired<T> {
    /// Adds something that a thread pinning from now on cannot reach. Safe to call under a latch.
    #[inline]
    pub fn push(&self, item: T, guard: &Guard) {
        let mut shard = lock(self.0.local());
        shard.items.push_back(item);
        if shard.retired().is_multiple_of(BATCH) {
            guard.note_collection_is_due();
        }
    }

    /// Notes that a collection is due if this thread's list is not empty.
    pub fn hasten(&self, guard: &Guard) {
        if !lock(self.0.local()).items.is_empty() {
            guard.note_collection_is_due();
        }
    }

    /// Nudges the epoch, and hands over what no thread can reach any more. Never waits on the
    /// epoch. The caller must hold no lock.
    pub fn collect(&self, reach: Reach, guard: &Guard) -> Vec<T> {
        let Some(epoch) = guard.epoch() else { return Vec::new() };
        let collect = |shard: &Mutex<Shard<T>>| {
            let mut locked = lock(shard);
            if locked.items.is_empty() {
                return Vec::new();
            }
            locked.seal(epoch);
            drop(locked);
            epoch.flush();
            lock(shard).take_passed()
        };
        match reach {
            Reach::ThisThread => collect(self.0.local()),
            Reach::AllThreads => self.0.iter().flat_map(collect).collect(),
        }
    }

    /// Hands over everything, whether or not its grace period has passed.
    pub fn take_all(&mut self) -> Vec<T> {
        let shards = std::mem::take(&mut self.0);
        shards.iter().flat_map(|shard| std::mem::take(&mut lock(shard).items)).collect()
    }

    /// The bytes that the lists take, without what the items own.
    pub fn bytes(&self) -> usize {
        let room: usize = self.0.iter().map(|shard| lock(shard).items.capacity()).sum();
        self.0.bytes() + room * size_of::<T>()
    }

    /// How many items await freeing.
    pub fn len(&self) -> usize {
        self.0.iter().map(|shard| lock(shard).items.len()).sum()
    }
}
