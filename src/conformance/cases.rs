//! Kinds of fault that ordered maps are known for, each with the small input that shows it.

use std::ops::Bound::{self, Excluded, Included, Unbounded};
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::MAX_KEY_LEN;

use super::keys::ordered;
use super::model::Checked;
use super::subject::{ALL, Make, Setup, Shape};

fn on_bytes(make: Make) -> impl Iterator<Item = Checked> {
    Setup::of(Shape::Bytes).into_iter().map(move |setup| Checked::new(make(setup)))
}

/// Every setup, holding the ordered keys of `numbers`.
fn holding(
    make: Make,
    numbers: &[u64],
) -> impl Iterator<Item = (Checked, impl Fn(u64) -> Vec<u8>)> {
    Setup::all().map(move |setup| {
        let mut checked = Checked::new(make(setup));
        numbers.iter().for_each(|&number| checked.insert(&ordered(setup.shape, number)));
        (checked, move |number| ordered(setup.shape, number))
    })
}

pub fn keys_may_be_prefixes_of_each_other(make: Make) {
    for mut checked in on_bytes(make) {
        for order in 0..24 {
            let mut keys = vec!["", "a", "ab", "abc"];
            for pick in [order % 4, order / 4 % 3, order / 12, 0] {
                checked.insert(keys.remove(pick).as_bytes());
            }
            checked.verify();
            checked.remove(b"ab");
            checked.drain();
        }
        (0..300).for_each(|len| checked.insert(&vec![0; len * 7 % 300]));
        checked.drain();
    }
}

pub fn zero_and_high_bytes_are_ordinary(make: Make) {
    for mut checked in on_bytes(make) {
        [&[7][..], &[7, 0], &[7, 0, 0], &[7, 1]].into_iter().for_each(|key| checked.insert(key));
        assert_eq!(checked.subject.len(), 4);
        checked.drain();
        [0x80, 3, 0xFF, 0x7F, 0xC0, 0, 0x81, 0x40, 0xFE, 1, 0x7E, 0xA0]
            .into_iter()
            .for_each(|byte| checked.insert(&[byte]));
        checked.drain();
    }
}

pub fn long_keys_may_differ_anywhere(make: Make) {
    let differing_at =
        |place: usize| (0..300).map(|index| 5 + u8::from(index == place)).collect::<Vec<_>>();
    for mut checked in on_bytes(make) {
        for place in 0..300 {
            for _ in 0..2 {
                checked.insert(&[5; 300]);
                checked.insert(&differing_at(place));
            }
            assert_eq!(checked.subject.len(), 2);
            checked.get(&differing_at((place + 150) % 300));
            checked.remove(&differing_at(place));
        }
        (0..300).step_by(2).for_each(|place| checked.insert(&differing_at(place)));
        (0..300).for_each(|place| checked.get(&differing_at(place)));
        checked.drain();
    }
}

pub fn the_longest_keys_fit_and_longer_ones_are_absent(make: Make) {
    let ending_in = |last: u8| [&[9; MAX_KEY_LEN - 1][..], &[last]].concat();
    let too_long = [ending_in(4), vec![0]].concat();
    for mut checked in on_bytes(make) {
        (0..12).for_each(|last| checked.insert(&ending_in(last * 5 % 12)));
        checked.get(&too_long);
        checked.remove(&too_long);
        checked.range((Included(&too_long), Unbounded), 0);
        checked.range((Unbounded, Excluded(&too_long)), u64::MAX);
        let refusal =
            catch_unwind(AssertUnwindSafe(|| checked.subject.insert(&too_long, 0))).unwrap_err();
        assert!(refusal.downcast_ref::<String>().unwrap().contains("MAX_KEY_LEN"));
        checked.drain();
    }
}

/// Every pair of bounds, of all nine kinds: absent, outside the keys' span, equal and inverted.
pub fn bounds_need_not_be_keys(make: Make) {
    fn kinds(key: &[u8]) -> [Bound<&[u8]>; 3] {
        [Included(key), Excluded(key), Unbounded]
    }
    for numbers in [&[][..], &[50, 60], &[50, 55, 60, 0x110, 0x120, 0x205, 0x206]] {
        for (mut checked, key) in holding(make, numbers) {
            let ends = [1, 50, 55, 60, 0x110, 0x1F0, 0x201, 0x206, 999].map(key);
            let bounds: Vec<_> = ends.iter().flat_map(|end| kinds(end)).collect();
            for (&low, &high) in
                bounds.iter().flat_map(|low| bounds.iter().map(move |high| (low, high)))
            {
                checked.range((low, high), 0);
                checked.range((low, high), u64::MAX);
            }
            checked.drain();
        }
    }
}

pub fn iterators_meet_in_the_middle(make: Make) {
    for (checked, key) in holding(make, &Vec::from_iter(1..=200)) {
        for last in [4, 9, 10, 17, 18, 26, 199] {
            for ends in [0b010, 0xAAAA_AAAA_AAAA_AAAA, 1, !1] {
                checked.range((Included(&key(2)), Included(&key(last))), ends);
            }
        }
    }
}

pub fn runs_of_keys_load_and_leave(make: Make) {
    let ascending = Vec::from_iter(0..1000);
    let descending = Vec::from_iter((0..1000).rev());
    let two_runs = Vec::from_iter((0..1000).map(|number| number / 2 + number % 2 * 5000));
    for numbers in [ascending, descending, two_runs] {
        for (mut checked, key) in holding(make, &numbers) {
            checked.verify();
            numbers.iter().for_each(|&number| checked.remove(&key(number)));
            checked.verify();
        }
    }
}

pub fn a_paused_scan_survives_growth_and_shrinking(make: Make) {
    for (checked, key) in holding(make, &[0, 1000, 2000]) {
        let (subject, mut seen) = (&checked.subject, Vec::new());
        subject.scan(ALL, &mut |found, _| {
            if seen.is_empty() {
                (1..600).for_each(|number| assert_eq!(subject.insert(&key(number), 0), None));
                (1..600).for_each(|number| assert_eq!(subject.remove(&key(number)), Some(0)));
            }
            seen.push(found);
            true
        });
        assert_eq!(seen, [0, 1000, 2000].map(key));
        checked.verify();
    }
}

pub fn a_scan_may_remove_what_it_visits(make: Make) {
    let numbers = Vec::from_iter(0..500);
    for backward in [false, true] {
        for (checked, _) in holding(make, &numbers) {
            let (subject, mut visited) = (&checked.subject, 0);
            let mut remove = |key: Vec<u8>, value| {
                assert_eq!((subject.remove(&key), subject.get(&key)), (Some(value), None));
                visited += 1;
                subject.len() == 500 - visited
            };
            if backward {
                assert!(subject.range(ALL).rev().all(|(key, value)| remove(key, value)));
            } else {
                subject.scan(ALL, &mut remove);
            }
            assert_eq!((visited, subject.len()), (500, 0));
            subject.check();
        }
    }
}

pub fn colliding_hashes_lose_nothing(make: Make) {
    for (setup, hash_mask) in Setup::all().zip([0, 3, 3, 0]) {
        let mut checked = Checked::new(make(Setup { hash_mask, ..setup }));
        (0..300).for_each(|number| checked.insert(&ordered(setup.shape, number * 7 % 300 * 2)));
        (0..600).for_each(|number| checked.get(&ordered(setup.shape, number)));
        checked.drain();
    }
}
