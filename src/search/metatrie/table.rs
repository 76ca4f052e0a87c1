//! The hash table of trie nodes: buckets of one cache line, searched by 16-bit tags.
//!
//! - A node sits in the first bucket from its home on that had room, and never moves. Each bucket
//!   that it passed counts it, so a search knows when to stop. Any number of hashes may be equal.
//! - Writers of different nodes work side by side: they claim a way, and change a tag or a count, by
//!   one atomic update each. Readers find every node that is present throughout.
//! - The table is resized by filling a new one, while writers wait and readers use the old.

use std::hint::{black_box, select_unpredictable};
use std::ptr::{self, NonNull};
use std::slice;

use super::node::{Header, Node};
use crate::counters::{Event, count};
use crate::reclaim::{Arena, Block};
use crate::sync::shim::{AtomicPtr, Ordering::*};
use crate::sync::vector::{CACHE_LINE, Lanes, prefetch};

const WAYS: usize = 6;
/// Counting the nodes that passed a bucket in several classes stops most searches sooner.
const CLASSES: usize = 4;
/// A count that gets here has lost track, and stays until the table is resized.
const SATURATED: u8 = u8::MAX;
/// The table doubles above this many nodes a bucket, and halves below one.
const MOST_IN_BUCKET: usize = 4;

/// Every way of the table is taken.
#[derive(Debug)]
pub struct Full;

/// A prefix's place in the table.
#[derive(Clone, Copy)]
pub struct Hash(u64);

impl Hash {
    /// CRC is linear, so it is mixed before its bits are used apart.
    #[inline(always)]
    pub fn new(crc: u32, len: usize) -> Self {
        Self((u64::from(crc) | (len as u64) << 32).wrapping_mul(0x9E37_79B9_7F4A_7C15))
    }

    fn of(node: Node<'_>) -> Self {
        Self::new(node.crc(), node.len())
    }

    #[inline(always)]
    fn tag(self) -> u16 {
        (self.0 >> 16) as u16
    }

    /// The lane that counts this hash's class.
    #[inline(always)]
    fn count_lane(self) -> usize {
        2 * WAYS + usize::from(self.tag()) % CLASSES
    }
}

#[derive(Default)]
#[repr(C, align(64))]
struct Bucket {
    /// A tag for each way, and then a count for each class.
    lanes: Lanes<2>,
    nodes: [AtomicPtr<Header>; WAYS],
}

#[cfg(not(loom))]
static_assertions::const_assert_eq!(size_of::<Bucket>(), CACHE_LINE);

impl Bucket {
    fn count_passing(&self, hash: Hash, change: i8) {
        let count = |passed: u8| passed.wrapping_add_signed(change * i8::from(passed != SATURATED));
        self.lanes.update(hash.count_lane(), count);
    }

    /// Puts `node` into a free way, if there is one.
    fn take(&self, node: Node<'_>, hash: Hash) -> bool {
        let claim = |way: &AtomicPtr<Header>| {
            way.load(Relaxed).is_null()
                && way.compare_exchange(ptr::null_mut(), node.as_ptr(), AcqRel, Relaxed).is_ok()
        };
        // The claim's Acquire pairs with the Release in `remove`: the way's last tag is written.
        self.nodes.iter().position(claim).map(|way| self.lanes.set_pair(way, hash.tag())).is_some()
    }
}

/// A power of two of buckets. They and their nodes stay allocated for `'g`.
#[derive(Clone, Copy)]
pub struct Table<'g>(&'g [Bucket]);

/// A table in one word: the address of its buckets, and in the low bits the logarithm of their
/// number.
pub struct Current(AtomicPtr<Bucket>);

impl Current {
    pub fn new(root: Node<'_>, arena: &Arena) -> Self {
        let current = Self(AtomicPtr::new(Self::allocate(1, arena)));
        // SAFETY: nobody else knows the table.
        unsafe { current.get() }.insert(root).expect("the table is empty");
        current
    }

    fn allocate(buckets: usize, arena: &Arena) -> *mut Bucket {
        let first = arena.place_slice(buckets, |_| Bucket::default()).cast::<Bucket>();
        first.as_ptr().map_addr(|address| address | buckets.ilog2() as usize)
    }

    #[inline(always)]
    fn unpack(word: *mut Bucket) -> (*mut Bucket, usize) {
        (word.map_addr(|address| address & !(CACHE_LINE - 1)), 1 << (word.addr() % CACHE_LINE))
    }

    /// # Safety
    /// Nothing that is retired from now on is freed during `'g`.
    #[inline(always)]
    pub unsafe fn get<'g>(&self) -> Table<'g> {
        // Acquire pairs with the Release in `resize`.
        let (first, buckets) = Self::unpack(self.0.load(Acquire));
        // SAFETY: `allocate` made the buckets, and a table is retired only once it is replaced.
        Table(unsafe { slice::from_raw_parts(first, buckets) })
    }

    /// Moves to a table that suits `nodes` nodes. Gives the old one to retire, and the length of the
    /// longest node.
    ///
    /// # Safety
    /// The caller has closed the gate, and the table has no more than `nodes` nodes.
    pub unsafe fn resize(&self, nodes: usize, arena: &Arena) -> (Block, usize) {
        /// How many buckets ahead the nodes start to load.
        const AHEAD: usize = 4;
        let (start, buckets) = Self::unpack(self.0.load(Relaxed));
        let word = Self::allocate(nodes.div_ceil(MOST_IN_BUCKET - 1).next_power_of_two(), arena);
        // SAFETY: the gate keeps both tables, and every node, from being retired.
        let (old, new) = unsafe { (self.get(), Self(AtomicPtr::new(word)).get()) };
        let mut longest = 0;
        for index in 0..buckets {
            old.nodes_of(index + AHEAD).for_each(|node| prefetch(node.as_ptr()));
            for node in old.nodes_of(index) {
                new.insert(node).expect("the table was made for its nodes");
                longest = longest.max(node.len());
            }
        }
        self.0.store(word, Release);
        let old = NonNull::new(ptr::slice_from_raw_parts_mut(start, buckets));
        (Block::of_slice(old.expect("it was allocated")), longest)
    }
}

impl<'g> Table<'g> {
    pub fn slots(self) -> usize {
        self.0.len() * WAYS
    }

    pub fn suits(self, nodes: usize) -> bool {
        (self.0.len()..=self.0.len() * MOST_IN_BUCKET).contains(&nodes)
    }

    /// The bucket `distance` places after the home of `hash`.
    #[inline(always)]
    fn bucket(self, hash: Hash, distance: usize) -> &'g Bucket {
        let index = ((hash.0 >> 32) as usize).wrapping_add(distance) & (self.0.len() - 1);
        // SAFETY: the length is a power of two, so the mask keeps the index below it.
        unsafe { self.0.get_unchecked(index) }
    }

    #[inline(always)]
    fn node_in(way: &AtomicPtr<Header>) -> Option<Node<'g>> {
        // Acquire pairs with the Releases in `take` and `replace`.
        // SAFETY: a node is retired only once it has left the table that is current.
        NonNull::new(way.load(Acquire)).map(|header| unsafe { Node::from_ptr(header) })
    }

    fn nodes_of(self, index: usize) -> impl Iterator<Item = Node<'g>> {
        self.0.get(index).into_iter().flat_map(|bucket| &bucket.nodes).filter_map(Self::node_in)
    }

    pub fn nodes(self) -> impl Iterator<Item = Node<'g>> {
        (0..self.0.len()).flat_map(move |index| self.nodes_of(index))
    }

    #[inline(always)]
    pub fn prefetch(self, hash: Hash) {
        prefetch(self.bucket(hash, 0));
    }

    /// The first node with the tag of `hash` that `accept` takes. It reads no node itself.
    #[inline(always)]
    pub fn find(self, hash: Hash, mut accept: impl FnMut(Node<'g>) -> bool) -> Option<Node<'g>> {
        for distance in 0..self.0.len() {
            count(Event::SearchProbe);
            let bucket = self.bucket(hash, distance);
            let mut ways = bucket.lanes.equal_pairs(hash.tag()) % (1 << WAYS);
            while let Some(way) = bucket.nodes.get(ways.trailing_zeros() as usize) {
                if let Some(node) = Self::node_in(way)
                    && accept(node)
                {
                    return Some(node);
                }
                ways &= ways - 1;
            }
            if bucket.lanes.get(hash.count_lane()) == 0 {
                break;
            }
        }
        None
    }

    /// A node with the tag of `hash`. Whether there is one decides no branch, as it cannot be
    /// predicted.
    #[inline(always)]
    pub fn find_by_tag(self, hash: Hash) -> Option<Node<'g>> {
        let bucket = self.bucket(hash, 0);
        let ways = bucket.lanes.equal_pairs(hash.tag()) % (1 << WAYS);
        let first = &bucket.nodes[(ways | 1 << (WAYS - 1)).trailing_zeros() as usize];
        let node = select_unpredictable(ways == 0, None, Self::node_in(first));
        let others = ways | u32::from(bucket.lanes.get(hash.count_lane()));
        // The compiler would otherwise test the two conditions one by one.
        if black_box(select_unpredictable(node.is_some(), 0, others)) != 0 {
            return self.find_beyond_first(hash);
        }
        count(Event::SearchProbe);
        node
    }

    #[cold]
    #[inline(never)]
    fn find_beyond_first(self, hash: Hash) -> Option<Node<'g>> {
        self.find(hash, |_| true)
    }

    #[inline(never)]
    pub fn root(self, seed: u32) -> Node<'g> {
        self.find(Hash::new(seed, 0), |node| node.len() == 0).expect("the root stays")
    }

    /// The node of a prefix that is known to have one throughout. Its bytes are compared only if a
    /// second node has the same length and CRC, or a walk along an anchor would take quadratic time.
    pub fn known(self, prefix: &[u8], crc: u32) -> Option<Node<'g>> {
        let (hash, mut first) = (Hash::new(crc, prefix.len()), None);
        let is_second = |node: Node<'g>| {
            (node.len(), node.crc()) == (prefix.len(), crc) && first.replace(node).is_some()
        };
        match self.find(hash, is_second) {
            Some(_) => self.find(hash, |node| node.spells(prefix)),
            None => first,
        }
    }

    /// Every bucket, from the home of `hash` on.
    fn buckets_from(self, hash: Hash) -> impl Iterator<Item = &'g Bucket> {
        (0..self.0.len()).map(move |distance| self.bucket(hash, distance))
    }

    /// For the holder of the node's latch, as are `replace` and `remove`.
    pub fn insert(self, node: Node<'_>) -> Result<(), Full> {
        let hash = Hash::of(node);
        for bucket in self.buckets_from(hash) {
            if bucket.take(node, hash) {
                return Ok(());
            }
            bucket.count_passing(hash, 1);
        }
        self.buckets_from(hash).for_each(|bucket| bucket.count_passing(hash, -1));
        Err(Full)
    }

    /// The way that holds `node`, and how many buckets it passed.
    fn way_of(self, node: Node<'g>) -> (&'g AtomicPtr<Header>, usize) {
        let holds = |way: &&AtomicPtr<Header>| way.load(Relaxed) == node.as_ptr();
        let mut buckets = self.buckets_from(Hash::of(node)).zip(0..);
        let way =
            buckets.find_map(|(bucket, passed)| Some((bucket.nodes.iter().find(holds)?, passed)));
        way.expect("the table keeps its nodes")
    }

    /// Swaps a node for another with the same prefix.
    pub fn replace(self, old: Node<'g>, new: Node<'g>) {
        self.way_of(old).0.store(new.as_ptr(), Release);
    }

    pub fn remove(self, node: Node<'g>) {
        let (hash, (way, passed)) = (Hash::of(node), self.way_of(node));
        way.store(ptr::null_mut(), Release);
        self.buckets_from(hash).take(passed).for_each(|bucket| bucket.count_passing(hash, -1));
    }
}
