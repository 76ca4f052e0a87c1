//! The peers that compare or hash whole keys, and so take either shape.

use crate::drill::{PopFirst, Walk, Way, pull};
use crate::{Payload, pin_and_collect};
use index_explorer_harness::{BATCH, Key, LockedBTreeMap, Subject};
use std::ops::{Bound, ControlFlow};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn onwards<K: ?Sized>(start: &K) -> (Bound<&K>, Bound<&K>) {
    (Bound::Included(start), Bound::Unbounded)
}

fn up_to<K: ?Sized>(start: &K) -> (Bound<&K>, Bound<&K>) {
    (Bound::Unbounded, Bound::Included(start))
}

/// Reads in any way through an iterator that lends its entries, over the bounds that it is given.
#[inline]
fn walk_lent<'k, 'm, K: ?Sized, Q: 'm, I: DoubleEndedIterator<Item = (&'m Q, &'m u64)>>(
    way: Way,
    start: &'k K,
    range: impl FnOnce((Bound<&'k K>, Bound<&'k K>)) -> I,
    mut visit: impl FnMut(u64) -> ControlFlow<()>,
) {
    let mut entries = range(if way.is_reverse() { up_to(start) } else { onwards(start) });
    match way {
        Way::Scan => _ = entries.try_for_each(|(_, &value)| visit(value)),
        Way::ScanRev => _ = entries.rev().try_for_each(|(_, &value)| visit(value)),
        Way::Range => pull(entries.map(|(key, &value)| (key, value)), visit),
        Way::RangeRev => pull(entries.rev().map(|(key, &value)| (key, value)), visit),
    }
}

pub struct BbTree<K: Key + ?Sized, V = u64>(bbtree::BBTreeMap<K::Owned, V>);

impl<K: Key + ?Sized, V: Payload> Subject<K> for BbTree<K, V> {
    type Guard<'a> = ();

    fn new() -> Self {
        Self(bbtree::BBTreeMap::new())
    }

    fn pin(&self) {}

    #[inline]
    fn get(&self, key: &K, (): &mut ()) -> Option<u64> {
        self.0.get_copied(key).map(|value| value.word())
    }

    #[inline]
    fn get_many(&self, keys: [&K; BATCH], (): &mut ()) -> [Option<u64>; BATCH] {
        self.0.get_many_copied(keys).map(|found| found.map(|value| value.word()))
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, (): &mut ()) -> bool {
        self.0.insert(key.owned(), V::from_word(value)).expect("memory suffices").is_none()
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, (): &mut ()) -> Option<u64> {
        self.0.update(key, |_, old| std::mem::replace(old, V::from_word(value)).word())
    }

    #[inline]
    fn remove(&self, key: &K, (): &mut ()) -> Option<u64> {
        self.0.remove(key).map(|old| old.word())
    }

    #[inline]
    fn scan(
        &self,
        start: &K,
        _: usize,
        (): &mut (),
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        self.0.scan::<K, ()>(onwards(start), |_, value| visit(value.word()));
    }

    fn count(&self) -> Option<usize> {
        None
    }
}

impl<K: Key + ?Sized> Walk<K> for BbTree<K> {
    #[inline]
    fn walk(
        &self,
        way: Way,
        start: &K,
        (): &mut (),
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        match way {
            Way::Scan => self.scan(start, usize::MAX, &mut (), visit),
            Way::ScanRev => _ = self.0.scan_rev::<K, ()>(up_to(start), |_, &value| visit(value)),
            Way::Range => pull(self.0.range_cloned::<K, _>(onwards(start)), visit),
            Way::RangeRev => pull(self.0.range_cloned::<K, _>(up_to(start)).rev(), visit),
        }
    }
}

impl PopFirst for BbTree<u64> {
    /// With a lower bound it needs no latch.
    #[inline]
    fn first(&self, (): &mut ()) -> Option<u64> {
        self.0.first_copied(0..).map(|(key, _)| key)
    }
}

/// Its values are atomic because its own replacement removes the key for a moment, which a racing
/// lookup would report as a wrong result. They publish nothing else, so `Relaxed` is enough.
pub struct SkipList<K: Key + ?Sized>(crossbeam_skiplist::SkipList<K::Owned, AtomicU64>);

impl<K: Key + ?Sized> Subject<K> for SkipList<K> {
    type Guard<'a> = crossbeam_epoch::Guard;

    fn new() -> Self {
        let collector = crossbeam_epoch::default_collector().clone();
        Self(crossbeam_skiplist::SkipList::new(collector))
    }

    fn pin(&self) -> Self::Guard<'_> {
        pin_and_collect()
    }

    #[inline]
    fn get(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.get(key, guard).map(|entry| entry.value().load(Relaxed))
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> bool {
        let mut was_absent = false;
        let make = || {
            was_absent = true;
            AtomicU64::new(value)
        };
        self.0.get_or_insert_with(key.owned(), make, guard).release(guard);
        was_absent
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.get(key, guard).map(|entry| entry.value().swap(value, Relaxed))
    }

    #[inline]
    fn remove(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64> {
        let entry = self.0.remove(key, guard)?;
        let old = entry.value().load(Relaxed);
        entry.release(guard);
        Some(old)
    }

    #[inline]
    fn scan(
        &self,
        start: &K,
        _: usize,
        guard: &mut Self::Guard<'_>,
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        let mut next = self.0.lower_bound(Bound::Included(start), guard);
        while let Some(entry) = next
            && visit(entry.value().load(Relaxed)).is_continue()
        {
            next = entry.next();
        }
    }

    fn count(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

impl PopFirst for SkipList<u64> {
    #[inline]
    fn pop_first(&self, guard: &mut Self::Guard<'_>) -> Option<u64> {
        let entry = self.0.pop_front(guard)?;
        let value = entry.value().load(Relaxed);
        entry.release(guard);
        Some(value)
    }
}

pub struct TreeIndex<K: Key + ?Sized>(scc::TreeIndex<K::Owned, u64>);

impl<K: Key + ?Sized> Subject<K> for TreeIndex<K> {
    const REPORTS_REPLACED: bool = false;

    type Guard<'a> = scc::Guard;

    fn new() -> Self {
        Self(scc::TreeIndex::new())
    }

    fn pin(&self) -> scc::Guard {
        let guard = scc::Guard::new();
        // A reused guard would otherwise advance the epoch too seldom to free anything.
        guard.accelerate();
        guard
    }

    #[inline]
    fn get(&self, key: &K, guard: &mut scc::Guard) -> Option<u64> {
        self.0.peek(key, guard).copied()
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, _: &mut scc::Guard) -> bool {
        self.0.insert_sync(key.owned(), value).is_ok()
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, _: &mut scc::Guard) -> Option<u64> {
        self.0.upsert_sync(key.owned(), value);
        None
    }

    #[inline]
    fn remove(&self, key: &K, _: &mut scc::Guard) -> Option<u64> {
        let mut old = None;
        let removed = self.0.remove_if_sync(key, |&value| {
            old = Some(value);
            true
        });
        old.filter(|_| removed)
    }

    #[inline]
    fn scan(
        &self,
        start: &K,
        _: usize,
        guard: &mut scc::Guard,
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        let mut entries = self.0.range::<K, _>(onwards(start), guard);
        let _ = entries.try_for_each(|(_, &value)| visit(value));
    }

    fn count(&self) -> Option<usize> {
        None
    }
}

impl<K: Key + ?Sized> Walk<K> for TreeIndex<K> {
    #[inline]
    fn walk(
        &self,
        way: Way,
        start: &K,
        guard: &mut scc::Guard,
        visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        walk_lent(way, start, |bounds| self.0.range::<K, _>(bounds, guard), visit);
    }
}

impl PopFirst for TreeIndex<u64> {
    #[inline]
    fn first(&self, guard: &mut scc::Guard) -> Option<u64> {
        self.0.iter(guard).next().map(|(&key, _)| key)
    }
}

impl<K: Key + ?Sized> Walk<K> for LockedBTreeMap<K> {
    #[inline]
    fn walk(&self, way: Way, start: &K, (): &mut (), visit: impl FnMut(u64) -> ControlFlow<()>) {
        let map = self.read();
        walk_lent(way, start, |bounds| map.range::<K, _>(bounds), visit);
    }
}

impl PopFirst for LockedBTreeMap<u64> {
    #[inline]
    fn pop_first(&self, (): &mut ()) -> Option<u64> {
        self.write().pop_first().map(|(_, value)| value)
    }
}

/// A hash map, as the ceiling for lookups. It gets the hash function that the library uses.
pub struct Papaya<K: Key + ?Sized>(papaya::HashMap<K::Owned, u64, ahash::RandomState>);

impl<K: Key + ?Sized> Subject<K> for Papaya<K> {
    const ORDERED: bool = false;

    type Guard<'a> = papaya::LocalGuard<'a>;

    fn new() -> Self {
        Self(papaya::HashMap::with_hasher(ahash::RandomState::new()))
    }

    fn pin(&self) -> Self::Guard<'_> {
        self.0.guard()
    }

    #[inline]
    fn get(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.get(key, guard).copied()
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> bool {
        self.overwrite(key, value, guard).is_none()
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.insert(key.owned(), value, guard).copied()
    }

    #[inline]
    fn remove(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.remove(key, guard).copied()
    }

    fn scan(
        &self,
        _: &K,
        _: usize,
        _: &mut Self::Guard<'_>,
        _: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        unreachable!("an unordered subject is never asked to scan");
    }

    fn count(&self) -> Option<usize> {
        Some(self.0.len())
    }
}
