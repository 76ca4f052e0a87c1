//! What the list protocol asks of a node layout: the entries of one node, and nothing of links,
//! locks or neighbours.

use std::mem::MaybeUninit;

use super::{Fence, Node};
use crate::InvariantError;
use crate::key::KeyBuf;
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::sync::Reads;

/// A value, as the core sees it: a primitive's bits or a box's address. Any bits may occur.
pub type Word = u64;

/// A key, with its hash if the layout asked for one.
#[derive(Clone, Copy)]
pub struct Probe<'a> {
    pub key: &'a [u8],
    pub hash: u64,
}

/// Where a writer gets and retires memory.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub arena: &'a Arena,
    pub guard: &'a Guard,
}

/// Memory for copies of entries. Clearing it first would cost a short scan up to a tenth of its time.
pub type Room<'a, L> = &'a mut [MaybeUninit<<L as Layout>::Entry>];

/// Writes as many `items` as fit to the start of `out`, and gives them.
#[inline(always)]
pub fn copy_into<T: Copy>(out: &mut [MaybeUninit<T>], items: impl IntoIterator<Item = T>) -> &[T] {
    let len = out.iter_mut().zip(items).fold(0, |len, (place, item)| {
        place.write(item);
        len + 1
    });
    // SAFETY: these have just been written.
    unsafe { out[..len].assume_init_ref() }
}

/// A public name's implementation for each key shape.
pub trait Layouts: 'static {
    type ForWords: Layout<Shape = Words>;
    type ForBytes: Layout<Shape = Bytes>;
}

/// The body of a data node.
///
/// The safe methods are for readers. They start on a live node, but a writer may be changing it:
/// their results are then thrown away, yet they must end, not panic, and follow only pointers that
/// were in use after the reader pinned. The `unsafe` methods are for the holder of the node's lock,
/// pass the arena that the node came from, and may rely on what each one says of its arguments. A
/// panic in one aborts the process. A body's destructor never runs: see `drop_body`.
///
/// Ranks count the entries in key order, and mean something only while `is_ordered`.
///
/// # Safety
/// The node owns its value words. When no writer has interfered, a method gives only words that the
/// node holds, and it holds exactly those put into it and not taken out, each under its own key.
/// What `read` gives starts where its `out` does.
pub unsafe trait Layout: Send + Sync + Sized + 'static {
    type Shape: Shape;

    /// A copy of one entry, usable for as long as the guard that it was read under.
    type Entry: Copy;

    /// The most entries in a node. If it is 1, a node holds no key but its anchor.
    const CAPACITY: usize;
    /// How lookups treat the node's latch. Other readers never pass a writer.
    const READS: Reads;
    /// Whether the layout uses [`Probe::hash`].
    const HASHES: bool;
    /// The alignment of the body in memory, at least 8.
    const ALIGN: usize;
    /// Whether `drop_body` does anything.
    const NEEDS_DROP: bool = false;

    /// An empty body for the keys from `anchor` up to `upper`, or without end.
    fn new(anchor: &[u8], upper: Option<&[u8]>) -> Self;

    /// A summary of the node's upper bound, if the layout keeps one.
    fn fence(&self) -> Option<&Fence>;

    fn len(node: Node<'_, Self>) -> usize;

    /// Starts to load what `find` will read, without reading the node.
    fn prefetch(node: Node<'_, Self>, probe: Probe<'_>);

    /// Starts to load what `glance` will read, without reading the node.
    #[inline(always)]
    fn prefetch_for_glance(node: Node<'_, Self>, probe: Probe<'_>) {
        Self::prefetch(node, probe);
    }

    /// The value of a key, if that takes very few cache lines. Otherwise it starts to load what
    /// `find` will read. A batch can afford the second wait, and is limited by the lines it loads.
    #[inline(always)]
    fn glance(_node: Node<'_, Self>, _probe: Probe<'_>) -> Option<Word> {
        None
    }

    /// Starts to load what an insertion or a removal will read besides.
    #[inline(always)]
    fn prefetch_for_write(_node: Node<'_, Self>) {}

    /// The place and the value of a key, which may lie outside the node's range.
    fn find(node: Node<'_, Self>, probe: Probe<'_>) -> Option<(usize, Word)>;

    /// The value of a key, if it is where most are. A lookup tries this first. The fewer of its
    /// instructions wait for the node, the further the processor gets into the next lookup.
    #[inline(always)]
    fn find_quickly(node: Node<'_, Self>, probe: Probe<'_>) -> Option<Word> {
        Self::find(node, probe).map(|(_, value)| value)
    }

    /// What `find` gives for the key at `rank`, if the layout can tell without searching.
    #[inline(always)]
    fn find_by_rank(_node: Node<'_, Self>, _rank: usize) -> Option<(usize, Word)> {
        None
    }

    fn is_ordered(&self) -> bool;

    /// How many keys are less than `key`, or equal too. `key` lies in the node's range.
    fn rank(node: Node<'_, Self>, key: &[u8], or_equal: bool) -> usize;

    /// Fills `out` with the entries from the rank `first` on, and gives them. They are fewer only if
    /// a writer interferes.
    fn read<'o>(node: Node<'_, Self>, first: usize, out: Room<'o, Self>) -> &'o [Self::Entry];

    /// The bytes that the node's entries leave off the front of their keys. None in the word shape.
    fn prefix<'g>(node: Node<'g, Self>) -> &'g [u8];

    fn value(entry: &Self::Entry) -> Word;

    /// The first eight bytes of the entry's key after the prefix, padded with zeros, big-endian.
    fn head(entry: &Self::Entry) -> u64;

    /// Appends the entry's key, without the prefix.
    ///
    /// # Safety
    /// The entry came from a `read` that no writer disturbed, under a guard that is still alive.
    unsafe fn write_suffix(entry: &Self::Entry, out: &mut KeyBuf);

    /// # Safety
    /// `place` came from `find` under the same lock.
    unsafe fn replace(node: Node<'_, Self>, place: usize, value: Word, cx: Context<'_>);

    /// # Safety
    /// The key is absent, lies in the node's range, and has room.
    unsafe fn insert(node: Node<'_, Self>, probe: Probe<'_>, value: Word, cx: Context<'_>);

    /// # Safety
    /// `place` came from `find` under the same lock.
    unsafe fn remove(node: Node<'_, Self>, place: usize, cx: Context<'_>);

    /// Gives an empty node its entries, and leaves it in order.
    ///
    /// # Safety
    /// No reader is at the node. The keys ascend strictly, lie in its range, and have room.
    #[inline]
    unsafe fn fill<'k>(
        node: Node<'_, Self>,
        entries: impl ExactSizeIterator<Item = (Probe<'k>, Word)>,
        cx: Context<'_>,
    ) {
        // SAFETY: the caller's promise.
        unsafe {
            entries.for_each(|(probe, value)| Self::insert(node, probe, value, cx));
            Self::put_in_order(node);
        }
    }

    /// Makes `is_ordered` true.
    ///
    /// # Safety
    /// The caller holds the lock.
    unsafe fn put_in_order(node: Node<'_, Self>);

    /// Puts the node in order, and gives the rank after its latest insertion if that ended an
    /// ascending run. The list then splits there, or where a block of integers ends, to leave full
    /// nodes behind.
    ///
    /// # Safety
    /// The caller holds the lock.
    unsafe fn end_of_run(node: Node<'_, Self>) -> Option<usize>;

    /// Gives `right` the entries from the rank `cut` on. `left` now ends at `right`'s anchor.
    ///
    /// # Safety
    /// `left` is in order. `right` is new, empty and not yet linked; its anchor separates at `cut`.
    unsafe fn split(left: Node<'_, Self>, right: Node<'_, Self>, cut: usize, cx: Context<'_>);

    /// Runs once `right` is linked. A layout whose readers pass writers keeps the moved entries in
    /// `left` until now.
    ///
    /// # Safety
    /// It follows `split`, with the same `left` and `cut`.
    #[inline]
    unsafe fn finish_split(_left: Node<'_, Self>, _cut: usize, _cx: Context<'_>) {}

    /// Gives `left` the entries of `right`, which is about to be unlinked. `left` now ends at
    /// `upper`. If readers pass writers, `right` stays readable.
    ///
    /// # Safety
    /// Both are locked and in order, they are neighbours, and the entries fit.
    unsafe fn absorb(
        left: Node<'_, Self>,
        right: Node<'_, Self>,
        upper: Option<&[u8]>,
        cx: Context<'_>,
    );

    /// Retires what an absorbed node still owns in the arena.
    ///
    /// # Safety
    /// The node has been absorbed, and is now dead.
    #[inline]
    unsafe fn dispose(_node: Node<'_, Self>, _cx: Context<'_>) {}

    /// Frees what a node that is still linked owns outside the arena, as its list drops.
    ///
    /// # Safety
    /// Nobody uses the body again.
    unsafe fn drop_body(_node: Node<'_, Self>) {}

    /// Checks the layout's own invariants on a node that is held and in order, and counts the
    /// blocks that it owns besides itself.
    fn check(node: Node<'_, Self>) -> Result<usize, InvariantError>;
}
