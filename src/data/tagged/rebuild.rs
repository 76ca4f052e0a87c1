//! Work on all of a tagged node's entries: sorting, splitting and merging.

use smallvec::SmallVec;

use super::tags::{Tag, VACANT, home};
use super::{Body, SLOTS};
use crate::data::suffix::{Entry, Suffix, recode};
use crate::data::{Context, Layout, Node, arrivals};
use crate::sync::InPlace;
use crate::sync::shim::Ordering::Relaxed;
use crate::sync::vector::prefetch;

/// Entries in key order, each with its tag.
pub type Lifted<K> = SmallVec<[(Entry<K>, Tag); SLOTS]>;

impl<K: Suffix, P: InPlace> Body<K, P> {
    /// Sorts the latest insertions, and merges them into the entries that are in order.
    pub(super) fn sort(&self) {
        let (sorted, len) = (self.sorted(), self.len());
        if sorted == len {
            return;
        }
        let mut order = self.order.load();
        arrivals::sort_in::<K, SLOTS>(&mut order, (sorted, len), |slot| self.key(slot.into()));
        self.order.store(&order);
        self.sorted.store(len as u8, Relaxed);
    }

    /// Starts to load the keys' records, which sorting and recoding read.
    pub(super) fn prefetch_records(&self) {
        let records = (0..SLOTS).filter_map(|slot| self.key(slot).record());
        records.for_each(|record| prefetch(record.as_ptr()));
    }

    /// Moves the entries of this ordered node, whose keys leave off `prefix`, to the end of
    /// `lifted`. There those before the rank `cut` leave off `skipped[0]` bytes, and the others
    /// `skipped[1]`.
    fn lift(
        &self,
        prefix: &[u8],
        (cut, skipped): (usize, [usize; 2]),
        lifted: &mut Lifted<K>,
        cx: Context<'_>,
    ) {
        let first = lifted.len();
        lifted.extend(self.order.load()[..self.len()].iter().map(|&slot| {
            let slot = usize::from(slot);
            let entry = (self.entry(slot), self.tags.get(slot));
            self.set(slot, Entry::default(), VACANT);
            entry
        }));
        let (lower, upper) = lifted[first..].split_at_mut(cut);
        for (entries, skipped) in [lower, upper].into_iter().zip(skipped) {
            let keys = entries.iter_mut().map(|(entry, _)| &mut entry.key);
            // SAFETY: the one slot that held the key has been cleared.
            recode(keys, prefix, skipped, cx.arena, |old| unsafe { old.retire(cx) });
        }
    }

    /// Fills a node that is empty, or whose entries have been lifted.
    pub(super) fn place(&self, entries: &[(Entry<K>, Tag)]) {
        let mut by_tag: SmallVec<[u32; SLOTS]> =
            entries.iter().zip(0..).map(|(&(_, tag), rank)| u32::from(tag) << 8 | rank).collect();
        by_tag.sort_unstable();
        let (mut order, mut first_vacant) = ([0; SLOTS], 0);
        for (placed, rank) in by_tag.iter().map(|&packed| usize::from(packed as u8)).enumerate() {
            let (entry, tag) = entries[rank];
            let slot = home(tag).clamp(first_vacant, SLOTS - (entries.len() - placed));
            self.set(slot, entry, tag);
            (order[rank], first_vacant) = (slot as u8, slot + 1);
        }
        self.order.store(&order);
        self.len.store(entries.len() as u8, Relaxed);
        self.sorted.store(entries.len() as u8, Relaxed);
    }
}

/// # Safety
/// As for [`Layout::split`].
pub unsafe fn split<K: Suffix, P: InPlace>(
    left: Node<'_, Body<K, P>>,
    right: Node<'_, Body<K, P>>,
    cut: usize,
    cx: Context<'_>,
) {
    let (prefix, halves) = (Body::prefix(left), [left.body(), right.body()]);
    halves[0].fence.set::<K::Shape>(left.anchor(), Some(right.anchor()));
    halves[0].only_grew.store(true, Relaxed);
    if cut == halves[0].len() && halves[0].skipped() == prefix.len() {
        return;
    }
    let mut lifted = Lifted::new();
    halves[0].lift(prefix, (cut, halves.map(Body::skipped)), &mut lifted, cx);
    halves[0].place(&lifted[..cut]);
    halves[1].place(&lifted[cut..]);
}

/// # Safety
/// As for [`Layout::absorb`].
pub unsafe fn absorb<K: Suffix, P: InPlace>(
    left: Node<'_, Body<K, P>>,
    right: Node<'_, Body<K, P>>,
    upper: Option<&[u8]>,
    cx: Context<'_>,
) {
    let (prefixes, merged) = ([left, right].map(Body::prefix), left.body());
    merged.fence.set::<K::Shape>(left.anchor(), upper);
    merged.only_grew.store(false, Relaxed);
    let mut lifted = Lifted::new();
    for (node, prefix) in [left, right].into_iter().zip(prefixes) {
        node.body().lift(prefix, (0, [merged.skipped(); 2]), &mut lifted, cx);
    }
    merged.place(&lifted);
}
