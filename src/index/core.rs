//! The index without its types: encoded keys and value words. Every operation is *seek, walk, act*.
//!
//! The core owns each word in the list. A word that leaves the list is retired here, so it stays
//! valid for the guard that the operation ran under. No lock is held when a value is dropped.

use std::ops::{Bound, ControlFlow};

use super::desk::{Desk, Desks};
use super::limit::Limit;
use super::shrink::Shrinking;
use crate::counters::{Event, Totals, count};
use crate::data::list::{Direction, Expect, Found, List, Observer, Run};
use crate::data::{Layout, Node, Probe, Word};
use crate::key::{Bounds, MAX_KEY_LEN};
use crate::reclaim::{Block, Guard, Retired};
use crate::replica::{ReplicaSet, Strategy};
use crate::search::{BATCH, Bookmark, Layer, Token, in_rounds};
use crate::settings::Settings;
use crate::sync::shim::{Ordering::SeqCst, fence};
use crate::sync::{Reads, asymmetric};

/// Drops the value behind a word.
pub type DropValue = unsafe fn(Word);

/// Orders a finished write before the thread's next read, and pairs with itself: two threads that
/// each write one key and then read the other's cannot both miss. The next pin may have no fence.
///
/// On x86-64, taking the node's lock was such a fence, and holds up every reader that waits for it.
#[inline(always)]
fn fence_after_write<L: Layout>() {
    if L::READS == Reads::NonBlocking || cfg!(any(loom, not(target_arch = "x86_64"))) {
        fence(SeqCst);
    }
}

/// The replicas, as the observer of one insertion whose key becomes an anchor.
struct Resuming<'a, S: Layer, R: Strategy> {
    replicas: &'a R::Set<S>,
    /// From the search for that key, under the insertion's guard.
    bookmark: Bookmark,
}

impl<S: Layer, R: Strategy> Observer for Resuming<'_, S, R> {
    unsafe fn linked(&self, token: Token, guard: &Guard) {
        // SAFETY: the caller's promise, and the insertion links no node but its key's.
        unsafe { self.replicas.linked_at(token, self.bookmark, guard) }
    }

    unsafe fn unlinked(&self, token: Token, memory: Block, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { self.replicas.unlinked(token, memory, guard) }
    }
}

/// Drops a value if a user's part panics before the list has taken it. After that, a panic aborts.
struct InTransit(Option<DropValue>, Word);

impl Drop for InTransit {
    fn drop(&mut self) {
        if let Self(Some(drop_value), word) = *self {
            // SAFETY: `put` was promised that it can drop the word, and nobody else has it.
            unsafe { drop_value(word) };
        }
    }
}

pub struct Core<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> {
    pub(super) replicas: R::Set<S>,
    pub(super) list: List<L>,
    pub(super) desks: Desks,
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
        settings.expected_nodes = settings.capacity / L::CAPACITY.saturating_mul(2).div_ceil(3);
        settings.cut_reach = S::CUT_REACH;
        let list = List::<L>::new(&settings);
        let head = list.head(&Guard::new(false)).token();
        Self {
            // SAFETY: this is the list's head, and its arena.
            replicas: unsafe { ReplicaSet::new(head, list.arena().clone(), &settings) },
            list,
            desks: Desks::default(),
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
        usize::try_from(self.desks.total()).unwrap_or(0)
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
        let hint = self.seek(key, guard);
        // The hash is made while the search's last miss is under way.
        let probe = self.list.probe(key);
        L::prefetch(hint, probe);
        (hint, probe)
    }

    /// [`Core::seek`], which also starts to load the neighbours that the layer happens to see.
    #[inline(always)]
    fn seek_with_neighbours<'g>(&'g self, key: &[u8], guard: &'g Guard) -> Node<'g, L> {
        count(Event::Seek);
        // SAFETY: as in `seek`.
        let node = |token| unsafe { self.list.node(token, guard) };
        let prefetch = |token| node(token).prefetch_header();
        node(self.replicas.local().seek_with_neighbours(key, guard, prefetch))
    }

    /// [`Core::aim`] for a write by the thread of `desk`.
    #[inline(always)]
    fn aim_to_write<'g, 'k>(
        &'g self,
        key: &'k [u8],
        desk: Option<&Desk>,
        guard: &'g Guard,
    ) -> (Node<'g, L>, Probe<'k>) {
        let probe = self.list.probe(key);
        let hint = if L::CAPACITY == 1 {
            // With a node for each key, a write changes the neighbours too.
            self.seek_with_neighbours(key, guard)
        } else {
            let finger = desk.and_then(|desk| desk.finger(guard));
            // SAFETY: a finger is one of this list's nodes, and the guard protects it.
            let finger = finger.map(|token| unsafe { self.list.node(token, guard) });
            if let Some(node) = finger.filter(|node| node.seems_to_own(key)) {
                return (node, probe);
            }
            self.seek(key, guard)
        };
        L::prefetch(hint, probe);
        L::prefetch_for_write(hint);
        if let Some(desk) = desk.filter(|_| L::CAPACITY > 1) {
            desk.note(hint.token(), guard);
        }
        (hint, probe)
    }

    /// [`Core::aim_to_write`], with a bookmark if a new key would become an anchor.
    #[inline(always)]
    fn aim_to_insert<'g, 'k>(
        &'g self,
        key: &'k [u8],
        desk: Option<&Desk>,
        guard: &'g Guard,
    ) -> (Node<'g, L>, Probe<'k>, Option<Bookmark>) {
        if L::CAPACITY > 1 {
            let (hint, probe) = self.aim_to_write(key, desk, guard);
            return (hint, probe, None);
        }
        count(Event::Seek);
        // SAFETY: as in `seek`.
        let node = |token| unsafe { self.list.node(token, guard) };
        let prefetch = |token| node(token).prefetch_header();
        let (token, bookmark) = self.replicas.local().seek_to_insert(key, guard, prefetch);
        let (hint, probe) = (node(token), self.list.probe(key));
        L::prefetch(hint, probe);
        (hint, probe, bookmark)
    }

    #[inline(always)]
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
            hints[index].0 = unsafe { self.list.node(token, guard) };
        });
        for (key, (hint, hash)) in keys.iter().zip(&mut hints) {
            let probe = self.list.probe(key);
            *hash = probe.hash;
            self.list.prefetch_for_glance(*hint, probe);
        }
        let mut open = 0;
        for (index, (&key, &(hint, hash))) in keys.iter().zip(&hints).enumerate() {
            match self.list.glance(hint, Probe { key, hash }) {
                Some(value) => found(index, value),
                None => open |= 1 << index,
            }
        }
        in_rounds(open, |index| {
            let (hint, hash) = hints[index];
            if let Some(value) = self.list.get(hint, Probe { key: keys[index], hash }) {
                found(index, value);
            }
            false
        });
    }

    /// Stores `value` if `expect` is met, and then owns it. Gives what was there, as `Ok` if so.
    /// The caller follows it with [`Core::tidy`].
    ///
    /// # Safety
    /// `drop_value` can drop `value`, and does if this panics.
    #[inline]
    pub unsafe fn put(
        &self,
        key: &[u8],
        expect: Expect,
        value: Word,
        guard: &Guard,
    ) -> Result<Option<Word>, Option<Word>> {
        debug_assert!(key.len() <= MAX_KEY_LEN);
        let in_transit = InTransit(self.drop_value, value);
        let _operation = self.counters.operation();
        let desk = self.desks.own();
        let (hint, probe, bookmark) = self.aim_to_insert(key, desk, guard);
        let replicas = &self.replicas;
        let resuming = bookmark.map(|bookmark| Resuming::<S, R> { replicas, bookmark });
        let observer = resuming.as_ref().map_or(replicas as &dyn Observer, |resuming| resuming);
        let old = self.list.put(hint, probe, (expect, value), observer, guard);
        std::mem::forget(in_transit);
        let old = old?;
        if let Some(limit) = &self.limit {
            limit.charge(self.value_size);
        }
        match old {
            Some(old) => {
                fence_after_write::<L>();
                self.retire(old, guard);
            }
            None => self.count(desk, 1),
        }
        Ok(old)
    }

    /// Removes the key if `expect` is met. Gives what was there, as `Ok` if it was removed. The
    /// caller follows it with [`Core::tidy`].
    #[inline]
    pub fn remove(&self, key: &[u8], expect: Expect, guard: &Guard) -> Result<Word, Option<Word>> {
        let _operation = self.counters.operation();
        let desk = self.desks.own();
        let (hint, probe) = self.aim_to_write(key, desk, guard);
        let old = self.list.remove(hint, probe, expect, &self.replicas, guard)?;
        self.count(desk, -1);
        self.retire(old, guard);
        Ok(old)
    }

    #[inline(always)]
    pub(super) fn count(&self, desk: Option<&Desk>, change: i64) {
        let before = self.desks.count(desk, change);
        fence_after_write::<L>();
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
        let mut outcome = ControlFlow::Continue(());
        self.scan_runs(bounds, (direction, longest_run), guard, &mut |run| {
            run.iter()
                .try_for_each(&mut visit)
                .map_break(|result| outcome = ControlFlow::Break(result))
        });
        outcome
    }

    /// The same, a run of entries at a time.
    pub fn scan_runs(
        &self,
        bounds: Bounds<'_>,
        (direction, longest_run): (Direction, usize),
        guard: &Guard,
        visit: &mut dyn FnMut(Run<'_, L>) -> ControlFlow<()>,
    ) {
        let _operation = self.counters.operation();
        let hint = match (direction, bounds.0) {
            // Most scans go on to the next node, whose page can be found meanwhile.
            (Direction::Forward, Bound::Included(key) | Bound::Excluded(key)) => {
                self.seek_with_neighbours(key, guard)
            }
            _ => self.seek_start(bounds, direction, guard),
        };
        self.list.scan(hint, bounds, (direction, longest_run), guard, visit);
    }
}
