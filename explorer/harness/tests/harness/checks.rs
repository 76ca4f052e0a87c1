//! A right subject passes every check, and each kind of wrong one is caught where it first shows.

use index_explorer_harness::{
    BATCH, Entrant, LockedBTreeMap, Settings, Subject, Workload, generate, race, round_trip,
};
use std::ops::ControlFlow;

fn settings(loaded: usize, threads: usize) -> Settings {
    let workloads = Workload::ALL.into();
    Settings { loaded, operations: 8000, threads, seed: 3, workloads, leak: false }
}

#[test]
fn a_right_subject_passes_at_every_size() {
    for (count, loaded) in [(1, 1), (2, 1), (2, 2), (30, 10), (2000, 1800)] {
        for threads in [1, 2, 5] {
            let (keys, settings) = (generate::addresses(count, 1), settings(loaded, threads));
            let entrants = [LockedBTreeMap::entrant()];
            let scores = race(&keys, &entrants, &settings).unwrap();
            assert!(scores.iter().map(|score| score.workload).eq(Workload::ALL));
            assert!(scores.iter().all(|score| score.mops > 0.0 && score.mops.is_finite()));
            round_trip(&keys, &entrants, &settings).unwrap();
        }
    }
}

const DENIES_AN_INSERT: u8 = 0;
const LOSES_A_KEY: u8 = 1;
const SWAPS_IN_A_BATCH: u8 = 2;
const IGNORES_OVERWRITES: u8 = 3;
const SKIPS_IN_A_SCAN: u8 = 4;
const REPEATS_IN_A_SCAN: u8 = 5;
const ENDS_A_SCAN_EARLY: u8 = 6;
const IGNORES_REMOVALS: u8 = 7;
const MISCOUNTS: u8 = 8;
const PANICS: u8 = 9;
const KEEPS_A_GHOST: u8 = 10;

const VICTIM: u64 = 77;

struct Faulty<const FAULT: u8>(LockedBTreeMap<u64>);

impl<const FAULT: u8> Subject<u64> for Faulty<FAULT> {
    type Guard<'a> = ();

    fn new() -> Self {
        let map = LockedBTreeMap::new();
        if FAULT == KEEPS_A_GHOST {
            map.insert(&u64::MAX, u64::MAX, &mut ());
        }
        Self(map)
    }

    fn pin(&self) {}

    fn get(&self, key: &u64, guard: &mut ()) -> Option<u64> {
        assert!(FAULT != PANICS, "a planted panic");
        self.0.get(key, guard).filter(|_| FAULT != LOSES_A_KEY || *key != VICTIM)
    }

    fn get_many(&self, keys: [&u64; BATCH], guard: &mut ()) -> [Option<u64>; BATCH] {
        let mut found = self.0.get_many(keys, guard);
        if FAULT == SWAPS_IN_A_BATCH {
            found.swap(BATCH - 2, BATCH - 1);
        }
        found
    }

    fn insert(&self, key: &u64, value: u64, guard: &mut ()) -> bool {
        self.0.insert(key, value, guard) && (FAULT != DENIES_AN_INSERT || *key != VICTIM)
    }

    fn overwrite(&self, key: &u64, value: u64, guard: &mut ()) -> Option<u64> {
        match FAULT {
            IGNORES_OVERWRITES => self.0.get(key, guard),
            _ => self.0.overwrite(key, value, guard),
        }
    }

    fn remove(&self, key: &u64, guard: &mut ()) -> Option<u64> {
        match FAULT {
            IGNORES_REMOVALS => self.0.get(key, guard),
            _ => self.0.remove(key, guard),
        }
    }

    fn scan(
        &self,
        start: &u64,
        limit: usize,
        guard: &mut (),
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        let mut position = 0;
        self.0.scan(start, limit, guard, |value| {
            position += 1;
            match (FAULT, position) {
                (SKIPS_IN_A_SCAN, 64) if *start < 100 => ControlFlow::Continue(()),
                (ENDS_A_SCAN_EARLY, 64) => ControlFlow::Break(()),
                (REPEATS_IN_A_SCAN, 64) => {
                    visit(value)?;
                    visit(value)
                }
                (KEEPS_A_GHOST, _) if value == u64::MAX && limit <= 100 => ControlFlow::Break(()),
                _ => visit(value),
            }
        });
    }

    fn count(&self) -> Option<usize> {
        let count = self.0.count().filter(|_| FAULT != KEEPS_A_GHOST)?;
        Some(count + usize::from(FAULT == MISCOUNTS))
    }
}

fn faulty<const FAULT: u8>() -> Entrant<u64> {
    Entrant::new::<Faulty<FAULT>>("Faulty")
}

#[test]
fn a_wrong_subject_is_named_with_its_workload() {
    let keys = generate::dense_integers(500);
    for (entrant, message) in [
        (faulty::<DENIES_AN_INSERT>(), "workload Load: the insert of 77 found"),
        (faulty::<LOSES_A_KEY>(), "workload C: the lookup of 77 gave None"),
        (faulty::<PANICS>(), "workload C: it panicked"),
        (faulty::<SWAPS_IN_A_BATCH>(), "workload C-batch: the lookup of"),
        (faulty::<IGNORES_OVERWRITES>(), "workload A: the "),
        (faulty::<SKIPS_IN_A_SCAN>(), "workload E: the scan from"),
        (faulty::<REPEATS_IN_A_SCAN>(), "workload E: the scan from"),
        (faulty::<ENDS_A_SCAN_EARLY>(), "workload E: the scan from"),
        (faulty::<IGNORES_REMOVALS>(), "workload Mix: the insert of"),
        (faulty::<MISCOUNTS>(), "the audit after workload Mix: the length is"),
        (faulty::<KEEPS_A_GHOST>(), "the audit after workload Mix: a full scan"),
    ] {
        let error = race(&keys, &[LockedBTreeMap::entrant(), entrant], &settings(450, 2));
        let error = format!("{:#}", error.unwrap_err());
        assert!(error.starts_with(&format!("Faulty went wrong in {message}")), "{error}");
    }
}

#[test]
fn a_round_trip_catches_keys_that_stay() {
    let keys = generate::dense_integers(500);
    let error = round_trip(&keys, &[faulty::<IGNORES_REMOVALS>()], &settings(500, 2));
    assert_eq!(error.unwrap_err().to_string(), "Faulty went wrong in the lookups after emptying");
}
