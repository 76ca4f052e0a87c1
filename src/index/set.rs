//! A set: an index whose values are all `()`.

use super::{Builder, Index, InsertError, Keys, Stats};
use crate::data::{self, Data};
use crate::key::{AsKey, Key, KeyRange};
use crate::reclaim::{Epoch, Reclamation};
use crate::replica::{Direct, Replication};
use crate::search::{self, Search};

/// A concurrent ordered set. It takes the same parts as an [`Index`], and gives the same
/// guarantees.
///
/// ```
/// use layered_index::{Prefix, Set};
///
/// let tags: Set<String> = Set::new();
/// assert!(tags.insert("rust") && tags.insert("ruby") && tags.insert("go"));
/// assert!(!tags.insert("go"));
/// assert_eq!(tags.range(Prefix("ru")).collect::<Vec<_>>(), ["ruby", "rust"]);
/// assert_eq!(tags.pop_first().as_deref(), Some("go"));
/// ```
pub struct Set<
    K,
    S: Search = search::Auto,
    D: Data = data::Auto,
    R: Replication = Direct,
    G: Reclamation<D> = Epoch,
> {
    pub(super) index: Index<K, (), S, D, R, G>,
}

impl<K: Key, S: Search, D: Data, R: Replication, G: Reclamation<D>> Set<K, S, D, R, G> {
    /// An empty set. It takes a few KiB and starts no thread. Atomic, and never waits.
    pub fn new() -> Self {
        Self::builder().build()
    }

    /// Starts to configure a set. Atomic, and never waits.
    pub fn builder() -> Builder<Self> {
        Builder::new()
    }

    /// The number of keys. It never waits, and is not atomic: see [`Index::len`].
    pub fn len(&self) -> usize {
        self.index.len()
    }

    /// Whether [`len`](Self::len) is zero. Like it, this is not atomic and never waits.
    pub fn is_empty(&self) -> bool {
        self.index.is_empty()
    }

    /// Whether `key` is in the set. Atomic, and waits as [`Index::get`] does.
    #[inline]
    pub fn contains(&self, key: impl AsKey<K>) -> bool {
        self.index.contains_key(key)
    }

    /// Adds `key`, and tells whether it is new. Atomic, and can wait.
    ///
    /// # Panics
    /// If the key's encoding is longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN).
    #[inline]
    #[track_caller]
    pub fn insert(&self, key: impl AsKey<K>) -> bool {
        self.index.insert(key, ()).is_none()
    }

    /// Like [`insert`](Self::insert), but it respects the memory limit, and does not panic on a long
    /// key. Atomic, and can wait.
    ///
    /// # Errors
    /// Those of [`Index::checked_insert`].
    #[inline]
    pub fn checked_insert(&self, key: impl AsKey<K>) -> Result<bool, InsertError<()>> {
        Ok(self.index.checked_insert(key, ())?.is_none())
    }

    /// Removes `key`, and tells whether it was there. Atomic, and can wait.
    #[inline]
    pub fn remove(&self, key: impl AsKey<K>) -> bool {
        self.index.remove(key).is_some()
    }

    /// The least key. Atomic, and can wait.
    pub fn first(&self) -> Option<K> {
        Some(self.index.first()?.0)
    }

    /// The greatest key. Atomic, and can wait.
    pub fn last(&self) -> Option<K> {
        Some(self.index.last()?.0)
    }

    /// The greatest key that is not above `key`. Atomic, and can wait.
    pub fn floor(&self, key: impl AsKey<K>) -> Option<K> {
        Some(self.index.floor(key)?.0)
    }

    /// The least key that is not below `key`. Atomic, and can wait.
    pub fn ceiling(&self, key: impl AsKey<K>) -> Option<K> {
        Some(self.index.ceiling(key)?.0)
    }

    /// Removes the least key, and gives it. Atomic, and can wait.
    pub fn pop_first(&self) -> Option<K> {
        Some(self.index.pop_first()?.0)
    }

    /// Removes the greatest key, and gives it. Atomic, and can wait.
    pub fn pop_last(&self) -> Option<K> {
        Some(self.index.pop_last()?.0)
    }

    /// The keys in `range`, in order, from either end. Not atomic, and can wait: see [`Keys`].
    pub fn range(&self, range: impl KeyRange<K>) -> Keys<'_, K, ()> {
        self.index.keys_in(range.encode_bounds(&mut Default::default()))
    }

    /// All keys, in order, from either end. Not atomic, and can wait: see [`Keys`].
    pub fn iter(&self) -> Keys<'_, K, ()> {
        self.index.keys()
    }

    /// The keys that `range` held at one instant, in order. Atomic, and can wait: see
    /// [`Index::snapshot`].
    pub fn snapshot(&self, range: impl KeyRange<K>) -> Vec<K> {
        self.index.snapshot(range).into_iter().map(|(key, ())| key).collect()
    }

    /// Removes the keys in `range`, and tells how many this call removed. Not atomic, and can wait:
    /// see [`Index::remove_range`].
    pub fn remove_range(&self, range: impl KeyRange<K>) -> usize {
        self.index.remove_range(range)
    }

    /// Removes the keys for which `keep` gives `false`. Not atomic, and can wait: see
    /// [`Index::retain`].
    pub fn retain(&self, mut keep: impl FnMut(&K) -> bool) {
        self.index.retain(|key, ()| keep(key));
    }

    /// Removes all keys. Not atomic, and can wait: see [`Index::clear`].
    pub fn clear(&self) {
        self.index.clear();
    }

    /// Measures the set. Not atomic, and can wait: see [`Index::stats`].
    pub fn stats(&self) -> Stats {
        self.index.stats()
    }
}
