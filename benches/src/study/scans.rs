//! Reverse scans and iterators, beside forward scans of the same maps.

use super::composed::{Composed, Shape, for_presets};
use super::turns::{self, BATCH, PATIENCE, SLICES};
use crate::Options;
use crate::figure::{Figure, Setup};
use crate::job::OPERATIONS;
use crate::keyset::Field;
use anyhow::Result;
use bench_peers::drill::{Batch, Contender, Way};
use rand::RngExt;
use std::ops::RangeInclusive;
use std::time::Duration;

const WAYS: [(Way, &str); 4] = [
    (Way::Scan, "scan"),
    (Way::ScanRev, "scan_rev"),
    (Way::Range, "range"),
    (Way::RangeRev, "range.rev"),
];

/// A name, the entries that one walk reads, and the walks under one guard.
const LENGTHS: [(&str, RangeInclusive<u32>, usize); 2] =
    [("1-100", 1..=100, BATCH / 4), ("10,000", 10_000..=10_000, 1)];

/// The entries that a subject may read in one case, for each operation of a workload.
const ENTRIES_AN_OPERATION: usize = 8;

/// The case of the forward scan that is as long as `case`.
pub fn forward_case(case: &str) -> Option<String> {
    Some(format!("{} {}", WAYS[0].1, case.split_once(' ')?.1))
}

pub fn run<K: Shape + ?Sized>(
    Field { keys, peers, .. }: Field<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    let ours =
        for_presets!([Map], |Map, name| Contender::walks::<Composed<Map<K::Stored, u64>>>(name));
    let players = turns::enter(ours.into_iter().chain(peers.walks), options);
    let (ranks, mut rng) = turns::shuffled(&keys, options);
    turns::fill(&players, &keys, &ranks)?;

    // A node may put its keys in order when first scanned, which no one way should pay for.
    let count = keys.count() as u32;
    let everything = turns::batches(&keys, 1, [(0, count)].into_iter());
    for player in &players {
        let work = |batch: &_| player.map.walk_all(Way::Scan, batch).map(|()| 1);
        turns::play(player.name, 1, &everything, Duration::MAX, work)?;
    }

    // The ways take turns too, because their costs are compared.
    let pairs = (0..WAYS.len()).flat_map(|way| players.iter().map(move |player| (way, player)));
    let pairs: Vec<_> = pairs.collect();
    let entries = options.operations_or(OPERATIONS) * ENTRIES_AN_OPERATION / SLICES;
    let mut figures = Vec::new();
    for (lengths_name, lengths, walks_a_batch) in LENGTHS {
        let walks = (2 * entries).div_ceil((lengths.start() + lengths.end()) as usize);
        // Each way has its own starts, so that none finds its nodes in cache.
        let mut plan = |way: Way| {
            let steps = (0..walks).map(|_| {
                let start = rng.random_range(..count);
                let available = if way.is_reverse() { start + 1 } else { count - start };
                (start, rng.random_range(lengths.clone()).min(available))
            });
            turns::batches(&keys, walks_a_batch, steps)
        };
        let plan = |_| WAYS.map(|(way, _)| plan(way));
        let speeds = turns::interleave(&pairs, plan, |&(way, player), plans| {
            turns::play(
                player.name,
                setup.threads,
                &plans[way],
                PATIENCE,
                |batch: &Batch<K, u32>| {
                    player.map.walk_all(WAYS[way].0, batch)?;
                    Ok(batch.steps.iter().map(|&(_, length)| length as usize).sum())
                },
            )
        })?;
        figures.extend(pairs.iter().zip(speeds).map(|(&(way, player), speed)| {
            setup.figure(format!("{} {lengths_name}", WAYS[way].1), player.name, speed)
        }));
    }
    Ok(figures)
}
