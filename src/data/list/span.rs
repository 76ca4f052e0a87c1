//! Seeing several neighbouring nodes as of one instant.
//!
//! A query's *span* runs from the node where its range starts to the node that completes the answer,
//! and includes the empty nodes between. A reader notes each one's version and validates them all at
//! the end, so all were as it saw them when it noted the last. After a few failures it holds the
//! whole span instead, as a writer always does. Latches are taken from left to right, whichever way
//! the query looks.

use std::ops::{Bound, Range};

use smallvec::SmallVec;

use super::scan::{Run, cut_of, read_all, side_of};
use super::write::find_owner;
use super::{Direction, Found, List, strict_reads};
use crate::counters::{Event, count};
use crate::data::{Layout, Node, Side};
use crate::key::Bounds;
use crate::reclaim::Guard;
use crate::sync::{Held, OPTIMISTIC_TRIES, Reads, Shared, Version, abort_on_panic};

/// Reading a whole range in vain is dear, so that is tried less often than reading one entry.
const TRIES_FOR_ALL: usize = OPTIMISTIC_TRIES.div_ceil(4);

/// Which entries of a range a query is after.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Wanted {
    First,
    Last,
    All,
}

impl Wanted {
    #[inline]
    pub fn direction(self) -> Direction {
        if self == Self::Last { Direction::Backward } else { Direction::Forward }
    }

    /// At most `most` of `ranks`, from the wanted end.
    #[inline]
    pub(super) fn narrow(self, ranks: Range<usize>, most: usize) -> Range<usize> {
        let len = ranks.len().min(most);
        let first = if self == Self::Last { ranks.end - len } else { ranks.start };
        first..first + len
    }
}

/// Copies of entries that were all in the list at one instant, in ascending order.
pub struct Gathered<'g, L: Layout> {
    entries: SmallVec<[L::Entry; 1]>,
    /// For each node that gave some, its prefix and their places in `entries`.
    nodes: SmallVec<[(&'g [u8], Range<usize>); 1]>,
}

impl<'g, L: Layout> Gathered<'g, L> {
    fn new() -> Self {
        Self { entries: SmallVec::new(), nodes: SmallVec::new() }
    }

    fn copy(&mut self, node: Node<'g, L>, ranks: Range<usize>, wanted: Wanted) {
        let ranks = wanted.narrow(ranks, if wanted == Wanted::All { usize::MAX } else { 1 });
        let start = self.len();
        read_all(node, ranks, |entry| self.entries.push(*entry));
        self.nodes.push((L::prefix(node), start..self.len()));
    }

    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = Found<'_, L>> {
        self.nodes.iter().flat_map(|(prefix, places)| {
            Run::<L> { prefix, entries: &self.entries[places.clone()], is_last: false }.iter()
        })
    }
}

/// How a range meets one node.
struct Overlap<'g, L> {
    /// The node's entries in the range.
    ranks: Range<usize>,
    /// Whether the range goes on to the left.
    starts_earlier: bool,
    /// The next node, if the range goes on to it.
    goes_on_to: Option<Node<'g, L>>,
}

impl<'g, L: Layout> Overlap<'g, L> {
    fn new(node: Node<'g, L>, (low, high): Bounds<'_>, head: Node<'g, L>) -> Self {
        count(Event::NodeRead);
        let (low_side, high_side) =
            (side_of(node, low, Side::Before), side_of(node, high, Side::After));
        Self {
            ranks: cut_of(node, low, low_side, false)..cut_of(node, high, high_side, true),
            starts_earlier: low_side == Side::Before && node != head,
            goes_on_to: node.next().filter(|_| high_side == Side::After),
        }
    }
}

/// Keeps other writers out of a node that is in order.
pub(super) enum Hold<'g> {
    Shared { _latch: Shared<'g> },
    Exclusive(Held<'g>),
}

impl<'g> Hold<'g> {
    /// `None` if the node is dead.
    fn to_read<L: Layout>(node: Node<'g, L>) -> Option<Self> {
        let shared = node.latch().share()?;
        if node.body().is_ordered() {
            return Some(Self::Shared { _latch: shared });
        }
        drop(shared);
        Self::to_write(node)
    }

    /// `None` if the node is dead.
    pub(super) fn to_write<L: Layout>(node: Node<'g, L>) -> Option<Self> {
        let held = node.latch().lock()?;
        // SAFETY: the node is locked.
        abort_on_panic(|| unsafe { L::put_in_order(node) });
        Some(Self::Exclusive(held))
    }
}

/// A node of a span that is held, and the ranks of its entries in the range.
pub(super) struct Member<'g, L> {
    pub node: Node<'g, L>,
    pub ranks: Range<usize>,
    pub hold: Hold<'g>,
}

/// From left to right. Unless all entries are wanted, only the wanted one's node lists ranks.
pub(super) type Span<'g, L> = SmallVec<[Member<'g, L>; 2]>;

/// A version at which `node` was in order, unless it is dead or a writer is quicker.
fn ordered_version<L: Layout>(node: Node<'_, L>) -> Option<Version> {
    let version = node.latch().wait_until_free()?;
    if node.body().is_ordered() {
        return Some(version);
    }
    drop(Hold::to_write(node));
    node.latch().wait_until_free().filter(|_| node.body().is_ordered())
}

impl<L: Layout> List<L> {
    /// The wanted entries of `bounds`, as of one instant. `hint` is near the wanted end.
    pub fn gather<'g>(
        &'g self,
        mut hint: Node<'g, L>,
        bounds: Bounds<'_>,
        wanted: Wanted,
        guard: &'g Guard,
    ) -> Gathered<'g, L> {
        let tries = match (strict_reads::<L>(), wanted) {
            (Reads::Shared, _) => 0,
            (_, Wanted::All) => TRIES_FOR_ALL,
            _ => OPTIMISTIC_TRIES,
        };
        for _ in 0..tries {
            hint = self.start_of_span(hint, bounds, wanted, guard);
            if let Some(gathered) = Self::try_gather(hint, bounds, wanted, self.head(guard)) {
                return gathered;
            }
            count(Event::Restart);
        }
        let mut gathered = Gathered::new();
        let span = self.hold_span(hint, bounds, wanted, Hold::to_read, guard);
        for member in span.iter().filter(|member| !member.ranks.is_empty()) {
            gathered.copy(member.node, member.ranks.clone(), wanted);
        }
        gathered
    }

    /// A node that owned the wanted end of `bounds` during the call.
    fn start_of_span<'g>(
        &'g self,
        hint: Node<'g, L>,
        bounds: Bounds<'_>,
        wanted: Wanted,
        guard: &'g Guard,
    ) -> Node<'g, L> {
        match wanted.direction().start(bounds) {
            Bound::Included(key) | Bound::Excluded(key) => find_owner(hint, key),
            Bound::Unbounded => self.end(wanted.direction(), guard),
        }
    }

    /// One attempt without holding anything. `None` if a writer was in the way.
    fn try_gather<'g>(
        start: Node<'g, L>,
        bounds: Bounds<'_>,
        wanted: Wanted,
        head: Node<'g, L>,
    ) -> Option<Gathered<'g, L>> {
        let mut gathered = Gathered::new();
        let mut crossed = SmallVec::<[(Node<'g, L>, Version); 4]>::new();
        let mut current = Some(start);
        while let Some(node) = current {
            let version = ordered_version(node)?;
            let Overlap { ranks, starts_earlier, goes_on_to } = Overlap::new(node, bounds, head);
            current = if wanted != Wanted::Last {
                goes_on_to
            } else if goes_on_to == crossed.last().map(|&(right, _)| right) {
                starts_earlier.then(|| node.prev())
            } else {
                // A split has put a node between this one and what has been seen.
                return None;
            };
            crossed.push((node, version));
            if !ranks.is_empty() {
                gathered.copy(node, ranks, wanted);
                current = current.filter(|_| wanted == Wanted::All);
            }
        }
        crossed.iter().all(|&(node, version)| node.latch().validate(version)).then_some(gathered)
    }

    /// Holds the span of a query, taking each node with `hold`.
    pub(super) fn hold_span<'g>(
        &'g self,
        hint: Node<'g, L>,
        bounds: Bounds<'_>,
        wanted: Wanted,
        hold: fn(Node<'g, L>) -> Option<Hold<'g>>,
        guard: &'g Guard,
    ) -> Span<'g, L> {
        let head = self.head(guard);
        let mut first = self.start_of_span(hint, bounds, wanted, guard);
        let mut retreat = 1_usize;
        loop {
            let mut span = Span::new();
            let mut current = Some(first);
            let mut reaches_start = false;
            while let Some(node) = current {
                let Some(hold) = hold(node) else {
                    debug_assert!(span.is_empty(), "a held node's successor is alive");
                    first = node.prev();
                    current = Some(first);
                    continue;
                };
                let Overlap { ranks, starts_earlier, goes_on_to } =
                    Overlap::new(node, bounds, head);
                reaches_start |= !starts_earlier;
                current = goes_on_to.filter(|_| wanted != Wanted::First || ranks.is_empty());
                if wanted == Wanted::Last && !ranks.is_empty() {
                    span.clear();
                }
                span.push(Member { node, ranks, hold });
            }
            if reaches_start || !span[0].ranks.is_empty() {
                return span;
            }
            // The last entry lies further left, where no latch may be waited for: start again there.
            drop(span);
            for _ in 0..retreat {
                first = if first == head { break } else { first.prev() };
            }
            retreat *= 2;
        }
    }
}
