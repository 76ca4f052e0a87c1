//! A global allocator that counts.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicIsize, AtomicUsize, Ordering::Relaxed};

/// More threads than any test has at once.
const SEATS: usize = 16;

static LIVE_BYTES: AtomicIsize = AtomicIsize::new(0);
static HAS_ALLOCATED: AtomicBool = AtomicBool::new(false);
static LARGE_ALLOCATIONS: AtomicUsize = AtomicUsize::new(0);

thread_local! {
    /// The main thread belongs to the test harness, which goes on allocating beside the test.
    static IS_COUNTED: Cell<bool> = Cell::new(HAS_ALLOCATED.swap(true, Relaxed));
}

fn count(bytes: isize) {
    if IS_COUNTED.get() {
        LIVE_BYTES.fetch_add(bytes, Relaxed);
    }
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: it hands every call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        count(layout.size() as isize);
        LARGE_ALLOCATIONS.fetch_add(usize::from(layout.size() >= 4096), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        count(-(layout.size() as isize));
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(block, layout) }
    }
}

/// How many allocations of 4 KiB or more there have been.
pub fn large_allocations() -> usize {
    LARGE_ALLOCATIONS.load(Relaxed)
}

/// Gives a function that tells how many more bytes are allocated than now.
pub fn meter() -> impl Fn() -> usize {
    IS_COUNTED.set(true);
    // A thread's seat at the epoch belongs to no index, and stays for the next thread.
    let barrier = std::sync::Barrier::new(SEATS);
    let take_a_seat = || {
        layered_index::Map::<u8, u8>::new().get(0);
        barrier.wait();
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter((1..SEATS).map(|_| scope.spawn(take_a_seat)));
        take_a_seat();
        threads.into_iter().for_each(|thread| thread.join().unwrap());
    });
    let before = LIVE_BYTES.load(Relaxed);
    move || (LIVE_BYTES.load(Relaxed) - before).max(0) as usize
}
