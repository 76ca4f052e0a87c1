//! Finding a key's owner: a binary search for the longest prefix of the key that the trie has, and
//! then at most one look at a sibling.
//!
//! The search settles the length bit by bit from the top. So each probe extends the CRC of the last
//! match by a power of two of bytes, and the last three are one instruction each.

use std::marker::PhantomData;

use super::Hasher;
use super::node::{Node, Route};
use super::table::{Hash, Table};
use crate::key::shape::{Shape, WORD_LEN};
use crate::search::{BATCH, Token};

/// How many whole words of a key have their buckets loaded ahead.
const WORDS_AHEAD: usize = 12;

/// The trie as one operation sees it.
pub struct View<'g, Sh> {
    pub root: Node<'g>,
    pub table: Table<'g>,
    pub hasher: Hasher,
    /// The greatest power of two that some anchor's length reaches, or zero.
    pub longest_step: usize,
    pub shape: PhantomData<Sh>,
}

/// A prefix of a key, and the node that is taken to have it.
#[derive(Clone, Copy)]
pub struct Match<'g> {
    pub node: Node<'g>,
    pub len: usize,
    pub crc: u32,
}

/// How a search treats a matching tag.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tags {
    /// As proof, until the longest match is compared with the key.
    Trusted,
    /// As a reason to compare the node's prefix with the key.
    Checked,
}

impl<'g, Sh: Shape> View<'g, Sh> {
    #[inline(always)]
    fn start(&self) -> Match<'g> {
        Match { node: self.root, len: 0, crc: self.hasher.seed }
    }

    /// The CRC and the hash of `matched` with `bytes` added.
    #[inline(always)]
    fn extended(&self, matched: Match<'g>, bytes: &[u8]) -> (u32, Hash) {
        let crc = self.hasher.extend(matched.crc, bytes);
        (crc, Hash::new(crc, matched.len + bytes.len()))
    }

    /// Makes `matched` longer by `step` bytes, if the trie has that prefix of `key`.
    #[inline(always)]
    fn probe(&self, matched: &mut Match<'g>, key: &[u8], step: usize, tags: Tags) {
        let Some(bytes) = key[matched.len..].get(..step) else { return };
        let ((crc, hash), len) = (self.extended(*matched, bytes), matched.len + step);
        let accept = |node: Node<'g>| tags == Tags::Trusted || node.spells::<Sh>(key, len, None);
        if let Some(node) = self.table.find(hash, accept) {
            *matched = Match { node, len, crc };
            if step < WORD_LEN {
                // This close to the end, the match may well be the longest.
                node.prefetch::<Sh>(len);
            }
        }
    }

    /// Starts to load the buckets of the next `most` prefixes, each `STEP` longer than the last. A
    /// binary search among them then waits for memory once, and not at every probe.
    #[inline(always)]
    fn prefetch_steps<const STEP: usize>(&self, mut from: Match<'g>, key: &[u8], most: usize) {
        for bytes in key[from.len..].as_chunks::<STEP>().0.iter().take(most) {
            let (crc, hash) = self.extended(from, bytes);
            self.table.prefetch(hash);
            (from.len, from.crc) = (from.len + STEP, crc);
        }
    }

    #[inline(always)]
    pub fn longest_match(&self, key: &[u8], tags: Tags) -> Match<'g> {
        let mut matched = self.start();
        let longest = (2 * self.longest_step).saturating_sub(1);
        if self.longest_step >= WORD_LEN {
            self.prefetch_steps::<WORD_LEN>(matched, key, WORDS_AHEAD.min(longest / WORD_LEN));
            let mut step = if Sh::IS_WORD { WORD_LEN } else { self.longest_step };
            while step >= WORD_LEN {
                self.probe(&mut matched, key, step, tags);
                step /= 2;
            }
        }
        self.prefetch_steps::<1>(matched, key, longest.min(WORD_LEN - 1));
        if self.longest_step >= 4 {
            self.probe(&mut matched, key, 4, tags);
        }
        self.probe(&mut matched, key, 2, tags);
        self.probe(&mut matched, key, 1, tags);
        matched
    }

    /// The way on from the longest match. A false match gives `Deeper`, as does one too short.
    #[inline(always)]
    fn route(matched: Match<'g>, key: &[u8]) -> Route {
        match key.get(matched.len) {
            _ if !matched.node.spells::<Sh>(key, matched.len, None) => Route::Deeper,
            Some(&byte) => matched.node.route(byte),
            None => Route::Owner(matched.node.floor.get()),
        }
    }

    /// The child `byte` of `parent`, which is a true prefix of `key`.
    #[inline(always)]
    pub fn child(&self, parent: Match<'g>, key: &[u8], byte: u8) -> Option<Node<'g>> {
        self.table.find(
            self.extended(parent, &[byte]).1,
            #[inline(always)]
            |node| {
                node.prefetch::<Sh>(parent.len);
                node.spells::<Sh>(key, parent.len, Some(byte))
            },
        )
    }

    /// The owner of `key`, or `None` if a tag or a writer misled the search for its longest match.
    #[inline(always)]
    pub fn owner_from(&self, matched: Match<'g>, key: &[u8]) -> Option<Token> {
        match Self::route(matched, key) {
            Route::Owner(token) => Some(token),
            Route::Sibling(byte) => Some(self.child(matched, key, byte)?.rightmost.get()),
            Route::Deeper => None,
        }
    }

    #[inline(always)]
    pub fn owner(&self, key: &[u8], tags: Tags) -> Option<Token> {
        let matched = self.longest_match(key, tags);
        matched.node.prefetch::<Sh>(matched.len);
        self.owner_from(matched, key)
    }

    /// [`View::owner`] for up to [`BATCH`] keys. Each stage starts the loads of all keys before it
    /// uses any.
    #[inline]
    pub fn owners(&self, keys: &[&[u8]], mut found: impl FnMut(usize, Option<Token>)) {
        let mut matches = [self.start(); BATCH];
        let mut step = self.longest_step;
        while step > 0 {
            for (matched, key) in matches.iter().zip(keys) {
                if let Some(bytes) = key[matched.len..].get(..step) {
                    self.table.prefetch(self.extended(*matched, bytes).1);
                }
            }
            for (matched, key) in matches.iter_mut().zip(keys) {
                self.probe(matched, key, step, Tags::Trusted);
            }
            step /= 2;
        }
        let matches = &matches[..keys.len().min(BATCH)];
        matches.iter().for_each(|matched| matched.node.prefetch::<Sh>(matched.len));

        let (mut siblings, mut waiting) = ([(0, 0); BATCH], 0);
        for (index, (&matched, key)) in matches.iter().zip(keys).enumerate() {
            match Self::route(matched, key) {
                Route::Owner(token) => found(index, Some(token)),
                Route::Deeper => found(index, None),
                Route::Sibling(byte) => {
                    self.table.prefetch(self.extended(matched, &[byte]).1);
                    siblings[waiting] = (index, byte);
                    waiting += 1;
                }
            }
        }
        for &(index, byte) in &siblings[..waiting] {
            let likely = self.table.find(self.extended(matches[index], &[byte]).1, |_| true);
            likely.inspect(|node| node.prefetch::<Sh>(matches[index].len));
        }
        for &(index, byte) in &siblings[..waiting] {
            let sibling = self.child(matches[index], keys[index], byte);
            found(index, sibling.map(|node| node.rightmost.get()));
        }
    }
}
