//! Parallel filling and reading.

use std::collections::BTreeSet;
use std::ops::Bound::{Excluded, Included};
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;
use layered_index::{Map, MultiMap, Prefix, Set};
use rayon::prelude::*;

/// The size of the largest piece that one task reads.
fn largest_piece(items: impl ParallelIterator) -> usize {
    items.fold(|| 0, |len, _| len + 1).max().unwrap()
}

#[test]
fn parallel_filling_loses_nothing() {
    let mut map: Map<u64, u64> = (0..10_000_u64).into_par_iter().map(|n| (n * 3, n)).collect();
    map.par_extend((0..10_000_u64).into_par_iter().map(|n| (n * 3 + 1, n)));
    (&map).par_extend((0..10_000_u64).into_par_iter().map(|n| (n * 3 + 2, n)));
    assert!(map.iter().eq((0..30_000).map(|key| (key, key / 3))));
    map.check_invariants().unwrap();
}

#[test]
fn a_parallel_range_equals_the_sequential_one() {
    let rng = &mut Rng::with_seed(4);
    let mut key = || Vec::from_iter((0..rng.u8(..12)).map(|_| [0, 1, 0xFF][rng.usize(..3)]));
    let set: Set<Vec<u8>> = (0..3_000).map(|_| key()).collect();
    assert!(set.iter().eq(set.par_iter().collect::<Vec<_>>()));
    for _ in 0..100 {
        let (low, high) = (key(), key());
        for range in [(Excluded(&low), Included(&high)), (Included(&low), Excluded(&high))] {
            assert_eq!(set.par_range(range).collect::<Vec<_>>(), Vec::from_iter(set.range(range)));
        }
    }
}

#[test]
fn a_range_is_split_however_uneven_its_keys() {
    let mut numbers: Map<u64, u64> = (0..50_000).map(|n| (n, n)).collect();
    numbers.extend((20..64).map(|bit| (1_u64 << bit, 0)));
    assert!(largest_piece(numbers.par_iter()) <= 50_000 / 16);
    assert!(numbers.iter().eq(numbers.par_iter().collect::<Vec<_>>()));

    let paths: Set<Vec<u8>> =
        (0..50_000).map(|n| format!("/long/common/start/{n}").into()).collect();
    paths.insert(b"~");
    assert!(largest_piece(paths.par_iter()) <= 50_000 / 16);
}

/// Each cut takes off just the last key, so the cuts run out before the keys do.
#[test]
fn keys_that_defeat_halving_still_come_once() {
    let dense = (0..150_000_u32).map(|n| [&[0; 80][..], &n.to_be_bytes()].concat());
    let outliers = (0..80).rev().map(|zeros| [vec![0; zeros], vec![0xFF]].concat());
    let set: Set<Vec<u8>> = dense.chain(outliers).collect();
    assert!(largest_piece(set.par_iter()) > 10_000);
    assert!(set.iter().eq(set.par_iter().collect::<Vec<_>>()));
}

#[test]
fn a_search_stops_early() {
    let map: Map<u64, u64> = (0..50_000).map(|n| (n, n)).collect();
    let visited = AtomicUsize::new(0);
    let alone = rayon::ThreadPoolBuilder::new().num_threads(1).build().unwrap();
    assert!(alone.install(|| map.par_iter().any(|_| visited.fetch_add(1, Relaxed) == 9)));
    assert_eq!(visited.into_inner(), 10);
}

#[test]
fn a_multimap_is_read_by_ranges_of_its_keys() {
    let pairs = (0..=u8::MAX).into_par_iter().map(|n| (format!("k{}", n % 20), n));
    let map: MultiMap<String, u8> = pairs.clone().collect();
    assert!(map.par_iter().collect::<Vec<_>>().into_iter().eq(pairs.collect::<BTreeSet<_>>()));
    assert!(map.range(Prefix("k1")).eq(map.par_range(Prefix("k1")).collect::<Vec<_>>()));
    assert_eq!(map.par_range("k1"..="k1").count(), 13);
}

#[test]
fn steady_keys_come_once_while_others_come_and_go() {
    let map: Map<u64, u64> = (0..5_000).map(|n| (n * 2, n)).collect();
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            for _ in 0..10 {
                (&map).extend((0..5_000).map(|n| (n * 2 + 1, n)));
                map.retain(|key, _| key % 2 == 0);
            }
            done.store(true, Relaxed);
        });
        while !done.load(Relaxed) {
            let keys: Vec<_> = map.par_iter().map(|(key, _)| key).collect();
            assert!(keys.is_sorted_by(|left, right| left < right));
            assert_eq!(keys.iter().filter(|&key| key % 2 == 0).count(), 5_000);
        }
    });
}
