//! A user's node layout, and its adapter to the crate's own trait.
//!
//! - Readers hold the node's latch in shared mode, so the user's code sees plain `&` and `&mut`.
//!   What the list reads without the latch, the adapter keeps in atomics of its own.
//! - An [`Item`] cannot be copied, so each value word and each key's record has one owner.
//! - A *place* is the address of an item, which holds for as long as the node stays locked.

use std::cell::UnsafeCell;
use std::fmt;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::ops::Range;
use std::ptr;

use crate::InvariantError;
use crate::data::{Context, Fence, Layout, Layouts, Node, Probe, Room, Word, copy_into};
use crate::key::shape::{Bytes, Shape, WORD_LEN, Words};
use crate::key::{KeyBuf, append};
use crate::reclaim::{Arena, ChangesInPlace, Record};
use crate::sync::Reads;
use crate::sync::shim::{AtomicBool, AtomicU64, AtomicUsize, Ordering::Relaxed};

/// A key: its first eight bytes, and in the byte shape all of them.
#[derive(Clone, Copy, Default)]
pub struct StoredKey {
    front: [u8; WORD_LEN],
    whole: Option<Record>,
}

impl StoredKey {
    /// # Safety
    /// Its item is in a node, or was while a guard that is still alive was.
    #[inline]
    unsafe fn bytes(&self) -> &[u8] {
        // SAFETY: the record is retired only when its item leaves the index.
        self.whole.map_or(&self.front, |record| unsafe { record.bytes() })
    }
}

/// One entry of an index, a key with its value, for a [`NodeLayout`] to keep.
pub struct Item {
    key: StoredKey,
    /// The node's latch orders every access.
    value: AtomicU64,
}

impl Item {
    /// The key's encoding.
    #[inline]
    pub fn key(&self) -> &[u8] {
        // SAFETY: by its contract, a layout keeps an item nowhere but in its node.
        unsafe { self.key.bytes() }
    }
}

impl fmt::Debug for Item {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Item").field("key", &self.key()).finish_non_exhaustive()
    }
}

/// The entries of one data node: a small, single-threaded, ordered set of [`Item`]s.
///
/// The index links, locks, splits and merges the nodes. It holds a node's reader-writer lock around
/// every call, as it does for the built-in layouts under [`RwLock`](crate::sync::RwLock). A new node
/// is `Default::default()`, and must be empty.
///
/// # Panics
/// A panic while the index is changing a node aborts the process, since the node could not be trusted
/// afterwards. One in a call that only reads unwinds to the caller.
///
/// # Safety
/// The layout owns its entries' values. It must hold exactly the items that `insert` gave it and
/// `remove` has not given back, must keep them nowhere else, and must answer as each method says.
/// Only the methods that take `&mut self` may move an item, or change what `is_ordered` says.
///
/// # Examples
/// ```
/// use layered_index::custom::{Item, NodeLayout};
///
/// #[derive(Default)]
/// struct InOrder(Vec<Item>);
///
/// impl InOrder {
///     fn search(&self, key: &[u8]) -> Result<usize, usize> {
///         self.0.binary_search_by(|item| item.key().cmp(key))
///     }
/// }
///
/// // SAFETY: the vector holds the items, in key order.
/// unsafe impl NodeLayout for InOrder {
///     const CAPACITY: usize = 32;
///
///     fn find(&self, key: &[u8]) -> Option<&Item> {
///         self.search(key).ok().map(|rank| &self.0[rank])
///     }
///
///     fn nth(&self, rank: usize) -> &Item {
///         &self.0[rank]
///     }
///
///     fn insert(&mut self, item: Item) {
///         self.0.insert(self.search(item.key()).unwrap_err(), item);
///     }
///
///     fn remove(&mut self, key: &[u8]) -> Item {
///         self.0.remove(self.search(key).unwrap())
///     }
/// }
///
/// use layered_index::{Index, search::BTree};
/// let index: Index<u32, u32, BTree, InOrder> = (0..500).map(|n| (n, n + 1)).collect();
/// assert_eq!(index.get_cloned(321), Some(322));
/// ```
pub unsafe trait NodeLayout: Default + Send + Sync + 'static {
    /// The most items in a node, at least 4. A full node is split before it is given another.
    const CAPACITY: usize;

    /// The item with this key, if the node has it.
    fn find(&self, key: &[u8]) -> Option<&Item>;

    /// The item that has `rank` smaller keys before it. There is one, and the node
    /// [is ordered](Self::is_ordered).
    fn nth(&self, rank: usize) -> &Item;

    /// Takes an item whose key the node lacks.
    fn insert(&mut self, item: Item);

    /// Gives back the item with this key, which the node has.
    fn remove(&mut self, key: &[u8]) -> Item;

    /// Whether [`nth`](Self::nth) may be called. A layout that sorts lazily says `false` until
    /// [`put_in_order`](Self::put_in_order) has run.
    fn is_ordered(&self) -> bool {
        true
    }

    /// Makes [`is_ordered`](Self::is_ordered) true. It is called only when that is false.
    fn put_in_order(&mut self) {}

    /// The bytes that the node has allocated, for [`Stats`](crate::Stats) and the memory limit. It is
    /// asked after each change, so it should be cheap.
    fn heap_bytes(&self) -> usize {
        0
    }
}

#[diagnostic::do_not_recommend]
impl<T: NodeLayout> Layouts for T {
    type ForWords = Adapter<T, Words>;
    type ForBytes = Adapter<T, Bytes>;
}

#[diagnostic::do_not_recommend]
impl<T: NodeLayout> ChangesInPlace for T {}

pub struct Adapter<T, Sh> {
    items: UnsafeCell<ManuallyDrop<T>>,
    len: AtomicUsize,
    /// The layout's `heap_bytes` that the arena has been told of.
    charged: AtomicUsize,
    is_ordered: AtomicBool,
    fence: Fence,
    shape: PhantomData<Sh>,
}

// SAFETY: the node's latch guards `items` as a reader-writer lock would.
unsafe impl<T: NodeLayout, Sh: Shape> Sync for Adapter<T, Sh> {}

impl<T: NodeLayout, Sh: Shape> Adapter<T, Sh> {
    #[inline(always)]
    fn items(&self) -> &T {
        // SAFETY: under `Reads::Shared`, the list calls the methods that use this only on a live node
        // whose latch it holds.
        unsafe { &*self.items.get() }
    }

    /// # Safety
    /// The caller holds the node's lock.
    #[inline]
    unsafe fn change<R>(&self, change: impl FnOnce(&mut T) -> R) -> R {
        // SAFETY: the caller's promise.
        let items = unsafe { &mut **self.items.get() };
        let result = change(items);
        self.is_ordered.store(items.is_ordered(), Relaxed);
        result
    }

    /// Records a change in the number of items, and tells the arena of the layout's own memory.
    #[inline]
    fn account(&self, added: isize, arena: &Arena) {
        self.len.store(self.len.load(Relaxed).wrapping_add_signed(added), Relaxed);
        self.charge(self.items().heap_bytes(), arena);
    }

    #[inline]
    fn charge(&self, bytes: usize, arena: &Arena) {
        let charged = self.charged.load(Relaxed);
        if bytes != charged {
            self.charged.store(bytes, Relaxed);
            arena.count_outside(bytes.wrapping_sub(charged).cast_signed());
        }
    }

    /// # Safety
    /// Both nodes are locked, and this one is in order.
    unsafe fn hand_over(&self, ranks: Range<usize>, heir: &Self, arena: &Arena) {
        let keys = Vec::from_iter(ranks.map(|rank| self.items().nth(rank).key));
        // SAFETY: the caller's promise, and the keys' items stay in the index.
        unsafe {
            // From the back and to the back is the cheap way for a layout that shifts.
            let take = |items: &mut T| {
                Vec::from_iter(keys.iter().rev().map(|key| items.remove(key.bytes())))
            };
            let moved = self.change(take);
            heir.change(|items| moved.into_iter().rev().for_each(|item| items.insert(item)));
        }
        self.account(-keys.len().cast_signed(), arena);
        heir.account(keys.len().cast_signed(), arena);
    }

    /// # Safety
    /// `find` gave the place under the lock that is still held.
    #[inline(always)]
    unsafe fn at<'a>(place: usize) -> &'a Item {
        // SAFETY: the caller's promise; nothing has moved the item since.
        unsafe { &*ptr::with_exposed_provenance(place) }
    }
}

// SAFETY: each value word is in one item, and `NodeLayout` promises to hold exactly its items.
unsafe impl<T: NodeLayout, Sh: Shape> Layout for Adapter<T, Sh> {
    type Shape = Sh;
    type Entry = (StoredKey, Word);

    const CAPACITY: usize = {
        assert!(T::CAPACITY >= 4, "a `NodeLayout` needs a `CAPACITY` of at least 4");
        T::CAPACITY
    };
    const READS: Reads = Reads::Shared;
    const HASHES: bool = false;
    const ALIGN: usize = 8;
    const NEEDS_DROP: bool = std::mem::needs_drop::<T>();

    fn new(anchor: &[u8], upper: Option<&[u8]>) -> Self {
        let items = T::default();
        Self {
            is_ordered: AtomicBool::new(items.is_ordered()),
            items: UnsafeCell::new(ManuallyDrop::new(items)),
            len: AtomicUsize::new(0),
            charged: AtomicUsize::new(0),
            fence: Fence::new::<Sh>(anchor, upper),
            shape: PhantomData,
        }
    }

    #[inline(always)]
    fn fence(&self) -> Option<&Fence> {
        Some(&self.fence)
    }

    #[inline(always)]
    fn len(node: Node<'_, Self>) -> usize {
        node.body().len.load(Relaxed)
    }

    #[inline(always)]
    fn prefetch(node: Node<'_, Self>, _: Probe<'_>) {
        node.prefetch_header();
        crate::sync::vector::prefetch(node.body());
    }

    #[inline]
    fn find(node: Node<'_, Self>, probe: Probe<'_>) -> Option<(usize, Word)> {
        let item = node.body().items().find(probe.key)?;
        Some((ptr::from_ref(item).expose_provenance(), item.value.load(Relaxed)))
    }

    #[inline(always)]
    fn is_ordered(&self) -> bool {
        self.is_ordered.load(Relaxed)
    }

    fn rank(node: Node<'_, Self>, key: &[u8], or_equal: bool) -> usize {
        // A scan plans before it checks the order, and then throws the plan away.
        let mut open = 0..if node.body().is_ordered() { node.len() } else { 0 };
        while !open.is_empty() {
            let middle = open.start.midpoint(open.end);
            let order = node.body().items().nth(middle).key().cmp(key);
            let is_before = order.is_lt() || or_equal && order.is_eq();
            open = if is_before { middle + 1..open.end } else { open.start..middle };
        }
        open.start
    }

    #[inline]
    fn read<'o>(node: Node<'_, Self>, first: usize, out: Room<'o, Self>) -> &'o [Self::Entry] {
        let items = (first..first + out.len()).map(|rank| node.body().items().nth(rank));
        copy_into(out, items.map(|item| (item.key, item.value.load(Relaxed))))
    }

    #[inline(always)]
    fn prefix<'g>(_: Node<'g, Self>) -> &'g [u8] {
        &[]
    }

    #[inline(always)]
    fn value(entry: &Self::Entry) -> Word {
        entry.1
    }

    #[inline(always)]
    fn head(entry: &Self::Entry) -> u64 {
        u64::from_be_bytes(entry.0.front)
    }

    #[inline]
    unsafe fn write_suffix(entry: &Self::Entry, out: &mut KeyBuf) {
        // SAFETY: the caller's promise.
        append(out, unsafe { entry.0.bytes() });
    }

    #[inline]
    unsafe fn replace(_: Node<'_, Self>, place: usize, value: Word, _: Context<'_>) {
        // SAFETY: the caller's promise.
        unsafe { Self::at(place) }.value.store(value, Relaxed);
    }

    unsafe fn insert(node: Node<'_, Self>, probe: Probe<'_>, value: Word, cx: Context<'_>) {
        let key = StoredKey {
            front: Sh::head(probe.key, 0).to_be_bytes(),
            whole: (!Sh::IS_WORD).then(|| Record::new(probe.key, cx.arena)),
        };
        // SAFETY: the node is locked.
        unsafe {
            node.body().change(|items| items.insert(Item { key, value: AtomicU64::new(value) }))
        };
        node.body().account(1, cx.arena);
    }

    unsafe fn remove(node: Node<'_, Self>, place: usize, cx: Context<'_>) {
        // SAFETY: the caller's promise. The record is retired once its item has left the node.
        unsafe {
            let key = Self::at(place).key;
            node.body().change(|items| items.remove(key.bytes()));
            key.whole.inspect(|record| record.retire(cx.arena, cx.guard));
        }
        node.body().account(-1, cx.arena);
    }

    unsafe fn put_in_order(node: Node<'_, Self>) {
        if !node.body().is_ordered() {
            // SAFETY: the node is locked.
            unsafe { node.body().change(T::put_in_order) };
        }
    }

    unsafe fn end_of_run(node: Node<'_, Self>) -> Option<usize> {
        // SAFETY: the node is locked.
        unsafe { Self::put_in_order(node) };
        None
    }

    unsafe fn split(left: Node<'_, Self>, right: Node<'_, Self>, cut: usize, cx: Context<'_>) {
        left.body().fence.set::<Sh>(left.anchor(), Some(right.anchor()));
        // SAFETY: the caller's promise.
        unsafe { left.body().hand_over(cut..left.len(), right.body(), cx.arena) };
    }

    unsafe fn absorb(
        left: Node<'_, Self>,
        right: Node<'_, Self>,
        upper: Option<&[u8]>,
        cx: Context<'_>,
    ) {
        left.body().fence.set::<Sh>(left.anchor(), upper);
        // SAFETY: the caller's promise.
        unsafe { right.body().hand_over(0..right.len(), left.body(), cx.arena) };
    }

    unsafe fn dispose(node: Node<'_, Self>, cx: Context<'_>) {
        node.body().charge(0, cx.arena);
        // SAFETY: the node is dead, so nobody can take its latch again.
        unsafe { Self::drop_body(node) };
    }

    unsafe fn drop_body(node: Node<'_, Self>) {
        // SAFETY: the caller's promise.
        unsafe { ManuallyDrop::drop(&mut *node.body().items.get()) };
    }

    fn check(node: Node<'_, Self>) -> Result<usize, InvariantError> {
        Ok(if Sh::IS_WORD { 0 } else { node.len() })
    }
}
