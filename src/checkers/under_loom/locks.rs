//! The latch in each of its modes, and the locks that are built on it.

use super::{Job, Plain, Witness, explore, race};
use crate::replica::{Patience, Turn};
use crate::sync::shim::{AtomicU64, Ordering::Relaxed};
use crate::sync::{Gate, Latch, Reads};

fn increment(count: &Plain<u8>) {
    count.set(count.get() + 1);
}

#[test]
fn writers_exclude_each_other() {
    explore(3, || {
        let (latch, count) = (Latch::default(), Plain::new(0));
        let changing = || {
            let _held = latch.lock().unwrap();
            increment(&count);
        };
        let leaving_the_version = || {
            let held = latch.lock().unwrap();
            increment(&count);
            held.unlock_unchanged();
        };
        race(&[&changing, &leaving_the_version]);
        assert_eq!(count.get(), 2);
    });
}

#[test]
fn an_upgrade_fails_after_another_write() {
    explore(3, || {
        let (latch, count, winners) = (Latch::default(), AtomicU64::new(0), Plain::new(0));
        let try_increment = || {
            let version = latch.wait_until_free().unwrap();
            let seen = count.load(Relaxed);
            if let Some(_held) = latch.try_upgrade(version) {
                count.store(seen + 1, Relaxed);
                increment(&winners);
            }
        };
        race(&[&try_increment, &try_increment]);
        assert!(winners.get() > 0 && count.load(Relaxed) == winners.get().into());
    });
}

#[test]
fn shared_readers_and_a_writer_exclude_each_other() {
    for (preemptions, threads) in [(3, 2), (1, 3)] {
        explore(preemptions, move || {
            let (latch, count) = (Latch::default(), Plain::new(0));
            let read = || assert!(latch.read(Reads::Shared, || count.get()).unwrap() <= 1);
            let write = || {
                let _held = latch.lock().unwrap();
                increment(&count);
            };
            race(&[&read as Job<'_>, &write, &read][..threads]);
            assert!(latch.peek().is_free());
        });
    }
}

#[test]
fn an_optimistic_reader_sees_no_half_of_a_write() {
    let locked_at_last = Witness::new();
    explore(3, || {
        let (latch, pair) = (Latch::default(), [0, 0].map(AtomicU64::new));
        let write = || {
            let _held = latch.lock().unwrap();
            pair.iter().for_each(|half| half.store(1, Relaxed));
        };
        let read = || {
            let mut tries = 0;
            let seen = latch.read(Reads::Optimistic, || {
                tries += 1;
                pair.each_ref().map(|half| half.load(Relaxed))
            });
            assert!(matches!(seen, Some([0, 0] | [1, 1])), "{seen:?} is torn");
            locked_at_last.note(tries > crate::sync::OPTIMISTIC_TRIES);
        };
        race(&[&write, &read]);
    });
    assert!(locked_at_last.has_seen());
}

#[test]
fn a_non_blocking_reader_straddles_no_step() {
    let passed_the_writer = Witness::new();
    explore(3, || {
        let (latch, pair) = (Latch::default(), [0, 0].map(AtomicU64::new));
        let write = || {
            let mut held = latch.lock().unwrap();
            pair[0].store(1, Relaxed);
            held.step();
            pair[1].store(1, Relaxed);
        };
        let read = || {
            let seen =
                latch.read(Reads::NonBlocking, || pair.each_ref().map(|half| half.load(Relaxed)));
            assert_ne!(seen.unwrap(), [0, 1]);
            passed_the_writer.note(seen == Some([1, 0]));
        };
        race(&[&write, &read]);
    });
    assert!(passed_the_writer.has_seen());
}

#[test]
fn whoever_finds_a_latch_dead_sees_what_came_before() {
    let finds_it_dead: [fn(&Latch) -> bool; 4] = [
        |latch| latch.lock().is_none(),
        |latch| latch.share().is_none(),
        |latch| latch.read(Reads::Optimistic, || ()).is_none(),
        |latch| latch.read(Reads::NonBlocking, || ()).is_none(),
    ];
    for finds_it_dead in finds_it_dead {
        explore(3, move || {
            let (latch, has_heir) = (Latch::default(), Plain::new(false));
            let kill = || {
                let mut held = latch.lock().unwrap();
                has_heir.set(true);
                held.kill();
            };
            race(&[&kill, &|| assert!(!finds_it_dead(&latch) || has_heir.get())]);
            assert!(finds_it_dead(&latch));
        });
    }
}

#[test]
fn a_turn_has_one_holder() {
    for patience in [Patience::None, Patience::UntilStalled, Patience::Endless] {
        let gave_up = Witness::new();
        explore(3, move || {
            let (turn, count) = (Turn::default(), Plain::new(0));
            let work = |patience| turn.take(patience).map(|_turn| increment(&count)).is_some();
            let has_worked = Plain::new(false);
            race(&[&|| assert!(work(Patience::Endless)), &|| has_worked.set(work(patience))]);
            assert_eq!(count.get(), 1 + u8::from(has_worked.get()));
            gave_up.note(!has_worked.get());
        });
        assert_eq!(gave_up.has_seen(), patience != Patience::Endless);
    }
}

/// The writer's shard is made, and enrolled, during the race.
#[test]
fn a_closed_gate_keeps_writers_out_and_counts_exactly() {
    explore(3, || {
        let (gate, nodes) = (Gate::default(), Plain::new(0));
        let write = || {
            for _ in 0..2 {
                gate.pass(|| {
                    increment(&nodes);
                    gate.count(1, 2);
                });
            }
        };
        let close = || {
            let _closed = gate.close();
            assert_eq!(gate.nodes(), nodes.get().into());
        };
        race(&[&close, &write]);
    });
}
