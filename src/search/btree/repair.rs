//! A writer's way to its leaf. It descends optimistically and repairs on the way down: it splits a
//! full node before inserting below it, and refills a sparse one before removing. After a repair it
//! starts again. So a change never spreads upwards, and locks are only ever tried, parent first.

use std::ptr::{self, NonNull};

use super::node::{Entries, Entry, Node, Span};
use crate::key::shape::Shape;
use crate::reclaim::{Arena, Block, Guard, Record};
use crate::sync::{Held, Version};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Change {
    Insert,
    Remove,
}

/// What a writer knows of the tree besides its root.
#[derive(Clone, Copy)]
pub struct Writer<'g> {
    /// The most entries in a node.
    fanout: usize,
    arena: &'g Arena,
    pub guard: &'g Guard,
}

impl<'g> Writer<'g> {
    /// # Safety
    /// It is used only on nodes of `arena`.
    #[inline]
    pub unsafe fn new(fanout: usize, arena: &'g Arena, guard: &'g Guard) -> Self {
        Self { fanout, arena, guard }
    }
}

/// A position in a leaf. If the leaf is still at `version`, it can take the change.
pub struct Site<'g, N> {
    pub leaf: &'g N,
    pub version: Version,
    pub index: usize,
}

impl<Sh: Shape, const TIES: usize, const WIDTH: usize, const LENGTHS: usize>
    Node<Sh, TIES, WIDTH, LENGTHS>
{
    /// Follows `route` from this node, which is a root. `None` if another writer got in the way.
    pub fn find_leaf<'g>(
        &'g self,
        change: Change,
        route: impl Fn(&Self) -> usize,
        writer: Writer<'g>,
    ) -> Option<Site<'g, Self>> {
        'descent: loop {
            let (mut node, mut version, mut span) =
                (self, self.latch.wait_until_free()?, Span::ALL);
            if change == Change::Insert && self.len() == writer.fanout {
                let _root = self.latch.try_upgrade(version)?;
                self.grow(writer);
                continue;
            }
            loop {
                let index = route(node);
                if node.is_leaf() {
                    return Some(Site { leaf: node, version, index });
                }
                let (child, child_span) = (node.child(index), node.span_of(index, index, span));
                node.latch.validate(version).then_some(())?;
                // SAFETY: validated as a child of a live inner node, under the writer's guard.
                let child = unsafe { Self::from_child(child) };
                let child_version = child.latch.wait_until_free()?;
                let needs_repair = match change {
                    Change::Insert => child.len() == writer.fanout,
                    Change::Remove => child.len() <= writer.fanout / 4,
                };
                if needs_repair {
                    let _parent = node.latch.try_upgrade(version)?;
                    let held = child.latch.try_upgrade(child_version)?;
                    // In a Masstree, a key that follows the latest one leaves a full node behind.
                    let is_run = LENGTHS > 0 && route(child) == child.latest();
                    let end_of_run = if is_run { child.latest() + 1 } else { 0 };
                    let cut = end_of_run.min(writer.fanout - 2).max(writer.fanout / 2);
                    match change {
                        Change::Insert => node.split(index, (child, cut), child_span, writer),
                        Change::Remove => node.refill(index, held, span, self, writer)?,
                    }
                    continue 'descent;
                }
                node.latch.validate(version).then_some(())?;
                (node, version, span) = (child, child_version, child_span);
            }
        }
    }

    /// An empty node, and its address as a child.
    pub fn place(writer: Writer<'_>) -> (&Self, *mut u8) {
        let node = writer.arena.place(Self::new());
        // SAFETY: the node is fresh, and the writer's guard outlasts any retirement of it.
        (unsafe { node.as_ref() }, node.as_ptr().cast())
    }

    /// Deals `entries` to two nodes, `middle` of them to the left, and gives the separator between them.
    fn divide(
        (middle, mut entries): (usize, Entries),
        height: u8,
        span: Span,
        [left, right]: [&Self; 2],
        writer: Writer<'_>,
    ) -> Entry {
        let mut between = entries[middle];
        if height == 0 {
            // The anchor may leave the tree while the separator stays.
            between.separator = between.bytes().map(|bytes| Record::new(bytes, writer.arena));
        } else {
            entries[middle] = Entry::first(between.child);
        }
        left.fill(height, Span { high: Some(between), ..span }.shared(), &entries[..middle]);
        right.fill(height, Span { low: Some(between), ..span }.shared(), &entries[middle..]);
        between
    }

    /// Hands the entries of a locked root to two new children.
    fn grow(&self, writer: Writer<'_>) {
        let ((left, to_left), (right, to_right)) = (Self::place(writer), Self::place(writer));
        let entries = (self.len() / 2, self.entries().collect());
        let between = Self::divide(entries, self.height(), Span::ALL, [left, right], writer);
        let halves = [Entry::first(to_left), Entry { child: to_right, ..between }];
        self.fill(self.height() + 1, 0, &halves);
    }

    /// Splits `child`, which is at `index` and covers `span`. Both nodes are locked.
    fn split(&self, index: usize, (child, cut): (&Self, usize), span: Span, writer: Writer<'_>) {
        let (right, to_right) = Self::place(writer);
        let entries = (cut, child.entries().collect());
        let between = Self::divide(entries, child.height(), span, [child, right], writer);
        self.insert(index + 1, Entry { child: to_right, ..between });
    }

    /// Merges the child at `index`, which `held` locks, with a sibling, or evens the two out. This
    /// node is locked, covers `span` and has at least two children.
    fn refill(
        &self,
        index: usize,
        held: Held,
        span: Span,
        root: &Self,
        writer: Writer<'_>,
    ) -> Option<()> {
        let first = index.saturating_sub(1);
        let (to_left, between) = (self.child(first), self.entry(first + 1));
        // SAFETY: both are children of a locked inner node.
        let [left, right] = [to_left, between.child].map(|to| unsafe { Self::from_child(to) });
        let sibling = &if index == first { right } else { left }.latch;
        let sibling = sibling.try_upgrade(Some(sibling.peek()).filter(|now| now.is_free())?)?;
        let (mut left_held, mut right_held) =
            if index == first { (held, sibling) } else { (sibling, held) };

        let (height, span) = (left.height(), self.span_of(first, first + 1, span));
        let mut entries: Entries = left.entries().chain(right.entries()).collect();
        if height > 0 {
            entries[left.len()] = Entry { child: right.child(0), ..between };
        }
        if entries.len() > writer.fanout * 3 / 4 {
            let moved =
                Self::divide((entries.len() / 2, entries), height, span, [left, right], writer);
            self.set(first + 1, Entry { child: between.child, ..moved });
        } else {
            self.remove(first + 1);
            if self.len() == 1 && ptr::eq(self, root) {
                self.fill(height, 0, &entries);
                // SAFETY: its one parent has just let go of it.
                unsafe { Self::discard(to_left, &mut left_held, writer) };
            } else {
                left.fill(height, span.shared(), &entries);
            }
            // SAFETY: its one parent has just let go of it.
            unsafe { Self::discard(between.child, &mut right_held, writer) };
        }
        if let (0, Some(copy)) = (height, between.separator) {
            // SAFETY: `divide` made the copy, and the parent, its one owner, has let go of it.
            unsafe { copy.retire(writer.arena, writer.guard) };
        }
        Some(())
    }

    /// Kills and retires a node.
    ///
    /// # Safety
    /// `place` made it, `held` locks it, and nothing live leads to it any more.
    pub unsafe fn discard(node: *mut u8, held: &mut Held, writer: Writer<'_>) {
        held.kill();
        let node = NonNull::new(node.cast::<Self>()).expect("a child is never null");
        // SAFETY: the caller's promise.
        unsafe { writer.arena.retire(Block::of(node), writer.guard) };
    }
}
