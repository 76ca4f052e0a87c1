//! HydraList: a search layer that lags costs few hops.

use std::thread;
use std::time::Duration;

use layered_index::data::{Data, Single, Slotted};
use layered_index::replica::PerNode;
use layered_index::search::Art;
use layered_index::sync::Rowex;
use layered_index::{Builder, Index};

use crate::random_integers;

/// Over `Slotted`, this is `HydraList`.
type Lagging<D> = Index<u64, u64, Art<Rowex>, D, PerNode>;

/// How many insertions took each number of hops, when each share is inserted by its own thread.
fn hops<D: Data>(builder: Builder<Lagging<D>>, keys: &[u64], threads: usize) -> [u64; 8] {
    let index = builder.replicas(2).build();
    thread::scope(|scope| {
        for share in keys.chunks(keys.len() / threads) {
            scope.spawn(|| share.iter().for_each(|&key| drop(index.insert(key, 0))));
        }
    });
    let stats = index.stats();
    assert_eq!((stats.entries, stats.background_threads), (keys.len(), 3));
    stats.counters.hops
}

fn share_within(hops: [u64; 8], most: usize) -> f64 {
    hops[..=most].iter().sum::<u64>() as f64 / hops.iter().sum::<u64>() as f64
}

#[test]
fn nearly_all_random_inserts_need_at_most_one_hop() {
    let keys = random_integers(100_000);
    let slotted = hops::<Slotted>(Index::builder(), &keys, 2);
    let single = hops::<Single>(Index::builder(), &keys, 2);
    println!("hops of random inserts: {slotted:?} over Slotted, {single:?} over Single");
    assert!(share_within(slotted, 1) >= 0.995 && share_within(single, 1) >= 0.995);
}

#[test]
fn ascending_inserts_walk_no_long_chains_though_the_updaters_get_no_time() {
    let keys: Vec<u64> = (0..80_000).collect();
    let starve = || thread::sleep(Duration::from_millis(20));
    for threads in [1, 8] {
        let slotted = hops::<Slotted>(Index::builder().on_updater_pin(starve), &keys, threads);
        let single = hops::<Single>(Index::builder().on_updater_pin(starve), &keys, threads);
        println!(
            "hops of {threads} ascending runs: {slotted:?} over Slotted, {single:?} over Single"
        );
        assert!(share_within(slotted, 6) >= 0.95 && share_within(single, 6) >= 0.95);
    }
}
