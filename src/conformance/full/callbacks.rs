//! The caller's code, which may write to the index or panic whenever it runs.

use std::cell::Cell;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::subject::{ENDS, End, Full, Load, Query, holding, numbered};
use crate::conformance::hook::{callback, hooked, panics_at};
use crate::conformance::keys::ordered;
use crate::conformance::subject::{ALL, Setup, Shape};

/// Runs `work`, and `interference` once, at its first callback.
fn disturbed<T>(interference: impl Fn() + 'static, work: impl FnOnce() -> T) -> T {
    let is_first = Cell::new(true);
    hooked(move || _ = is_first.replace(false).then(&interference), work)
}

/// What another thread could do between an operation's read and its commit, done without luck.
pub fn a_write_from_a_closure_forces_a_retry(load: Load) {
    for setup in Setup::all() {
        let subject: Rc<dyn Full> = holding(load, setup, 10..20).into();
        let key = |number| ordered(setup.shape, number);
        let writing = |number, value: Option<u64>| {
            let (subject, key) = (subject.clone(), key(number));
            move || _ = value.map_or_else(|| subject.remove(&key), |new| subject.insert(&key, new))
        };
        let update = |number| subject.update(&key(number), &mut |old| old + 1);
        assert_eq!(disturbed(writing(11, Some(50)), || update(11)), Some(51));
        assert_eq!(disturbed(writing(11, None), || update(11)), None);
        let upsert = || subject.upsert(&key(11), &mut |old| old.map_or(0, |old| old + 1));
        assert_eq!(disturbed(writing(11, Some(60)), upsert), 61);
        assert_eq!(disturbed(writing(11, None), upsert), 0);
        let get_or_insert = || subject.get_or_insert_with(&key(30), &mut || 1);
        assert_eq!(disturbed(writing(30, Some(30)), get_or_insert), 30);
        let remove_if = |number| subject.remove_if(&key(number), &mut |value| value < 50);
        assert_eq!(disturbed(writing(12, Some(70)), || remove_if(12)), None);
        assert_eq!(disturbed(writing(13, Some(7)), || remove_if(13)), Some(7));

        // The new end has the old one's value, so only its key tells them apart.
        for (end, old, new) in [(End::Front, 10, 5), (End::Back, 30, 35)] {
            let pop_old = || subject.pop_if(end, &mut |found, _| found == key(old));
            assert_eq!(disturbed(writing(new, Some(old)), pop_old), None);
            let pop_small = || subject.pop_if(end, &mut |_, value| value < 50);
            assert_eq!(disturbed(writing(new, Some(80)), pop_small), None);
            let pop_any = || subject.pop_if(end, &mut |_, _| true);
            assert_eq!(disturbed(writing(new, None), pop_any), Some((key(old), old)));
        }
        disturbed(writing(11, Some(90)), || subject.retain(&mut |_, value| value >= 50));
        assert_eq!(subject.snapshot(ALL), [(key(11), 90), (key(12), 70)]);

        // Only boxed values have a `PartialEq` that calls back.
        if setup.shape == Shape::Bytes {
            let exchange = |old| subject.compare_exchange(&key(11), old, 1);
            assert_eq!(disturbed(writing(11, Some(91)), || exchange(90)), Err((Some(91), 1)));
            assert_eq!(disturbed(writing(11, Some(91)), || exchange(91)), Ok(91));
        }

        // A change to a neighbour is no reason to run a closure again.
        let mut runs = 0;
        disturbed(writing(13, Some(0)), || {
            subject.update(&key(12), &mut |old| {
                runs += 1;
                old
            })
        });
        assert_eq!(runs, 1);
        subject.check();
    }
}

const HELD: u64 = 12;

/// Uses every operation that calls back, on a subject that holds `0..HELD`.
fn exercise(subject: &dyn Full, shape: Shape) {
    let key = |number| ordered(shape, number);
    subject.update(&key(1), &mut |old| old + 1);
    subject.upsert(&key(20), &mut |_| 20);
    _ = subject.insert_if_absent(&key(2), 0);
    subject.get_or_insert_with(&key(21), &mut || 21);
    // It loses the race, and so drops its own value.
    subject.get_or_insert_with(&key(22), &mut || subject.insert(&key(22), 22).unwrap_or(0));
    // So does this one, once.
    subject.upsert(&key(23), &mut |old| old.or_else(|| subject.insert(&key(23), 23)).unwrap_or(0));
    _ = [3, 3].map(|old| subject.compare_exchange(&key(3), old, 33));
    subject.remove_if(&key(4), &mut |_| true);
    _ = ENDS.map(|end| subject.pop_if(end, &mut |_, _| true));
    subject.snapshot(ALL);
    subject.scan_rev(ALL, &mut |_, value| value > 9);
    let mut entries = subject.entries(ALL);
    entries.step(End::Front);
    entries.seek(End::Front, &key(6));
    drop(entries);
    subject.values().next_back();
    subject.retain(&mut |_, value| value % 2 == 0);
    // Enough replaced values for the index to drop some in the course of each kind of write.
    (0..70).for_each(|value| _ = subject.upsert(&key(5), &mut |_| value));
    subject.clear();
    subject.flush();
}

/// Dropping each subject asserts that no value was leaked or dropped twice.
pub fn a_panic_in_any_callback_loses_nothing(load: Load) {
    for setup in Setup::all() {
        for nth in 0.. {
            let subject = holding(load, setup, 0..HELD);
            if !panics_at(nth, || exercise(&*subject, setup.shape)) {
                assert!(nth > 70);
                break;
            }
            subject.check();
            let write_all = || {
                let entries = numbered(setup.shape, 0..24);
                entries.iter().for_each(|(key, value)| _ = subject.insert(key, *value));
                assert_eq!(subject.snapshot(ALL), entries);
            };
            std::thread::scope(|scope| scope.spawn(write_all).join().unwrap());
        }
    }
}

/// The panic comes from the input, or from dropping the refused entry or the index.
pub fn a_panic_while_loading_loses_nothing(load: Load) {
    for setup in Setup::of(Shape::Bytes) {
        for nth in 0.. {
            let live = Arc::default();
            let input = numbered(setup.shape, (0..70).chain([0]));
            let mut input = input.into_iter().inspect(|_| callback());
            let has_panicked = panics_at(nth, || drop(load(setup, &live, &mut input)));
            assert_eq!(live.load(Relaxed), 0, "after a panic at callback {nth}");
            if !has_panicked {
                assert!(nth > 140);
                break;
            }
        }
    }
}

/// Each callback locks every node, so the test would hang if one ran under a lock.
pub fn any_callback_may_use_the_index(load: Load) {
    for setup in Setup::all() {
        let subject: Rc<dyn Full> = holding(load, setup, 0..HELD).into();
        let calls = Rc::new(Cell::new(0));
        let hook = {
            let (subject, calls) = (subject.clone(), calls.clone());
            move || {
                let own = ordered(setup.shape, 14 + calls.replace(calls.get() + 1) % 5);
                assert_eq!(subject.insert(&own, 1), None);
                assert_eq!(subject.get(&own), Some(1));
                assert_eq!(subject.find(Query::Floor(&own)), Some((own.clone(), 1)));
                assert_eq!(subject.snapshot(ALL).len(), subject.len());
                subject.check();
                assert_eq!(subject.remove(&own), Some(1));
            }
        };
        hooked(hook, || exercise(&*subject, setup.shape));
        assert!(calls.get() > 70);
        assert_eq!(subject.len(), 0);
    }
}
