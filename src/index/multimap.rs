//! A map with many values to a key: a set of pairs, in which those of one key are neighbours.

use std::fmt;
use std::iter::FusedIterator;

use super::{Builder, Index, InsertError, Keys, Stats};
use crate::data::list::Wanted;
use crate::data::{self, Data};
use crate::key::{AsKey, EncodeBounds, Key, KeyRange};
use crate::reclaim::{Epoch, Reclamation};
use crate::replica::{Direct, Replication};
use crate::search::{self, Search};

/// A concurrent ordered map in which a key has a set of values, as in a database's secondary index.
/// It takes the same parts as an [`Index`], and gives the same guarantees.
///
/// It stores each pair as the key `(K, V)`. So the values are [`Key`]s too, and come in order, and
/// a key with a million values is as cheap to change as a key with one.
///
/// ```
/// let by_city = layered_index::MultiMap::<String, u64>::new();
/// by_city.insert("Oslo", 2);
/// by_city.insert("Oslo", 1);
/// by_city.insert("Rome", 3);
/// assert_eq!(by_city.get("Oslo").collect::<Vec<_>>(), [1, 2]);
/// assert_eq!(by_city.remove_all("Oslo"), 2);
/// assert_eq!(by_city.iter().collect::<Vec<_>>(), [("Rome".into(), 3)]);
/// ```
pub struct MultiMap<
    K,
    V,
    S: Search = search::Auto,
    D: Data = data::Auto,
    R: Replication = Direct,
    G: Reclamation<D> = Epoch,
> {
    pub(super) index: Index<(K, V), (), S, D, R, G>,
}

impl<K: Key, V: Key, S: Search, D: Data, R: Replication, G: Reclamation<D>>
    MultiMap<K, V, S, D, R, G>
{
    /// An empty multimap. It takes a few KiB and starts no thread. Atomic, and never waits.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Starts to configure a multimap. Atomic, and never waits.
    pub fn builder() -> Builder<Self> {
        Builder::new()
    }

    /// The number of pairs. It never waits, and is not atomic: see [`Index::len`].
    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// Whether [`len`](Self::len) is zero. Like it, this is not atomic and never waits.
    pub fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    /// The values of `key`, in order, from either end. Not atomic, and can wait: see [`ValuesOf`].
    pub fn get(&self, key: impl AsKey<K>) -> ValuesOf<'_, K, V> {
        ValuesOf(self.range(&key..=&key))
    }

    /// Whether `value` is among those of `key`. Atomic, and waits as [`Index::get`] does.
    #[inline]
    pub fn contains(&self, key: impl AsKey<K>, value: impl AsKey<V>) -> bool {
        self.index.contains_key((key, value))
    }

    /// Whether `key` has any value. Atomic, and can wait.
    pub fn contains_key(&self, key: impl AsKey<K>) -> bool {
        let mut scratch = Default::default();
        let bounds = EncodeBounds::<K>::encode_pair_bounds::<V>(&(&key..=&key), &mut scratch);
        self.index.edge(bounds, Wanted::First).is_some()
    }

    /// Adds `value` to those of `key`, and tells whether it is new there. Atomic, and can wait.
    ///
    /// # Panics
    /// If the pair's encoding is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: impl AsKey<K>, value: impl AsKey<V>) -> bool {
        self.index.insert((key, value), ()).is_none()
    }

    /// Like [`insert`](Self::insert), but it respects the memory limit, and does not panic on a long
    /// pair. Atomic, and can wait.
    ///
    /// # Errors
    /// Those of [`Index::checked_insert`].
    #[inline]
    pub fn checked_insert(
        &self,
        key: impl AsKey<K>,
        value: impl AsKey<V>,
    ) -> Result<bool, InsertError<()>> {
        Ok(self.index.checked_insert((key, value), ())?.is_none())
    }

    /// Removes `value` from those of `key`, and tells whether it was there. Atomic, and can wait.
    #[inline]
    pub fn remove(&self, key: impl AsKey<K>, value: impl AsKey<V>) -> bool {
        self.index.remove((key, value)).is_some()
    }

    /// Removes all values of `key`, and tells how many this call removed. Not atomic, and can wait:
    /// see [`Index::remove_range`].
    pub fn remove_all(&self, key: impl AsKey<K>) -> usize {
        self.remove_range(&key..=&key)
    }

    /// The pairs whose keys are in `range`, in order, from either end. Not atomic, and can wait:
    /// see [`Keys`].
    pub fn range(&self, range: impl KeyRange<K>) -> Keys<'_, (K, V), ()> {
        self.index.keys_in(range.encode_pair_bounds::<V>(&mut Default::default()))
    }

    /// All pairs, in order, from either end. Not atomic, and can wait: see [`Keys`].
    pub fn iter(&self) -> Keys<'_, (K, V), ()> {
        self.index.keys()
    }

    /// Removes the pairs whose keys are in `range`, and tells how many this call removed. Not
    /// atomic, and can wait: see [`Index::remove_range`].
    pub fn remove_range(&self, range: impl KeyRange<K>) -> usize {
        self.index.remove_in(range.encode_pair_bounds::<V>(&mut Default::default()))
    }

    /// Removes the pairs for which `keep` gives `false`. Not atomic, and can wait: see
    /// [`Index::retain`].
    pub fn retain(&self, mut keep: impl FnMut(&K, &V) -> bool) {
        self.index.retain(|(key, value), ()| keep(key, value));
    }

    /// Removes all pairs. Not atomic, and can wait: see [`Index::clear`].
    pub fn clear(&self) {
        self.index.clear();
    }

    /// Measures the multimap. Not atomic, and can wait: see [`Index::stats`].
    pub fn stats(&self) -> Stats {
        self.index.stats()
    }
}

/// An iterator over the values of one key, from either end. It is made by [`MultiMap::get`].
///
/// It is not atomic, and each step can wait, just as for [`Iter`](super::Iter).
#[must_use = "an iterator does nothing until it is consumed"]
pub struct ValuesOf<'a, K, V>(Keys<'a, (K, V), ()>);

impl<K: Key, V: Key> Iterator for ValuesOf<'_, K, V> {
    type Item = V;

    #[inline]
    fn next(&mut self) -> Option<V> {
        Some(self.0.next()?.1)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        self.0.size_hint()
    }

    fn last(mut self) -> Option<V> {
        self.next_back()
    }
}

impl<K: Key, V: Key> DoubleEndedIterator for ValuesOf<'_, K, V> {
    #[inline]
    fn next_back(&mut self) -> Option<V> {
        Some(self.0.next_back()?.1)
    }
}

impl<K: Key, V: Key> FusedIterator for ValuesOf<'_, K, V> {}

impl<K, V> fmt::Debug for ValuesOf<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ValuesOf").finish_non_exhaustive()
    }
}
