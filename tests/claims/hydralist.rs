//! HydraList (Mathew and Min, VLDB 2020): fingerprints leave about one key to compare, and the
//! search layer, though updated in the background, is hardly ever more than one node off.

use layered_index::{HydraList, Key};

use crate::{growth, random_integers};

const KEYS: usize = 200_000;

/// A hit compares its own key, and half of the others in its node that have its fingerprint. In
/// nodes two thirds full that makes 1 + 42 / 256 / 2 = 1.08, and in full ones 1.12.
#[test]
fn a_hit_takes_about_1_08_key_probes() {
    let (index, keys) = (HydraList::<u64, u64>::builder().seed(1).build(), random_integers(KEYS));
    keys.iter().for_each(|&key| drop(index.insert(key, 0)));
    let look_up = || keys.iter().for_each(|key| assert!(index.contains_key(key)));
    let grown = growth(|| index.stats().counters, look_up);
    assert_eq!(grown(|counters| counters.key_hits), KEYS as u64);
    let probes = grown(|counters| counters.key_probes) as f64 / KEYS as f64;
    println!(
        "HydraList: {probes:.3} key probes a hit, in nodes {:.2} full",
        index.stats().data.fill()
    );
    assert!((1.06..1.10).contains(&probes));
}

/// Only the two fingerprints next to that of a vacant slot can still be equal.
#[test]
fn consecutive_integers_share_no_fingerprint_wherever_they_start() {
    fn check<K: Key + From<u32>>(start: u32) {
        let entries = || (start..start + 20_000).map(|number| (K::from(number), 0));
        let builder = HydraList::<K, u8>::builder().seed(1);
        let inserted = builder.clone().build();
        entries().for_each(|(key, value)| drop(inserted.insert(key, value)));
        for index in [inserted, builder.build_from_sorted(entries()).ok().unwrap()] {
            let look_up = || assert!(entries().all(|(key, _)| index.contains_key(key)));
            let probes = growth(|| index.stats().counters, look_up)(|counters| counters.key_probes);
            assert!(probes < 20_150, "{probes} probes from {start} on");
            assert!(index.stats().data.fill() > 0.99);
            index.check_invariants().unwrap();
        }
    }
    for start in [0, 1, 20, 60] {
        check::<u32>(start);
        check::<u64>(start);
    }
}

#[test]
fn at_most_one_hop_serves_99_5_percent_of_inserts() {
    for (threads, replicas) in [(1, 1), (2, 1), (4, 2)] {
        let index = HydraList::<u64, u64>::builder().seed(1).replicas(replicas).build();
        let keys = random_integers(KEYS);
        std::thread::scope(|scope| {
            for share in keys.chunks(KEYS / threads) {
                scope.spawn(|| share.iter().for_each(|&key| drop(index.insert(key, 0))));
            }
        });
        let stats = index.stats();
        let hops = stats.counters.hops;
        assert_eq!(hops.iter().sum::<u64>(), KEYS as u64);
        let near = 100.0 * (hops[0] + hops[1]) as f64 / KEYS as f64;
        println!(
            "HydraList, {threads} writers, {replicas} replicas: {near:.2}% of inserts, {hops:?}"
        );
        assert!(stats.background_threads > 0 && near >= 99.5);
    }
}
