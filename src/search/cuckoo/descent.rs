//! The fast way down, with the buckets of the next prefixes already on their way from memory.
//!
//! - It prefetches only first buckets, where most nodes are. A prefetch holds up the processor until
//!   its page is looked up, so they go out in bursts, whose look-ups overlap.
//! - A node is validated once, after its child was read. That shows both that it was read whole and
//!   that the child was its own. Until then it may be torn, and only steers.
//! - It remembers the last few nodes, and gives up at a conflict.

use super::bucket::{Body, Bucket, Link};
use super::symbols::{END, GROUP_BITS, Symbol, Symbols};
use super::table::{Conflict, Locator, ROOT_COLOUR, Table, Visit};
use crate::counters::{Event, count};
use crate::search::Token;
use crate::sync::Version;

/// How many prefixes are hashed at a time. Their groups fill five bytes.
const STRIDE: usize = 8;
const RING: usize = 32;
const TRAIL: usize = 8;

/// Where a node was read, and at which version. It may outlive its table.
#[derive(Clone, Copy)]
struct Mark {
    bucket: usize,
    version: Version,
    hash: u64,
    depth: u32,
    slot: u32,
}

/// The last nodes of a key's path.
#[derive(Clone, Copy)]
pub struct Trail {
    marks: [Mark; TRAIL],
    /// How many nodes the whole path has.
    passed: usize,
}

impl Trail {
    #[inline(always)]
    fn visit<'g>(&self, table: Table<'g>, number: usize) -> Result<Visit<'g>, Conflict> {
        let Mark { bucket, version, hash, depth, slot } = self.marks[number % TRAIL];
        let bucket = &table.buckets()[bucket];
        let entry = bucket.get(slot as usize);
        let visit = Visit { bucket, version, entry, hash, depth: depth as usize };
        if visit.is_current() { Ok(visit) } else { Err(Conflict) }
    }

    /// The last node, if it is unchanged. `table` is the one that was searched.
    #[inline(always)]
    pub fn last<'g>(&self, table: Table<'g>) -> Result<Visit<'g>, Conflict> {
        self.visit(table, self.passed - 1)
    }

    /// The nodes before the last, from the nearest.
    #[inline(always)]
    pub fn above<'g>(&self, table: Table<'g>) -> impl Iterator<Item = Result<Visit<'g>, Conflict>> {
        let numbers = self.passed.saturating_sub(TRAIL)..self.passed - 1;
        numbers.rev().map(move |number| self.visit(table, number))
    }

    /// The floor or its right neighbour; `None` if it takes the careful way to tell.
    #[inline(always)]
    pub fn hint(&self, table: Table<'_>, key: &[u8]) -> Option<Token> {
        match self.last(table).ok()?.body() {
            Body::Leaf(token) => Some(token),
            _ => self.climb(table, Symbols::of(key)),
        }
    }

    /// The floor of a key whose path ends at no leaf, if it lies under the trail.
    #[inline(never)]
    pub fn climb(&self, table: Table<'_>, key: Symbols<'_>) -> Option<Token> {
        for number in (self.passed.saturating_sub(TRAIL)..self.passed).rev() {
            if let Some(floor) = table.left_of(&self.visit(table, number).ok()?, key).ok()? {
                return Some(floor);
            }
        }
        None
    }
}

/// What a descent remembers.
pub struct Notes {
    /// The hashes and last groups of the prefixes near it, at their length less one.
    hashes: [u64; RING],
    groups: [u8; RING],
    pub trail: Trail,
}

impl Notes {
    #[inline(always)]
    pub fn new(table: Table<'_>, root: &Root<'_>) -> Self {
        let (bucket, hash) = (table.number_of(root.bucket), table.root().hash);
        let mark = Mark { bucket, version: root.version, hash, depth: 0, slot: root.slot as u32 };
        let trail = Trail { marks: [mark; TRAIL], passed: 1 };
        Self { hashes: [0; RING], groups: [0; RING], trail }
    }
}

/// Where the root was at one version of its bucket.
pub struct Root<'g> {
    bucket: &'g Bucket,
    version: Version,
    slot: usize,
}

impl<'g> Root<'g> {
    #[inline(always)]
    pub fn of(table: Table<'g>) -> Option<Self> {
        let (bucket, slot, header) = table.find(table.root())?;
        Some(Self { bucket, version: bucket.read(slot, header)?.1, slot })
    }
}

/// A descent prefetches `burst` more prefixes whenever it has fewer than `lead` on their way, the
/// next one to be read included. Without a burst, prefetching is left to its caller.
#[derive(Clone, Copy)]
pub struct Pace {
    pub lead: usize,
    pub burst: usize,
}

pub enum Step {
    Down,
    /// The trail is complete. Its last node is not yet validated.
    Arrived,
}

pub struct Descent<'k, 'g> {
    key: Symbols<'k>,
    /// The node last read.
    parent: (&'g Bucket, Version),
    /// The node to read next, and its depth.
    link: Link,
    depth: usize,
    /// The lengths of the longest prefixes hashed and prefetched.
    hashed: usize,
    fetched: usize,
}

impl<'k, 'g> Descent<'k, 'g> {
    #[inline(always)]
    pub fn start(
        (table, root): (Table<'g>, &Root<'g>),
        key: &'k [u8],
        pace: Pace,
        notes: &mut Notes,
    ) -> Self {
        debug_assert!(pace.lead > 0 && pace.lead + pace.burst + STRIDE < RING);
        let (key, parent) = (Symbols::of(key), (root.bucket, root.version));
        notes.hashes[RING - 1] = table.root().hash;
        let link = Link::child(ROOT_COLOUR, key.at(0));
        let mut descent = Self { key, parent, link, depth: 1, hashed: 0, fetched: 0 };
        descent.look_ahead(table, pace, notes);
        descent
    }

    /// The hash of the node to read next.
    #[inline(always)]
    pub fn next_hash(&self, notes: &Notes) -> u64 {
        notes.hashes[(self.depth - 1) % RING]
    }

    #[inline(always)]
    fn look_ahead(&mut self, table: Table<'_>, pace: Pace, notes: &mut Notes) {
        if pace.burst == 0 {
            self.hash_past(self.depth, table, notes);
        } else if self.fetched + 1 < self.depth + pace.lead {
            // No node lies inside a jump, and few past the last group.
            let (first, last) = (self.fetched.max(self.depth - 1), self.key.groups().max(1) - 1);
            self.fetched = first + pace.burst;
            self.hash_past(self.fetched.min(last + 1), table, notes);
            for index in first..self.fetched {
                table.prefetch_at(notes.hashes[index.min(last) % RING]);
            }
        }
    }

    /// Hashes a prefix longer than `depth`, since a fork at that depth needs the next group.
    #[inline(always)]
    fn hash_past(&mut self, depth: usize, table: Table<'_>, notes: &mut Notes) {
        while self.hashed <= depth {
            let mut hash = notes.hashes[self.hashed.wrapping_sub(1) % RING];
            let (window, first) =
                (self.key.window(self.hashed), self.hashed % RING / STRIDE * STRIDE);
            for index in 0..STRIDE {
                let group =
                    window.rotate_left(((index + 1) * GROUP_BITS) as u32) % (1 << GROUP_BITS);
                hash = table.hasher().step(hash, group);
                (notes.hashes[first + index], notes.groups[first + index]) = (hash, group as u8);
            }
            self.hashed += STRIDE;
        }
    }

    /// Reads one node.
    #[inline(always)]
    pub fn step(
        &mut self,
        table: Table<'g>,
        pace: Pace,
        notes: &mut Notes,
    ) -> Result<Step, Conflict> {
        count(Event::SearchProbe);
        let (depth, hash) = (self.depth, self.next_hash(notes));
        let mut number = table.index_of(hash);
        let mut bucket = &table.buckets()[number];
        let mut version = bucket.latch.peek();
        let mut slot = bucket.slot_of(hash, 0, self.link);
        if slot.is_none() || !version.is_free() {
            std::hint::cold_path();
            let locator = Locator { hash, link: self.link };
            let Some(found) = look_again(table, locator, &notes.trail)? else {
                return Ok(Step::Arrived);
            };
            (bucket, version, slot) = (found.0, found.1, Some(found.2));
            number = table.number_of(bucket);
        }
        let slot = slot.ok_or(Conflict)?;
        let (header, jump) = (bucket.header(slot), bucket.as_jump(slot));
        if !self.parent.0.latch.validate(self.parent.1) {
            return Err(Conflict);
        }
        self.parent = (bucket, version);
        let trail = &mut notes.trail;
        trail.marks[trail.passed % TRAIL] =
            Mark { bucket: number, version, hash, depth: depth as u32, slot: slot as u32 };
        trail.passed += 1;
        if header.is_fork() {
            let next = Symbol::from(notes.groups[depth % RING]) + 1;
            let symbol = if depth < self.key.groups() { next } else { END };
            (self.link, self.depth) = (Link::child(header.colour(), symbol), depth + 1);
        } else if header.is_jump() && self.key.follows(depth, jump.0) {
            (self.link, self.depth) = (Link::landing(jump.1), depth + jump.0.len());
        } else {
            return Ok(Step::Arrived);
        }
        self.look_ahead(table, pace, notes);
        Ok(Step::Down)
    }
}

/// Finds the child of the trail's last node when its first bucket is locked or lacks it. `None` if
/// there is no such child.
#[inline(never)]
fn look_again<'g>(
    table: Table<'g>,
    locator: Locator,
    trail: &Trail,
) -> Result<Option<(&'g Bucket, Version, usize)>, Conflict> {
    if let Body::Fork { children, .. } = trail.last(table)?.body()
        && !children.has(locator.link.symbol())
    {
        return Ok(None);
    }
    let (bucket, slot, header) = table.find(locator).ok_or(Conflict)?;
    Ok(Some((bucket, bucket.read(slot, header).ok_or(Conflict)?.1, slot)))
}
