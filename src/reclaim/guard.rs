//! The proof that memory reached through an index stays allocated.
//!
//! Pinning and advancing the epoch may run other crates' destructors, so neither happens under a
//! lock. Code that retires under a lock leaves a note in the guard instead.

use std::cell::Cell;

/// While it lives, nothing retired after its creation is freed.
pub struct Guard {
    epoch: Option<crossbeam_epoch::Guard>,
    collection_is_due: Cell<bool>,
}

impl Guard {
    /// A guard for an index that does, or does not, free memory before it drops.
    #[inline]
    pub fn new(frees_early: bool) -> Self {
        Self { epoch: frees_early.then(crossbeam_epoch::pin), collection_is_due: Cell::new(false) }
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

    pub(super) fn epoch(&self) -> Option<&crossbeam_epoch::Guard> {
        self.epoch.as_ref()
    }
}
