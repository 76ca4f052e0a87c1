//! The search for a key's floor or the anchor after it. It never goes back up: in a layer that the
//! key does not belong to, it seeks a slice beyond one end.

use std::cmp::Ordering;

use super::Trie;
use super::slice::{Node, Slice, linked_root};
use crate::counters::{Event, count};
use crate::key::shape::{Shape, WORD_LEN};
use crate::reclaim::Guard;
use crate::search::Token;
use crate::search::visit::{Descent, Visit};

/// A reader at a node that it has yet to read.
pub struct Cursor<'g, V, const WIDTH: usize> {
    node: &'g Node<WIDTH>,
    /// What it seeks in this layer, and where that is in the key.
    slice: Slice,
    depth: usize,
    visit: V,
}

impl<'g, V: Visit<'g>, const WIDTH: usize> Cursor<'g, V, WIDTH> {
    #[inline(always)]
    pub fn new<Sh: Shape>(root: &'g Node<WIDTH>, key: &[u8]) -> Self {
        Self { node: root, slice: Slice::of::<Sh>(key, 0), depth: 0, visit: V::before(&root.latch) }
    }

    /// Reads one node and starts to load the next. Gives the token once it is there.
    #[inline(always)]
    pub fn step<Sh: Shape>(&mut self, key: &[u8]) -> Option<Option<Token>> {
        count(Event::SearchProbe);
        let node = self.node;
        self.visit.enter(&node.latch)?;
        let (is_leaf, entry) = (node.is_leaf(), node.entry(self.slice.route(node)));
        self.visit.confirm()?;
        let mut next = entry.child;
        if is_leaf {
            let Some(root) = linked_root(entry.child).filter(|_| !Sh::IS_WORD) else {
                return Token::from_ptr(entry.child).map(Some);
            };
            next = root;
            self.depth += WORD_LEN;
            self.slice = match self.slice.cmp(&Slice::of_entry(entry)) {
                Ordering::Less => Slice::FIRST,
                Ordering::Equal => Slice::of::<Sh>(key, self.depth),
                Ordering::Greater => Slice::LAST,
            };
        }
        // SAFETY: confirmed as what a live node leads to, under the guard that gave `'g`.
        self.node = unsafe { Node::<WIDTH>::from_child(next) };
        self.node.prefetch();
        Some(None)
    }
}

/// The search for a key.
impl<'g, Sh: Shape, const WIDTH: usize> Descent<'g> for (&'g Trie<Sh, WIDTH>, &[u8], &'g Guard) {
    type Outcome = Token;

    #[inline(always)]
    fn attempt<V: Visit<'g>>(self) -> Option<Token> {
        let (trie, key, guard) = self;
        let mut cursor = Cursor::<V, WIDTH>::new::<Sh>(trie.root(guard), key);
        loop {
            if let Some(token) = cursor.step::<Sh>(key)? {
                return Some(token);
            }
        }
    }
}
