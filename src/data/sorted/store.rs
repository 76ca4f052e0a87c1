//! Where a sorted node keeps its entries: in the node, or in a block that each change replaces.
//!
//! Keys and values lie in separate arrays, so that a search reads keys alone. A store owns no
//! record: whoever takes a key out retires it afterwards.

use std::alloc;
use std::marker::PhantomData;
use std::ops::Range;
use std::ptr::{self, NonNull};

use crate::data::Context;
use crate::data::suffix::{Entry, Suffix};
use crate::reclaim::Block;
use crate::sync::shim::{AtomicPtr, AtomicU8, AtomicU16, AtomicU64, Ordering::*};
use crate::sync::vector::{CACHE_LINE, prefetch_lines};

/// The most cache lines that a search loads ahead.
const LINES_AHEAD: usize = 16;

/// A store's entries, in key order unless a writer is moving them.
pub struct View<'g, K: Suffix> {
    /// How many leading bytes the keys leave off.
    pub skipped: usize,
    pub keys: &'g [K::Cell],
    /// As many as there are keys.
    pub values: &'g [AtomicU64],
}

impl<'g, K: Suffix> View<'g, K> {
    #[inline(always)]
    pub fn entry(&self, rank: usize) -> Entry<K> {
        // Acquire pairs with the Release in `set`, and makes a boxed value readable.
        Entry { key: K::load(&self.keys[rank]), value: self.values[rank].load(Acquire) }
    }

    /// The entries from the rank `first` on.
    #[inline(always)]
    pub fn entries(&self, first: usize) -> impl Iterator<Item = Entry<K>> {
        (first..self.keys.len()).map(|rank| self.entry(rank))
    }

    #[inline(always)]
    fn set(&self, rank: usize, entry: Entry<K>) {
        entry.key.store(&self.keys[rank]);
        self.values[rank].store(entry.value, Release);
    }
}

pub trait Store<K: Suffix>: Default + Send + Sync + 'static {
    const CAPACITY: usize;

    /// Starts to load the entries, as far as that takes no read of the store.
    #[inline(always)]
    fn prefetch(&self) {}

    /// Starts to load the entries, where that takes a read of the store.
    #[inline(always)]
    fn prefetch_indirect(&self) {}

    /// The entries. `self` is borrowed from a node, and so for no longer than a guard lives.
    fn view(&self) -> View<'_, K>;

    /// Replaces the entries of `ranks` with `new`. All keys then leave off `skipped` bytes.
    ///
    /// # Safety
    /// The caller holds the node's lock, passes the node's arena, and keeps within the capacity.
    unsafe fn splice(&self, ranks: Range<usize>, new: &[Entry<K>], skipped: usize, cx: Context<'_>);

    /// How many blocks of the arena the store holds.
    fn blocks(&self) -> usize;

    /// Whether no record shows outside the view.
    fn is_tidy(&self) -> bool {
        true
    }
}

pub const SLOTS: usize = 64;

/// Entries that a writer shifts in place. A vacant slot points to no record, so whatever record a
/// racing reader finds was in use after the reader pinned.
#[repr(C)]
pub struct Shifted<K: Suffix> {
    keys: [K::Cell; SLOTS],
    values: [AtomicU64; SLOTS],
    skipped: AtomicU16,
    len: AtomicU8,
}

impl<K: Suffix> Default for Shifted<K> {
    #[inline]
    fn default() -> Self {
        Self {
            keys: std::array::from_fn(|_| K::Cell::default()),
            values: std::array::from_fn(|_| AtomicU64::new(0)),
            skipped: AtomicU16::new(0),
            len: AtomicU8::new(0),
        }
    }
}

impl<K: Suffix> Store<K> for Shifted<K> {
    const CAPACITY: usize = SLOTS;

    #[inline(always)]
    fn prefetch(&self) {
        prefetch_lines(&self.keys, LINES_AHEAD);
    }

    #[inline(always)]
    fn view(&self) -> View<'_, K> {
        let len = usize::from(self.len.load(Relaxed)).min(SLOTS);
        let skipped = self.skipped.load(Relaxed).into();
        View { skipped, keys: &self.keys[..len], values: &self.values[..len] }
    }

    #[inline(always)]
    unsafe fn splice(&self, ranks: Range<usize>, new: &[Entry<K>], skipped: usize, _: Context<'_>) {
        let slots = View::<K> { skipped, keys: &self.keys, values: &self.values };
        let old_len = self.view().keys.len();
        let len = old_len - ranks.len() + new.len();
        let shift = |rank: usize| slots.set(rank + len - old_len, slots.entry(rank));
        if len > old_len {
            (ranks.end..old_len).rev().for_each(shift);
        } else {
            (ranks.end..old_len).for_each(shift);
        }
        (ranks.start..).zip(new).for_each(|(rank, &entry)| slots.set(rank, entry));
        (len..old_len).for_each(|rank| slots.set(rank, Entry::default()));
        self.skipped.store(skipped as u16, Relaxed);
        self.len.store(len as u8, Relaxed);
    }

    fn blocks(&self) -> usize {
        0
    }

    fn is_tidy(&self) -> bool {
        self.keys[self.view().keys.len()..].iter().all(|cell| K::load(cell).record().is_none())
    }
}

/// The start of a block. Its keys follow, and then its values. Once the block is published, only
/// the values change.
#[derive(Clone, Copy)]
#[repr(C, align(8))]
struct Header {
    len: u16,
    skipped: u16,
}

/// Entries in a block of the arena, or null if there are none.
pub struct Copied<K>(AtomicPtr<Header>, PhantomData<fn() -> K>);

impl<K> Default for Copied<K> {
    fn default() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()), PhantomData)
    }
}

impl<K: Suffix> Copied<K> {
    /// Nearly all blocks have one size, so that a freed one soon finds a new use. The smaller sizes
    /// keep a small index small.
    fn memory(len: usize) -> alloc::Layout {
        const { assert!(align_of::<K::Cell>() == 8 && align_of::<AtomicU64>() == 8) };
        let room = if len <= 12 { len.next_multiple_of(4) } else { Self::CAPACITY };
        let entries = room * (size_of::<K::Cell>() + size_of::<AtomicU64>());
        alloc::Layout::from_size_align(size_of::<Header>() + entries, 8).expect("blocks are small")
    }

    /// Where the keys and the values of a block of `len` entries start.
    #[inline(always)]
    fn arrays(block: NonNull<Header>, len: usize) -> (*mut K::Cell, *mut AtomicU64) {
        let keys = block.as_ptr().wrapping_add(1).cast::<K::Cell>();
        (keys, keys.wrapping_add(len).cast())
    }

    /// # Safety
    /// `block` came from `make`, and is not freed during `'g`.
    #[inline(always)]
    unsafe fn view_of<'g>(block: NonNull<Header>) -> View<'g, K> {
        // SAFETY: `make` initialised the header, which never changes, and arrays of its length.
        unsafe {
            let Header { len, skipped } = block.read();
            let (keys, values) = Self::arrays(block, len.into());
            View {
                skipped: skipped.into(),
                keys: std::slice::from_raw_parts(keys, len.into()),
                values: std::slice::from_raw_parts(values, len.into()),
            }
        }
    }

    /// A block of `len` blank entries.
    #[inline(always)]
    fn make(len: usize, skipped: usize, cx: Context<'_>) -> NonNull<Header> {
        let block = cx.arena.allocate(Self::memory(len)).cast();
        let (keys, values) = Self::arrays(block, len);
        // SAFETY: the block is fresh, and has room for the header and both arrays.
        unsafe {
            block.write(Header { len: len as u16, skipped: skipped as u16 });
            (0..len).for_each(|rank| keys.add(rank).write(K::Cell::default()));
            (0..len).for_each(|rank| values.add(rank).write(AtomicU64::new(0)));
        }
        block
    }
}

impl<K: Suffix> Store<K> for Copied<K> {
    /// Smaller nodes make each copy cheaper.
    const CAPACITY: usize = SLOTS / 2;

    #[inline(always)]
    fn prefetch_indirect(&self) {
        let lines = Self::memory(Self::CAPACITY).size() / CACHE_LINE;
        prefetch_lines(self.0.load(Relaxed), lines.min(LINES_AHEAD));
    }

    #[inline(always)]
    fn view(&self) -> View<'_, K> {
        // Acquire pairs with the Release in `splice`.
        let Some(block) = NonNull::new(self.0.load(Acquire)) else {
            return View { skipped: 0, keys: &[], values: &[] };
        };
        // SAFETY: a block is retired only after it has been replaced here, so under our guard.
        unsafe { Self::view_of(block) }
    }

    #[inline]
    unsafe fn splice(
        &self,
        ranks: Range<usize>,
        new: &[Entry<K>],
        skipped: usize,
        cx: Context<'_>,
    ) {
        let (old_block, old) = (NonNull::new(self.0.load(Relaxed)), self.view());
        let len = old.keys.len() - ranks.len() + new.len();
        let block = (len > 0).then(|| Self::make(len, skipped, cx));
        if let Some(block) = block {
            // SAFETY: the block is ours.
            let copy = unsafe { Self::view_of(block) };
            let kept = old.entries(0).take(ranks.start);
            let entries = kept.chain(new.iter().copied()).chain(old.entries(ranks.end));
            entries.enumerate().for_each(|(rank, entry)| copy.set(rank, entry));
        }
        self.0.store(block.map_or(ptr::null_mut(), NonNull::as_ptr), Release);
        if let Some(old_block) = old_block {
            let memory = Block { start: old_block.cast(), layout: Self::memory(old.keys.len()) };
            // SAFETY: `make` allocated it so, and the one pointer to it has just been replaced.
            unsafe { cx.arena.retire(memory, cx.guard) };
        }
    }

    fn blocks(&self) -> usize {
        usize::from(!self.0.load(Relaxed).is_null())
    }
}
