//! The background threads of `Background` and `PerNode`: their lives, their lag and their faults.
//!
//! The tests take turns, because they count the process's threads and need the epoch to advance.
#![cfg(not(loom))]

mod background;

use std::cell::RefCell;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::Duration;

use background::{eventually, scattered};
use layered_index::Index;
use layered_index::data::Single;
use layered_index::replica::{Background, PerNode};
use layered_index::search::BTree;

/// With one key a node, every insertion and removal is a change for the replicas.
type Replicated<V = u64> = Index<u64, V, BTree, Single, PerNode>;

/// The most changes that a replica lags by before writers must wait for it.
const LAG_LIMIT: usize = 2 * 512;

fn alone() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    TURN.lock().unwrap_or_else(PoisonError::into_inner)
}

fn load(index: &Replicated, numbers: Range<u64>) {
    numbers.for_each(|number| assert!(index.insert(scattered(number), number).is_none()));
}

fn unload(index: &Replicated, numbers: Range<u64>) {
    numbers.for_each(|number| assert_eq!(*index.remove(scattered(number)).unwrap(), number));
}

#[track_caller]
fn assert_holds(index: &Replicated, numbers: Range<u64>) {
    assert_eq!(index.len(), numbers.clone().count());
    numbers.for_each(|number| assert_eq!(index.get_cloned(scattered(number)), Some(number)));
}

/// Makes changes for the updaters, and leaves the entries as they were, until `is_done`.
#[track_caller]
fn churn_until(index: &Replicated, what: &str, is_done: impl Fn() -> bool) {
    eventually(what, || {
        load(index, u64::MAX - 1..u64::MAX);
        unload(index, u64::MAX - 1..u64::MAX);
        is_done()
    });
}

#[track_caller]
fn expect_threads(_count: usize) {
    // The system may list a thread for a moment after it has been joined.
    #[cfg(target_os = "linux")]
    eventually("the threads are as many as expected", || {
        background::thread_status("index-", "Name").len() == _count
    });
}

/// Holds up the threads that pass it while it is closed.
struct Gate {
    is_closed: AtomicBool,
    waiting: AtomicUsize,
}

impl Gate {
    const fn new() -> Self {
        Self { is_closed: AtomicBool::new(false), waiting: AtomicUsize::new(0) }
    }

    fn pass(&self) {
        if self.is_closed.load(SeqCst) {
            self.waiting.fetch_add(1, SeqCst);
            while self.is_closed.load(SeqCst) {
                thread::sleep(Duration::from_millis(1));
            }
            self.waiting.fetch_sub(1, SeqCst);
        }
    }

    /// Holds up `threads` until the result is dropped.
    fn catch(&self, index: &Replicated, threads: usize) -> impl Drop + use<'_> {
        struct Closed<'a>(&'a Gate);
        impl Drop for Closed<'_> {
            fn drop(&mut self) {
                self.0.is_closed.store(false, SeqCst);
            }
        }
        self.is_closed.store(true, SeqCst);
        let closed = Closed(self);
        churn_until(index, "the threads stall", || self.waiting.load(SeqCst) == threads);
        closed
    }
}

#[test]
fn a_small_index_has_no_thread_and_no_lag() {
    let _alone = alone();
    let index = Replicated::builder().replicas(2).build();
    thread::scope(|scope| {
        for first in [0, 5] {
            let index = &index;
            scope.spawn(move || {
                for _ in 0..1000 {
                    load(index, first..first + 5);
                    unload(index, first..first + 5);
                }
            });
        }
    });
    load(&index, 0..10);
    let stats = index.stats();
    assert_eq!((stats.background_threads, stats.replica_lag), (0, 0));
    expect_threads(0);
    index.check_invariants().unwrap();
}

#[test]
fn ten_entries_take_little_memory() {
    let _alone = alone();
    let index = Replicated::builder().replicas(2).build();
    load(&index, 0..10);
    assert!(index.stats().bytes < 16 << 10, "{:?}", index.stats());
}

#[test]
fn threads_start_with_growth_and_end_with_the_index() {
    let _alone = alone();
    let index = Replicated::builder().replicas(3).build();
    load(&index, 0..1000);
    let stats = index.stats();
    assert_eq!((stats.replicas, stats.per_replica.len(), stats.background_threads), (3, 3, 4));
    expect_threads(4);
    drop(index);
    expect_threads(0);
}

#[test]
fn tiny_nodes_reach_the_threads_at_once() {
    let _alone = alone();
    let index = Replicated::builder().replicas(1).node_capacity(4).build();
    load(&index, 0..4);
    assert_eq!(index.stats().background_threads, 2);
}

#[test]
fn background_keeps_one_replica_whatever_is_asked() {
    let _alone = alone();
    let index = Index::<u64, u64, BTree, Single, Background>::builder().replicas(3).build();
    (0..1000).for_each(|key| drop(index.insert(key, key)));
    let stats = index.stats();
    assert_eq!((stats.replicas, stats.background_threads), (1, 2));
}

#[test]
fn lag_goes_away_by_itself_after_every_burst() {
    let _alone = alone();
    let index = Replicated::builder().replicas(3).build();
    load(&index, 0..2000);
    let mut bursts_with_lag = 0;
    for burst in 0..40 {
        load(&index, 2000..2001 + burst);
        unload(&index, 2000..2001 + burst);
        bursts_with_lag += usize::from(index.stats().replica_lag > 0);
        eventually("no replica lags", || index.stats().replica_lag == 0);
        // The next burst finds the combiner napping, asleep or in between.
        thread::sleep(Duration::from_micros(150 * burst));
    }
    assert!(bursts_with_lag > 0, "the writer did all the work");
    index.check_invariants().unwrap();
}

#[cfg(target_os = "linux")]
#[test]
fn idle_threads_do_not_poll() {
    let _alone = alone();
    let index = Replicated::builder().replicas(2).build();
    load(&index, 0..1000);
    expect_threads(3);
    let wake_ups = || background::thread_status("index-", "voluntary_ctxt_switches");
    eventually("no thread wakes for a long while", || {
        let before = wake_ups();
        thread::sleep(Duration::from_millis(100));
        let states = background::thread_status("index-", "State");
        before == wake_ups() && states.iter().all(|state| state.starts_with('S'))
    });
}

#[test]
fn flush_frees_everything_straight_after_a_burst() {
    let _alone = alone();
    let index = Replicated::builder().replicas(3).node_capacity(4).build();
    for round in 0..100 {
        load(&index, 0..100);
        unload(&index, 0..100);
        // Some rounds meet the updaters at work.
        thread::sleep(Duration::from_micros(25 * round));
        assert!(index.flush(), "round {round}");
        assert_eq!(index.stats().replica_lag, 0);
    }
}

#[test]
fn flush_waits_for_an_updater_that_is_still_pinned() {
    static GATE: Gate = Gate::new();
    let _alone = alone();
    let index = Replicated::builder().replicas(1).on_updater_pin(|| GATE.pass()).build();
    load(&index, 0..1000);
    let closed = GATE.catch(&index, 1);
    unload(&index, 0..1000);
    thread::scope(|scope| {
        let flush = scope.spawn(|| index.flush());
        eventually("flush has done the updater's work", || index.stats().replica_lag == 0);
        thread::sleep(Duration::from_millis(20));
        drop(closed);
        assert!(flush.join().unwrap());
    });
}

#[test]
fn a_pinned_caller_can_settle() {
    let _alone = alone();
    let index = Replicated::<String>::builder().replicas(2).build();
    (0..1000).for_each(|key| drop(index.insert(key, key.to_string())));
    let held = index.get(7).unwrap();
    (0..1000).for_each(|key| drop(index.remove(key)));
    assert!(!index.flush());
    assert_eq!((index.stats().replica_lag, held.as_str()), (0, "7"));
    drop(held);
    assert!(index.flush());
}

#[test]
fn background_threads_drop_no_value() {
    static DROPPED_AWAY: AtomicUsize = AtomicUsize::new(0);
    struct Homebound(thread::ThreadId);
    impl Drop for Homebound {
        fn drop(&mut self) {
            DROPPED_AWAY.fetch_add((self.0 != thread::current().id()).into(), SeqCst);
        }
    }
    let _alone = alone();
    let index = Replicated::builder().replicas(2).build();
    for number in 0..20_000 {
        index.insert(scattered(number), Homebound(thread::current().id()));
        index.remove(scattered(number.wrapping_sub(5000)));
        if number % 1000 == 0 {
            eventually("no replica lags", || index.stats().replica_lag == 0);
        }
    }
    drop(index);
    assert_eq!(DROPPED_AWAY.load(SeqCst), 0);
}

#[test]
fn writers_stand_in_for_threads_that_cannot_be_spawned() {
    static SPAWNS_LEFT: AtomicUsize = AtomicUsize::new(0);
    let _alone = alone();
    for allowed in 0..3 {
        SPAWNS_LEFT.store(allowed, SeqCst);
        let spawn = || SPAWNS_LEFT.fetch_update(SeqCst, SeqCst, |left| left.checked_sub(1)).is_ok();
        let index = Replicated::builder().replicas(2).on_spawn(spawn).build();
        load(&index, 0..1000);
        let stats = index.stats();
        assert_eq!((stats.background_threads, stats.replica_lag), (allowed, 0));

        SPAWNS_LEFT.store(usize::MAX, SeqCst);
        load(&index, 1000..3000);
        assert_eq!(index.stats().background_threads, 3, "the attempt is made again");
        assert_holds(&index, 0..3000);
        index.check_invariants().unwrap();
    }
}

#[test]
fn writers_bound_the_lag_while_the_updaters_stall() {
    static GATE: Gate = Gate::new();
    let _alone = alone();
    let index = Replicated::builder().replicas(2).on_updater_pin(|| GATE.pass()).build();
    load(&index, 0..1000);
    let closed = GATE.catch(&index, 2);
    for first in (1000..30_000).step_by(1000) {
        load(&index, first..first + 1000);
        assert!(index.stats().replica_lag <= LAG_LIMIT);
    }
    unload(&index, 0..10_000);
    assert_holds(&index, 10_000..30_000);
    drop(closed);
    index.check_invariants().unwrap();
}

#[test]
fn a_thread_that_stalls_in_its_turn_blocks_nobody() {
    static GATE: Gate = Gate::new();
    let _alone = alone();
    let builder = Replicated::builder().replicas(1).bypass_pools();
    for builder in
        [builder.clone().on_updater_turn(|| GATE.pass()), builder.on_combiner_turn(|| GATE.pass())]
    {
        let index = builder.build();
        load(&index, 0..2000);
        let closed = GATE.catch(&index, 1);
        load(&index, 2000..4000);
        unload(&index, 0..1000);
        assert!(index.stats().replica_lag >= 3000);
        assert_holds(&index, 1000..4000);
        drop(closed);
        eventually("no replica lags", || index.stats().replica_lag == 0);
        index.check_invariants().unwrap();
    }
}

#[test]
fn a_thread_outlives_a_panic_whose_payload_panics_too() {
    static PANICS: AtomicUsize = AtomicUsize::new(0);
    struct Payload;
    impl Drop for Payload {
        fn drop(&mut self) {
            std::panic::resume_unwind(Box::new("an injected fault"));
        }
    }
    fn panic_a_few_times() {
        if PANICS.fetch_add(1, SeqCst) < 6 {
            std::panic::resume_unwind(Box::new(Payload));
        }
    }
    let _alone = alone();
    let builder = Replicated::builder().replicas(1);
    for builder in [
        builder.clone().on_updater_pin(panic_a_few_times),
        builder.clone().on_updater_turn(panic_a_few_times),
        builder.on_combiner_turn(panic_a_few_times),
    ] {
        PANICS.store(0, SeqCst);
        let index = builder.build();
        load(&index, 0..1000);
        churn_until(&index, "the thread goes on", || PANICS.load(SeqCst) > 6);
        eventually("no replica lags", || index.stats().replica_lag == 0);
        assert_holds(&index, 0..1000);
        index.check_invariants().unwrap();
    }
}

#[test]
fn an_index_may_drop_on_a_thread_that_is_exiting_or_unwinding() {
    thread_local!(static KEPT: RefCell<Option<Replicated>> = const { RefCell::new(None) });
    let _alone = alone();
    let loaded = || {
        let index = Replicated::builder().replicas(2).build();
        load(&index, 0..1000);
        index
    };
    thread::spawn(move || KEPT.with(|kept| *kept.borrow_mut() = Some(loaded()))).join().unwrap();
    expect_threads(0);
    let unwinding = thread::spawn(move || {
        let _index = loaded();
        std::panic::resume_unwind(Box::new(()));
    });
    assert!(unwinding.join().is_err());
    expect_threads(0);
}

#[test]
fn one_anchor_may_come_and_go_through_different_logs() {
    let _alone = alone();
    let index = Replicated::builder().replicas(3).node_capacity(4).bypass_pools().build();
    for _ in 0..5 {
        thread::scope(|scope| {
            for seed in 0..6 {
                let (index, mut rng) = (&index, fastrand::Rng::with_seed(seed));
                scope.spawn(move || {
                    for _ in 0..2000 {
                        index.insert(rng.u64(0..8), 0);
                        index.remove(rng.u64(0..8));
                    }
                });
            }
        });
        index.check_invariants().unwrap();
    }
}
