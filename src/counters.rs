//! Counts of events on the hot path. Without the feature `counters`, all of this compiles to nothing.
//!
//! Any part calls [`count`], which adds to the thread's tally. An operation of the core holds an
//! [`Operation`], which moves what was tallied during it into its index's [`Totals`]. Whatever is
//! tallied outside an operation, as by a background thread or a self-check, is never reported.

#[cfg(feature = "counters")]
pub use on::Counters;
#[cfg(feature = "counters")]
pub(crate) use on::{Totals, count};

#[cfg(not(feature = "counters"))]
pub(crate) use off::{Totals, count};

#[derive(Clone, Copy)]
pub enum Event {
    /// The search layer was asked for a hint.
    Seek,
    /// The search layer read a node or a bucket.
    SearchProbe,
    /// A walk moved on to another data node.
    Hop,
    /// A point operation reached its key's owner, after the hops since its seek.
    Arrival,
    /// A lookup, a scan or an ordered query came to a data node.
    NodeRead,
    /// An optimistic attempt was thrown away.
    Restart,
    /// A stored key was compared with the one sought.
    KeyProbe,
    /// A data node held the key sought.
    KeyHit,
}

#[cfg(not(feature = "counters"))]
mod off {
    #[inline(always)]
    pub fn count(_event: super::Event) {
        #[cfg(all(test, loom))]
        if matches!(_event, super::Event::Restart) {
            crate::checkers::on_restart();
        }
        crate::sync::yield_point::yield_point();
    }

    #[derive(Default)]
    pub struct Totals(());

    pub struct Operation;

    impl Totals {
        #[inline(always)]
        pub fn operation(&self) -> Operation {
            Operation
        }
    }
}

#[cfg(feature = "counters")]
mod on {
    use std::cell::Cell;

    use super::Event;
    use crate::sync::Sharded;
    use crate::sync::shim::{AtomicU64, Ordering::Relaxed};

    const EVENTS: usize = Event::KeyHit as usize + 1;
    const HOP_BUCKETS: usize = 8;
    /// A count for each event, and then the histogram of hops.
    const COUNTS: usize = EVENTS + HOP_BUCKETS;

    thread_local! {
        static TALLY: [Cell<u64>; COUNTS] = const { [const { Cell::new(0) }; COUNTS] };
    }

    /// What the operations on an index have done since it was made. It needs the feature
    /// `counters`, which slows every operation down.
    #[derive(Clone, Debug, Default, PartialEq, Eq)]
    #[non_exhaustive]
    pub struct Counters {
        /// How often the search layer was asked for a hint.
        pub seeks: u64,
        /// How many nodes or buckets of the search layer were read to answer.
        pub search_probes: u64,
        /// `hops[n]` operations on a single key walked `n` nodes from the hint to the key's owner.
        /// The last element also counts all longer walks.
        pub hops: [u64; HOP_BUCKETS],
        /// How many data nodes were read by lookups, scans and ordered queries, and on the way from
        /// a stale hint to the owner.
        pub node_reads: u64,
        /// How many optimistic attempts, in either layer, were disturbed and made again.
        pub restarts: u64,
        /// How many stored keys were compared with a key that was sought in a data node. A batched
        /// lookup that compares a line of integers at once counts one if it hits, and else none.
        pub key_probes: u64,
        /// How often a data node held the key that was sought.
        pub key_hits: u64,
    }

    #[inline]
    pub fn count(event: Event) {
        crate::sync::yield_point::yield_point();
        TALLY.with(|tally| {
            let index = match event {
                Event::Arrival => {
                    EVENTS + tally[Event::Hop as usize].take().min(HOP_BUCKETS as u64 - 1) as usize
                }
                event => event as usize,
            };
            tally[index].set(tally[index].get().wrapping_add(1));
        });
    }

    fn swap_tally(new: [u64; COUNTS]) -> [u64; COUNTS] {
        TALLY.with(|tally| std::array::from_fn(|index| tally[index].replace(new[index])))
    }

    #[derive(Default)]
    pub struct Totals(Sharded<[AtomicU64; COUNTS]>);

    impl Totals {
        /// Credits the thread's events to these totals until the result is dropped.
        #[inline]
        pub fn operation(&self) -> Operation<'_> {
            Operation { totals: self, outer: swap_tally([0; COUNTS]) }
        }

        pub fn read(&self) -> Counters {
            let sum = |index: usize| self.0.iter().map(|shard| shard[index].load(Relaxed)).sum();
            Counters {
                seeks: sum(Event::Seek as usize),
                search_probes: sum(Event::SearchProbe as usize),
                hops: std::array::from_fn(|hops| sum(EVENTS + hops)),
                node_reads: sum(Event::NodeRead as usize),
                restarts: sum(Event::Restart as usize),
                key_probes: sum(Event::KeyProbe as usize),
                key_hits: sum(Event::KeyHit as usize),
            }
        }
    }

    pub struct Operation<'a> {
        totals: &'a Totals,
        /// The tally of the operation whose closure started this one, if any.
        outer: [u64; COUNTS],
    }

    impl Drop for Operation<'_> {
        fn drop(&mut self) {
            for (total, count) in self.totals.0.local().iter().zip(swap_tally(self.outer)) {
                if count > 0 {
                    total.fetch_add(count, Relaxed);
                }
            }
        }
    }
}
