//! An adaptive radix tree over anchors, with one set of nodes for every sync policy.
//!
//! - The root is a `Node256` that never moves, and holds the head as its terminal. Every other
//!   inner node has at least two entries.
//! - An anchor hangs at the first byte that tells it from all others. In an *exact* tree, a leaf
//!   keeps the bytes after that one, if there are any. Otherwise the entry is the bare token.
//! - A node is replaced only while it and its parent are locked, and never changes once dead. So all
//!   that a descent finds, even in a dead node, was in the tree at some time after it began.

mod check;
mod fanout;
mod node;
mod seek;
#[cfg(all(test, not(loom)))]
mod tests;
mod write;

use std::marker::PhantomData;

use node::{Child, Kind, Node, Target};
use seek::{Seek, SeekWithNeighbours, attempt_many};
use visit::{Coupling, Descent, Passing, Validating};
use write::Writer;

use super::visit;
use super::{Bookmark, Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::key::shape::{Bytes, Shape, WORD_LEN, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::{Olc, Policy, Rcu, Reads, Rowex, RwLock};

/// The adaptive radix tree: a trie of bytes whose nodes grow and shrink between 4, 16, 48 and 256
/// children, with compressed paths.
///
/// Writers lock only the nodes that they change. Under [`Olc`] a reader validates versions, under
/// [`Rowex`] it never waits for a writer, and under [`RwLock`] it couples shared locks. Under
/// [`Rcu`] there are two trees, and writers take turns.
#[derive(Debug)]
pub struct Art<P = Olc>(PhantomData<P>);

impl Layers for Art<Olc> {
    type ForWords = Tree<Words, Olc>;
    type ForBytes = Tree<Bytes, Olc>;
}

impl Layers for Art<Rowex> {
    type ForWords = Tree<Words, Rowex>;
    type ForBytes = Tree<Bytes, Rowex>;
}

impl Layers for Art<RwLock> {
    type ForWords = Tree<Words, RwLock>;
    type ForBytes = Tree<Bytes, RwLock>;
}

impl Layers for Art<Rcu> {
    type ForWords = TwoCopies<Tree<Words, Rowex>>;
    type ForBytes = TwoCopies<Tree<Bytes, Rowex>>;
}

pub struct Tree<Sh, P> {
    /// It lasts as long as the arena, which outlives the tree.
    root: Node<'static>,
    /// Whether the tree holds every byte of its anchors, and so finds the floor itself. If every
    /// key is an anchor it does not: a lookup reads the token's key in any case.
    is_exact: bool,
    kind: PhantomData<(Sh, P)>,
}

impl<Sh: Shape, P: Policy> Tree<Sh, P> {
    /// The bytes that a token is filed under. A word drops the zeros that pad a separator, which
    /// changes its order with no key.
    ///
    /// # Safety
    /// As for [`Token::anchor`].
    #[inline]
    unsafe fn path_of<'a>(&self, token: Token) -> &'a [u8] {
        // SAFETY: the caller's promise.
        let anchor = unsafe { token.anchor() };
        if Sh::IS_WORD && (self.is_exact || anchor == Sh::LEAST) {
            &anchor[..WORD_LEN - Sh::head(anchor, 0).trailing_zeros() as usize / 8]
        } else {
            anchor
        }
    }

    #[inline(always)]
    fn search<'g, 'k>(&'g self, key: &'k [u8], _: &'g Guard) -> Seek<'g, 'k> {
        let key = if Sh::IS_WORD { &key[..WORD_LEN] } else { key };
        Seek { root: self.root, key, is_exact: self.is_exact }
    }
}

// SAFETY: a seek starts at the root and finds only what was in the tree after that, and `remove`
// takes the token out of the live nodes before it returns.
unsafe impl<Sh: Shape, P: Policy> Layer for Tree<Sh, P> {
    type Shape = Sh;

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        // SAFETY: the arena outlives the tree, and no node is handed out for longer.
        let root = unsafe { Node::new(Kind::Node256, &[], 0, arena) };
        root.set(None, Child::of_token(head));
        Self { root, is_exact: !settings.anchors_are_keys, kind: PhantomData }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        self.search(key, guard).run(P::READS)
    }

    #[inline(always)]
    fn seek_with_neighbours(&self, key: &[u8], guard: &Guard, nearby: impl Fn(Token)) -> Token {
        self.seek_to_insert(key, guard, nearby).0
    }

    #[inline(always)]
    fn seek_to_insert(
        &self,
        key: &[u8],
        guard: &Guard,
        nearby: impl Fn(Token),
    ) -> (Token, Option<Bookmark>) {
        if self.is_exact {
            return (self.seek(key, guard), None);
        }
        let seek = Seek { is_exact: false, ..self.search(key, guard) };
        let (token, node) = SeekWithNeighbours { seek, nearby: &nearby }.run(P::READS);
        (token, Some(node.bookmark()))
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        let search = |index: usize| self.search(keys[index], guard);
        let report = |index, token: Option<Token>| {
            found(index, token.unwrap_or_else(|| search(index).run_among_writers(P::READS)));
        };
        let batch = (self.root, keys.len());
        match P::READS {
            Reads::NonBlocking => attempt_many::<Passing>(batch, search, report),
            Reads::Optimistic => attempt_many::<Validating>(batch, search, report),
            Reads::Shared => attempt_many::<Coupling>(batch, search, report),
        }
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { Writer::new(self, token, arena, guard) }.insert();
    }

    #[inline]
    unsafe fn insert_at(&self, token: Token, bookmark: Bookmark, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise; the guard that found the node keeps it allocated.
        let (writer, node) =
            unsafe { (Writer::new(self, token, arena, guard), Node::at(bookmark)) };
        if !writer.try_insert_in(node) {
            writer.insert();
        }
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { Writer::new(self, token, arena, guard) }.remove();
    }

    fn occupancy(&self, _: &Guard) -> Occupancy {
        let (mut occupancy, mut pending) = (Occupancy::default(), vec![self.root]);
        while let Some(node) = pending.pop() {
            occupancy.add_node(node.bytes().count(), node.slots().len());
            pending.extend(node.entries().filter_map(|(_, entry)| match entry.resolve() {
                Target::Node(inner) => Some(inner),
                Target::Token(_) => None,
            }));
        }
        occupancy
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        self.census(guard)
    }
}
