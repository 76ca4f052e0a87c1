//! State that is split between threads, so that no single word is contended.
//!
//! A thread always meets the same shard, but threads may share one, so a shard still synchronises.

use crossbeam_utils::CachePadded;

use super::shim::{IS_MODELLED, Lazy, thread_number};

const SHARDS: usize = if IS_MODELLED { 2 } else { 32 };

/// Shards of `T`, each made when a thread first needs it.
pub struct Sharded<T>([Lazy<CachePadded<T>>; SHARDS]);

impl<T: Default> Default for Sharded<T> {
    fn default() -> Self {
        Self(std::array::from_fn(|_| Lazy::default()))
    }
}

impl<T: Default> Sharded<T> {
    /// The calling thread's shard.
    #[inline]
    pub fn local(&self) -> &T {
        self.0[thread_number() % SHARDS].force()
    }

    /// The shard with this number, if there are that many.
    #[inline]
    pub fn numbered(&self, number: usize) -> Option<&T> {
        self.0.get(number).map(|shard| &**shard.force())
    }

    /// The bytes that the shards take, without what they own in turn.
    pub fn bytes(&self) -> usize {
        self.iter().count() * size_of::<CachePadded<T>>()
    }

    /// Every shard made so far.
    pub fn iter(&self) -> impl Iterator<Item = &T> {
        self.0.iter().filter_map(|shard| shard.get().map(|padded| &**padded))
    }
}
