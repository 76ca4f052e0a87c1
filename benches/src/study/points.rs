//! The studies of single keys that a race cannot make: misses, a crowd of threads, and latency.

use super::composed::{Shape, map_and, presets};
use super::turns::{self, BATCH, Player, SLICES, piece};
use crate::Options;
use crate::figure::{Figure, Setup};
use crate::job::OPERATIONS;
use crate::keyset::Field;
use anyhow::{Result, ensure};
use bench_peers::drill::Batch;
use bench_peers::{ARCTIC, BBTREE};
use index_explorer::table::counted;
use rand::RngExt;
use rand_distr::Zipf;
use std::sync::Mutex;
use std::time::Duration;

/// The absent keys are a random part of the keyset, so they fall among the present ones.
pub fn misses<K: Shape + ?Sized>(
    Field { keys, peers, .. }: Field<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    let players = turns::enter(map_and(peers.points), options);
    let (ranks, mut rng) = turns::shuffled(&keys, options);
    let (loaded, absent) = ranks.split_at(setup.keys);
    ensure!(!absent.is_empty(), "there are too few keys to leave some out");
    turns::fill(&players, &keys, loaded)?;

    let lookups = options.operations_or(OPERATIONS / 2).div_ceil(SLICES);
    let mut figures = Vec::new();
    for (case, ranks, present) in [("hits", loaded, true), ("misses", absent, false)] {
        let speeds = turns::look_up(&players, setup.threads, present, |_| {
            let steps = (0..lookups).map(|_| (ranks[rng.random_range(..ranks.len())], ()));
            turns::batches(&keys, BATCH, steps)
        })?;
        figures
            .extend(players.iter().zip(speeds).map(|(p, mops)| setup.figure(case, p.name, mops)));
    }
    Ok(figures)
}

/// Workload A on each map, by the usual number of threads and by eight times as many.
pub fn crowd<K: Shape + ?Sized>(
    Field { keys, peers, .. }: Field<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    let players = turns::enter(map_and(peers.points), options);
    let (ranks, mut rng) = turns::shuffled(&keys, options);
    turns::fill(&players, &keys, &ranks)?;

    let crews = [setup.threads, 8 * setup.threads].into_iter();
    let crews = crews.flat_map(|threads| players.iter().map(move |player| (threads, player)));
    let crews: Vec<_> = crews.collect();
    // Enough for each thread of the crowd to outlast its time slice.
    let operations = options.operations_or(OPERATIONS).div_ceil(SLICES);
    let zipf = Zipf::new(ranks.len() as f64, 0.99).expect("a key is loaded");
    let plan = |_| {
        let steps = (0..operations).map(|_| (ranks[rng.sample(zipf) as usize - 1], rng.random()));
        turns::batches(&keys, BATCH, steps)
    };
    let speeds = turns::interleave(&crews, plan, |&(threads, Player { name, map }), batches| {
        let work = |batch: &Batch<K, bool>| map.update_all(batch).map(|()| batch.steps.len());
        turns::play(name, threads, batches, Duration::MAX, work)
    })?;
    let figure = |(&(threads, player), mops): (&(_, &Player<_>), _)| {
        setup.figure(counted(threads, "thread"), player.name, mops)
    };
    Ok(crews.iter().zip(speeds).map(figure).collect())
}

/// Times every insert of a load in random order.
pub fn latency<K: Shape + ?Sized>(
    Field { keys, mut peers, .. }: Field<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    peers.points.retain(|peer| [ARCTIC, BBTREE].contains(&peer.name));
    let players = turns::enter(presets().into_iter().chain(peers.points), options);
    let logs: Vec<_> = players.iter().map(|player| (player, Mutex::new(Vec::new()))).collect();
    let (ranks, _) = turns::shuffled(&keys, options);

    let plan = |slice| turns::plain_batches(&keys, piece(&ranks, SLICES, slice));
    turns::interleave(&logs, plan, |(Player { name, map }, log), batches| {
        let tally = turns::together(name, setup.threads, &|thread| {
            let share = piece(batches, setup.threads, thread);
            let mut latencies = Vec::with_capacity(share.len() * BATCH);
            share.iter().try_for_each(|batch| map.insert_all(batch, Some(&mut latencies)))?;
            log.lock().expect("no holder panics").extend_from_slice(&latencies);
            Ok(latencies.len())
        });
        map.come_to_rest();
        tally
    })?;
    let sample: Vec<_> = ranks.iter().copied().step_by(16).collect();
    let plan = |slice| turns::plain_batches(&keys, piece(&sample, SLICES, slice));
    turns::look_up(&players, setup.threads, true, plan)?;

    let mut figures = Vec::new();
    for (player, log) in logs {
        let mut latencies = log.into_inner().expect("no holder panics");
        for (case, share) in [("median", 0.5), ("p99", 0.99), ("p99.9", 0.999), ("worst", 1.0)] {
            let place = (latencies.len() as f64 * share).ceil() as usize - 1;
            let (_, &mut latency, _) = latencies.select_nth_unstable_by(place, f32::total_cmp);
            figures.push(setup.figure(case, player.name, latency.into()));
        }
    }
    Ok(figures)
}
