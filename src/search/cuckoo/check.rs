//! The trie's self-check, for a table that no writer is changing.

use super::bucket::{Body, SLOTS};
use super::path::Path;
use super::symbols::Symbols;
use super::table::{Conflict, Table};
use crate::InvariantError;
use crate::error::ensure;
use crate::search::Token;

impl From<Conflict> for InvariantError {
    fn from(_: Conflict) -> Self {
        Self::new("a trie node is missing from its buckets".into())
    }
}

impl Table<'_> {
    /// Checks that the table holds just a well-formed trie of `nodes` nodes, and lists its tokens.
    pub fn check(self, nodes: usize) -> Result<Vec<Token>, InvariantError> {
        let filled = self.check_buckets()?;
        ensure!(filled == nodes, "{filled} slots are filled, but {nodes} nodes were counted");
        let (mut tokens, mut reached) = (Vec::new(), 0);
        let mut pending = vec![self.visit(self.root(), 0)?];
        while let Some(node) = pending.pop() {
            reached += 1;
            ensure!(reached <= nodes, "a trie node is reached twice");
            match node.body() {
                Body::Leaf(token) => {
                    // SAFETY: the token is in the layer.
                    let anchor = unsafe { token.anchor() };
                    let end = self.trace(Symbols::of(anchor), &mut Path::new())?;
                    ensure!(end.body() == node.body(), "{anchor:?} does not lead to its leaf");
                    tokens.push(token);
                }
                Body::Fork { children, max } => {
                    ensure!(children.len() >= 2 || node.depth == 0, "a fork does not branch");
                    let last = children.last().map(|last| self.child(&node, last)).transpose()?;
                    let true_max = last.map_or(Ok(None), |last| self.max_under(last, |_| {}))?;
                    ensure!(max == true_max, "a fork's maximum is stale");
                    for symbol in children.iter() {
                        pending.push(self.child(&node, symbol)?);
                    }
                }
                Body::Jump { label, landing } => {
                    let landing = self.landing(&node, label, landing)?;
                    ensure!(
                        !matches!(landing.body(), Body::Leaf(_)),
                        "a prefix is not the shortest"
                    );
                    pending.push(landing);
                }
            }
        }
        ensure!(reached == nodes, "{} trie nodes are out of reach", nodes - reached);
        Ok(tokens)
    }

    /// Checks that no two nodes share hash and colour, and counts the nodes.
    fn check_buckets(self) -> Result<usize, InvariantError> {
        let mut identities = Vec::new();
        for (index, bucket) in self.buckets().iter().enumerate() {
            let headers = (0..SLOTS).map(|slot| bucket.header(slot));
            let filled = headers.filter(|header| !header.is_free());
            identities.extend(filled.map(|header| (self.hash_of(index, header), header.colour())));
        }
        identities.sort_unstable();
        ensure!(identities.is_sorted_by(|a, b| a < b), "two trie nodes share hash and colour");
        Ok(identities.len())
    }
}
