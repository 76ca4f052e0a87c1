//! The list's self-check and its count of nodes. Both take one node at a time, so they are exact
//! only at rest.

use super::List;
use super::reshape::key_at;
use crate::InvariantError;
use crate::data::{Layout, Node, Side};
use crate::error::ensure;
use crate::key::KeyBuf;
use crate::reclaim::Guard;
use crate::search::{Census, Occupancy};
use crate::sync::abort_on_panic;

impl<L: Layout> List<L> {
    /// Checks every node. Gives the nodes in order, and the number of entries.
    pub fn check(&self, guard: &Guard) -> Result<(Census, usize), InvariantError> {
        let head = self.head(guard);
        let (mut census, mut entries) = (Census::default(), 0);
        let mut current = Some(head);
        while let Some(node) = current {
            let held = node.latch().lock();
            ensure!(held.is_some(), "a dead node is linked");
            // SAFETY: the node is locked.
            abort_on_panic(|| unsafe { L::put_in_order(node) });
            current = node.next();
            ensure!(current.unwrap_or(head).prev() == node, "a node's links disagree");
            census.blocks += 1 + L::check(node)?;
            self.check_keys(node)?;
            census.tokens.push(node.token());
            entries += node.len();
        }
        Ok((census, entries))
    }

    /// Counts the nodes and their entries, without waiting for writers.
    pub fn occupancy(&self, guard: &Guard) -> Occupancy {
        let mut occupancy = Occupancy::default();
        for node in std::iter::successors(Some(self.head(guard)), |node| node.next()) {
            occupancy.add_node(node.len(), self.capacity);
        }
        occupancy
    }

    fn check_keys(&self, node: Node<'_, L>) -> Result<(), InvariantError> {
        let (anchor, upper) = (node.anchor(), node.next().map(Node::anchor));
        ensure!(upper.is_none_or(|upper| anchor < upper), "the anchors are out of order");
        let fence = node.body().fence();
        let fence_is_right = fence.is_none_or(|fence| fence.is_at::<L::Shape>(anchor, upper));
        ensure!(fence_is_right, "a node's fence is not at the next anchor");
        let len = node.len();
        ensure!(len <= self.capacity, "a node holds {len} entries");

        let mut previous: Option<KeyBuf> = None;
        for rank in 0..len {
            let key = key_at(node, rank);
            let in_range = anchor <= &key[..] && upper.is_none_or(|upper| &key[..] < upper);
            ensure!(in_range && node.side(&key) == Side::Inside, "{key:?} is in the wrong node");
            ensure!(previous.is_none_or(|previous| previous < key), "{key:?} is out of order");
            ensure!(L::find(node, self.probe(&key)).is_some(), "{key:?} cannot be found");
            let ranks = [false, true].map(|or_equal| L::rank(node, &key, or_equal));
            ensure!(ranks == [rank, rank + 1], "{key:?} has the wrong rank");
            previous = Some(key);
        }
        Ok(())
    }
}
