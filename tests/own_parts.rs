//! What the index promises to, and asks of, a user's own parts.
#![cfg(not(loom))]

use std::cell::Cell;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::Arc;
use std::sync::atomic::{AtomicIsize, Ordering::Relaxed};

use layered_index::Index;
use layered_index::custom::{Item, NodeLayout, SearchLayer, Token};

thread_local! {
    /// How many calls of `seek` and `find` succeed before one panics.
    static FUSE: Cell<Option<u32>> = const { Cell::new(None) };
}

fn burn_fuse() {
    let left = FUSE.get();
    FUSE.set(left.and_then(|left| left.checked_sub(1)));
    if left == Some(0) {
        resume_unwind(Box::new(()));
    }
}

struct HeadOnly(Token);

// SAFETY: the head is never removed.
unsafe impl SearchLayer for HeadOnly {
    fn new(_: &[u8], head: Token) -> Self {
        Self(head)
    }

    fn seek(&self, _: &[u8]) -> Token {
        burn_fuse();
        self.0
    }

    fn insert(&self, _: &[u8], _: Token) {}

    fn remove(&self, _: &[u8], _: Token) {}

    fn heap_bytes(&self) -> usize {
        1 << 30
    }
}

static LIVE_NODES: AtomicIsize = AtomicIsize::new(0);

struct Heap(Vec<Item>);

impl Default for Heap {
    fn default() -> Self {
        LIVE_NODES.fetch_add(1, Relaxed);
        Self(Vec::new())
    }
}

impl Drop for Heap {
    fn drop(&mut self) {
        LIVE_NODES.fetch_sub(1, Relaxed);
    }
}

// SAFETY: the vector holds the items, and `is_ordered` looks at them.
unsafe impl NodeLayout for Heap {
    const CAPACITY: usize = 8;

    fn find(&self, key: &[u8]) -> Option<&Item> {
        burn_fuse();
        self.0.iter().find(|item| item.key() == key)
    }

    fn nth(&self, rank: usize) -> &Item {
        assert!(self.is_ordered());
        &self.0[rank]
    }

    fn insert(&mut self, item: Item) {
        assert!(self.0.len() < Self::CAPACITY);
        self.0.push(item);
    }

    fn remove(&mut self, key: &[u8]) -> Item {
        self.0.swap_remove(self.0.iter().position(|item| item.key() == key).unwrap())
    }

    fn is_ordered(&self) -> bool {
        self.0.is_sorted_by_key(Item::key)
    }

    fn put_in_order(&mut self) {
        self.0.sort_by(|left, right| left.key().cmp(right.key()));
    }

    fn heap_bytes(&self) -> usize {
        self.0.len() << 20
    }
}

#[test]
fn parts_are_counted_and_dropped_and_may_panic_while_reading() {
    let (index, value) = (Index::<String, Arc<()>, HeadOnly, Heap>::new(), Arc::new(()));
    let key = |number: u32| format!("key number {}", number * 37 % 100);
    let mut panics = 0;
    for number in 0..100 {
        FUSE.set(Some(number % 3));
        let insert = || drop(index.insert(key(number), value.clone()));
        panics += u32::from(catch_unwind(AssertUnwindSafe(insert)).is_err());
        FUSE.set(None);
        insert();
    }
    assert!(panics >= 30);
    (0..60).for_each(|number| assert!(index.remove(key(number)).is_some()));
    assert!(index.flush() && index.keys().is_sorted());
    index.check_invariants().unwrap();
    assert_eq!(Arc::strong_count(&value), 1 + 40);

    let stats = index.stats();
    assert_eq!((stats.data.bytes >> 20, stats.search.bytes >> 30), (40, 1));
    assert_eq!(LIVE_NODES.load(Relaxed), stats.data.nodes as isize);
    drop(index);
    assert_eq!((LIVE_NODES.load(Relaxed), Arc::strong_count(&value)), (0, 1));
}
