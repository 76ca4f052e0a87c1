//! Wormhole: a search costs the logarithm of the key's length, and a hit one key comparison.

use layered_index::Wormhole;

use crate::growth;

const GROUPS: usize = 16;
const KEYS_IN_GROUP: usize = 600;

/// Keys of `len` bytes, in groups that fill several nodes each and differ only in their last two
/// bytes. The anchors inside a group are therefore at least `len - 1` bytes long.
fn keys_with_long_anchors(len: usize) -> Vec<Vec<u8>> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut keys = Vec::new();
    for _ in 0..GROUPS {
        let mut key = vec![0; len];
        rng.fill(&mut key);
        for _ in 0..KEYS_IN_GROUP {
            rng.fill(&mut key[len - 2..]);
            keys.push(key.clone());
        }
    }
    rng.shuffle(&mut keys);
    keys
}

#[test]
fn probes_grow_with_the_logarithm_of_the_key_length() {
    println!("key bytes, buckets a lookup, key comparisons a lookup, restarts");
    for power in 3..=10 {
        let len = 1 << power;
        let keys = keys_with_long_anchors(len);
        let map = Wormhole::<Vec<u8>, u64>::builder().seed(1).build();
        keys.iter().for_each(|key| drop(map.insert(key, 0)));
        assert!(map.stats().search.nodes >= GROUPS * (len - 3), "the anchors are too short");

        let grown = growth(
            || map.stats().counters,
            || keys.iter().for_each(|key| assert!(map.contains_key(key))),
        );
        let [buckets, comparisons] =
            [grown(|counters| counters.search_probes), grown(|counters| counters.key_probes)]
                .map(|total| total as f64 / keys.len() as f64);
        let restarts = grown(|counters| counters.restarts);
        println!("{len:5} {buckets:6.2} {comparisons:6.3} {restarts:3}");

        // A probe for each bit of the length, and a few overflows.
        let bits = f64::from(power);
        assert!((bits..bits + 2.0).contains(&buckets), "{buckets} probes at {len} bytes");
        assert!(comparisons < 1.01, "{comparisons} key comparisons at {len} bytes");
        assert!(restarts * 200 < keys.len() as u64, "tags misled {restarts} searches");
        assert_eq!(grown(|counters| counters.hops[0]), keys.len() as u64, "a hint was off");
    }
}
