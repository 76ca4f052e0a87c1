//! The one lock of the crate: a version, a writer's bit, a reader count and a death mark in a word.
//!
//! - A writer sets the lock bit, which keeps new shared readers out, then waits for those inside to
//!   leave. From then until it unlocks, it alone writes the word.
//! - Every unlock after a change moves the version. An optimistic reader notes the version, reads
//!   atomics, and trusts what it read only if [`Latch::validate`] finds the version unmoved.
//! - A dead latch guards something unlinked. It never comes back to life and cannot be locked.

use std::cell::UnsafeCell;
use std::mem::ManuallyDrop;

use super::Backoff;
use super::shim::{AtomicU64, Ordering::*, fence};
use super::yield_point::yield_point;
use crate::counters::{Event, count};

const LOCKED: u64 = 1;
const DEAD: u64 = 1 << 1;
const ONE_READER: u64 = 1 << 2;
const ONE_VERSION: u64 = 1 << 24;
const READERS: u64 = ONE_VERSION - ONE_READER;

/// How often a reader tries without a lock before it takes one.
pub const OPTIMISTIC_TRIES: usize = if cfg!(loom) {
    1
} else if cfg!(shuttle) {
    2
} else {
    8
};

/// How readers deal with a latch.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Reads {
    /// Wait until no writer is inside, read, validate.
    Optimistic,
    /// Hold the latch in shared mode.
    Shared,
    /// Read even while a writer is inside, and validate. The writer keeps each state readable and
    /// calls [`Held::step`] between any two changes that a reader must not straddle.
    NonBlocking,
}

/// A latch's word at one instant.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Version(u64);

impl Version {
    #[inline]
    pub fn is_dead(self) -> bool {
        self.0 & DEAD != 0
    }

    /// Neither locked nor dead.
    #[inline]
    pub fn is_free(self) -> bool {
        self.0 & (LOCKED | DEAD) == 0
    }
}

#[derive(Default)]
pub struct Latch(AtomicU64);

impl Latch {
    /// The version now, whatever its state.
    #[inline]
    pub fn peek(&self) -> Version {
        yield_point();
        // Acquire pairs with the Release in `Held::store`.
        Version(self.0.load(Acquire))
    }

    /// The version once no writer is inside, or `None` if the latch is dead.
    #[inline]
    pub fn wait_until_free(&self) -> Option<Version> {
        let version = self.peek();
        if version.is_free() { Some(version) } else { self.wait_for_writer() }
    }

    #[cold]
    fn wait_for_writer(&self) -> Option<Version> {
        let backoff = Backoff::new();
        loop {
            match self.peek() {
                version if version.is_free() => return Some(version),
                version if version.is_dead() => return None,
                _ => backoff.wait(),
            }
        }
    }

    /// Whether no writer has acted since `version` was read.
    #[inline]
    pub fn validate(&self, version: Version) -> bool {
        yield_point();
        // Pairs with the Release fences in `try_upgrade` and `Held::step`: a reader that saw any
        // write made after one of them also sees the change to the word made before it.
        fence(Acquire);
        (self.0.load(Relaxed) ^ version.0) & !READERS == 0
    }

    /// Locks the latch if it still is at `version`, which must be free.
    #[inline]
    pub fn try_upgrade(&self, version: Version) -> Option<Held<'_>> {
        debug_assert!(version.is_free());
        yield_point();
        // Acquire pairs with the Releases in `Held::store` and in dropping `Shared`.
        self.0.compare_exchange(version.0, version.0 | LOCKED, Acquire, Relaxed).ok()?;
        if version.0 & READERS != 0 {
            self.wait_for_readers();
        }
        // Pairs with the fence in `validate`.
        fence(Release);
        yield_point();
        Some(Held { latch: self, word: version.0 & !READERS | LOCKED })
    }

    #[cold]
    fn wait_for_readers(&self) {
        let backoff = Backoff::new();
        while self.peek().0 & READERS != 0 {
            backoff.wait();
        }
    }

    /// Locks the latch, or gives `None` if it is dead.
    #[inline]
    pub fn lock(&self) -> Option<Held<'_>> {
        let backoff = Backoff::new();
        loop {
            if let Some(held) = self.try_upgrade(self.wait_until_free()?) {
                return Some(held);
            }
            backoff.wait();
        }
    }

    /// Locks a new latch that no other thread can reach yet, which takes no atomic update.
    #[inline]
    pub fn lock_unpublished(&self) -> Held<'_> {
        self.0.store(LOCKED, Relaxed);
        Held { latch: self, word: LOCKED }
    }

    /// Keeps writers out, or gives `None` if the latch is dead.
    #[inline]
    pub fn share(&self) -> Option<Shared<'_>> {
        let backoff = Backoff::new();
        loop {
            let Version(word) = self.wait_until_free()?;
            yield_point();
            // Acquire pairs with the Release in `Held::store`.
            if self.0.compare_exchange(word, word + ONE_READER, Acquire, Relaxed).is_ok() {
                return Some(Shared(self));
            }
            backoff.wait();
        }
    }

    /// What `read` makes of one consistent state, or `None` if the latch is dead.
    ///
    /// `read` may run several times, and on a state that is changing under it. It never starts on
    /// a dead latch.
    #[inline(always)]
    pub fn read<T>(&self, reads: Reads, mut read: impl FnMut() -> T) -> Option<T> {
        let mut tries = 0;
        loop {
            let (version, shared) = match reads {
                Reads::NonBlocking => (Some(self.peek()).filter(|now| !now.is_dead())?, None),
                Reads::Optimistic if tries < OPTIMISTIC_TRIES => (self.wait_until_free()?, None),
                Reads::Optimistic | Reads::Shared => (Version(0), Some(self.share()?)),
            };
            let result = read();
            if shared.is_some() || self.validate(version) {
                return Some(result);
            }
            count(Event::Restart);
            tries += 1;
        }
    }
}

/// A latch held in shared mode.
pub struct Shared<'a>(&'a Latch);

impl Drop for Shared<'_> {
    #[inline]
    fn drop(&mut self) {
        // Release pairs with the Acquires in `try_upgrade` and `wait_for_readers`.
        self.0.0.fetch_sub(ONE_READER, Release);
        yield_point();
    }
}

/// A locked latch. Dropping it unlocks and moves the version.
pub struct Held<'a> {
    latch: &'a Latch,
    word: u64,
}

impl Held<'_> {
    #[inline]
    fn store(&mut self, word: u64) {
        yield_point();
        self.word = word;
        // Release pairs with the Acquires in `peek`, `try_upgrade` and `share`.
        self.latch.0.store(word, Release);
        yield_point();
    }

    /// Moves the version and stays locked: see [`Reads::NonBlocking`].
    #[inline]
    pub fn step(&mut self) {
        self.store(self.word.wrapping_add(ONE_VERSION));
        // Pairs with the fence in `validate`.
        fence(Release);
    }

    /// Marks the latch dead.
    #[inline]
    pub fn kill(&mut self) {
        self.store(self.word | DEAD);
    }

    /// Unlocks without disturbing optimistic readers. Nothing they read may have changed.
    #[inline]
    pub fn unlock_unchanged(self) {
        let mut held = ManuallyDrop::new(self);
        let word = held.word & !LOCKED;
        held.store(word);
    }
}

impl Drop for Held<'_> {
    #[inline]
    fn drop(&mut self) {
        self.store((self.word & !LOCKED).wrapping_add(ONE_VERSION));
    }
}

/// A value behind a latch. It takes one atomic update where a mutex takes two, but a waiter never
/// sleeps, so it suits what is hardly ever contended.
#[derive(Default)]
pub struct Latched<T> {
    latch: Latch,
    value: UnsafeCell<T>,
}

// SAFETY: the latch gives the value to one thread at a time.
unsafe impl<T: Send> Sync for Latched<T> {}

impl<T> Latched<T> {
    #[inline(always)]
    pub fn with<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        let _held = self.latch.lock().expect("nothing kills this latch");
        // SAFETY: the latch is held, and the reference cannot outlive the call.
        change(unsafe { &mut *self.value.get() })
    }
}

/// Runs a change that cannot be left half done: a panic in it aborts the process.
#[inline(always)]
pub fn abort_on_panic<T>(change: impl FnOnce() -> T) -> T {
    struct Abort;
    impl Drop for Abort {
        fn drop(&mut self) {
            std::process::abort();
        }
    }
    let abort = Abort;
    let result = change();
    std::mem::forget(abort);
    result
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn only_a_change_invalidates_readers() {
        let latch = Latch::default();
        let version = latch.peek();
        let shared = latch.share();
        assert!(latch.validate(version));
        drop(shared);
        let held = latch.lock().unwrap();
        assert!(!latch.validate(version));
        held.unlock_unchanged();
        assert!(latch.validate(version));
        drop(latch.lock());
        assert!(!latch.validate(version) && latch.try_upgrade(version).is_none());
    }

    #[test]
    fn a_dead_latch_turns_everyone_away() {
        let latch = Latch::default();
        latch.lock().unwrap().kill();
        assert!(latch.lock().is_none() && latch.share().is_none());
        for reads in [Reads::Optimistic, Reads::Shared, Reads::NonBlocking] {
            assert_eq!(latch.read(reads, || ()), None);
        }
    }

    #[test]
    fn a_reader_that_always_loses_ends_up_locking() {
        let latch = Latch::default();
        let mut runs = 0;
        let was_shared = latch.read(Reads::Optimistic, || {
            runs += 1;
            let is_shared = latch.peek().0 & READERS != 0;
            if !is_shared {
                drop(latch.lock());
            }
            is_shared
        });
        assert_eq!((was_shared, runs), (Some(true), OPTIMISTIC_TRIES + 1));
    }

    #[test]
    fn a_non_blocking_reader_passes_a_writer() {
        let latch = Latch::default();
        let _held = latch.lock();
        assert_eq!(latch.read(Reads::NonBlocking, || 7), Some(7));
    }
}
