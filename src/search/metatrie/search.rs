//! Finding a key's owner: a binary search for the longest prefix of the key that has a node, which
//! holds the owner's token.
//!
//! The search settles the length bit by bit from the top, in *rounds*: one for the number of whole
//! words and one for the bytes after them. A round starts to load the buckets of all its lengths,
//! so it waits for memory once.

use std::hint::select_unpredictable;
use std::marker::PhantomData;

use super::Hasher;
use super::node::Node;
use super::table::{Hash, Table};
use crate::key::shape::{Shape, WORD_LEN};
use crate::search::{BATCH, Token};
use crate::sync::vector::prefetch;

/// The round for words settles this many lengths. Longer steps come before it, one by one.
const WORDS_IN_ROUND: usize = 16;

/// The trie as one operation sees it.
pub struct View<'g, Sh> {
    pub table: Table<'g>,
    pub hasher: Hasher,
    /// Zero or a power of two. No node's length reaches the next.
    pub longest_step: usize,
    pub shape: PhantomData<Sh>,
}

/// A prefix of a key, and the node that is taken to have it. The root is looked up only if needed.
#[derive(Clone, Copy)]
pub struct Match<'g> {
    node: Option<Node<'g>>,
    len: usize,
    crc: u32,
}

/// How a search treats a matching tag.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Tags {
    /// As proof, until the longest match is compared with the key.
    Trusted,
    /// As a reason to compare the node's prefix with the key.
    Checked,
}

/// The slot of `node` that `key`, which starts with its `len` bytes, falls into.
#[inline(always)]
pub fn slot_for(node: Node<'_>, key: &[u8], len: usize) -> usize {
    key.get(len).map_or(0, |&byte| node.slot(byte))
}

impl<'g, Sh: Shape> View<'g, Sh> {
    #[inline(always)]
    fn start(&self) -> Match<'g> {
        Match { node: None, len: 0, crc: self.hasher.seed }
    }

    #[inline(always)]
    fn node_of(&self, matched: Match<'g>) -> Node<'g> {
        matched.node.unwrap_or_else(|| self.table.root(self.hasher.seed))
    }

    /// The node that `prefix`, which has this CRC, is taken to have.
    #[inline(always)]
    fn find(&self, prefix: &[u8], crc: u32, tags: Tags) -> Option<Node<'g>> {
        let hash = Hash::new(crc, prefix.len());
        match tags {
            Tags::Trusted => self.table.find_by_tag(hash),
            Tags::Checked => self.table.find(hash, |node| node.spells(prefix)),
        }
    }

    /// Makes `matched` longer by `step` bytes, if that prefix of `key` has a node.
    #[inline(always)]
    fn probe(&self, matched: &mut Match<'g>, key: &[u8], step: usize, tags: Tags) {
        let Some(prefix) = key.get(..matched.len + step) else { return };
        let crc = self.hasher.extend(matched.crc, &prefix[matched.len..]);
        let node = self.find(prefix, crc, tags);
        let longer = Match { node, len: prefix.len(), crc };
        *matched = select_unpredictable(node.is_some(), longer, *matched);
    }

    /// Makes `from` longer by as many units of `UNIT` bytes as have a node: fewer than `LENGTHS`,
    /// which is a power of two.
    #[inline(always)]
    fn round<const UNIT: usize, const LENGTHS: usize>(
        &self,
        from: Match<'g>,
        key: &[u8],
        tags: Tags,
    ) -> Match<'g> {
        let mut step = (self.longest_step / UNIT).min(LENGTHS / 2);
        let units = key[from.len..].as_chunks::<UNIT>().0;
        let most = units.len().min((2 * step).saturating_sub(1)).min(LENGTHS - 1);
        if most == 0 {
            return from;
        }
        let (mut crcs, mut crc) = ([from.crc; LENGTHS], from.crc);
        for (unit, count) in units[..most].iter().zip(1..LENGTHS) {
            crc = self.hasher.extend(crc, unit);
            crcs[count] = crc;
            self.table.prefetch(Hash::new(crc, from.len + count * UNIT));
        }
        let (mut count, mut node) = (0, from.node);
        while step > 0 {
            let tried = most.min(count + step);
            let found = self.find(&key[..from.len + tried * UNIT], crcs[tried % LENGTHS], tags);
            count = select_unpredictable(found.is_some(), tried, count);
            node = select_unpredictable(found.is_some(), found, node);
            step /= 2;
        }
        Match { node, len: from.len + count * UNIT, crc: crcs[count % LENGTHS] }
    }

    #[inline(always)]
    fn longest_match(&self, key: &[u8], tags: Tags) -> Match<'g> {
        let mut matched = self.start();
        // A node is shorter than some anchor, and so in the word shape than a word.
        if !Sh::IS_WORD {
            let mut step = self.longest_step;
            while step >= WORDS_IN_ROUND * WORD_LEN {
                self.probe(&mut matched, key, step, tags);
                step /= 2;
            }
            matched = self.round::<WORD_LEN, WORDS_IN_ROUND>(matched, key, tags);
        }
        self.round::<1, WORD_LEN>(matched, key, tags)
    }

    /// The node of the longest prefix of `key` that has one. No tag misleads this search.
    pub fn stem(&self, key: &[u8]) -> Node<'g> {
        self.node_of(self.longest_match(key, Tags::Checked))
    }

    #[inline(always)]
    fn owner_in(node: Node<'g>, key: &[u8], len: usize) -> Option<Token> {
        let token = node.token(slot_for(node, key, len));
        // The data node's page is found while the prefix is compared and the caller hashes the key.
        prefetch(token.as_ptr());
        node.spells(&key[..len]).then_some(token)
    }

    /// The owner of `key`, or `None` if a tag misled the search.
    #[inline(always)]
    pub fn owner(&self, key: &[u8]) -> Option<Token> {
        let matched = self.longest_match(key, Tags::Trusted);
        let node = self.node_of(matched);
        node.prefetch::<Sh>(matched.len);
        Self::owner_in(node, key, matched.len)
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
                    let crc = self.hasher.extend(matched.crc, bytes);
                    self.table.prefetch(Hash::new(crc, matched.len + step));
                }
            }
            for (matched, key) in matches.iter_mut().zip(keys) {
                self.probe(matched, key, step, Tags::Trusted);
            }
            step /= 2;
        }
        for matched in &matches[..keys.len().min(BATCH)] {
            matched.node.inspect(|node| node.prefetch::<Sh>(matched.len));
        }
        for (index, (&matched, key)) in matches.iter().zip(keys).enumerate() {
            found(index, Self::owner_in(self.node_of(matched), key, matched.len));
        }
    }
}
