//! One atomic change to a table: the buckets that it holds, and the nodes that it adds.
//!
//! - Buckets are only ever tried, never waited for, so they need no order. All stay locked until the
//!   change ends.
//! - Whatever can fail comes first: locking and adding. A change that is dropped then takes its
//!   nodes out again. Relocations stay, as they alter no node.
//! - Nodes are overwritten and erased only through a [`Commit`], which cannot fail.

use std::collections::BTreeMap;
use std::ptr;

use smallvec::SmallVec;

use super::bucket::{Body, Bucket, Colour, Entry, Link, SLOTS};
use super::table::{Conflict, Locator, Table, Visit};
use crate::sync::vector::prefetch;
use crate::sync::{Held, Version};

/// The most buckets that a search for a free slot looks at.
const SEARCH_LIMIT: usize = 512;
/// Up to this many locks are searched one by one.
const FEW_LOCKS: usize = 16;

#[derive(Debug)]
pub enum Failure {
    Conflict,
    /// The table has no place for a node of a change that adds this many.
    NoRoom(usize),
}

impl From<Conflict> for Failure {
    fn from(_: Conflict) -> Self {
        Self::Conflict
    }
}

pub struct Change<'g> {
    table: Table<'g>,
    /// Each bucket held, and the version that it was locked at.
    locks: SmallVec<[(&'g Bucket, Version, Held<'g>); FEW_LOCKS]>,
    /// The versions of the first locks by address, once there are many.
    lock_index: BTreeMap<*const Bucket, Version>,
    added: SmallVec<[Locator; 4]>,
    /// How many nodes the whole change adds, at most.
    wanted: usize,
}

impl<'g> Change<'g> {
    #[inline]
    pub fn new(table: Table<'g>, wanted: usize) -> Self {
        let (locks, added) = (SmallVec::new(), SmallVec::new());
        Self { table, locks, lock_index: BTreeMap::new(), added, wanted }
    }

    /// The version at which this change locked `bucket`, if it did.
    #[inline(never)]
    fn locked_at(&mut self, bucket: &Bucket) -> Option<Version> {
        if self.locks.len() <= FEW_LOCKS {
            return self.locks.iter().find(|lock| ptr::eq(lock.0, bucket)).map(|lock| lock.1);
        }
        let unlisted = &self.locks[self.lock_index.len()..];
        self.lock_index.extend(unlisted.iter().map(|lock| (ptr::from_ref(lock.0), lock.1)));
        self.lock_index.get(&ptr::from_ref(bucket)).copied()
    }

    /// Makes sure that `bucket` is held, and gives the version that it had before.
    #[inline(always)]
    fn lock(&mut self, bucket: &'g Bucket) -> Result<Version, Conflict> {
        let version = bucket.latch.peek();
        if !version.is_free() {
            return self.locked_at(bucket).ok_or(Conflict);
        }
        self.locks.push((bucket, version, bucket.latch.try_upgrade(version).ok_or(Conflict)?));
        Ok(version)
    }

    /// Keeps a node as it was read, until the change ends.
    #[inline]
    pub fn hold(&mut self, visit: &Visit<'g>) -> Result<(), Conflict> {
        if self.lock(visit.bucket)? == visit.version { Ok(()) } else { Err(Conflict) }
    }

    /// Adds a node, and gives its colour. Without a link, it is for a jump to land on.
    #[inline(always)]
    pub fn add(&mut self, hash: u64, link: Option<Link>, body: Body) -> Result<Colour, Failure> {
        let (bucket, slot, side) = self.vacancy(hash)?;
        let places = self.table.hasher().places(hash);
        let colours =
            |side: usize| self.table.bucket_at(places[side]).colours_at(places[side], side);
        let taken = colours(0) | colours(1);
        // One of the eight slots is free, so one of the eight colours is.
        let colour = taken.trailing_ones();
        let link = link.unwrap_or(Link::landing(colour));
        bucket.set(slot, Entry::new(link, colour, body).at(places[side], side));
        self.added.push(Locator { hash, link });
        Ok(colour)
    }

    /// Puts in a node from a table with the same hasher, colour and all.
    pub fn adopt(&mut self, hash: u64, entry: Entry) -> Result<(), Failure> {
        let (bucket, slot, side) = self.vacancy(hash)?;
        bucket.set(slot, entry.at(self.table.hasher().places(hash)[side], side));
        Ok(())
    }

    /// Locks both buckets of a hash. Gives a free slot in one, and which side that is.
    #[inline(always)]
    fn vacancy(&mut self, hash: u64) -> Result<(&'g Bucket, usize, usize), Failure> {
        let [near, far] = self.table.hasher().places(hash);
        let buckets = [self.table.bucket_at(near), self.table.bucket_at(far)];
        self.lock(buckets[0])?;
        self.lock(buckets[1])?;
        // Searches try the first bucket first.
        let side = match (buckets[0].free_slots(), buckets[1].free_slots()) {
            (0, 0) => self.make_room([self.table.index_of(near), self.table.index_of(far)])?,
            (first, _) => usize::from(first == 0),
        };
        Ok((buckets[side], buckets[side].free_slot().ok_or(Conflict)?, side))
    }

    /// Frees a slot in one of two full buckets, and says in which. It searches breadth first,
    /// without locks, for the shortest chain of relocations. Of equal chains it takes one that
    /// leaves inner nodes in their first buckets.
    #[inline(never)]
    fn make_room(&mut self, full: [usize; 2]) -> Result<usize, Failure> {
        /// A bucket, to which the node in `slot` of the bucket at `from` in the queue could move.
        #[derive(Clone, Copy)]
        struct Hop {
            index: usize,
            from: usize,
            slot: usize,
        }
        let table = self.table;
        let mut queue: SmallVec<[Hop; 32]> =
            full.into_iter().map(|index| Hop { index, from: 0, slot: 0 }).collect();
        let (mut expanded, mut reached) = (0, full.len());
        loop {
            match queue.get(reached) {
                Some(hop) if table.buckets()[hop.index].free_slots() != 0 => break,
                Some(_) => reached += 1,
                None if expanded == reached || reached >= SEARCH_LIMIT => {
                    return Err(Failure::NoRoom(self.wanted));
                }
                // Two buckets at a time, so that eight misses overlap.
                None => {
                    let parents = expanded..reached.min(expanded + 2);
                    expanded = parents.end;
                    let mut front = queue.len();
                    for from in parents {
                        let source = queue[from].index;
                        for slot in 0..SLOTS {
                            let other = other_place(table, source, slot);
                            let index = other.map(|(place, _)| table.index_of(place));
                            if let Some(index) = index.filter(|index| !full.contains(index)) {
                                prefetch(&table.buckets()[index]);
                                let back = queue.len();
                                queue.push(Hop { index, from, slot });
                                queue.swap(front, back);
                                let header = table.buckets()[source].header(slot);
                                front += usize::from(!header.is_inner_at_home());
                            }
                        }
                    }
                }
            }
        }
        while reached >= full.len() {
            let Hop { from, slot, .. } = queue[reached];
            self.relocate(queue[from].index, slot)?;
            reached = from;
        }
        Ok(reached)
    }

    /// Empties a slot by moving its node, if any, to its other bucket.
    fn relocate(&mut self, index: usize, slot: usize) -> Result<(), Conflict> {
        let source = &self.table.buckets()[index];
        self.lock(source)?;
        if let Some((place, side)) = other_place(self.table, index, slot) {
            let target = self.table.bucket_at(place);
            self.lock(target)?;
            target.set(target.free_slot().ok_or(Conflict)?, source.get(slot).at(place, side));
            source.set(slot, Entry::FREE);
        }
        Ok(())
    }

    /// Keeps the added nodes. The buckets stay locked until the change is dropped.
    #[inline]
    pub fn commit(&mut self) -> Commit<'_, 'g> {
        let growth = self.added.len() as isize;
        self.added.clear();
        Commit { table: &self.table, growth }
    }
}

impl Drop for Change<'_> {
    #[inline]
    fn drop(&mut self) {
        for &locator in &self.added {
            overwrite(self.table, locator, None);
        }
    }
}

/// The place and side that the node in a slot does not use now.
#[inline]
fn other_place(table: Table<'_>, index: usize, slot: usize) -> Option<(u64, usize)> {
    let header = table.buckets()[index].header(slot);
    let side = 1 - header.side();
    (!header.is_free()).then(|| (table.hasher().places(table.hash_of(index, header))[side], side))
}

/// Replaces or erases a node whose bucket is held.
fn overwrite(table: Table<'_>, locator: Locator, entry: Option<Entry>) {
    let (bucket, slot, old) = table.find(locator).expect("a held node stays in held buckets");
    let placed = entry.map(|entry| entry.at(old.tag().into(), old.side()));
    bucket.set(slot, placed.unwrap_or(Entry::FREE));
}

/// The second half of a change. It takes only nodes that the change [holds](Change::hold).
pub struct Commit<'c, 'g> {
    table: &'c Table<'g>,
    /// Nodes added, less nodes erased.
    pub growth: isize,
}

impl Commit<'_, '_> {
    #[inline]
    pub fn set(&mut self, node: &Visit<'_>, body: Body) {
        let locator = node.locator();
        overwrite(*self.table, locator, Some(Entry::new(locator.link, node.colour(), body)));
    }

    pub fn relink(&mut self, node: &Visit<'_>, link: Link) {
        overwrite(*self.table, node.locator(), Some(Entry::new(link, node.colour(), node.body())));
    }

    pub fn erase(&mut self, node: &Visit<'_>) {
        overwrite(*self.table, node.locator(), None);
        self.growth -= 1;
    }
}
