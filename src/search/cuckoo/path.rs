//! The careful way down, which validates every node against its parent, and the floor search.
//!
//! Each visit on a path is the node that its prefix named when it was read. Different visits are of
//! different instants: a writer makes them one by locking their buckets at the versions read.

use smallvec::SmallVec;

use super::bucket::{Body, Bucket};
use super::symbols::Symbols;
use super::table::{Conflict, Locator, Table, Visit};
use crate::search::Token;
use crate::sync::Version;
use crate::sync::vector::with_bit_instructions;

pub type Path<'g> = SmallVec<[Visit<'g>; 48]>;

impl Visit<'_> {
    /// Whether this node of the key's path has a child to the right of that path, so that its
    /// maximum, and those above, do not depend on what is under the path.
    #[inline(always)]
    pub fn branches_right_of(&self, key: Symbols<'_>) -> bool {
        matches!(self.body(), Body::Fork { children, .. } if children.last() != Some(key.at(self.depth)))
    }
}

impl<'g> Table<'g> {
    /// Follows `key` from the root as far as it leads. Gives the last node, and adds the others to
    /// `above`.
    pub fn trace(self, key: Symbols<'_>, above: &mut Path<'g>) -> Result<Visit<'g>, Conflict> {
        with_bit_instructions(
            #[inline(always)]
            move || {
                let (mut locator, mut depth) = (self.root(), 0);
                let mut parent: Option<(&Bucket, Version)> = None;
                loop {
                    let visit = self.visit(locator, depth)?;
                    if parent.is_some_and(|(bucket, version)| !bucket.latch.validate(version)) {
                        return Err(Conflict);
                    }
                    parent = Some((visit.bucket, visit.version));
                    above.push(visit);
                    let Some(next) = self.beyond(&visit, key) else {
                        return above.pop().ok_or(Conflict);
                    };
                    (locator, depth) = next;
                }
            },
        )
    }

    /// The node that follows this one on the key's path, and its depth.
    #[inline(always)]
    pub fn beyond(self, visit: &Visit<'g>, key: Symbols<'_>) -> Option<(Locator, usize)> {
        let depth = visit.depth;
        match visit.body() {
            Body::Fork { children, .. } => {
                let symbol = key.at(depth);
                children.has(symbol).then_some((self.child_of(visit, symbol), depth + 1))
            }
            Body::Jump { label, landing } if key.follows(depth, label) => {
                Some((self.landing_of(visit, label, landing), depth + label.len()))
            }
            _ => None,
        }
    }

    /// The greatest token under a node. `read` is told of every further node that this relies on.
    #[inline]
    pub fn max_under(
        self,
        mut visit: Visit<'g>,
        mut read: impl FnMut(Visit<'g>),
    ) -> Result<Option<Token>, Conflict> {
        loop {
            visit = match visit.body() {
                Body::Leaf(token) => return Ok(Some(token)),
                Body::Fork { max, .. } => return Ok(max),
                Body::Jump { label, landing } => self.landing(&visit, label, landing)?,
            };
            read(visit);
        }
    }

    /// The greatest token under a node of the key's path, among those that branch off to the left
    /// of the key at that very node.
    pub fn left_of(self, visit: &Visit<'g>, key: Symbols<'_>) -> Result<Option<Token>, Conflict> {
        match visit.body() {
            Body::Fork { children, max } => match children.below(key.at(visit.depth)).last() {
                None => Ok(None),
                last if last == children.last() => Ok(max),
                Some(symbol) => self.max_under(self.child(visit, symbol)?, |_| {}),
            },
            Body::Jump { label, .. } if !key.follows(visit.depth, label) => {
                let shared = key.shared_with_label(visit.depth, label);
                let is_left = label.at(shared) < key.at(visit.depth + shared);
                if is_left { self.max_under(*visit, |_| {}) } else { Ok(None) }
            }
            _ => Ok(None),
        }
    }

    /// The token with the greatest anchor not above `key`.
    pub fn floor(self, key: &[u8]) -> Result<Option<Token>, Conflict> {
        let (symbols, mut above) = (Symbols::of(key), Path::new());
        let last = self.trace(symbols, &mut above)?;
        if let Body::Leaf(token) = last.body()
            // SAFETY: the token was in the layer during the guard that gave `'g`.
            && unsafe { token.anchor() } <= key
        {
            return Ok(Some(token));
        }
        let mut upwards = std::iter::once(&last).chain(above.iter().rev());
        upwards.find_map(|visit| self.left_of(visit, symbols).transpose()).transpose()
    }
}
