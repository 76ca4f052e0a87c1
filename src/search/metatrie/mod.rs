//! Wormhole's MetaTrie: a byte-wise trie of the anchors, whose nodes are found by hashing.
//!
//! - The table has the root, and one node for each other prefix that an anchor extends. An anchor
//!   that none extends is only a child in its parent.
//! - Writers pass the gate side by side and lock the nodes that they change. Resizing closes it.
//! - Readers take no lock, and check that the node that they end at has a prefix of the key.
//! - A token leaves every node in the table before its removal returns, and a node leaves the table
//!   before it is retired. So whatever a reader meets was in the trie during its call.

mod check;
mod node;
mod search;
mod table;
#[cfg(all(test, not(loom)))]
mod tests;
mod write;

use std::marker::PhantomData;

use crossbeam_utils::CachePadded;
use node::{LONGEST_COPY, Node, Parts};
use search::{View, slot_for};
use write::Change;

use super::{Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::key::shape::{Bytes, Shape, WORD_LEN, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::crc::Crc32c;
use crate::sync::shim::{AtomicUsize, Ordering::Relaxed};
use crate::sync::{Gate, Olc, Rcu};

/// Wormhole's hashed trie of anchors.
///
/// The prefixes of the anchors are in a hash table, so a binary search on prefix lengths finds a
/// key's node. The number of probes grows with the logarithm of the anchors' length, and not with
/// their number. Each distinct prefix takes a node, so it suits layouts with many keys in a node
/// better than [`Single`](crate::data::Single).
#[derive(Debug)]
pub struct MetaTrie<P = Olc>(PhantomData<P>);

impl Layers for MetaTrie<Olc> {
    type ForWords = Trie<Words>;
    type ForBytes = Trie<Bytes>;
}

impl Layers for MetaTrie<Rcu> {
    type ForWords = TwoCopies<Trie<Words>>;
    type ForBytes = TwoCopies<Trie<Bytes>>;
}

/// An anchor as the trie has it. Against keys of eight bytes, a word without its trailing zeros
/// compares just as the whole word does.
fn spelling<Sh: Shape>(anchor: &[u8]) -> &[u8] {
    let padding = anchor.iter().rev().take_while(|&&byte| Sh::IS_WORD && byte == 0).count();
    &anchor[..anchor.len() - padding]
}

#[derive(Clone, Copy)]
struct Hasher {
    crc: Crc32c,
    /// The CRC of the empty prefix.
    seed: u32,
    /// For tests: all ones, or zero to make all prefixes of one length collide.
    mask: u32,
}

impl Hasher {
    #[inline(always)]
    fn extend(self, crc: u32, bytes: &[u8]) -> u32 {
        self.crc.extend(crc, bytes) & if cfg!(feature = "__testing") { self.mask } else { u32::MAX }
    }
}

/// The greatest power of two that is not above `len`, or zero.
fn step_for(len: usize) -> usize {
    len.checked_ilog2().map_or(0, |power| 1 << power)
}

pub struct Trie<Sh> {
    table: table::Current,
    /// Where searches start. It rises with the longest node, and falls only in a resizing.
    longest_step: AtomicUsize,
    hasher: Hasher,
    /// The longest prefix that a node copies.
    longest_copy: usize,
    /// It counts all nodes but the root.
    gate: CachePadded<Gate>,
    shape: PhantomData<Sh>,
}

impl<Sh: Shape> Trie<Sh> {
    #[inline(always)]
    fn view<'g>(&'g self, _: &'g Guard) -> View<'g, Sh> {
        // SAFETY: the guard keeps whatever is retired from now on.
        let table = unsafe { self.table.get() };
        let longest_step = self.longest_step.load(Relaxed);
        View { table, hasher: self.hasher, longest_step, shape: PhantomData }
    }

    /// Searches again without trusting tags.
    #[cold]
    #[inline(never)]
    fn seek_with_care(&self, key: &[u8], guard: &Guard) -> Token {
        count(Event::Restart);
        let stem = self.view(guard).stem(key);
        stem.token(slot_for(stem, key, stem.len()))
    }

    /// For whoever has closed the gate.
    fn nodes(&self) -> usize {
        self.gate.nodes() + 1
    }

    /// Lets searches reach a node of `len` bytes.
    fn admit_length(&self, len: usize) {
        // Every reader shares this word's cache line.
        if self.longest_step.load(Relaxed) < step_for(len) {
            self.longest_step.fetch_max(step_for(len), Relaxed);
        }
    }

    /// Counts a writer's new nodes, and says whether the table seems to need resizing.
    fn count_nodes(&self, growth: isize, guard: &Guard) -> bool {
        /// All shards together then hold back less than a node for each bucket.
        const SLOTS_PER_UNREPORTED: usize = 256;
        let table = self.view(guard).table;
        let report = || self.gate.count(growth, table.slots() / SLOTS_PER_UNREPORTED);
        growth != 0 && report().is_some_and(|nodes| !table.suits(nodes + 1))
    }

    /// Closes the gate, makes the table suit its nodes and `more`, and runs `then` before it opens.
    ///
    /// # Safety
    /// `arena` is the trie's.
    #[cold]
    unsafe fn fit_table(&self, more: usize, then: impl FnOnce(), arena: &Arena, guard: &Guard) {
        let _closed = self.gate.close();
        let nodes = self.nodes() + more;
        if !self.view(guard).table.suits(nodes) {
            // SAFETY: the gate is closed, so the count is exact. The old table has been replaced.
            unsafe {
                let (old, longest) = self.table.resize(nodes, arena);
                self.longest_step.store(step_for(longest), Relaxed);
                arena.retire_table(old, guard);
            }
        }
        then();
    }
}

// SAFETY: a search gives a token of a node that was in the trie during the call. A removal takes
// its token out of every node that stays, and the others out of the table, before it returns.
unsafe impl<Sh: Shape> Layer for Trie<Sh> {
    type Shape = Sh;

    const CUT_REACH: usize = 3;

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        // A CRC with only some bits cleared would depend on where its input was cut.
        let mask = if settings.hash_mask == u64::MAX { u32::MAX } else { 0 };
        let hasher = Hasher { crc: Crc32c::detect(), seed: settings.seed as u32, mask };
        let longest_copy = if settings.anchors_are_keys { 2 * WORD_LEN } else { LONGEST_COPY };
        let root =
            Parts { prefix: &[], crc: hasher.seed, longest_copy, floor: head, children: &[] };
        Self {
            table: table::Current::new(Node::new(root, arena), arena),
            longest_step: AtomicUsize::new(0),
            hasher,
            longest_copy,
            gate: CachePadded::default(),
            shape: PhantomData,
        }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        self.view(guard).owner(key).unwrap_or_else(|| self.seek_with_care(key, guard))
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        self.view(guard).owners(keys, |index, owner| {
            found(index, owner.unwrap_or_else(|| self.seek_with_care(keys[index], guard)));
        });
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promises. `add` runs inside the gate, and succeeds once.
        unsafe {
            let change = Change::new(self, token, arena, guard);
            let add = || change.add().map(|growth| self.count_nodes(growth, guard));
            match self.gate.pass(add) {
                Ok(false) => {}
                Ok(true) => self.fit_table(0, || (), arena, guard),
                Err(table::Full) => {
                    let add_alone = || _ = add().expect("the table has room for the whole anchor");
                    self.fit_table(change.most_new_nodes(), add_alone, arena, guard);
                }
            }
        }
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promises, and `remove` runs inside the gate.
        unsafe {
            let change = Change::new(self, token, arena, guard);
            if self.gate.pass(|| self.count_nodes(change.remove(), guard)) {
                self.fit_table(0, || (), arena, guard);
            }
        }
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        let nodes = self.gate.estimate() + 1;
        Occupancy { nodes, slots: self.view(guard).table.slots(), filled: nodes }
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let _closed = self.gate.close();
        self.census(guard)
    }
}

#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(olc: MetaTrie<Olc>);
#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(rcu: MetaTrie<Rcu>);
