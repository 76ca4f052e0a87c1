//! Insertion and removal. A writer descends optimistically and repairs on the way down: it splits a
//! full node before inserting below it, and refills a sparse one before removing. After a repair it
//! starts again. So a change never spreads upwards, and locks are only ever tried, parent first.

use std::ptr::NonNull;

use super::Tree;
use super::node::{Entries, Entry, Node, Span};
use crate::counters::{Event, count};
use crate::key::shape::Shape;
use crate::reclaim::{Arena, Block, Guard, Record};
use crate::search::Token;
use crate::sync::{Backoff, Held};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Insert,
    Remove,
}

enum Progress {
    Done,
    Repaired,
}

struct Writer<'g, Sh, const TIES: usize> {
    tree: &'g Tree<Sh, TIES>,
    arena: &'g Arena,
    guard: &'g Guard,
}

impl<Sh: Shape, const TIES: usize> Tree<Sh, TIES> {
    /// # Safety
    /// As for `Layer::insert` or `Layer::remove`.
    pub(super) unsafe fn write(&self, change: Change, token: Token, arena: &Arena, guard: &Guard) {
        let writer = Writer { tree: self, arena, guard };
        let backoff = Backoff::new();
        loop {
            match writer.attempt(change, token) {
                Some(Progress::Done) => return,
                Some(Progress::Repaired) => {}
                None => {
                    count(Event::Restart);
                    backoff.wait();
                }
            }
        }
    }
}

impl<Sh: Shape, const TIES: usize> Writer<'_, Sh, TIES> {
    /// One descent; `None` if another writer got in the way.
    fn attempt(&self, change: Change, token: Token) -> Option<Progress> {
        // SAFETY: the caller of `write` keeps the token's node allocated.
        let anchor = unsafe { token.anchor() };
        let mut node = self.tree.root(self.guard);
        let mut version = node.latch.wait_until_free()?;
        let mut span = Span::ALL;
        if change == Change::Insert && node.len() == self.tree.fanout {
            let _root = node.latch.try_upgrade(version)?;
            self.grow_root(node);
            return Some(Progress::Repaired);
        }
        loop {
            let index = node.route(anchor);
            if node.is_leaf() {
                let _leaf = node.latch.try_upgrade(version)?;
                Self::change_leaf(node, index, change, token);
                return Some(Progress::Done);
            }
            let (child, child_span) = (node.child(index), node.span_of(index, index, span));
            node.latch.validate(version).then_some(())?;
            // SAFETY: validated as a child of a live inner node, under our guard.
            let child = unsafe { Node::<Sh, TIES>::from_child(child) };
            let child_version = child.latch.wait_until_free()?;
            let needs_repair = match change {
                Change::Insert => child.len() == self.tree.fanout,
                Change::Remove => child.len() <= self.tree.fanout / 4,
            };
            if needs_repair {
                let _parent = node.latch.try_upgrade(version)?;
                let held = child.latch.try_upgrade(child_version)?;
                match change {
                    Change::Insert => self.split(node, index, child, child_span),
                    Change::Remove => self.refill(node, index, held, span)?,
                }
                return Some(Progress::Repaired);
            }
            node.latch.validate(version).then_some(())?;
            (node, version, span) = (child, child_version, child_span);
        }
    }

    fn change_leaf(leaf: &Node<Sh, TIES>, index: usize, change: Change, token: Token) {
        if change == Change::Remove {
            assert!(leaf.child(index) == token.as_ptr(), "the token is not in the tree");
            return leaf.remove(index);
        }
        // SAFETY: the token's node stays allocated until it has been removed again.
        let entry = unsafe { Entry::of_token::<Sh>(token, leaf.shared()) };
        let goes_first = index == 0 && entry.compare(&leaf.entry(0)).is_lt();
        leaf.insert(if goes_first { 0 } else { index + 1 }, entry);
    }

    fn new_node(&self) -> (&Node<Sh, TIES>, *mut u8) {
        let node = self.arena.place(Node::new());
        // SAFETY: the node is fresh, and our guard outlasts any retirement of it.
        (unsafe { node.as_ref() }, node.as_ptr().cast())
    }

    /// Deals `entries` evenly to two nodes, and gives the separator between them.
    fn divide(
        &self,
        mut entries: Entries,
        height: u8,
        span: Span,
        [left, right]: [&Node<Sh, TIES>; 2],
    ) -> Entry {
        let middle = entries.len() / 2;
        let mut between = entries[middle];
        if height == 0 {
            // The anchor may leave the tree while the separator stays.
            between.separator = between.bytes().map(|bytes| Record::new(bytes, self.arena));
        } else {
            entries[middle] = Entry::first(between.child);
        }
        left.fill(height, Span { high: Some(between), ..span }.shared(), &entries[..middle]);
        right.fill(height, Span { low: Some(between), ..span }.shared(), &entries[middle..]);
        between
    }

    fn grow_root(&self, root: &Node<Sh, TIES>) {
        let ((left, to_left), (right, to_right)) = (self.new_node(), self.new_node());
        let between =
            self.divide(root.entries().collect(), root.height(), Span::ALL, [left, right]);
        let halves = [Entry::first(to_left), Entry { child: to_right, ..between }];
        root.fill(root.height() + 1, 0, &halves);
    }

    /// Splits `child`, which is at `index` of `parent`. Both are locked.
    fn split(&self, parent: &Node<Sh, TIES>, index: usize, child: &Node<Sh, TIES>, span: Span) {
        let (right, to_right) = self.new_node();
        let between = self.divide(child.entries().collect(), child.height(), span, [child, right]);
        parent.insert(index + 1, Entry { child: to_right, ..between });
    }

    /// Merges the child at `index`, which `held` locks, with a sibling, or evens the two out.
    /// `parent` is locked, covers `span` and has at least two children.
    fn refill(&self, parent: &Node<Sh, TIES>, index: usize, held: Held, span: Span) -> Option<()> {
        let first = index.saturating_sub(1);
        let (to_left, between) = (parent.child(first), parent.entry(first + 1));
        // SAFETY: both are children of a locked inner node.
        let [left, right] = [to_left, between.child].map(|to| unsafe { Node::from_child(to) });
        let sibling = &if index == first { right } else { left }.latch;
        let sibling = sibling.try_upgrade(Some(sibling.peek()).filter(|now| now.is_free())?)?;
        let (mut left_held, mut right_held) =
            if index == first { (held, sibling) } else { (sibling, held) };

        let (height, span) = (left.height(), parent.span_of(first, first + 1, span));
        let mut entries: Entries = left.entries().chain(right.entries()).collect();
        if height > 0 {
            entries[left.len()] = Entry { child: right.child(0), ..between };
        }
        if entries.len() > self.tree.fanout * 3 / 4 {
            let moved = self.divide(entries, height, span, [left, right]);
            parent.set(first + 1, Entry { child: between.child, ..moved });
        } else {
            parent.remove(first + 1);
            if parent.len() == 1 && std::ptr::eq(parent, self.tree.root(self.guard)) {
                parent.fill(height, 0, &entries);
                self.discard(to_left, &mut left_held);
            } else {
                left.fill(height, span.shared(), &entries);
            }
            self.discard(between.child, &mut right_held);
        }
        if let (0, Some(copy)) = (height, between.separator) {
            // SAFETY: `divide` made the copy, and the parent, its one owner, has let go of it.
            unsafe { copy.retire(self.arena, self.guard) };
        }
        Some(())
    }

    /// Retires a node that has just been unlinked.
    fn discard(&self, node: *mut u8, held: &mut Held) {
        held.kill();
        let node = NonNull::new(node.cast::<Node<Sh, TIES>>()).expect("a child is never null");
        // SAFETY: `new_node` placed it, and its only parent has let go of it.
        unsafe { self.arena.retire(Block::of(node), self.guard) };
    }
}
