//! The index without its types: encoded keys and value words. Every operation is *seek, walk, act*.
//!
//! The core owns each word in the list. A word that leaves the list is retired here, so it stays
//! valid for the guard that the operation ran under. No lock is held when a value is dropped.

use std::ops::{Bound, ControlFlow};

use super::limit::Limit;
use super::shrink::Shrinking;
use crate::counters::{Event, Totals, count};
use crate::data::list::{Direction, Expect, Found, List};
use crate::data::{Layout, Node, Probe, Word};
use crate::key::{Bounds, MAX_KEY_LEN};
use crate::reclaim::{Guard, Retired};
use crate::replica::{ReplicaSet, Strategy};
use crate::search::{BATCH, Layer};
use crate::settings::Settings;
use crate::sync::shim::{AtomicI64, Ordering::*, fence};
use crate::sync::{Reads, Sharded, asymmetric};

/// Drops the value behind a word.
pub type DropValue = unsafe fn(Word);

/// Orders a finished write before the thread's next read, and pairs with itself: two threads that
/// each write one key and then read the other's cannot both miss. The next pin may have no fence.
///
/// On x86-64 any atomic update is such a fence, so a write that one has made visible needs none.
#[inline(always)]
fn fence_after_write(is_visible_through_an_update: bool) {
    if !(is_visible_through_an_update && cfg!(all(target_arch = "x86_64", not(loom)))) {
        fence(SeqCst);
    }
}

pub struct Core<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> {
    pub(super) replicas: R::Set<S>,
    pub(super) list: List<L>,
    /// Insertions less removals. A shard may be negative, and so may a racing sum.
    pub(super) counts: Sharded<AtomicI64>,
    pub(super) old_values: Retired<Word>,
    /// `None` if values are inline.
    pub(super) drop_value: Option<DropValue>,
    pub(super) value_size: usize,
    pub(super) limit: Option<Box<Limit>>,
    pub(super) shrinking: Shrinking,
    pub(super) frees_early: bool,
    /// Each operation that seeks starts with `counters.operation()`.
    pub(super) counters: Totals,
    /// What a clone is built with.
    pub(super) settings: Settings,
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Core<S, L, R> {
    pub fn new(mut settings: Settings, drop_value: Option<DropValue>) -> Self {
        if settings.frees_early {
            asymmetric::prepare();
        }
        settings.anchors_are_keys = L::CAPACITY == 1;
        // Random insertions leave nodes about two thirds full.
        settings.expected_nodes = settings.capacity / (L::CAPACITY * 2).div_ceil(3);
        let list = List::<L>::new(&settings);
        let head = list.head(&Guard::new(false)).token();
        Self {
            // SAFETY: this is the list's head, and its arena.
            replicas: unsafe { ReplicaSet::new(head, list.arena().clone(), &settings) },
            list,
            counts: Sharded::default(),
            old_values: Retired::default(),
            drop_value,
            value_size: settings.value_size,
            limit: settings.memory_limit.map(|bytes| Box::new(Limit::new(bytes))),
            shrinking: Shrinking::default(),
            frees_early: settings.frees_early,
            counters: Totals::default(),
            settings,
        }
    }

    pub fn len(&self) -> usize {
        let sum: i64 = self.counts.iter().map(|count| count.load(Relaxed)).sum();
        usize::try_from(sum).unwrap_or(0)
    }

    /// A node near `key`.
    #[inline(always)]
    fn seek<'g>(&'g self, key: &[u8], guard: &'g Guard) -> Node<'g, L> {
        count(Event::Seek);
        // SAFETY: the layer had not dropped the token when `guard` was made, and the replica set
        // retires no node before that.
        unsafe { self.list.node(self.replicas.local().seek(key, guard), guard) }
    }

    /// A node near where `bounds` start in `direction`.
    #[inline(always)]
    pub(super) fn seek_start<'g>(
        &'g self,
        bounds: Bounds<'_>,
        direction: Direction,
        guard: &'g Guard,
    ) -> Node<'g, L> {
        match direction.start(bounds) {
            Bound::Included(key) | Bound::Excluded(key) => self.seek(key, guard),
            Bound::Unbounded => self.list.end(direction, guard),
        }
    }

    /// A node near `key`, with the reads of a lookup in it under way.
    #[inline(always)]
    fn aim<'g, 'k>(&'g self, key: &'k [u8], guard: &'g Guard) -> (Node<'g, L>, Probe<'k>) {
        let probe = self.list.probe(key);
        let hint = self.seek(key, guard);
        L::prefetch(hint, probe.hash);
        (hint, probe)
    }

    /// [`Core::aim`] for a write. With a node for each key, that changes the neighbours too.
    #[inline(always)]
    fn aim_to_write<'g, 'k>(&'g self, key: &'k [u8], guard: &'g Guard) -> (Node<'g, L>, Probe<'k>) {
        let (hint, probe) = if L::CAPACITY == 1 {
            count(Event::Seek);
            // SAFETY: as in `seek`.
            let node = |token| unsafe { self.list.node(token, guard) };
            let prefetch = |token| node(token).prefetch_header();
            let hint = node(self.replicas.local().seek_with_neighbours(key, guard, prefetch));
            let probe = self.list.probe(key);
            L::prefetch(hint, probe.hash);
            (hint, probe)
        } else {
            self.aim(key, guard)
        };
        L::prefetch_for_write(hint);
        (hint, probe)
    }

    #[inline]
    pub fn get(&self, key: &[u8], guard: &Guard) -> Option<Word> {
        let _operation = self.counters.operation();
        let (hint, probe) = self.aim(key, guard);
        self.list.get(hint, probe)
    }

    /// Looks up at most [`BATCH`] keys, overlapping their cache misses.
    #[inline]
    pub fn get_batch(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Word)) {
        let _operation = self.counters.operation();
        let mut hints = [(self.list.head(guard), 0); BATCH];
        self.replicas.local().seek_many(keys, guard, |index, token| {
            count(Event::Seek);
            // SAFETY: as in `seek`.
            let hint = unsafe { self.list.node(token, guard) };
            let hash = self.list.probe(keys[index]).hash;
            L::prefetch(hint, hash);
            hints[index] = (hint, hash);
        });
        for (index, (&key, (hint, hash))) in keys.iter().zip(hints).enumerate() {
            if let Some(value) = self.list.get(hint, Probe { key, hash }) {
                found(index, value);
            }
        }
    }

    /// Stores `value` if `expect` is met, and then owns it. Gives what was there, as `Ok` if so.
    /// The caller follows it with [`Core::tidy`].
    ///
    /// # Safety
    /// `drop_value` can drop `value`.
    #[inline]
    pub unsafe fn put(
        &self,
        key: &[u8],
        expect: Expect,
        value: Word,
        guard: &Guard,
    ) -> Result<Option<Word>, Option<Word>> {
        debug_assert!(key.len() <= MAX_KEY_LEN);
        let _operation = self.counters.operation();
        let (hint, probe) = self.aim_to_write(key, guard);
        let old = self.list.put(hint, probe, (expect, value), &self.replicas, guard)?;
        if let Some(limit) = &self.limit {
            limit.charge(self.value_size);
        }
        match old {
            Some(old) => {
                // A reader that waits for writers is held up by the lock bit, set by an update.
                fence_after_write(L::READS != Reads::NonBlocking);
                self.retire(old, guard);
            }
            None => self.count(1),
        }
        Ok(old)
    }

    /// Removes the key if `expect` is met. Gives what was there, as `Ok` if it was removed. The
    /// caller follows it with [`Core::tidy`].
    #[inline]
    pub fn remove(&self, key: &[u8], expect: Expect, guard: &Guard) -> Result<Word, Option<Word>> {
        let _operation = self.counters.operation();
        let (hint, probe) = self.aim_to_write(key, guard);
        let old = self.list.remove(hint, probe, expect, &self.replicas, guard)?;
        self.count(-1);
        self.retire(old, guard);
        Ok(old)
    }

    #[inline(always)]
    pub(super) fn count(&self, change: i64) {
        let before = self.counts.local().fetch_add(change, Relaxed);
        fence_after_write(true);
        self.watch_for_shrinking(before, change);
    }

    #[inline(always)]
    pub(super) fn retire(&self, value: Word, guard: &Guard) {
        if self.drop_value.is_some() {
            self.old_values.push(value, guard);
        }
    }

    /// Hands the entries in `bounds` to `visit` until it breaks, copying at most `longest_run` at
    /// a time.
    #[inline]
    pub fn scan<B>(
        &self,
        bounds: Bounds<'_>,
        (direction, longest_run): (Direction, usize),
        guard: &Guard,
        mut visit: impl FnMut(Found<'_, L>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let _operation = self.counters.operation();
        let hint = self.seek_start(bounds, direction, guard);
        let mut outcome = ControlFlow::Continue(());
        self.list.scan(hint, bounds, (direction, longest_run), guard, &mut |run| {
            run.iter()
                .try_for_each(&mut visit)
                .map_break(|result| outcome = ControlFlow::Break(result))
        });
        outcome
    }
}
