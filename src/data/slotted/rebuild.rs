//! Splitting and merging slotted nodes. Both lift all entries out and place them anew, which brings
//! each nearer to its home line and under the node's new prefix.

use smallvec::SmallVec;

use super::{Body, SLOTS, VACANT, Variant};
use crate::data::suffix::{Entry, Suffix, recode};
use crate::data::{Context, Layout, Node};
use crate::sync::shim::Ordering::Relaxed;
use crate::sync::vector::prefetch;

/// Entries in key order, each with its fingerprint.
type Lifted<K> = SmallVec<[(Entry<K>, u8); SLOTS]>;

impl<K: Suffix, P: Variant> Body<K, P> {
    /// Appends the entries of this ordered node to `lifted`, and clears their records' addresses.
    fn lift(&self, lifted: &mut Lifted<K>) {
        let (order, fingerprints): ([u8; SLOTS], [u8; SLOTS]) =
            (self.order.load(), self.fingerprints.load());
        lifted.extend(order[..self.len()].iter().map(|&slot| {
            let entry = self.entry(slot);
            if let Some(record) = entry.key.record() {
                prefetch(record.as_ptr());
                self.set(slot.into(), Entry::default());
            }
            (entry, fingerprints[usize::from(slot) % SLOTS])
        }));
    }

    /// Makes `entries` the contents of a node whose own have been lifted.
    pub(super) fn place(&self, entries: impl ExactSizeIterator<Item = (Entry<K>, u8)>) {
        let len = entries.len() as u8;
        let (mut order, mut fingerprints, mut occupied) = ([0; SLOTS], [VACANT; SLOTS], 0);
        for ((entry, fingerprint), listed) in entries.zip(&mut order) {
            let slot = Self::vacancy(occupied, fingerprint);
            self.set(slot, entry);
            (*listed, fingerprints[slot]) = (slot as u8, fingerprint);
            occupied |= 1 << slot;
        }
        self.order.store(&order);
        self.fingerprints.store(&fingerprints);
        self.occupied.store(occupied, Relaxed);
        self.len.store(len, Relaxed);
        self.sorted.store(len, Relaxed);
    }
}

/// Rewrites entries that leave off `prefix` to leave off `skipped` bytes instead.
///
/// # Safety
/// The entries are lifted, so no slot holds their records.
unsafe fn change_prefix<K: Suffix>(
    entries: &mut [(Entry<K>, u8)],
    prefix: &[u8],
    skipped: usize,
    cx: Context<'_>,
) {
    let keys = entries.iter_mut().map(|(entry, _)| &mut entry.key);
    // SAFETY: the caller's promise.
    recode(keys, prefix, skipped, cx.arena, |old| unsafe { old.retire(cx) });
}

/// # Safety
/// As for [`Layout::split`].
pub unsafe fn split<K: Suffix, P: Variant>(
    left: Node<'_, Body<K, P>>,
    right: Node<'_, Body<K, P>>,
    cut: usize,
    cx: Context<'_>,
) {
    let prefix = Body::prefix(left);
    left.body().fence.set::<K::Shape>(left.anchor(), Some(right.anchor()));
    left.body().only_grew.store(true, Relaxed);
    if cut == left.len() && left.body().skipped() == prefix.len() {
        return;
    }
    let mut lifted = Lifted::new();
    left.body().lift(&mut lifted);
    let (lower, upper) = lifted.split_at_mut(cut);
    for (body, entries) in [(left.body(), lower), (right.body(), upper)] {
        // SAFETY: the entries are lifted.
        unsafe { change_prefix(entries, prefix, body.skipped(), cx) };
        body.place(entries.iter().copied());
    }
}

/// # Safety
/// As for [`Layout::absorb`].
pub unsafe fn absorb<K: Suffix, P: Variant>(
    left: Node<'_, Body<K, P>>,
    right: Node<'_, Body<K, P>>,
    upper: Option<&[u8]>,
    cx: Context<'_>,
) {
    let sources = [left, right].map(|node| (node.body(), Body::prefix(node)));
    let merged = left.body();
    merged.fence.set::<K::Shape>(left.anchor(), upper);
    merged.only_grew.store(false, Relaxed);
    let mut lifted = Lifted::new();
    for (body, prefix) in sources {
        let first = lifted.len();
        body.lift(&mut lifted);
        // SAFETY: the entries are lifted.
        unsafe { change_prefix(&mut lifted[first..], prefix, merged.skipped(), cx) };
    }
    merged.place(lifted.iter().copied());
}
