//! A B+tree over anchors, small enough to stay in cache, with optimistic lock coupling.
//!
//! - The root never moves: it grows by handing its entries to two new children and shrinks by
//!   taking over its only child's. No node is empty.
//! - A node's range changes only while both it and its parent are locked.
//! - A leaf's first anchor may lie above the start of its range. A key in that gap gets the first
//!   token, which is the owner's right neighbour.

mod check;
mod node;
mod repair;

use std::marker::PhantomData;
use std::ptr::NonNull;

use node::FANOUT;
pub(super) use node::{Entry, Node, Span};
pub(super) use repair::{Change, Site, Writer};

use super::visit::until_done;
use super::{BATCH, Census, Layer, Layers, Occupancy, Token, TwoCopies};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::settings::Settings;
use crate::sync::vector::prefetch;
use crate::sync::{Latch, OPTIMISTIC_TRIES, Olc, Rcu, Version};

/// A 32-way B+tree over anchors.
///
/// Each node cuts off the prefix that its whole range shares, and searches the next eight bytes of
/// its separators without branches. It reads more of a separator only on a tie.
#[derive(Debug)]
pub struct BTree<P = Olc>(PhantomData<P>);

impl Layers for BTree<Olc> {
    type ForWords = Tree<Words, 0>;
    type ForBytes = Tree<Bytes, FANOUT>;
}

impl Layers for BTree<Rcu> {
    type ForWords = TwoCopies<Tree<Words, 0>>;
    type ForBytes = TwoCopies<Tree<Bytes, FANOUT>>;
}

/// `TIES` is the length of a node's tie-breaking arrays, which the word shape does without.
pub struct Tree<Sh, const TIES: usize> {
    root: NonNull<Node<Sh, TIES>>,
    /// The most entries in a node.
    fanout: usize,
}

// SAFETY: the nodes hold only atomics, and live in an arena that outlives the tree.
unsafe impl<Sh, const TIES: usize> Send for Tree<Sh, TIES> {}
// SAFETY: as for `Send`.
unsafe impl<Sh, const TIES: usize> Sync for Tree<Sh, TIES> {}

/// A reader on its way down: the node to read next, and the version of the one that led to it.
struct Descent<'g, Sh, const TIES: usize> {
    node: &'g Node<Sh, TIES>,
    above: (&'g Latch, Version),
}

enum Step {
    Down,
    /// The hint and, if it was asked for, the token after it in the same leaf, or at the end of a
    /// full one its first.
    Arrived(Token, Option<Token>),
    Disturbed,
}

impl<'g, Sh: Shape, const TIES: usize> Descent<'g, Sh, TIES> {
    #[inline(always)]
    fn from(root: &'g Node<Sh, TIES>) -> Self {
        Self { node: root, above: (&root.latch, root.latch.peek()) }
    }

    #[inline(always)]
    fn step(&mut self, key: &[u8], wants_next: bool) -> Step {
        count(Event::SearchProbe);
        let node = self.node;
        let version = node.latch.peek();
        if !(version.is_free() && self.above.0.validate(self.above.1)) {
            return Step::Disturbed;
        }
        let (is_leaf, index) = (node.is_leaf(), node.route(key));
        let (child, next) = (node.child(index), wants_next.then(|| node.child(index + 1)));
        if !node.latch.validate(version) {
            return Step::Disturbed;
        }
        if is_leaf {
            let arrive = |token| Step::Arrived(token, next.and_then(Token::from_ptr));
            return Token::from_ptr(child).map_or(Step::Disturbed, arrive);
        }
        // SAFETY: validated as a child of a live inner node, under the guard that gave `'g`.
        self.node = unsafe { Node::from_child(child) };
        self.above = (&node.latch, version);
        Step::Down
    }
}

impl<Sh: Shape, const TIES: usize> Tree<Sh, TIES> {
    #[inline]
    fn root<'g>(&'g self, _: &'g Guard) -> &'g Node<Sh, TIES> {
        // SAFETY: the root is never retired.
        unsafe { self.root.as_ref() }
    }

    /// What [`Step::Arrived`] holds, unless a writer is in the way.
    #[inline(always)]
    fn try_seek(
        &self,
        key: &[u8],
        wants_next: bool,
        guard: &Guard,
    ) -> Option<(Token, Option<Token>)> {
        let mut descent = Descent::from(self.root(guard));
        loop {
            match descent.step(key, wants_next) {
                Step::Down => descent.node.prefetch(),
                Step::Arrived(token, next) => return Some((token, next)),
                Step::Disturbed => return None,
            }
        }
    }

    /// Tries again a few times, then couples shared locks.
    #[cold]
    fn seek_among_writers(&self, key: &[u8], guard: &Guard) -> Token {
        let mut restarts = (1..OPTIMISTIC_TRIES).inspect(|_| count(Event::Restart));
        if let Some((token, _)) = restarts.find_map(|_| self.try_seek(key, false, guard)) {
            return token;
        }
        let mut node = self.root(guard);
        let mut _shared = node.latch.share();
        loop {
            let child = node.child(node.route(key));
            if node.is_leaf() {
                return Token::from_ptr(child).expect("no node is empty");
            }
            // SAFETY: a child of an inner node that is held. It cannot die while that is so.
            node = unsafe { Node::from_child(child) };
            _shared = node.latch.share();
        }
    }

    /// `None` if another writer got in the way.
    ///
    /// # Safety
    /// As for `Layer::insert` or `Layer::remove`.
    unsafe fn try_write(
        &self,
        change: Change,
        token: Token,
        arena: &Arena,
        guard: &Guard,
    ) -> Option<()> {
        // SAFETY: the caller's promise.
        let (anchor, writer) = unsafe { (token.anchor(), Writer::new(self.fanout, arena, guard)) };
        let Site { leaf, version, index } =
            self.root(guard).find_leaf(change, |node| node.route(anchor), writer)?;
        let _held = leaf.latch.try_upgrade(version)?;
        if change == Change::Remove {
            assert!(leaf.child(index) == token.as_ptr(), "the token is not in the tree");
            leaf.remove(index);
        } else {
            // SAFETY: the token's node stays allocated until it has been removed again.
            let entry = unsafe { Entry::of_token::<Sh>(token, leaf.shared()) };
            let goes_first = index == 0 && entry.compare(&leaf.entry(0)).is_lt();
            leaf.insert(if goes_first { 0 } else { index + 1 }, entry);
        }
        Some(())
    }
}

impl Tree<Words, 0> {
    /// The anchors and their tokens, in order. Each that is in the tree throughout is there once.
    pub fn entries(&self, guard: &Guard) -> Vec<(u64, Token)> {
        fn gather(node: &Node<Words, 0>, out: &mut Vec<(u64, Token)>) {
            // Entries move between nodes only while the parent is locked, which this prevents.
            let _shared = node.latch.share();
            if node.is_leaf() {
                let pairs =
                    node.entries().filter_map(|to| Some((to.head, Token::from_ptr(to.child)?)));
                return out.extend(pairs);
            }
            // SAFETY: children of an inner node that is held.
            let children = || node.entries().map(|to| unsafe { Node::from_child(to.child) });
            children().for_each(Node::prefetch);
            children().for_each(|child| gather(child, out));
        }
        let mut entries = Vec::new();
        gather(self.root(guard), &mut entries);
        entries
    }
}

// SAFETY: a token is returned only from a leaf that was validated, or held, while alive and holding
// it, and `remove` takes it out of that leaf under the lock.
unsafe impl<Sh: Shape, const TIES: usize> Layer for Tree<Sh, TIES> {
    type Shape = Sh;

    const CUT_REACH: usize = if Sh::IS_WORD { 0 } else { 1 };

    unsafe fn new(head: Token, arena: &Arena, settings: &Settings) -> Self {
        let root = Node::new();
        // SAFETY: the head outlives the tree.
        root.fill(0, 0, &[unsafe { Entry::of_token::<Sh>(head, 0) }]);
        Self { root: arena.place(root), fanout: settings.node_capacity.min(FANOUT) }
    }

    #[inline(always)]
    fn seek(&self, key: &[u8], guard: &Guard) -> Token {
        match self.try_seek(key, false, guard) {
            Some((token, _)) => token,
            None => self.seek_among_writers(key, guard),
        }
    }

    #[inline(always)]
    fn seek_with_neighbours(&self, key: &[u8], guard: &Guard, nearby: impl Fn(Token)) -> Token {
        let Some((token, next)) = self.try_seek(key, true, guard) else {
            return self.seek_among_writers(key, guard);
        };
        [Some(token), next].into_iter().flatten().for_each(nearby);
        token
    }

    #[inline]
    fn seek_many(&self, keys: &[&[u8]], guard: &Guard, mut found: impl FnMut(usize, Token)) {
        /// How many keys ahead a whole node starts to load. More would only wait for buffers.
        const LOOK_AHEAD: usize = 2;
        let start = |index| (index < keys.len()).then(|| Descent::from(self.root(guard)));
        let mut descents: [_; BATCH] = std::array::from_fn(start);
        let mut under_way = keys.len().min(BATCH);
        while under_way > 0 {
            // Finding the nodes' pages overlaps only if these come back to back.
            descents.iter().flatten().for_each(|descent| prefetch(descent.node));
            descents[..LOOK_AHEAD].iter().flatten().for_each(|descent| descent.node.prefetch());
            for index in 0..keys.len().min(BATCH) {
                if let Some(Some(ahead)) = descents.get(index + LOOK_AHEAD) {
                    ahead.node.prefetch();
                }
                let (key, descent) = (keys[index], &mut descents[index]);
                let token = match descent.as_mut().map(|descent| descent.step(key, false)) {
                    None | Some(Step::Down) => continue,
                    Some(Step::Arrived(token, _)) => token,
                    Some(Step::Disturbed) => self.seek_among_writers(key, guard),
                };
                found(index, token);
                *descent = None;
                under_way -= 1;
            }
        }
    }

    unsafe fn insert(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        until_done(|| unsafe { self.try_write(Change::Insert, token, arena, guard) });
    }

    unsafe fn remove(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        until_done(|| unsafe { self.try_write(Change::Remove, token, arena, guard) });
    }

    fn occupancy(&self, guard: &Guard) -> Occupancy {
        self.root(guard).occupancy(self.fanout, |_| None)
    }

    fn check(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let mut tokens = Vec::new();
        let list = &mut |entry: Entry| tokens.extend(Token::from_ptr(entry.child));
        let blocks = self.root(guard).check(Span::ALL, self.fanout, list)?;
        Ok(Census { tokens, blocks })
    }
}

#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(olc: BTree<Olc>);
#[cfg(all(test, not(loom)))]
super::suite::layer_suite!(rcu: BTree<Rcu>);
