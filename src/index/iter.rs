//! The public iterators. Each is a [`Cursor`] with its own kind of item.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;

use super::across::EVERYTHING;
use super::cursor::{Cursor, Pick, Shelved};
use super::{Entry, Index, Invariant};
use crate::data::Data;
use crate::data::list::Direction::{Backward, Forward};
use crate::key::{AsKey, Bounds, Key, KeyRange, Scratch};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

struct Both;
struct KeyOnly;
struct ValueOnly;

impl<K: Key, V: Clone> Pick<K, V, (Shelved, V)> for Both {
    const SHELVES: bool = true;

    #[inline(always)]
    fn pick(entry: &Entry<'_, K, V>, key: Shelved) -> (Shelved, V) {
        (key, entry.value().clone())
    }
}

impl<K: Key, V> Pick<K, V, Shelved> for KeyOnly {
    const CLONES: bool = false;
    const SHELVES: bool = true;

    #[inline(always)]
    fn pick(_: &Entry<'_, K, V>, key: Shelved) -> Shelved {
        key
    }
}

impl<K: Key, V: Clone> Pick<K, V, V> for ValueOnly {
    #[inline]
    fn pick(entry: &Entry<'_, K, V>, _: Shelved) -> V {
        entry.value().clone()
    }
}

/// An iterator over clones of the entries in a range, from either end. It is made by
/// [`Index::range`] and [`Index::iter`].
///
/// It is not atomic, and each step can wait. Keys come in strict order, and each key that is present
/// throughout comes once. It reads ahead, so an entry may have been replaced or removed by the time
/// that it comes. Between steps it holds no lock and delays no reclamation. A key is decoded when it
/// comes; if that panics, the next step goes on after it.
#[must_use = "an iterator does nothing until it is consumed"]
pub struct Iter<'a, K, V> {
    cursor: Cursor<'a, (Shelved, V), Both>,
    keys: PhantomData<(K, Invariant<K>)>,
}

/// An iterator over the keys of an index, from either end. It is made by [`Index::keys`].
///
/// It is not atomic, and each step can wait, just as for [`Iter`].
#[must_use = "an iterator does nothing until it is consumed"]
pub struct Keys<'a, K, V> {
    cursor: Cursor<'a, Shelved, KeyOnly>,
    keys: PhantomData<(K, Invariant<K>)>,
    values: PhantomData<&'a V>,
}

/// An iterator over clones of the values of an index, in the order of their keys, from either end.
/// It is made by [`Index::values`].
///
/// It is not atomic, and each step can wait, just as for [`Iter`].
#[must_use = "an iterator does nothing until it is consumed"]
pub struct Values<'a, K, V> {
    cursor: Cursor<'a, V, ValueOnly>,
    keys: PhantomData<fn() -> K>,
}

macro_rules! iterators {
    ($($name:ident: $item:ty = $finish:expr;)*) => {$(
        impl<K: Key, V> Iterator for $name<'_, K, V> {
            type Item = $item;

            #[inline]
            fn next(&mut self) -> Option<$item> {
                self.cursor.step(Forward).map($finish)
            }

            fn size_hint(&self) -> (usize, Option<usize>) {
                self.cursor.size_hint()
            }

            fn last(mut self) -> Option<$item> {
                self.next_back()
            }
        }

        impl<K: Key, V> DoubleEndedIterator for $name<'_, K, V> {
            #[inline]
            fn next_back(&mut self) -> Option<$item> {
                self.cursor.step(Backward).map($finish)
            }
        }

        impl<K: Key, V> FusedIterator for $name<'_, K, V> {}

        impl<K, V> fmt::Debug for $name<'_, K, V> {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.debug_struct(stringify!($name)).finish_non_exhaustive()
            }
        }

        static_assertions::assert_impl_all!($name<'static, String, String>: Send, Sync);
        static_assertions::assert_not_impl_any!($name<'static, u8, std::rc::Rc<u8>>: Send, Sync);
        static_assertions::assert_not_impl_any!($name<'static, u8, std::cell::Cell<u8>>: Sync);
    )*};
}

iterators! {
    Iter: (K, V) = |((key, value), shelf)| (key.decode(shelf), value);
    Keys: K = |(key, shelf)| key.decode(shelf);
    Values: V = |(value, _)| value;
}

impl<K: Key, V> Iter<'_, K, V> {
    /// Skips the entries below `key` without reading them, so that `next` goes on from there.
    ///
    /// An iterator only ever shrinks: seeking a key that it has passed does nothing. This call does
    /// not touch the index, and never waits.
    ///
    /// ```
    /// let map = layered_index::Map::<u32, ()>::new();
    /// (0..100).for_each(|n| drop(map.insert(n * 10, ())));
    /// let mut entries = map.iter();
    /// entries.seek(495);
    /// assert_eq!(entries.next(), Some((500, ())));
    /// entries.seek(0);
    /// assert_eq!(entries.next(), Some((510, ())));
    /// ```
    pub fn seek(&mut self, key: impl AsKey<K>) {
        self.cursor.seek::<K>(Forward, Scratch::default().encode::<K>(&key), |entry| entry.0);
    }

    /// Skips the entries above `key`, so that `next_back` goes on from there. Otherwise it is like
    /// [`seek`](Self::seek), and never waits.
    ///
    /// ```
    /// let map = layered_index::Map::<u32, ()>::new();
    /// (0..100).for_each(|n| drop(map.insert(n * 10, ())));
    /// let mut entries = map.iter();
    /// entries.seek_back(495);
    /// assert_eq!(entries.next_back(), Some((490, ())));
    /// ```
    pub fn seek_back(&mut self, key: impl AsKey<K>) {
        self.cursor.seek::<K>(Backward, Scratch::default().encode::<K>(&key), |entry| entry.0);
    }
}

impl<K: Key, V> Keys<'_, K, V> {
    /// Skips the keys below `key`, as [`Iter::seek`] does. It never waits.
    pub fn seek(&mut self, key: impl AsKey<K>) {
        self.cursor.seek::<K>(Forward, Scratch::default().encode::<K>(&key), |key| *key);
    }

    /// Skips the keys above `key`, as [`Iter::seek_back`] does. It never waits.
    pub fn seek_back(&mut self, key: impl AsKey<K>) {
        self.cursor.seek::<K>(Backward, Scratch::default().encode::<K>(&key), |key| *key);
    }
}

impl<K, V, S, D, R, G> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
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
    pub fn range(&self, range: impl KeyRange<K>) -> Iter<'_, K, V>
    where
        V: Clone,
    {
        let cursor = Cursor::new(self, range.encode_bounds(&mut Default::default()));
        Iter { cursor, keys: PhantomData }
    }

    /// Clones of all entries, in order, from either end. Not atomic, and can wait: see [`Iter`].
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.iter().collect::<Vec<_>>(), [(1, 'a'), (2, 'b')]);
    /// ```
    pub fn iter(&self) -> Iter<'_, K, V>
    where
        V: Clone,
    {
        self.range(..)
    }

    /// All keys, in order, from either end. No value is cloned. Not atomic, and can wait: see
    /// [`Iter`].
    ///
    /// ```
    /// let map = layered_index::Map::<u8, std::sync::Mutex<u8>>::new();
    /// map.insert(2, Default::default());
    /// map.insert(1, Default::default());
    /// assert_eq!(map.keys().collect::<Vec<_>>(), [1, 2]);
    /// ```
    pub fn keys(&self) -> Keys<'_, K, V> {
        self.keys_in(EVERYTHING)
    }

    pub(super) fn keys_in(&self, bounds: Bounds<'_>) -> Keys<'_, K, V> {
        Keys { cursor: Cursor::new(self, bounds), keys: PhantomData, values: PhantomData }
    }

    /// Clones of all values, in the order of their keys, from either end. No key is decoded. Not
    /// atomic, and can wait: see [`Iter`].
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.values().collect::<String>(), "ab");
    /// ```
    pub fn values(&self) -> Values<'_, K, V>
    where
        V: Clone,
    {
        Values { cursor: Cursor::new(self, EVERYTHING), keys: PhantomData }
    }
}
