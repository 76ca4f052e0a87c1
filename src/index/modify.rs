//! Atomic read-modify-write.
//!
//! Each operation reads a key's value word, runs the caller's code under no lock, and commits only if
//! the key still has that word. One guard covers all three, so a boxed value's address cannot have
//! been given to another value meanwhile. A new value is a word only during the attempt to commit,
//! when the core answers for it; before and after, a panic drops it like any local.

use super::point::check_key_len;
use super::{CompareExchangeError, Index, OccupiedError, Ref, value};
use crate::data::list::Expect;
use crate::data::{Data, Word};
use crate::key::{AsKey, Key, Scratch};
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
    /// Replaces the value of `key` with what `change` makes of it, and gives the new value. Without
    /// an entry it does nothing.
    ///
    /// Atomic, and can wait. `change` runs under no lock, and runs again if the value has changed
    /// meanwhile. So one that itself writes to `key` may never finish.
    ///
    /// ```
    /// let map = layered_index::Map::<String, u32>::new();
    /// assert!(map.update("hits", |n| n + 1).is_none());
    /// map.insert("hits", 1);
    /// assert_eq!(map.update("hits", |n| n + 1).as_deref(), Some(&2));
    /// ```
    pub fn update(
        &self,
        key: impl AsKey<K>,
        mut change: impl FnMut(&V) -> V,
    ) -> Option<Ref<'_, V>> {
        let new = self.modify(Scratch::default().encode::<K>(&key), |old| old.map(&mut change));
        before_dropping!(key, change => new)
    }

    /// Sets the value of `key` to what `change` makes of the present one, or of `None`, and gives the
    /// new value.
    ///
    /// Atomic, and can wait. `change` may run again, as in [`update`](Self::update).
    ///
    /// # Panics
    /// If the key's encoding is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    ///
    /// ```
    /// let map = layered_index::Map::<String, u32>::new();
    /// let count = |old: Option<&u32>| old.map_or(1, |n| n + 1);
    /// assert_eq!(*map.upsert("hits", count), 1);
    /// assert_eq!(*map.upsert("hits", count), 2);
    /// ```
    #[track_caller]
    pub fn upsert(
        &self,
        key: impl AsKey<K>,
        mut change: impl FnMut(Option<&V>) -> V,
    ) -> Ref<'_, V> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        check_key_len(encoded);
        let new = self.modify(encoded, |old| Some(change(old)));
        before_dropping!(key, change => new.expect("there always is a new value"))
    }

    /// Inserts `value` unless `key` has an entry, and gives the value inserted. Atomic, and can wait.
    ///
    /// # Errors
    /// If `key` has an entry. The error holds that entry's value, and hands `value` back.
    ///
    /// # Panics
    /// If the key's encoding is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// assert!(map.insert_if_absent(1, 'a').is_ok());
    /// let refusal = map.insert_if_absent(1, 'b').unwrap_err();
    /// assert_eq!(*refusal.current(), 'a');
    /// assert_eq!(refusal.into_value(), 'b');
    /// ```
    #[track_caller]
    pub fn insert_if_absent(
        &self,
        key: impl AsKey<K>,
        value: V,
    ) -> Result<Ref<'_, V>, OccupiedError<'_, V>> {
        let outcome = self.insert_encoded_if_absent(Scratch::default().encode::<K>(&key), value);
        before_dropping!(key => outcome)
    }

    /// The value of `key`, which `make` provides if there is none.
    ///
    /// Atomic, and can wait. `make` runs under no lock, so threads that race for one key may each run
    /// theirs. One value is inserted, all of them get that one, and the others are dropped.
    ///
    /// # Panics
    /// If the key's encoding is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    ///
    /// ```
    /// let map = layered_index::Map::<u8, String>::new();
    /// assert_eq!(*map.get_or_insert_with(1, || "one".into()), "one");
    /// assert_eq!(*map.get_or_insert_with(1, || unreachable!()), "one");
    /// ```
    #[track_caller]
    pub fn get_or_insert_with(&self, key: impl AsKey<K>, make: impl FnOnce() -> V) -> Ref<'_, V> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        let guard = Self::pin();
        if let Some(word) = self.word_of(encoded, &guard) {
            // SAFETY: the word was read from this index under the guard.
            return before_dropping!(key, make => unsafe { Ref::new(word, || guard) });
        }
        // Making a value may take long, and need not delay reclamation.
        drop(guard);
        let current = self.insert_encoded_if_absent(encoded, make()).unwrap_or_else(|refusal| {
            let (current, unused) = refusal.into_parts();
            before_dropping!(unused => current)
        });
        before_dropping!(key => current)
    }

    /// Replaces the value of `key` with `new` if it equals `expected`, and gives the value replaced.
    ///
    /// Atomic, and can wait. The comparison runs under no lock, and runs again if the value has
    /// changed meanwhile.
    ///
    /// # Errors
    /// If `key` has another value, or none. The error holds what it has, and hands `new` back.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(1, 'a');
    /// assert_eq!(*map.compare_exchange(1, &'a', 'b').unwrap(), 'a');
    /// let refusal = map.compare_exchange(1, &'a', 'c').unwrap_err();
    /// assert_eq!(refusal.current(), Some(&'b'));
    /// assert_eq!(refusal.into_value(), 'c');
    /// ```
    pub fn compare_exchange(
        &self,
        key: impl AsKey<K>,
        expected: &V,
        mut new: V,
    ) -> Result<Ref<'_, V>, CompareExchangeError<'_, V>>
    where
        V: PartialEq,
    {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        let guard = Self::pin();
        let mut current = self.word_of(encoded, &guard);
        // SAFETY: each word was read from this index under the guard.
        unsafe {
            while let Some(old) = current.filter(|word| value::view::<V>(word) == expected) {
                match self.commit(encoded, current, new, &guard) {
                    Ok(_) => return before_dropping!(key => Ok(Ref::new(old, || guard))),
                    Err(refused) => (current, new) = refused,
                }
            }
            let current = current.map(|word| Ref::new(word, || guard));
            before_dropping!(key => Err(CompareExchangeError::new(current, new)))
        }
    }

    /// Removes the entry of `key` if `condition` holds for its value, and gives that value.
    ///
    /// Atomic, and can wait. `condition` runs under no lock, and runs again if the value that it
    /// accepted has changed meanwhile.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, u32>::new();
    /// map.insert(1, 10);
    /// assert!(map.remove_if(1, |n| *n > 10).is_none());
    /// assert_eq!(map.remove_if(1, |n| *n == 10).as_deref(), Some(&10));
    /// ```
    pub fn remove_if(
        &self,
        key: impl AsKey<K>,
        mut condition: impl FnMut(&V) -> bool,
    ) -> Option<Ref<'_, V>> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        let guard = Self::pin();
        let word = self.word_of(encoded, &guard)?;
        // SAFETY: both words were read from this index under the guard.
        unsafe {
            let removed = self.remove_word_if(encoded, word, &mut condition, &guard)?;
            before_dropping!(key, condition => Some(Ref::new(removed, || guard)))
        }
    }

    /// Removes `key`, last seen with `word`, if `condition` holds for the value that it then has.
    ///
    /// # Safety
    /// `word` was read from this index under `guard`.
    pub(super) unsafe fn remove_word_if(
        &self,
        key: &[u8],
        mut word: Word,
        condition: &mut dyn FnMut(&V) -> bool,
        guard: &Guard,
    ) -> Option<Word> {
        // SAFETY: the caller's promise, and the core reads later words under the same guard.
        while condition(unsafe { value::view(&word) }) {
            with_core!(self, |core| match core.remove(key, Expect::Exactly(Some(word)), guard) {
                Ok(_) => {
                    core.tidy(guard);
                    return Some(word);
                }
                Err(current) => word = current?,
            });
        }
        None
    }

    fn word_of(&self, key: &[u8], guard: &Guard) -> Option<Word> {
        with_core!(self, |core| core.get(key, guard))
    }

    /// Stores `new` if `key`, which is not too long, still has the word `seen`, and gives the new
    /// word. If not, gives the word that it has, and `new` back.
    fn commit(
        &self,
        key: &[u8],
        seen: Option<Word>,
        new: V,
        guard: &Guard,
    ) -> Result<Word, (Option<Word>, V)> {
        let word = value::into_word(new);
        // SAFETY: the word is a `V`, and still is ours if the core refuses it.
        with_core!(self, |core| unsafe {
            if let Err(current) = core.put(key, Expect::Exactly(seen), word, guard) {
                return Err((current, value::from_word(word)));
            }
            core.tidy(guard);
        });
        Ok(word)
    }

    /// Stores what `change` makes of the value of `key`, if anything, and gives it.
    fn modify(
        &self,
        key: &[u8],
        mut change: impl FnMut(Option<&V>) -> Option<V>,
    ) -> Option<Ref<'_, V>> {
        let guard = Self::pin();
        let mut current = self.word_of(key, &guard);
        loop {
            // SAFETY: the word was read from this index under the guard.
            let new = change(current.as_ref().map(|word| unsafe { value::view(word) }))?;
            match self.commit(key, current, new, &guard) {
                // SAFETY: the word entered this index under the guard.
                Ok(word) => return Some(unsafe { Ref::new(word, || guard) }),
                Err((now, _)) => current = now,
            }
        }
    }

    #[track_caller]
    fn insert_encoded_if_absent(
        &self,
        key: &[u8],
        value: V,
    ) -> Result<Ref<'_, V>, OccupiedError<'_, V>> {
        check_key_len(key);
        let guard = Self::pin();
        let outcome = self.commit(key, None, value, &guard);
        // SAFETY: either word was in this index under the guard.
        let lend = |word| unsafe { Ref::new(word, || guard) };
        match outcome {
            Ok(word) => Ok(lend(word)),
            Err((current, value)) => {
                Err(OccupiedError::new(lend(current.expect("only an entry refuses it")), value))
            }
        }
    }
}
