//! The fast way down, with the buckets of the next prefixes already on their way from memory.
//!
//! It passes a fork on its header alone, and does not look back at parents. A race can at worst lead
//! it to another node of the same hash, and so to a poor hint. A token is only ever taken from a
//! validated read.

use super::bucket::{Body, Link};
use super::symbols::{END, GROUP_BITS, Symbols, first_symbol, group_of};
use super::table::{Locator, ROOT_COLOUR, Table};
use crate::search::Token;

const RING: usize = 16;
const TRAIL: usize = 8;

/// What a descent remembers.
#[derive(Default)]
pub struct Notes {
    /// The hashes and last symbols of the prefixes near it, at their length less one.
    hashes: [u64; RING],
    symbols: [u8; RING],
    /// The link and the depth of each of the last nodes that it read, and its hash.
    trail: [(Link, u32, u64); TRAIL],
}

pub enum Step {
    Down,
    /// The floor or its right neighbour; `None` if it takes the careful way to tell.
    Arrived(Option<Token>),
}

/// A reader that keeps at least `LEAD` prefixes prefetched, the next one to be read included. It
/// hashes and prefetches `STRIDE` of them at a time.
pub struct Descent<'k, const LEAD: usize, const STRIDE: usize> {
    key: Symbols<'k>,
    /// The node to read next, and its depth.
    link: Link,
    depth: usize,
    /// The length of the longest prefix hashed.
    hashed: usize,
    /// How many nodes it has passed, the root included.
    passed: usize,
}

impl<'k, const LEAD: usize, const STRIDE: usize> Descent<'k, LEAD, STRIDE> {
    #[inline(always)]
    pub fn start(table: Table<'_>, key: &'k [u8], notes: &mut Notes) -> Self {
        const { assert!(LEAD >= 2 && LEAD + STRIDE <= RING && RING.is_multiple_of(STRIDE)) };
        let (key, root) = (Symbols::of(key), table.root());
        notes.hashes[RING - 1] = root.hash;
        notes.trail[0] = (root.link, 0, root.hash);
        let link = Link::child(ROOT_COLOUR, key.at(0));
        let mut descent = Self { key, link, depth: 1, hashed: 0, passed: 1 };
        descent.look_ahead(table, notes);
        descent
    }

    #[inline(always)]
    fn look_ahead(&mut self, table: Table<'_>, notes: &mut Notes) {
        while self.hashed + 1 < self.depth + LEAD {
            let mut hash = notes.hashes[self.hashed.wrapping_sub(1) % RING];
            let (window, first) =
                (self.key.window(self.hashed), self.hashed / STRIDE * STRIDE % RING);
            let hashes: &mut [u64] = &mut notes.hashes[first..][..STRIDE];
            for (index, prefix) in hashes.iter_mut().enumerate() {
                let symbol = first_symbol(window << (index * GROUP_BITS));
                hash = table.hasher().step(hash, group_of(symbol));
                (*prefix, notes.symbols[first + index]) = (hash, symbol as u8);
            }
            // No node lies inside a jump, or past the end of the key.
            if self.hashed + STRIDE >= self.depth && self.hashed <= self.key.groups() {
                for &hash in &*hashes {
                    table.prefetch(hash);
                }
            }
            self.hashed += STRIDE;
        }
    }

    /// Reads one node.
    #[inline(always)]
    pub fn step(&mut self, table: Table<'_>, notes: &mut Notes) -> Step {
        let (depth, link) = (self.depth, self.link);
        let hash = notes.hashes[(depth - 1) % RING];
        let Some((bucket, slot, header)) = table.find(Locator { hash, link }) else {
            return Step::Arrived(climb(table, self.key, notes, self.passed));
        };
        notes.trail[self.passed % TRAIL] = (link, depth as u32, hash);
        self.passed += 1;
        if header.is_fork() {
            let has_more = depth < self.key.groups();
            let symbol = if has_more { notes.symbols[depth % RING].into() } else { END };
            (self.link, self.depth) = (Link::child(header.colour(), symbol), depth + 1);
        } else {
            match bucket.read(slot, header).map(|(entry, _)| entry.body()) {
                Some(Body::Jump { label, landing }) if self.key.follows(depth, label) => {
                    (self.link, self.depth) = (Link::landing(landing), depth + label.len());
                }
                Some(Body::Leaf(token)) => return Step::Arrived(Some(token)),
                _ => return Step::Arrived(climb(table, self.key, notes, self.passed)),
            }
        }
        self.look_ahead(table, notes);
        Step::Down
    }
}

/// The floor of a key that leaves the trie at the end of its trail, if it lies under the trail.
#[inline(never)]
fn climb(table: Table<'_>, key: Symbols<'_>, notes: &Notes, passed: usize) -> Option<Token> {
    for number in (passed.saturating_sub(TRAIL)..passed).rev() {
        let (link, depth, hash) = notes.trail[number % TRAIL];
        let visit = table.visit(Locator { hash, link }, depth as usize).ok()?;
        // If the key goes on after all, the descent missed a node that was moving or changing.
        if number + 1 == passed
            && (matches!(visit.body(), Body::Leaf(_)) || table.beyond(&visit, key).is_some())
        {
            return None;
        }
        if let Some(floor) = table.left_of(&visit, key).ok()? {
            return Some(floor);
        }
    }
    None
}
