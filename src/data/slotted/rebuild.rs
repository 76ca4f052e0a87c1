//! Lifting all of a slotted node's entries out, and placing them anew.

use smallvec::SmallVec;

use super::{Body, SLOTS, VACANT, Variant};
use crate::data::Node;
use crate::data::lifting::Lift;
use crate::data::suffix::{Entry, Suffix};
use crate::sync::shim::Ordering::Relaxed;
use crate::sync::vector::prefetch;

impl<K: Suffix, P: Variant> Body<K, P> {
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

// SAFETY: only occupied slots point to records, and `lift` clears each that does.
unsafe impl<K: Suffix, P: Variant> Lift for Body<K, P> {
    type Key = K;
    type Mark = u8;
    type Full = [(Entry<K>, u8); SLOTS];

    fn end_at(node: Node<'_, Self>, upper: Option<&[u8]>, is_split: bool) {
        node.body().fence.set::<K::Shape>(node.anchor(), upper);
        node.body().only_grew.store(is_split, Relaxed);
    }

    fn lift(&self, lifted: &mut SmallVec<Self::Full>) {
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

    fn put_back(&self, entries: &[(Entry<K>, u8)]) {
        self.place(entries.iter().copied());
    }
}
