//! All that the sync policies make a descent do differently: how it passes from node to node.
//!
//! Latches are taken in order of level only, so a descent that goes back up starts a new visit.

use super::BATCH;
use crate::counters::{Event, count};
use crate::sync::{Backoff, Latch, OPTIMISTIC_TRIES, Reads, Shared, Version};

/// One way down the tree. `None` means that a writer interfered, and the descent starts again.
pub trait Visit<'g>: Sized {
    /// A visit that will enter `first` next.
    fn before(first: &'g Latch) -> Self;

    /// Moves on to a node.
    fn enter(&mut self, latch: &'g Latch) -> Option<()>;

    /// Confirms what was read of the node last entered.
    #[inline(always)]
    fn confirm(&self) -> Option<()> {
        Some(())
    }

    /// Gives up any lock, so that the thread may turn to another descent.
    #[inline(always)]
    fn pause(&mut self) {}
}

/// ROWEX: never looks at a latch.
pub struct Passing;

impl Visit<'_> for Passing {
    #[inline(always)]
    fn before(_: &Latch) -> Self {
        Self
    }

    #[inline(always)]
    fn enter(&mut self, _: &Latch) -> Option<()> {
        Some(())
    }
}

/// Optimistic lock coupling: lets go of a version only when it has noted the next.
pub struct Validating<'g>(&'g Latch, Version);

impl<'g> Visit<'g> for Validating<'g> {
    #[inline(always)]
    fn before(first: &'g Latch) -> Self {
        Self(first, first.peek())
    }

    #[inline(always)]
    fn enter(&mut self, latch: &'g Latch) -> Option<()> {
        let version = latch.wait_until_free()?;
        self.confirm()?;
        *self = Self(latch, version);
        Some(())
    }

    #[inline(always)]
    fn confirm(&self) -> Option<()> {
        self.0.validate(self.1).then_some(())
    }
}

/// Lock coupling: lets go of a shared lock only when it holds the next. It never starts again.
pub struct Coupling<'g> {
    _held: Option<Shared<'g>>,
}

impl<'g> Visit<'g> for Coupling<'g> {
    #[inline]
    fn before(_: &'g Latch) -> Self {
        Self { _held: None }
    }

    #[inline]
    fn enter(&mut self, latch: &'g Latch) -> Option<()> {
        // A dead node gives no lock and needs none: it never changes again.
        *self = Self { _held: latch.share() };
        Some(())
    }

    /// If the next node dies meanwhile, it still shows what was in the tree during the descent.
    #[inline]
    fn pause(&mut self) {
        self._held = None;
    }
}

/// A walk from the root that works with any [`Visit`].
pub trait Descent<'g>: Copy {
    type Outcome;

    fn attempt<V: Visit<'g>>(self) -> Option<Self::Outcome>;

    /// Attempts it in the manner of `reads` until it succeeds.
    #[inline(always)]
    fn run(self, reads: Reads) -> Self::Outcome {
        let first = match reads {
            Reads::NonBlocking => self.attempt::<Passing>(),
            Reads::Optimistic => self.attempt::<Validating>(),
            Reads::Shared => self.attempt::<Coupling>(),
        };
        first.unwrap_or_else(|| self.run_among_writers(reads))
    }

    /// Goes on after a failed attempt. Optimism gets a few more, and then gives way to locks.
    #[cold]
    #[inline(never)]
    fn run_among_writers(self, reads: Reads) -> Self::Outcome {
        let mut tries = 1;
        loop {
            count(Event::Restart);
            let outcome = match reads {
                Reads::NonBlocking => self.attempt::<Passing>(),
                Reads::Optimistic if tries < OPTIMISTIC_TRIES => self.attempt::<Validating>(),
                Reads::Optimistic | Reads::Shared => self.attempt::<Coupling>(),
            };
            if let Some(outcome) = outcome {
                return outcome;
            }
            tries += 1;
        }
    }
}

/// Calls `step` for each set bit of `under_way` in turn, until it has returned false for all.
#[inline(always)]
pub fn in_rounds(mut under_way: u32, mut step: impl FnMut(usize) -> bool) {
    while under_way != 0 {
        let mut round = under_way;
        while round != 0 {
            let index = round.trailing_zeros() as usize % BATCH;
            round &= round - 1;
            under_way ^= u32::from(!step(index)) << index;
        }
    }
}

/// Repeats a writer's attempt, which gives `None` if another writer got in the way.
#[inline]
pub fn until_done(mut attempt: impl FnMut() -> Option<()>) {
    let backoff = Backoff::new();
    while attempt().is_none() {
        count(Event::Restart);
        backoff.wait();
    }
}
