//! When the table is replaced, and by what.
//!
//! The gate is closed meanwhile. The old table is never written again, so a reader that is still in
//! it sees the layer as it was at an instant after that reader began.

use super::Trie;
use super::bucket::SLOTS;
use super::hash::Hasher;
use super::table::Table;
use crate::reclaim::{Arena, Guard};
use crate::sync::shim::Ordering::{Relaxed, Release};

pub const FEWEST_BUCKETS: usize = if cfg!(loom) { 2 } else { 8 };

/// The load, in percent, at which a table grows. It could hold more, but relocations get long.
const CROWDED: usize = 86;
/// The load below which a table shrinks.
const SPARSE: usize = 25;
/// The load of a new table: growth from [`CROWDED`] is by three fifths.
const FRESH: usize = 54;
/// Under a memory limit it is by a fifth, so that one growth does not go far past it.
const FRESH_UNDER_A_LIMIT: usize = 72;
/// Below this load a table without room is badly hashed, rather than full.
const UNLUCKY: usize = 50;
/// How many new seeds in a row a table gets, and how many tables one rebuild tries.
const SEEDS: u8 = 3;

/// How many nodes a writer may add or remove before the load is looked at.
#[inline]
pub fn report_batch(table: Table<'_>) -> usize {
    (table.slots() / 1024).min(256)
}

fn is_below(percent: usize, nodes: usize, table: Table<'_>) -> bool {
    (nodes as u64) * 100 < percent as u64 * table.slots() as u64
}

impl<Sh> Trie<Sh> {
    fn buckets_for(&self, nodes: usize) -> usize {
        let load = if self.is_limited { FRESH_UNDER_A_LIMIT } else { FRESH };
        FEWEST_BUCKETS.max((nodes as u64 * 100).div_ceil((load * SLOTS) as u64) as usize)
    }

    fn is_ill_fitting(&self, table: Table<'_>, nodes: usize) -> bool {
        let can_shrink = self.shrinks
            && table.buckets().len() > FEWEST_BUCKETS
            && self.awaiting_room.load(Relaxed) == 0;
        let is_off =
            !is_below(CROWDED, nodes, table) || can_shrink && is_below(SPARSE, nodes, table);
        is_off && !self.is_stuck.load(Relaxed)
    }

    /// Grows or shrinks the table if it does not fit about this many nodes.
    #[inline(never)]
    pub(super) fn fit(&self, nodes: usize, arena: &Arena, guard: &Guard) {
        if self.is_ill_fitting(self.table(guard), nodes) {
            let _closed = self.gate.close();
            let (table, nodes) = (self.table(guard), self.gate.nodes());
            if self.is_ill_fitting(table, nodes) {
                self.reseeds.store(0, Relaxed);
                self.replace(table, self.buckets_for(nodes), true, arena, guard);
            }
        }
    }

    /// Runs `attempt` until it finds room, replacing the table in between. `false` if no table helps.
    #[inline(always)]
    pub(super) fn with_room<'g>(
        &self,
        attempt: impl Fn() -> Result<(), (Table<'g>, usize)>,
        arena: &Arena,
        guard: &Guard,
    ) -> bool {
        let mut is_awaiting = false;
        let has_room = loop {
            let Err((full, wanted)) = attempt() else { break true };
            if !std::mem::replace(&mut is_awaiting, true) {
                // The gate, which `make_room` closes, shows this to whoever would shrink the table.
                self.awaiting_room.fetch_add(1, Relaxed);
            }
            if !self.make_room(full, wanted, arena, guard) {
                break false;
            }
        };
        if is_awaiting {
            self.awaiting_room.fetch_sub(1, Relaxed);
            if has_room {
                self.reseeds.store(0, Relaxed);
            }
        }
        has_room
    }

    /// Replaces `full`, in which a change of `wanted` nodes found no room. Says whether the change
    /// is worth another try.
    #[cold]
    fn make_room(&self, full: Table<'_>, wanted: usize, arena: &Arena, guard: &Guard) -> bool {
        let _closed = self.gate.close();
        let nodes = self.gate.nodes() + wanted;
        if self.table(guard).as_ptr() != full.as_ptr() {
            true
        } else if self.is_stuck.load(Relaxed) {
            false
        } else if is_below(UNLUCKY, nodes, full) {
            let reseeds = self.reseeds.load(Relaxed);
            self.reseeds.store(SEEDS.min(reseeds + 1), Relaxed);
            reseeds < SEEDS && self.replace(full, full.buckets().len(), false, arena, guard)
        } else {
            self.reseeds.store(0, Relaxed);
            let buckets = self.buckets_for(nodes).max(full.buckets().len() * 5 / 4 + 1);
            self.replace(full, buckets, true, arena, guard)
        }
    }

    /// Moves the trie to a table of about `buckets`, behind the closed gate. If no seed makes that
    /// work the hash is beyond help, and the old table stays for good.
    fn replace(
        &self,
        old: Table<'_>,
        mut buckets: usize,
        may_keep_hasher: bool,
        arena: &Arena,
        guard: &Guard,
    ) -> bool {
        let (mut hasher, chores) = (*old.hasher(), &self.gate.chores);
        for attempt in 0..=SEEDS {
            let keeps_hasher = attempt == 0 && may_keep_hasher && hasher.suits(buckets);
            if !keeps_hasher {
                hasher = Hasher::new(buckets, hasher.next_seed(), self.hash_mask);
            }
            let new = Table::new(buckets, hasher, arena, chores);
            let filled =
                if keeps_hasher { new.copy_from(old, chores) } else { new.rehash_from(old) };
            if filled.is_ok() {
                // Release pairs with the Acquire in `Trie::table`.
                self.table.store(new.as_ptr(), Release);
                // SAFETY: that store unlinked it, and the gate lets one thread make it.
                unsafe { old.retire(arena, guard) };
                return true;
            }
            // SAFETY: it was never published.
            unsafe { new.retire(arena, guard) };
            buckets += buckets / 16;
        }
        self.is_stuck.store(true, Relaxed);
        false
    }
}
