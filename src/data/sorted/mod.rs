//! Nodes whose entries are always in key order, and are found by binary search.
//!
//! - Keys leave off the prefix that the node's whole range shares.
//! - A spilled key's record is retired only once no live node shows it. A key that moves between
//!   nodes with equally long prefixes takes its record along; otherwise it gets a new one.
//! - Under `Rcu` readers pass writers. Each change is one store, of a value or of the pointer to
//!   the entries, and a moving entry shows in its new node before it leaves the old one.
//! - Such readers get no fence. It could not move in the same store as the link that it stands for:
//!   moved first, it would send them in circles, and moved last, it would hide the new neighbour.

mod store;
#[cfg(all(test, not(loom)))]
mod tests;

use std::marker::PhantomData;
use std::ops::Range;

use smallvec::SmallVec;
use store::{Copied, SLOTS, Shifted, Store, View};

use super::suffix::{Entry, Packed, Suffix, recode};
use super::{Context, Fence, Layout, Layouts, Node, Probe, Room, Word, copy_into};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::error::ensure;
use crate::key::KeyBuf;
use crate::key::shape::Shape;
use crate::sync::shim::{AtomicU8, Ordering::*};
use crate::sync::vector::CACHE_LINE;
use crate::sync::{InPlace, Olc, Policy, Rcu, Reads};

/// Nodes that keep their entries in key order and search them by halving, as a B+tree's leaves do.
///
/// Scans never have to sort, but a lookup compares several keys and an insertion moves entries.
/// Under [`Olc`] and [`RwLock`](crate::sync::RwLock) a node holds 64 entries and changes in place.
/// Under [`Rcu`] it holds 32, each insertion or removal copies them, and a lookup never waits for a
/// writer.
#[derive(Debug)]
pub struct Sorted<P = Olc>(PhantomData<P>);

impl<P: InPlace> Layouts for Sorted<P> {
    type ForWords = Body<u64, Shifted<u64>, P>;
    type ForBytes = Body<Packed, Shifted<Packed>, P>;
}

impl Layouts for Sorted<Rcu> {
    type ForWords = Body<u64, Copied<u64>, Rcu>;
    type ForBytes = Body<Packed, Copied<Packed>, Rcu>;
}

/// How many insertions in a row, each just after the last, make an ascending run.
const RUN_LENGTH: u8 = 4;

#[repr(C)]
pub struct Body<K, S, P> {
    store: S,
    fence: Fence,
    /// The rank after the latest insertion.
    run_end: AtomicU8,
    /// The insertions that led up to it, since an entry last left.
    run_length: AtomicU8,
    kind: PhantomData<fn(K, P)>,
}

type Entries<K> = SmallVec<[Entry<K>; SLOTS]>;

/// How many keys of `view` are less than `key`, or equal too. `pattern` is the key's.
#[inline(always)]
fn search<K: Suffix>(view: &View<'_, K>, pattern: K, key: &[u8], or_equal: bool) -> usize {
    view.keys.partition_point(|cell| {
        count(Event::KeyProbe);
        (K::load(cell).compare_to_key(pattern, key, view.skipped) as i8) < i8::from(or_equal)
    })
}

impl<K: Suffix, S: Store<K>, P: Policy> Body<K, S, P> {
    /// How many bytes the keys leave off. A reader that passes writers asks its view instead.
    #[inline(always)]
    fn skipped(&self) -> usize {
        self.fence.shared::<K::Shape>()
    }

    /// Appends the entries of `source` with these ranks to `out`, with the keys as this
    /// node stores them. `source` keeps its own.
    fn adopt(
        &self,
        source: Node<'_, Self>,
        ranks: Range<usize>,
        out: &mut Entries<K>,
        cx: Context<'_>,
    ) {
        let (view, start) = (source.body().store.view(), out.len());
        out.extend(ranks.map(|rank| view.entry(rank)));
        let keys = out[start..].iter_mut().map(|entry| &mut entry.key);
        recode(keys, &source.anchor()[..view.skipped], self.skipped(), cx.arena, drop);
    }

    /// Makes `new` the node's entries. The old ones were all adopted, and `heir` gives the node that
    /// took each rank.
    ///
    /// # Safety
    /// The node and the heirs are locked.
    unsafe fn supersede<'g>(
        &self,
        new: &[Entry<K>],
        heir: impl Fn(usize) -> &'g Self,
        cx: Context<'_>,
    ) {
        let old = self.store.view();
        let was_recoded = |&rank: &usize| heir(rank).skipped() != old.skipped;
        let stale: Entries<K> =
            (0..old.keys.len()).filter(was_recoded).map(|rank| old.entry(rank)).collect();
        // SAFETY: the node is locked. After the splice no node shows the keys that were recoded.
        unsafe {
            self.store.splice(0..old.keys.len(), new, self.skipped(), cx);
            stale.iter().for_each(|entry| entry.key.retire(cx));
        }
    }
}

// SAFETY: a value word has the rank of its key, and moves only with it. It shows in two nodes only
// while both are locked, and a reader that passes writers finds key and value in one block.
unsafe impl<K: Suffix, S: Store<K>, P: Policy> Layout for Body<K, S, P> {
    type Shape = K::Shape;
    type Entry = Entry<K>;

    const CAPACITY: usize = S::CAPACITY;
    const READS: Reads = P::READS;
    const HASHES: bool = false;
    const ALIGN: usize = CACHE_LINE;

    #[inline]
    fn new(anchor: &[u8], upper: Option<&[u8]>) -> Self {
        Self {
            store: S::default(),
            fence: Fence::new::<K::Shape>(anchor, upper),
            run_end: AtomicU8::new(0),
            run_length: AtomicU8::new(0),
            kind: PhantomData,
        }
    }

    #[inline(always)]
    fn fence(&self) -> Option<&Fence> {
        (P::READS != Reads::NonBlocking).then_some(&self.fence)
    }

    #[inline(always)]
    fn len(node: Node<'_, Self>) -> usize {
        node.body().store.view().keys.len()
    }

    #[inline(always)]
    fn prefetch(node: Node<'_, Self>, _: Probe<'_>) {
        node.prefetch_header();
        node.body().store.prefetch();
    }

    #[inline(always)]
    fn find(node: Node<'_, Self>, Probe { key, .. }: Probe<'_>) -> Option<(usize, Word)> {
        node.body().store.prefetch_indirect();
        let view = node.body().store.view();
        let pattern = K::pattern(key, view.skipped);
        let rank = search(&view, pattern, key, true).checked_sub(1)?;
        let entry = view.entry(rank);
        let is_hit = entry.key.equals_key(pattern, key, view.skipped)
            && (K::Shape::IS_WORD || key.starts_with(&node.anchor()[..view.skipped]));
        is_hit.then_some((rank, entry.value)).inspect(|_| count(Event::KeyHit))
    }

    #[inline(always)]
    fn is_ordered(&self) -> bool {
        true
    }

    #[inline]
    fn rank(node: Node<'_, Self>, key: &[u8], or_equal: bool) -> usize {
        let view = node.body().store.view();
        search(&view, K::pattern(key, view.skipped), key, or_equal)
    }

    #[inline]
    fn read<'o>(node: Node<'_, Self>, first: usize, out: Room<'o, Self>) -> &'o [Self::Entry] {
        copy_into(out, node.body().store.view().entries(first))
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

    /// One store publishes a value, so not even `Rcu` copies.
    #[inline(always)]
    unsafe fn replace(node: Node<'_, Self>, rank: usize, value: Word, _: Context<'_>) {
        // Release pairs with the Acquire in `View::entry`.
        node.body().store.view().values[rank].store(value, Release);
    }

    #[inline]
    unsafe fn insert(node: Node<'_, Self>, probe: Probe<'_>, value: Word, cx: Context<'_>) {
        let (body, rank) = (node.body(), Self::rank(node, probe.key, false));
        let entry = Entry { key: K::new(probe.key, body.skipped(), cx.arena), value };
        // SAFETY: the node is locked and has room.
        unsafe { body.store.splice(rank..rank, &[entry], body.skipped(), cx) };
        let goes_on = usize::from(body.run_end.load(Relaxed)) == rank;
        let earlier = if goes_on { body.run_length.load(Relaxed) } else { 0 };
        body.run_length.store(earlier.saturating_add(1), Relaxed);
        body.run_end.store(rank as u8 + 1, Relaxed);
    }

    #[inline]
    unsafe fn remove(node: Node<'_, Self>, rank: usize, cx: Context<'_>) {
        let body = node.body();
        let key = body.store.view().entry(rank).key;
        body.run_length.store(0, Relaxed);
        // SAFETY: the node is locked, and after the splice no longer shows the key.
        unsafe {
            body.store.splice(rank..rank + 1, &[], body.skipped(), cx);
            key.retire(cx);
        }
    }

    #[inline]
    unsafe fn fill<'k>(
        node: Node<'_, Self>,
        entries: impl ExactSizeIterator<Item = (Probe<'k>, Word)>,
        cx: Context<'_>,
    ) {
        let skipped = node.body().skipped();
        let entries: Entries<K> = entries
            .map(|(probe, value)| Entry { key: K::new(probe.key, skipped, cx.arena), value })
            .collect();
        // SAFETY: the node is locked and empty, and has room.
        unsafe { node.body().store.splice(0..0, &entries, skipped, cx) };
    }

    unsafe fn put_in_order(_: Node<'_, Self>) {}

    unsafe fn end_of_run(node: Node<'_, Self>) -> Option<usize> {
        let body = node.body();
        (body.run_length.load(Relaxed) >= RUN_LENGTH).then(|| body.run_end.load(Relaxed).into())
    }

    unsafe fn split(left: Node<'_, Self>, right: Node<'_, Self>, cut: usize, cx: Context<'_>) {
        let (body, mut moved) = (right.body(), Entries::new());
        body.adopt(left, cut..left.len(), &mut moved, cx);
        // SAFETY: `right` is locked and empty.
        unsafe { body.store.splice(0..0, &moved, body.skipped(), cx) };
    }

    unsafe fn finish_split(left: Node<'_, Self>, cut: usize, cx: Context<'_>) {
        let (body, right) = (left.body(), left.next().expect("the new node is linked"));
        body.fence.set::<K::Shape>(left.anchor(), Some(right.anchor()));
        if usize::from(body.run_end.load(Relaxed)) > cut {
            body.run_length.store(0, Relaxed);
        }
        let mut kept = Entries::new();
        body.adopt(left, 0..cut, &mut kept, cx);
        // SAFETY: both nodes are locked, and `split` adopted the entries from `cut` on.
        unsafe { body.supersede(&kept, |rank| if rank < cut { body } else { right.body() }, cx) };
    }

    unsafe fn absorb(
        left: Node<'_, Self>,
        right: Node<'_, Self>,
        upper: Option<&[u8]>,
        cx: Context<'_>,
    ) {
        let (body, mut merged) = (left.body(), Entries::new());
        body.fence.set::<K::Shape>(left.anchor(), upper);
        body.run_length.store(0, Relaxed);
        [left, right].into_iter().for_each(|node| body.adopt(node, 0..node.len(), &mut merged, cx));
        // SAFETY: the node is locked, and the entries fit.
        unsafe { body.supersede(&merged, |_| body, cx) };
    }

    unsafe fn dispose(node: Node<'_, Self>, cx: Context<'_>) {
        // SAFETY: the node is still locked, and so is its `prev`, which absorbed it.
        unsafe { node.body().supersede(&[], |_| node.prev().body(), cx) };
    }

    fn check(node: Node<'_, Self>) -> Result<usize, InvariantError> {
        let (body, view) = (node.body(), node.body().store.view());
        let is_bounded = body.fence.is_at::<K::Shape>(node.anchor(), node.next().map(Node::anchor));
        let agree = view.keys.is_empty() || view.skipped == body.skipped();
        ensure!(is_bounded && agree, "a sorted node leaves off the wrong prefix");
        ensure!(body.store.is_tidy(), "a vacant slot keeps a record");
        Ok(body.store.blocks() + view.entries(0).filter_map(|entry| entry.key.record()).count())
    }
}
