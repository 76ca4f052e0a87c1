//! Building a list from ascending keys, a full node at a time.
//!
//! The last node is always empty, and a [`Batch`] holds what it will get. When a key comes that has
//! no room there, the node's upper bound is known: it is split, while that moves nothing, and filled.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ops::Range;

use super::reshape::shorten;
use super::{List, Observer};
use crate::data::hash::BLOCK;
use crate::data::{Layout, Node, Probe, Word};
use crate::key::KeyBuf;
use crate::key::shape::{Shape, WORD_LEN};
use crate::reclaim::Guard;
use crate::sync::abort_on_panic;

/// An entry of a batch.
struct Waiting {
    /// The key of the word shape.
    word: [u8; WORD_LEN],
    /// Where a key of the other shape lies among the batch's bytes.
    span: Range<usize>,
    hash: u64,
    value: Word,
}

/// Entries that wait for their node, in ascending order.
pub struct Batch<Sh> {
    bytes: Vec<u8>,
    entries: Vec<Waiting>,
    shape: PhantomData<Sh>,
}

impl<Sh: Shape> Batch<Sh> {
    pub fn new() -> Self {
        Self { bytes: Vec::new(), entries: Vec::new(), shape: PhantomData }
    }

    #[inline(always)]
    pub fn push(&mut self, Probe { key, hash }: Probe<'_>, value: Word) {
        let (mut word, mut span) = ([0; WORD_LEN], 0..0);
        if Sh::IS_WORD {
            word.copy_from_slice(key);
        } else {
            span = self.bytes.len()..self.bytes.len() + key.len();
            self.bytes.extend_from_slice(key);
        }
        self.entries.push(Waiting { word, span, hash, value });
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    #[inline(always)]
    fn key<'a>(&'a self, entry: &'a Waiting) -> &'a [u8] {
        if Sh::IS_WORD { &entry.word } else { &self.bytes[entry.span.clone()] }
    }

    #[inline(always)]
    fn last_key(&self) -> Option<&[u8]> {
        self.entries.last().map(|last| self.key(last))
    }

    /// How `key` compares with the last key. If there is none, it is greater.
    #[inline(always)]
    pub fn compare(&self, key: &[u8]) -> Ordering {
        self.last_key().map_or(Ordering::Greater, |last| Sh::compare(key, last))
    }

    #[inline(always)]
    fn iter(&self) -> impl ExactSizeIterator<Item = (Probe<'_>, Word)> {
        self.entries
            .iter()
            .map(|entry| (Probe { key: self.key(entry), hash: entry.hash }, entry.value))
    }

    fn clear(&mut self) {
        self.bytes.clear();
        self.entries.clear();
    }
}

impl<L: Layout> List<L> {
    /// Whether `key`, which follows all before it, goes into the same node as `batch`.
    #[inline(always)]
    pub fn joins(&self, batch: &Batch<L::Shape>, key: &[u8]) -> bool {
        if L::CAPACITY == 1 {
            L::Shape::compare(key, L::Shape::LEAST).is_eq()
        } else {
            batch.len() < self.capacity && !self.starts_a_block(batch, key)
        }
    }

    /// Whether `batch` counts up to `key` without a gap, and a block of integers starts there.
    #[inline(always)]
    fn starts_a_block(&self, batch: &Batch<L::Shape>, key: &[u8]) -> bool {
        /// Fewer may be consecutive by chance, and are not worth a node.
        const SHORTEST_RUN: usize = 4;
        let integer = |key| self.hasher.integer(key);
        Self::FITS_A_BLOCK
            && integer(key) % BLOCK == 0
            && batch.len() >= SHORTEST_RUN
            && integer(key).wrapping_sub(integer(batch.key(&batch.entries[0])))
                == batch.len() as u64
    }

    /// Moves `batch` into the last node. If there is a `next_key`, it links a new last node for it.
    ///
    /// # Safety
    /// Nobody else writes to the list, and its last node is empty. The batch starts with the latest
    /// `next_key`, if any, and grew by ascending keys that `joins` accepted. `next_key` is a greater
    /// one that it did not. No key is longer than `MAX_KEY_LEN`.
    pub unsafe fn append(
        &self,
        batch: &mut Batch<L::Shape>,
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
                if let Some(last) = batch.last_key().filter(|_| L::CAPACITY > 1) {
                    shorten::<L::Shape>(last, &mut anchor);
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
            L::fill(node, batch.iter(), cx);
        });
        batch.clear();
    }
}
