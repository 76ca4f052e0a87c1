//! Timing for the studies that are no races.
//!
//! Players take turns slice by slice, so that a machine's slow spells hit them alike. Planning and
//! the starting of threads are never timed.

use crate::Options;
use anyhow::{Context, Result};
use bench_peers::drill::{Batch, Contender, Points};
use index_explorer::{Column, Key, KeySet};
use rand::SeedableRng;
pub use rand::rngs::Xoshiro256PlusPlus as Rng;
use rand::seq::SliceRandom;
use std::sync::RwLock;
use std::time::{Duration, Instant};

pub const SLICES: usize = 8;
/// The operations on single keys under one guard, as in a race.
pub const BATCH: usize = 256;
/// When a turn ends early. Subjects differ thirtyfold, and the slowest would take all the time.
pub const PATIENCE: Duration = Duration::from_millis(30);

/// How many operations took how long.
pub type Tally = (usize, Duration);

pub struct Player<T: ?Sized + 'static> {
    pub name: &'static str,
    pub map: &'static T,
}

/// Makes the maps of the chosen contenders. The end of the process frees them.
pub fn enter<T: ?Sized>(
    contenders: impl IntoIterator<Item = Contender<T>>,
    options: &Options,
) -> Vec<Player<T>> {
    let chosen = contenders.into_iter().filter(|contender| options.wants_subject(contender.name));
    chosen.map(|Contender { name, build }| Player { name, map: Box::leak(build()) }).collect()
}

/// Gives each player a turn at each slice, and returns its millions of operations a second.
pub fn interleave<P, S>(
    players: &[P],
    mut plan: impl FnMut(usize) -> S,
    turn: impl Fn(&P, &S) -> Result<Tally>,
) -> Result<Vec<f64>> {
    let mut tallies = vec![Tally::default(); players.len()];
    for slice in 0..SLICES {
        let plan = plan(slice);
        // The first to play finds the plan in cache, so that place rotates.
        for index in (0..players.len()).map(|place| (slice + place) % players.len()) {
            let (operations, time) = turn(&players[index], &plan)?;
            tallies[index].0 += operations;
            tallies[index].1 += time;
        }
    }
    Ok(tallies.iter().map(|(count, time)| *count as f64 / time.as_secs_f64() / 1e6).collect())
}

/// Runs `work`, which counts its operations, on threads named after the subject. The time runs from
/// the first start to the last finish.
pub fn together(
    name: &str,
    threads: usize,
    work: &(dyn Fn(usize) -> Result<usize> + Sync),
) -> Result<Tally> {
    // Unlike a barrier, it also opens if a thread cannot be started.
    let gate = &RwLock::new(());
    let spans = std::thread::scope(|scope| {
        let closed = gate.write();
        let start = |thread| {
            let timed = move || {
                drop(gate.read());
                let start = Instant::now();
                work(thread).map(|operations| (operations, start, Instant::now()))
            };
            std::thread::Builder::new().name(name.into()).spawn_scoped(scope, timed)
        };
        let workers: Result<Vec<_>, _> = (0..threads).map(start).collect();
        drop(closed);
        let workers = workers.context("cannot start a thread")?.into_iter();
        workers.map(|worker| worker.join().ok().context("it panicked")?).collect::<Result<Vec<_>>>()
    });
    let spans = spans.with_context(|| format!("{name} went wrong"))?.into_iter();
    let whole = spans.reduce(|a, b| (a.0 + b.0, a.1.min(b.1), a.2.max(b.2)));
    let (operations, start, end) = whole.context("a turn needs a thread")?;
    Ok((operations, end - start))
}

/// The `index`th of `parts` nearly equal pieces.
pub fn piece<T>(whole: &[T], parts: usize, index: usize) -> &[T] {
    &whole[whole.len() * index / parts..whole.len() * (index + 1) / parts]
}

/// Has each thread work through its share of the batches, until `patience` runs out.
pub fn play<B: Sync>(
    name: &str,
    threads: usize,
    batches: &[B],
    patience: Duration,
    work: impl Fn(&B) -> Result<usize> + Sync,
) -> Result<Tally> {
    together(name, threads, &|thread| {
        let (start, mut operations) = (Instant::now(), 0);
        for batch in piece(batches, threads, thread) {
            operations += work(batch)?;
            if start.elapsed() > patience {
                break;
            }
        }
        Ok(operations)
    })
}

/// Lays out steps, each a rank and an argument, in batches of `size`.
pub fn batches<K: Key + ?Sized, T: Copy>(
    keys: &KeySet<K>,
    size: usize,
    steps: impl Iterator<Item = (u32, T)>,
) -> Vec<Batch<K, T>> {
    let batch = |steps: &[(u32, T)]| Batch {
        keys: keys.sorted().gather(steps.iter().map(|&(rank, _)| rank)),
        steps: steps.to_vec(),
    };
    steps.collect::<Vec<_>>().chunks(size).map(batch).collect()
}

/// Batches of operations that need nothing but their keys.
pub fn plain_batches<K: Key + ?Sized>(keys: &KeySet<K>, ranks: &[u32]) -> Vec<Batch<K>> {
    batches(keys, BATCH, ranks.iter().map(|&rank| (rank, ())))
}

/// Every rank in a random order, and the generator that chose it.
pub fn shuffled<K: Key + ?Sized>(keys: &KeySet<K>, options: &Options) -> (Vec<u32>, Rng) {
    let mut rng = Rng::seed_from_u64(options.seed);
    let mut ranks: Vec<_> = (0..keys.count() as u32).collect();
    ranks.shuffle(&mut rng);
    (ranks, rng)
}

/// Inserts the keys of `ranks` into every map. Each has one thread, so that none waits for a lock.
pub fn fill<K: Key + ?Sized, T: Points<K> + ?Sized>(
    players: &[Player<T>],
    keys: &KeySet<K>,
    ranks: &[u32],
) -> Result<()> {
    let batches = plain_batches(keys, ranks);
    let loading = together("loading", players.len().max(1), &|index| {
        let Some(Player { name, map }) = players.get(index) else { return Ok(0) };
        batches.iter().try_for_each(|batch| map.insert_all(batch, None)).context(*name)?;
        map.come_to_rest();
        Ok(ranks.len())
    });
    loading.map(drop)
}

/// Times lookups of keys that are all present, or all absent.
pub fn look_up<K: Key + ?Sized>(
    players: &[Player<dyn Points<K>>],
    threads: usize,
    present: bool,
    plan: impl FnMut(usize) -> Vec<Batch<K>>,
) -> Result<Vec<f64>> {
    interleave(players, plan, |Player { name, map }, batches| {
        let work = |batch: &Batch<K>| map.get_all(batch, present).map(|()| batch.steps.len());
        play(name, threads, batches, Duration::MAX, work)
    })
}

/// Scatters the bits of a word, and never maps two to one: each step can be undone.
pub fn mix(word: u64) -> u64 {
    const ODD: u64 = 0x9e37_79b9_7f4a_7c15;
    (0..3).fold(word, |word, _| (word ^ word >> 32).wrapping_mul(ODD))
}
