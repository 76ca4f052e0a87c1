//! Several threads at once. Each test does a fixed amount of work and asserts nothing about time.

use std::collections::BTreeMap;
use std::sync::Barrier;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

use fastrand::Rng;

use super::keys::ordered;
use super::subject::{ALL, Make, Setup};

/// Multiplies the work, for longer runs by hand.
pub fn scale() -> u64 {
    setting("STRESS_SCALE").unwrap_or(1)
}

/// The first seed of the tests that print theirs.
pub fn first_seed() -> u64 {
    setting("STRESS_SEED").unwrap_or(0)
}

/// The number in an environment variable.
pub fn setting(name: &str) -> Option<u64> {
    let text = std::env::var(name).ok()?;
    Some(text.parse().unwrap_or_else(|_| panic!("{name} must be a whole number, not {text:?}")))
}

/// Runs `work` on several threads that start together, and gives their results.
pub fn together<T: Send>(threads: u64, work: impl Fn(u64, &mut Rng) -> T + Sync) -> Vec<T> {
    let start = Barrier::new(threads as usize);
    let run = |thread| {
        start.wait();
        work(thread, &mut Rng::with_seed(thread))
    };
    std::thread::scope(|scope| {
        let handles: Vec<_> = (0..threads).map(|thread| scope.spawn(move || run(thread))).collect();
        handles.into_iter().map(|handle| handle.join().unwrap()).collect()
    })
}

/// The threads' keys interleave, so they share nodes, which fill and empty in waves.
pub fn threads_see_their_own_writes(make: Make) {
    const THREADS: u64 = 4;
    for setup in Setup::all() {
        let subject = make(setup);
        let models = together(THREADS, |thread, rng| {
            let mut model = BTreeMap::new();
            let own_keys = if setup.tiny { 40 } else { 300 };
            for step in 0..6000 * scale() {
                let key = ordered(setup.shape, rng.u64(..own_keys) * THREADS + thread);
                assert_eq!(subject.get(&key), model.get(&key).copied());
                if (step / (4 * own_keys)).is_multiple_of(2) == (rng.u8(..20) > 0) {
                    assert_eq!(subject.insert(&key, step), model.insert(key, step));
                } else {
                    assert_eq!(subject.remove(&key), model.remove(&key));
                }
            }
            model
        });
        let expected: BTreeMap<_, _> = models.into_iter().flatten().collect();
        assert!(subject.range(ALL).eq(expected));
        subject.check();
    }
}

/// Every eighth key stays put while writers add and remove those between.
pub fn scans_see_each_steady_key_once(make: Make) {
    for setup in Setup::all() {
        let (subject, keys) = (make(setup), if setup.tiny { 160 } else { 1200 });
        let key = |number| ordered(setup.shape, number);
        let steady = Vec::from_iter((0..keys).step_by(8));
        steady.iter().for_each(|&number| assert_eq!(subject.insert(&key(number), number), None));
        let writers_done = AtomicU64::new(0);
        let write = |parity: u64| {
            for _ in 0..4000 / keys * scale() {
                let own = (0..keys).filter(|number| number % 8 != 0 && number % 2 == parity);
                own.clone().for_each(|number| _ = subject.insert(&key(number), number));
                own.for_each(|number| _ = subject.remove(&key(number)));
            }
        };
        let read = |round: u64, rng: &mut Rng| {
            let mut seen = Vec::new();
            match round % 3 {
                0 => seen.extend(subject.range(ALL)),
                1 => {
                    seen.extend(subject.range(ALL).rev());
                    seen.reverse();
                }
                _ => subject.scan(ALL, &mut |key, number| {
                    seen.push((key, number));
                    true
                }),
            }
            assert!(seen.is_sorted_by(|earlier, later| earlier.0 < later.0));
            assert!(seen.iter().all(|(found, number)| *found == key(*number)));
            let numbers = seen.into_iter().map(|(_, number)| number);
            assert_eq!(Vec::from_iter(numbers.filter(|number| number % 8 == 0)), steady);
            let wanted: [_; 20] = std::array::from_fn(|_| *rng.choice(&steady).unwrap());
            assert_eq!(
                subject.get_many(wanted.map(key).each_ref().map(Vec::as_slice)),
                wanted.map(Some)
            );
        };
        together(4, |thread, rng| {
            if thread % 2 == 0 {
                let outcome =
                    std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| write(thread / 2)));
                writers_done.fetch_add(1, SeqCst);
                return outcome.unwrap();
            }
            for round in (0..).take_while(|&round| round < 3 || writers_done.load(SeqCst) < 2) {
                read(round, rng);
            }
        });
        assert_eq!(subject.len(), steady.len());
        subject.check();
    }
}

/// One thread overwrites a key with rising values, while another reshapes the nodes around it.
pub fn an_overwritten_key_never_goes_back(make: Make) {
    for setup in Setup::all() {
        let (subject, key) = (make(setup), ordered(setup.shape, 150));
        subject.insert(&key, 0);
        together(4, |thread, _| {
            let mut latest = 0;
            for step in 1..5000 * scale() {
                let neighbour = || ordered(setup.shape, step % 150 * 2 + 1);
                match thread {
                    0 => assert_eq!(subject.insert(&key, step), Some(step - 1)),
                    1 if (step / 150).is_multiple_of(2) => _ = subject.insert(&neighbour(), 0),
                    1 => _ = subject.remove(&neighbour()),
                    _ => {
                        let now = subject.get(&key).expect("the key is never absent");
                        assert!(now >= latest);
                        latest = now;
                    }
                }
            }
        });
        subject.check();
    }
}

pub fn each_removal_has_one_winner(make: Make) {
    for setup in Setup::all() {
        let subject = make(setup);
        let keys = Vec::from_iter((0..2500 * scale()).map(|number| ordered(setup.shape, number)));
        let wins = |won: &(dyn Fn(&[u8]) -> bool + Sync)| -> usize {
            together(8, |_, _| keys.iter().filter(|key| won(key)).count()).into_iter().sum()
        };
        assert_eq!(wins(&|key| subject.insert(key, 1).is_none()), keys.len());
        assert_eq!(wins(&|key| subject.remove(key).is_some()), keys.len());
        assert_eq!(subject.len(), 0);
        subject.check();
    }
}

pub fn len_does_not_drift(make: Make) {
    for setup in Setup::all() {
        let (subject, steps) = (make(setup), 2000 * scale());
        together(4, |_, rng| {
            for _ in 0..steps {
                let key = ordered(setup.shape, rng.u64(..2));
                _ = if rng.bool() { subject.insert(&key, 0) } else { subject.remove(&key) };
                assert!(subject.len() as u64 <= 4 * steps);
            }
        });
        assert_eq!(subject.len(), subject.range(ALL).count());
        subject.check();
    }
}
