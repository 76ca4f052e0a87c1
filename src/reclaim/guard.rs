//! The proof that memory reached through an index stays allocated.
//!
//! Freeing runs values' destructors, so it never happens under a lock. Code that retires under a
//! lock leaves a note in the guard instead. So does a write that finds, or makes, the search layer
//! out of date.

use std::cell::Cell;

use super::epoch::{Pin, Stamp};
use crate::sync::shim::{Ordering::SeqCst, fence};

/// While it lives, nothing retired after its creation is freed.
pub struct Guard {
    pin: Option<Pin>,
    collection_is_due: Cell<bool>,
    has_reshaped: Cell<bool>,
    hops: Cell<u8>,
}

impl Guard {
    /// A guard for an index that does, or does not, free memory before it drops.
    #[inline(always)]
    pub fn new(frees_early: bool) -> Self {
        let guard = Self::with(if frees_early { Some(Pin::new()) } else { None });
        // Pairs with the fence after a write, and with itself. Without it, a weakly ordered processor
        // could let two threads see two writes in opposite orders. A nested pin has no fence.
        if cfg!(not(target_arch = "x86_64")) {
            fence(SeqCst);
        }
        guard
    }

    /// Another guard, which protects all that this one does.
    #[inline]
    pub fn nest(&self) -> Self {
        Self::with(self.pin.as_ref().map(Pin::nest))
    }

    #[inline(always)]
    fn with(pin: Option<Pin>) -> Self {
        Self {
            pin,
            collection_is_due: Cell::new(false),
            has_reshaped: Cell::new(false),
            hops: Cell::new(0),
        }
    }

    /// The epoch that the guard is pinned in, for [`Guard::is_still`].
    #[inline(always)]
    pub fn epoch(&self) -> u64 {
        self.pin.as_ref().map_or(0, |pin| pin.epoch().0)
    }

    /// Whether this guard protects all that a guard of `epoch` could reach.
    #[inline(always)]
    pub fn is_still(&self, epoch: u64) -> bool {
        self.pin.as_ref().is_none_or(|pin| pin.is_still(Stamp(epoch)))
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

    pub(super) fn pin(&self) -> Option<&Pin> {
        self.pin.as_ref()
    }
}
