//! What all iterators share: they copy items out in batches, and hold neither lock nor guard in
//! between.
//!
//! A cursor's range is in three parts: items waiting at the front, a middle not yet read, and items
//! waiting at the back. Reading moves keys from the middle to one end, and seeking only discards, so
//! the ends never cross and no key comes twice.

use std::cmp::Ordering;
use std::ops::{Bound, ControlFlow};
use std::vec;

use smallvec::SmallVec;

use super::scan::lend;
use super::{Entry, Index, value};
use crate::data::Data;
use crate::data::list::{Direction, RUN};
use crate::key::{Bounds, Key, KeyBuf, Scratch, is_word};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Batches grow from the one size to the other, so a short iteration clones little in vain.
const FIRST_BATCH: usize = 8;
const LARGEST_BATCH: usize = 256;

/// An encoded key that bounds a cursor. It is small, since an iterator is moved about.
type Mark = SmallVec<[u8; 24]>;

/// Names the way in which an iterator makes its item `T` of an entry.
pub trait Pick<K, V, T> {
    fn pick(entry: &Entry<'_, K, V>) -> T;
}

/// An index, whatever its parts.
pub trait Source<T, P>: Sync {
    /// About `count` items from one end of `bounds`, nearest first. If there may be more, the last
    /// one's encoded key goes to `last_key`.
    fn batch(
        &self,
        bounds: Bounds<'_>,
        pace: (Direction, usize),
        last_key: &mut Option<Mark>,
    ) -> Vec<T>;

    /// The greatest encoded key in `bounds`.
    #[cfg(feature = "rayon")]
    fn last_key(&self, bounds: Bounds<'_>) -> Option<KeyBuf>;
}

impl<T, P, K, V, S, D, R, G> Source<T, P> for Index<K, V, S, D, R, G>
where
    P: Pick<K, V, T>,
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    fn batch(
        &self,
        bounds: Bounds<'_>,
        (direction, count): (Direction, usize),
        last_key: &mut Option<Mark>,
    ) -> Vec<T> {
        let (count, longest_run) = plan_batch(count, is_word::<K>() && value::is_inline::<V>());
        let (mut items, guard) = (Vec::new(), Self::pin());
        with_core!(self, |core| {
            core.scan_runs(bounds, (direction, longest_run), &guard, &mut |run| {
                let (len, is_first) = (run.iter().len(), items.is_empty());
                if is_first {
                    let is_enough = len >= count || run.is_last;
                    items.reserve_exact(if is_enough { len } else { count + longest_run.min(RUN) });
                }
                // SAFETY: the run was read from this index under the guard.
                let pick = |found| unsafe { lend(&found, |entry| P::pick(&entry)) };
                items.extend(run.iter().map(pick));
                if items.len() < count || run.is_last {
                    return ControlFlow::Continue(());
                }
                let mut key = KeyBuf::new();
                run.iter().next_back().expect("no run is empty").write_key(&mut key);
                *last_key = Some(Mark::from_slice(&key));
                ControlFlow::Break(())
            });
        });
        items
    }

    #[cfg(feature = "rayon")]
    fn last_key(&self, bounds: Bounds<'_>) -> Option<KeyBuf> {
        let found = self.scan_encoded(bounds, (Direction::Backward, 1), |entry| {
            let mut key = KeyBuf::new();
            (entry.write_key)(&mut key);
            ControlFlow::Break(key)
        });
        found.break_value()
    }
}

/// The fewest items in a batch of about `count`, and the longest run to ask a scan for.
#[inline(always)]
fn plan_batch(count: usize, is_plain: bool) -> (usize, usize) {
    match count {
        // Plain words cost less to copy now than to come back for, so their batch ends with a node.
        ..=24 if is_plain => (2 * count, RUN),
        ..=LARGEST_BATCH if is_plain => (4 * count, 4 * count),
        ..=RUN => (count.div_ceil(2), count),
        _ => (count, count),
    }
}

pub struct Cursor<'a, T, P> {
    source: &'a dyn Source<T, P>,
    /// For each direction, the items read from that end, nearest to it first.
    waiting: [vec::IntoIter<T>; 2],
    /// For each direction, the bound that it starts from; `None` once the middle is used up.
    middle: Option<[Bound<Mark>; 2]>,
    batch: usize,
}

impl<'a, T, P> Cursor<'a, T, P> {
    #[inline]
    pub fn new(source: &'a dyn Source<T, P>, (low, high): Bounds<'_>) -> Self {
        Self {
            source,
            waiting: Default::default(),
            middle: Some([low.map(Mark::from_slice), high.map(Mark::from_slice)]),
            batch: FIRST_BATCH,
        }
    }

    #[inline]
    pub fn step(&mut self, direction: Direction) -> Option<T> {
        let end = direction as usize;
        if self.waiting[end].len() == 0 {
            self.read_on(direction);
            if self.waiting[end].len() == 0 {
                return self.waiting[1 - end].next_back();
            }
        }
        self.waiting[end].next()
    }

    #[inline(never)]
    fn read_on(&mut self, direction: Direction) {
        let end = direction as usize;
        if let Some(middle) = &mut self.middle {
            let bounds =
                (middle[0].as_ref().map(Mark::as_slice), middle[1].as_ref().map(Mark::as_slice));
            let mut last_key = None;
            // Nothing has changed yet if a `Clone` panics in here.
            let items = self.source.batch(bounds, (direction, self.batch), &mut last_key);
            match last_key {
                Some(key) => middle[end] = Bound::Excluded(key),
                None => self.middle = None,
            }
            self.waiting[end] = items.into_iter();
            self.batch = LARGEST_BATCH.min(self.batch + self.batch / 2);
        }
    }

    pub fn size_hint(&self) -> (usize, Option<usize>) {
        let waiting = self.waiting.iter().map(ExactSizeIterator::len).sum();
        (waiting, self.middle.is_none().then_some(waiting))
    }

    /// Discards all that comes before the encoded key `target`, going in `direction`.
    pub fn seek<K: Key>(&mut self, direction: Direction, target: &[u8], key_of: fn(&T) -> &K) {
        let before = match direction {
            Direction::Forward => Ordering::Less,
            Direction::Backward => Ordering::Greater,
        };
        let is_passed = |key: &[u8]| key.cmp(target) == before;
        let discards = |item: &T| is_passed(Scratch::default().encode::<K>(key_of(item)));
        let end = direction as usize;
        let (near, far) = (self.waiting[end].as_slice(), self.waiting[1 - end].as_slice());
        let passed_near = near.partition_point(discards);
        let passed_far = far.len() - far.partition_point(|item| !discards(item));
        if let Some(middle) = &mut self.middle
            && match &middle[end] {
                Bound::Included(key) | Bound::Excluded(key) => is_passed(key),
                Bound::Unbounded => true,
            }
        {
            middle[end] = Bound::Included(Mark::from_slice(target));
            self.batch = FIRST_BATCH;
        }
        self.waiting[end].by_ref().take(passed_near).for_each(drop);
        self.waiting[1 - end].by_ref().rev().take(passed_far).for_each(drop);
    }
}
