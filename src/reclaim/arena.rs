//! One layer's memory: a pool, and the blocks that wait to return to it.
//!
//! Dropping the arena frees every block, linked or not, and runs no destructor. So a layer keeps
//! only plain data and atomics in its blocks, and needs no `Drop` of its own.

use std::alloc::Layout;
use std::ptr::NonNull;

use super::pool::Pool;
use super::{Guard, Reach, Retired};
use crate::settings::Settings;
use crate::sync::shim::{AtomicBool, AtomicUsize, Ordering::Relaxed};

/// Blocks of this many bytes are too few to fill a batch, and too large to wait for one.
const LARGE_BLOCK: usize = 16 << 10;

/// A block of an arena, with the layout that it was allocated with.
#[derive(Clone, Copy)]
pub struct Block {
    pub start: NonNull<u8>,
    pub layout: Layout,
}

// SAFETY: it is an address; using it takes `unsafe`.
unsafe impl Send for Block {}
// SAFETY: as for `Send`.
unsafe impl Sync for Block {}

impl Block {
    /// The block that [`Arena::place`] made for a `T`.
    #[inline]
    pub fn of<T>(placed: NonNull<T>) -> Self {
        Self { start: placed.cast(), layout: Layout::new::<T>() }
    }

    /// The block that [`Arena::place_slice`] made.
    pub fn of_slice<T>(placed: NonNull<[T]>) -> Self {
        let layout = Layout::array::<T>(placed.len()).expect("it was allocated with this layout");
        Self { start: placed.cast(), layout }
    }
}

pub struct Arena {
    pool: Pool,
    /// Each with whether it counts in `weighed_bytes`.
    retired: Retired<(Block, bool)>,
    /// The bytes of the retired tables and large blocks.
    weighed_bytes: AtomicUsize,
    /// The bytes that a user's layout has allocated by itself.
    outside: AtomicUsize,
    frees_early: bool,
    /// Whether a block was retired that will stay until the arena drops.
    has_abandoned: AtomicBool,
}

impl Arena {
    pub fn new(settings: &Settings) -> Self {
        Self {
            pool: Pool::new(settings),
            retired: Retired::default(),
            weighed_bytes: AtomicUsize::new(0),
            outside: AtomicUsize::new(0),
            frees_early: settings.frees_early,
            has_abandoned: AtomicBool::new(false),
        }
    }

    /// Notes that about `blocks` blocks of this layout will be asked for. It allocates none.
    pub fn expect(&self, layout: Layout, blocks: usize) {
        self.pool.expect(layout, blocks);
    }

    /// Uninitialised memory.
    #[inline]
    pub fn allocate(&self, layout: Layout) -> NonNull<u8> {
        self.pool.allocate(layout)
    }

    /// Moves `value` into a new block. Its destructor will not run.
    #[inline]
    pub fn place<T>(&self, value: T) -> NonNull<T> {
        let placed = self.allocate(Layout::new::<T>()).cast();
        // SAFETY: the block is fresh and fits a `T`.
        unsafe { placed.write(value) };
        placed
    }

    /// A new block of `len` elements. Their destructors will not run.
    pub fn place_slice<T>(&self, len: usize, mut element: impl FnMut(usize) -> T) -> NonNull<[T]> {
        let start =
            self.allocate(Layout::array::<T>(len).expect("the slice is too large")).cast::<T>();
        // SAFETY: the block is fresh and fits `len` elements.
        (0..len).for_each(|index| unsafe { start.add(index).write(element(index)) });
        NonNull::slice_from_raw_parts(start, len)
    }

    /// Frees `block` once every guard that lives now is gone. Safe to call under a latch.
    ///
    /// # Safety
    /// The block is this arena's and is retired once. An operation that starts from now on cannot
    /// reach it.
    #[inline]
    pub unsafe fn retire(&self, block: Block, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { self.enlist(block, block.layout.size() >= LARGE_BLOCK, guard) }
    }

    /// [`Arena::retire`] for a table that is replaced again and again. Several small ones count as
    /// one large block, or the shards' batches would hold many times the layer's own size.
    ///
    /// # Safety
    /// As for [`Arena::retire`].
    pub unsafe fn retire_table(&self, block: Block, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { self.enlist(block, true, guard) }
    }

    /// # Safety
    /// As for [`Arena::retire`].
    #[inline]
    unsafe fn enlist(&self, block: Block, is_weighed: bool, guard: &Guard) {
        if self.frees_early {
            if is_weighed {
                self.weighed_bytes.fetch_add(block.layout.size(), Relaxed);
            }
            self.retired.push((block, is_weighed), guard);
            self.hasten_collection(guard);
        } else if !self.has_abandoned.load(Relaxed) {
            self.has_abandoned.store(true, Relaxed);
        }
    }

    #[inline]
    fn has_large_retired(&self) -> bool {
        self.weighed_bytes.load(Relaxed) >= LARGE_BLOCK
    }

    /// Asks for a collection if a large block awaits one. Safe to call under a latch.
    #[inline]
    pub fn hasten_collection(&self, guard: &Guard) {
        if self.has_large_retired() {
            guard.note_collection_is_due();
        }
    }

    /// Frees the retired blocks that nobody can reach any more. The caller must hold no latch.
    pub fn collect(&self, reach: Reach, guard: &Guard) {
        let reach = if self.has_large_retired() { Reach::AllThreads } else { reach };
        for (block, is_weighed) in self.retired.collect(reach, guard) {
            if is_weighed {
                self.weighed_bytes.fetch_sub(block.layout.size(), Relaxed);
            }
            // SAFETY: the promise made to `retire`, and the grace period has passed.
            unsafe { self.pool.free(block.start, block.layout) };
        }
    }

    /// Returns unused chunks to the global allocator.
    pub fn trim(&self) {
        self.pool.trim();
    }

    /// Counts memory that the arena's nodes own outside it as if it were the arena's.
    pub fn count_outside(&self, change: isize) {
        self.outside.fetch_add(change.cast_unsigned(), Relaxed);
    }

    /// All that the arena holds from the global allocator.
    pub fn bytes(&self) -> usize {
        self.reserved() + self.pool.bookkeeping() + self.retired.bytes()
    }

    /// The bytes of the blocks and chunks alone. It takes no lock.
    #[inline]
    pub fn reserved(&self) -> usize {
        self.pool.reserved() + self.outside.load(Relaxed)
    }

    /// The bytes of the freed blocks whose chunks are still held.
    pub fn reusable(&self) -> usize {
        self.pool.reusable()
    }

    /// How many retired blocks await freeing.
    pub fn backlog(&self) -> usize {
        self.retired.len()
    }

    /// Whether every retired block has been freed.
    pub fn is_clear(&self) -> bool {
        self.backlog() == 0 && !self.has_abandoned.load(Relaxed)
    }

    /// How many blocks the layer should be able to account for, if retiring frees them. Exact at
    /// rest.
    pub fn linked_blocks(&self) -> Option<usize> {
        self.frees_early.then(|| self.pool.blocks_in_use().saturating_sub(self.backlog()))
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn small_tables_are_collected_once_they_weigh_as_much_as_a_large_block() {
        let (arena, guard) = (Arena::new(&Settings::default()), Guard::new(true));
        let due = [(); 4].map(|()| {
            let table = arena.place_slice(LARGE_BLOCK / 4, |_| 0_u8);
            // SAFETY: nothing leads to it.
            unsafe { arena.retire_table(Block::of_slice(table), &guard) };
            guard.take_collection_is_due()
        });
        assert_eq!(due, [false, false, false, true]);
    }
}
