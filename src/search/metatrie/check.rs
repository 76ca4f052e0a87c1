//! The trie's self-check: a walk in anchor order, with a stack of its own.

use super::{Trie, spelling};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::Shape;
use crate::reclaim::Guard;
use crate::search::{Census, Token};

impl<Sh: Shape> Trie<Sh> {
    /// For the thread that has closed the gate.
    pub(super) fn census(&self, guard: &Guard) -> Result<Census, InvariantError> {
        let view = self.view(guard);
        // SAFETY: each token is read from a node under the guard.
        let anchor_of = |token: Token| spelling::<Sh>(unsafe { token.anchor() });
        let (mut tokens, mut prefix) = (Vec::new(), Vec::new());
        let (mut stack, mut visited) = (Vec::new(), 0);
        let mut entering = Some((view.table.root(view.hasher.seed), None));
        loop {
            if let Some((node, rightmost)) = entering.take() {
                let floor = node.token(0);
                if anchor_of(floor) == prefix {
                    tokens.push(floor);
                }
                ensure!(tokens.last() == Some(&floor), "a trie node has the wrong floor");
                let copy_is_right = node.len() > self.longest_copy || node.spells(&prefix);
                ensure!(copy_is_right, "a trie node has the wrong prefix");
                let is_in_reach = node.len() < (2 * view.longest_step).max(1);
                ensure!(is_in_reach, "the trie's searches start at too short a length");
                stack.push((node, node.children_after(0), rightmost));
                visited += 1;
            }
            let Some((node, children, rightmost)) = stack.last_mut() else { break };
            prefix.truncate(node.len());
            let Some((byte, token)) = children.next() else {
                let agrees = rightmost.is_none_or(|token| tokens.last() == Some(&token));
                ensure!(agrees, "a trie node has the wrong rightmost for a child");
                stack.pop();
                continue;
            };
            ensure!(node.token(node.slot(byte)) == token, "a trie node's children are unordered");
            prefix.push(byte);
            if anchor_of(token) == prefix {
                tokens.push(token);
            } else {
                let child = view.table.known(&prefix, view.hasher.extend(node.crc(), &[byte]));
                ensure!(child.is_some(), "a trie node's child is not in the table");
                entering = child.map(|child| (child, Some(token)));
            }
        }
        let counts = [view.table.nodes().count(), self.nodes()];
        ensure!(counts == [visited; 2], "the trie's table holds a stray node");
        Ok(Census { tokens, blocks: visited + 1 })
    }
}
