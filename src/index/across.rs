//! The core's operations that find their entries by order, and so may cross nodes.

use std::ops::Bound::{Excluded, Included, Unbounded};

use super::core::Core;
use crate::data::list::{Gathered, RUN, Take, Wanted};
use crate::data::{Layout, Word};
use crate::key::shape::{Shape, common_prefix};
use crate::key::{Bounds, KeyBuf};
use crate::reclaim::Guard;
use crate::replica::Strategy;
use crate::search::Layer;

pub const EVERYTHING: Bounds<'static> = (Unbounded, Unbounded);

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Core<S, L, R> {
    /// The wanted entries of `bounds`, as of one instant.
    pub fn gather<'g>(
        &'g self,
        bounds: Bounds<'_>,
        wanted: Wanted,
        guard: &'g Guard,
    ) -> Gathered<'g, L> {
        let _operation = self.counters.operation();
        self.list.gather(self.seek_start(bounds, wanted.direction(), guard), bounds, wanted, guard)
    }

    /// The value of the first or the last entry of `bounds`. Its key goes to `key`.
    pub fn edge(
        &self,
        bounds: Bounds<'_>,
        wanted: Wanted,
        key: &mut KeyBuf,
        guard: &Guard,
    ) -> Option<Word> {
        let gathered = self.gather(bounds, wanted, guard);
        let found = gathered.iter().next()?;
        found.write_key(key);
        Some(found.value())
    }

    /// The value of the longest key that `whole` starts with. That key goes to `key`.
    pub fn longest_prefix(
        &self,
        mut whole: &[u8],
        key: &mut KeyBuf,
        guard: &Guard,
    ) -> Option<Word> {
        loop {
            let value = self.edge((Unbounded, Included(whole)), Wanted::Last, key, guard)?;
            let common = common_prefix(key, whole);
            if common == key.len() {
                return Some(value);
            }
            if L::Shape::IS_WORD {
                return None;
            }
            // Any longer prefix would lie between the two.
            whole = &whole[..common];
        }
    }

    /// Removes entries and tells how many. Their values are then the caller's, who follows it with
    /// [`Core::tidy`].
    #[inline(always)]
    pub(super) fn take_unretired(&self, request: &mut Take<'_>, guard: &Guard) -> usize {
        let _operation = self.counters.operation();
        let hint = self.seek_start(request.bounds, request.wanted.direction(), guard);
        let taken = self.list.take(hint, request, &self.replicas, guard);
        self.count(self.desks.own(), -(taken as i64));
        taken
    }

    /// The same, but the values are retired.
    #[inline(always)]
    fn take(&self, request: &mut Take<'_>, guard: &Guard) -> usize {
        let taken = self.take_unretired(request, guard);
        request.values[..taken].iter().for_each(|&value| self.retire(value, guard));
        taken
    }

    /// Removes the first or the last entry, unless `only` names another. Its key goes to `key`. It
    /// may drop values, and so panic.
    pub fn pop(
        &self,
        wanted: Wanted,
        only: Option<(&[u8], Word)>,
        key: &mut KeyBuf,
        guard: &Guard,
    ) -> Option<Word> {
        let values = &mut [0];
        let request = &mut Take { bounds: EVERYTHING, wanted, only, values, last_key: key };
        let taken = self.take(request, guard);
        self.tidy(guard);
        (taken > 0).then_some(values[0])
    }

    /// Removes the entries in `bounds` and counts them. It pins anew for each run, so that values
    /// are dropped as it goes, and may so panic.
    pub fn remove_range(&self, (low, high): Bounds<'_>) -> usize {
        let (values, last_key) = (&mut [0; RUN], &mut KeyBuf::new());
        let mut passed = KeyBuf::new();
        let mut removed = 0;
        loop {
            let guard = Guard::new(self.frees_early);
            let bounds = (if removed == 0 { low } else { Excluded(&passed[..]) }, high);
            let request = &mut Take { bounds, wanted: Wanted::First, only: None, values, last_key };
            let taken = self.take(request, &guard);
            if taken == 0 {
                return removed;
            }
            self.tidy(&guard);
            removed += taken;
            std::mem::swap(&mut passed, last_key);
        }
    }
}
