//! One hash table of trie nodes: its memory, and how a node is found in it.
//!
//! A table is one block, a plan and then the buckets. Its size and hash never change. It always
//! holds the root, a fork of colour zero.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;

use super::bucket::{Body, Bucket, Colour, Entry, Header, Link, Name, SLOTS};
use super::hash::{Hasher, Spread};
use super::symbols::{Label, Symbol, group_of};
use crate::counters::{Event, count};
use crate::reclaim::{Arena, Block, Guard};
use crate::sync::shim::{AtomicU64, Ordering::Relaxed, global};
use crate::sync::vector::prefetch;
use crate::sync::{Chores, Version};

pub const ROOT_COLOUR: Colour = 0;
/// The buckets of one huge page, which is best cleared by one thread.
const PAGE_OF_BUCKETS: usize = 1 << 15;

/// A writer got in the way, so the operation starts again.
#[derive(Debug)]
pub struct Conflict;

/// Names a node, wherever relocation takes it.
#[derive(Clone, Copy)]
pub struct Locator {
    pub hash: u64,
    pub link: Link,
}

/// A node as it was at one version of its bucket.
#[derive(Clone, Copy)]
pub struct Visit<'g> {
    pub bucket: &'g Bucket,
    pub version: Version,
    pub entry: Entry,
    pub hash: u64,
    /// How many symbols its prefix has.
    pub depth: usize,
}

impl Visit<'_> {
    #[inline(always)]
    pub fn body(&self) -> Body {
        self.entry.body()
    }

    #[inline(always)]
    pub fn colour(&self) -> Colour {
        self.entry.header.colour()
    }

    /// Whether its bucket is still as it was read.
    #[inline(always)]
    pub fn is_current(&self) -> bool {
        self.bucket.latch.validate(self.version)
    }

    #[inline(always)]
    pub fn locator(&self) -> Locator {
        Locator { hash: self.hash, link: self.entry.header.link() }
    }
}

/// What is fixed about a table.
#[repr(align(64))]
pub struct Plan {
    hasher: Hasher,
    spread: Spread,
    buckets: usize,
    serial: u64,
}

#[derive(Clone, Copy)]
pub struct Table<'g> {
    /// Its provenance covers the buckets too.
    start: NonNull<Plan>,
    memory: PhantomData<&'g Plan>,
}

// SAFETY: it is a shared reference to a plan that never changes, and to atomics.
unsafe impl Sync for Table<'_> {}

impl<'g> Table<'g> {
    fn memory(buckets: usize) -> Layout {
        let buckets = Layout::array::<Bucket>(buckets);
        let whole = buckets.and_then(|buckets| Layout::new::<Plan>().extend(buckets));
        whole.expect("a table is smaller than the address space").0
    }

    /// A table without even a root. The hasher must [suit](Hasher::suits) its size.
    pub fn new(buckets: usize, hasher: Hasher, arena: &'g Arena, chores: &Chores) -> Self {
        global!(TABLES: AtomicU64 = AtomicU64::new(0));
        let (spread, serial) = (Spread::new(&hasher, buckets), TABLES.fetch_add(1, Relaxed));
        let start = arena.allocate(Self::memory(buckets)).cast::<Plan>();
        // SAFETY: the block is fresh, and starts with room for the plan.
        unsafe { start.write(Plan { hasher, spread, buckets, serial }) };
        let table = &Self { start, memory: PhantomData };
        chores.share_out(buckets, PAGE_OF_BUCKETS, move |piece| {
            for index in piece {
                // SAFETY: the buckets follow the plan and are as aligned. No two pieces overlap.
                unsafe { table.start.add(1).cast::<Bucket>().add(index).write(Bucket::default()) };
            }
        });
        *table
    }

    /// # Safety
    /// `start` came from [`Table::as_ptr`], and the table is not freed during `'g`.
    #[inline(always)]
    pub unsafe fn from_ptr(start: *mut Plan) -> Self {
        // SAFETY: no block is at address zero.
        Self { start: unsafe { NonNull::new_unchecked(start) }, memory: PhantomData }
    }

    #[inline(always)]
    fn plan(self) -> &'g Plan {
        // SAFETY: `new` wrote the plan, which never changes.
        unsafe { self.start.as_ref() }
    }

    #[inline(always)]
    pub fn buckets(self) -> &'g [Bucket] {
        // SAFETY: `new` wrote this many buckets after the plan. They change only through atomics.
        unsafe {
            std::slice::from_raw_parts(self.start.add(1).cast().as_ptr(), self.plan().buckets)
        }
    }

    pub fn as_ptr(self) -> *mut Plan {
        self.start.as_ptr()
    }

    /// # Safety
    /// As for [`Arena::retire`].
    pub unsafe fn retire(self, arena: &Arena, guard: &Guard) {
        let block = Block { start: self.start.cast(), layout: Self::memory(self.buckets().len()) };
        // SAFETY: the caller's promise; this is the layout that `new` used.
        unsafe { arena.retire_table(block, guard) }
    }

    #[inline(always)]
    pub fn hasher(self) -> &'g Hasher {
        &self.plan().hasher
    }

    /// A number that no other table of the process has had.
    #[inline]
    pub fn serial(self) -> u64 {
        self.plan().serial
    }

    pub fn slots(self) -> usize {
        self.buckets().len() * SLOTS
    }

    /// The number of the bucket that covers `place`.
    #[inline(always)]
    pub fn index_of(self, place: u64) -> usize {
        self.plan().spread.bucket(place)
    }

    /// The number of one of this table's buckets.
    #[inline(always)]
    pub fn number_of(self, bucket: &Bucket) -> usize {
        (std::ptr::from_ref(bucket).addr() - self.buckets().as_ptr().addr()) / size_of::<Bucket>()
    }

    #[inline(always)]
    pub fn bucket_at(self, place: u64) -> &'g Bucket {
        &self.buckets()[self.index_of(place)]
    }

    /// The place of a node in the bucket numbered `index`.
    #[inline(always)]
    pub fn place_of(self, index: usize, header: Header) -> u64 {
        self.plan().spread.place(index, header.tag())
    }

    /// The hash of a node in the bucket numbered `index`.
    #[inline]
    pub fn hash_of(self, index: usize, header: Header) -> u64 {
        self.hasher().hash_at(self.place_of(index, header), header.side())
    }

    /// Starts to load the bucket that covers `place`.
    #[inline(always)]
    pub fn prefetch_at(self, place: u64) {
        prefetch(self.buckets().as_ptr().wrapping_add(self.index_of(place)));
    }

    /// Starts to load both buckets of a hash.
    #[inline(always)]
    pub fn prefetch(self, hash: u64) {
        for place in self.hasher().places(hash) {
            self.prefetch_at(place);
        }
    }

    /// Where a node is, if it is in its bucket on `side`.
    #[inline(always)]
    fn find_on(self, side: usize, locator: Locator) -> Option<(&'g Bucket, usize, Header)> {
        let place = self.hasher().places(locator.hash)[side];
        let (bucket, name) = (self.bucket_at(place), Name::new(place, side, locator.link));
        let slot = bucket.named(name).trailing_zeros() as usize % SLOTS;
        let header = bucket.header(slot);
        header.is_named(name).then_some((bucket, slot, header))
    }

    /// Where a node is. It may miss one that is being relocated.
    #[inline(always)]
    pub fn find(self, locator: Locator) -> Option<(&'g Bucket, usize, Header)> {
        match self.find_on(0, locator) {
            None => self.find_on(1, locator),
            found => found,
        }
    }

    /// Reads a node that should be there. It waits for a writer, so the caller holds no bucket.
    #[inline(always)]
    pub fn visit(self, locator: Locator, depth: usize) -> Result<Visit<'g>, Conflict> {
        count(Event::SearchProbe);
        let (bucket, slot, header) = self.find(locator).ok_or(Conflict)?;
        let (entry, version) = bucket.read(slot, header).ok_or(Conflict)?;
        Ok(Visit { bucket, version, entry, hash: locator.hash, depth })
    }

    #[inline(always)]
    pub fn root(self) -> Locator {
        Locator { hash: self.hasher().root(), link: Link::landing(ROOT_COLOUR) }
    }

    /// The hash of a prefix with one more symbol.
    #[inline(always)]
    pub fn hash_below(self, hash: u64, symbol: Symbol) -> u64 {
        self.hasher().step(hash, group_of(symbol))
    }

    #[inline(always)]
    pub fn child_of(self, fork: &Visit<'g>, symbol: Symbol) -> Locator {
        Locator {
            hash: self.hash_below(fork.hash, symbol),
            link: Link::child(fork.colour(), symbol),
        }
    }

    #[inline(always)]
    pub fn landing_of(self, jump: &Visit<'g>, label: Label, colour: Colour) -> Locator {
        Locator { hash: self.hasher().extend(jump.hash, label), link: Link::landing(colour) }
    }

    /// Reads the child that a fork has for `symbol`.
    pub fn child(self, fork: &Visit<'g>, symbol: Symbol) -> Result<Visit<'g>, Conflict> {
        self.visit_below(fork, self.child_of(fork, symbol), 1)
    }

    /// Reads the node on which a jump lands.
    pub fn landing(
        self,
        jump: &Visit<'g>,
        label: Label,
        colour: Colour,
    ) -> Result<Visit<'g>, Conflict> {
        self.visit_below(jump, self.landing_of(jump, label, colour), label.len())
    }

    #[inline(always)]
    fn visit_below(
        self,
        parent: &Visit<'g>,
        locator: Locator,
        symbols: usize,
    ) -> Result<Visit<'g>, Conflict> {
        self.prefetch(locator.hash);
        let visit = self.visit(locator, parent.depth + symbols)?;
        // Colours are reused, so the locator means this child only while the parent is unchanged.
        if parent.is_current() { Ok(visit) } else { Err(Conflict) }
    }
}
