//! One node of the B+tree, or of one of Masstree's: sorted entries, each a separator and a child.
//!
//! - An entry's child covers the keys from its separator up to the next one. Routing never looks
//!   at the first separator, and an inner node has none there.
//! - A leaf's separators are its tokens' anchors. An inner node owns copies.
//! - Beyond `len`, heads are all ones and pointers are null. So whatever pointer a racing reader
//!   finds was in use after it pinned, and a `&Node`, which comes with a guard, may follow it.

use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ptr;

use smallvec::SmallVec;

use crate::key::shape::{Shape, WORD_LEN, common_prefix, word_at};
use crate::reclaim::Record;
use crate::search::Token;
use crate::sync::Latch;
use crate::sync::shim::{AtomicPtr, AtomicU8, AtomicU16, AtomicU64, Ordering::*};
use crate::sync::vector::{CACHE_LINE, prefetch, prefetch_lines};

pub const FANOUT: usize = 32;

/// The entries of up to two nodes.
pub type Entries = SmallVec<[Entry; 2 * FANOUT]>;

#[derive(Clone, Copy)]
pub struct Entry {
    /// The separator's eight bytes after the first `skipped`; in the word shape, all of it.
    pub head: u64,
    /// The eight bytes after those; in a node with lengths, the length.
    pub tail: u64,
    pub skipped: usize,
    /// The whole separator. The word shape has none.
    pub separator: Option<Record>,
    /// A token in a leaf, otherwise a node.
    pub child: *mut u8,
}

impl Entry {
    const VACANT: Self =
        Self { head: u64::MAX, tail: 0, skipped: 0, separator: None, child: ptr::null_mut() };

    /// The first entry of an inner node.
    pub fn first(child: *mut u8) -> Self {
        Self { head: 0, child, ..Self::VACANT }
    }

    /// # Safety
    /// The token's node stays allocated while the entry is used.
    pub unsafe fn of_token<Sh: Shape>(token: Token, skipped: usize) -> Self {
        // SAFETY: the caller's promise.
        let anchor = unsafe { token.anchor() };
        Self {
            head: Sh::head(anchor, skipped),
            tail: word_at(anchor, skipped + WORD_LEN),
            skipped,
            separator: (!Sh::IS_WORD).then_some(token.0),
            child: token.as_ptr(),
        }
    }

    /// The separator, in the byte shape.
    pub(super) fn bytes<'g>(&self) -> Option<&'g [u8]> {
        // SAFETY: an entry is read from a node under a guard, or made for a writer's own token, and
        // is not kept beyond the operation.
        self.separator.map(|record| unsafe { record.bytes() })
    }

    /// The same entry, for a node that cuts off `skipped` bytes.
    pub fn skipping(self, skipped: usize) -> Self {
        if skipped == self.skipped {
            return self;
        }
        let Some(bytes) = self.bytes() else { return self };
        let (head, tail) = (word_at(bytes, skipped), word_at(bytes, skipped + WORD_LEN));
        Self { head, tail, skipped, ..self }
    }

    /// The order of two separators, wherever they come from.
    pub fn compare(&self, other: &Self) -> Ordering {
        match (self.bytes(), other.bytes()) {
            (Some(own), Some(other)) => own.cmp(other),
            _ => (self.head, self.tail).cmp(&(other.head, other.tail)),
        }
    }
}

/// The separators around a node, which bound its keys.
#[derive(Clone, Copy)]
pub struct Span {
    pub low: Option<Entry>,
    pub high: Option<Entry>,
}

impl Span {
    pub const ALL: Self = Self { low: None, high: None };

    /// How many leading bytes every key in the span has in common.
    pub fn shared(&self) -> usize {
        match [self.low, self.high].map(|bound| bound?.bytes()) {
            [Some(low), Some(high)] => common_prefix(low, high),
            _ => 0,
        }
    }
}

/// It has room for `WIDTH` entries. Equal heads are told apart by `TIES` tails and separators, or by
/// `LENGTHS` small numbers. Each of the two is `WIDTH` or zero.
#[repr(C, align(64))]
pub struct Node<Sh, const TIES: usize, const WIDTH: usize = FANOUT, const LENGTHS: usize = 0> {
    pub latch: Latch,
    len: AtomicU8,
    /// Zero for a leaf.
    height: AtomicU8,
    /// How many leading bytes of a key the heads leave out.
    shared: AtomicU16,
    /// Where the latest insertion went. It is only advice for a split.
    latest: AtomicU8,
    lengths: [AtomicU8; LENGTHS],
    heads: [AtomicU64; WIDTH],
    children: [AtomicPtr<u8>; WIDTH],
    tails: [AtomicU64; TIES],
    separators: [AtomicPtr<u8>; TIES],
    shape: PhantomData<Sh>,
}

impl<Sh: Shape, const TIES: usize, const WIDTH: usize, const LENGTHS: usize>
    Node<Sh, TIES, WIDTH, LENGTHS>
{
    pub fn new() -> Self {
        const {
            assert!(WIDTH == FANOUT || WIDTH == FANOUT / 2);
            assert!(TIES == if Sh::IS_WORD { 0 } else { WIDTH });
            assert!(LENGTHS == 0 || Sh::IS_WORD && LENGTHS == WIDTH);
        }
        Self {
            latch: Latch::default(),
            len: AtomicU8::new(0),
            height: AtomicU8::new(0),
            shared: AtomicU16::new(0),
            latest: AtomicU8::new(0),
            lengths: std::array::from_fn(|_| AtomicU8::new(0)),
            heads: std::array::from_fn(|_| AtomicU64::new(Entry::VACANT.head)),
            children: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
            tails: std::array::from_fn(|_| AtomicU64::new(0)),
            separators: std::array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
            shape: PhantomData,
        }
    }

    /// # Safety
    /// `child` was a child of an inner node, or a root that a leaf linked to, while a guard that lasts
    /// for `'g` was alive.
    #[inline(always)]
    pub unsafe fn from_child<'g>(child: *mut u8) -> &'g Self {
        // SAFETY: the caller's promise.
        unsafe { &*child.cast() }
    }

    /// Starts to load all that routing reads, ties aside.
    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_lines(self, std::mem::offset_of!(Self, tails).div_ceil(CACHE_LINE));
    }

    #[inline(always)]
    pub fn len(&self) -> usize {
        self.len.load(Relaxed).into()
    }

    pub fn latest(&self) -> usize {
        self.latest.load(Relaxed).into()
    }

    pub fn height(&self) -> u8 {
        self.height.load(Relaxed)
    }

    #[inline(always)]
    pub fn is_leaf(&self) -> bool {
        self.height.load(Relaxed) == 0
    }

    #[inline(always)]
    pub fn shared(&self) -> usize {
        if Sh::IS_WORD { 0 } else { self.shared.load(Relaxed).into() }
    }

    #[inline(always)]
    pub fn child(&self, index: usize) -> *mut u8 {
        // Acquire pairs with the Release in `set`.
        self.children[index % WIDTH].load(Acquire)
    }

    #[inline(always)]
    fn head(&self, index: usize) -> u64 {
        self.heads[index % WIDTH].load(Relaxed)
    }

    /// The last position whose head is at most `head`, or the first. A four-way search: its loads
    /// overlap, and it has no branch to mispredict.
    #[inline(always)]
    fn last_at_most(&self, head: u64) -> usize {
        let passes = |index| usize::from(self.head(index) <= head);
        if WIDTH < FANOUT {
            let four = 4 * (passes(4) + passes(8) + passes(12));
            return four + passes(four + 1) + passes(four + 2) + passes(four + 3);
        }
        let eight = 8 * (passes(8) + passes(16) + passes(24));
        let two = eight + 2 * (passes(eight + 2) + passes(eight + 4) + passes(eight + 6));
        two + passes(two + 1)
    }

    /// [`Node::last_at_most`], but never a vacant position.
    #[inline(always)]
    fn route_by_head(&self, head: u64) -> usize {
        let index = self.last_at_most(head);
        if head == u64::MAX {
            std::hint::cold_path();
            return index.min(self.len().saturating_sub(1));
        }
        index
    }

    /// [`Node::route`] for a node with lengths.
    #[inline(always)]
    pub fn route_by_length(&self, head: u64, length: u8) -> usize {
        let mut index = self.route_by_head(head);
        let is_longer = |index: usize| self.lengths[index % WIDTH].load(Relaxed) > length;
        // One branch that is seldom taken, where `&&` would make two that cannot be predicted.
        while (self.head(index) == head) & is_longer(index) & (index > 0) {
            index -= 1;
        }
        index
    }

    /// The position of the entry that covers `key`, which is in the node's range.
    #[inline(always)]
    pub fn route(&self, key: &[u8]) -> usize {
        let shared = self.shared();
        let head = Sh::head(key, shared);
        let index = self.route_by_head(head);
        if !Sh::IS_WORD && self.head(index) == head {
            return self.break_tie(key, shared, index);
        }
        index
    }

    /// Routes `key` among the entries that share its head, of which `last` is the last.
    #[inline(never)]
    fn break_tie(&self, key: &[u8], shared: usize, last: usize) -> usize {
        let tail = word_at(key, shared + WORD_LEN);
        let before_tie = word_at(key, shared).checked_sub(1);
        let (mut low, mut high) = (before_tie.map_or(0, |head| self.last_at_most(head)), last);
        // The levels further up stay in cache.
        if self.height() <= 1 {
            for index in [low + 1, (low + high).div_ceil(2), high] {
                prefetch(self.tails.as_ptr().wrapping_add(index));
                prefetch(self.separators.as_ptr().wrapping_add(index));
            }
        }
        while low < high {
            let middle = (low + high).div_ceil(2);
            let own_tail = self.tails[middle].load(Relaxed);
            let covers = if own_tail == tail {
                self.entry(middle).bytes().is_some_and(|separator| separator <= key)
            } else {
                own_tail < tail
            };
            (low, high) =
                std::hint::select_unpredictable(covers, (middle, high), (low, middle - 1));
        }
        low
    }

    #[inline]
    pub fn entry(&self, index: usize) -> Entry {
        let mut entry = Entry { head: self.head(index), child: self.child(index), ..Entry::VACANT };
        if LENGTHS > 0 {
            entry.tail = self.lengths[index % WIDTH].load(Relaxed).into();
        }
        if !Sh::IS_WORD {
            entry.tail = self.tails[index].load(Relaxed);
            entry.skipped = self.shared();
            // Acquire pairs with the Release in `set`.
            entry.separator = Record::from_ptr(self.separators[index].load(Acquire));
        }
        entry
    }

    pub fn entries(&self) -> impl Iterator<Item = Entry> {
        (0..self.len()).map(|index| self.entry(index))
    }

    /// The span of the children `first..=last`, given this node's own.
    #[inline]
    pub fn span_of(&self, first: usize, last: usize, own: Span) -> Span {
        Span {
            low: if first > 0 { Some(self.entry(first)) } else { own.low },
            high: if last + 1 < self.len() { Some(self.entry(last + 1)) } else { own.high },
        }
    }

    // The methods below are for the holder of the lock, or of a node not yet published.

    #[inline]
    pub fn set(&self, index: usize, entry: Entry) {
        let entry = entry.skipping(self.shared());
        self.heads[index].store(entry.head, Relaxed);
        self.children[index].store(entry.child, Release);
        if LENGTHS > 0 {
            self.lengths[index].store(entry.tail as u8, Relaxed);
        }
        if !Sh::IS_WORD {
            self.tails[index].store(entry.tail, Relaxed);
            self.separators[index]
                .store(entry.separator.map_or(ptr::null_mut(), Record::as_ptr), Release);
        }
    }

    pub fn insert(&self, index: usize, entry: Entry) {
        let len = self.len();
        (index..len).rev().for_each(|moved| self.set(moved + 1, self.entry(moved)));
        self.set(index, entry);
        self.latest.store(index as u8, Relaxed);
        self.len.store(len as u8 + 1, Relaxed);
    }

    pub fn remove(&self, index: usize) {
        let last = self.len() - 1;
        (index..last).for_each(|moved| self.set(moved, self.entry(moved + 1)));
        self.set(last, Entry::VACANT);
        self.len.store(last as u8, Relaxed);
    }

    /// Replaces the node's contents.
    pub fn fill(&self, height: u8, shared: usize, entries: &[Entry]) {
        self.height.store(height, Relaxed);
        self.shared.store(shared as u16, Relaxed);
        for index in 0..entries.len().max(self.len()) {
            self.set(index, *entries.get(index).unwrap_or(&Entry::VACANT));
        }
        self.len.store(entries.len() as u8, Relaxed);
    }
}
