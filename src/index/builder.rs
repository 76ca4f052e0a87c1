//! Configuring an index before it is made.

use std::fmt;
use std::marker::PhantomData;
use std::num::NonZeroUsize;

use super::Index;
use crate::data::Data;
use crate::key::Key;
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;
use crate::settings::Settings;

/// Settings for a new index of the type `I`. It is made by [`Index::builder`].
///
/// Its setters and `build` share nothing with other threads, so they are atomic and never wait.
#[must_use = "a builder does nothing until `build` is called"]
pub struct Builder<I> {
    pub(super) settings: Settings,
    index: PhantomData<fn() -> I>,
}

impl<I> Builder<I> {
    pub(super) fn new() -> Self {
        Self::with(Settings::default())
    }

    pub(super) fn with(settings: Settings) -> Self {
        Self { settings, index: PhantomData }
    }

    /// Seeds the index's hashes, to make its layout in memory repeatable. The default is random,
    /// so that nobody can choose keys that collide.
    pub fn seed(mut self, seed: u64) -> Self {
        self.settings.seed = seed;
        self
    }

    /// How many copies of the search layer `PerNode` keeps, with threads spread over them, in
    /// place of one for each NUMA node. The other strategies always keep one.
    ///
    /// # Panics
    /// If `count` is zero.
    #[track_caller]
    pub fn replicas(mut self, count: usize) -> Self {
        self.settings.replicas =
            Some(NonZeroUsize::new(count).expect("an index needs at least one replica"));
        self
    }

    /// Says how many entries to expect, so that the index can skip the small steps of its growth:
    /// its nodes come from large chunks, on huge pages where there are any, from the start.
    ///
    /// It is only a hint, and the index grows past it as usual.
    pub fn capacity(mut self, entries: usize) -> Self {
        self.settings.capacity = entries;
        self
    }

    /// Makes [`checked_insert`](Index::checked_insert) refuse entries that would take
    /// [`Stats::bytes`](crate::Stats::bytes) past `bytes`. Other writes count, but are never refused.
    ///
    /// Memory comes in chunks, and room that removals leave in them is used again, so the index may
    /// end up to a tenth over the limit. A hashed search layer may add one growth of its table.
    pub fn memory_limit(mut self, bytes: usize) -> Self {
        self.settings.memory_limit = Some(bytes);
        self
    }
}

/// Switches for this repository's tests. They are no part of the interface.
#[cfg(feature = "__testing")]
#[doc(hidden)]
impl<I> Builder<I> {
    /// Lowers the number of entries at which the nodes of both layers split, to 4 or more.
    pub fn node_capacity(mut self, entries: usize) -> Self {
        assert!(entries >= 4, "a node needs room for four entries");
        self.settings.node_capacity = entries;
        self
    }

    /// Takes every block straight from the global allocator.
    pub fn bypass_pools(mut self) -> Self {
        self.settings.bypass_pools = true;
        self
    }

    /// Keeps only these bits of each hash.
    pub fn hash_mask(mut self, mask: u64) -> Self {
        self.settings.hash_mask = mask;
        self
    }

    /// Places replicas on `machine` instead of the real one.
    pub fn machine(mut self, machine: &'static dyn crate::Machine) -> Self {
        self.settings.machine = Some(machine);
        self
    }

    /// Lets a background thread be spawned only when `allows` gives `true`.
    pub fn on_spawn(mut self, allows: fn() -> bool) -> Self {
        self.settings.faults.allows_spawn = allows;
        self
    }

    /// Runs `hook` whenever an updater has pinned.
    pub fn on_updater_pin(mut self, hook: fn()) -> Self {
        self.settings.faults.on_pin = hook;
        self
    }

    /// Runs `hook` whenever an updater has shut everyone else out of writing to its replica.
    pub fn on_updater_turn(mut self, hook: fn()) -> Self {
        self.settings.faults.on_turn = hook;
        self
    }

    /// Runs `hook` whenever the combiner has shut everyone else out of merging the logs.
    pub fn on_combiner_turn(mut self, hook: fn()) -> Self {
        self.settings.faults.on_combining = hook;
        self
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
    /// Makes the index, empty.
    pub fn build(self) -> Index<K, V, S, D, R, G> {
        Index::with_settings(self.settings)
    }
}

impl<I> Clone for Builder<I> {
    fn clone(&self) -> Self {
        Self::with(self.settings.clone())
    }
}

impl<I> fmt::Debug for Builder<I> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Builder")
            .field("replicas", &self.settings.replicas)
            .field("capacity", &self.settings.capacity)
            .field("memory_limit", &self.settings.memory_limit)
            .finish_non_exhaustive()
    }
}
