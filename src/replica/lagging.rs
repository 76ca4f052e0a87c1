//! Replicas that lag behind the list, and the rules by which writers keep that lag bounded.
//!
//! - Until the list is long enough to be worth threads, and for as long as they cannot be spawned,
//!   a writer applies its change to every replica before it returns.
//! - After that it leaves the change to them, unless a replica lags by more than a small share of
//!   the nodes. This keeps walks short when writes are spread over the keys.
//! - A writer that had to walk far brings its own replica up to date. This keeps walks short when
//!   writes crowd into one place, as ascending keys do.
//! - A helper leaves the job to whoever is at it already, unless the lag or its walk is twice
//!   too long. Then it waits, though not for a thread that has stalled.

use super::crew::Crew;
use super::log::Change;
use super::relay::Relay;
use super::turn::Patience;
use super::{Replica, ReplicaSet, Strategy};
use crate::Stats;
use crate::data::list::Observer;
use crate::numa::{self, Placement, Site};
use crate::reclaim::{Arena, Block, Guard};
use crate::search::{Layer, Token};
use crate::settings::Settings;
use crate::sync::shim::{Arc, AtomicUsize, Ordering::Relaxed, thread_number};

/// The length of the list at which the threads start.
const NODES_WORTH_THREADS: usize = 64;
/// A replica may lag by one change for this many nodes...
const NODES_FOR_EACH_LATE_CHANGE: usize = 32;
/// ...and by this many changes at most.
const MAX_LAG: usize = 512;
/// A writer helps after a walk of this many hops.
const LONG_WALK: u8 = 2;
/// A helper waits when the lag or its walk is this many times too long.
const URGENT: u8 = 2;

/// One search layer, updated by background threads, so that a split or merge only logs its change.
///
/// Two threads start when the index has grown to a few dozen nodes. They sleep while it is idle,
/// and are joined when it drops. Writers help them whenever the search layer falls far behind.
#[derive(Debug)]
#[non_exhaustive]
pub struct Background;

/// A replica of the search layer for each NUMA node, each updated as under [`Background`] by a
/// thread of its own.
///
/// With the feature `numa`, on Linux, each replica lives in its node's memory, its updater runs on
/// that node, and an operation searches the replica of the CPU that it runs on. What the machine
/// does not allow is left out, and named in [`Stats::numa_fallbacks`]. Without the feature there is
/// one replica.
///
/// Given a count by [`Builder::replicas`](crate::Builder::replicas), it ignores the nodes, keeps
/// that many replicas and spreads the threads that use the index over them.
#[derive(Debug)]
#[non_exhaustive]
pub struct PerNode;

impl Strategy for Background {
    type Set<L: Layer> = Lagging<L, false>;
}

impl Strategy for PerNode {
    type Set<L: Layer> = Lagging<L, true>;
}

/// Decides what a writer does about lag.
struct Pacer {
    crew: Crew,
    /// The length of the list at which to try to start the threads.
    next_start: AtomicUsize,
    /// The lag that is allowed however short the list is.
    least_allowance: usize,
}

impl Pacer {
    fn new(relay: Relay, sites: &[Arc<Site>], settings: &Settings) -> Self {
        // Tests with tiny nodes are there to meet threads and lag with few keys.
        let (start, least_allowance) = match settings.node_capacity {
            usize::MAX => (NODES_WORTH_THREADS, 0),
            _ => (2, 16),
        };
        Self { crew: Crew::new(relay, sites, settings), next_start: start.into(), least_allowance }
    }

    #[inline(never)]
    fn after_reshaping(&self, guard: &Guard) {
        let relay = self.crew.relay();
        let replicas = 0..relay.replica_count();
        if !self.crew.is_complete() {
            replicas.for_each(|replica| relay.catch_up(replica, Patience::Endless, guard));
            return self.start_threads_if_due();
        }
        let allowance =
            (relay.node_count() / NODES_FOR_EACH_LATE_CHANGE).clamp(self.least_allowance, MAX_LAG);
        for replica in replicas {
            let lag = relay.lag(replica);
            if lag > allowance {
                relay.catch_up(replica, patience(lag > usize::from(URGENT) * allowance), guard);
            }
        }
        if relay.worst_lag() > 0 {
            self.crew.wake();
        }
    }

    fn start_threads_if_due(&self) {
        let (nodes, due) = (self.crew.relay().node_count(), self.next_start.load(Relaxed));
        // If this attempt fails, the next is made when the list has doubled.
        if nodes >= due
            && self.next_start.compare_exchange(due, 2 * nodes, Relaxed, Relaxed).is_ok()
        {
            self.crew.start();
        }
    }

    #[inline(never)]
    fn after_long_walk(&self, replica: usize, hops: u8, guard: &Guard) {
        self.crew.relay().catch_up(replica, patience(hops >= URGENT * LONG_WALK), guard);
    }
}

fn patience(is_urgent: bool) -> Patience {
    if is_urgent { Patience::UntilStalled } else { Patience::None }
}

pub struct Lagging<L, const REPLICATES: bool> {
    replicas: Arc<[Replica<L>]>,
    /// If there is one, it has a site for each replica or none at all.
    placement: Option<Placement>,
    pacer: Pacer,
}

impl<L: Layer, const REPLICATES: bool> Lagging<L, REPLICATES> {
    #[inline(always)]
    fn local_index(&self) -> usize {
        let count = self.replicas.len();
        if !REPLICATES || count == 1 {
            return 0;
        }
        self.placement.as_ref().map_or_else(|| thread_number() % count, Placement::local_site)
    }

    fn record(&self, change: Change, guard: &Guard) {
        self.pacer.crew.relay().logs.record(change);
        guard.note_reshaping();
    }
}

impl<L: Layer, const REPLICATES: bool> Observer for Lagging<L, REPLICATES> {
    unsafe fn linked(&self, token: Token, guard: &Guard) {
        self.record(Change::Linked(token), guard);
    }

    unsafe fn unlinked(&self, token: Token, memory: Block, guard: &Guard) {
        self.record(Change::Unlinked(token, memory), guard);
    }
}

// SAFETY: a dead node is logged while its absorber is locked, and so before that one. The relay
// applies changes in that order, and retires a node when the last replica has dropped it.
unsafe impl<L: Layer, const REPLICATES: bool> ReplicaSet<L> for Lagging<L, REPLICATES> {
    unsafe fn new(head: Token, nodes: Arc<Arena>, settings: &Settings) -> Self {
        let placement = (REPLICATES && settings.replicas.is_none())
            .then(|| settings.machine.or_else(numa::this_machine).map(Placement::new))
            .flatten();
        let sites = placement.as_ref().map_or(&[][..], Placement::sites);
        let count =
            settings.replicas.filter(|_| REPLICATES).map_or(sites.len().max(1), usize::from);
        let replica = |index| {
            let settings = Settings { site: sites.get(index).cloned(), ..settings.clone() };
            // SAFETY: the head lives in `nodes`, which the relay keeps for as long as the replicas.
            unsafe { Replica::new(head, &settings) }
        };
        let replicas: Arc<[_]> = (0..count).map(replica).collect();
        // SAFETY: the replicas are new, and only `record` logs a change.
        let relay = unsafe { Relay::new(replicas.clone(), nodes) };
        Self { replicas, pacer: Pacer::new(relay, sites, settings), placement }
    }

    #[inline(always)]
    fn local(&self) -> &L {
        &self.replicas[self.local_index()].layer
    }

    fn replicas(&self) -> &[Replica<L>] {
        &self.replicas
    }

    fn report(&self, stats: &mut Stats) {
        let crew = &self.pacer.crew;
        stats.bytes += size_of_val(&*self.replicas) + crew.bytes();
        stats.background_threads = crew.thread_count();
        for (index, replica) in stats.per_replica.iter_mut().enumerate() {
            replica.lag = crew.relay().lag(index);
            stats.replica_lag = stats.replica_lag.max(replica.lag);
        }
        if let Some(placement) = &self.placement {
            stats.bytes += placement.bytes();
            stats.numa_fallbacks = placement.fallbacks();
            for (replica, site) in stats.per_replica.iter_mut().zip(placement.sites()) {
                replica.numa_node = Some(site.node_id());
            }
        }
    }

    #[inline(always)]
    fn after_write(&self, guard: &Guard) {
        let (has_reshaped, hops) = guard.take_signs_of_lag();
        if hops >= LONG_WALK {
            self.pacer.after_long_walk(self.local_index(), hops, guard);
        }
        if has_reshaped {
            self.pacer.after_reshaping(guard);
        }
    }

    fn settle(&self) {
        self.pacer.crew.settle();
    }
}
