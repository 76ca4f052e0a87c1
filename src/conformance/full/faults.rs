//! Hard conditions: a reader that stays, threads that do not, and no memory to spare.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;

use fastrand::Rng;

use super::subject::{End, Full, Load, holding, numbered};
use crate::conformance::keys::{FAMILIES, awkward, ordered};
use crate::conformance::model::Checked;
use crate::conformance::schedule::Schedule;
use crate::conformance::subject::{ALL, Setup, Shape};
use crate::conformance::wait::eventually;

/// The entry, its node and all around them go many times, and the writers wait for nobody.
pub fn a_ref_outlasts_any_churn(load: Load) {
    for setup in Setup::of(Shape::Bytes) {
        let live = Arc::default();
        let entries = numbered(setup.shape, 0..300);
        let subject: Arc<dyn Full> = load(setup, &live, &mut entries.iter().cloned()).0.into();
        let churn = || {
            let (subject, entries) = (subject.clone(), entries.clone());
            move || {
                for _ in 0..3 {
                    entries.iter().for_each(|(key, _)| _ = subject.insert(key, 0));
                    subject.clear();
                    subject.flush();
                }
            }
        };
        let held = subject.get_and_hold(&entries[150].0, &mut || {
            Schedule::Parallel { one_in: 5000 }.run(&mut Rng::with_seed(0), vec![churn(), churn()]);
            churn()();
            assert!(!subject.flush() && live.load(Relaxed) > 0);
            subject.check();
        });
        assert_eq!(held, Some(150));
        eventually("all is freed", || subject.flush());
        assert_eq!(live.load(Relaxed), 0);
    }
}

/// Far more threads than an index has shards. Each also writes from two thread-local destructors,
/// of which one runs before the library's own and one after.
pub fn threads_may_come_and_go(load: Load) {
    struct Farewell(Arc<dyn Full>, Vec<u8>, u64);
    impl Drop for Farewell {
        fn drop(&mut self) {
            let Self(subject, key, number) = self;
            subject.get_and_hold(key, &mut || {
                subject.remove(key);
                subject.upsert(key, &mut |old| old.map_or(*number, |_| 0));
                subject.flush();
            });
        }
    }
    thread_local! {
        static EARLY: RefCell<Option<Farewell>> = const { RefCell::new(None) };
        static LATE: RefCell<Option<Farewell>> = const { RefCell::new(None) };
    }
    const THREADS: u64 = 72;
    for setup in Setup::all() {
        let live = Arc::default();
        let subject: Arc<dyn Full> = load(setup, &live, &mut std::iter::empty()).0.into();
        let visitor = |thread: u64| {
            let subject = subject.clone();
            thread::spawn(move || {
                let [early, late] = [2 * thread, 2 * thread + 1]
                    .map(|number| Farewell(subject.clone(), ordered(setup.shape, number), number));
                EARLY.set(Some(early));
                // Some threads meet the index for the first time as they exit.
                if !thread.is_multiple_of(4) {
                    (0..10).for_each(|value| _ = subject.insert(&late.1, value));
                }
                LATE.set(Some(late));
            })
        };
        for first in (0..THREADS).step_by(4) {
            let visitors = Vec::from_iter((first..first + 4).map(visitor));
            visitors.into_iter().for_each(|visitor| visitor.join().unwrap());
        }
        assert_eq!(subject.snapshot(ALL), numbered(setup.shape, 0..2 * THREADS));
        subject.check();
        eventually("what the threads left is freed", || subject.flush());
        assert_eq!(live.load(Relaxed), 2 * THREADS as i64 * i64::from(setup.shape == Shape::Bytes));
    }
}

/// The limit rises in small steps, so that it stops the index at each stage of its growth. There the
/// index goes on taking insertions, replacements and removals.
pub fn the_memory_limit_may_be_hit_at_any_step(load: Load) {
    for setup in Setup::all() {
        let (least, mut sizes) = (holding(load, setup, []).bytes(), BTreeSet::new());
        let stride = if setup.tiny { 150 } else { 1500 };
        for step in 0..48 {
            let limited = Setup { memory_limit: Some(least + step * stride), ..setup };
            let mut checked = Checked::loaded(load, limited, []);
            let key = |number| awkward(setup.shape, step as u8 % FAMILIES, number);
            let offer = |checked: &mut Checked<dyn Full>, key: Vec<u8>, value| {
                match checked.subject.checked_insert(&key, value) {
                    Ok(old) => assert_eq!(old, checked.model.insert(key, value)),
                    Err(returned) => {
                        assert_eq!(returned, value);
                        checked.get(&key);
                        return false;
                    }
                }
                true
            };
            let offered = (0..10_000).find(|&number| !offer(&mut checked, key(number), number));
            let offered = offered.expect("the limit is never reached");
            sizes.insert(checked.model.len());
            for number in 0..8 {
                offer(&mut checked, key(number), 0);
                checked.pop(End::Front, None);
                offer(&mut checked, key(offered + number), 1);
            }
            // Other writes are never refused.
            checked.insert(&key(offered));
            checked.verify();
        }
        assert!(sizes.len() > 4, "{setup:?} stopped only at {sizes:?}");
    }
}
