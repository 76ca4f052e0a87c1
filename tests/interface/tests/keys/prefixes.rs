//! A prefix selects exactly the keys that start with it.

use std::cmp::Reverse;

use fastrand::Rng;
use layered_index::{KeyRange, MAX_KEY_LEN, Map, Prefix};

use crate::sample::Sample;

/// Compares random prefixes, as ranges in both directions, with a filter over all keys.
fn check<K: Sample + PartialEq, P: Sample>(starts_with: fn(&K, &P) -> bool)
where
    for<'a> Prefix<&'a P>: KeyRange<K>,
{
    let rng = &mut Rng::with_seed(1);
    let map = Map::<K, ()>::builder().node_capacity(4).build();
    (0..500).for_each(|_| drop(map.insert(K::draw(rng), ())));
    let keys: Vec<_> = map.iter().map(|(key, ())| key).collect();
    let mut matches = 0;
    for _ in 0..300 {
        let prefix = P::draw(rng);
        let expected: Vec<_> = keys.iter().filter(|key| starts_with(key, &prefix)).collect();
        let found: Vec<_> = map.range(Prefix(&prefix)).map(|(key, ())| key).collect();
        assert_eq!(Vec::from_iter(&found), expected, "{prefix:?}");
        let last = map.range(Prefix(&prefix)).next_back();
        assert_eq!(last.as_ref().map(|(key, ())| key), found.last(), "{prefix:?}");
        matches += found.len();
    }
    assert!(matches > 0);
}

#[test]
fn strings_match_by_their_first_bytes() {
    check::<String, String>(|key, prefix| key.starts_with(prefix));
    check::<Vec<u8>, Vec<u8>>(|key, prefix| key.starts_with(prefix));
}

#[test]
fn arrays_match_by_their_first_bytes_and_not_by_padding() {
    check::<[u8; 3], Vec<u8>>(|key, prefix| key.starts_with(prefix));
    check::<[u8; 16], [u8; 3]>(|key, prefix| key.starts_with(prefix));

    let map = Map::<[u8; 2], ()>::new();
    map.insert([1, 2], ());
    assert_eq!(map.range(Prefix([1, 2])).count(), 1);
    assert_eq!(map.range(Prefix([1, 2, 0])).count(), 0);
}

#[test]
fn tuples_match_by_whole_leading_fields() {
    check::<(u32, u32), (u32,)>(|key, prefix| key.0 == prefix.0);
    check::<(u8, i8), (u8, i8)>(|key, prefix| key == prefix);
    check::<(Vec<u8>, u8), (Vec<u8>,)>(|key, prefix| key.0 == prefix.0);
    check::<(bool, String), (bool, String)>(|key, prefix| key == prefix);
    check::<(u8, Reverse<String>, u8), (u8, Reverse<String>)>(|key, prefix| {
        (&key.0, &key.1) == (&prefix.0, &prefix.1)
    });
}

#[test]
fn a_prefix_may_be_longer_than_any_key() {
    let map = Map::<Vec<u8>, ()>::new();
    map.insert(vec![0xFF; MAX_KEY_LEN], ());
    assert_eq!(map.range(Prefix(vec![0xFF; MAX_KEY_LEN])).count(), 1);
    assert_eq!(map.range(Prefix(vec![0xFF; MAX_KEY_LEN + 1])).count(), 0);
}
