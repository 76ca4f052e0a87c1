//! The standard traits for `Set` and `MultiMap`. Each is an index of its items, with no values.

use std::fmt;

use super::IntoIter;
use crate::data::Data;
use crate::index::{Builder, Index, Keys, MultiMap, Set};
use crate::key::{AsKey, Key};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// `$show` is the formatter's method that lists `$item`s.
macro_rules! conventions {
    ($set:ident<$($key:ident),*> of $item:ty, $show:ident) => {
        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            Builder<$set<$($key,)* S, D, R, G>>
        {
            /// Makes the collection, empty.
            pub fn build(self) -> $set<$($key,)* S, D, R, G> {
                $set { index: Index::with_settings(self.settings) }
            }
        }

        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>> Default
            for $set<$($key,)* S, D, R, G>
        {
            fn default() -> Self {
                Self::new()
            }
        }

        /// Shows what [`iter`](Self::iter) gives. Not atomic, and can wait.
        impl<$($key: Key + fmt::Debug,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            fmt::Debug for $set<$($key,)* S, D, R, G>
        {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                f.$show().entries(self).finish()
            }
        }

        /// Copies the settings, and what [`iter`](Self::iter) gives. Not atomic, and can wait.
        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>> Clone
            for $set<$($key,)* S, D, R, G>
        {
            fn clone(&self) -> Self {
                Self { index: self.index.clone() }
            }
        }

        /// Compares encodings. Not atomic, and can wait.
        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>> PartialEq
            for $set<$($key,)* S, D, R, G>
        {
            fn eq(&self, other: &Self) -> bool {
                self.index == other.index
            }
        }

        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>> Eq
            for $set<$($key,)* S, D, R, G>
        {
        }

        /// It panics where [`insert`](Self::insert) does.
        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            FromIterator<$item> for $set<$($key,)* S, D, R, G>
        {
            fn from_iter<I: IntoIterator<Item = $item>>(items: I) -> Self {
                Self { index: items.into_iter().map(|item| (item, ())).collect() }
            }
        }

        /// Inserts each item in turn. Atomic item by item, and can wait.
        impl<Q: AsKey<$item>, $($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            Extend<Q> for &$set<$($key,)* S, D, R, G>
        {
            fn extend<I: IntoIterator<Item = Q>>(&mut self, items: I) {
                (&self.index).extend(items.into_iter().map(|item| (item, ())));
            }
        }

        /// Inserts each item in turn.
        impl<Q: AsKey<$item>, $($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            Extend<Q> for $set<$($key,)* S, D, R, G>
        {
            fn extend<I: IntoIterator<Item = Q>>(&mut self, items: I) {
                (&*self).extend(items);
            }
        }

        /// The same as `iter`: not atomic, and can wait.
        impl<'a, $($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>> IntoIterator
            for &'a $set<$($key,)* S, D, R, G>
        {
            type Item = $item;
            type IntoIter = Keys<'a, $item, ()>;

            fn into_iter(self) -> Self::IntoIter {
                self.iter()
            }
        }

        /// Moves the items out, in order.
        impl<$($key: Key,)* S: Search, D: Data, R: Replication, G: Reclamation<D>> IntoIterator
            for $set<$($key,)* S, D, R, G>
        {
            type Item = $item;
            type IntoIter = IntoIter<$item>;

            fn into_iter(self) -> Self::IntoIter {
                self.index.into_keys()
            }
        }
    };
}

conventions!(Set<K> of K, debug_set);
conventions!(MultiMap < K, V > of(K, V), debug_map);
