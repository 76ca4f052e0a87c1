//! The hash table of trie nodes: buckets of one cache line, searched by 16-bit tags.
//!
//! - A node sits in the first bucket from its home on that had room, and never moves. Each bucket
//!   that it passed counts it, so a search knows when to stop. Any number of hashes may be equal.
//! - The table is never full. It is resized by filling a new one, while readers use the old.
//! - Readers may run beside the one writer. They find every node that is present throughout.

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
        Self::new(node.crc, node.len())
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
        let passed = self.lanes.get(hash.count_lane());
        if passed != SATURATED {
            self.lanes.set(hash.count_lane(), passed.wrapping_add_signed(change));
        }
    }

    fn way_of(&self, node: *mut Header) -> Option<usize> {
        self.nodes.iter().position(|way| way.load(Relaxed) == node)
    }
}

/// A power of two of buckets. They and their nodes stay allocated for `'g`.
#[derive(Clone, Copy)]
pub struct Table<'g>(&'g [Bucket]);

/// A table in one word: the address of its buckets, and in the low bits the logarithm of their
/// number.
pub struct Current(AtomicPtr<Bucket>);

impl Current {
    pub fn new(arena: &Arena) -> Self {
        Self(AtomicPtr::new(Self::allocate(1, arena)))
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
        // Acquire pairs with the Release in `fit`.
        let (first, buckets) = Self::unpack(self.0.load(Acquire));
        // SAFETY: `allocate` made the buckets, and a table is retired only once it is replaced.
        Table(unsafe { slice::from_raw_parts(first, buckets) })
    }

    /// Resizes the table if it does not suit `nodes` nodes, and then gives the old one to retire.
    ///
    /// # Safety
    /// The caller holds the trie's lock, and the table has no more than `nodes` nodes.
    pub unsafe fn fit(&self, nodes: usize, arena: &Arena) -> Option<Block> {
        /// How many buckets ahead the nodes start to load.
        const AHEAD: usize = 4;
        let (start, buckets) = Self::unpack(self.0.load(Relaxed));
        if (buckets..=buckets * MOST_IN_BUCKET).contains(&nodes.max(1)) {
            return None;
        }
        let word = Self::allocate(nodes.div_ceil(MOST_IN_BUCKET - 1).next_power_of_two(), arena);
        // SAFETY: the lock keeps both tables, and every node, from being retired.
        let (old, new) = unsafe { (self.get(), Self(AtomicPtr::new(word)).get()) };
        for index in 0..buckets {
            old.nodes_of(index + AHEAD).for_each(|node| prefetch(node.as_ptr().as_ptr()));
            old.nodes_of(index).for_each(|node| new.insert(node));
        }
        self.0.store(word, Release);
        NonNull::new(ptr::slice_from_raw_parts_mut(start, buckets)).map(Block::of_slice)
    }
}

impl<'g> Table<'g> {
    pub fn slots(self) -> usize {
        self.0.len() * WAYS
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
        // Acquire pairs with the Releases in `insert` and `replace`.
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

    /// The first way from the home of `hash` on that holds `held`. The buckets before it count
    /// `change` more nodes as having passed.
    fn reach(self, hash: Hash, held: *mut Header, change: i8) -> (&'g Bucket, usize) {
        let try_bucket = |distance| {
            let bucket = self.bucket(hash, distance);
            let way = bucket.way_of(held);
            if way.is_none() {
                bucket.count_passing(hash, change);
            }
            Some((bucket, way?))
        };
        (0..self.0.len()).find_map(try_bucket).expect("the table has room, and keeps its nodes")
    }

    /// For the holder of the lock, as are `replace` and `remove`.
    pub fn insert(self, node: Node<'g>) {
        let hash = Hash::of(node);
        let (bucket, way) = self.reach(hash, ptr::null_mut(), 1);
        bucket.nodes[way].store(node.as_ptr().as_ptr(), Release);
        bucket.lanes.set_pair(way, hash.tag());
    }

    /// Swaps a node for another with the same prefix.
    pub fn replace(self, old: Node<'g>, new: Node<'g>) {
        let (bucket, way) = self.reach(Hash::of(old), old.as_ptr().as_ptr(), 0);
        bucket.nodes[way].store(new.as_ptr().as_ptr(), Release);
    }

    pub fn remove(self, node: Node<'g>) {
        let (bucket, way) = self.reach(Hash::of(node), node.as_ptr().as_ptr(), -1);
        bucket.nodes[way].store(ptr::null_mut(), Relaxed);
    }
}
