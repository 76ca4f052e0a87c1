//! `Set` and `MultiMap` against a `BTreeSet`.

use std::collections::BTreeSet;
use std::ops::{Bound, RangeBounds};
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use fastrand::Rng;
use layered_index::{InsertErrorKind, MAX_KEY_LEN, MultiMap, Prefix, Set};

use crate::sample::Sample;

fn bounds<K: Sample>(rng: &mut Rng) -> (Bound<K>, Bound<K>) {
    [(); 2]
        .map(|()| match rng.u8(..5) {
            0 => Bound::Unbounded,
            1 | 2 => Bound::Included(K::draw(rng)),
            _ => Bound::Excluded(K::draw(rng)),
        })
        .into()
}

/// Keeps the items that pass, and tells how many went.
fn retain<T: Ord>(model: &mut BTreeSet<T>, keep: impl Fn(&T) -> bool) -> usize {
    model.extract_if(.., |item| !keep(item)).count()
}

#[test]
fn a_set_matches_a_btree_set() {
    let rng = &mut Rng::with_seed(2);
    let set = Set::<u8>::builder().node_capacity(4).build();
    let mut model = BTreeSet::new();
    for _ in 0..10_000 {
        let (key, range) = (rng.u8(..), bounds::<u8>(rng));
        let inside = Vec::from_iter(model.iter().copied().filter(|key| range.contains(key)));
        assert_eq!(set.snapshot(range), inside);
        assert!(set.range(range).eq(inside));
        assert_eq!(set.contains(key), model.contains(&key));
        assert_eq!(set.floor(key).as_ref(), model.range(..=key).next_back());
        assert_eq!(set.ceiling(key).as_ref(), model.range(key..).next());
        assert_eq!((set.first().as_ref(), set.last().as_ref()), (model.first(), model.last()));
        match rng.u8(..100) {
            0 => assert_eq!(set.remove_range(range), retain(&mut model, |k| !range.contains(k))),
            1 => {
                set.retain(|key| key % 3 > 0);
                model.retain(|key| key % 3 > 0);
            }
            2..6 => assert_eq!(set.pop_first(), model.pop_first()),
            6..10 => assert_eq!(set.pop_last(), model.pop_last()),
            10..30 => assert_eq!(set.remove(key), model.remove(&key)),
            _ => assert_eq!(set.insert(key), model.insert(key)),
        }
        assert_eq!(set.len(), model.len());
    }
    assert!(set.iter().eq(model) && !set.is_empty());
    set.clear();
    assert!(set.is_empty());
}

fn multimap_matches_a_btree_set<K: Sample + Ord + Clone>() {
    let rng = &mut Rng::with_seed(3);
    let map = MultiMap::<K, u8>::builder().node_capacity(4).build();
    let mut model = BTreeSet::new();
    for _ in 0..4_000 {
        let (pair, range) = (<(K, u8)>::draw(rng), bounds::<K>(rng));
        let ((key, value), borrowed) = (&pair, (range.0.as_ref(), range.1.as_ref()));
        let inside = model.iter().filter(|(key, _)| range.contains(key)).cloned();
        assert!(map.range(borrowed).eq(inside), "{range:?}");
        let values = Vec::from_iter(model.iter().filter(|(k, _)| k == key).map(|pair| pair.1));
        assert_eq!(map.contains_key(key), !values.is_empty());
        assert_eq!(map.contains(key, value), values.contains(value));
        assert_eq!(map.get(key).last(), values.last().copied());
        assert!(map.get(key).eq(values), "{key:?}");
        match rng.u8(..100) {
            0 => {
                let removed = retain(&mut model, |(key, _)| !range.contains(key));
                assert_eq!(map.remove_range(borrowed), removed);
            }
            1 => {
                map.retain(|_, value| value % 2 == 0);
                model.retain(|(_, value)| value % 2 == 0);
            }
            2..6 => assert_eq!(map.remove_all(key), retain(&mut model, |(k, _)| k != key)),
            6..25 => assert_eq!(map.remove(key, value), model.remove(&pair)),
            _ => assert_eq!(map.insert(key, value), model.insert(pair.clone())),
        }
        assert_eq!(map.len(), model.len());
    }
    assert!(map.iter().eq(model) && !map.is_empty());
    map.clear();
    assert!(map.is_empty());
}

#[test]
fn a_multimap_matches_a_btree_set_in_both_shapes() {
    multimap_matches_a_btree_set::<u8>();
    multimap_matches_a_btree_set::<Vec<u8>>();
}

#[test]
fn a_multimap_takes_prefixes_of_its_keys() {
    let mut names = MultiMap::<Vec<u8>, u8>::new();
    names.extend([(&b"a"[..], 0), (b"a\0", 1), (b"a\0b", 2), (b"a\x01", 3), (b"b", 4)]);
    let values = |prefix: &[u8]| Vec::from_iter(names.range(Prefix(prefix)).map(|pair| pair.1));
    assert_eq!(values(b""), [0, 1, 2, 3, 4]);
    assert_eq!(values(b"a"), [0, 1, 2, 3]);
    assert_eq!(values(b"a\0"), [1, 2]);

    let cells =
        MultiMap::<(u8, u8), u8>::from_iter([((1, 1), 7), ((1, 1), 8), ((1, 2), 9), ((2, 0), 0)]);
    assert_eq!(cells.range(Prefix((1,))).count(), 3);
    assert_eq!(cells.range(Prefix((1, 1))).count(), 2);
}

#[test]
fn checked_insertion_refuses_long_keys_and_respects_the_limit() {
    let set = Set::<u8>::builder().memory_limit(0).build();
    assert_eq!(set.checked_insert(1).unwrap_err().kind(), InsertErrorKind::MemoryLimit);
    assert_eq!(set.stats().entries, 0);

    let map = MultiMap::<Vec<u8>, u8>::new();
    let refusal = map.checked_insert(vec![1; MAX_KEY_LEN], 1).unwrap_err();
    assert_eq!(refusal.kind(), InsertErrorKind::KeyTooLong);
    assert!(map.checked_insert(b"k", 1).unwrap() && !map.checked_insert(b"k", 1).unwrap());
    assert_eq!(map.stats().entries, 1);
}

#[test]
fn a_key_whose_one_value_keeps_moving_is_never_absent() {
    let map = MultiMap::<u8, u8>::builder().node_capacity(4).build();
    let done = AtomicBool::new(false);
    map.insert(1, 0);
    thread::scope(|scope| {
        scope.spawn(|| {
            for value in (0..=u8::MAX).rev().cycle().take(20_000) {
                map.insert(1, value);
                map.remove(1, value.wrapping_add(1));
            }
            done.store(true, Relaxed);
        });
        while !done.load(Relaxed) {
            assert!(map.contains_key(1));
        }
    });
}
