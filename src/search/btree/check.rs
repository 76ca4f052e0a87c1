//! The walks over a whole tree. The self-check recurses on the height, which is logarithmic.

use super::node::{Entry, Node, Span};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::{Shape, WORD_LEN, word_at};
use crate::search::Occupancy;

impl<Sh: Shape, const TIES: usize, const WIDTH: usize, const LENGTHS: usize>
    Node<Sh, TIES, WIDTH, LENGTHS>
{
    /// Counts the nodes under this one, and under any that `below` makes of a leaf's child.
    pub fn occupancy<'g>(
        &'g self,
        fanout: usize,
        below: impl Fn(*mut u8) -> Option<&'g Self>,
    ) -> Occupancy {
        let (mut occupancy, mut pending) = (Occupancy::default(), vec![self]);
        while let Some(node) = pending.pop() {
            let Some(_shared) = node.latch.share() else { continue };
            occupancy.add_node(node.len(), fanout);
            if node.is_leaf() {
                pending.extend(node.entries().filter_map(|to| below(to.child)));
            } else {
                // SAFETY: children of an inner node that is held, which the guard keeps allocated.
                pending.extend(node.entries().map(|to| unsafe { Self::from_child(to.child) }));
            }
        }
        occupancy
    }

    /// Checks the subtree, shows `visit` its leaves' entries in order, and counts its blocks.
    pub fn check(
        &self,
        span: Span,
        fanout: usize,
        visit: &mut impl FnMut(Entry),
    ) -> Result<usize, InvariantError> {
        let shared = self.latch.share();
        ensure!(shared.is_some(), "a dead B+tree node is linked");
        ensure!((1..=fanout).contains(&self.len()), "a B+tree node has {} entries", self.len());
        ensure!(self.shared() == span.shared(), "a B+tree node cuts off the wrong prefix");
        let is_vacant = |entry: Entry| {
            entry.head == u64::MAX && entry.child.is_null() && entry.separator.is_none()
        };
        let rest_is_vacant = (self.len()..WIDTH).all(|index| is_vacant(self.entry(index)));
        ensure!(rest_is_vacant, "a B+tree node keeps a stale entry");
        self.check_separators(span)?;

        let mut blocks = 1;
        for (index, entry) in self.entries().enumerate() {
            if self.is_leaf() {
                visit(entry);
                continue;
            }
            blocks += usize::from(entry.separator.is_some());
            // SAFETY: a child of an inner node that is held.
            let child = unsafe { Self::from_child(entry.child) };
            ensure!(child.height() + 1 == self.height(), "the B+tree is out of balance");
            blocks += child.check(self.span_of(index, index, span), fanout, visit)?;
        }
        Ok(blocks)
    }

    fn check_separators(&self, span: Span) -> Result<(), InvariantError> {
        let mut previous = None;
        for entry in self.entries().skip(usize::from(!self.is_leaf())) {
            let in_order = previous.is_none_or(|previous| entry.compare(&previous).is_gt())
                && span.low.is_none_or(|low| entry.compare(&low).is_ge())
                && span.high.is_none_or(|high| entry.compare(&high).is_lt());
            ensure!(in_order, "the B+tree's separators are out of order");
            if let Some(bytes) = entry.bytes() {
                let words = [0, WORD_LEN].map(|offset| word_at(bytes, self.shared() + offset));
                ensure!([entry.head, entry.tail] == words, "a B+tree head is not its separator's");
            }
            previous = Some(entry);
        }
        Ok(())
    }
}
