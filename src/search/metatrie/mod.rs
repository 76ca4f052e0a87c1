//! Wormhole's MetaTrie: a byte-wise trie of the anchors, whose nodes are found by hashing.
//!
//! - There is one node for each distinct prefix of an anchor. All but the root are in the table.
//! - Writers take turns under one lock. Readers take none, and check what they read: the node that
//!   they end at must have a prefix of the key, and no child for its next byte.
//! - A token leaves every node before its removal returns, and a node leaves the table before it is
//!   retired. So whatever a reader meets was in the trie during its call.

mod check;
mod node;
mod search;
mod table;
#[cfg(all(test, not(loom)))]
mod tests;
mod write;

use std::marker::PhantomData;
use std::ptr::NonNull;

use crossbeam_utils::CachePadded;
use node::{Header, LONGEST_COPY, Node, Parts};
use search::{Tags, View};

use super::{Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::key::shape::{Bytes, Shape, WORD_LEN, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::crc::Crc32c;
use crate::sync::shim::{AtomicUsize, Ordering::Relaxed};
use crate::sync::{Latch, OPTIMISTIC_TRIES, Olc, Rcu};

/// Wormhole's hashed trie of anchors.
///
/// Every prefix of every anchor is in a hash table, so a binary search on prefix lengths finds a
/// key's node. The number of probes grows with the logarithm of the anchors' length, and not with
/// their number. Writers take turns, and each distinct prefix takes a node, so it suits layouts
/// with many keys in a node better than [`Single`](crate::data::Single).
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

/// What only writers use, away from the cache line that every search reads.
#[derive(Default)]
struct Ledger {
    latch: Latch,
    /// How many nodes the table holds.
    nodes: AtomicUsize,
    /// How many of them have a prefix of 1, 2, 4, ... bytes.
    nodes_at_step: [AtomicUsize; u16::BITS as usize],
}

pub struct Trie<Sh> {
    root: NonNull<Header>,
    table: table::Current,
    longest_step: AtomicUsize,
    hasher: Hasher,
    /// The longest prefix that a node copies.
    longest_copy: usize,
    ledger: CachePadded<Ledger>,
    shape: PhantomData<Sh>,
}

// SAFETY: the nodes change only through atomics, and live in an arena that outlives the trie.
unsafe impl<Sh> Send for Trie<Sh> {}
// SAFETY: as for `Send`.
unsafe impl<Sh> Sync for Trie<Sh> {}

impl<Sh: Shape> Trie<Sh> {
    #[inline(always)]
    fn view<'g>(&'g self, _: &'g Guard) -> View<'g, Sh> {
        // SAFETY: the root is never retired, and the guard keeps whatever is retired from now on.
        let (root, table) = unsafe { (Node::from_ptr(self.root), self.table.get()) };
        let longest_step = self.longest_step.load(Relaxed);
        View { root, table, hasher: self.hasher, longest_step, shape: PhantomData }
    }

    /// Searches again without trusting tags, and after a few tries keeps writers out.
    #[cold]
    #[inline(never)]
    fn seek_with_care(&self, key: &[u8], guard: &Guard) -> Token {
        let mut tries = 0;
        loop {
            count(Event::Restart);
            tries += 1;
            let _shared = (tries >= OPTIMISTIC_TRIES).then(|| self.ledger.latch.share());
            if let Some(token) = self.view(guard).owner(key, Tags::Checked) {
                return token;
            }
        }
    }
}

// SAFETY: a search gives a token of a node that was in the trie during the call. A removal takes
// its token out of every node that stays, and the others out of the table, before it returns.
unsafe impl<Sh: Shape> Layer for Trie<Sh> {
    type Shape = Sh;

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        // A CRC with only some bits cleared would depend on where its input was cut.
        let mask = if settings.hash_mask == u64::MAX { u32::MAX } else { 0 };
        let hasher = Hasher { crc: Crc32c::detect(), seed: settings.seed as u32, mask };
        let root = Parts {
            prefix: &[],
            crc: hasher.seed,
            tokens: [head; 3],
            sole_child: None,
            has_copy: true,
            has_bitmap: true,
        };
        Self {
            root: Node::new(root, arena).as_ptr(),
            table: table::Current::new(arena),
            longest_step: AtomicUsize::new(0),
            hasher,
            longest_copy: if settings.anchors_are_keys { 2 * WORD_LEN } else { LONGEST_COPY },
            ledger: CachePadded::default(),
            shape: PhantomData,
        }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        let owner = self.view(guard).owner(key, Tags::Trusted);
        owner.unwrap_or_else(|| self.seek_with_care(key, guard))
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        self.view(guard).owners(keys, |index, owner| {
            found(index, owner.unwrap_or_else(|| self.seek_with_care(keys[index], guard)));
        });
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        let _held = self.ledger.latch.lock();
        // SAFETY: the caller's promise, and the trie is locked.
        unsafe { self.add(token, arena, guard) }
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        let _held = self.ledger.latch.lock();
        // SAFETY: the caller's promise, and the trie is locked.
        unsafe { self.drop_anchor(token, arena, guard) }
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        let filled = self.ledger.nodes.load(Relaxed);
        Occupancy { nodes: filled + 1, slots: self.view(guard).table.slots(), filled }
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let _shared = self.ledger.latch.share();
        self.census(guard)
    }
}

#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(olc: MetaTrie<Olc>);
#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(rcu: MetaTrie<Rcu>);
