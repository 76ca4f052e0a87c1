//! One thread, against `BTreeMap`.

use std::collections::BTreeMap;
use std::ops::{Bound, RangeBounds};

use fastrand::Rng;
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed, TestRunner};

use super::keys::{FAMILIES, awkward};
use super::subject::{ALL, Bounds, Make, Setup, Subject};

/// A subject and its model, compared at every step.
pub struct Checked<S: ?Sized = dyn Subject> {
    pub subject: Box<S>,
    pub model: BTreeMap<Vec<u8>, u64>,
    writes: u64,
}

impl<S: Subject + ?Sized> Checked<S> {
    pub fn new(subject: Box<S>) -> Self {
        Self::with_model(subject, BTreeMap::new())
    }

    pub fn with_model(subject: Box<S>, model: BTreeMap<Vec<u8>, u64>) -> Self {
        Self { subject, model, writes: 0 }
    }

    /// The model's entries in `bounds`, which may be inverted.
    pub fn within(&self, bounds: Bounds) -> Vec<(Vec<u8>, u64)> {
        let inside =
            self.model.iter().filter(|(key, _)| RangeBounds::<[u8]>::contains(&bounds, &key[..]));
        inside.map(|(key, value)| (key.clone(), *value)).collect()
    }

    pub fn insert(&mut self, key: &[u8]) {
        // No value word is special: these include zero and all ones.
        let value =
            if self.writes.is_multiple_of(2) { self.writes } else { self.writes.wrapping_neg() };
        self.writes += 1;
        assert_eq!(
            self.subject.insert(key, value),
            self.model.insert(key.to_vec(), value),
            "insert {key:?}"
        );
    }

    pub fn remove(&mut self, key: &[u8]) {
        assert_eq!(self.subject.remove(key), self.model.remove(key), "remove {key:?}");
    }

    pub fn get(&self, key: &[u8]) {
        assert_eq!(self.subject.get(key), self.model.get(key).copied(), "get {key:?}");
    }

    /// Scans the range, and iterates over it from the ends that the bits of `ends` name in turn.
    pub fn range(&self, bounds: Bounds, ends: u64) {
        let expected = self.within(bounds);
        let mut scanned = Vec::new();
        self.subject.scan(bounds, &mut |key, value| {
            scanned.push((key, value));
            true
        });
        assert_eq!(scanned, expected, "scan {bounds:?}");

        let (steps, mut actual) = (expected.len() as u32 + 3, self.subject.range(bounds));
        let mut expected = expected.into_iter();
        for step in 0..steps {
            if ends.rotate_right(step) & 1 == 0 {
                assert_eq!(actual.next(), expected.next(), "range {bounds:?}");
            } else {
                assert_eq!(actual.next_back(), expected.next_back(), "reversed range {bounds:?}");
            }
        }
    }

    /// Compares everything.
    pub fn verify(&self) {
        assert_eq!(self.subject.len(), self.model.len());
        self.model.keys().for_each(|key| self.get(key));
        self.range(ALL, 0);
        self.range(ALL, u64::MAX);
        self.subject.check();
    }

    /// Removes everything, in a random order, verifying before and after.
    pub fn drain(&mut self) {
        self.verify();
        let mut keys: Vec<_> = self.model.keys().cloned().collect();
        Rng::with_seed(self.writes).shuffle(&mut keys);
        keys.iter().for_each(|key| self.remove(key));
        self.verify();
    }
}

#[derive(Clone, Debug)]
enum Operation {
    Insert(u64),
    Remove(u64),
    Get(u64),
    GetMany(u64),
    Range(Bound<u64>, Bound<u64>, u64),
    Flush,
}

fn operations() -> impl Strategy<Value = Vec<Operation>> {
    let key = || 0..300_u64;
    let bound = || {
        (key(), 0..3_usize).prop_map(|(key, kind)| {
            [Bound::Included(key), Bound::Excluded(key), Bound::Unbounded][kind]
        })
    };
    let ends = prop_oneof![Just(0), Just(u64::MAX), any::<u64>()];
    let operation = prop_oneof![
        40 => key().prop_map(Operation::Insert),
        25 => key().prop_map(Operation::Remove),
        10 => key().prop_map(Operation::Get),
        2 => key().prop_map(Operation::GetMany),
        5 => (bound(), bound(), ends).prop_map(|(low, high, ends)| Operation::Range(low, high, ends)),
        1 => Just(Operation::Flush),
    ];
    proptest::collection::vec(operation, 0..600)
}

fn apply(checked: &mut Checked, operation: &Operation, key: impl Fn(u64) -> Vec<u8>) {
    match *operation {
        Operation::Insert(number) => checked.insert(&key(number)),
        Operation::Remove(number) => checked.remove(&key(number)),
        Operation::Get(number) => checked.get(&key(number)),
        Operation::GetMany(first) => {
            let keys: [_; 20] = std::array::from_fn(|index| key(first + index as u64 % 18));
            let expected = keys.each_ref().map(|key| checked.model.get(key).copied());
            assert_eq!(checked.subject.get_many(keys.each_ref().map(Vec::as_slice)), expected);
        }
        Operation::Range(low, high, ends) => {
            let (low, high) = (low.map(&key), high.map(&key));
            checked
                .range((low.as_ref().map(Vec::as_slice), high.as_ref().map(Vec::as_slice)), ends);
        }
        Operation::Flush => _ = checked.subject.flush(),
    }
}

/// Runs `test` in every setup, on seeded random inputs, and shrinks the first that fails.
pub fn for_random<I: Strategy>(inputs: I, test: impl Fn(Setup, I::Value)) {
    for (seed, setup) in (0..).zip(Setup::all()) {
        let config = Config {
            cases: 16,
            rng_seed: RngSeed::Fixed(seed),
            failure_persistence: None,
            ..Config::default()
        };
        let outcome = TestRunner::new(config).run(&inputs, |input| {
            test(setup, input);
            Ok(())
        });
        outcome.unwrap_or_else(|failure| panic!("{setup:?}: {failure}"));
    }
}

pub fn random_operations_match_a_btree_map(make: Make) {
    for_random((0..=FAMILIES, operations()), |setup, (family, operations)| {
        // The family beyond the last stands for a mixture of them all.
        let family = |number| if family < FAMILIES { family } else { number as u8 % FAMILIES };
        let mut checked = Checked::new(make(setup));
        for operation in &operations {
            apply(&mut checked, operation, |number| awkward(setup.shape, family(number), number));
        }
        checked.drain();
    });
}

/// Sizes at which full-sized nodes of both layers split and merge.
pub fn growing_and_shrinking_match_a_btree_map(make: Make) {
    for setup in Setup::all() {
        let mut rng = Rng::with_seed(3);
        let mut checked = Checked::new(make(setup));
        let keys = if setup.tiny { 1000 } else { 8000 };
        for insert_share in [95, 5, 60] {
            for _ in 0..2 * keys {
                let number = rng.u64(..keys);
                let key = awkward(setup.shape, number as u8 % FAMILIES, number);
                if rng.u32(..100) < insert_share {
                    checked.insert(&key)
                } else {
                    checked.remove(&key)
                }
            }
            checked.verify();
        }
        checked.drain();
    }
}
