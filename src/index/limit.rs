//! The memory limit, and the insertion that respects it.
//!
//! Measuring an index takes locks, so most checks use an estimate that errs upwards: what the pools
//! hold now, the rest as last measured, and a charge for each write since. Only a measurement, made
//! after freeing what can be freed, ever refuses.

use super::core::Core;
use super::{Index, InsertError, InsertErrorKind, Ref};
use crate::data::{Data, Layout};
use crate::key::{AsKey, Key, MAX_KEY_LEN, Scratch};
use crate::reclaim::{Arena, Reclamation};
use crate::replica::{Replication, Strategy};
use crate::search::{Layer, Search};
use crate::sync::Sharded;
use crate::sync::shim::{AtomicI64, Ordering::Relaxed};

/// What a write may add outside the pools besides its value, as an entry in a log or a retire list.
const WRITE_OVERHEAD: i64 = 32;
/// A shard passes its charges on when they reach this fraction of the limit.
const CHARGE_STEPS: i64 = 1024;
/// Freed blocks that their chunks keep count as room, up to this fraction of the limit. Otherwise
/// scattered removals, which empty no chunk, would never make room. With three new chunks, which the
/// last insertions may open, it stays under the tenth that the index may end over its limit.
const REUSE_FRACTION: i64 = 20;

pub struct Limit {
    bytes: i64,
    /// The estimate, less what the pools hold and the shards have yet to pass on.
    rest: AtomicI64,
    charges: Sharded<AtomicI64>,
}

impl Limit {
    pub fn new(bytes: usize) -> Self {
        let bytes = (bytes as u64).min(1 << 60) as i64;
        // The first check measures.
        Self { bytes, rest: AtomicI64::new(bytes + 1), charges: Sharded::default() }
    }

    /// Accounts for the write of a value whose box has this size.
    pub fn charge(&self, value_size: usize) {
        let (local, charge) = (self.charges.local(), value_size as i64 + WRITE_OVERHEAD);
        if local.fetch_add(charge, Relaxed) + charge > self.bytes / CHARGE_STEPS {
            self.rest.fetch_add(local.swap(0, Relaxed), Relaxed);
        }
    }

    /// The bytes that this takes.
    pub fn size(&self) -> usize {
        size_of::<Self>() + self.charges.bytes()
    }
}

impl<S: Layer, L: Layout<Shape = S::Shape>, R: Strategy> Core<S, L, R> {
    #[inline]
    fn sum_of_arenas(&self, bytes: impl Fn(&Arena) -> usize) -> i64 {
        self.arenas().map(bytes).sum::<usize>() as i64
    }

    /// Whether one more entry keeps the index within its limit. It may drop values, and so panic.
    #[inline]
    fn has_room(&self, key_len: usize) -> bool {
        let Some(limit) = &self.limit else { return true };
        let most = limit.bytes - (key_len + self.value_size) as i64;
        let outside = limit.rest.load(Relaxed) + limit.charges.local().load(Relaxed);
        self.sum_of_arenas(Arena::reserved) + outside <= most || self.measure(limit) <= most || {
            self.flush();
            self.measure(limit) <= most
        }
    }

    /// The bytes that count against the limit. It corrects the estimate.
    #[cold]
    fn measure(&self, limit: &Limit) -> i64 {
        limit.charges.local().store(0, Relaxed);
        let reserved = self.sum_of_arenas(Arena::reserved);
        let reusable = self.sum_of_arenas(Arena::reusable).min(limit.bytes / REUSE_FRACTION);
        let counted = self.sizes().bytes as i64 - reusable;
        limit.rest.store(counted - reserved, Relaxed);
        counted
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
    /// Like [`insert`](Self::insert), but it respects the [memory
    /// limit](crate::Builder::memory_limit), and does not panic on a long key.
    ///
    /// Atomic, and can wait. Before it refuses for the limit, it does what [`flush`](Self::flush)
    /// does.
    ///
    /// # Errors
    /// If the key's encoding is longer than [`MAX_KEY_LEN`], or the entry would take the index past
    /// its limit, even as a replacement. No entry has then changed, and the error hands `value` back.
    ///
    /// ```
    /// use layered_index::{InsertErrorKind, Map};
    ///
    /// let map = Map::<u32, u32>::builder().memory_limit(100_000).build();
    /// let refusal = (0..).find_map(|n| map.checked_insert(n, n).err()).unwrap();
    /// assert_eq!(refusal.kind(), InsertErrorKind::MemoryLimit);
    /// assert_eq!(refusal.into_value() as usize, map.len());
    /// ```
    #[inline]
    pub fn checked_insert(
        &self,
        key: impl AsKey<K>,
        value: V,
    ) -> Result<Option<Ref<'_, V>>, InsertError<V>> {
        let mut scratch = Scratch::default();
        let encoded = scratch.encode::<K>(&key);
        let outcome = if encoded.len() > MAX_KEY_LEN {
            Err(InsertError::new(InsertErrorKind::KeyTooLong, value))
        } else if with_core!(self, |core| core.has_room(encoded.len())) {
            Ok(self.insert_encoded(encoded, value))
        } else {
            Err(InsertError::new(InsertErrorKind::MemoryLimit, value))
        };
        before_dropping!(key => outcome)
    }
}
