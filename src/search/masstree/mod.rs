//! Masstree: a trie whose nodes are B+trees. The *layer* at depth `d` orders the anchors that share
//! their first `d` bytes by their next eight.
//!
//! - An anchor is in the first layer where no other has its slice. The rest of it is read through
//!   the token.
//! - A slice that several anchors go on from has a link to the next layer. So every layer but the
//!   first has at least two anchors under it.
//! - A layer's root never moves, and serves one prefix all its life. It dies while the leaf that
//!   links to it is locked.

mod seek;
mod slice;
#[cfg(all(test, not(loom)))]
mod tests;
mod write;

use std::marker::PhantomData;
use std::ptr::NonNull;

use seek::Cursor;
use slice::{Node, Slice, linked_root};

use super::btree::{Span, Writer};
use super::visit::{Descent, Validating, in_rounds, until_done};
use super::{BATCH, Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::{Olc, Rcu, Reads};

/// Masstree: a trie of B+trees, each of which orders eight bytes of the key.
///
/// A search compares only integers, and passes a prefix that many keys share once.
#[derive(Debug)]
pub struct Masstree<P = Olc>(PhantomData<P>);

/// The most entries in a node. Most layers of strings are tiny, and integers have one large layer.
const NARROW: usize = 16;
const WIDE: usize = 32;

impl Layers for Masstree<Olc> {
    type ForWords = Trie<Words, WIDE>;
    type ForBytes = Trie<Bytes, NARROW>;
}

impl Layers for Masstree<Rcu> {
    type ForWords = TwoCopies<Trie<Words, WIDE>>;
    type ForBytes = TwoCopies<Trie<Bytes, NARROW>>;
}

pub struct Trie<Sh, const WIDTH: usize> {
    /// The first layer's.
    root: NonNull<Node<WIDTH>>,
    /// The most entries in a node.
    fanout: usize,
    shape: PhantomData<Sh>,
}

// SAFETY: the nodes hold only atomics, and live in an arena that outlives the trie.
unsafe impl<Sh, const WIDTH: usize> Send for Trie<Sh, WIDTH> {}
// SAFETY: as for `Send`.
unsafe impl<Sh, const WIDTH: usize> Sync for Trie<Sh, WIDTH> {}

impl<Sh: Shape, const WIDTH: usize> Trie<Sh, WIDTH> {
    #[inline]
    fn root<'g>(&'g self, _: &'g Guard) -> &'g Node<WIDTH> {
        // SAFETY: the first layer's root is never retired.
        unsafe { self.root.as_ref() }
    }
}

// SAFETY: a token is returned only from a leaf that was validated, or held, while alive and holding
// it, and `remove` takes it out of that leaf, or kills the leaf, under the lock.
unsafe impl<Sh: Shape, const WIDTH: usize> Layer for Trie<Sh, WIDTH> {
    type Shape = Sh;

    const CUT_REACH: usize = if Sh::IS_WORD { 0 } else { 1 };

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        let root = Node::<WIDTH>::new();
        root.fill(0, 0, &[Slice::of::<Sh>(Sh::LEAST, 0).leading_to(head.as_ptr())]);
        let fanout = settings.node_capacity.min(WIDTH);
        Self { root: arena.place(root), fanout, shape: PhantomData }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        (self, key, guard).run(Reads::Optimistic)
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        let mut cursors: [_; BATCH] = std::array::from_fn(|index| {
            Cursor::<Validating, WIDTH>::new::<Sh>(
                self.root(guard),
                keys.get(index).unwrap_or(&Sh::LEAST),
            )
        });
        in_rounds((1 << keys.len().min(BATCH)) - 1, |index| {
            let token = match cursors[index].step::<Sh>(keys[index]) {
                Some(None) => return true,
                Some(Some(token)) => token,
                None => (self, keys[index], guard).run_among_writers(Reads::Optimistic),
            };
            found(index, token);
            false
        });
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        until_done(|| unsafe { self.try_insert(token, Writer::new(self.fanout, arena, guard)) });
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        until_done(|| unsafe { self.try_remove(token, Writer::new(self.fanout, arena, guard)) });
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        // SAFETY: a link of a leaf that is held, which the guard keeps allocated.
        let below =
            |child| linked_root(child).map(|root| unsafe { Node::<WIDTH>::from_child(root) });
        self.root(guard).occupancy(self.fanout, below)
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let (mut census, mut path, mut entries) = (Census::default(), Vec::new(), Vec::new());
        // Each layer, with the depth and the slice of the link to it.
        let mut pending = vec![(self.root(guard), 0, None::<Slice>)];
        while let Some((root, depth, link)) = pending.pop() {
            path.truncate(depth);
            path.extend(link.iter().flat_map(|link| link.bytes.to_be_bytes()));
            census.blocks +=
                root.check(Span::ALL, self.fanout, &mut |entry| entries.push(entry))?;
            let is_needed =
                link.is_none() || entries.len() > 1 || linked_root(entries[0].child).is_some();
            ensure!(is_needed, "a Masstree layer has only one anchor");
            for entry in entries.drain(..) {
                let slice = Slice::of_entry(entry);
                if let Some(below) = linked_root(entry.child) {
                    ensure!(slice.len == Slice::GOES_ON, "a Masstree layer hangs where a key ends");
                    // SAFETY: a link of a leaf that was held, which the guard keeps allocated.
                    pending.push((
                        unsafe { Node::<WIDTH>::from_child(below) },
                        path.len(),
                        Some(slice),
                    ));
                } else if let Some(token) = Token::from_ptr(entry.child) {
                    // SAFETY: it was in the trie while the guard was alive.
                    let anchor = unsafe { token.anchor() };
                    let fits =
                        anchor.starts_with(&path) && slice == Slice::of::<Sh>(anchor, path.len());
                    ensure!(fits, "a Masstree token is under the wrong slices");
                    census.tokens.push(token);
                }
            }
        }
        Ok(census)
    }
}
