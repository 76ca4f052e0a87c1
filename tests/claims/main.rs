//! The papers' claims, checked by counting: one module a paper. To see the figures, run
//! `cargo test --features counters --test claims -- --nocapture`.
#![cfg(not(loom))]

mod counting;
mod cuckoo_trie;
mod hydralist;
mod lag;
mod ranges;
mod wormhole;

use layered_index::Counters;

/// `count` distinct integers, spread evenly and in random order.
fn random_integers(count: usize) -> Vec<u64> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut seen = std::collections::HashSet::new();
    std::iter::repeat_with(|| rng.u64(..)).filter(|&key| seen.insert(key)).take(count).collect()
}

/// Runs `work`, and gives a function that tells how much a counter grew meanwhile.
fn growth(
    counters: impl Fn() -> Counters,
    work: impl FnOnce(),
) -> impl Fn(fn(&Counters) -> u64) -> u64 {
    let before = counters();
    work();
    let after = counters();
    move |counter| counter(&after) - counter(&before)
}
