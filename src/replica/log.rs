//! The per-thread logs of splits and merges, and their merging into one order.
//!
//! - A change takes its number while its node is locked, so the numbers agree with the order of
//!   any two changes that depend on each other.
//! - It does so while its log is locked too. Whoever has read the counter and then locks every log
//!   finds all the changes below it: a merged log has no gaps.
//! - The counter's word also says whether the combiner is asleep. So a change either keeps the
//!   combiner from falling asleep, or its writer sees that it has.

use crossbeam_utils::CachePadded;

use crate::reclaim::Block;
use crate::search::Token;
use crate::sync::Sharded;
use crate::sync::shim::{AtomicU64, Mutex, Ordering::*, lock};

const ASLEEP: u64 = 1;
const ONE_CHANGE: u64 = 2;
/// The most room that a drained log keeps, in changes.
const SPARE_ROOM: usize = 256;

#[derive(Clone, Copy)]
pub enum Change {
    Linked(Token),
    /// With the node's memory, which is still to be retired.
    Unlinked(Token, Block),
}

pub struct Logs {
    counter: CachePadded<AtomicU64>,
    /// Each in order of number.
    logs: Sharded<Mutex<Vec<(u64, Change)>>>,
}

impl Logs {
    pub fn new() -> Self {
        Self { counter: AtomicU64::new(ASLEEP).into(), logs: Sharded::default() }
    }

    pub fn record(&self, change: Change) {
        let mut log = lock(self.logs.local());
        // Release pairs with the Acquire in `recorded`: whoever counts this change finds its log
        // made, and locks it after us.
        let number = self.counter.fetch_add(ONE_CHANGE, Release) / ONE_CHANGE;
        log.push((number, change));
    }

    /// How many changes there have ever been.
    pub fn recorded(&self) -> u64 {
        self.counter.load(Acquire) / ONE_CHANGE
    }

    /// Takes every change recorded so far, in order. Calls must not overlap.
    pub fn merge(&self) -> Vec<(u64, Change)> {
        let horizon = self.recorded();
        let mut merged = Vec::new();
        for log in self.logs.iter() {
            let mut log = lock(log);
            let count = log.partition_point(|&(number, _)| number < horizon);
            merged.extend(log.drain(..count));
            log.shrink_to(SPARE_ROOM);
        }
        // The stable sort finds the logs' runs and merges them.
        merged.sort_by_key(|&(number, _)| number);
        merged
    }

    /// Marks the combiner asleep, if there still are exactly `recorded` changes.
    pub fn try_fall_asleep(&self, recorded: u64) -> bool {
        let awake = recorded * ONE_CHANGE;
        self.counter.compare_exchange(awake, awake | ASLEEP, Relaxed, Relaxed).is_ok()
    }

    /// Marks the combiner awake. `true` means that it slept, and that the caller must wake it.
    pub fn take_duty_to_wake(&self) -> bool {
        self.counter.load(Relaxed) & ASLEEP != 0
            && self.counter.fetch_and(!ASLEEP, Relaxed) & ASLEEP != 0
    }

    pub fn bytes(&self) -> usize {
        let room: usize = self.logs.iter().map(|log| lock(log).capacity()).sum();
        self.logs.bytes() + room * size_of::<(u64, Change)>()
    }
}
