//! Work that the thread which closed the gate shares with the writers who wait at it.
//!
//! A chore lives on its owner's stack. Others run it only while they share the latch, and the owner
//! withdraws it and takes the latch before it returns.

use std::ops::Range;
use std::ptr;

use super::shim::{AtomicPtr, AtomicUsize, Ordering::*};
use super::{Latch, abort_on_panic};

type Chore<'a> = &'a (dyn Fn() + Sync);

#[derive(Default)]
pub struct Chores {
    /// A `Chore`, or null.
    posted: AtomicPtr<()>,
    at_work: Latch,
}

impl Chores {
    /// Runs `work` once on each `piece` of `0..len`, here or in a thread that calls
    /// [`Chores::lend_a_hand`]. All of it has happened when this returns.
    pub fn share_out(&self, len: usize, piece: usize, work: impl Fn(Range<usize>) + Sync) {
        if len <= piece {
            return work(0..len);
        }
        let taken = AtomicUsize::new(0);
        let take = |start: usize| (start < len).then_some(start + piece);
        let chore: Chore<'_> = &|| {
            while let Ok(start) = taken.fetch_update(Relaxed, Relaxed, take) {
                work(start..len.min(start + piece));
            }
        };
        abort_on_panic(|| {
            // Release pairs with the Acquire in `lend_a_hand`.
            self.posted.store(ptr::from_ref(&chore).cast_mut().cast(), Release);
            chore();
            self.posted.store(ptr::null_mut(), Relaxed);
            drop(self.at_work.lock());
        });
    }

    /// Works on the posted chore, if there is one, until no piece is left.
    pub fn lend_a_hand(&self) {
        if self.posted.load(Relaxed).is_null() {
            return;
        }
        let _at_work = self.at_work.share();
        // SAFETY: an owner that has taken the latch withdrew its chore first. So this one's owner
        // has yet to take it, and will wait for this thread.
        if let Some(chore) = unsafe { self.posted.load(Acquire).cast::<Chore<'_>>().as_ref() } {
            abort_on_panic(chore);
        }
    }
}
