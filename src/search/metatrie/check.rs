//! The trie's self-check: a walk in anchor order, with a stack of its own.

use super::search::Match;
use super::{Trie, spelling};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::Shape;
use crate::reclaim::Guard;
use crate::search::{Census, Token};
use crate::sync::shim::Ordering::Relaxed;

/// A node whose subtree is being walked.
struct Open<'g> {
    at: Match<'g>,
    /// How many anchors came before the subtree.
    anchors_before: usize,
    next_child: usize,
}

impl<Sh: Shape> Trie<Sh> {
    /// For the holder of the lock.
    pub(super) fn census(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let view = self.view(guard);
        let (mut tokens, mut prefix) = (Vec::<Token>::new(), Vec::new());
        let (mut stack, mut visited, mut longest) = (Vec::new(), 0, 0_usize);
        let mut entering = view.known(&prefix, view.hasher.seed);
        loop {
            if let Some(at) = entering.take() {
                stack.push(Open { at, anchors_before: tokens.len(), next_child: 0 });
                let floor = at.node.floor.get();
                if at.node.is_anchor() {
                    // SAFETY: the token is in the trie, which is locked.
                    let anchor = spelling::<Sh>(unsafe { floor.anchor() });
                    ensure!(anchor == prefix, "the anchor {anchor:?} is at the wrong trie node");
                    tokens.push(floor);
                }
                ensure!(tokens.last() == Some(&floor), "a trie node has the wrong floor");
                let copy_is_right = at.len > self.longest_copy || at.node.prefix() == prefix;
                ensure!(copy_is_right, "a trie node has the wrong prefix");
                (visited, longest) = (visited + 1, longest.max(at.len));
            }
            let Some(open) = stack.last_mut() else { break };
            let node = open.at.node;
            if let Some(byte) = node.children().first_from(open.next_child) {
                open.next_child = usize::from(byte) + 1;
                prefix.push(byte);
                entering = view.known(&prefix, view.hasher.extend(open.at.crc, &[byte]));
                ensure!(entering.is_some(), "a trie node's child is not in the table");
            } else {
                let below = &tokens[open.anchors_before..];
                let ends = [node.leftmost.get(), node.rightmost.get()];
                let agree = below.first() == Some(&ends[0]) && below.last() == Some(&ends[1]);
                ensure!(agree, "a trie node has the wrong leftmost or rightmost");
                stack.pop();
                prefix.pop();
            }
        }
        let counts = [view.table.nodes().count(), self.ledger.nodes.load(Relaxed)];
        ensure!(counts == [visited - 1; 2], "the trie's table holds a stray node");
        let step = longest.checked_ilog2().map_or(0, |power| 1 << power);
        ensure!(view.longest_step == step, "the trie's searches start at the wrong length");
        Ok(Census { tokens, blocks: visited + 1 })
    }
}
