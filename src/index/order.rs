//! Finding and removing single entries by their place in the order, and reading a range at one
//! instant.

use std::ops::Bound::{Included, Unbounded};

use super::across::EVERYTHING;
use super::{Index, Ref, value};
use crate::data::list::Wanted;
use crate::data::{Data, Word};
use crate::key::{self, AsKey, Bounds, Key, KeyBuf, KeyRange, Scratch};
use crate::reclaim::{Guard, Reclamation};
use crate::replica::Replication;
use crate::search::Search;

impl<K, V, S, D, R, G> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    /// The entry with the least key. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// assert!(map.first().is_none());
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.first().map(|(key, value)| (key, *value)), Some((1, 'a')));
    /// ```
    pub fn first(&self) -> Option<(K, Ref<'_, V>)> {
        self.edge(EVERYTHING, Wanted::First)
    }

    /// The entry with the greatest key. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.last().map(|(key, value)| (key, *value)), Some((2, 'b')));
    /// ```
    pub fn last(&self) -> Option<(K, Ref<'_, V>)> {
        self.edge(EVERYTHING, Wanted::Last)
    }

    /// The entry with the greatest key that is not above `key`. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(10, 'a');
    /// let floors = [9, 10, 11].map(|key| map.floor(key).map(|(found, _)| found));
    /// assert_eq!(floors, [None, Some(10), Some(10)]);
    /// ```
    pub fn floor(&self, key: impl AsKey<K>) -> Option<(K, Ref<'_, V>)> {
        let mut scratch = Scratch::default();
        let bounds = (Unbounded, Included(scratch.encode::<K>(&key)));
        before_dropping!(key => self.edge(bounds, Wanted::Last))
    }

    /// The entry with the least key that is not below `key`. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(10, 'a');
    /// let ceilings = [9, 10, 11].map(|key| map.ceiling(key).map(|(found, _)| found));
    /// assert_eq!(ceilings, [Some(10), Some(10), None]);
    /// ```
    pub fn ceiling(&self, key: impl AsKey<K>) -> Option<(K, Ref<'_, V>)> {
        let mut scratch = Scratch::default();
        let bounds = (Included(scratch.encode::<K>(&key)), Unbounded);
        before_dropping!(key => self.edge(bounds, Wanted::First))
    }

    /// The entry with the longest key that `key` starts with, which may be `key` itself.
    ///
    /// It compares encodings. So only a string or a byte string at the very end of a key can match
    /// in part, and all before it must be equal.
    ///
    /// Not atomic, and can wait. The entry that it gives was present during the call, and no longer
    /// match was present throughout.
    ///
    /// ```
    /// let routes = layered_index::Map::<String, u8>::new();
    /// routes.insert("/", 0);
    /// routes.insert("/docs", 1);
    /// routes.insert("/docs/api", 2);
    /// let (route, handler) = routes.longest_prefix("/docs/guide").unwrap();
    /// assert_eq!((route.as_str(), *handler), ("/docs", 1));
    /// ```
    pub fn longest_prefix(&self, key: impl AsKey<K>) -> Option<(K, Ref<'_, V>)> {
        let mut scratch = Scratch::default();
        let whole = scratch.encode::<K>(&key);
        // SAFETY: the core reads the word under the guard.
        let found = unsafe {
            self.entry_from(|key, guard| {
                with_core!(self, |core| core.longest_prefix(whole, key, guard))
            })
        };
        before_dropping!(key => found)
    }

    /// Removes the entry with the least key, and gives it. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.pop_first().map(|(key, value)| (key, *value)), Some((1, 'a')));
    /// assert_eq!(map.len(), 1);
    /// ```
    pub fn pop_first(&self) -> Option<(K, Ref<'_, V>)> {
        self.pop(Wanted::First)
    }

    /// Removes the entry with the greatest key, and gives it. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(2, 'b');
    /// map.insert(1, 'a');
    /// assert_eq!(map.pop_last().map(|(key, value)| (key, *value)), Some((2, 'b')));
    /// assert_eq!(map.len(), 1);
    /// ```
    pub fn pop_last(&self) -> Option<(K, Ref<'_, V>)> {
        self.pop(Wanted::Last)
    }

    /// Removes the entry with the least key if `condition` holds for it, and gives it.
    ///
    /// Atomic, and can wait. `condition` runs under no lock. If the entry that it accepted has
    /// changed meanwhile, or is no longer the first, it runs again on the one that is.
    ///
    /// ```
    /// let timers = layered_index::Map::<u64, &str>::new();
    /// timers.insert(5, "soon");
    /// timers.insert(90, "later");
    /// let now = 10;
    /// assert_eq!(*timers.pop_first_if(|due, _| *due <= now).unwrap().1, "soon");
    /// assert!(timers.pop_first_if(|due, _| *due <= now).is_none());
    /// ```
    pub fn pop_first_if(
        &self,
        mut condition: impl FnMut(&K, &V) -> bool,
    ) -> Option<(K, Ref<'_, V>)> {
        before_dropping!(condition => self.pop_if(Wanted::First, &mut condition))
    }

    /// Removes the entry with the greatest key if `condition` holds for it, and gives it.
    ///
    /// Atomic, and can wait. `condition` may run again, as in [`pop_first_if`](Self::pop_first_if).
    ///
    /// ```
    /// let bids = layered_index::Map::<u32, &str>::new();
    /// bids.insert(95, "ann");
    /// bids.insert(102, "bo");
    /// assert_eq!(*bids.pop_last_if(|price, _| *price >= 100).unwrap().1, "bo");
    /// assert!(bids.pop_last_if(|price, _| *price >= 100).is_none());
    /// ```
    pub fn pop_last_if(
        &self,
        mut condition: impl FnMut(&K, &V) -> bool,
    ) -> Option<(K, Ref<'_, V>)> {
        before_dropping!(condition => self.pop_if(Wanted::Last, &mut condition))
    }

    /// Clones of the entries that `range` held at one instant, in order. An empty or inverted range
    /// gives nothing.
    ///
    /// Atomic, and can wait. If writers keep changing the range, it locks them out for as long as it
    /// takes to note the entries, so it always ends. Values are cloned after that, under no lock.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(1, 'a');
    /// map.insert(2, 'b');
    /// map.insert(3, 'c');
    /// assert_eq!(map.snapshot(2..), [(2, 'b'), (3, 'c')]);
    /// ```
    pub fn snapshot(&self, range: impl KeyRange<K>) -> Vec<(K, V)>
    where
        V: Clone,
    {
        let mut scratch = Default::default();
        let bounds = range.encode_bounds(&mut scratch);
        let (mut key, guard) = (KeyBuf::new(), Self::pin());
        with_core!(self, |core| {
            let gathered = core.gather(bounds, Wanted::All, &guard);
            let mut entries = Vec::with_capacity(gathered.len());
            for found in gathered.iter() {
                found.write_key(&mut key);
                let word = found.value();
                // SAFETY: the word was read from this index under the guard.
                entries.push((key::decode(&key), unsafe { value::view::<V>(&word) }.clone()));
            }
            before_dropping!(range => entries)
        })
    }

    /// The entry whose key `find` writes and whose word it gives.
    ///
    /// # Safety
    /// `find` reads the word from this index, under the guard that it is given.
    #[inline(always)]
    unsafe fn entry_from(
        &self,
        find: impl FnOnce(&mut KeyBuf, &Guard) -> Option<Word>,
    ) -> Option<(K, Ref<'_, V>)> {
        let (mut key, guard) = (KeyBuf::new(), Self::pin());
        let word = find(&mut key, &guard)?;
        // SAFETY: the caller's promise.
        Some((key::decode(&key), unsafe { Ref::new(word, || guard) }))
    }

    pub(super) fn edge(&self, bounds: Bounds<'_>, wanted: Wanted) -> Option<(K, Ref<'_, V>)> {
        // SAFETY: the core reads the word under the guard.
        unsafe {
            self.entry_from(|key, guard| {
                with_core!(self, |core| core.edge(bounds, wanted, key, guard))
            })
        }
    }

    fn pop(&self, wanted: Wanted) -> Option<(K, Ref<'_, V>)> {
        // SAFETY: the core reads the word under the guard.
        unsafe {
            self.entry_from(|key, guard| {
                with_core!(self, |core| core.pop(wanted, None, key, guard))
            })
        }
    }

    fn pop_if(
        &self,
        wanted: Wanted,
        condition: &mut dyn FnMut(&K, &V) -> bool,
    ) -> Option<(K, Ref<'_, V>)> {
        let mut encoded = KeyBuf::new();
        with_core!(self, |core| loop {
            let guard = Self::pin();
            let word = core.edge(EVERYTHING, wanted, &mut encoded, &guard)?;
            let key = key::decode(&encoded);
            // SAFETY: the word was read from this index under the guard.
            if !condition(&key, unsafe { value::view(&word) }) {
                return None;
            }
            if core.pop(wanted, Some((&encoded, word)), &mut KeyBuf::new(), &guard).is_some() {
                // SAFETY: as above.
                return Some((key, unsafe { Ref::new(word, || guard) }));
            }
        })
    }
}
