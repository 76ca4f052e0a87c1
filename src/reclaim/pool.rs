//! An allocator for one layer's nodes, which frees them all when it drops.
//!
//! Small blocks come from size classes, through per-thread caches once the pool is large enough to
//! be contended. Large blocks, and all of them when the pools are bypassed, are *loose*: each is an
//! allocation of its own. A block's layout alone says which kind it is.

use std::alloc::Layout;
use std::collections::BTreeMap;
use std::ptr::NonNull;

use super::chunks::{Allocation, MAX_ALIGN, SizeClass, Stock};
use super::huge_pages::HUGE_PAGE;
use crate::numa::Site;
use crate::settings::Settings;
use crate::sync::shim::{Arc, AtomicUsize, Lazy, Mutex, Ordering::Relaxed, lock};
use crate::sync::{Latched, Sharded};

const FINE_STEP: usize = 16;
const FINE_LIMIT: usize = 256;
const POOLED_LIMIT: usize = if cfg!(loom) { FINE_LIMIT } else { 5120 };
const FINE_CLASSES: usize = FINE_LIMIT / FINE_STEP;
const CLASSES: usize = FINE_CLASSES + (POOLED_LIMIT - FINE_LIMIT) / MAX_ALIGN;
/// A pool smaller than this has no caches.
const CACHING_THRESHOLD: usize = 256 << 10;
/// How many bytes move between a cache and its class at a time.
const TRANSFER_BYTES: usize = 8 << 10;
/// Freed blocks move one by one, and fresh ones as a range.
const FREED_TRANSFER: usize = 32;
const FRESH_TRANSFER: usize = 128;
/// A chunk is at most this fraction of the memory limit.
const CHUNKS_IN_LIMIT: usize = 64;

#[derive(Clone, Copy)]
struct Class(usize);

impl Class {
    #[inline]
    fn of(layout: Layout) -> Option<Self> {
        // Chunks are aligned to `MAX_ALIGN`, so a block is as aligned as its class's size.
        match layout.pad_to_align().size().max(1) {
            _ if layout.align() > MAX_ALIGN => None,
            size if size <= FINE_LIMIT => Some(Self((size - 1) / FINE_STEP)),
            size if size > POOLED_LIMIT => None,
            size => Some(Self(FINE_CLASSES + (size - 1 - FINE_LIMIT) / MAX_ALIGN)),
        }
    }

    #[inline]
    fn size(self) -> usize {
        match self.0.checked_sub(FINE_CLASSES) {
            None => (self.0 + 1) * FINE_STEP,
            Some(coarse) => FINE_LIMIT + (coarse + 1) * MAX_ALIGN,
        }
    }

    #[inline]
    fn transfer(self, most_blocks: usize) -> usize {
        (TRANSFER_BYTES / self.size()).min(most_blocks)
    }
}

struct Cache([Stock; CLASSES]);

impl Default for Cache {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Stock::default()))
    }
}

/// Locks are taken in the order cache, class.
pub struct Pool {
    caches: Sharded<Latched<Cache>>,
    classes: [Lazy<Mutex<SizeClass>>; CLASSES],
    loose: Mutex<BTreeMap<usize, Allocation>>,
    reserved: AtomicUsize,
    largest_chunk: usize,
    bypassed: bool,
    /// The NUMA node for the memory, if any.
    site: Option<Arc<Site>>,
}

impl Pool {
    pub fn new(settings: &Settings) -> Self {
        Self {
            caches: Sharded::default(),
            classes: std::array::from_fn(|_| Lazy::default()),
            loose: Mutex::default(),
            reserved: AtomicUsize::new(0),
            largest_chunk: HUGE_PAGE
                .min(settings.memory_limit.unwrap_or(usize::MAX) / CHUNKS_IN_LIMIT),
            bypassed: settings.bypass_pools,
            site: settings.site.clone(),
        }
    }

    /// The bytes held from the global allocator.
    #[inline]
    pub fn reserved(&self) -> usize {
        self.reserved.load(Relaxed)
    }

    /// The bytes that the pool takes to keep track of the others.
    pub fn bookkeeping(&self) -> usize {
        let classes = self.classes.iter().filter_map(Lazy::get);
        let of_class =
            |class| size_of::<Mutex<SizeClass>>() + lock::<SizeClass>(class).bookkeeping();
        // The nodes of a `BTreeMap` are a little over half full.
        let loose = lock(&self.loose).len() * size_of::<(usize, Allocation)>() * 7 / 4;
        classes.map(of_class).sum::<usize>() + self.caches.bytes() + loose
    }

    /// The bytes of the freed blocks that are back in their chunks.
    pub fn reusable(&self) -> usize {
        let of_class = |class: usize| {
            Some(lock(self.classes[class].get()?).freed_blocks() * Class(class).size())
        };
        (0..CLASSES).filter_map(of_class).sum()
    }

    pub fn expect(&self, layout: Layout, blocks: usize) {
        if let Some(class) = self.class_of(layout).filter(|_| blocks > 0) {
            self.with_class(class, |chunks| chunks.expect(blocks.saturating_mul(class.size())));
        }
    }

    #[inline]
    fn class_of(&self, layout: Layout) -> Option<Class> {
        Class::of(layout).filter(|_| !self.bypassed)
    }

    fn with_class<T>(&self, class: Class, change: impl FnOnce(&mut SizeClass) -> T) -> T {
        let mut locked = lock(self.classes[class.0].force());
        let before = locked.reserved();
        let result = change(&mut locked);
        if locked.reserved() != before {
            self.reserved.fetch_add(locked.reserved().wrapping_sub(before), Relaxed);
        }
        result
    }

    #[inline]
    pub fn allocate(&self, layout: Layout) -> NonNull<u8> {
        match self.class_of(layout) {
            Some(class) if self.reserved() >= CACHING_THRESHOLD => self.allocate_cached(class),
            _ => self.allocate_uncached(layout),
        }
    }

    fn allocate_cached(&self, class: Class) -> NonNull<u8> {
        let cached = self.caches.local().with(|cache| cache.0[class.0].pop(class.size()));
        cached.unwrap_or_else(|| self.allocate_and_restock(class))
    }

    #[inline(never)]
    fn allocate_uncached(&self, layout: Layout) -> NonNull<u8> {
        if let Some(class) = self.class_of(layout) {
            return self.with_class(class, |blocks| self.take(class, blocks));
        }
        let memory = Allocation::new(layout.size(), layout.align(), self.site.as_ref());
        let start = memory.start();
        self.reserved.fetch_add(memory.size(), Relaxed);
        lock(&self.loose).insert(start.addr().get(), memory);
        start
    }

    fn take(&self, class: Class, blocks: &mut SizeClass) -> NonNull<u8> {
        blocks.take(class.size(), self.largest_chunk, self.site.as_ref())
    }

    #[cold]
    fn allocate_and_restock(&self, class: Class) -> NonNull<u8> {
        let more = (class.transfer(FREED_TRANSFER) - 1, class.transfer(FRESH_TRANSFER) - 1);
        let (block, must_grow) = self.caches.local().with(|cache| {
            self.with_class(class, |blocks| {
                let (block, stock) = (self.take(class, blocks), &mut cache.0[class.0]);
                // A thread that shares the cache may have come first.
                if stock.len() == 0 {
                    blocks.restock(stock, class.size(), more);
                }
                (block, self.largest_chunk == HUGE_PAGE && blocks.start_growing(class.size()))
            })
        });
        if must_grow {
            self.grow_ahead(class);
        }
        block
    }

    #[cold]
    fn grow_ahead(&self, class: Class) {
        let memory = Allocation::new(HUGE_PAGE, MAX_ALIGN, self.site.as_ref());
        // SAFETY: the memory is ours. The write takes the page fault here, outside the class's lock.
        unsafe { memory.start().write_volatile(0) };
        self.with_class(class, |blocks| blocks.finish_growing(memory, class.size()));
    }

    /// # Safety
    /// `block` came from `allocate` with this layout, and nobody uses it any more.
    pub unsafe fn free(&self, block: NonNull<u8>, layout: Layout) {
        let Some(class) = self.class_of(layout) else {
            let memory = lock(&self.loose).remove(&block.addr().get());
            self.reserved.fetch_sub(memory.expect("block freed twice").size(), Relaxed);
            return;
        };
        if self.reserved() < CACHING_THRESHOLD {
            // SAFETY: the caller's promise.
            return self.with_class(class, |blocks| unsafe { blocks.give_back(block) });
        }
        self.caches.local().with(|cache| {
            let stock = &mut cache.0[class.0];
            // SAFETY: the caller's promise.
            unsafe { stock.push(block) };
            if stock.freed_len() >= 2 * class.transfer(FREED_TRANSFER) {
                // All of it goes, or the oldest blocks would keep their chunks for ever.
                self.drain(class, stock);
            }
        });
    }

    fn drain(&self, class: Class, stock: &mut Stock) {
        self.with_class(class, |blocks| {
            while let Some(block) = stock.pop(class.size()) {
                // SAFETY: a cache lists only free blocks of its class.
                unsafe { blocks.give_back(block) };
            }
        });
    }

    /// Empties the caches, and returns every empty chunk to the global allocator.
    pub fn trim(&self) {
        for cache in self.caches.iter() {
            cache.with(|cache| {
                for (class, stock) in cache.0.iter_mut().enumerate() {
                    if stock.len() > 0 {
                        self.drain(Class(class), stock);
                    }
                }
            });
        }
        for class in (0..CLASSES).filter(|&class| self.classes[class].get().is_some()) {
            self.with_class(Class(class), |blocks| blocks.release_empty_chunks(None));
        }
    }

    /// How many blocks are allocated and not freed. Exact at rest.
    pub fn blocks_in_use(&self) -> usize {
        let classes = self.classes.iter().filter_map(Lazy::get);
        let taken: usize = classes.map(|blocks| lock(blocks).blocks_in_use()).sum();
        let in_cache = |cache: &mut Cache| cache.0.iter().map(Stock::len).sum::<usize>();
        let cached: usize = self.caches.iter().map(|cache| cache.with(in_cache)).sum();
        taken.saturating_sub(cached) + lock(&self.loose).len()
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_aligned_and_disjoint_and_all_go_back() {
        for bypassed in [false, true] {
            let pool = Pool::new(&Settings { bypass_pools: bypassed, ..Settings::default() });
            let mut rng = fastrand::Rng::with_seed(2);
            let mut blocks: Vec<_> = (0..20_000_u32)
                .map(|number| {
                    let largest = rng.choice([40, 300, 6000]).unwrap();
                    let layout =
                        Layout::from_size_align(rng.usize(1..largest), 1 << rng.u8(0..8)).unwrap();
                    let block = pool.allocate(layout);
                    assert!(block.addr().get().is_multiple_of(layout.align()));
                    // SAFETY: the block is ours.
                    unsafe { block.write_bytes(number as u8, layout.size()) };
                    (block, layout, number as u8)
                })
                .collect();
            assert_eq!(pool.blocks_in_use(), blocks.len());
            rng.shuffle(&mut blocks);
            for (block, layout, mark) in blocks {
                // SAFETY: the block is ours and was filled above.
                let bytes = unsafe { std::slice::from_raw_parts(block.as_ptr(), layout.size()) };
                assert!(bytes.iter().all(|&byte| byte == mark));
                // SAFETY: it is freed once, with its layout.
                unsafe { pool.free(block, layout) };
            }
            pool.trim();
            assert_eq!((pool.blocks_in_use(), pool.reserved()), (0, 0));
        }
    }

    #[test]
    fn threads_get_distinct_blocks_while_their_caches_are_trimmed() {
        let (pool, layout) = (Pool::new(&Settings::default()), Layout::new::<[u64; 6]>());
        let churn = |thread: u64| {
            for _ in 0..3 {
                let marks =
                    (0..if cfg!(miri) { 100 } else { 10_000 }).map(|n| [n << 8 | thread; 6]);
                let blocks = Vec::from_iter(marks.clone().map(|mark| {
                    let block = pool.allocate(layout).cast();
                    // SAFETY: the block is ours, and fits the mark.
                    unsafe { block.write(mark) };
                    block
                }));
                pool.trim();
                for (block, mark) in blocks.into_iter().zip(marks) {
                    // SAFETY: the block was filled above, and is freed once.
                    unsafe {
                        assert_eq!(block.read(), mark);
                        pool.free(block.cast(), layout);
                    }
                }
            }
        };
        std::thread::scope(|scope| {
            (0..4).for_each(|thread| _ = scope.spawn(move || churn(thread)))
        });
        assert_eq!(pool.blocks_in_use(), 0);
        pool.trim();
        assert_eq!(pool.reserved(), 0);
    }
}
