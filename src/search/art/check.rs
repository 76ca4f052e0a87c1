//! The radix tree's self-check. It keeps its own stack, since the tree is as deep as a key is long.

use super::Tree;
use super::fanout::{NO_LIMIT, byte_after};
use super::node::{Kind, Node, Target};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::Shape;
use crate::reclaim::Guard;
use crate::search::Census;
use crate::sync::Policy;
use crate::sync::shim::Ordering::Relaxed;

impl<Sh: Shape, P: Policy> Tree<Sh, P> {
    pub(super) fn census(&self, _guard: &Guard) -> Result<Census, InvariantError> {
        let mut census = Census::default();
        let mut path = Vec::new();
        // Each entry with the level of its node and its symbol there.
        let mut pending = vec![(self.root.as_child(), 0, None)];
        while let Some((entry, level, symbol)) = pending.pop() {
            path.truncate(level);
            path.extend(symbol);
            let node = match entry.target() {
                Target::Node(node) => node,
                Target::Token(token) => {
                    // SAFETY: it was in the tree while the guard was alive.
                    let anchor = unsafe { self.path_of(token) };
                    let is_whole = self.is_exact || symbol.is_none();
                    let fits = if is_whole { anchor == path } else { anchor.starts_with(&path) };
                    ensure!(fits, "a radix tree's token is under the wrong path");
                    census.tokens.push(token);
                    continue;
                }
            };
            let depth = path.len();
            ensure!(node.covers(depth), "a radix node lacks part of its path");
            ensure!(node == node.seen_from(depth), "a radix node's pointer mistakes its gap");
            path.extend_from_slice(node.gap(depth));

            let shared = node.latch().share();
            ensure!(shared.is_some(), "a dead radix node is linked");
            if node != self.root {
                self.check_fill(node)?;
            }
            check_order(node)?;
            pending.extend(node.entries().map(|(symbol, entry)| (entry, path.len(), symbol)));
            census.blocks += 1;
        }
        Ok(census)
    }

    fn check_fill(&self, node: Node<'_>) -> Result<(), InvariantError> {
        let (kind, children, entries) = (node.kind(), node.bytes().count(), node.entries().count());
        if kind == Kind::Leaf {
            ensure!(self.is_exact && node.has_gap(), "a radix leaf is needless");
        } else {
            let is_full_enough = entries >= 2 && children >= kind.fewest_children();
            ensure!(is_full_enough, "a {kind:?} has only {children} children");
        }
        Ok(())
    }
}

/// Checks that each way of finding a node's entries finds the same ones.
fn check_order(node: Node<'_>) -> Result<(), InvariantError> {
    let first = node.entries().next().map(|(symbol, _)| byte_after(symbol));
    let after_first = node.header().after_first.load(Relaxed);
    ensure!(first == Some(after_first), "a radix node mistakes its first entry");
    let mut previous = node.entry(None);
    for byte in node.bytes() {
        let is_in_order = node.last_before(byte.into()) == previous;
        previous = node.child(byte);
        ensure!(is_in_order && previous.is_some(), "a radix node's bytes and slots disagree");
    }
    ensure!(node.last_before(NO_LIMIT) == previous, "a radix node mistakes its last entry");
    Ok(())
}
