//! Making an index from sorted entries, which packs its nodes without searching for any key.

use std::cmp::Ordering;
use std::error::Error;
use std::fmt;

use super::core::Core;
use super::{Builder, Index, value};
use crate::data::list::Batch;
use crate::data::{Data, Layout};
use crate::key::shape::Shape;
use crate::key::{self, AsKey, Key, MAX_KEY_LEN, Scratch};
use crate::reclaim::{Guard, Reclamation};
use crate::replica::{Replication, Strategy};
use crate::search::{Layer, Search};

/// What is wrong with a key that [`Index::from_sorted`] refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum FromSortedErrorKind {
    /// It is less than the key before it.
    Unsorted,
    /// It equals the key before it.
    Duplicate,
    /// Its encoding is longer than [`MAX_KEY_LEN`].
    KeyTooLong,
}

/// [`Index::from_sorted`] refused an entry. Nothing is lost: the error holds the index `I` of all
/// entries before it, and the entry `E` itself.
pub struct FromSortedError<I, E> {
    position: usize,
    kind: FromSortedErrorKind,
    loaded: I,
    refused: E,
}

impl<I, E> FromSortedError<I, E> {
    /// The refused entry's position in the input, counted from zero.
    pub fn position(&self) -> usize {
        self.position
    }

    /// What is wrong with its key.
    pub fn kind(&self) -> FromSortedErrorKind {
        self.kind
    }

    /// The index of the entries before the refused one, and that entry.
    pub fn into_parts(self) -> (I, E) {
        (self.loaded, self.refused)
    }
}

impl<I, E> fmt::Debug for FromSortedError<I, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("FromSortedError")
            .field("position", &self.position)
            .field("kind", &self.kind)
            .finish_non_exhaustive()
    }
}

impl<I, E> fmt::Display for FromSortedError<I, E> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let fault = match self.kind {
            FromSortedErrorKind::Unsorted => "is less than the one before it",
            FromSortedErrorKind::Duplicate => "equals the one before it",
            FromSortedErrorKind::KeyTooLong => "is longer than MAX_KEY_LEN when encoded",
        };
        write!(f, "the key at position {} {fault}", self.position)
    }
}

impl<I, E> Error for FromSortedError<I, E> {}

/// Fills a core that nobody else uses, and that was empty. Dropping it, even in a panic, hands the
/// core the entries that still wait.
struct Loader<'a, S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> {
    core: &'a Core<S, L, R>,
    batch: Batch<L::Shape>,
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Loader<'_, S, L, R> {
    /// Checks the next key and makes room for it. The caller then pushes it to the batch.
    #[inline(always)]
    fn admit(&mut self, key: &[u8]) -> Result<(), FromSortedErrorKind> {
        match self.batch.compare(key) {
            _ if key.len() > MAX_KEY_LEN => return Err(FromSortedErrorKind::KeyTooLong),
            Ordering::Less => return Err(FromSortedErrorKind::Unsorted),
            Ordering::Equal => return Err(FromSortedErrorKind::Duplicate),
            Ordering::Greater if self.core.list.joins(&self.batch, key) => {}
            Ordering::Greater => L::Shape::lend_aside(key, |key| self.append(Some(key))),
        }
        Ok(())
    }

    #[inline(never)]
    fn append(&mut self, next_key: Option<&[u8]>) {
        let (core, guard) = (self.core, Guard::new(self.core.frees_early));
        core.count(core.desks.own(), self.batch.len() as i64);
        // SAFETY: `admit` has checked every key, and only dropping the loader fills the last node.
        unsafe { core.list.append(&mut self.batch, next_key, &core.replicas, &guard) };
        core.tidy(&guard);
    }
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Drop for Loader<'_, S, L, R> {
    fn drop(&mut self) {
        self.append(None);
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
    /// An index of `entries`, whose keys must be strictly ascending. It packs the nodes directly,
    /// which is 1.8 to 4.5 times as fast as inserting the entries in order.
    ///
    /// Atomic, in that no other thread sees the index before it is whole. It can wait only for its
    /// own replicas.
    ///
    /// # Errors
    /// At the first key that is out of order, repeated or too long. The error names its position,
    /// and hands back that entry and an index of those before it. No later entry is read: pass the
    /// iterator by reference to keep them.
    ///
    /// ```
    /// use layered_index::Map;
    ///
    /// let map = Map::<String, u8>::from_sorted([("a", 1), ("b", 2)]).unwrap();
    /// assert_eq!(map.len(), 2);
    ///
    /// let mut entries = [(1, 'a'), (5, 'b'), (3, 'c'), (9, 'd')].into_iter();
    /// let error = Map::<u8, char>::from_sorted(&mut entries).err().unwrap();
    /// assert_eq!(error.to_string(), "the key at position 2 is less than the one before it");
    /// let (loaded, refused) = error.into_parts();
    /// assert_eq!((loaded.len(), refused, entries.next()), (2, (3, 'c'), Some((9, 'd'))));
    /// ```
    pub fn from_sorted(
        entries: impl IntoIterator<Item = (impl AsKey<K>, V)>,
    ) -> Result<Self, FromSortedError<Self, (K, V)>> {
        Self::builder().build_from_sorted(entries)
    }
}

impl<K, V, S, D, R, G> Builder<Index<K, V, S, D, R, G>>
where
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    /// Makes the index from sorted entries, just as [`Index::from_sorted`] does. Like that, it is
    /// atomic, and can wait only for its own replicas.
    ///
    /// # Errors
    /// At the first key that is out of order, repeated or too long.
    ///
    /// ```
    /// let squares = (0..100).map(|n| (n, n * n));
    /// let map = layered_index::Map::<u32, u32>::builder().seed(7).build_from_sorted(squares);
    /// assert_eq!(map.unwrap().get_cloned(9), Some(81));
    /// ```
    #[expect(clippy::type_complexity, reason = "an alias would hide the type from its readers")]
    pub fn build_from_sorted(
        self,
        entries: impl IntoIterator<Item = (impl AsKey<K>, V)>,
    ) -> Result<Index<K, V, S, D, R, G>, FromSortedError<Index<K, V, S, D, R, G>, (K, V)>> {
        let index = self.build();
        let (mut entries, mut scratch) = (entries.into_iter(), Scratch::default());
        let refusal = with_core!(index, |core| {
            let mut loader = Loader { core, batch: Batch::new() };
            entries.find_map(|(key, value)| {
                let encoded = scratch.encode::<K>(&key);
                if let Err(kind) = loader.admit(encoded) {
                    return before_dropping!(key => Some((kind, (key::decode(encoded), value))));
                }
                loader.batch.push(core.list.probe(encoded), value::into_word(value));
                None
            })
        });
        match before_dropping!(entries => refusal) {
            None => Ok(index),
            Some((kind, refused)) => {
                Err(FromSortedError { position: index.len(), kind, loaded: index, refused })
            }
        }
    }
}
