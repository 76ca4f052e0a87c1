//! Operations on single keys.

use super::{Index, Ref, value};
use crate::data::Data;
use crate::data::list::Expect;
use crate::key::{AsKey, Key, MAX_KEY_LEN, Scratch};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::BATCH;
use crate::search::Search;

#[cold]
#[track_caller]
fn key_too_long(len: usize) -> ! {
    panic!("the key is {len} bytes long when encoded, and the limit is MAX_KEY_LEN = {MAX_KEY_LEN}")
}

/// Panics if the encoded `key` is too long to be stored.
#[inline(always)]
#[track_caller]
pub(super) fn check_key_len(key: &[u8]) {
    if key.len() > MAX_KEY_LEN {
        key_too_long(key.len());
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
    /// The value of `key`. Atomic. It can wait for a writer of a nearby key, unless both layers
    /// have readers that never wait.
    ///
    /// ```
    /// let map = layered_index::Map::<String, u32>::new();
    /// map.insert("pear", 3);
    /// assert_eq!(map.get("pear").as_deref(), Some(&3));
    /// assert!(map.get("fig").is_none());
    /// ```
    #[inline]
    pub fn get(&self, key: impl AsKey<K>) -> Option<Ref<'_, V>> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        let guard = Self::pin();
        let word = with_core!(self, |core| core.get(encoded, &guard))?;
        // SAFETY: the word was read from this index under the guard.
        before_dropping!(key => Some(unsafe { Ref::new(word, || guard) }))
    }

    /// A clone of the value of `key`. Atomic, and waits as [`get`](Self::get) does.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, String>::new();
    /// map.insert(1, "one".into());
    /// assert_eq!(map.get_cloned(1), Some("one".into()));
    /// ```
    #[inline]
    pub fn get_cloned(&self, key: impl AsKey<K>) -> Option<V>
    where
        V: Clone,
    {
        self.get(key).as_deref().cloned()
    }

    /// Whether `key` has an entry. Atomic, and waits as [`get`](Self::get) does.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, ()>::new();
    /// map.insert(1, ());
    /// assert!(map.contains_key(1) && !map.contains_key(2));
    /// ```
    #[inline]
    pub fn contains_key(&self, key: impl AsKey<K>) -> bool {
        self.get(key).is_some()
    }

    /// The values of several keys. On a large index this is faster than a [`get`](Self::get) for
    /// each, because the cache misses overlap. Atomic key by key, and waits as `get` does.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, u8>::new();
    /// map.insert(1, 10);
    /// let [one, two] = map.get_many([1, 2]);
    /// assert_eq!((one.as_deref(), two.as_deref()), (Some(&10), None));
    /// ```
    #[inline]
    pub fn get_many<const N: usize>(&self, keys: [impl AsKey<K>; N]) -> [Option<Ref<'_, V>>; N] {
        let mut values = [const { None }; N];
        self.get_into(&keys, &mut values);
        before_dropping!(keys => values)
    }

    /// The values of any number of keys, in their order. It is [`get_many`](Self::get_many) for a
    /// slice: atomic key by key, and waits as [`get`](Self::get) does.
    ///
    /// ```
    /// let map = layered_index::Map::<String, u8>::new();
    /// map.insert("be", 2);
    /// let words: Vec<_> = "to be or not to be".split(' ').collect();
    /// let values = map.get_batch(&words);
    /// assert_eq!((values.len(), values.iter().flatten().count()), (6, 2));
    /// ```
    pub fn get_batch(&self, keys: &[impl AsKey<K>]) -> Vec<Option<Ref<'_, V>>> {
        let mut values = Vec::from_iter(keys.iter().map(|_| None));
        self.get_into(keys, &mut values);
        values
    }

    /// Sets the element of `values` for each key that has an entry.
    #[inline]
    fn get_into<'a>(&'a self, keys: &[impl AsKey<K>], values: &mut [Option<Ref<'a, V>>]) {
        let mut scratches: [Scratch; BATCH] = std::array::from_fn(|_| Scratch::default());
        let guard = Self::pin();
        for (keys, values) in keys.chunks(BATCH).zip(values.chunks_mut(BATCH)) {
            let mut encoded: [&[u8]; BATCH] = [&[]; BATCH];
            for ((key, scratch), encoded) in keys.iter().zip(&mut scratches).zip(&mut encoded) {
                *encoded = scratch.encode::<K>(key);
            }
            let found = |index: usize, word| {
                // SAFETY: the word was read from this index under the guard.
                values[index] = Some(unsafe { Ref::new(word, || guard.nest()) });
            };
            with_core!(self, |core| core.get_batch(&encoded[..keys.len()], &guard, found));
        }
    }

    /// Sets the value of `key`, and gives the one that it replaces. Atomic, and can wait.
    ///
    /// # Panics
    /// If the key's encoding is longer than [`MAX_KEY_LEN`].
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// assert!(map.insert(1, 'a').is_none());
    /// assert_eq!(map.insert(1, 'b').as_deref(), Some(&'a'));
    /// ```
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: impl AsKey<K>, value: V) -> Option<Ref<'_, V>> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        check_key_len(encoded);
        before_dropping!(key => self.insert_encoded(encoded, value))
    }

    /// `key` is at most `MAX_KEY_LEN` bytes long.
    #[inline(always)]
    pub(super) fn insert_encoded(&self, key: &[u8], value: V) -> Option<Ref<'_, V>> {
        let guard = Self::pin();
        let word = value::into_word(value);
        let (Ok(old) | Err(old)) = with_core!(self, |core| {
            // SAFETY: the word is a `V`.
            let old = unsafe { core.put(key, Expect::Anything, word, &guard) };
            core.tidy(&guard);
            old
        });
        // SAFETY: the word was read from this index under the guard.
        Some(unsafe { Ref::new(old?, || guard) })
    }

    /// Removes the entry of `key`, and gives its value. Atomic, and can wait.
    ///
    /// ```
    /// let map = layered_index::Map::<u8, char>::new();
    /// map.insert(1, 'a');
    /// assert_eq!(map.remove(1).as_deref(), Some(&'a'));
    /// assert!(map.remove(1).is_none());
    /// ```
    #[inline]
    pub fn remove(&self, key: impl AsKey<K>) -> Option<Ref<'_, V>> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        let guard = Self::pin();
        let old = with_core!(self, |core| {
            let old = core.remove(encoded, Expect::Anything, &guard);
            core.tidy(&guard);
            old
        });
        // SAFETY: the word was read from this index under the guard.
        before_dropping!(key => Some(unsafe { Ref::new(old.ok()?, || guard) }))
    }
}
