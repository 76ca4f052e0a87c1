//! The checked loops of the studies that a race cannot express.
//!
//! A key's value is its rank, its position in key order, so a result is checked without touching
//! other memory. Each loop is compiled for its subject, and takes one guard for one [`Batch`]. Only
//! whole batches go through dynamic dispatch.

use anyhow::{Context, Result, ensure};
use index_explorer_harness::{Column, Key, Subject};
use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

/// Keys back to back, each with its rank and what else its operation needs.
pub struct Batch<K: Key + ?Sized, T = ()> {
    /// The key of each step.
    pub keys: K::Column,
    /// The rank and the argument of each step.
    pub steps: Vec<(u32, T)>,
}

impl<K: Key + ?Sized, T: Copy> Batch<K, T> {
    #[inline]
    fn iter(&self) -> impl Iterator<Item = (&K, u64, T)> {
        let steps = self.steps.iter().enumerate();
        steps.map(|(at, &(rank, argument))| (self.keys.key(at), rank.into(), argument))
    }
}

/// A named way to make an empty map for the drills of `T`.
pub struct Contender<T: ?Sized> {
    /// The name in tables and messages.
    pub name: &'static str,
    /// Makes the map.
    pub build: fn() -> Box<T>,
}

impl<K: Key + ?Sized> Contender<dyn Points<K>> {
    /// Enters `S` for operations on single keys.
    pub fn points<S: Subject<K>>(name: &'static str) -> Self {
        Self { name, build: || Box::new(S::new()) }
    }
}

impl<K: Key + ?Sized> Contender<dyn Walks<K>> {
    /// Enters `S` for scans and iterators.
    pub fn walks<S: Walk<K>>(name: &'static str) -> Self {
        Self { name, build: || Box::new(S::new()) }
    }
}

impl Contender<dyn Queue> {
    /// Enters `S` as a queue.
    pub fn queue<S: PopFirst>(name: &'static str) -> Self {
        Self { name, build: || Box::new(S::new()) }
    }
}

/// Drills on single keys.
pub trait Points<K: Key + ?Sized>: Send + Sync {
    /// Inserts absent keys. If asked, notes how many microseconds each took.
    fn insert_all(&self, batch: &Batch<K>, latencies: Option<&mut Vec<f32>>) -> Result<()>;

    /// Looks up keys that are all present, or all absent.
    fn get_all(&self, batch: &Batch<K>, present: bool) -> Result<()>;

    /// Overwrites the keys marked `true`, and looks up the others. All are present.
    fn update_all(&self, batch: &Batch<K, bool>) -> Result<()>;

    /// Finishes work left to the background.
    fn come_to_rest(&self);
}

impl<K: Key + ?Sized, S: Subject<K>> Points<K> for S {
    fn insert_all(&self, batch: &Batch<K>, mut latencies: Option<&mut Vec<f32>>) -> Result<()> {
        let guard = &mut self.pin();
        for (key, rank, ()) in batch.iter() {
            let clock = latencies.as_mut().map(|latencies| (latencies, Instant::now()));
            let was_absent = self.insert(key, rank, guard);
            if let Some((latencies, start)) = clock {
                latencies.push(start.elapsed().as_secs_f32() * 1e6);
            }
            ensure!(was_absent, "the insert of {} found the key already there", key.show());
        }
        Ok(())
    }

    fn get_all(&self, batch: &Batch<K>, present: bool) -> Result<()> {
        let guard = &mut self.pin();
        for (key, rank, ()) in batch.iter() {
            let found = self.get(key, guard);
            ensure!(found == present.then_some(rank), "the lookup of {} is wrong", key.show());
        }
        Ok(())
    }

    fn update_all(&self, batch: &Batch<K, bool>) -> Result<()> {
        const OVERWRITTEN: u64 = 1 << 32;
        let guard = &mut self.pin();
        for (key, rank, overwrites) in batch.iter() {
            let new = rank | OVERWRITTEN;
            let found = match overwrites {
                true if S::REPORTS_REPLACED => self.overwrite(key, new, guard),
                true => self.overwrite(key, new, guard).or(Some(new)),
                false => self.get(key, guard),
            };
            let is_right = found.is_some_and(|found| found | OVERWRITTEN == new);
            ensure!(is_right, "the value of {} is wrong", key.show());
        }
        Ok(())
    }

    fn come_to_rest(&self) {
        self.settle();
    }
}

/// A way to read entries in order.
#[derive(Clone, Copy, PartialEq)]
pub enum Way {
    /// Values upwards, by whatever means is fastest.
    Scan,
    /// Values downwards, likewise.
    ScanRev,
    /// Keys and values upwards, from an iterator that the caller pulls.
    Range,
    /// Keys and values downwards, likewise.
    RangeRev,
}

impl Way {
    /// Whether keys descend.
    pub fn is_reverse(self) -> bool {
        matches!(self, Self::ScanRev | Self::RangeRev)
    }
}

/// A subject that can be read in every [`Way`].
pub trait Walk<K: Key + ?Sized>: Subject<K> {
    /// Visits values from `start` on, itself included, until `visit` breaks.
    fn walk(
        &self,
        way: Way,
        start: &K,
        guard: &mut Self::Guard<'_>,
        visit: impl FnMut(u64) -> ControlFlow<()>,
    );
}

/// Pulls entries one by one, as a `for` loop does, until `visit` breaks. The keys count as used.
#[inline]
pub fn pull<Q>(
    entries: impl Iterator<Item = (Q, u64)>,
    mut visit: impl FnMut(u64) -> ControlFlow<()>,
) {
    for (key, value) in entries {
        black_box(key);
        if visit(value).is_break() {
            break;
        }
    }
}

/// Drills on runs of keys, in a map that holds every rank.
pub trait Walks<K: Key + ?Sized>: Points<K> {
    /// Reads as many entries from each key as its step says. There are that many, and at least one.
    fn walk_all(&self, way: Way, batch: &Batch<K, u32>) -> Result<()>;
}

impl<K: Key + ?Sized, S: Walk<K>> Walks<K> for S {
    fn walk_all(&self, way: Way, batch: &Batch<K, u32>) -> Result<()> {
        let guard = &mut self.pin();
        let step = if way.is_reverse() { -1 } else { 1 };
        for (start, mut expected, length) in batch.iter() {
            let end = expected.wrapping_add_signed(step * i64::from(length));
            self.walk(way, start, guard, |value| {
                if value != expected {
                    return ControlFlow::Break(());
                }
                expected = expected.wrapping_add_signed(step);
                if expected == end { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
            });
            ensure!(expected == end, "a key is wrong or missing on the way from {}", start.show());
        }
        Ok(())
    }
}

/// A subject whose values equal their keys, and that can give up the least.
pub trait PopFirst: Subject<u64> {
    /// Removes the first entry. A map without such a call finds it and removes it, until no other
    /// thread comes in between.
    #[inline]
    fn pop_first(&self, guard: &mut Self::Guard<'_>) -> Option<u64> {
        loop {
            let first = self.first(guard)?;
            if let Some(value) = self.remove_for_good(first, guard) {
                return Some(value);
            }
        }
    }

    /// The least key.
    #[inline]
    fn first(&self, guard: &mut Self::Guard<'_>) -> Option<u64> {
        let mut first = None;
        self.scan(&0, 1, guard, |value| {
            first = Some(value);
            ControlFlow::Break(())
        });
        first
    }

    /// Removes a key that will never come back.
    #[inline]
    fn remove_for_good(&self, key: u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.remove(&key, guard)
    }
}

/// Drills on a queue.
pub trait Queue: Points<u64> {
    /// For each place in `popped`, appends the next of the `tickets` and pops the first entry.
    fn cycle(&self, tickets: &AtomicU64, popped: &mut [u64]) -> Result<()>;

    /// Pops everything.
    fn drain(&self) -> Vec<u64>;
}

impl<S: PopFirst> Queue for S {
    fn cycle(&self, tickets: &AtomicU64, popped: &mut [u64]) -> Result<()> {
        // A search that is not atomic finds nothing if the whole backlog passes it by.
        const ATTEMPTS: usize = 100;
        let guard = &mut self.pin();
        for place in popped {
            let ticket = tickets.fetch_add(1, Relaxed);
            ensure!(self.insert(&ticket, ticket, guard), "the key {ticket} was already there");
            let first = (0..ATTEMPTS).find_map(|_| self.pop_first(guard));
            *place = first.context("the queue seems empty")?;
        }
        Ok(())
    }

    fn drain(&self) -> Vec<u64> {
        std::iter::from_fn(|| self.pop_first(&mut self.pin())).collect()
    }
}
