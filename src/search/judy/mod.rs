//! A Judy array over anchors: a 256-way trie whose branches are described by the pointers to them.
//!
//! - Every branch has at least two entries. An anchor hangs at the first symbol that tells it from
//!   all others, and a pointer skips the bytes that all anchors below it share.
//! - A branch's latch guards the slots in it. Its set of symbols changes, and it dies, only while
//!   its parent is locked too. So a reader that has coupled the two has a true description of it.
//! - The bytes that lead to a branch are the same for all its life, whichever pointers skip them.

mod branch;
mod check;
mod edit;
mod pointer;
mod seek;
#[cfg(all(test, not(loom)))]
mod tests;
mod write;

use std::marker::PhantomData;

use pointer::{Pointer, Slot};
use seek::attempt_many;
use write::Writer;

use super::visit::{Descent, until_done};
use super::{Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::{Latch, Olc, Rcu, Reads};

/// A Judy array: a trie of bytes with linear, bitmap and uncompressed nodes.
///
/// A node's kind, its population and the bytes that lead to it are in a 128-bit pointer in its
/// parent, so a search knows which of the node's cache lines it needs before it reads any.
#[derive(Debug)]
pub struct Judy<P = Olc>(PhantomData<P>);

impl Layers for Judy<Olc> {
    type ForWords = Tree<Words>;
    type ForBytes = Tree<Bytes>;
}

impl Layers for Judy<Rcu> {
    type ForWords = TwoCopies<Tree<Words>>;
    type ForBytes = TwoCopies<Tree<Bytes>>;
}

/// Stands in for the root's parent. Its slot is never vacant.
struct Top {
    latch: Latch,
    slot: Slot,
}

pub struct Tree<Sh> {
    top: Top,
    shape: PhantomData<Sh>,
}

// SAFETY: a token is returned only from a slot that was validated, or held, while its branch was
// alive, and `remove` empties that slot or kills the branch under the lock.
unsafe impl<Sh: Shape> Layer for Tree<Sh> {
    type Shape = Sh;

    unsafe fn new(head: Token, _: &Arena, _: &Settings) -> Self {
        let slot = Slot::new(Pointer::immediate(head, Sh::LEAST, 0));
        Self { top: Top { latch: Latch::default(), slot }, shape: PhantomData }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        (self, key, guard).run(Reads::Optimistic)
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        attempt_many::<Sh>(&self.top, keys, guard, |index, token| {
            let seek = (self, keys[index], guard);
            found(index, token.unwrap_or_else(|| seek.run_among_writers(Reads::Optimistic)));
        });
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        let writer = unsafe { Writer::<Sh>::new(&self.top, token, arena, guard) };
        until_done(|| writer.try_insert());
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        let writer = unsafe { Writer::<Sh>::new(&self.top, token, arena, guard) };
        until_done(|| writer.try_remove());
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        self.count_slots(guard)
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        self.census(guard)
    }
}
