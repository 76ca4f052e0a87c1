//! What all iterators share: they copy items out in batches, and hold neither lock nor guard in
//! between.
//!
//! A cursor's range is in three parts: items waiting at the front, a middle not yet read, and items
//! waiting at the back. Reading moves keys from the middle to one end, and seeking only discards, so
//! the ends never cross and no key comes twice.

use std::cmp::Ordering;
use std::collections::VecDeque;
use std::ops::{Bound, ControlFlow};

use super::{Entry, Index};
use crate::data::Data;
use crate::data::list::Direction;
use crate::key::{Bounds, Key, KeyBuf, Scratch};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Batches double from the one size to the other, so a short iteration clones little in vain.
const FIRST_BATCH: usize = 8;
const LARGEST_BATCH: usize = 256;

/// Names the way in which an iterator makes its item `T` of an entry.
pub trait Pick<K, V, T> {
    fn pick(entry: &Entry<'_, K, V>) -> T;
}

/// An index, whatever its parts.
pub trait Source<T, P>: Sync {
    /// Fills the empty `items` with up to `count` from one end of `bounds`. Gives the last one's
    /// encoded key if there may be more.
    fn batch(
        &self,
        bounds: Bounds<'_>,
        direction: Direction,
        count: usize,
        items: &mut Vec<T>,
    ) -> Option<KeyBuf>;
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
        direction: Direction,
        count: usize,
        items: &mut Vec<T>,
    ) -> Option<KeyBuf> {
        items.reserve(count);
        let last_key = self.scan_encoded(bounds, (direction, count), |entry| {
            items.push(P::pick(&entry));
            if items.len() < count {
                return ControlFlow::Continue(());
            }
            let mut last_key = KeyBuf::new();
            (entry.write_key)(&mut last_key);
            ControlFlow::Break(last_key)
        });
        last_key.break_value()
    }
}

pub struct Cursor<'a, T, P> {
    source: &'a dyn Source<T, P>,
    /// For each direction, the items read from that end, nearest to it first.
    waiting: [VecDeque<T>; 2],
    /// For each direction, the bound that it starts from; `None` once the middle is used up.
    middle: Option<[Bound<KeyBuf>; 2]>,
    batch: usize,
}

impl<'a, T, P> Cursor<'a, T, P> {
    pub fn new(source: &'a dyn Source<T, P>, (low, high): Bounds<'_>) -> Self {
        Self {
            source,
            waiting: Default::default(),
            middle: Some([low, high].map(|bound| bound.map(KeyBuf::from_slice))),
            batch: FIRST_BATCH,
        }
    }

    #[inline]
    pub fn step(&mut self, direction: Direction) -> Option<T> {
        self.waiting[direction as usize].pop_front().or_else(|| self.read_on(direction))
    }

    fn read_on(&mut self, direction: Direction) -> Option<T> {
        let end = direction as usize;
        if let Some(middle) = &mut self.middle {
            let bounds = middle.each_ref().map(|bound| bound.as_ref().map(|key| &key[..])).into();
            let mut items = Vec::from(std::mem::take(&mut self.waiting[end]));
            // Nothing has changed yet if a `Clone` panics in here.
            match self.source.batch(bounds, direction, self.batch, &mut items) {
                Some(key) => middle[end] = Bound::Excluded(key),
                None => self.middle = None,
            }
            self.waiting[end] = items.into();
            self.batch = LARGEST_BATCH.min(2 * self.batch);
        }
        self.waiting[end].pop_front().or_else(|| self.waiting[1 - end].pop_back())
    }

    pub fn size_hint(&self) -> (usize, Option<usize>) {
        let waiting = self.waiting.iter().map(VecDeque::len).sum();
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
        let (near, far) = (&self.waiting[end], &self.waiting[1 - end]);
        let (passed, kept) =
            (near.partition_point(discards), far.partition_point(|item| !discards(item)));
        if let Some(middle) = &mut self.middle
            && match &middle[end] {
                Bound::Included(key) | Bound::Excluded(key) => is_passed(key),
                Bound::Unbounded => true,
            }
        {
            middle[end] = Bound::Included(KeyBuf::from_slice(target));
            self.batch = FIRST_BATCH;
        }
        self.waiting[end].drain(..passed);
        self.waiting[1 - end].truncate(kept);
    }
}
