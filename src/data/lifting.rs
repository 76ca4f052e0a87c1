//! Splitting and merging nodes of unsorted slots. Both lift all entries out and place them anew,
//! which brings each nearer to its home and under the node's new prefix.
//!
//! No slot holds a lifted entry's record, so recoding the entry may retire it.

use smallvec::{Array, SmallVec};

use super::suffix::{Entry, Suffix, recode};
use super::{Context, Layout, Node};

/// A layout whose entries are placed by a mark, which is part of their key's hash.
///
/// # Safety
/// After `lift`, no slot points to a record.
pub unsafe trait Lift: Layout {
    type Key: Suffix;
    type Mark: Copy;
    /// Room for the entries of a full node.
    type Full: Array<Item = (Entry<Self::Key>, Self::Mark)>;

    /// Moves the node's upper bound, and notes whether that is for a split or a merge.
    fn end_at(node: Node<'_, Self>, upper: Option<&[u8]>, is_split: bool);

    /// Appends the entries of this ordered node to `lifted`.
    fn lift(&self, lifted: &mut SmallVec<Self::Full>);

    /// Fills a node that is empty, or whose entries have been lifted. `entries` are in key order.
    fn put_back(&self, entries: &[(Entry<Self::Key>, Self::Mark)]);
}

/// Rewrites entries that leave off `prefix` to leave off that of `node` instead.
///
/// # Safety
/// The entries are lifted.
unsafe fn change_prefix<L: Lift>(
    entries: &mut [(Entry<L::Key>, L::Mark)],
    prefix: &[u8],
    node: Node<'_, L>,
    cx: Context<'_>,
) {
    let keys = entries.iter_mut().map(|(entry, _)| &mut entry.key);
    // SAFETY: no slot holds the records of lifted entries.
    recode(keys, prefix, L::prefix(node).len(), cx.arena, |old| unsafe { old.retire(cx) });
}

/// # Safety
/// As for [`Layout::split`].
pub unsafe fn split<L: Lift>(left: Node<'_, L>, right: Node<'_, L>, cut: usize, cx: Context<'_>) {
    let prefix = L::prefix(left);
    L::end_at(left, Some(right.anchor()), true);
    if cut == left.len() && L::prefix(left).len() == prefix.len() {
        return;
    }
    let mut lifted = SmallVec::new();
    left.body().lift(&mut lifted);
    let (lower, upper) = lifted.split_at_mut(cut);
    for (node, entries) in [(left, lower), (right, upper)] {
        // SAFETY: the entries are lifted.
        unsafe { change_prefix(entries, prefix, node, cx) };
        node.body().put_back(entries);
    }
}

/// # Safety
/// As for [`Layout::absorb`].
pub unsafe fn absorb<L: Lift>(
    left: Node<'_, L>,
    right: Node<'_, L>,
    upper: Option<&[u8]>,
    cx: Context<'_>,
) {
    let sources = [left, right].map(|node| (node.body(), L::prefix(node)));
    L::end_at(left, upper, false);
    let mut lifted = SmallVec::new();
    for (body, prefix) in sources {
        let first = lifted.len();
        body.lift(&mut lifted);
        // SAFETY: the entries are lifted.
        unsafe { change_prefix(&mut lifted[first..], prefix, left, cx) };
    }
    left.body().put_back(&lifted);
}
