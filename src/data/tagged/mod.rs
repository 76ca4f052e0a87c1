//! Wormhole's leaf: slots in the order of their keys' hashes, and a list of them in key order that
//! is sorted only when a scan or a split needs it.
//!
//! - `tags` says which slots are occupied, and keeps each key at or near a slot that its hash names.
//! - `order` lists the occupied slots: the first `sorted` in key order, the others as they came.
//! - Keys are stored without the prefix that the node's bounds share.
//! - Only occupied slots point to records, so a racing reader meets none that was retired before it
//!   pinned.

mod order;
mod rebuild;
mod tags;

use std::marker::PhantomData;

use order::Order;
use tags::{Shift, Tag, Tags, VACANT, home, tag_of};

use super::lifting::{self, Lift};
use super::suffix::{Entry, Packed, Suffix};
use super::{Context, Fence, Layout, Layouts, Node, Probe, Room, Word, arrivals, copy_into};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::error::ensure;
use crate::key::KeyBuf;
use crate::key::shape::Shape;
use crate::sync::shim::{AtomicBool, AtomicU8, AtomicU64, Ordering::*};
use crate::sync::vector::{CACHE_LINE, prefetch, prefetch_lines};
use crate::sync::{InPlace, Olc, Reads};

/// Nodes of 128 entries, kept in the order of a 16-bit hash tag.
///
/// Tags are spread evenly, so a key's tag tells to within a few slots where it is, before the node
/// is read. An insertion shifts a few neighbours aside. Key order is a separate list, into which
/// the first scan after an insertion merges the new entries.
#[derive(Debug)]
pub struct Tagged<P = Olc>(PhantomData<P>);

impl<P: InPlace> Layouts for Tagged<P> {
    type ForWords = Body<u64, P>;
    type ForBytes = Body<Packed, P>;
}

const SLOTS: usize = 128;
/// How many slots on either side of a key's home are loaded ahead.
const NEAR: usize = 3;

/// The fields after `tags` share a cache line with the node's latch and links.
#[repr(C)]
pub struct Body<K: Suffix, P> {
    slots: [(K::Cell, AtomicU64); SLOTS],
    order: Order,
    tags: Tags,
    fence: Fence,
    len: AtomicU8,
    sorted: AtomicU8,
    /// Whether nothing was removed since the last split. Only then may a run split off an empty
    /// node, which a removal would merge again.
    only_grew: AtomicBool,
    policy: PhantomData<P>,
}

#[cfg(not(loom))]
static_assertions::const_assert_eq!(size_of::<Body<Packed, Olc>>(), 70 * CACHE_LINE + 16);

impl<K: Suffix, P: InPlace> Body<K, P> {
    #[inline(always)]
    fn len(&self) -> usize {
        usize::from(self.len.load(Relaxed)).min(SLOTS)
    }

    #[inline(always)]
    fn sorted(&self) -> usize {
        usize::from(self.sorted.load(Relaxed)).min(SLOTS)
    }

    #[inline(always)]
    fn skipped(&self) -> usize {
        self.fence.shared::<K::Shape>()
    }

    #[inline(always)]
    fn key(&self, slot: usize) -> K {
        K::load(&self.slots[slot % SLOTS].0)
    }

    #[inline(always)]
    fn value(&self, slot: usize) -> &AtomicU64 {
        &self.slots[slot % SLOTS].1
    }

    #[inline(always)]
    fn entry(&self, slot: usize) -> Entry<K> {
        // Acquire pairs with the Releases in `set` and `replace`, and makes a boxed value readable.
        Entry { key: self.key(slot), value: self.value(slot).load(Acquire) }
    }

    #[inline(always)]
    fn set(&self, slot: usize, entry: Entry<K>, tag: Tag) {
        entry.key.store(&self.slots[slot % SLOTS].0);
        self.value(slot).store(entry.value, Release);
        self.tags.set(slot % SLOTS, tag);
    }

    /// Shifts entries over a vacancy, and fills the slot that this frees.
    #[inline(always)]
    fn shift_and_set(&self, shift: Shift, entry: Entry<K>, tag: Tag) {
        if shift.from != shift.to {
            let (mut slot, (_, by)) = (shift.from, shift.moved());
            while slot != shift.to {
                let source = slot.wrapping_add_signed((-by).into());
                self.set(slot, self.entry(source), self.tags.get(source));
                slot = source;
            }
            self.order.renumber(shift);
        }
        self.set(shift.to, entry, tag);
    }
}

// SAFETY: each occupied slot holds one key and its value word, and the two only move together.
unsafe impl<K: Suffix, P: InPlace> Layout for Body<K, P> {
    type Shape = K::Shape;
    type Entry = Entry<K>;

    const CAPACITY: usize = SLOTS;
    const READS: Reads = P::READS;
    const HASHES: bool = true;
    const ALIGN: usize = CACHE_LINE;

    #[inline]
    fn new(anchor: &[u8], upper: Option<&[u8]>) -> Self {
        Self {
            slots: std::array::from_fn(|_| Default::default()),
            order: Order::default(),
            tags: Tags::default(),
            fence: Fence::new::<K::Shape>(anchor, upper),
            len: AtomicU8::new(0),
            sorted: AtomicU8::new(0),
            only_grew: AtomicBool::new(true),
            policy: PhantomData,
        }
    }

    #[inline(always)]
    fn fence(&self) -> Option<&Fence> {
        Some(&self.fence)
    }

    #[inline(always)]
    fn len(node: Node<'_, Self>) -> usize {
        node.body().len()
    }

    #[inline(always)]
    fn prefetch(node: Node<'_, Self>, Probe { hash, .. }: Probe<'_>) {
        let (body, first) = (node.body(), home(tag_of(hash)).saturating_sub(NEAR));
        node.prefetch_header();
        body.tags.prefetch(first);
        body.tags.prefetch(first + 2 * NEAR);
        let lines = 2 * NEAR * size_of::<Entry<K>>() / CACHE_LINE + 1;
        prefetch_lines(&body.slots[first + usize::from(K::Shape::IS_WORD)], lines);
    }

    #[inline(always)]
    fn prefetch_for_write(node: Node<'_, Self>) {
        node.body().order.prefetch();
    }

    #[inline(always)]
    fn find(node: Node<'_, Self>, Probe { key, hash }: Probe<'_>) -> Option<(usize, Word)> {
        let (body, tag) = (node.body(), tag_of(hash));
        let skipped = body.skipped();
        let pattern = K::pattern(key, skipped);
        let mut slot = body.tags.position(tag);
        while body.tags.get(slot) == tag {
            count(Event::KeyProbe);
            let Entry { key: stored, value } = body.entry(slot);
            // The prefix is compared while the rest of a long key is on its way.
            if let Some(record) = stored.record() {
                prefetch(record.as_ptr());
            }
            if (K::Shape::IS_WORD || key.starts_with(Self::prefix(node)))
                && stored.equals_key(pattern, key, skipped)
            {
                count(Event::KeyHit);
                return Some((slot, value));
            }
            slot += 1;
        }
        None
    }

    #[inline(always)]
    fn is_ordered(&self) -> bool {
        self.sorted() == self.len()
    }

    #[inline]
    fn rank(node: Node<'_, Self>, key: &[u8], or_equal: bool) -> usize {
        let (body, skipped) = (node.body(), node.body().skipped());
        let pattern = K::pattern(key, skipped);
        body.order.load()[..body.sorted()].partition_point(|&slot| {
            let order = body.key(slot.into()).compare_to_key(pattern, key, skipped);
            order.is_lt() | (or_equal & order.is_eq())
        })
    }

    #[inline]
    fn read<'o>(node: Node<'_, Self>, first: usize, out: Room<'o, Self>) -> &'o [Self::Entry] {
        let body = node.body();
        let entry = |slot: &u8| body.entry((*slot).into());
        match out.len() {
            1 => copy_into(out, [entry(&body.order.get(first))]),
            _ => copy_into(out, body.order.load()[first.min(SLOTS)..].iter().map(entry)),
        }
    }

    #[inline(always)]
    fn prefix<'g>(node: Node<'g, Self>) -> &'g [u8] {
        &node.anchor()[..node.body().skipped()]
    }

    #[inline(always)]
    fn value(entry: &Entry<K>) -> Word {
        entry.value
    }

    #[inline(always)]
    fn head(entry: &Entry<K>) -> u64 {
        entry.key.head()
    }

    #[inline]
    unsafe fn write_suffix(entry: &Entry<K>, out: &mut KeyBuf) {
        entry.key.write(out);
    }

    #[inline(always)]
    unsafe fn replace(node: Node<'_, Self>, slot: usize, value: Word, _: Context<'_>) {
        node.body().value(slot).store(value, Release);
    }

    #[inline(always)]
    unsafe fn insert(node: Node<'_, Self>, probe: Probe<'_>, value: Word, cx: Context<'_>) {
        let (body, tag) = (node.body(), tag_of(probe.hash));
        let (shift, len) = (body.tags.opening(tag), body.len());
        let key = K::new(probe.key, body.skipped(), cx.arena);
        body.shift_and_set(shift, Entry { key, value }, tag);
        body.order.set(len, shift.to as u8);
        body.len.store(len as u8 + 1, Relaxed);
    }

    #[inline]
    unsafe fn remove(node: Node<'_, Self>, slot: usize, cx: Context<'_>) {
        let body = node.body();
        let (key, position) = (body.key(slot), body.order.position_of(slot as u8));
        body.order.close_up(position);
        body.shift_and_set(body.tags.closing(slot), Entry::default(), VACANT);
        if position < body.sorted() {
            body.sorted.store(body.sorted() as u8 - 1, Relaxed);
        }
        body.len.store(body.len() as u8 - 1, Relaxed);
        body.only_grew.store(false, Relaxed);
        // SAFETY: its one slot has just been overwritten.
        unsafe { key.retire(cx) };
    }

    unsafe fn fill<'k>(
        node: Node<'_, Self>,
        entries: impl ExactSizeIterator<Item = (Probe<'k>, Word)>,
        cx: Context<'_>,
    ) {
        let body = node.body();
        let tagged = entries.map(|(probe, value)| {
            (Entry { key: K::new(probe.key, body.skipped(), cx.arena), value }, tag_of(probe.hash))
        });
        body.put_back(&rebuild::Lifted::from_iter(tagged));
    }

    unsafe fn put_in_order(node: Node<'_, Self>) {
        node.body().sort();
    }

    unsafe fn end_of_run(node: Node<'_, Self>) -> Option<usize> {
        let body = node.body();
        node.prefetch_all();
        body.prefetch_records();
        let (as_they_came, len) = (body.order.load(), body.len());
        body.sort();
        let end = arrivals::end_of_run(&as_they_came[..len], &body.order.load()[..len]);
        end.filter(|_| body.only_grew.load(Relaxed))
    }

    unsafe fn split(left: Node<'_, Self>, right: Node<'_, Self>, cut: usize, cx: Context<'_>) {
        // SAFETY: the caller's promise.
        unsafe { lifting::split(left, right, cut, cx) }
    }

    unsafe fn absorb(
        left: Node<'_, Self>,
        right: Node<'_, Self>,
        upper: Option<&[u8]>,
        cx: Context<'_>,
    ) {
        // SAFETY: the caller's promise.
        unsafe { lifting::absorb(left, right, upper, cx) }
    }

    fn check(node: Node<'_, Self>) -> Result<usize, InvariantError> {
        let body = node.body();
        ensure!(body.tags.are_in_place(), "a tagged node's tags are out of place");
        let mut listed = body.order.load()[..body.len()].to_vec();
        listed.sort_unstable();
        let occupied = (0..SLOTS as u8).filter(|&slot| body.tags.get(slot.into()) != VACANT);
        ensure!(occupied.eq(listed), "a tagged node's order and tags disagree");
        let mut records = 0;
        for slot in (0..SLOTS).filter(|&slot| body.key(slot).record().is_some()) {
            ensure!(body.tags.get(slot) != VACANT, "a vacant slot keeps a record");
            records += 1;
        }
        Ok(records)
    }
}
