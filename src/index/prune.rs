//! Removing many entries. Each operation pins anew for every run of them, so removed values are
//! dropped as it goes and their backlog stays bounded.

use std::ops::Bound::{Excluded, Unbounded};
use std::ops::ControlFlow;

use super::Index;
use crate::data::Data;
use crate::data::list::{Direction, RUN};
use crate::key::{self, Bounds, Key, KeyBuf, KeyRange};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

impl<K, V, S, D, R, G> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    /// Removes the entries in `range`, in ascending order, and tells how many this call removed.
    ///
    /// Not atomic, and can wait. Every entry that is there at the start goes; one that is inserted
    /// meanwhile may stay.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, ()>::new();
    /// (0..10).for_each(|n| drop(map.insert(n, ())));
    /// assert_eq!(map.remove_range(2..9), 7);
    /// assert_eq!(map.keys().collect::<Vec<_>>(), [0, 1, 9]);
    /// ```
    pub fn remove_range(&self, range: impl KeyRange<K>) -> usize {
        self.remove_in(range.encode_bounds(&mut Default::default()))
    }

    pub(super) fn remove_in(&self, bounds: Bounds<'_>) -> usize {
        with_core!(self, |core| {
            let removed = core.remove_range(bounds);
            core.finish_shrinking();
            removed
        })
    }

    /// Removes all entries. Not atomic, and can wait: see [`remove_range`](Self::remove_range).
    ///
    /// ```
    /// let map = layered_index::Map::<u8, ()>::new();
    /// map.insert(1, ());
    /// map.clear();
    /// assert!(map.is_empty());
    /// ```
    pub fn clear(&self) {
        self.remove_range(..);
    }

    /// Removes the entries for which `keep` gives `false`, in ascending order.
    ///
    /// Not atomic, and can wait. It meets entries as [`scan`](Self::scan) does, and each removal is
    /// atomic: if a rejected value has been replaced meanwhile, `keep` is asked about the new one.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, u8>::new();
    /// (0..6).for_each(|n| drop(map.insert(n, n * n)));
    /// map.retain(|key, square| key % 2 == 1 && *square > 1);
    /// assert_eq!(map.keys().collect::<Vec<_>>(), [3, 5]);
    /// ```
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        let mut passed: Option<KeyBuf> = None;
        loop {
            let bounds = (passed.as_deref().map_or(Unbounded, Excluded), Unbounded);
            let (mut encoded, mut visited, guard) = (KeyBuf::new(), 0, Self::pin());
            let pace = (Direction::Forward, RUN);
            let run = with_core!(self, |core| core.scan(bounds, pace, &guard, |found| {
                found.write_key(&mut encoded);
                let key = key::decode(&encoded);
                let rejects = &mut |value: &V| !keep(&key, value);
                // SAFETY: the word was read from this index under the guard.
                unsafe { self.remove_word_if(&encoded, found.value(), rejects, &guard) };
                visited += 1;
                if visited < RUN { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
            }));
            if run.is_continue() {
                return;
            }
            passed = Some(encoded);
        }
    }
}
