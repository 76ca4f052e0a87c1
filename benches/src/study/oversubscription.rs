//! Many writers on a few hot keys against one thread doing the same work.
//!
//! All run on one CPU, so that writers are descheduled while they hold locks.

use super::Study;
use super::composed::for_presets;
use super::turns::{self, Player, SLICES};
use crate::Options;
use crate::figure::{Figure, Setup};
use anyhow::{Context, Result, ensure};
use bench_peers::drill::Contender;
use index_explorer::table::counted;
use layered_index::Index;
use layered_index::data::Data;
use layered_index::replica::Replication;
use layered_index::search::Search;

const KEYS: u64 = 8;
const CREWS: [usize; 2] = [1, 16];
/// Enough for each writer to outlast its time slice in every turn.
const WRITES: usize = 12_800_000;

trait Counters: Sync {
    fn increment(&self, times: usize);
    fn total(&self) -> u64;
}

impl<S: Search, D: Data, R: Replication> Counters for Index<u64, u64, S, D, R> {
    fn increment(&self, times: usize) {
        for step in 0..times as u64 {
            self.upsert(step % KEYS, |old| old.map_or(1, |count| count + 1));
        }
    }

    fn total(&self) -> u64 {
        (0..KEYS).filter_map(|key| self.get_cloned(key)).sum()
    }
}

pub fn run(options: &Options) -> Result<Vec<Figure>> {
    let cpu = core_affinity::get_core_ids().and_then(|cpus| cpus.first().copied());
    let cpu = cpu.context("cannot list the CPUs")?;
    let confine =
        || core_affinity::set_for_current(cpu).then_some(()).context("cannot keep to one CPU");
    // Where threads inherit this, it also holds the presets' background threads.
    confine()?;

    let presets = for_presets!(all, |Preset, name| Contender::<dyn Counters> {
        name,
        build: || Box::new(Preset::<u64, u64>::new()),
    });
    let players = turns::enter(presets, options);
    let crews = CREWS.iter().flat_map(|&threads| players.iter().map(move |p| (threads, p)));
    let crews: Vec<_> = crews.collect();
    let writes = options.operations_or(WRITES).div_ceil(SLICES).next_multiple_of(CREWS[1]);
    let speeds = turns::interleave(&crews, drop, |&(threads, Player { name, map }), ()| {
        let before = map.total();
        let tally = turns::together(name, threads, &|_| {
            confine()?;
            map.increment(writes / threads);
            Ok(writes / threads)
        })?;
        ensure!(map.total() == before + writes as u64, "{name} lost an increment");
        Ok(tally)
    })?;

    let setup = options.setup(Some(Study::Oversubscription), None, KEYS as usize);
    let setup = Setup { threads: CREWS[1], ..setup };
    let figures = crews.iter().zip(speeds);
    Ok(figures
        .map(|(&(threads, player), mops)| {
            setup.figure(counted(threads, "thread"), player.name, mops)
        })
        .collect())
}
