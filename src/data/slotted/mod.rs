//! HydraList's data node: unsorted slots, found by fingerprint and ordered by a permutation.
//!
//! - The fingerprints say where a key is, and a slot's is `VACANT` exactly if it is not `occupied`.
//!   A key's home line is only where it was tried first, so that a lookup can load the slot together
//!   with the fingerprints.
//! - `order` lists the occupied slots: the first `sorted` in key order, the others as they came.
//! - Slots hold keys without the prefix that the node's whole range shares.
//! - A vacant slot points to no record. So whatever record a racing reader finds was in use after
//!   the reader pinned.

mod rebuild;
mod variant;

use std::marker::PhantomData;

#[cfg(feature = "__factors")]
pub use variant::Ablated;
use variant::Variant;

use super::suffix::{Entry, Packed, Suffix};
use super::{Context, Fence, Layout, Layouts, Node, Probe, Room, Word, copy_into};
use super::{arrivals, lifting};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::error::ensure;
use crate::key::KeyBuf;
use crate::key::shape::Shape;
use crate::sync::shim::{AtomicBool, AtomicU8, AtomicU64, Ordering::*};
use crate::sync::vector::{CACHE_LINE, Lanes, copy_words, prefetch};
use crate::sync::{InPlace, Olc, Reads};

/// Nodes of 64 unsorted slots, with a one-byte fingerprint for each.
///
/// A lookup compares all fingerprints at once and then, nearly always, a single key. A key's hash
/// picks the cache line where its slot is tried first, so both reads cost one wait for memory. A
/// slot holds an integer key, or up to 23 bytes of a string after the node's common prefix; a
/// longer rest is stored apart. The first scan after an insertion sorts the new entries in.
#[derive(Debug)]
pub struct Slotted<P = Olc>(PhantomData<P>);

impl<P: InPlace> Layouts for Slotted<P> {
    type ForWords = Body<u64, P>;
    type ForBytes = Body<Packed, P>;
}

const SLOTS: usize = 64;
/// How many slots from a key's home line on a lookup tries first.
const NEAR: usize = 16;
/// The fingerprint of no key.
const VACANT: u8 = 0;

#[derive(Default)]
#[repr(C)]
struct Slot<K: Suffix> {
    key: K::Cell,
    value: AtomicU64,
}

/// The fields after `fingerprints` share a cache line with the node's latch and links.
#[repr(C)]
pub struct Body<K: Suffix, P> {
    slots: [Slot<K>; SLOTS],
    order: Lanes<{ SLOTS / 8 }>,
    fingerprints: Lanes<{ SLOTS / 8 }>,
    occupied: AtomicU64,
    fence: Fence,
    len: AtomicU8,
    sorted: AtomicU8,
    /// Whether the node has only grown since its last split. If not, splitting off a nearly empty
    /// node could be undone by the next removal, again and again.
    only_grew: AtomicBool,
    policy: PhantomData<P>,
}

#[cfg(not(loom))]
static_assertions::const_assert_eq!(size_of::<Body<u64, Olc>>(), 18 * CACHE_LINE + 24);

#[inline(always)]
fn fingerprint(hash: u64) -> u8 {
    (hash as u8).max(VACANT + 1)
}

impl<K: Suffix, P: Variant> Body<K, P> {
    const SLOTS_IN_LINE: usize = CACHE_LINE / (size_of::<K>() + size_of::<Word>());
    /// Four integers share a line, so comparing them all usually spares the fingerprints.
    const GLANCES_AT_HOME: bool = K::Shape::IS_WORD && P::HOME_LINE;

    /// The first slot of the home line. It follows from the fingerprint, so a split hashes nothing.
    #[inline(always)]
    fn home(fingerprint: u8) -> usize {
        let line = usize::from(fingerprint) % SLOTS / Self::SLOTS_IN_LINE;
        if P::HOME_LINE { line * Self::SLOTS_IN_LINE } else { 0 }
    }

    /// The first vacant slot from the home line on. There must be one.
    #[inline(always)]
    fn vacancy(occupied: u64, fingerprint: u8) -> usize {
        let home = Self::home(fingerprint);
        (home + occupied.rotate_right(home as u32).trailing_ones() as usize) % SLOTS
    }

    #[inline(always)]
    fn skipped(&self) -> usize {
        self.fence.shared::<K::Shape>()
    }

    #[inline(always)]
    fn key(&self, slot: u8) -> K {
        K::load(&self.slots[usize::from(slot) % SLOTS].key)
    }

    #[inline(always)]
    fn entry(&self, slot: u8) -> Entry<K> {
        // Acquire pairs with the Release in `set`, and makes a boxed value readable.
        Entry {
            key: self.key(slot),
            value: self.slots[usize::from(slot) % SLOTS].value.load(Acquire),
        }
    }

    #[inline(always)]
    fn set(&self, slot: usize, entry: Entry<K>) {
        entry.key.store(&self.slots[slot].key);
        self.slots[slot].value.store(entry.value, Release);
    }

    #[inline(always)]
    fn len(&self) -> usize {
        self.len.load(Relaxed).into()
    }

    #[inline(always)]
    fn sorted(&self) -> usize {
        self.sorted.load(Relaxed).into()
    }

    /// Sorts the latest insertions in among the others.
    fn sort(&self) {
        let (sorted, len) = (self.sorted(), self.len());
        if sorted == len {
            return;
        }
        let mut order = self.order.load();
        arrivals::sort_in::<K, SLOTS>(&mut order, (sorted, len), |slot| self.key(slot));
        self.order.store(&order);
        self.sorted.store(len as u8, Relaxed);
    }

    /// Looks for `key` in the slots that are the bits of `candidates`, counted from `first`.
    #[inline(always)]
    fn find_among(
        node: Node<'_, Self>,
        key: &[u8],
        (first, mut candidates): (usize, u64),
    ) -> Option<(usize, Word)> {
        let (body, skipped) = (node.body(), node.body().skipped());
        let pattern = K::pattern(key, skipped);
        while candidates != 0 {
            let slot = (first + candidates.trailing_zeros() as usize) % SLOTS;
            let entry = body.entry(slot as u8);
            count(Event::KeyProbe);
            if entry.key.equals_key(pattern, key, skipped) {
                let has_prefix = K::Shape::IS_WORD || key.starts_with(Self::prefix(node));
                return has_prefix.then_some((slot, entry.value)).inspect(|_| count(Event::KeyHit));
            }
            candidates &= candidates - 1;
        }
        None
    }
}

// SAFETY: a value word sits in the one occupied slot that holds its key, and moves only with it.
unsafe impl<K: Suffix, P: Variant> Layout for Body<K, P> {
    type Shape = K::Shape;
    type Entry = Entry<K>;

    const CAPACITY: usize = SLOTS;
    const READS: Reads = P::READS;
    const HASHES: bool = true;
    const ALIGN: usize = CACHE_LINE;

    #[inline]
    fn new(anchor: &[u8], upper: Option<&[u8]>) -> Self {
        Self {
            slots: std::array::from_fn(|_| Slot::default()),
            order: Lanes::default(),
            fingerprints: Lanes::default(),
            occupied: AtomicU64::new(0),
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
        let (body, home) = (node.body(), Self::home(fingerprint(hash)));
        node.prefetch_header();
        prefetch(&body.fingerprints);
        for line in 0..K::HOME_LINES * usize::from(P::HOME_LINE) {
            prefetch(&body.slots[(home + line * Self::SLOTS_IN_LINE) % SLOTS]);
        }
    }

    #[inline(always)]
    fn prefetch_for_glance(node: Node<'_, Self>, Probe { hash, .. }: Probe<'_>) {
        node.prefetch_header();
        if Self::GLANCES_AT_HOME {
            prefetch(&node.body().slots[Self::home(fingerprint(hash))]);
        } else {
            prefetch(&node.body().fingerprints);
        }
    }

    #[inline(always)]
    fn glance(node: Node<'_, Self>, Probe { key, hash }: Probe<'_>) -> Option<Word> {
        let (body, home) = (node.body(), Self::home(fingerprint(hash)));
        if !Self::GLANCES_AT_HOME {
            let matching = body.fingerprints.equal(fingerprint(hash)).rotate_right(home as u32);
            prefetch(&body.slots[(home + matching.trailing_zeros() as usize) % SLOTS]);
            return None;
        }
        let pattern = K::pattern(key, 0);
        let holds = |offset| body.key((home + offset) as u8).equals_key(pattern, key, 0);
        let equal = (0..Self::SLOTS_IN_LINE).fold(0, |all, at| all | u64::from(holds(at)) << at);
        // A vacant slot may still show a key that has moved.
        let found = equal & body.occupied.load(Relaxed) >> home;
        if found == 0 {
            Self::prefetch(node, Probe { key, hash });
            return None;
        }
        count(Event::KeyProbe);
        count(Event::KeyHit);
        Some(body.entry((home + found.trailing_zeros() as usize) as u8).value)
    }

    #[inline(always)]
    fn prefetch_for_write(node: Node<'_, Self>) {
        prefetch(&node.body().order);
    }

    #[inline(always)]
    fn find(node: Node<'_, Self>, Probe { key, hash }: Probe<'_>) -> Option<(usize, Word)> {
        let home = Self::home(fingerprint(hash));
        let (fingerprints, wanted) = (&node.body().fingerprints, fingerprint(hash));
        if !P::VECTORS {
            let mut slots = (0..SLOTS).filter(|&slot| fingerprints.get(slot) == wanted);
            return slots.find_map(|slot| Self::find_among(node, key, (slot, 1)));
        }
        let matching = fingerprints.equal(wanted);
        Self::find_among(node, key, (home, matching.rotate_right(home as u32)))
    }

    #[inline(always)]
    fn find_quickly(node: Node<'_, Self>, probe: Probe<'_>) -> Option<Word> {
        // Comparing a string takes too long for the few instructions saved to matter.
        if !(K::Shape::IS_WORD && P::VECTORS && P::HOME_LINE) {
            return Self::find(node, probe).map(|(_, value)| value);
        }
        let first = Self::home(fingerprint(probe.hash)).min(SLOTS - NEAR);
        let matching = node.body().fingerprints.equal_from(first, fingerprint(probe.hash));
        Self::find_among(node, probe.key, (first, matching.into())).map(|(_, value)| value)
    }

    #[inline(always)]
    fn find_by_rank(node: Node<'_, Self>, rank: usize) -> Option<(usize, Word)> {
        let slot = node.body().order.get(rank % SLOTS);
        Some((slot.into(), node.body().entry(slot).value))
    }

    #[inline(always)]
    fn is_ordered(&self) -> bool {
        self.sorted() == self.len()
    }

    #[inline]
    fn rank(node: Node<'_, Self>, key: &[u8], or_equal: bool) -> usize {
        let body = node.body();
        let skipped = body.skipped();
        let pattern = K::pattern(key, skipped);
        let order: [u8; SLOTS] = body.order.load();
        let sorted = &order[..body.sorted().min(SLOTS)];
        // Heads alone are quick to compare, and nearly always decide.
        let lower = sorted.partition_point(|&slot| body.key(slot).head() < pattern.head());
        let is_before = |slot: &u8| {
            (body.key(*slot).compare_to_key(pattern, key, skipped) as i8) < i8::from(or_equal)
        };
        match &sorted[lower..] {
            [_, second, rest @ ..] if is_before(second) => {
                lower + 2 + rest.partition_point(is_before)
            }
            [first, ..] => lower + usize::from(is_before(first)),
            [] => lower,
        }
    }

    #[inline]
    fn read<'o>(node: Node<'_, Self>, first: usize, out: Room<'o, Self>) -> &'o [Self::Entry] {
        let body = node.body();
        if out.len() == 1 {
            return copy_into(out, [body.entry(body.order.get(first % SLOTS))]);
        }
        let order: [u8; SLOTS] = body.order.load();
        let entry = |&slot: &u8| {
            // SAFETY: a slot is atomic words, and an entry the same words in the same order.
            unsafe { copy_words(&body.slots[usize::from(slot) % SLOTS], || body.entry(slot)) }
        };
        copy_into(out, order[first.min(SLOTS)..].iter().map(entry))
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

    #[inline(always)]
    unsafe fn write_suffix(entry: &Entry<K>, out: &mut KeyBuf) {
        entry.key.write(out);
    }

    #[inline(always)]
    unsafe fn replace(node: Node<'_, Self>, slot: usize, value: Word, _: Context<'_>) {
        // Release pairs with the Acquire in `entry`.
        node.body().slots[slot % SLOTS].value.store(value, Release);
    }

    #[inline(always)]
    unsafe fn insert(node: Node<'_, Self>, probe: Probe<'_>, value: Word, cx: Context<'_>) {
        let body = node.body();
        let (occupied, len) = (body.occupied.load(Relaxed), body.len());
        let slot = Self::vacancy(occupied, fingerprint(probe.hash));
        body.set(slot, Entry { key: K::new(probe.key, body.skipped(), cx.arena), value });
        body.fingerprints.set(slot, fingerprint(probe.hash));
        body.order.set(len % SLOTS, slot as u8);
        body.occupied.store(occupied | 1 << slot, Relaxed);
        body.len.store(len as u8 + 1, Relaxed);
    }

    #[inline(always)]
    unsafe fn remove(node: Node<'_, Self>, slot: usize, cx: Context<'_>) {
        let body = node.body();
        let position = body.order.equal(slot as u8).trailing_zeros() as usize;
        body.order.close_up(position);
        body.sorted.store((body.sorted() - usize::from(position < body.sorted())) as u8, Relaxed);
        body.len.store(body.len() as u8 - 1, Relaxed);
        body.occupied.store(body.occupied.load(Relaxed) & !(1 << slot), Relaxed);
        body.fingerprints.set(slot, VACANT);
        body.only_grew.store(false, Relaxed);
        let key = body.key(slot as u8);
        body.set(slot, Entry::default());
        // SAFETY: its one slot has just been cleared.
        unsafe { key.retire(cx) };
    }

    #[inline]
    unsafe fn fill<'k>(
        node: Node<'_, Self>,
        entries: impl ExactSizeIterator<Item = (Probe<'k>, Word)>,
        cx: Context<'_>,
    ) {
        let skipped = node.body().skipped();
        node.body().place(entries.map(|(Probe { key, hash }, value)| {
            (Entry { key: K::new(key, skipped, cx.arena), value }, fingerprint(hash))
        }));
    }

    #[inline(always)]
    unsafe fn put_in_order(node: Node<'_, Self>) {
        if !node.body().is_ordered() {
            node.body().sort();
        }
    }

    unsafe fn end_of_run(node: Node<'_, Self>) -> Option<usize> {
        node.prefetch_all();
        let body = node.body();
        let (as_they_came, len): ([u8; SLOTS], _) = (body.order.load(), body.len());
        body.sort();
        let end = arrivals::end_of_run(&as_they_came[..len], &body.order.load::<SLOTS>()[..len]);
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
        let order: [u8; SLOTS] = body.order.load();
        let listed = order[..body.len()].iter().fold(0_u64, |listed, &slot| listed | 1 << slot);
        let agree =
            listed == body.occupied.load(Relaxed) && listed.count_ones() as usize == body.len();
        ensure!(agree, "a slotted node's order and bitmap disagree");
        ensure!(body.fingerprints.equal(VACANT) == !listed, "a vacant slot has a fingerprint");
        let spilled = (0..SLOTS as u8).filter(|&slot| body.key(slot).record().is_some());
        ensure!(
            spilled.clone().all(|slot| listed >> slot & 1 == 1),
            "a vacant slot keeps a record"
        );
        Ok(spilled.count())
    }
}
