//! Moving the entries out of an index.
//!
//! The iterator owns the core, so no `Ref` is alive and a value can leave without a grace period.
//! Each value belongs either to the core, which drops what remains, or to the caller.

use std::fmt;
use std::iter::FusedIterator;
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::panic::{self, AssertUnwindSafe};

use crate::data::list::{Take, Wanted};
use crate::data::{Data, Layout, Word};
use crate::index::across::EVERYTHING;
use crate::index::core::Core;
use crate::index::{ByteCore, Index, WordCore, value};
use crate::key::{self, Key, KeyBuf, is_word};
use crate::reclaim::{Guard, Reclamation};
use crate::replica::{Replication, Strategy};
use crate::search::{Layer, Search};

/// A core that has no other user, whatever its parts.
trait Drain: Send + Sync {
    /// Removes the entry at one end, whose value is then the caller's. Its key goes to `key`.
    fn give_up(&mut self, end: Wanted, key: &mut KeyBuf) -> Option<Word>;
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Drain for Core<S, L, R> {
    fn give_up(&mut self, end: Wanted, key: &mut KeyBuf) -> Option<Word> {
        let guard = Guard::new(self.frees_early);
        let values = &mut [0];
        let request =
            &mut Take { bounds: EVERYTHING, wanted: end, only: None, values, last_key: key };
        let word = (self.take_unretired(request, &guard) > 0).then_some(values[0])?;
        // Tidying may run destructors. If one panics, the core takes the value back to drop it.
        if let Err(payload) = panic::catch_unwind(AssertUnwindSafe(|| self.tidy(&guard))) {
            self.retire(word, &guard);
            panic::resume_unwind(payload);
        }
        Some(word)
    }
}

/// An iterator that moves the items out of an [`Index`], a [`Set`](crate::Set) or a
/// [`MultiMap`](crate::MultiMap), in order, from either end. It is made by `into_iter`.
///
/// No caller can change them meanwhile, so it gives exactly what was there. Dropping it drops the
/// rest.
///
/// ```
/// struct NotClone(char);
///
/// let map = layered_index::Map::from_iter([(2, NotClone('b')), (1, NotClone('a'))]);
/// assert_eq!(map.into_iter().map(|(_, value)| value.0).collect::<String>(), "ab");
/// ```
#[must_use = "an iterator does nothing until it is consumed"]
pub struct IntoIter<T> {
    core: Box<dyn Drain>,
    len: usize,
    /// Makes an item of an entry that `core` gave up.
    make: unsafe fn(&[u8], Word) -> T,
    items: PhantomData<T>,
}

impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
{
    pub(super) fn into_entries(self) -> IntoIter<(K, V)> {
        self.into_items(|encoded, word| {
            // SAFETY: the word is a `V` that the core gave up. It is dropped if decoding panics.
            let value = unsafe { value::from_word(word) };
            (key::decode(encoded), value)
        })
    }

    fn into_items<T>(self, make: unsafe fn(&[u8], Word) -> T) -> IntoIter<T> {
        let len = self.len();
        let core = ManuallyDrop::new(self).core;
        // SAFETY: `with_settings` boxed this type for such a `K`, and the index will not drop it.
        let core: Box<dyn Drain> = unsafe {
            if const { is_word::<K>() } {
                Box::from_raw(core.cast::<WordCore<S, D, R>>().as_ptr())
            } else {
                Box::from_raw(core.cast::<ByteCore<S, D, R>>().as_ptr())
            }
        };
        IntoIter { core, len, make, items: PhantomData }
    }
}

impl<K: Key, S: Search, D: Data, R: Replication, G: Reclamation<D>> Index<K, (), S, D, R, G> {
    pub(super) fn into_keys(self) -> IntoIter<K> {
        self.into_items(|encoded, _| key::decode(encoded))
    }
}

impl<T> IntoIter<T> {
    fn step(&mut self, end: Wanted) -> Option<T> {
        let mut key = KeyBuf::new();
        // The entry is gone even if the core panics.
        self.len = self.len.checked_sub(1)?;
        let word = self.core.give_up(end, &mut key)?;
        // SAFETY: the core has just given up this entry.
        Some(unsafe { (self.make)(&key, word) })
    }
}

impl<T> Iterator for IntoIter<T> {
    type Item = T;

    fn next(&mut self) -> Option<T> {
        self.step(Wanted::First)
    }

    fn size_hint(&self) -> (usize, Option<usize>) {
        (self.len, Some(self.len))
    }
}

impl<T> DoubleEndedIterator for IntoIter<T> {
    fn next_back(&mut self) -> Option<T> {
        self.step(Wanted::Last)
    }
}

impl<T> ExactSizeIterator for IntoIter<T> {}

impl<T> FusedIterator for IntoIter<T> {}

impl<T> fmt::Debug for IntoIter<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("IntoIter").field("len", &self.len).finish_non_exhaustive()
    }
}
