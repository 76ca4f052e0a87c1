//! Pins against retiring and freeing.

use super::{Plain, Witness, aside, explore, race};
use crate::reclaim::{Guard, Reach, Retired};
use crate::sync::shim::{AtomicUsize, Ordering::*};

/// Two objects, of which the second replaces the first.
#[derive(Default)]
struct World {
    current: AtomicUsize,
    is_freed: [Plain<bool>; 2],
    retired: Retired<usize>,
}

fn pin() -> Guard {
    Guard::new(true)
}

/// Makes the thread's next pin in this epoch a light one.
fn turn_light() {
    (0..2).for_each(|_| drop(pin()));
}

/// Tries to move the clock on by one, as a collection in another index does.
fn tick() {
    let (elsewhere, guard) = (Retired::default(), pin());
    elsewhere.push((), &guard);
    elsewhere.collect(Reach::ThisThread, &guard);
}

impl World {
    fn find(&self, _: &Guard) -> usize {
        self.current.load(Acquire)
    }

    fn touch(&self, object: usize) {
        assert!(!self.is_freed[object].get(), "a freed object is in use");
    }

    fn read(&self) {
        let guard = pin();
        self.touch(self.find(&guard));
    }

    fn replace(&self) {
        let guard = pin();
        self.current.store(1, Release);
        self.retired.push(0, &guard);
    }

    /// Collects as often as a grace period takes, and says whether that freed anything.
    fn free(&self, reach: Reach) -> bool {
        let passed = (0..2).flat_map(|_| self.retired.collect(reach, &pin()));
        passed.inspect(|&object| self.is_freed[object].set(true)).count() > 0
    }
}

/// Races `read`, on a thread that has run `prepare`, with a writer that frees what it replaces.
fn against_a_writer(preemptions: usize, prepare: fn(), read: fn(&World)) {
    let (freed, held_up) = (Witness::new(), Witness::new());
    explore(preemptions, move || {
        let world = World::default();
        prepare();
        let write = || {
            world.replace();
            let has_freed = world.free(Reach::ThisThread);
            freed.note(has_freed);
            held_up.note(!has_freed);
        };
        race(&[&|| read(&world), &write]);
        world.free(Reach::AllThreads);
        assert!(world.is_freed[0].get(), "an idle thread holds up the clock");
    });
    assert!(freed.has_seen() && held_up.has_seen());
}

#[test]
fn a_first_pin_protects() {
    // The reader and the writer compete for a vacant seat, which was light.
    against_a_writer(1, || aside(&turn_light), World::read);
}

#[test]
fn a_fenced_pin_protects() {
    against_a_writer(3, tick, World::read);
}

#[test]
fn a_light_pin_protects() {
    against_a_writer(3, turn_light, World::read);
}

#[test]
fn a_seat_that_was_left_behind_protects_when_it_is_light_again() {
    let prepare = || {
        loom::stop_exploring();
        turn_light();
        aside(&|| (0..3).for_each(|_| tick()));
        turn_light();
        loom::explore();
    };
    against_a_writer(2, prepare, World::read);
}

#[test]
fn a_nested_pin_protects_what_the_outer_one_found() {
    for prepare in [tick, turn_light] {
        against_a_writer(2, prepare, |world| {
            let outer = pin();
            let object = world.find(&outer);
            let _inner = outer.nest();
            drop(outer);
            world.touch(object);
        });
    }
}

/// The reader may then be an epoch ahead of the writer, and still not see the replacement.
#[test]
fn a_reader_may_move_the_clock_itself() {
    against_a_writer(2, tick, |world| {
        tick();
        world.read();
    });
}

/// As a write does. No later pin's fence then stands between the unlinking and its stamp.
#[test]
fn a_writer_may_collect_under_the_pin_that_it_retired_under() {
    let freed = Witness::new();
    explore(1, move || {
        let world = World::default();
        let write = || {
            let guard = pin();
            world.current.store(1, Release);
            world.retired.push(0, &guard);
            assert!(world.retired.collect(Reach::ThisThread, &guard).is_empty());
            drop(guard);
            freed.note(world.free(Reach::ThisThread));
        };
        let read = || {
            tick();
            world.read();
        };
        race(&[&write, &read]);
    });
    assert!(freed.has_seen());
}

/// One reader exits, and the next reader or the writer may take its seat over.
#[test]
fn a_seat_protects_as_it_changes_hands() {
    against_a_writer(
        1,
        || (),
        |world| {
            aside(&|| world.read());
            world.read();
        },
    );
}

#[test]
fn another_thread_may_free_what_one_has_retired() {
    explore(1, || {
        let world = World::default();
        turn_light();
        race(&[&|| world.read(), &|| world.replace(), &|| _ = world.free(Reach::AllThreads)]);
    });
}
