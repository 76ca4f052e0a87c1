//! Things that are unlinked but may still be read, in an index's own sharded lists.
//!
//! A collection *seals* a list with the clock's stamp, and takes out what older seals cover. The
//! clock holds no garbage itself. So `flush` and `drop` can free everything, also what an idle or
//! finished thread has retired.
//!
//! A shard numbers its items in order of retirement. Its seals rise in stamp and in number.

use std::collections::VecDeque;

use smallvec::SmallVec;

use super::Guard;
use super::epoch::{self, Stamp};
use crate::sync::Sharded;
use crate::sync::shim::{IS_MODELLED, Mutex, lock};

/// How many retirements there are between collections.
const BATCH: u64 = if IS_MODELLED { 1 } else { 64 };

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
    /// Each covers the items numbered below it. Only the latest epochs have one.
    seals: SmallVec<[(Stamp, u64); 3]>,
}

impl<T> Default for Shard<T> {
    fn default() -> Self {
        Self { items: VecDeque::new(), freed: 0, seals: SmallVec::new() }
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
    fn seal(&mut self, now: Stamp) {
        let retired = self.retired();
        match self.seals.last_mut() {
            Some((_, covered)) if *covered == retired => {}
            Some((stamp, covered)) if *stamp == now => *covered = retired,
            _ => self.seals.push((now, retired)),
        }
    }

    fn take_passed(&mut self, now: Stamp) -> Vec<T> {
        let passed = self.seals.iter().take_while(|(stamp, _)| stamp.has_passed(now)).count();
        let Some((_, covered)) = self.seals.drain(..passed).next_back() else { return Vec::new() };
        let count = covered - std::mem::replace(&mut self.freed, covered);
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

    /// Nudges the epoch, and hands over what no thread can reach any more. Never waits on the
    /// epoch. The caller must hold no lock.
    pub fn collect(&self, reach: Reach, guard: &Guard) -> Vec<T> {
        let Some(pin) = guard.pin() else { return Vec::new() };
        let collect = |shard: &Mutex<Shard<T>>| {
            let mut locked = lock(shard);
            if locked.items.is_empty() {
                return Vec::new();
            }
            locked.seal(epoch::stamp());
            drop(locked);
            let now = pin.advance();
            lock(shard).take_passed(now)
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
