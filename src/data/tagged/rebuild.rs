//! Work on all of a tagged node's entries: sorting them, lifting them out and placing them anew.

use smallvec::SmallVec;

use super::tags::{Tag, VACANT, home};
use super::{Body, SLOTS};
use crate::data::lifting::Lift;
use crate::data::suffix::{Entry, Suffix};
use crate::data::{Node, arrivals};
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
}

// SAFETY: only occupied slots point to records, and `lift` clears them all.
unsafe impl<K: Suffix, P: InPlace> Lift for Body<K, P> {
    type Key = K;
    type Mark = Tag;
    type Full = [(Entry<K>, Tag); SLOTS];

    fn end_at(node: Node<'_, Self>, upper: Option<&[u8]>, is_split: bool) {
        node.body().fence.set::<K::Shape>(node.anchor(), upper);
        node.body().only_grew.store(is_split, Relaxed);
    }

    fn lift(&self, lifted: &mut Lifted<K>) {
        lifted.extend(self.order.load()[..self.len()].iter().map(|&slot| {
            let slot = usize::from(slot);
            let entry = (self.entry(slot), self.tags.get(slot));
            self.set(slot, Entry::default(), VACANT);
            entry
        }));
    }

    fn put_back(&self, entries: &[(Entry<K>, Tag)]) {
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
