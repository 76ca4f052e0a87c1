//! Removing entries by their place in a range, not by their keys.
//!
//! The whole span stays locked until the entries are gone. Validating the nodes before them would
//! not do: a lookup that passes writers could still find an entry after a smaller one had come in.

use std::ops::Bound::Unbounded;
use std::ops::Range;

use super::reshape::write_key_at;
use super::span::{Hold, Member};
use super::{List, Observer, Wanted};
use crate::data::{Context, Layout, Node, Word};
use crate::key::{Bounds, KeyBuf};
use crate::reclaim::Guard;
use crate::sync::{Held, abort_on_panic};

/// A request for the first entries of a range, or for its last, as far as one node has them.
pub struct Take<'a> {
    pub bounds: Bounds<'a>,
    /// `First` or `Last`.
    pub wanted: Wanted,
    /// If given, no other entry is taken.
    pub only: Option<(&'a [u8], Word)>,
    /// Receives the values, in the order of their keys. Its length is the most to take.
    pub values: &'a mut [Word],
    /// Receives the greatest key taken. If `only` stops the taking, it means nothing.
    pub last_key: &'a mut KeyBuf,
}

impl<L: Layout> List<L> {
    /// Removes entries and tells how many. The caller then owns their words. `hint` is near the
    /// wanted end.
    #[inline(always)]
    pub fn take<'g>(
        &'g self,
        hint: Node<'g, L>,
        request: &mut Take<'_>,
        observer: &dyn Observer,
        guard: &'g Guard,
    ) -> usize {
        let cx = self.context(guard);
        let (node, taken) = if let Some(mut held) = self.lock_if_at_end(hint, request) {
            (hint, self.take_from((hint, &mut held), 0..hint.len(), request, cx))
        } else {
            // A copy, so that the compiler knows that the request is unchanged above.
            let (values, last_key) = (&mut *request.values, &mut *request.last_key);
            let request = Take { values, last_key, ..*request };
            let Some(outcome) = self.take_from_span(hint, request, cx) else { return 0 };
            outcome
        };
        if self.is_sparse(node) {
            self.merge_around(node, observer, cx);
        }
        taken
    }

    /// Gives the node that had the entries, and how many were taken.
    #[inline(never)]
    fn take_from_span<'g>(
        &'g self,
        hint: Node<'g, L>,
        mut request: Take<'_>,
        cx: Context<'g>,
    ) -> Option<(Node<'g, L>, usize)> {
        let mut span =
            self.hold_span(hint, request.bounds, request.wanted, Hold::to_write, cx.guard);
        let Member { node, ranks, hold: Hold::Exclusive(held) } =
            span.iter_mut().find(|member| !member.ranks.is_empty())?
        else {
            return None;
        };
        Some((*node, self.take_from((*node, held), ranks.clone(), &mut request, cx)))
    }

    /// Locks `node` if it is the whole span of a request without bounds, as it is for most pops.
    #[inline(always)]
    fn lock_if_at_end<'g>(&self, node: Node<'g, L>, request: &Take<'_>) -> Option<Held<'g>> {
        if !matches!(request.bounds, (Unbounded, Unbounded)) {
            return None;
        }
        let held = node.latch().lock()?;
        let is_at_end = match request.wanted {
            Wanted::Last => node.next().is_none(),
            _ => node.token() == self.head,
        };
        if is_at_end && node.len() > 0 {
            return Some(held);
        }
        held.unlock_unchanged();
        None
    }

    /// Takes from the wanted end of these ranks of a locked node.
    #[inline(always)]
    fn take_from(
        &self,
        (node, held): (Node<'_, L>, &mut Held<'_>),
        ranks: Range<usize>,
        request: &mut Take<'_>,
        cx: Context<'_>,
    ) -> usize {
        let ranks = request.wanted.narrow(ranks, request.values.len());
        abort_on_panic(
            #[inline(always)]
            || {
                for taken in 0..ranks.len() {
                    // SAFETY: the node is locked.
                    unsafe { L::put_in_order(node) };
                    write_key_at(node, ranks.start, request.last_key);
                    let key = &request.last_key[..];
                    let (place, value) = L::find_by_rank(node, ranks.start)
                        .or_else(|| L::find(node, self.probe(key)))
                        .expect("it was just read");
                    if request.only.is_some_and(|only| only != (key, value)) {
                        return taken;
                    }
                    // SAFETY: the node is locked, and `find` gave the place.
                    unsafe { L::remove(node, place, cx) };
                    held.step();
                    request.values[taken] = value;
                }
                ranks.len()
            },
        )
    }
}
