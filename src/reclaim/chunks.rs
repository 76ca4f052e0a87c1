//! The blocks of one size, carved from chunks of the global allocator.
//!
//! Each new chunk doubles the class, or brings what it was told to expect, up to one huge page. A
//! block is in use, on its chunk's free list, or beyond the part of the chunk carved so far. At most
//! one chunk is kept empty, besides one fetched ahead.

use std::alloc::{self, Layout};
use std::mem::MaybeUninit;
use std::ptr::NonNull;

use super::huge_pages::{self, HUGE_PAGE};
use crate::numa::Site;
use crate::sync::shim::Arc;
use crate::sync::vector::prefetch_lines;

/// The strictest alignment that a size class gives.
pub const MAX_ALIGN: usize = 64;
/// How many cache lines of its next block a stock prefetches.
const LINES_AHEAD: usize = 3;

/// Memory of the global allocator, returned on drop.
pub struct Allocation {
    start: NonNull<u8>,
    layout: Layout,
    bound_to: Option<Arc<Site>>,
}

// SAFETY: it owns plain memory.
unsafe impl Send for Allocation {}

impl Allocation {
    /// On the NUMA node of `site`, if there is one and the system allows.
    pub fn new(size: usize, align: usize, site: Option<&Arc<Site>>) -> Self {
        let align = if size >= HUGE_PAGE { align.max(HUGE_PAGE) } else { align };
        let layout = Layout::from_size_align(size.max(1), align).expect("block size overflows");
        // SAFETY: the size is not zero.
        let start = NonNull::new(unsafe { alloc::alloc(layout) })
            .unwrap_or_else(|| alloc::handle_alloc_error(layout));
        let mut memory = Self { start, layout, bound_to: None };
        // SAFETY: nothing has been handed out yet.
        memory.bound_to = site.filter(|site| site.bind_memory(unsafe { memory.unused() })).cloned();
        if size >= HUGE_PAGE {
            huge_pages::advise(start, size);
        }
        memory
    }

    /// # Safety
    /// No part of the memory is in use.
    unsafe fn unused(&mut self) -> &mut [MaybeUninit<u8>] {
        // SAFETY: the range is ours, and nobody else reads or writes it.
        unsafe { std::slice::from_raw_parts_mut(self.start.as_ptr().cast(), self.size()) }
    }

    pub fn start(&self) -> NonNull<u8> {
        self.start
    }

    pub fn size(&self) -> usize {
        self.layout.size()
    }
}

impl Drop for Allocation {
    fn drop(&mut self) {
        if let Some(site) = self.bound_to.take() {
            // SAFETY: the memory is about to be freed.
            site.unbind_memory(unsafe { self.unused() });
        }
        // SAFETY: `new` allocated it with this layout.
        unsafe { alloc::dealloc(self.start.as_ptr(), self.layout) }
    }
}

/// Free blocks, linked through their first word.
#[derive(Default)]
struct FreeList {
    first: Option<NonNull<u8>>,
    len: usize,
}

// SAFETY: it owns the blocks, which are plain memory.
unsafe impl Send for FreeList {}

impl FreeList {
    #[inline]
    fn len(&self) -> usize {
        self.len
    }

    /// # Safety
    /// `block` is a pool's block that nobody else uses, and stays allocated while it is listed.
    #[inline]
    unsafe fn push(&mut self, block: NonNull<u8>) {
        // SAFETY: the block is ours, and every size class fits and aligns a pointer.
        unsafe { block.cast().write(self.first) };
        self.first = Some(block);
        self.len += 1;
    }

    #[inline]
    fn pop(&mut self) -> Option<NonNull<u8>> {
        let block = self.first?;
        // SAFETY: `push` wrote the link.
        self.first = unsafe { block.cast().read() };
        self.len -= 1;
        Some(block)
    }
}

/// The free blocks of one size that a thread keeps at hand. Their chunks count them as in use.
#[derive(Default)]
pub struct Stock {
    freed: FreeList,
    /// The first of `fresh_len` adjacent blocks that nothing has touched yet.
    fresh: *mut u8,
    fresh_len: usize,
}

// SAFETY: it owns the blocks, which are plain memory.
unsafe impl Send for Stock {}

impl Stock {
    pub fn len(&self) -> usize {
        self.freed.len() + self.fresh_len
    }

    /// How many of the blocks have been used before.
    #[inline]
    pub fn freed_len(&self) -> usize {
        self.freed.len()
    }

    /// # Safety
    /// `block` is of this size, nobody else uses it, and its chunk counts it as in use.
    #[inline]
    pub unsafe fn push(&mut self, block: NonNull<u8>) {
        // SAFETY: the caller's promise; a chunk with a block in use stays allocated.
        unsafe { self.freed.push(block) }
    }

    /// Takes a block, and starts to load the next. Otherwise the stores that fill that one would
    /// miss the cache, and the next atomic update would wait for them.
    #[inline(always)]
    pub fn pop(&mut self, size: usize) -> Option<NonNull<u8>> {
        let block = self.freed.pop().or_else(|| {
            self.fresh_len = self.fresh_len.checked_sub(1)?;
            let next = self.fresh.wrapping_add(size);
            NonNull::new(std::mem::replace(&mut self.fresh, next))
        })?;
        let next = self.freed.first.map_or(self.fresh, NonNull::as_ptr);
        prefetch_lines(next, LINES_AHEAD);
        Some(block)
    }
}

struct Chunk {
    memory: Allocation,
    blocks: usize,
    /// In bytes.
    carved: usize,
    in_use: usize,
    free: FreeList,
}

impl Chunk {
    fn take(&mut self, size: usize) -> Option<NonNull<u8>> {
        let block = self.free.pop().or_else(|| {
            let offset = self.carved;
            (offset + size <= self.memory.size()).then(|| {
                self.carved += size;
                // SAFETY: the block lies inside the chunk.
                unsafe { self.memory.start().add(offset) }
            })
        })?;
        self.in_use += 1;
        Some(block)
    }
}

#[derive(Default)]
pub struct SizeClass {
    /// In order of address. Filling the lowest first lets the others drain.
    chunks: Vec<Chunk>,
    /// Every chunk before this one is full.
    first_with_room: usize,
    reserved: usize,
    /// The bytes that are expected and that no chunk has brought yet.
    expected: usize,
    /// How many more blocks the chunks can give.
    room: usize,
    /// Whether a thread is fetching the next chunk.
    is_growing: bool,
}

impl SizeClass {
    /// The bytes held from the global allocator.
    pub fn reserved(&self) -> usize {
        self.reserved
    }

    /// The bytes of the list of chunks.
    pub fn bookkeeping(&self) -> usize {
        self.chunks.capacity() * size_of::<Chunk>()
    }

    pub fn blocks_in_use(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.in_use).sum()
    }

    pub fn freed_blocks(&self) -> usize {
        self.chunks.iter().map(|chunk| chunk.free.len()).sum()
    }

    pub fn expect(&mut self, bytes: usize) {
        self.expected = bytes;
    }

    /// A block of `size` bytes, which is the same in every call.
    pub fn take(
        &mut self,
        size: usize,
        largest_chunk: usize,
        site: Option<&Arc<Site>>,
    ) -> NonNull<u8> {
        loop {
            match self.chunks.get_mut(self.first_with_room).map(|chunk| chunk.take(size)) {
                Some(Some(block)) => {
                    self.room -= 1;
                    return block;
                }
                Some(None) => self.first_with_room += 1,
                None => self.grow(size, largest_chunk, site),
            }
        }
    }

    /// Moves blocks to an empty stock, from the chunk that `take` has just used: up to `freed` that
    /// were freed or, if it has none, up to `fresh` that were never used.
    pub fn restock(&mut self, stock: &mut Stock, size: usize, (freed, fresh): (usize, usize)) {
        debug_assert_eq!(stock.len(), 0);
        let chunk = &mut self.chunks[self.first_with_room];
        for block in std::iter::from_fn(|| chunk.free.pop()).take(freed) {
            // SAFETY: the block was free, and is counted as in use below.
            unsafe { stock.push(block) };
        }
        if stock.len() == 0 {
            stock.fresh = chunk.memory.start().as_ptr().wrapping_add(chunk.carved);
            stock.fresh_len = fresh.min(chunk.blocks - chunk.in_use - chunk.free.len());
            chunk.carved += stock.fresh_len * size;
        }
        chunk.in_use += stock.len();
        self.room -= stock.len();
    }

    fn grow(&mut self, size: usize, largest_chunk: usize, site: Option<&Arc<Site>>) {
        // The first block may be a list's head, which would keep a large chunk for ever.
        let wanted = if self.reserved == 0 { size } else { self.reserved.max(self.expected) };
        self.add(Allocation::new(wanted.min(largest_chunk).max(size), MAX_ALIGN, site), size);
    }

    /// Whether the caller should fetch the next huge page and hand it to `finish_growing`. The
    /// kernel takes long to clear one, and the other threads can go on with what room is left.
    pub fn start_growing(&mut self, size: usize) -> bool {
        let is_due = self.reserved >= 8 * HUGE_PAGE && self.room * size < HUGE_PAGE / 8;
        is_due && !std::mem::replace(&mut self.is_growing, true)
    }

    pub fn finish_growing(&mut self, memory: Allocation, size: usize) {
        self.is_growing = false;
        self.add(memory, size);
    }

    fn add(&mut self, memory: Allocation, size: usize) {
        let room = memory.size() / size;
        self.room += room;
        self.expected = self.expected.saturating_sub(memory.size());
        self.reserved += memory.size();
        let place = self.chunks.partition_point(|chunk| chunk.memory.start() < memory.start());
        self.chunks.insert(
            place,
            Chunk { memory, blocks: room, carved: 0, in_use: 0, free: FreeList::default() },
        );
        self.first_with_room = self.first_with_room.min(place);
    }

    /// # Safety
    /// `block` came from `take`, and nobody uses it any more.
    pub unsafe fn give_back(&mut self, block: NonNull<u8>) {
        let place = self.chunks.partition_point(|chunk| chunk.memory.start() <= block) - 1;
        self.first_with_room = self.first_with_room.min(place);
        let chunk = &mut self.chunks[place];
        // SAFETY: the block is free, and the list goes with its chunk.
        unsafe { chunk.free.push(block) };
        chunk.in_use -= 1;
        self.room += 1;
        if chunk.in_use == 0 {
            // One spare stops a class on the edge of a chunk from mapping it again and again.
            let spare = chunk.memory.start();
            self.release_empty_chunks(Some(spare));
        }
    }

    pub fn release_empty_chunks(&mut self, spare: Option<NonNull<u8>>) {
        self.chunks.retain(|chunk| chunk.in_use > 0 || Some(chunk.memory.start()) == spare);
        self.reserved = self.chunks.iter().map(|chunk| chunk.memory.size()).sum();
        self.room = self.chunks.iter().map(|chunk| chunk.blocks - chunk.in_use).sum();
        self.first_with_room = 0;
    }
}
