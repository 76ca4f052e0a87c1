//! An allocator that makes a use after free fail: it fills a freed block with poison, and keeps it
//! from being used again for a while.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

#[cfg(shuttle)]
use crate::sync::stepping::POISON;

/// A loom atomic is an index into loom's tables, and this puts it out of bounds.
#[cfg(loom)]
const POISON: u8 = 0xDB;
const KEPT_BLOCKS: usize = 1024;

thread_local! {
    static KEPT: [Cell<Option<(*mut u8, Layout)>>; KEPT_BLOCKS] =
        const { [const { Cell::new(None) }; KEPT_BLOCKS] };
    static OLDEST: Cell<usize> = const { Cell::new(0) };
}

struct Poisoning;

#[global_allocator]
static ALLOCATOR: Poisoning = Poisoning;

// SAFETY: every block is the system's, and goes back to it at most once, with its layout.
unsafe impl GlobalAlloc for Poisoning {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller has given the block up.
        unsafe { block.write_bytes(POISON, layout.size()) };
        let oldest = OLDEST.replace((OLDEST.get() + 1) % KEPT_BLOCKS);
        if let Some((block, layout)) = KEPT.with(|kept| kept[oldest].replace(Some((block, layout))))
        {
            // SAFETY: it was given up earlier, and has just left the list.
            unsafe { System.dealloc(block, layout) };
        }
    }
}
