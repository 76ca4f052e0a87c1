//! The second tier on one thread, against `BTreeMap`.

use std::collections::{BTreeMap, VecDeque};
use std::ops::Bound::{self, Included, Unbounded};
use std::ops::RangeBounds;
use std::sync::Arc;

use fastrand::Rng;
use proptest::prelude::*;

use super::subject::{ENDS, End, Full, Load, Pair, Query, Seeker};
use crate::conformance::keys::{FAMILIES, awkward};
use crate::conformance::model::{Checked, for_random};
use crate::conformance::subject::{ALL, Bounds, Setup};

const KEYS: u64 = 400;

impl Checked<dyn Full> {
    pub fn loaded(load: Load, setup: Setup, entries: impl IntoIterator<Item = Pair>) -> Self {
        let model = BTreeMap::from_iter(entries);
        let (subject, refusal) = load(setup, &Arc::default(), &mut model.clone().into_iter());
        assert_eq!(refusal, None);
        Self::with_model(subject, model)
    }

    fn expected(&self, query: Query) -> Option<Pair> {
        let within = |bounds: Bounds| self.model.range::<[u8], _>(bounds);
        let found = match query {
            Query::End(End::Front) => self.model.first_key_value(),
            Query::End(End::Back) => self.model.last_key_value(),
            Query::Floor(key) => within((Unbounded, Included(key))).next_back(),
            Query::Ceiling(key) => within((Included(key), Unbounded)).next(),
            Query::LongestPrefix(key) => self.model.iter().rfind(|(own, _)| key.starts_with(own)),
        };
        found.map(|(key, value)| (key.clone(), *value))
    }

    /// Asks every ordered query.
    pub fn find(&self, key: &[u8]) {
        let near = [Query::Floor(key), Query::Ceiling(key), Query::LongestPrefix(key)];
        for query in near.into_iter().chain(ENDS.map(Query::End)) {
            assert_eq!(self.subject.find(query), self.expected(query), "{query:?}");
        }
    }

    /// Pops, through the `_if` form if there is a `verdict` for it to give.
    pub fn pop(&mut self, end: End, verdict: Option<bool>) {
        let (expected, mut asked) = (self.expected(Query::End(end)), Vec::new());
        let popped = match verdict {
            None => self.subject.pop(end),
            Some(verdict) => self.subject.pop_if(end, &mut |key, value| {
                asked.push((key.to_vec(), value));
                verdict
            }),
        };
        assert_eq!(asked, Vec::from_iter(verdict.and(expected.clone())));
        assert_eq!(popped, expected.filter(|_| verdict != Some(false)), "pop {end:?}");
        popped.map(|(key, _)| self.model.remove(&key));
    }

    /// Compares a snapshot and a reverse scan.
    pub fn read(&self, bounds: Bounds) {
        let mut expected = self.within(bounds);
        assert_eq!(self.subject.snapshot(bounds), expected, "snapshot {bounds:?}");
        self.subject.scan_rev(bounds, &mut |key, value| {
            assert_eq!(Some((key.to_vec(), value)), expected.pop(), "scan_rev {bounds:?}");
            true
        });
        assert_eq!(expected, []);
    }

    pub fn remove_range(&mut self, bounds: Bounds) {
        let before = self.model.len();
        self.model.retain(|key, _| !RangeBounds::<[u8]>::contains(&bounds, &key[..]));
        assert_eq!(self.subject.remove_range(bounds), before - self.model.len(), "{bounds:?}");
    }

    fn retain(&mut self, keep: impl Fn(u64) -> bool) {
        let mut asked = Vec::new();
        self.subject.retain(&mut |key, value| {
            asked.push((key.to_vec(), value));
            keep(value)
        });
        assert_eq!(asked, self.within(ALL));
        self.model.retain(|_, value| keep(*value));
    }

    /// Does one of the read-modify-write operations, with a `condition` that holds or not.
    fn modify(&mut self, kind: u8, key: &[u8], new: u64, condition: bool) {
        let (subject, old) = (&self.subject, self.model.get(key).copied());
        let now = match kind {
            0 => {
                let now = old.map(|old| old ^ new);
                assert_eq!(subject.update(key, &mut |old| old ^ new), now);
                now
            }
            1 => {
                let mut change = |old: Option<u64>| old.map_or(new, |old| !old);
                assert_eq!(subject.upsert(key, &mut change), change(old));
                Some(change(old))
            }
            2 => {
                let expected = old.map_or(Ok(new), |old| Err((old, new)));
                assert_eq!(subject.insert_if_absent(key, new), expected);
                old.or(Some(new))
            }
            3 => {
                let mut make = || old.map_or(new, |_| panic!("the key has a value"));
                assert_eq!(subject.get_or_insert_with(key, &mut make), old.unwrap_or(new));
                old.or(Some(new))
            }
            4 => {
                let guess = old.unwrap_or(0) ^ u64::from(!condition);
                let expected = old.filter(|_| condition).ok_or((old, new));
                assert_eq!(subject.compare_exchange(key, guess, new), expected);
                expected.map_or(old, |_| Some(new))
            }
            _ => {
                let removed = subject.remove_if(key, &mut |seen| condition == (Some(seen) == old));
                assert_eq!(removed, old.filter(|_| condition));
                old.filter(|_| !condition)
            }
        };
        match now {
            Some(now) => self.model.insert(key.to_vec(), now),
            None => self.model.remove(key),
        };
        self.get(key);
    }
}

/// Steps and seeks at random from both ends, until some time after `left` is used up.
fn wander(mut seeker: Box<dyn Seeker + '_>, left: Vec<Pair>, far_key: &[u8], rng: &mut Rng) {
    let mut left = VecDeque::from(left);
    let known = left.clone();
    let mut steps_after_end = 0;
    while steps_after_end < 4 {
        steps_after_end += usize::from(left.is_empty());
        let end = ENDS[rng.usize(..2)];
        if rng.u8(..4) > 0 {
            let expected = if end == End::Front { left.pop_front() } else { left.pop_back() };
            let (key, value) = seeker.step(end).unzip();
            assert_eq!(key.as_ref(), expected.as_ref().map(|(key, _)| key));
            assert!(value.flatten().is_none_or(|value| value == expected.unwrap().1));
            continue;
        }
        // Mostly a short way ahead; else anywhere, which may be behind or beyond the other end.
        let ahead = rng.usize(..20);
        let target = match rng.u8(..12) {
            0 => None,
            1 => rng.choice(&known),
            _ if end == End::Front => left.get(ahead),
            _ => left.iter().nth_back(ahead),
        };
        let target = target.map_or(far_key, |(key, _)| key).to_vec();
        seeker.seek(end, &target);
        left.retain(|(key, _)| if end == End::Front { *key >= target } else { *key <= target });
    }
}

/// Each draws the rest of its arguments from the seed beside it.
#[derive(Clone, Copy, Debug)]
enum Operation {
    Insert,
    Modify(u8),
    Find,
    Pop,
    GetBatch,
    Read,
    Seek,
    KeysAndValues,
    RemoveRange,
    Retain,
    Clear,
}

fn apply(
    checked: &mut Checked<dyn Full>,
    (operation, seed): (Operation, u64),
    key_of: impl Fn(u64) -> Vec<u8>,
) {
    let rng = &mut Rng::with_seed(seed);
    let [key, other] = [(); 2].map(|()| key_of(rng.u64(..KEYS)));
    let [low, high] = [&key[..], &other[..]]
        .map(|key| [Included(key), Bound::Excluded(key), Unbounded][rng.usize(..5) / 2]);
    match operation {
        Operation::Insert => checked.insert(&key),
        Operation::Modify(kind) => {
            let new = [0, u64::MAX, seed][rng.usize(..6).min(2)];
            checked.modify(kind, &key, new, rng.bool());
        }
        Operation::Find => checked.find(&key),
        Operation::Pop => {
            checked.pop(ENDS[rng.usize(..2)], [None, Some(true), Some(false)][rng.usize(..3)]);
        }
        Operation::GetBatch => {
            let keys = Vec::from_iter((0..rng.u64(..50)).map(|_| key_of(rng.u64(..KEYS))));
            let expected = Vec::from_iter(keys.iter().map(|key| checked.model.get(key).copied()));
            assert_eq!(checked.subject.get_batch(&keys), expected);
        }
        Operation::Read => checked.read((low, high)),
        Operation::Seek => {
            let (bounds, far_key) = ((low, high), key_of(rng.u64(..KEYS)));
            wander(checked.subject.entries(bounds), checked.within(bounds), &far_key, rng);
        }
        Operation::KeysAndValues => {
            wander(checked.subject.keys(), checked.within(ALL), &key, rng);
            assert!(checked.subject.values().eq(checked.model.values().copied()));
            assert!(checked.subject.values().rev().eq(checked.model.values().rev().copied()));
        }
        Operation::RemoveRange => checked.remove_range((low, high)),
        Operation::Retain => checked.retain(|value| !(value ^ seed).is_multiple_of(3)),
        Operation::Clear => {
            checked.subject.clear();
            checked.model.clear();
        }
    }
    assert_eq!(checked.subject.len(), checked.model.len());
}

pub fn every_operation_matches_a_btree_map(load: Load) {
    let operation = prop_oneof![
        150 => Just(Operation::Insert),
        200 => (0..6_u8).prop_map(Operation::Modify),
        50 => Just(Operation::Find),
        40 => Just(Operation::Pop),
        5 => Just(Operation::GetBatch),
        15 => Just(Operation::Read),
        10 => Just(Operation::Seek),
        4 => Just(Operation::KeysAndValues),
        4 => Just(Operation::RemoveRange),
        2 => Just(Operation::Retain),
        1 => Just(Operation::Clear),
    ];
    let operations = proptest::collection::vec((operation, any::<u64>().no_shrink()), 0..500);
    for_random((0..=FAMILIES, 0..KEYS, operations), |setup, (family, loaded, operations)| {
        // The family beyond the last stands for a mixture of them all.
        let family = |number| if family < FAMILIES { family } else { number as u8 % FAMILIES };
        let key_of = |number| awkward(setup.shape, family(number), number);
        let mut checked = Checked::loaded(load, setup, (0..loaded).map(|n| (key_of(n), n)));
        operations.into_iter().for_each(|operation| apply(&mut checked, operation, key_of));
        checked.drain();
    });
}
