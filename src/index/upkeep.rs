//! Freeing what the core has retired, checking it, and dropping it.
//!
//! A value's `Drop` is the caller's code: it may use the index, or panic. So values leave their
//! list before the first is dropped, and a panic in one does not spare the rest.

use std::collections::HashSet;
use std::panic::{self, AssertUnwindSafe};

use super::core::{Core, DropValue};
use crate::InvariantError;
use crate::data::{Layout, Word};
use crate::error::ensure;
use crate::reclaim::{Arena, Guard, Reach};
use crate::replica::{ReplicaSet, Strategy};
use crate::search::{Layer, Token};

/// A grace period takes two rounds, and more if other threads are pinned for a moment.
const FLUSH_ROUNDS: usize = if cfg!(loom) { 3 } else { 64 };

/// Drops every word that `words` feeds it, and then resumes the first panic, if any.
///
/// # Safety
/// Each word is a value that `drop_value` can drop, and that nobody will use again.
unsafe fn drop_values(drop_value: DropValue, words: impl FnOnce(&mut dyn FnMut(Word))) {
    let mut first_panic = None;
    words(&mut |word| {
        // SAFETY: the caller's promise.
        let outcome = panic::catch_unwind(AssertUnwindSafe(|| unsafe { drop_value(word) }));
        match outcome {
            // Dropping a later payload could panic in turn.
            Err(payload) if first_panic.is_some() => std::mem::forget(payload),
            Err(payload) => first_panic = Some(payload),
            Ok(()) => {}
        }
    });
    if let Some(payload) = first_panic {
        panic::resume_unwind(payload);
    }
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Core<S, L, R> {
    pub(super) fn arenas(&self) -> impl Iterator<Item = &Arena> {
        let of_replicas = self.replicas.replicas().iter().map(|replica| &replica.arena);
        of_replicas.chain([&**self.list.arena()])
    }

    /// Does the work that a write has left for when no lock is held. It may drop values, and so
    /// panic.
    #[inline(always)]
    pub fn tidy(&self, guard: &Guard) {
        self.replicas.after_write(guard);
        if guard.take_collection_is_due() {
            self.collect(Reach::ThisThread, guard);
        }
        if self.shrinking.is_under_way() {
            self.shrink(guard);
        }
    }

    #[cold]
    pub(super) fn collect(&self, reach: Reach, guard: &Guard) {
        self.arenas().for_each(|arena| arena.collect(reach, guard));
        if let Some(drop_value) = self.drop_value {
            let passed = self.old_values.collect(reach, guard);
            // SAFETY: the values left the list, and their grace period has passed.
            unsafe { drop_values(drop_value, |each| passed.into_iter().for_each(each)) };
        }
    }

    /// Whether nothing retired is left.
    pub fn flush(&self) -> bool {
        let is_clear = || self.old_values.len() == 0 && self.arenas().all(Arena::is_clear);
        let rounds = if self.frees_early { FLUSH_ROUNDS } else { 1 };
        let cleared = (0..rounds).any(|_| {
            // A value's `Drop` may have written to the index since the last round.
            self.replicas.settle();
            is_clear() || {
                self.collect(Reach::AllThreads, &Guard::new(self.frees_early));
                false
            }
        });
        self.arenas().for_each(Arena::trim);
        cleared
    }

    pub fn check_invariants(&self) -> Result<(), InvariantError> {
        self.replicas.settle();
        let guard = Guard::new(self.frees_early);
        let accounts_for =
            |arena: &Arena, blocks| arena.linked_blocks().is_none_or(|linked| linked == blocks);
        let (list, entries) = self.list.check(&guard)?;
        ensure!(entries == self.len(), "`len` is {}, but there are {entries} entries", self.len());
        ensure!(accounts_for(self.list.arena(), list.blocks), "the data layer has lost memory");
        let nodes: HashSet<_> = list.tokens.into_iter().collect();
        for replica in self.replicas.replicas() {
            let layer = replica.layer.check(&guard)?;
            let leads_to_a_node = |token: &Token| {
                // SAFETY: the token is of a node that was linked under the guard.
                nodes.contains(&replica.layer.seek(unsafe { token.anchor() }, &guard))
            };
            let is_complete = if S::LISTS_ITS_TOKENS {
                layer.tokens.len() == nodes.len() && nodes == HashSet::from_iter(layer.tokens)
            } else {
                nodes.iter().all(leads_to_a_node)
            };
            ensure!(is_complete, "a search layer does not hold exactly the list's nodes");
            ensure!(accounts_for(&replica.arena, layer.blocks), "a search layer has lost memory");
        }
        Ok(())
    }
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Drop for Core<S, L, R> {
    fn drop(&mut self) {
        let Some(drop_value) = self.drop_value else { return };
        // SAFETY: every `Ref` borrows the index, so none is left; and each value is either in the
        // list or retired, once.
        unsafe {
            drop_values(drop_value, |each| {
                self.old_values.take_all().into_iter().for_each(&mut *each);
                self.list.for_each_value(each);
            });
        }
    }
}
