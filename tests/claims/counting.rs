//! The counters themselves, on which the other modules rest.

use std::ops::ControlFlow;

use layered_index::Map;

use crate::{growth, random_integers};

#[test]
fn each_lookup_is_counted_once() {
    let (map, keys) = (Map::<u64, u64>::new(), random_integers(10_000));
    keys.iter().for_each(|&key| drop(map.insert(key, 0)));
    let grown = growth(
        || map.stats().counters,
        || {
            keys.iter().for_each(|key| assert!(map.contains_key(key)));
            map.check_invariants().unwrap();
            assert!(map.get_many([keys[0], keys[1]]).iter().all(Option::is_some));
        },
    );
    assert_eq!(grown(|counters| counters.seeks), 10_002);
    assert_eq!(grown(|counters| counters.key_hits), 10_002);
    assert_eq!(grown(|counters| counters.hops.iter().sum()), 10_002);
    assert_eq!(grown(|counters| counters.restarts), 0);
    assert!(grown(|counters| counters.key_probes) >= 10_002);
    assert!(grown(|counters| counters.search_probes) >= 10_002);
}

#[test]
fn an_operation_inside_another_counts_for_its_own_index() {
    let [outer, inner] = [(); 2].map(|()| Map::<u64, u64>::from_iter((0..5).map(|key| (key, 0))));
    let seeks = || [&outer, &inner].map(|map| map.stats().counters.seeks);
    let before = seeks();
    let _ = outer.scan(0.., |entry| {
        assert!(inner.contains_key(entry.key()));
        ControlFlow::<()>::Continue(())
    });
    assert_eq!(seeks(), [before[0] + 1, before[1] + 5]);
}

#[test]
fn a_run_of_insertions_seldom_seeks() {
    let map = Map::<u64, u64>::new();
    (0..10_000).for_each(|key| drop(map.insert(key, 0)));
    // Other tests move the epoch, and each move costs a seek.
    assert!(map.stats().counters.seeks < 5000);
}
