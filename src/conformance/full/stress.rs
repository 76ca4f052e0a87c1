//! The second tier on several threads. Each test would fail if its operations were not atomic.

use std::ops::Bound::{Excluded, Included};
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::thread;
use std::time::Duration;

use fastrand::Rng;

use super::subject::{ENDS, End, Load, Query, holding, numbered};
use crate::conformance::keys::ordered;
use crate::conformance::stress::{scale, together};
use crate::conformance::subject::{ALL, Setup};

/// Now and then lets other threads in between an operation's read and its commit.
fn dawdle<T>(result: T, rng: &mut Rng) -> T {
    if rng.u8(..) < 4 {
        thread::yield_now();
    }
    result
}

/// Repeats `background` on each of `threads` threads for as long as `work` runs on another.
fn during(threads: u64, background: impl Fn(u64, &mut Rng) + Sync, work: impl Fn() + Sync) {
    struct Finish<'a>(&'a AtomicBool);
    impl Drop for Finish<'_> {
        fn drop(&mut self) {
            self.0.store(true, SeqCst);
        }
    }
    let is_done = AtomicBool::new(false);
    together(threads + 1, |thread, rng| {
        let _finish = Finish(&is_done);
        if thread == threads {
            return work();
        }
        while !is_done.load(SeqCst) {
            background(thread, rng);
        }
    });
}

/// On waking, the thread interrupts another at a random point, as a race within one call needs.
fn nap() {
    thread::sleep(Duration::from_micros(20));
}

/// Far more threads than cores, on eight hot keys.
pub fn sixteen_writers_lose_no_increment(load: Load) {
    for setup in Setup::all() {
        let (subject, steps) = (holding(load, setup, 0..8), 600 * scale());
        together(16, |thread, rng| {
            for step in 0..steps {
                let key = &ordered(setup.shape, step % 8);
                match thread % 3 {
                    0 => _ = subject.update(key, &mut |old| dawdle(old + 1, rng)).unwrap(),
                    1 => _ = subject.upsert(key, &mut |old| dawdle(old.unwrap() + 1, rng)),
                    _ => {
                        let mut old = 0;
                        while let Err((now, new)) = subject.compare_exchange(key, old, old + 1) {
                            assert_eq!(new, old + 1);
                            old = dawdle(now.unwrap(), rng);
                        }
                    }
                }
            }
        });
        assert!(subject.values().eq((0..8).map(|start| start + 2 * steps)));
        subject.check();
    }
}

pub fn each_insertion_has_one_winner(load: Load) {
    for setup in Setup::all() {
        let subject = holding(load, setup, []);
        let keys = numbered(setup.shape, 0..1000 * scale());
        let seen = together(6, |thread, rng| {
            let winner = |key: &[u8]| match thread % 3 {
                0 => subject.insert_if_absent(key, thread).unwrap_or_else(|(current, _)| current),
                1 => subject.get_or_insert_with(key, &mut || dawdle(thread, rng)),
                _ => subject.upsert(key, &mut |old| dawdle(old.unwrap_or(thread), rng)),
            };
            Vec::from_iter(keys.iter().map(|(key, _)| &key[..]).map(winner))
        });
        let winners = Vec::from_iter(subject.values());
        assert!(seen.iter().all(|seen| *seen == winners));
        subject.check();
    }
}

pub fn each_entry_is_taken_once(load: Load) {
    for setup in Setup::all() {
        let size = if setup.tiny { 2000 } else { 10_000 } * scale();
        for ends in [[End::Front; 2], [End::Back; 2], ENDS] {
            let subject = holding(load, setup, 0..size);
            let taken = together(8, |thread, _| {
                let end = ends[thread as usize % 2];
                let pop = || match thread {
                    ..6 => subject.pop(end),
                    _ => subject.pop_if(end, &mut |_, _| true),
                };
                let taken = Vec::from_iter(std::iter::from_fn(pop).map(|(_, number)| number));
                assert!(taken.is_sorted_by(|a, b| (a < b) == (end == End::Front)));
                assert_eq!(subject.find(Query::End(end)), None);
                taken
            });
            let mut taken = taken.concat();
            taken.sort_unstable();
            assert!(taken.into_iter().eq(0..size));
            subject.check();
        }

        let subject = holding(load, setup, 0..size);
        let key = |number| ordered(setup.shape, number);
        let counts = together(4, |thread, _| {
            let start = key(thread % 2 * size / 2);
            subject.remove_range((Excluded(&start), Excluded(&key(size - 1))))
        });
        assert_eq!(counts.iter().sum::<usize>() as u64, size - 2);
        assert_eq!(subject.snapshot(ALL), numbered(setup.shape, [0, size - 1]));
        subject.check();
    }
}

/// Some threads add to a few counters, and others carry off those that are even.
pub fn conditional_removals_take_what_they_saw(load: Load) {
    for setup in Setup::all() {
        let (subject, steps) = (holding(load, setup, []), 2000 * scale());
        let carried = together(6, |thread, rng| {
            let step = |_| {
                let key = &ordered(setup.shape, rng.u64(..6));
                if thread < 3 {
                    subject.upsert(key, &mut |old| dawdle(old.unwrap_or(0) + 1, rng));
                    return None;
                }
                let mut is_even = |count: u64| dawdle(count.is_multiple_of(2), rng);
                let taken = match ENDS.get(thread as usize - 3) {
                    Some(&end) => subject.pop_if(end, &mut |_, n| is_even(n)).map(|(_, n)| n),
                    None => subject.remove_if(key, &mut is_even),
                };
                taken.inspect(|count| assert!(count.is_multiple_of(2)))
            };
            (0..steps).filter_map(step).sum::<u64>()
        });
        assert_eq!(carried.into_iter().chain(subject.values()).sum::<u64>(), 3 * steps);
        subject.check();
    }
}

pub fn retain_spares_a_replaced_value(load: Load) {
    const KEPT: u64 = 1000;
    for setup in Setup::all() {
        let (subject, keys) = (holding(load, setup, []), numbered(setup.shape, 0..10));
        let prune = |_, rng: &mut Rng| subject.retain(&mut |_, value| dawdle(value == KEPT, rng));
        during(2, prune, || {
            for _ in 0..300 * scale() {
                keys.iter().for_each(|(key, doomed)| _ = subject.insert(key, *doomed));
                keys.iter().for_each(|(key, _)| _ = subject.insert(key, KEPT));
                assert!(keys.iter().all(|(key, _)| subject.get(key) == Some(KEPT)));
            }
        });
        subject.check();
    }
}

/// Keys come in the order in which they are due, to a queue that is mostly empty. Once a key has been
/// popped, every earlier one must be gone.
pub fn pops_never_overtake(load: Load) {
    for (setup, end) in Setup::all().flat_map(|setup| ENDS.map(|end| (setup, end))) {
        let (subject, size) = (holding(load, setup, []), 1000 * scale());
        let key = |turn| ordered(setup.shape, if end == End::Front { turn } else { size - turn });
        let pop = |thread, _: &mut Rng| {
            let popped =
                if thread == 0 { subject.pop_if(end, &mut |_, _| true) } else { subject.pop(end) };
            if let Some((_, turn @ 1..)) = popped {
                assert_eq!(subject.get(&key(turn - 1)), None);
            }
        };
        during(3, pop, || {
            for turn in 0..size {
                subject.insert(&key(turn), turn);
                (turn % 50 == 0).then(nap);
            }
        });
        subject.check();
    }
}

/// A token moves between two keys, arriving at one before it leaves the other.
pub fn a_moving_token_is_always_found(load: Load) {
    // Whatever a node holds, one ends between these two. In the smaller maps they are at an end.
    const PLACES: [u64; 2] = [127, 128];
    for setup in Setup::all() {
        let places = PLACES.map(|number| ordered(setup.shape, number));
        let [low, high] = [&places[0][..], &places[1][..]];
        for (present, queries) in [
            (0..256, [Query::Ceiling(low), Query::Floor(high)]),
            (127..256, [Query::End(End::Front); 2]),
            (0..129, [Query::End(End::Back); 2]),
        ] {
            let subject = holding(load, setup, present);
            let look = |_, rng: &mut Rng| {
                for query in queries {
                    let found = subject.find(query).unwrap().1;
                    assert!(PLACES.contains(&found), "{query:?} gave {found} in {setup:?}");
                }
                if rng.u8(..4) == 0 {
                    assert!(!subject.snapshot((Included(low), Included(high))).is_empty());
                }
            };
            during(3, look, || {
                for step in 0..600 * scale() as usize {
                    subject.insert(&places[step % 2], PLACES[step % 2]);
                    subject.remove(&places[1 - step % 2]);
                    (step % 15 == 0).then(nap);
                }
            });
            subject.check();
        }
    }
}

/// One thread raises the first key's value and then the last's, while another reshapes the nodes
/// between. Neither stops until the snapshots are done, so those must end by themselves.
pub fn snapshots_are_of_one_instant(load: Load) {
    for setup in Setup::all() {
        let size = if setup.tiny { 200 } else { 1500 };
        let subject = holding(load, setup, (0..=size).map(|number| 2 * number));
        let ends = [0, 2 * size].map(|number| ordered(setup.shape, number));
        ends.iter().for_each(|key| _ = subject.insert(key, 0));
        let write = |thread, rng: &mut Rng| {
            let between = ordered(setup.shape, 2 * rng.u64(..size) + 1);
            match thread {
                0 => ends.iter().for_each(|key| _ = subject.update(key, &mut |old| old + 1)),
                _ if rng.bool() => _ = subject.insert(&between, 1),
                _ => _ = subject.remove(&between),
            }
        };
        during(2, write, || {
            for _ in 0..60 * scale() {
                let entries = subject.snapshot(ALL);
                assert!(entries.is_sorted_by(|earlier, later| earlier.0 < later.0));
                let [(_, first), between @ .., (_, last)] = &entries[..] else { panic!() };
                assert!(*first == *last || *first == last + 1, "{first} with {last}");
                let steady = between.iter().map(|&(_, number)| number).filter(|&n| n != 1);
                assert!(steady.eq((1..size).map(|number| 2 * number)));
            }
        });
        subject.check();
    }
}

/// Every eighth key stays put, while writers fill the gaps and remove them again as ranges.
pub fn steady_keys_are_found_amid_churn(load: Load) {
    for setup in Setup::all() {
        let size = if setup.tiny { 160 } else { 800 };
        let key = |number| ordered(setup.shape, number);
        let steady = Vec::from_iter((0..=size).step_by(8));
        let subject = holding(load, setup, steady.clone());
        let churn = |_, rng: &mut Rng| {
            let start = rng.u64(..size / 8) * 8;
            if rng.bool() {
                subject.remove_range((Excluded(&key(start)), Excluded(&key(start + 8))));
            } else {
                (start + 1..start + 8).for_each(|number| _ = subject.insert(&key(number), number));
            }
        };
        let is_whole = |numbers: Vec<u64>| {
            numbers.is_sorted_by(|a, b| a < b) && numbers.iter().filter(|&n| n % 8 == 0).eq(&steady)
        };
        during(2, churn, || {
            for _ in 0..20 * scale() {
                let mut seen = Vec::new();
                subject.scan_rev(ALL, &mut |_, number| {
                    seen.insert(0, number);
                    true
                });
                assert!(is_whole(seen) && is_whole(subject.values().collect()));
                let wanted = Vec::from_iter(steady.iter().copied().map(key));
                assert!(subject.get_batch(&wanted).iter().flatten().eq(&steady));
                let mut keys = subject.keys();
                for (own, &number) in wanted.iter().zip(&steady) {
                    keys.seek(End::Front, own);
                    assert_eq!(keys.step(End::Front), Some((own.clone(), None)));
                    assert_eq!(subject.find(Query::LongestPrefix(own)).unwrap().1, number);
                    let floor = subject.find(Query::Floor(&key(number + 5))).unwrap().1;
                    assert!((number..=number + 5).contains(&floor));
                }
            }
        });
        subject.check();
    }
}
