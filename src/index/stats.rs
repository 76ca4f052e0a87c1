//! What an index reports about itself. No operation does any work for these figures, the feature
//! `counters` aside: they are gathered when asked for.

use super::Index;
use super::core::Core;
use crate::data::{Data, Layout};
use crate::key::Key;
use crate::reclaim::{Arena, Guard, Reclamation};
use crate::replica::{Replica, ReplicaSet, Replication, Strategy};
use crate::search::{Layer, Occupancy, Search};

/// The size and shape of an index, from [`Index::stats`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stats {
    /// All that the index holds from the global allocator: both layers, the values' boxes, its own
    /// bookkeeping, and whatever was removed but is not yet freed.
    ///
    /// It cannot see memory that a value owns in turn, such as the text of a `String`, nor the
    /// allocator's own overhead.
    pub bytes: usize,
    /// The number of entries, as [`Index::len`] gives it.
    pub entries: usize,
    /// The data layer.
    pub data: LayerStats,
    /// The search layer: the bytes of all its replicas, and the nodes of one.
    pub search: LayerStats,
    /// How many replicas of the search layer there are.
    pub replicas: usize,
    /// How many splits and merges the replica that is furthest behind has yet to learn of.
    pub replica_lag: usize,
    /// Each replica of the search layer.
    pub per_replica: Vec<ReplicaStats>,
    /// The ways in which placing replicas on NUMA nodes has fallen short so far, each named once.
    pub numa_fallbacks: Vec<crate::NumaFallback>,
    /// How many threads the index has started to update its replicas.
    pub background_threads: usize,
    /// What the index's operations have done.
    #[cfg(feature = "counters")]
    pub counters: crate::Counters,
}

/// The state of one replica of the search layer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ReplicaStats {
    /// How many splits and merges it has yet to learn of.
    pub lag: usize,
    /// The operating system's number for the NUMA node that it serves, if it was made for one.
    pub numa_node: Option<usize>,
}

/// The size and shape of one layer.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct LayerStats {
    /// The layer's share of [`Stats::bytes`].
    pub bytes: usize,
    /// The number of nodes. Zero for a search layer that does not count them.
    pub nodes: usize,
    /// How many places the layer has for entries or children. In a hashed search layer they are
    /// those of its table.
    pub slots: usize,
    /// How many of the slots are in use.
    pub filled: usize,
}

impl LayerStats {
    fn new(bytes: usize, Occupancy { nodes, slots, filled }: Occupancy) -> Self {
        Self { bytes, nodes, slots, filled }
    }

    /// The share of the slots that is in use, from 0 to 1.
    pub fn fill(&self) -> f64 {
        self.filled as f64 / self.slots.max(1) as f64
    }
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Core<S, L, R> {
    /// The bytes outside the arenas and the replica set.
    fn own_bytes(&self) -> usize {
        let values = self.value_size * (self.len() + self.old_values.len());
        let shards = self.desks.bytes() + self.old_values.bytes();
        let limit = self.limit.as_ref().map_or(0, |limit| limit.size());
        size_of::<Self>() + size_of::<Arena>() + shards + values + limit
    }

    /// The figures that take no visit to the nodes.
    pub(super) fn sizes(&self) -> Stats {
        let replicas = self.replicas.replicas();
        let mut stats = Stats { entries: self.len(), replicas: replicas.len(), ..Stats::default() };
        stats.per_replica = vec![ReplicaStats::default(); replicas.len()];
        stats.data.bytes = self.list.arena().bytes();
        let bytes =
            |replica: &Replica<S>| replica.arena.bytes() + replica.layer.bytes_outside_arena();
        stats.search.bytes = replicas.iter().map(bytes).sum();
        stats.bytes = stats.data.bytes + stats.search.bytes + self.own_bytes();
        self.replicas.report(&mut stats);
        stats
    }

    fn stats(&self) -> Stats {
        let (sizes, guard) = (self.sizes(), Guard::new(self.frees_early));
        Stats {
            data: LayerStats::new(sizes.data.bytes, self.list.occupancy(&guard)),
            search: LayerStats::new(sizes.search.bytes, self.replicas.local().occupancy(&guard)),
            #[cfg(feature = "counters")]
            counters: self.counters.read(),
            ..sizes
        }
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
    /// Measures the index. It visits every node, so it does not belong on a hot path.
    ///
    /// Not atomic, and can wait. The figures are exact when no write is in progress.
    ///
    /// ```
    /// let map = layered_index::Map::<u64, u64>::new();
    /// (0..1000).for_each(|n| drop(map.insert(n, n)));
    /// let stats = map.stats();
    /// assert_eq!(stats.entries, 1000);
    /// assert!(stats.bytes >= 16_000 && stats.data.fill() > 0.5);
    /// ```
    pub fn stats(&self) -> Stats {
        with_core!(self, |core| core.stats())
    }
}
