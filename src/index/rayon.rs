//! The feature `rayon`: filling an index, and reading a range of it, on many threads.
//!
//! An index knows no ranks, so a range is split by its keys. A task reads a batch from the start of
//! its piece, and cuts the rest halfway between the last key that it read and the last that there
//! is. Uneven keys give uneven halves, so every piece is cut until one batch covers it, and work
//! stealing evens them out. The pieces are disjoint and leave no gap.

use std::fmt;
use std::marker::PhantomData;
use std::ops::Bound::{self, Excluded, Included};

use rayon::iter::plumbing::{Folder, Reducer, UnindexedConsumer};
use rayon::prelude::*;

use super::cursor::{Cursor, Pick, Shelved, Source};
use super::{Entry, Index, MultiMap, Set};
use crate::data::Data;
use crate::data::list::Direction::Forward;
use crate::key::shape::{WORD_LEN, common_prefix, word_at};
use crate::key::{AsKey, Bounds, Key, KeyRange};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Batches double with each cut up to this size, so that a few slow items are spread out too.
const LARGEST_BATCH: usize = 2048;

/// A piece that has been cut this often is read by one task. This bounds the stack.
const MOST_CUTS: u32 = 64;

/// Picks the entries of a map, and the keys of a set.
struct Items;

impl<K: Key, V: Clone> Pick<K, V, (K, V)> for Items {
    fn pick(entry: &Entry<'_, K, V>, _: Shelved) -> (K, V) {
        (entry.key(), entry.value().clone())
    }
}

impl<K: Key> Pick<K, (), K> for Items {
    fn pick(entry: &Entry<'_, K, ()>, _: Shelved) -> K {
        entry.key()
    }
}

/// A parallel iterator over a range. It is made by [`Index::par_range`], by the methods of that
/// name on [`Set`] and [`MultiMap`], and by `par_iter`.
///
/// It is not atomic, and can wait. Each key that is present throughout comes once, and what is
/// collected is in strict order.
#[must_use = "an iterator does nothing until it is consumed"]
pub struct ParIter<'a, T> {
    source: &'a dyn Source<T, Items>,
    bounds: [Bound<Vec<u8>>; 2],
    items: PhantomData<T>,
}

impl<'a, T> ParIter<'a, T> {
    fn new(source: &'a dyn Source<T, Items>, (low, high): Bounds<'_>) -> Self {
        Self { source, bounds: [low, high].map(|bound| bound.map(Vec::from)), items: PhantomData }
    }
}

/// Feeds the items of a piece that has been cut `cuts` times to `consumer`.
fn drive<T: Send, C: UnindexedConsumer<T>>(
    source: &dyn Source<T, Items>,
    piece: Bounds<'_>,
    cuts: u32,
    consumer: C,
) -> C::Result {
    if consumer.full() {
        return consumer.into_folder().complete();
    }
    if cuts == MOST_CUTS {
        let mut cursor = Cursor::new(source, piece);
        let items = std::iter::from_fn(|| Some(cursor.step(Forward)?.0));
        return consumer.into_folder().consume_iter(items).complete();
    }
    let mut passed = None;
    let batch = 2_usize.saturating_pow(cuts).min(LARGEST_BATCH);
    let items = source.batch(piece, (Forward, batch), &mut Vec::new(), &mut passed);
    let cut = passed.and_then(|passed| {
        let last = source.last_key((Excluded(&passed), piece.1))?;
        Some((passed.to_vec(), halfway(&passed, &last)))
    });
    let Some((passed, middle)) = cut else {
        return consumer.into_folder().consume_iter(items).complete();
    };
    let (first, join_first) = (consumer.split_off_left(), consumer.to_reducer());
    let (lower, join_halves) = (consumer.split_off_left(), consumer.to_reducer());
    let ((first, lower), upper) = rayon::join(
        || {
            let first = first.into_folder().consume_iter(items).complete();
            (first, drive(source, (Excluded(&passed), Excluded(&middle)), cuts + 1, lower))
        },
        || drive(source, (Included(&middle), piece.1), cuts + 1, consumer),
    );
    join_first.reduce(first, join_halves.reduce(lower, upper))
}

/// A key above `low` and not above `high`, which is the greater. It is a word if they are.
fn halfway(low: &[u8], high: &[u8]) -> Vec<u8> {
    let shared = common_prefix(low, high) / WORD_LEN * WORD_LEN;
    let (below, above) = (word_at(low, shared), word_at(high, shared));
    let middle = below + (above - below).div_ceil(2);
    [&high[..shared], &middle.to_be_bytes()].concat().min(high.to_vec())
}

impl<T: Send> ParallelIterator for ParIter<'_, T> {
    type Item = T;

    fn drive_unindexed<C: UnindexedConsumer<T>>(self, consumer: C) -> C::Result {
        let bounds = self.bounds.each_ref().map(|bound| bound.as_ref().map(Vec::as_slice));
        drive(self.source, bounds.into(), 0, consumer)
    }
}

impl<T> fmt::Debug for ParIter<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ParIter").finish_non_exhaustive()
    }
}

impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Index<K, V, S, D, R, G>
where
    K: Key + Send,
    V: Clone + Send + Sync + 'static,
{
    /// Clones of the entries in `range`, read by rayon's threads. Not atomic, and can wait: see
    /// [`ParIter`].
    ///
    /// ```
    /// use rayon::prelude::*;
    ///
    /// let squares: layered_index::Map<u64, u64> =
    ///     (0..1000_u64).into_par_iter().map(|n| (n, n * n)).collect();
    /// assert_eq!(squares.par_range(..=3).map(|(_, square)| square).sum::<u64>(), 14);
    /// ```
    pub fn par_range(&self, range: impl KeyRange<K>) -> ParIter<'_, (K, V)> {
        ParIter::new(self, range.encode_bounds(&mut Default::default()))
    }
}

impl<K: Key + Send, S: Search, D: Data, R: Replication, G: Reclamation<D>> Set<K, S, D, R, G> {
    /// The keys in `range`, read by rayon's threads. Not atomic, and can wait: see [`ParIter`].
    pub fn par_range(&self, range: impl KeyRange<K>) -> ParIter<'_, K> {
        ParIter::new(&self.index, range.encode_bounds(&mut Default::default()))
    }
}

impl<K: Key + Send, V: Key + Send, S: Search, D: Data, R: Replication, G: Reclamation<D>>
    MultiMap<K, V, S, D, R, G>
{
    /// The pairs whose keys are in `range`, read by rayon's threads. Not atomic, and can wait: see
    /// [`ParIter`].
    pub fn par_range(&self, range: impl KeyRange<K>) -> ParIter<'_, (K, V)> {
        ParIter::new(&self.index, range.encode_pair_bounds::<V>(&mut Default::default()))
    }
}

/// Rayon's traits for a collection of `$item`s, which `Extend` takes in the form `$form`. The bounds
/// after `read` are those that iterating needs besides.
macro_rules! parallel {
    (
        $name:ident<$($param:ident),*> of $item:ty, from $form:ty,
        where Q: $key:path, $($bounded:ident: [$($bound:tt)*]),*; read $($read:tt)*
    ) => {
        /// The same as `par_range(..)`: not atomic, and can wait.
        impl<'a, $($param,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            IntoParallelIterator for &'a $name<$($param,)* S, D, R, G>
        where
            $($bounded: Send + $($bound)*,)* $($read)*
        {
            type Item = $item;
            type Iter = ParIter<'a, $item>;

            fn into_par_iter(self) -> Self::Iter {
                self.par_range(..)
            }
        }

        /// Inserts on rayon's threads. Atomic item by item, and can wait. Of items with equal keys,
        /// any one may stay.
        impl<Q: $key + Send, $($param,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            ParallelExtend<$form> for &$name<$($param,)* S, D, R, G>
        where
            $($bounded: Send + $($bound)*,)*
        {
            fn par_extend<I: IntoParallelIterator<Item = $form>>(&mut self, items: I) {
                items.into_par_iter().for_each_with(*self, |shared, item| shared.extend([item]));
            }
        }

        /// Inserts on rayon's threads. Of items with equal keys, any one may stay.
        impl<Q: $key + Send, $($param,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            ParallelExtend<$form> for $name<$($param,)* S, D, R, G>
        where
            $($bounded: Send + $($bound)*,)*
        {
            fn par_extend<I: IntoParallelIterator<Item = $form>>(&mut self, items: I) {
                (&*self).par_extend(items);
            }
        }

        /// Inserts on rayon's threads. Of items with equal keys, any one may stay.
        impl<$($param,)* S: Search, D: Data, R: Replication, G: Reclamation<D>>
            FromParallelIterator<$item> for $name<$($param,)* S, D, R, G>
        where
            $($bounded: Send + $($bound)*,)*
        {
            fn from_par_iter<I: IntoParallelIterator<Item = $item>>(items: I) -> Self {
                let mut collection = Self::new();
                collection.par_extend(items);
                collection
            }
        }
    };
}

parallel! {
    Index<K, V> of (K, V), from (Q, V), where Q: AsKey<K>, K: [Key], V: [Sync + 'static];
    read V: Clone
}
parallel!(Set<K> of K, from Q, where Q: AsKey<K>, K: [Key]; read);
parallel!(MultiMap<K, V> of (K, V), from Q, where Q: AsKey<(K, V)>, K: [Key], V: [Key]; read);
