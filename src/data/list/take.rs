//! Removing entries by their place in a range, not by their keys.
//!
//! The whole span stays locked until the entries are gone. Validating the nodes before them would
//! not do: a lookup that passes writers could still find an entry after a smaller one had come in.

use super::reshape::key_at;
use super::span::{Hold, Member};
use super::{List, Observer, Wanted};
use crate::data::{Layout, Node, Word};
use crate::key::{Bounds, KeyBuf};
use crate::reclaim::Guard;
use crate::sync::abort_on_panic;

/// A request for the first entries of a range, or for its last, as far as one node has them.
pub struct Take<'a> {
    pub bounds: Bounds<'a>,
    /// `First` or `Last`.
    pub wanted: Wanted,
    /// If given, no other entry is taken.
    pub only: Option<(&'a [u8], Word)>,
    /// Receives the values, in the order of their keys. Its length is the most to take.
    pub values: &'a mut [Word],
    /// Receives the greatest key taken.
    pub last_key: &'a mut KeyBuf,
}

impl<L: Layout> List<L> {
    /// Removes entries and tells how many. The caller then owns their words. `hint` is near the
    /// wanted end.
    pub fn take<'g>(
        &'g self,
        hint: Node<'g, L>,
        request: &mut Take<'_>,
        observer: &dyn Observer,
        guard: &'g Guard,
    ) -> usize {
        let mut span = self.hold_span(hint, request.bounds, request.wanted, Hold::to_write, guard);
        let Some(Member { node, ranks, hold: Hold::Exclusive(held) }) =
            span.iter_mut().find(|member| !member.ranks.is_empty())
        else {
            return 0;
        };
        let (node, cx) = (*node, self.context(guard));
        let ranks = request.wanted.narrow(ranks.clone(), request.values.len());
        let mut taken = 0;
        abort_on_panic(|| {
            while taken < ranks.len() {
                // SAFETY: the node is locked.
                unsafe { L::put_in_order(node) };
                let key = key_at(node, ranks.start);
                let (place, value) = L::find(node, self.probe(&key)).expect("it was just read");
                if request.only.is_some_and(|only| only != (&key[..], value)) {
                    break;
                }
                // SAFETY: the node is locked, and `find` gave the place.
                unsafe { L::remove(node, place, cx) };
                held.step();
                (request.values[taken], *request.last_key) = (value, key);
                taken += 1;
            }
        });
        let is_sparse = self.is_sparse(node);
        drop(span);
        if is_sparse {
            self.merge_around(node, observer, cx);
        }
        taken
    }
}
