//! What a map must offer to be raced.
//!
//! The loops that call a [`Subject`] are compiled for it, where [`Entrant::new`] is called. Only
//! whole scripts go through dynamic dispatch.

use crate::Key;
use crate::script::Player;
use anyhow::Result;
use std::ops::ControlFlow;
use std::sync::Arc;

/// The number of keys in a batched lookup.
pub const BATCH: usize = 16;

/// A concurrent map from `K` to `u64`.
pub trait Subject<K: Key + ?Sized>: Send + Sync + 'static {
    /// Whether it can scan. If not, it has no score for a workload with scans.
    const ORDERED: bool = true;
    /// Whether `overwrite` can tell what it replaced. If not, its result is ignored.
    const REPORTS_REPLACED: bool = true;

    /// What a thread keeps across a few hundred operations, such as an epoch guard.
    type Guard<'a>;

    /// An empty map.
    fn new() -> Self;

    /// Makes a guard.
    fn pin(&self) -> Self::Guard<'_>;

    /// The key's value.
    fn get(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64>;

    /// Each key's value.
    #[inline]
    fn get_many(&self, keys: [&K; BATCH], guard: &mut Self::Guard<'_>) -> [Option<u64>; BATCH] {
        keys.map(|key| self.get(key, guard))
    }

    /// Adds a key that should be absent, and says whether it was.
    fn insert(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> bool;

    /// Replaces the value of a key that should be present, and returns the old one.
    fn overwrite(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> Option<u64>;

    /// Removes a key and returns its value.
    fn remove(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64>;

    /// Visits values in key order, from `start` on, until `visit` breaks. It does so at the
    /// `limit`th value at the latest, which only a map that fills a buffer needs to know.
    fn scan(
        &self,
        start: &K,
        limit: usize,
        guard: &mut Self::Guard<'_>,
        visit: impl FnMut(u64) -> ControlFlow<()>,
    );

    /// The number of entries, if the map keeps one.
    fn count(&self) -> Option<usize>;

    /// The memory that it holds, if it can tell.
    fn bytes(&self) -> Option<usize> {
        None
    }

    /// Finishes work left to the background, which would otherwise slow the next subject's turn.
    fn settle(&self) {}

    /// Runs checks of the map's own at rest. It should hold exactly `keys`, which ascend.
    fn inspect(&self, _keys: &mut dyn Iterator<Item = &K>) -> Result<()> {
        Ok(())
    }
}

/// A named way to make a [`Subject`].
pub struct Entrant<K: Key + ?Sized> {
    /// The name in tables and messages.
    pub name: &'static str,
    /// Whether it can scan.
    pub ordered: bool,
    pub(crate) build: fn() -> Arc<dyn Player<K>>,
}

impl<K: Key + ?Sized> Clone for Entrant<K> {
    fn clone(&self) -> Self {
        Self { ..*self }
    }
}

impl<K: Key + ?Sized> Entrant<K> {
    /// Enters `S` under `name`.
    pub fn new<S: Subject<K>>(name: &'static str) -> Self {
        Self { name, ordered: S::ORDERED, build: || Arc::new(S::new()) }
    }
}
