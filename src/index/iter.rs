//! Iterators, which clone entries out in batches and hold neither lock nor guard in between.
//!
//! An iterator's range is in three parts: entries waiting at the front, a middle not yet read, and
//! entries waiting at the back. Reading moves keys from the middle to one end, so the ends never
//! cross and no key comes twice.

use std::collections::VecDeque;
use std::fmt;
use std::iter::FusedIterator;
use std::ops::{Bound, ControlFlow};

use super::Index;
use crate::data::Data;
use crate::data::list::Direction;
use crate::key::{Bounds, Key, KeyBuf, KeyRange};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Batches double from the one size to the other, so a short iteration clones little in vain.
const FIRST_BATCH: usize = 8;
const LARGEST_BATCH: usize = 256;

/// An index, whatever its parts.
trait Source<K, V>: Sync {
    /// Up to `count` entries from one end of `bounds`, and the last one's encoded key if there may
    /// be more.
    fn batch(
        &self,
        bounds: Bounds<'_>,
        direction: Direction,
        count: usize,
    ) -> (Vec<(K, V)>, Option<KeyBuf>);
}

impl<K, V, S, D, R, G> Source<K, V> for Index<K, V, S, D, R, G>
where
    K: Key,
    V: Clone + Send + Sync + 'static,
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
    ) -> (Vec<(K, V)>, Option<KeyBuf>) {
        let mut entries = Vec::with_capacity(count);
        let last_key = self.scan_encoded(bounds, (direction, count), |entry| {
            entries.push((entry.key(), entry.value().clone()));
            if entries.len() < count {
                return ControlFlow::Continue(());
            }
            let mut last_key = KeyBuf::new();
            (entry.write_key)(&mut last_key);
            ControlFlow::Break(last_key)
        });
        (entries, last_key.break_value())
    }
}

/// An iterator over clones of the entries in a range, from either end. It is made by
/// [`Index::range`] and [`Index::iter`].
///
/// It is not atomic, and each step can wait. Keys come in strict order, and each key that is present
/// throughout comes once. It reads ahead, so an entry may have been replaced or removed by the time
/// that it comes. Between steps it holds no lock and delays no reclamation.
#[must_use = "an iterator does nothing until it is consumed"]
pub struct Iter<'a, K, V> {
    source: &'a dyn Source<K, V>,
    /// For each direction, the entries read from that end, nearest to it first.
    waiting: [VecDeque<(K, V)>; 2],
    /// For each direction, the bound that it starts from; `None` once the middle is used up.
    middle: Option<[Bound<KeyBuf>; 2]>,
    batch: usize,
}

impl<K, V> Iter<'_, K, V> {
    #[inline]
    fn step(&mut self, direction: Direction) -> Option<(K, V)> {
        self.waiting[direction as usize].pop_front().or_else(|| self.read_on(direction))
    }

    fn read_on(&mut self, direction: Direction) -> Option<(K, V)> {
        let end = direction as usize;
        if let Some(middle) = &mut self.middle {
            let bounds = middle.each_ref().map(|bound| bound.as_ref().map(|key| &key[..])).into();
            // Nothing has changed yet if a `Clone` panics in here.
            let (entries, last_key) = self.source.batch(bounds, direction, self.batch);
            match last_key {
                Some(key) => middle[end] = Bound::Excluded(key),
                None => self.middle = None,
            }
            self.waiting[end] = entries.into();
            self.batch = LARGEST_BATCH.min(2 * self.batch);
        }
        self.waiting[end].pop_front().or_else(|| self.waiting[1 - end].pop_back())
    }
}

impl<K, V> Iterator for Iter<'_, K, V> {
    type Item = (K, V);

    #[inline]
    fn next(&mut self) -> Option<(K, V)> {
        self.step(Direction::Forward)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        let waiting = self.waiting.iter().map(VecDeque::len).sum();
        (waiting, self.middle.is_none().then_some(waiting))
    }

    fn last(mut self) -> Option<(K, V)> {
        self.next_back()
    }
}

impl<K, V> DoubleEndedIterator for Iter<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<(K, V)> {
        self.step(Direction::Backward)
    }
}

impl<K, V> FusedIterator for Iter<'_, K, V> {}

impl<K, V> fmt::Debug for Iter<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Iter").finish_non_exhaustive()
    }
}

static_assertions::assert_impl_all!(Iter<'static, String, String>: Send, Sync);
static_assertions::assert_not_impl_any!(Iter<'static, u8, std::rc::Rc<u8>>: Send, Sync);

impl<K, V, S, D, R, G> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Clone + Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    /// Clones of the entries in `range`, in order, from either end. Not atomic, and can wait: see
    /// [`Iter`]. An empty or inverted range gives nothing.
    ///
    /// ```
    /// let map = layered_index::Map::<i32, char>::new();
    /// map.insert(-1, 'a');
    /// map.insert(2, 'b');
    /// map.insert(5, 'c');
    /// assert_eq!(map.range(..5).rev().collect::<Vec<_>>(), [(2, 'b'), (-1, 'a')]);
    /// ```
    pub fn range(&self, range: impl KeyRange<K>) -> Iter<'_, K, V> {
        let mut scratch = Default::default();
        let bounds: [_; 2] = range.encode_bounds(&mut scratch).into();
        Iter {
            source: self,
            waiting: Default::default(),
            middle: Some(bounds.map(|bound| bound.map(KeyBuf::from_slice))),
            batch: FIRST_BATCH,
        }
    }

    /// Clones of all entries, in order, from either end. Not atomic, and can wait: see [`Iter`].
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.iter().collect::<Vec<_>>(), [(1, 'a'), (2, 'b')]);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V> {
        self.range(..)
    }
}
