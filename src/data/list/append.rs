//! Building a list from ascending keys, a full node at a time.
//!
//! The last node is always empty, and a [`Batch`] holds what it will get. When a key comes that has
//! no room there, the node's upper bound is known: it is split, while that moves nothing, and filled.

use std::cmp::Ordering;

use super::reshape::shorten;
use super::{List, Observer};
use crate::data::{Layout, Node, Word};
use crate::key::KeyBuf;
use crate::key::shape::Shape;
use crate::reclaim::Guard;
use crate::sync::abort_on_panic;

/// Entries that wait for their node, in ascending order.
#[derive(Default)]
pub struct Batch {
    /// The keys, back to back.
    keys: Vec<u8>,
    /// Where each key ends, and its value.
    entries: Vec<(usize, Word)>,
    last_start: usize,
}

impl Batch {
    #[inline(always)]
    pub fn push(&mut self, key: &[u8], value: Word) {
        self.last_start = self.keys.len();
        self.keys.extend_from_slice(key);
        self.entries.push((self.keys.len(), value));
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    fn last_key(&self) -> &[u8] {
        &self.keys[self.last_start..]
    }

    /// How `key` compares with the last key. If there is none, it is greater.
    #[inline(always)]
    pub fn compare<Sh: Shape>(&self, key: &[u8]) -> Ordering {
        if self.entries.is_empty() { Ordering::Greater } else { Sh::compare(key, self.last_key()) }
    }

    #[inline(always)]
    fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], Word)> {
        let mut start = 0;
        self.entries
            .iter()
            .map(move |&(end, value)| (&self.keys[std::mem::replace(&mut start, end)..end], value))
    }

    fn clear(&mut self) {
        self.keys.clear();
        self.entries.clear();
        self.last_start = 0;
    }
}

impl<L: Layout> List<L> {
    /// Whether `key`, which follows all before it, goes into the same node as `batch`.
    #[inline(always)]
    pub fn joins(&self, batch: &Batch, key: &[u8]) -> bool {
        if L::CAPACITY == 1 {
            L::Shape::compare(key, L::Shape::LEAST).is_eq()
        } else {
            batch.len() < self.capacity
        }
    }

    /// Moves `batch` into the last node. If there is a `next_key`, it links a new last node for it.
    ///
    /// # Safety
    /// Nobody else writes to the list, and its last node is empty. The batch starts with the latest
    /// `next_key`, if any, and grew by ascending keys that `joins` accepted. `next_key` is a greater
    /// one that it did not. No key is longer than `MAX_KEY_LEN`.
    pub unsafe fn append(
        &self,
        batch: &mut Batch,
        next_key: Option<&[u8]>,
        observer: &dyn Observer,
        guard: &Guard,
    ) {
        let (head, cx) = (self.head(guard), self.context(guard));
        let node = head.prev();
        let _held = node.latch().lock();
        // SAFETY: both nodes are locked. With `node` empty, any anchor separates at rank 0, and this
        // one leaves the batch in its range.
        abort_on_panic(|| unsafe {
            if let Some(key) = next_key {
                let mut anchor = KeyBuf::from_slice(key);
                if L::CAPACITY > 1 {
                    shorten::<L::Shape>(batch.last_key(), &mut anchor);
                }
                let next = Node::<L>::new(&anchor, None, cx.arena);
                let _next_held = next.latch().lock();
                next.set_prev(node);
                L::split(node, next, 0, cx);
                node.set_next(Some(next));
                head.set_prev(next);
                L::finish_split(node, 0, cx);
                observer.linked(next.token(), guard);
            }
            L::fill(node, batch.iter().map(|(key, value)| (self.probe(key), value)), cx);
        });
        batch.clear();
    }
}
