//! A blend makes the calls that it says, on the keys that it says, and a right subject passes.

use index_explorer_harness::Distribution::{self, *};
use index_explorer_harness::{
    Blend, Entrant, Kind, LockedBTreeMap, Settings, Subject, Timing, generate, race_in_detail,
};
use std::ops::ControlFlow;
use std::sync::Mutex;

const DISTRIBUTIONS: [Distribution; 6] = [
    Uniform,
    Zipfian,
    Latest,
    Sequential,
    Hotspot { keys: 0.1, operations: 0.8 },
    Exponential { keys: 0.1, operations: 0.9 },
];

fn run(entrant: Entrant<u64>, blend: &Blend, keys: usize, threads: usize) -> Timing {
    let operations = 4000;
    let loaded = keys - blend.spare_keys(operations).min(keys / 2);
    let settings =
        Settings { loaded, operations, threads, seed: 5, workloads: vec![], leak: false };
    let keys = generate::dense_integers(keys);
    race_in_detail(&keys, &[entrant], &settings, "test", Some(blend)).unwrap().remove(0)
}

#[test]
fn a_right_subject_passes_every_kind_at_once() {
    for distribution in DISTRIBUTIONS {
        let mut blend = Blend::new(&Kind::ALL.map(|kind| (kind, 1.0)), distribution).unwrap();
        (blend.scan_lengths, blend.short_scans_first) = (2..=300, distribution == Latest);
        for (keys, threads) in [(1, 2), (3, 1), (500, 4)] {
            let timing = run(LockedBTreeMap::entrant(), &blend, keys, threads);
            assert_eq!(timing.operations(), 4000);
            assert!((200..1000).contains(&timing.latencies.len()));
        }
    }
}

static CALLS: Mutex<Vec<(Kind, u64)>> = Mutex::new(Vec::new());

struct Spy(LockedBTreeMap<u64>);

impl Spy {
    fn note(&self, kind: Kind, key: &u64) -> &LockedBTreeMap<u64> {
        CALLS.lock().unwrap().push((kind, *key));
        &self.0
    }
}

impl Subject<u64> for Spy {
    type Guard<'a> = ();

    fn new() -> Self {
        Self(LockedBTreeMap::new())
    }

    fn pin(&self) {}

    fn get(&self, key: &u64, guard: &mut ()) -> Option<u64> {
        self.note(Kind::Read, key).get(key, guard)
    }

    fn insert(&self, key: &u64, value: u64, guard: &mut ()) -> bool {
        self.note(Kind::Insert, key).insert(key, value, guard)
    }

    fn overwrite(&self, key: &u64, value: u64, guard: &mut ()) -> Option<u64> {
        self.note(Kind::Update, key).overwrite(key, value, guard)
    }

    fn remove(&self, key: &u64, guard: &mut ()) -> Option<u64> {
        self.note(Kind::Remove, key).remove(key, guard)
    }

    fn scan(
        &self,
        key: &u64,
        limit: usize,
        (): &mut (),
        visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        self.note(Kind::Scan, key).scan(key, limit, &mut (), visit);
    }

    fn count(&self) -> Option<usize> {
        self.0.count()
    }
}

/// The calls between Load and the audit, on the keys below 1,000.
fn calls(weights: &[(Kind, f64)], distribution: Distribution) -> Vec<(Kind, u64)> {
    let blend = Blend::new(weights, distribution).unwrap();
    run(Entrant::new::<Spy>("Spy"), &blend, 1000, 1);
    let mut calls = std::mem::take(&mut *CALLS.lock().unwrap());
    calls.pop();
    calls.split_off(1000 - blend.spare_keys(4000))
}

#[test]
fn calls_follow_the_proportions_and_the_distribution() {
    let is_near = |count: usize, share: f64| (count as f64 / 4000.0 - share).abs() < 0.025;
    let weights = [
        (Kind::Read, 0.4),
        (Kind::Update, 0.25),
        (Kind::Scan, 0.05),
        (Kind::Insert, 0.15),
        (Kind::Remove, 0.15),
    ];
    let mixed = calls(&weights, Uniform);
    for (kind, share) in weights {
        assert!(is_near(mixed.iter().filter(|call| call.0 == kind).count(), share), "{kind:?}");
    }

    let pairs = calls(&[(Kind::ReadModifyWrite, 1.0)], Uniform);
    assert_eq!(pairs.len(), 8000);
    assert!(
        pairs
            .chunks(2)
            .all(|pair| pair == [Kind::Read, Kind::Update].map(|kind| (kind, pair[0].1)))
    );

    // Zipf's law over 1,000 keys gives the first 12.9% of the draws, and the first hundred 68.5%.
    let expected = [
        (0..100, 0.1),
        (761..762, 0.129),
        (900..1000, 0.685),
        (0..100, 0.1),
        (0..100, 0.8),
        (900..1000, 0.9),
    ];
    for (distribution, (keys, share)) in DISTRIBUTIONS.into_iter().zip(expected) {
        let reads = calls(&[(Kind::Read, 1.0)], distribution);
        let count = reads.iter().filter(|call| keys.contains(&call.1)).count();
        assert!(is_near(count, share), "{distribution:?}: {count}");
    }

    let growing = calls(&[(Kind::Read, 95.0), (Kind::Insert, 5.0)], Latest);
    let newest = |at: usize| growing[..at].iter().rfind(|call| call.0 == Kind::Insert);
    let of_newest = |&at: &usize| newest(at).is_some_and(|call| call.1 == growing[at].1);
    assert!(is_near((0..4000).filter(of_newest).count(), 0.127));
}
