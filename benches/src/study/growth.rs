//! Memory and lookups as maps of random integers grow a hundredfold.
//!
//! A key is a bijection of its position, and its value is that position. So keys are distinct, and
//! none is stored outside the maps.

use super::Study;
use super::composed::map_and;
use super::turns::{self, BATCH, Player, Rng, SLICES, mix};
use crate::Options;
use crate::figure::{Figure, Setup};
use crate::job::{OPERATIONS, resident_bytes};
use anyhow::{Context, Result};
use bench_peers::drill::{Batch, Points};
use bench_peers::{ARCTIC, BBTREE};
use rand::{RngExt, SeedableRng};

const SIZES: [usize; 3] = [1_000_000, 10_000_000, 100_000_000];

/// How the cases begin. A size follows.
pub const BYTES: &str = "bytes a key, ";
pub const LOOKUPS: &str = "C, ";

struct Garden {
    players: Vec<Player<dyn Points<u64>>>,
    /// How far the resident set has grown while each was loading.
    bytes: Vec<f64>,
    sizes: [u32; 3],
    size: u32,
    salt: u64,
    setup: Setup,
}

impl Garden {
    fn new(options: &Options) -> Result<Self> {
        let mut peers = bench_peers::for_integers().points;
        peers.retain(|peer| [ARCTIC, BBTREE].contains(&peer.name));
        let players = turns::enter(map_and(peers), options);
        let largest = options.scaled(SIZES[2]);
        u32::try_from(largest).ok().context("the scale is too large for the study of growth")?;
        Ok(Self {
            bytes: vec![0.0; players.len()],
            players,
            sizes: SIZES.map(|size| options.scaled(size) as u32),
            size: 0,
            salt: mix(options.seed),
            setup: options.setup(Some(Study::Growth), None, largest),
        })
    }

    fn batch(&self, positions: impl Iterator<Item = u32>) -> Batch<u64> {
        let steps: Vec<_> = positions.map(|position| (position, ())).collect();
        let keys = steps.iter().map(|&(position, ())| mix(u64::from(position) ^ self.salt));
        Batch { keys: keys.collect(), steps }
    }

    fn grow_to(&mut self, size: u32) -> Result<()> {
        let resident = || if cfg!(target_os = "linux") { resident_bytes() } else { Ok(0.0) };
        let threads = self.setup.threads;
        for (index, Player { name, map }) in self.players.iter().enumerate() {
            let before = resident()?;
            turns::together(name, threads, &|thread| {
                for start in (self.size..size).step_by(BATCH).skip(thread).step_by(threads) {
                    map.insert_all(&self.batch((start..size).take(BATCH)), None)?;
                }
                Ok(0)
            })?;
            self.bytes[index] += resident()? - before;
        }
        self.size = size;
        Ok(())
    }

    fn figures(&self, case: &str, values: impl IntoIterator<Item = f64>) -> Vec<Figure> {
        let case = match self.size {
            size if size % 1_000_000 == 0 => format!("{case}{}M", size / 1_000_000),
            size => format!("{case}{size}"),
        };
        let pairs = self.players.iter().zip(values);
        pairs.map(|(player, value)| self.setup.figure(&case, player.name, value)).collect()
    }

    fn weights(&self) -> Vec<Figure> {
        let weighed = self.bytes.iter().filter(|_| cfg!(target_os = "linux"));
        self.figures(BYTES, weighed.map(|bytes| bytes / f64::from(self.size)))
    }
}

/// Weighs all sizes but the largest, in a process without the huge pages that would round them.
pub fn weigh_growth(options: &Options) -> Result<Vec<Figure>> {
    let mut garden = Garden::new(options)?;
    let (mut figures, [smaller @ .., _]) = (Vec::new(), garden.sizes);
    for size in smaller {
        garden.grow_to(size)?;
        figures.extend(garden.weights());
    }
    Ok(figures)
}

/// Times lookups at every size, and weighs the largest.
pub fn run(options: &Options) -> Result<Vec<Figure>> {
    let mut garden = Garden::new(options)?;
    let mut rng = Rng::seed_from_u64(options.seed);
    let batches = options.operations_or(OPERATIONS).div_ceil(SLICES * BATCH);
    let mut figures = Vec::new();
    for size in garden.sizes {
        garden.grow_to(size)?;
        let mut draw = |_| garden.batch((0..BATCH).map(|_| rng.random_range(..size)));
        let plan = |_| (0..batches).map(&mut draw).collect();
        let speeds = turns::look_up(&garden.players, garden.setup.threads, true, plan)?;
        figures.extend(garden.figures(LOOKUPS, speeds));
    }
    Ok([garden.weights(), figures].concat())
}
