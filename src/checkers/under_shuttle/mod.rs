//! Longer races under shuttle, which samples their schedules and orders all accesses sequentially.

mod index;
mod layers;

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fastrand::Rng;
use shuttle::rand::{RngCore, thread_rng};
use shuttle::scheduler::PctScheduler;
use shuttle::{Config, FailurePersistence, Runner};

use crate::sync::stepping;

/// Runs `scenario` under that many schedules, with the number of the run and a generator.
/// They are the same in every test run, unless `SHUTTLE_RANDOM_SEED` is set.
fn sample(runs: usize, scenario: impl Fn(usize, &mut Rng) + Send + Sync + 'static) {
    let mut config = Config::new();
    config.silence_warnings = true;
    config.failure_persistence = FailurePersistence::None;
    // This scheduler keeps to one thread until that yields or blocks, so bursts are not cut short.
    let scheduler = PctScheduler::new_from_seed(1, 2, runs * 10_usize.pow(super::extra_depth()));
    let run = AtomicUsize::new(0);
    Runner::new(scheduler, config).run(move || {
        stepping::begin_run();
        scenario(run.fetch_add(1, Relaxed), &mut Rng::with_seed(thread_rng().next_u64()));
    });
}

/// Runs `work` on that many threads, each with its number and a generator.
fn together(threads: usize, rng: &mut Rng, work: &(dyn Fn(usize, &mut Rng) + Sync)) {
    shuttle::thread::scope(|scope| {
        for thread in 0..threads {
            let mut rng = rng.fork();
            scope.spawn(move || work(thread, &mut rng));
        }
    });
}
