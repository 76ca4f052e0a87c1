//! The background threads: one combiner, and an updater for each replica.
//!
//! - The combiner sleeps until a writer wakes it. It then combines once an interval and wakes the
//!   updaters that have work, until a whole interval passes without a change. So a burst of any
//!   length costs the writers one system call, and an idle index costs nothing.
//! - An updater is pinned only during a *shift*, which applies one batch.
//! - A background thread runs no caller's code: it frees nodes, but never values.

use std::io;
use std::panic::{self, AssertUnwindSafe};
use std::sync::PoisonError;
use std::time::Duration;

use super::relay::Relay;
use super::turn::Patience;
use crate::numa::Site;
use crate::reclaim::Guard;
use crate::settings::Settings;
use crate::sync::Backoff;
use crate::sync::shim::{
    Arc, AtomicBool, AtomicUsize, Condvar, IS_MODELLED, Mutex, Ordering::*, lock, thread,
};

/// Each round takes a core from a writer twice, so rounds are rare.
const COMBINING_INTERVAL: Duration = Duration::from_millis(2);

/// Where tests make background threads fail.
#[derive(Clone, Copy, Debug)]
pub struct Faults {
    pub allows_spawn: fn() -> bool,
    pub on_pin: fn(),
    pub on_turn: fn(),
    pub on_combining: fn(),
}

impl Default for Faults {
    fn default() -> Self {
        Self { allows_spawn: || true, on_pin: || (), on_turn: || (), on_combining: || () }
    }
}

#[derive(Clone, Copy, PartialEq, PartialOrd, Default)]
enum Signal {
    #[default]
    None,
    Work,
    Stop,
}

/// What one thread sleeps on.
#[derive(Default)]
struct Bell {
    signal: Mutex<Signal>,
    rung: Condvar,
}

impl Bell {
    fn ring(&self, signal: Signal) {
        let mut pending = lock(&self.signal);
        if *pending < signal {
            *pending = signal;
            drop(pending);
            self.rung.notify_one();
        }
    }

    /// Sleeps until there is work, or gives `false` if the thread must stop.
    fn wait_for_work(&self) -> bool {
        let mut pending = lock(&self.signal);
        while *pending == Signal::None {
            pending = self.rung.wait(pending).unwrap_or_else(PoisonError::into_inner);
        }
        let has_work = *pending == Signal::Work;
        if has_work {
            *pending = Signal::None;
        }
        has_work
    }

    /// Sleeps for at most `time`, or gives `false` if the thread must stop.
    fn nap(&self, time: Duration) -> bool {
        let mut pending = lock(&self.signal);
        // Under a model checker no timeout ever fires.
        if *pending != Signal::Stop && !IS_MODELLED {
            (pending, _) =
                self.rung.wait_timeout(pending, time).unwrap_or_else(PoisonError::into_inner);
        }
        *pending != Signal::Stop
    }
}

#[derive(Default)]
struct Updater {
    bell: Bell,
    /// Odd during a shift.
    shifts: AtomicUsize,
    site: Option<Arc<Site>>,
}

/// Whether `job` ended without a panic. None comes in the middle of a change, so the thread can go on.
fn survives(job: impl FnOnce()) -> bool {
    // Dropping the payload could panic in turn.
    panic::catch_unwind(AssertUnwindSafe(job)).map_err(std::mem::forget).is_ok()
}

/// What the threads share with the index. It keeps the replicas and the list's nodes allocated.
struct Shared {
    relay: Relay,
    combiner: Bell,
    updaters: Box<[Updater]>,
    frees_early: bool,
    faults: Faults,
}

impl Shared {
    fn run_combiner(&self) {
        while self.combiner.wait_for_work() {
            loop {
                let recorded = self.relay.logs.recorded();
                if !self.combiner.nap(COMBINING_INTERVAL) {
                    return;
                }
                if !survives(|| self.relay.combine(Patience::Endless, self.faults.on_combining)) {
                    continue;
                }
                for (replica, updater) in self.updaters.iter().enumerate() {
                    if self.relay.has_batch_for(replica) {
                        updater.bell.ring(Signal::Work);
                    }
                }
                if self.relay.logs.try_fall_asleep(recorded) {
                    break;
                }
            }
        }
    }

    fn run_updater(&self, replica: usize) {
        let Updater { bell, shifts, site } = &self.updaters[replica];
        if let Some(site) = site {
            site.bind_thread();
        }
        while bell.wait_for_work() {
            let mut had_work = true;
            while had_work {
                // Pairs with the update in `wait_for_shifts`: either that finds this shift, or this
                // shift finds the work done and does not pin.
                shifts.fetch_add(1, AcqRel);
                had_work = self.relay.has_batch_for(replica);
                if had_work {
                    survives(|| self.work_shift(replica));
                }
                shifts.fetch_add(1, Release);
            }
        }
    }

    fn work_shift(&self, replica: usize) {
        let guard = Guard::new(self.frees_early);
        (self.faults.on_pin)();
        self.relay.apply_batch(replica, Patience::Endless, self.faults.on_turn, &guard);
        if guard.take_collection_is_due() {
            self.relay.collect(replica, &guard);
        }
    }
}

/// A relay, and the threads that work it once they are started.
pub struct Crew {
    shared: Arc<Shared>,
    /// The updaters in order and then the combiner, as far as they could be spawned.
    threads: Mutex<Vec<thread::JoinHandle<()>>>,
    is_complete: AtomicBool,
}

impl Crew {
    /// Each updater runs at its replica's site, if `sites` has one.
    pub fn new(relay: Relay, sites: &[Arc<Site>], settings: &Settings) -> Self {
        let updater = |replica| Updater { site: sites.get(replica).cloned(), ..Updater::default() };
        let shared = Shared {
            combiner: Bell::default(),
            updaters: (0..relay.replica_count()).map(updater).collect(),
            relay,
            frees_early: settings.frees_early,
            faults: settings.faults,
        };
        Self { shared: Arc::new(shared), threads: Mutex::default(), is_complete: false.into() }
    }

    #[inline]
    pub fn relay(&self) -> &Relay {
        &self.shared.relay
    }

    /// Whether every thread runs. Until then, none is given work.
    pub fn is_complete(&self) -> bool {
        self.is_complete.load(Relaxed)
    }

    pub fn thread_count(&self) -> usize {
        lock(&self.threads).len()
    }

    /// Spawns the threads that are missing, up to the first that the system refuses.
    pub fn start(&self) {
        let mut threads = lock(&self.threads);
        while threads.len() <= self.shared.updaters.len() {
            let replica = Some(threads.len()).filter(|&next| next < self.shared.updaters.len());
            let Ok(thread) = self.spawn(replica) else { return };
            threads.push(thread);
        }
        self.is_complete.store(true, Relaxed);
    }

    /// Spawns the updater of `replica`, or else the combiner.
    fn spawn(&self, replica: Option<usize>) -> io::Result<thread::JoinHandle<()>> {
        if !(self.shared.faults.allows_spawn)() {
            return Err(io::ErrorKind::WouldBlock.into());
        }
        let shared = self.shared.clone();
        let name = if replica.is_some() { "index-updater" } else { "index-combiner" };
        thread::Builder::new().name(name.into()).spawn(move || match replica {
            Some(replica) => shared.run_updater(replica),
            None => shared.run_combiner(),
        })
    }

    /// Sees to it that the changes which the caller has recorded are applied soon.
    pub fn wake(&self) {
        if self.relay().logs.take_duty_to_wake() {
            self.shared.combiner.ring(Signal::Work);
        }
    }

    /// Returns when every change recorded so far is applied, and no updater is pinned for one.
    pub fn settle(&self) {
        let relay = self.relay();
        for replica in (0..relay.replica_count()).filter(|&replica| relay.lag(replica) > 0) {
            relay.catch_up(replica, Patience::Endless, &Guard::new(self.shared.frees_early));
        }
        self.wait_for_shifts();
    }

    fn wait_for_shifts(&self) {
        for Updater { shifts, .. } in &self.shared.updaters {
            // An update rather than a load, to be ordered with the start of every shift.
            let current = shifts.fetch_add(0, AcqRel);
            let backoff = Backoff::new();
            // Acquire pairs with the Release that ends the shift.
            while current % 2 == 1 && shifts.load(Acquire) == current {
                backoff.wait();
            }
        }
    }

    pub fn bytes(&self) -> usize {
        size_of::<Shared>() + size_of_val(&*self.shared.updaters) + self.relay().bytes()
    }
}

impl Drop for Crew {
    fn drop(&mut self) {
        self.shared.combiner.ring(Signal::Stop);
        self.shared.updaters.iter().for_each(|updater| updater.bell.ring(Signal::Stop));
        let threads = std::mem::take(&mut *lock(&self.threads));
        // A thread's panic was reported where it happened, and left nothing to clean up.
        threads.into_iter().for_each(|thread| drop(thread.join()));
    }
}
