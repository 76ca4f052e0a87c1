//! The standard library's traits for collections. This file has those of `Index`.

#[cfg(any(test, doctest))]
mod handles;
mod into_iter;
mod sets;

use std::fmt;
use std::ops::ControlFlow;

pub use into_iter::IntoIter;

use super::{Builder, Index, Iter};
use crate::data::Data;
use crate::key::{AsKey, Key};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Shows the entries that a [scan](Index::scan) meets. Not atomic, and can wait.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> fmt::Debug
    for Index<K, V, S, D, R, G>
where
    K: Key + fmt::Debug,
    V: fmt::Debug + Send + Sync + 'static,
{
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut map = f.debug_map();
        let _: ControlFlow<()> = self.scan(.., |entry| {
            map.entry(&entry.key(), entry.value());
            ControlFlow::Continue(())
        });
        map.finish()
    }
}

/// Makes an index with the same settings, and with the entries that [`iter`](Index::iter) gives. Not
/// atomic, and can wait.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Clone for Index<K, V, S, D, R, G>
where
    K: Key,
    V: Clone + Send + Sync + 'static,
{
    fn clone(&self) -> Self {
        let builder = Builder::<Self>::with(with_core!(self, |core| core.settings.clone()));
        builder.build_from_sorted(self).expect("a decoded key must have the encoding that it had")
    }
}

/// Indexes are equal if their keys have the same encodings and their values are equal. Not atomic,
/// and can wait: the answer means little while either is being changed.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> PartialEq
    for Index<K, V, S, D, R, G>
where
    K: Key,
    V: PartialEq + Send + Sync + 'static,
{
    fn eq(&self, other: &Self) -> bool {
        let difference = || {
            self.scan(.., |entry| match other.get(entry.key()) {
                Some(value) if *value == *entry.value() => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            })
        };
        self.len() == other.len() && difference().is_continue()
    }
}

impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Eq for Index<K, V, S, D, R, G>
where
    K: Key,
    V: Eq + Send + Sync + 'static,
{
}

/// Of entries with equal keys the last stays. It panics where [`insert`](Index::insert) does. For
/// entries that are in order, [`from_sorted`](Index::from_sorted) is faster.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> FromIterator<(K, V)>
    for Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let mut index = Self::new();
        index.extend(entries);
        index
    }
}

/// [Inserts](Index::insert) each entry in turn. Atomic entry by entry, and can wait.
impl<Q, K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Extend<(Q, V)>
    for &Index<K, V, S, D, R, G>
where
    Q: AsKey<K>,
    K: Key,
    V: Send + Sync + 'static,
{
    fn extend<I: IntoIterator<Item = (Q, V)>>(&mut self, entries: I) {
        entries.into_iter().for_each(|(key, value)| drop(self.insert(key, value)));
    }
}

/// [Inserts](Index::insert) each entry in turn.
impl<Q, K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Extend<(Q, V)>
    for Index<K, V, S, D, R, G>
where
    Q: AsKey<K>,
    K: Key,
    V: Send + Sync + 'static,
{
    fn extend<I: IntoIterator<Item = (Q, V)>>(&mut self, entries: I) {
        (&*self).extend(entries);
    }
}

/// The same as [`iter`](Index::iter): not atomic, and can wait.
impl<'a, K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> IntoIterator
    for &'a Index<K, V, S, D, R, G>
where
    K: Key,
    V: Clone + Send + Sync + 'static,
{
    type Item = (K, V);
    type IntoIter = Iter<'a, K, V>;

    fn into_iter(self) -> Iter<'a, K, V> {
        self.iter()
    }
}

/// Moves the entries out, in order. No value is cloned.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> IntoIterator
    for Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
{
    type Item = (K, V);
    type IntoIter = IntoIter<(K, V)>;

    fn into_iter(self) -> IntoIter<(K, V)> {
        self.into_entries()
    }
}
