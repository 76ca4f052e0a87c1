//! The way of a change from its log to every replica, as steps that any thread may take.
//!
//! - Combining cuts the merged logs into batches, and queues each batch for every replica.
//! - A replica takes its batches in order, from one thread at a time. So it always holds the list's
//!   nodes as of some change, or is one batch further on its way to that.
//! - The replica that finishes a batch last retires the batch's dead nodes, before its turn ends.
//!   No later batch can be finished by all before that, so nodes are retired in order of unlinking.

use std::collections::VecDeque;

use crossbeam_utils::CachePadded;

use super::Replica;
use super::log::{Change, Logs};
use super::turn::{Patience, Turn};
use crate::reclaim::{Arena, Guard, Reach};
use crate::search::Layer;
use crate::sync::abort_on_panic;
use crate::sync::shim::{Arc, AtomicU64, AtomicUsize, Mutex, Ordering::*, lock};

/// The most changes in a batch, and so in one turn and one pin of an updater.
const BATCH_LEN: usize = 64;
/// The most room that an empty queue keeps, in batches.
const SPARE_ROOM: usize = 16;

/// The replicas without their type, so that all else here is compiled once.
pub trait Targets: Send + Sync {
    /// # Safety
    /// The changes are the next in order for this replica, and no other thread writes to it.
    unsafe fn apply(&self, replica: usize, changes: &[Change], guard: &Guard);

    fn arena(&self, replica: usize) -> &Arena;
}

impl<L: Layer> Targets for Arc<[Replica<L>]> {
    unsafe fn apply(&self, replica: usize, changes: &[Change], guard: &Guard) {
        // SAFETY: in order, an anchor's removal comes after its insertion and before its next one.
        // A node is retired only when this replica has finished the batch that removes it.
        changes.iter().for_each(|&change| unsafe {
            match change {
                Change::Linked(token) => self[replica].insert(token, guard),
                Change::Unlinked(token, _) => self[replica].remove(token, guard),
            }
        });
    }

    fn arena(&self, replica: usize) -> &Arena {
        &self[replica].arena
    }
}

struct Batch {
    changes: Box<[Change]>,
    /// How many replicas have yet to finish it.
    unfinished: AtomicUsize,
}

/// One replica's work.
#[derive(Default)]
struct Feed {
    turn: Turn,
    queue: Mutex<VecDeque<Arc<Batch>>>,
    /// How many changes the replica has taken in.
    applied: AtomicU64,
}

pub struct Relay {
    pub logs: Logs,
    combining: Turn,
    /// How many changes have been queued for every replica.
    combined: AtomicU64,
    /// The length of the list as of those changes.
    node_count: AtomicUsize,
    feeds: Box<[CachePadded<Feed>]>,
    targets: Box<dyn Targets>,
    nodes: Arc<Arena>,
}

impl Relay {
    /// # Safety
    /// The replicas hold only the head of the list whose arena is `nodes`, and nobody else writes
    /// to them. Only that list's changes are recorded, each as its observer is told of it.
    pub unsafe fn new<L: Layer>(replicas: Arc<[Replica<L>]>, nodes: Arc<Arena>) -> Self {
        Self {
            logs: Logs::new(),
            combining: Turn::default(),
            combined: AtomicU64::new(0),
            node_count: AtomicUsize::new(1),
            feeds: replicas.iter().map(|_| CachePadded::default()).collect(),
            targets: Box::new(replicas),
            nodes,
        }
    }

    pub fn replica_count(&self) -> usize {
        self.feeds.len()
    }

    /// About how many nodes the list has.
    pub fn node_count(&self) -> usize {
        self.node_count.load(Relaxed)
    }

    fn applied(&self, replica: usize) -> u64 {
        // Acquire pairs with the Release in `apply_batch`.
        self.feeds[replica].applied.load(Acquire)
    }

    /// How many changes `replica` has yet to take in.
    pub fn lag(&self, replica: usize) -> usize {
        self.logs.recorded().saturating_sub(self.applied(replica)) as usize
    }

    pub fn worst_lag(&self) -> usize {
        (0..self.replica_count()).map(|replica| self.lag(replica)).max().unwrap_or(0)
    }

    /// Whether a batch is queued for `replica`, or being applied to it.
    pub fn has_batch_for(&self, replica: usize) -> bool {
        self.applied(replica) < self.combined.load(Acquire)
    }

    /// Queues every change recorded so far, unless patience runs out. `on_turn` runs first, as part
    /// of the turn.
    pub fn combine(&self, patience: Patience, on_turn: fn()) {
        // Acquire pairs with the Release below.
        if self.combined.load(Acquire) >= self.logs.recorded() {
            return;
        }
        let Some(_turn) = self.combining.take(patience) else { return };
        on_turn();
        // A change that left its log and reached no queue would leave its token in the replicas.
        abort_on_panic(|| self.queue_merged_logs());
    }

    fn queue_merged_logs(&self) {
        let (mut combined, mut node_count) = (self.combined.load(Relaxed), self.node_count());
        for numbered in self.logs.merge().chunks(BATCH_LEN) {
            for &(number, change) in numbered {
                debug_assert_eq!(number, combined, "a merged log has a gap");
                combined += 1;
                match change {
                    Change::Linked(_) => node_count += 1,
                    Change::Unlinked(..) => node_count -= 1,
                }
            }
            let batch = Arc::new(Batch {
                changes: numbered.iter().map(|&(_, change)| change).collect(),
                unfinished: AtomicUsize::new(self.feeds.len()),
            });
            self.feeds.iter().for_each(|feed| lock(&feed.queue).push_back(batch.clone()));
        }
        self.node_count.store(node_count, Relaxed);
        self.combined.store(combined, Release);
    }

    /// Applies the next batch of `replica`, unless there is none or patience runs out. `on_turn`
    /// runs first, as part of the turn.
    pub fn apply_batch(
        &self,
        replica: usize,
        patience: Patience,
        on_turn: fn(),
        guard: &Guard,
    ) -> bool {
        let feed = &self.feeds[replica];
        let Some(_turn) = feed.turn.take(patience) else { return false };
        on_turn();
        let mut queue = lock(&feed.queue);
        let Some(batch) = queue.pop_front() else { return false };
        if queue.is_empty() {
            queue.shrink_to(SPARE_ROOM);
        }
        drop(queue);
        // SAFETY: the turn is ours, and the queue is in order.
        abort_on_panic(|| unsafe { self.targets.apply(replica, &batch.changes, guard) });
        // The last to count down acquires the removals that the others released here.
        if batch.unfinished.fetch_sub(1, AcqRel) == 1 {
            for change in &batch.changes {
                if let Change::Unlinked(_, memory) = *change {
                    // SAFETY: every replica has dropped this node's token, and those of the dead
                    // nodes that link to it.
                    unsafe { self.nodes.retire(memory, guard) };
                }
            }
        }
        feed.applied.fetch_add(batch.changes.len() as u64, Release);
        true
    }

    /// Brings `replica` up to the changes recorded so far, unless patience runs out.
    pub fn catch_up(&self, replica: usize, patience: Patience, guard: &Guard) {
        let goal = self.logs.recorded();
        self.combine(patience, || ());
        while self.applied(replica) < goal && self.apply_batch(replica, patience, || (), guard) {}
    }

    /// Frees what the calling thread has retired for `replica`, if its time has come.
    pub fn collect(&self, replica: usize, guard: &Guard) {
        self.targets.arena(replica).collect(Reach::ThisThread, guard);
        self.nodes.collect(Reach::ThisThread, guard);
    }

    /// The bytes of the logs and queues.
    pub fn bytes(&self) -> usize {
        let slowest = (0..self.replica_count()).map(|replica| self.applied(replica)).min();
        let queued = self.combined.load(Relaxed).saturating_sub(slowest.unwrap_or(0)) as usize;
        let room: usize = self.feeds.iter().map(|feed| lock(&feed.queue).capacity()).sum();
        let queues = size_of_val(&*self.feeds) + room * size_of::<Arc<Batch>>();
        self.logs.bytes() + queues + queued * size_of::<Change>()
    }
}
