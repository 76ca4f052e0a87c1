//! Small races under loom, which tries their schedules and the stale values that each load may see.
//!
//! A reader that writes nothing needs no preemption. Run after the writer, its stale loads already
//! show it every state on the way.

mod layers;
mod list;
mod locks;
mod reclamation;
mod replicas;
mod roster;

use std::cell::Cell;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use loom::cell::UnsafeCell;
use loom::thread::{self, JoinHandle};

/// In words. Loom's own stacks are too small for code that is not optimised.
const STACK: usize = 1 << 16;

fn spawn(work: impl FnOnce() + Send + 'static) -> JoinHandle<()> {
    thread::Builder::new().stack_size(STACK).spawn(work).unwrap()
}

/// The runs after which a scenario is cut off, which its output then says.
const MOST_RUNS: usize = 4000;

std::thread_local!(static SKIPS_RETRIES: Cell<bool> = const { Cell::new(false) });

/// Is told whenever an optimistic attempt is thrown away.
pub fn on_restart() {
    if SKIPS_RETRIES.get() {
        loom::skip_branch();
    }
}

/// [`explore`], which follows a run in only one way once a thread has had to start again. A retry
/// multiplies the runs, and mostly repeats what first attempts do.
fn explore_first_attempts(preemptions: usize, scenario: impl Fn() + Copy + Send + Sync + 'static) {
    SKIPS_RETRIES.set(true);
    explore(preemptions, scenario);
    SKIPS_RETRIES.set(false);
}

/// Runs `scenario` under the schedules with at most this many preemptions.
fn explore(preemptions: usize, scenario: impl Fn() + Copy + Send + Sync + 'static) {
    let mut model = loom::model::Builder::new();
    model.preemption_bound = Some(preemptions + super::extra_depth() as usize);
    model.max_branches = 20_000;
    let most_runs = MOST_RUNS * 10_usize.pow(super::extra_depth());
    (model.max_permutations, model.checkpoint_interval) = (Some(most_runs + 1), most_runs + 1);
    let runs = std::sync::Arc::new(AtomicUsize::new(0));
    let count = runs.clone();
    model.check(move || {
        count.fetch_add(1, Relaxed);
        spawn(scenario).join().unwrap();
    });
    let runs = runs.load(Relaxed);
    assert!(runs > 1, "the scenario has no race");
    let ending = if runs == most_runs { ", cut off" } else { "" };
    println!("{}: {runs} runs{ending}", std::thread::current().name().unwrap_or_default());
}

type Job<'a> = &'a (dyn Fn() + Sync);

/// Runs `own` on this thread, and each of `others` on a new one.
fn beside(own: Job<'_>, others: &[Job<'_>]) {
    // SAFETY: the threads are joined below. After a panic loom resumes none of them.
    let unbound = |job: &Job<'_>| unsafe { std::mem::transmute::<Job<'_>, Job<'static>>(*job) };
    let threads = Vec::from_iter(others.iter().map(unbound).map(spawn));
    own();
    threads.into_iter().for_each(|thread| thread.join().unwrap());
}

/// Runs `job` on a thread of its own.
fn aside(job: Job<'_>) {
    beside(&|| (), &[job]);
}

/// Runs the jobs side by side, the first on this thread. What follows is not explored.
fn race(jobs: &[Job<'_>]) {
    beside(jobs[0], &jobs[1..]);
    loom::skip_branch();
}

/// Plain memory: loom fails a run in which a write to it is not ordered with every other access.
#[derive(Default)]
struct Plain<T>(UnsafeCell<T>);

// SAFETY: loom runs one thread at a time, and panics before any access that would be a race.
unsafe impl<T: Send> Sync for Plain<T> {}

impl<T: Copy> Plain<T> {
    fn new(value: T) -> Self {
        Self(UnsafeCell::new(value))
    }

    fn get(&self) -> T {
        // SAFETY: as for `Sync`.
        self.0.with(|value| unsafe { *value })
    }

    fn set(&self, new: T) {
        // SAFETY: as for `Sync`.
        self.0.with_mut(|value| unsafe { *value = new });
    }
}

/// Something that must happen in some run, or else the scenario proves little. It orders nothing.
#[derive(Default)]
struct Witness(AtomicBool);

impl Witness {
    fn new() -> &'static Self {
        Box::leak(Box::default())
    }

    fn note(&self, has_happened: bool) {
        self.0.fetch_or(has_happened, Relaxed);
    }

    fn has_seen(&self) -> bool {
        self.0.load(Relaxed)
    }
}
