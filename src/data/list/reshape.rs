//! Splitting and merging nodes.
//!
//! Both tell the [`Observer`] while the nodes concerned are still locked. So the calls for one
//! anchor never overlap, and a node is reported unlinked before the node that absorbed it can be.
//! Each step leaves the list readable by those who do not wait for writers.

use std::mem::MaybeUninit;

use super::{List, RUN, Run};
use crate::data::hash::BLOCK;
use crate::data::{Context, Layout, Node, Probe, Word};
use crate::key::KeyBuf;
use crate::key::shape::{Shape, WORD_LEN, common_prefix};
use crate::reclaim::{Block, Guard};
use crate::search::Token;
use crate::sync::{Held, abort_on_panic};

/// Is told of every node that joins or leaves the list. It must not wait for a node's lock.
pub trait Observer {
    /// # Safety
    /// The node is locked and has just been linked.
    unsafe fn linked(&self, token: Token, guard: &Guard);

    /// Takes over the duty to retire `memory`, in the list's arena, once no hint can lead to it.
    ///
    /// # Safety
    /// The node was reported as linked, is now dead, and the node that absorbed it is locked.
    unsafe fn unlinked(&self, token: Token, memory: Block, guard: &Guard);
}

/// Cuts `above` to the shortest string that is greater than `below`, which is less than it.
pub(super) fn shorten<Sh: Shape>(below: &[u8], above: &mut KeyBuf) {
    above.truncate(common_prefix(below, above) + 1);
    if Sh::IS_WORD {
        above.resize(WORD_LEN, 0);
    }
}

/// Replaces the contents of `key` with the key at `rank` of a node that is locked and in order.
#[inline(always)]
pub(super) fn write_key_at<L: Layout>(node: Node<'_, L>, rank: usize, key: &mut KeyBuf) {
    let room = &mut [MaybeUninit::uninit()];
    let entries = L::read(node, rank, room);
    // The lock keeps writers out, so this is a run of one.
    let run = Run::<L> { prefix: L::prefix(node), entries, is_last: false };
    run.iter().for_each(|found| found.write_key(key));
}

#[inline]
pub(super) fn key_at<L: Layout>(node: Node<'_, L>, rank: usize) -> KeyBuf {
    let mut key = KeyBuf::new();
    write_key_at(node, rank, &mut key);
    key
}

/// The cut near the middle of a locked node whose separator is shortest, and of those the nearest to
/// the middle.
fn best_cut<L: Layout>(node: Node<'_, L>, eighths: usize) -> usize {
    let middle = node.len() / 2;
    let reach = (node.len() / 8 * eighths).min(RUN - 1);
    if reach == 0 {
        return middle;
    }
    let room = &mut [MaybeUninit::uninit(); 2 * RUN][..2 * reach + 2];
    let entries = L::read(node, middle - reach - 1, room);
    let common = |pair: &[L::Entry]| match L::head(&pair[0]) ^ L::head(&pair[1]) {
        0 => {
            let [below, above] = [&mut KeyBuf::new(), &mut KeyBuf::new()];
            // SAFETY: the lock keeps writers out, and `node` comes with a guard.
            unsafe {
                L::write_suffix(&pair[0], below);
                L::write_suffix(&pair[1], above);
            }
            common_prefix(below, above)
        }
        differs => differs.leading_zeros() as usize / 8,
    };
    let cuts = entries.windows(2).zip(middle - reach..);
    cuts.min_by_key(|&(pair, cut)| common(pair) * RUN + cut.abs_diff(middle))
        .map_or(middle, |(_, cut)| cut)
}

impl<L: Layout> List<L> {
    /// Whether a node has room for exactly one block of integers. Parts of two would collide in it.
    pub(super) const FITS_A_BLOCK: bool =
        L::Shape::IS_WORD && L::HASHES && L::CAPACITY as u64 == BLOCK;

    /// How many of a full node's keys share a block with `key`, if all count up to it without a gap.
    fn overhang(&self, node: Node<'_, L>, key: &[u8]) -> usize {
        if !Self::FITS_A_BLOCK || node.len() != L::CAPACITY {
            return 0;
        }
        let (first, next) = (self.hasher.integer(&key_at(node, 0)), self.hasher.integer(key));
        if next.wrapping_sub(first) == BLOCK { (next % BLOCK) as usize } else { 0 }
    }

    /// The rank at which a locked node without room for `key` splits, and the new node's anchor.
    fn plan_split(&self, node: Node<'_, L>, key: &[u8]) -> (usize, KeyBuf) {
        let at = |cut| (cut, key_at(node, cut - 1), key_at(node, cut));
        let len = node.len();
        // SAFETY: the node is locked.
        let run = unsafe { L::end_of_run(node) };
        let (cut, below, mut above) =
            match run.filter(|&end| 2 * end >= len && L::rank(node, key, false) == end) {
                Some(end) if end == len => match self.overhang(node, key) {
                    // The run fills this node, and goes on in an empty one.
                    0 => (end, key_at(node, end - 1), KeyBuf::from_slice(key)),
                    // From here on, each node gets a block of its own.
                    overhang => at(end - overhang),
                },
                // The keys ahead of the run get out of its way.
                Some(end) => (end, KeyBuf::from_slice(key), key_at(node, end)),
                None => at(best_cut(node, self.cut_reach)),
            };
        shorten::<L::Shape>(&below, &mut above);
        (cut, above)
    }

    /// Inserts a key that `left`, its owner, lacks and has no room for.
    #[inline(never)]
    pub(super) fn split_and_insert<'g>(
        &'g self,
        left: Node<'g, L>,
        mut left_held: Held<'g>,
        (probe, value): (Probe<'_>, Word),
        observer: &dyn Observer,
        cx: Context<'g>,
    ) {
        let after = left.next();
        after.inspect(|after| after.prefetch_header());
        let plan = (L::CAPACITY > 1).then(|| self.plan_split(left, probe.key));
        let (cut, anchor) = match &plan {
            Some((cut, anchor)) => (*cut, &anchor[..]),
            // The key is the anchor. A length that is known here spares a call to copy it.
            None if L::Shape::IS_WORD => (left.len(), &probe.key[..WORD_LEN]),
            None => (left.len(), probe.key),
        };
        let right = Node::<L>::new(anchor, after.map(Node::anchor), cx.arena);
        let _right_held = right.latch().lock_unpublished();
        let goes_left = L::CAPACITY > 1 && L::Shape::compare(probe.key, anchor).is_lt();
        right.set_prev(left);
        right.set_next(after);
        // SAFETY: both nodes are locked. `plan_split` ordered `left` and chose an anchor that
        // separates at `cut` and leaves room for the key on its side.
        unsafe {
            L::split(left, right, cut, cx);
            if !goes_left {
                L::insert(right, probe, value, cx);
            }
            left.set_next(Some(right));
            after.unwrap_or(self.head(cx.guard)).set_prev(right);
            left_held.step();
            L::finish_split(left, cut, cx);
            if goes_left {
                L::insert(left, probe, value, cx);
            }
        }
        drop(left_held);
        // SAFETY: `right` is linked and still locked.
        unsafe { observer.linked(right.token(), cx.guard) };
    }

    #[inline(always)]
    pub(super) fn is_sparse(&self, node: Node<'_, L>) -> bool {
        node.len() <= self.capacity / 4
    }

    /// Merges a sparse node, which is not locked, with a neighbour if that is worth it.
    #[inline(never)]
    pub(super) fn merge_around<'g>(
        &'g self,
        node: Node<'g, L>,
        observer: &dyn Observer,
        cx: Context<'g>,
    ) {
        // An empty node must go even if its left neighbour is changing, or nothing would remove it.
        while node != self.head(cx.guard) && !node.latch().peek().is_dead() {
            let left = node.prev();
            if !self.worth_merging(left, node) {
                break;
            }
            self.try_merge(left, node, observer, cx);
        }
        if L::CAPACITY > 1
            && !node.latch().peek().is_dead()
            && let Some(right) = node.next().filter(|&right| self.worth_merging(node, right))
        {
            self.try_merge(node, right, observer, cx);
        }
    }

    fn worth_merging(&self, left: Node<'_, L>, right: Node<'_, L>) -> bool {
        let right_len = right.len();
        right_len == 0
            || L::CAPACITY > 1 && {
                let left_len = left.len();
                left_len == 0 || left_len + right_len <= self.capacity / 2
            }
    }

    /// Merges `right` into `left`, if they still are live neighbours and it still is worth it.
    fn try_merge<'g>(
        &'g self,
        left: Node<'g, L>,
        right: Node<'g, L>,
        observer: &dyn Observer,
        cx: Context<'g>,
    ) {
        let Some(mut left_held) = left.latch().lock() else { return };
        if left.next() != Some(right) {
            return left_held.unlock_unchanged();
        }
        let mut right_held = right.latch().lock().expect("a locked node's successor is alive");
        if !self.worth_merging(left, right) {
            right_held.unlock_unchanged();
            return left_held.unlock_unchanged();
        }
        let after = right.next();
        // SAFETY: the two are locked neighbours whose entries fit one node. `right` is disposed of
        // and reported only when dead, and before `left` is unlocked.
        abort_on_panic(|| unsafe {
            L::put_in_order(left);
            L::put_in_order(right);
            L::absorb(left, right, after.map(Node::anchor), cx);
            left_held.step();
            left.set_next(after);
            after.unwrap_or(self.head(cx.guard)).set_prev(left);
            right_held.kill();
            L::dispose(right, cx);
            observer.unlinked(right.token(), right.block(), cx.guard);
        });
    }
}
