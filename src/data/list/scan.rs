//! Reading a range in order, one run of entries at a time.
//!
//! Each run is copied from a consistent state of the node that owned the scan's position, and the
//! position then moves past all that the run covered. So keys come in strict order, and one that is
//! present throughout comes once, however nodes split and merge in between. No lock is held while a
//! run is handed out.

use std::mem::MaybeUninit;
use std::ops::{Bound, ControlFlow, Range};

use super::{List, Step, strict_reads, walk};
use crate::data::{Layout, Node, Room, Side, Word};
use crate::key::shape::Shape;
use crate::key::{Bounds, KeyBuf, append, append_start};
use crate::reclaim::Guard;
use crate::sync::abort_on_panic;

/// The most entries in a run.
pub const RUN: usize = 64;
/// A scan that has left this many nodes behind loads the next one before it is known to need it.
/// Earlier, it does so only for its second node, which most short scans reach too.
const NODES_OF_A_LONG_SCAN: usize = 3;
/// A list of fewer bytes is taken to be in cache, where prefetching it would only cost time.
const CACHED_BYTES: usize = 256 << 10;
const SHORT_PREFIX: usize = 32;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Direction {
    Forward,
    Backward,
}

impl Direction {
    /// The bound that a scan starts from.
    #[inline]
    pub fn start<'a>(self, (low, high): Bounds<'a>) -> Bound<&'a [u8]> {
        if self == Self::Forward { low } else { high }
    }

    /// `bounds`, with the start moved to `start`.
    #[inline]
    pub fn restart<'a>(self, (low, high): Bounds<'a>, start: Bound<&'a [u8]>) -> Bounds<'a> {
        if self == Self::Forward { (start, high) } else { (low, start) }
    }
}

/// Entries that were neighbours at one instant, in the scan's order.
pub struct Run<'a, L: Layout> {
    pub(super) prefix: &'a [u8],
    pub(super) entries: &'a [L::Entry],
    /// Whether the scan is known to end with it.
    pub is_last: bool,
}

impl<'a, L: Layout> Run<'a, L> {
    #[inline(always)]
    pub fn iter(
        &self,
    ) -> impl DoubleEndedIterator<Item = Found<'a, L>> + ExactSizeIterator + use<'a, L> {
        let prefix = self.prefix;
        self.entries.iter().map(move |entry| Found { prefix, entry })
    }

    /// Gives a function that appends the key of one of this run's entries to a buffer. For many keys
    /// it is quicker than [`Found::write_key`], since a short prefix is copied without a call.
    #[inline(always)]
    pub fn key_appender(&self) -> impl Fn(&Found<'a, L>, &mut KeyBuf) + use<'a, L> {
        let (prefix, mut padded) = (self.prefix, [0; SHORT_PREFIX]);
        let is_short = padded.get_mut(..prefix.len()).map(|start| start.copy_from_slice(prefix));
        #[inline(always)]
        move |found, out| {
            match is_short {
                Some(()) => append_start(out, padded, prefix.len()),
                None => append(out, prefix),
            }
            found.append_suffix(out);
        }
    }
}

/// One entry of a run.
pub struct Found<'a, L: Layout> {
    prefix: &'a [u8],
    entry: &'a L::Entry,
}

impl<L: Layout> Found<'_, L> {
    #[inline(always)]
    pub fn value(&self) -> Word {
        L::value(self.entry)
    }

    /// The key, in the word shape.
    #[inline(always)]
    pub fn word(&self) -> u64 {
        L::head(self.entry)
    }

    /// Replaces the contents of `out` with the key.
    #[inline(always)]
    pub fn write_key(&self, out: &mut KeyBuf) {
        out.clear();
        if !L::Shape::IS_WORD {
            append(out, self.prefix);
        }
        self.append_suffix(out);
    }

    #[inline(always)]
    fn append_suffix(&self, out: &mut KeyBuf) {
        // SAFETY: a run is made only of a consistent read, and lives no longer than its guard.
        unsafe { L::write_suffix(self.entry, out) };
    }
}

/// What follows a run.
enum Sequel<'g, L> {
    End,
    /// More of the same node, from the run's last key on.
    SameNode,
    /// The keys beyond this node, which the neighbour held at the time.
    Beyond(Node<'g, L>),
}

struct Copied<'g, L> {
    node: Node<'g, L>,
    prefix: &'g [u8],
    len: usize,
    sequel: Sequel<'g, L>,
}

/// [`Layout::read`] for any number of entries.
#[inline(always)]
pub(super) fn read_all<L: Layout>(
    node: Node<'_, L>,
    mut ranks: Range<usize>,
    mut take: impl FnMut(&L::Entry),
) {
    let mut buffer = [MaybeUninit::uninit(); RUN];
    while !ranks.is_empty() {
        let len = ranks.len().min(RUN);
        L::read(node, ranks.start, &mut buffer[..len]).iter().for_each(&mut take);
        ranks.start += len;
    }
}

/// Where a bound lies in relation to `node`. `open` is the side that no bound stands for.
#[inline(always)]
pub(super) fn side_of<L: Layout>(node: Node<'_, L>, bound: Bound<&[u8]>, open: Side) -> Side {
    match bound {
        Bound::Included(key) | Bound::Excluded(key) => node.side(key),
        Bound::Unbounded => open,
    }
}

/// The rank where a bound that lies on `side` of `node` cuts its entries.
#[inline(always)]
pub(super) fn cut_of<L: Layout>(
    node: Node<'_, L>,
    bound: Bound<&[u8]>,
    side: Side,
    is_upper: bool,
) -> usize {
    match (side, bound) {
        (Side::Before, _) => 0,
        (Side::Inside, Bound::Included(key)) => L::rank(node, key, is_upper),
        (Side::Inside, Bound::Excluded(key)) => L::rank(node, key, !is_upper),
        _ => node.len(),
    }
}

/// The ranks of `node` in `bounds`, and what comes after them going forward.
#[inline(always)]
fn plan_forward<'g, L: Layout>(
    node: Node<'g, L>,
    (low, high): Bounds<'_>,
) -> Step<'g, L, (Range<usize>, Sequel<'g, L>)> {
    let at_edge = matches!(low, Bound::Included(key) if std::ptr::eq(key, node.anchor()));
    let side = if at_edge { Side::Inside } else { side_of(node, low, Side::Inside) };
    Step::at(
        node,
        side,
        #[inline(always)]
        || {
            let high_side = side_of(node, high, Side::After);
            let sequel = match node.next() {
                Some(neighbour) if high_side == Side::After => Sequel::Beyond(neighbour),
                _ => Sequel::End,
            };
            let first = if at_edge { 0 } else { cut_of(node, low, Side::Inside, false) };
            (first..cut_of(node, high, high_side, true), sequel)
        },
    )
}

/// The ranks of `node` in `bounds`, and what comes after them going backward.
#[inline(always)]
fn plan_backward<'g, L: Layout>(
    node: Node<'g, L>,
    (low, high): Bounds<'_>,
    head: Node<'g, L>,
) -> Step<'g, L, (Range<usize>, Sequel<'g, L>)> {
    let high_side = side_of(node, high, Side::After);
    // The node also is the place to start if it ends exactly where the range does.
    let reaches = high_side == Side::After
        && node.next().is_none_or(|next| {
            matches!(high, Bound::Excluded(key) if L::Shape::compare(key, next.anchor()).is_eq())
        });
    Step::at(
        node,
        if reaches { Side::Inside } else { high_side },
        #[inline(always)]
        || {
            let low_side = side_of(node, low, Side::Before);
            let sequel = if low_side == Side::Before && node != head {
                Sequel::Beyond(node.prev())
            } else {
                Sequel::End
            };
            (cut_of(node, low, low_side, false)..cut_of(node, high, high_side, true), sequel)
        },
    )
}

/// The node after `hint` in `direction`, if `bounds` seem to reach it. It is only a guess.
#[inline(always)]
fn likely_sequel<'g, L: Layout>(
    hint: Node<'g, L>,
    (low, high): Bounds<'_>,
    direction: Direction,
) -> Option<Node<'g, L>> {
    let reaches = |bound, side| side_of(hint, bound, side) == side;
    match direction {
        Direction::Forward => hint.next().filter(|_| reaches(high, Side::After)),
        Direction::Backward => reaches(low, Side::Before).then(|| hint.prev()),
    }
}

impl<L: Layout> List<L> {
    /// The node at the end of the list where a scan without a starting bound begins.
    #[inline]
    pub fn end<'g>(&'g self, direction: Direction, guard: &'g Guard) -> Node<'g, L> {
        let head = self.head(guard);
        if direction == Direction::Forward { head } else { head.prev() }
    }

    /// Hands the entries in `bounds` to `visit` in runs of 1 to `longest_run`, until it breaks.
    /// No run is longer than [`RUN`]; asking for more says that the scan will be long.
    pub fn scan<'g>(
        &'g self,
        mut node: Node<'g, L>,
        bounds: Bounds<'_>,
        (direction, longest_run): (Direction, usize),
        guard: &'g Guard,
        visit: &mut dyn FnMut(Run<'_, L>) -> ControlFlow<()>,
    ) {
        let is_large = self.arena.reserved() >= CACHED_BYTES;
        let load = |node: Node<'g, L>| {
            if is_large {
                node.prefetch_all();
            }
        };
        load(node);
        let reaches_second = is_large && (2..=RUN).contains(&L::CAPACITY) && longest_run >= RUN;
        let second = if reaches_second { likely_sequel(node, bounds, direction) } else { None };
        second.inspect(|second| second.prefetch_all());
        let head = self.head(guard);
        let mut buffer = [MaybeUninit::uninit(); RUN];
        let buffer = &mut buffer[..longest_run.clamp(1, RUN)];
        let mut last_key = KeyBuf::new();
        let mut start = match direction.start(bounds) {
            Bound::Unbounded if direction == Direction::Forward => Bound::Included(head.anchor()),
            start => start,
        };
        let mut nodes_left_behind = 0;
        loop {
            let copied =
                Self::copy_run(node, direction.restart(bounds, start), direction, head, buffer);
            // SAFETY: `read` gave this many from the start of the buffer.
            let (prefix, entries) =
                (copied.prefix, unsafe { buffer[..copied.len].assume_init_mut() });
            if direction == Direction::Backward {
                entries.reverse();
            }
            let is_last = matches!(copied.sequel, Sequel::End);
            let run = || Run::<L> { prefix, entries, is_last };
            let looks_ahead =
                L::CAPACITY == 1 || longest_run > RUN || nodes_left_behind >= NODES_OF_A_LONG_SCAN;
            if looks_ahead && let Sequel::Beyond(neighbour) = copied.sequel {
                load(neighbour);
            }
            if copied.len > 0 && visit(run()).is_break() {
                return;
            }
            (node, start) = match copied.sequel {
                Sequel::End => return,
                Sequel::SameNode => {
                    run().iter().next_back().expect("the run is full").write_key(&mut last_key);
                    (copied.node, Bound::Excluded(&last_key[..]))
                }
                Sequel::Beyond(neighbour) => {
                    if !looks_ahead && Some(neighbour) != second {
                        load(neighbour);
                    }
                    nodes_left_behind += 1;
                    match direction {
                        Direction::Forward => (neighbour, Bound::Included(neighbour.anchor())),
                        Direction::Backward => (neighbour, Bound::Excluded(copied.node.anchor())),
                    }
                }
            };
        }
    }

    /// Walks to the node where `bounds` start, and copies its first entries in `direction`.
    #[inline(always)]
    fn copy_run<'g>(
        mut node: Node<'g, L>,
        bounds: Bounds<'_>,
        direction: Direction,
        head: Node<'g, L>,
        buffer: Room<'_, L>,
    ) -> Copied<'g, L> {
        // Gives back the node instead if it is out of order.
        let mut copy = |node: Node<'g, L>| {
            let plan = match direction {
                Direction::Forward => plan_forward(node, bounds),
                Direction::Backward => plan_backward(node, bounds, head),
            };
            let (ranks, sequel) = match plan {
                Step::Go(neighbour) => return Step::Go(neighbour),
                Step::Done(_) if !node.body().is_ordered() => return Step::Done(Err(node)),
                Step::Done(plan) => plan,
            };
            let len = ranks.len().min(buffer.len());
            let first = if direction == Direction::Forward { ranks.start } else { ranks.end - len };
            let len = L::read(node, first, &mut buffer[..len]).len();
            let sequel = if len < ranks.len() { Sequel::SameNode } else { sequel };
            Step::Done(Ok(Copied { node, prefix: L::prefix(node), len, sequel }))
        };
        loop {
            node = match walk(node, strict_reads::<L>(), &mut copy) {
                Ok(copied) => return copied,
                Err(unordered) => unordered,
            };
            // Copying under the same lock means that no stream of writers can starve the scan.
            if let Some(_held) = node.latch().lock() {
                // SAFETY: the node is locked.
                abort_on_panic(|| unsafe { L::put_in_order(node) });
                if let Step::Done(Ok(copied)) = copy(node) {
                    return copied;
                }
            }
        }
    }

    /// Hands every value word to `take`.
    pub fn for_each_value(&mut self, mut take: impl FnMut(Word)) {
        let guard = Guard::new(false);
        for node in std::iter::successors(Some(self.head(&guard)), |node| node.next()) {
            // SAFETY: the exclusive borrow stands for the lock.
            unsafe { L::put_in_order(node) };
            read_all(node, 0..node.len(), |entry| take(L::value(entry)));
        }
    }
}
