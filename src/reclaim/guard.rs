//! The proof that memory reached through an index stays allocated.
//!
//! Pinning and advancing the epoch may run other crates' destructors, so neither happens under a
//! lock. Code that retires under a lock leaves a note in the guard instead. So does a write
//! that finds, or makes, the search layer out of date.

use std::cell::Cell;

/// While it lives, nothing retired after its creation is freed.
pub struct Guard {
    epoch: Option<crossbeam_epoch::Guard>,
    collection_is_due: Cell<bool>,
    has_reshaped: Cell<bool>,
    hops: Cell<u8>,
}

impl Guard {
    /// A guard for an index that does, or does not, free memory before it drops.
    #[inline]
    pub fn new(frees_early: bool) -> Self {
        Self {
            epoch: frees_early.then(crossbeam_epoch::pin),
            collection_is_due: Cell::new(false),
            has_reshaped: Cell::new(false),
            hops: Cell::new(0),
        }
    }

    /// Whether a retire list has filled a batch since this was last asked.
    #[inline]
    pub fn take_collection_is_due(&self) -> bool {
        self.collection_is_due.take()
    }

    #[inline]
    pub(super) fn note_collection_is_due(&self) {
        self.collection_is_due.set(true);
    }

    /// Notes that a write has linked or unlinked a node.
    #[inline]
    pub fn note_reshaping(&self) {
        self.has_reshaped.set(true);
    }

    /// Notes that a write has moved one node further from its hint.
    #[inline]
    pub fn note_hop(&self) {
        self.hops.set(self.hops.get().saturating_add(1));
    }

    /// Whether a node was linked or unlinked since this was last asked, and the hops since then.
    #[inline]
    pub fn take_signs_of_lag(&self) -> (bool, u8) {
        (self.has_reshaped.take(), self.hops.take())
    }

    pub(super) fn epoch(&self) -> Option<&crossbeam_epoch::Guard> {
        self.epoch.as_ref()
    }
}
