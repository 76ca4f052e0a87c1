//! Small inputs at which the second tier is most likely to go wrong.

use std::ops::Bound::{Excluded, Included, Unbounded};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use crate::{FromSortedErrorKind, MAX_KEY_LEN};

use super::subject::{ENDS, Load, Query, Refusal, numbered};
use crate::conformance::keys::ordered;
use crate::conformance::model::Checked;
use crate::conformance::subject::{ALL, Setup, Shape};

pub fn an_empty_map_has_no_ends(load: Load) {
    for (setup, size) in Setup::all().flat_map(|setup| [(setup, 0), (setup, 300)]) {
        let mut checked = Checked::loaded(load, setup, numbered(setup.shape, 0..size));
        let [low, high] = [3, 9].map(|number| ordered(setup.shape, number));
        checked.read((Included(&high), Excluded(&low)));
        checked.remove_range((Included(&high), Excluded(&low)));
        checked.remove_range(ALL);
        checked.find(&low);
        checked.read(ALL);
        checked.read((Included(&low), Included(&high)));
        for end in ENDS {
            checked.pop(end, None);
            checked.pop(end, Some(true));
            assert_eq!(checked.subject.keys().step(end), None);
        }
        assert_eq!(checked.subject.values().next(), None);
        checked.subject.retain(&mut |_, _| panic!("there is no entry"));
        checked.subject.clear();
        checked.verify();
    }
}

/// Every key and every gap, as the nodes thin out.
pub fn neighbours_are_found_across_nodes(load: Load) {
    for setup in Setup::all() {
        let key = |number| ordered(setup.shape, number);
        let mut checked = Checked::loaded(load, setup, numbered(setup.shape, (2..600).step_by(2)));
        for stride in [2, 6, 90, 1000] {
            (0..600).filter(|number| number % stride != 0).for_each(|n| checked.remove(&key(n)));
            (0..602).for_each(|number| checked.find(&key(number)));
        }
        checked.verify();
    }
}

pub fn pops_drain_in_order(load: Load) {
    for (setup, ends) in Setup::all().flat_map(|setup| [0, !0, 0x0F0F].map(|ends| (setup, ends))) {
        let mut checked = Checked::loaded(load, setup, []);
        (0..400).for_each(|number| checked.insert(&ordered(setup.shape, number * 7 % 400)));
        for step in 0..402 {
            let end = ENDS[usize::from(u16::rotate_right(ends, step) & 1)];
            checked.pop(end, (step % 3 == 0).then_some(true));
        }
        checked.verify();
    }
}

/// All nine kinds of range, with bounds that are keys, gaps, outside the keys' span, and inverted.
pub fn ranges_are_removed_between_any_bounds(load: Load) {
    for setup in Setup::all() {
        let ends = [1, 10, 137, 138, 999].map(|number| ordered(setup.shape, number));
        let kinds = ends.iter().flat_map(|end| [Included(&end[..]), Excluded(&end[..])]);
        let bounds = Vec::from_iter(kinds.chain([Unbounded]));
        let entries = numbered(setup.shape, (10..290).step_by(2));
        for range in bounds.iter().flat_map(|&low| bounds.iter().map(move |&high| (low, high))) {
            let mut checked = Checked::loaded(load, setup, entries.clone());
            checked.read(range);
            checked.remove_range(range);
            assert_eq!(checked.subject.snapshot(ALL), checked.within(ALL));
            checked.subject.check();
        }
    }
}

pub fn the_longest_prefix_is_found(load: Load) {
    for setup in Setup::of(Shape::Bytes) {
        let mut checked = Checked::loaded(load, setup, []);
        let target = [7; 200];
        // Each of these lies just below a prefix of the target, and so costs one more step.
        (0..200).for_each(|len| checked.insert(&[&target[..len], &[0]].concat()));
        for len in [0, 1, 8, 9, 150, 200] {
            checked.find(&target);
            checked.insert(&target[..len]);
            for len in [0, 1, 7, 8, 9, 10, 149, 151, 200] {
                checked.find(&target[..len]);
            }
        }
    }
}

pub fn overlong_keys_are_absent_or_refused(load: Load) {
    let (longest, too_long) = (vec![9; MAX_KEY_LEN], vec![9; MAX_KEY_LEN + 1]);
    for setup in Setup::of(Shape::Bytes) {
        let mut checked = Checked::loaded(load, setup, [(longest.clone(), 1), (vec![10], 2)]);
        let subject = &checked.subject;
        assert_eq!(subject.update(&too_long, &mut |_| 0), None);
        assert_eq!(subject.remove_if(&too_long, &mut |_| true), None);
        assert_eq!(subject.compare_exchange(&too_long, 1, 3), Err((None, 3)));
        assert_eq!(subject.get_batch(&[too_long.clone(), longest.clone()]), [None, Some(1)]);
        let insertions: [&dyn Fn(); 3] = [
            &|| _ = subject.upsert(&too_long, &mut |_| 0),
            &|| _ = subject.insert_if_absent(&too_long, 0),
            &|| _ = subject.get_or_insert_with(&too_long, &mut || 0),
        ];
        for insertion in insertions {
            let refusal = catch_unwind(AssertUnwindSafe(insertion)).unwrap_err();
            assert!(refusal.downcast_ref::<String>().unwrap().contains("MAX_KEY_LEN"));
        }
        assert_eq!(subject.find(Query::LongestPrefix(&too_long)), Some((longest.clone(), 1)));
        checked.find(&too_long);
        checked.read((Unbounded, Included(&too_long)));
        checked.remove_range((Included(&too_long), Unbounded));
        checked.drain();
    }
}

/// Lengths around each node size, with and without the least key, and then insertions everywhere.
pub fn sorted_input_of_any_length_loads(load: Load) {
    for setup in Setup::all() {
        let least = if setup.shape == Shape::Words { vec![0; 8] } else { Vec::new() };
        for len in [0, 1, 3, 4, 5, 63, 64, 65, 127, 128, 129, 1500] {
            let entries = numbered(setup.shape, (1..=len).map(|number| 2 * number));
            let first = (len % 2 == 1).then(|| (least.clone(), 0));
            let mut checked = Checked::loaded(load, setup, entries.into_iter().chain(first));
            checked.verify();
            (0..=len).for_each(|number| checked.insert(&ordered(setup.shape, 2 * number + 1)));
            checked.drain();
        }
    }
}

pub fn bad_sorted_input_is_handed_back(load: Load) {
    for (setup, position) in Setup::all().flat_map(|setup| [1, 4, 64, 70].map(|at| (setup, at))) {
        let good = numbered(setup.shape, 1..100);
        let faults = [
            (FromSortedErrorKind::Unsorted, ordered(setup.shape, position as u64 - 1)),
            (FromSortedErrorKind::Duplicate, good[position - 1].0.clone()),
            (FromSortedErrorKind::KeyTooLong, vec![0xFF; MAX_KEY_LEN + 1]),
        ];
        for (kind, key) in faults.into_iter().take(2 + usize::from(setup.shape == Shape::Bytes)) {
            let mut input = good.clone();
            input.insert(position, (key.clone(), 777));
            let mut input = input.into_iter();
            let (subject, refusal) = load(setup, &Arc::default(), &mut input);
            assert_eq!(refusal, Some(Refusal { position, kind, entry: (key, 777) }));
            assert_eq!(subject.snapshot(ALL), good[..position]);
            assert_eq!(input.as_slice(), &good[position..]);
            subject.check();
        }
    }
}
