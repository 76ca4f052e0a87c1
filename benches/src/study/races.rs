//! The studies that run the main table's workloads under other conditions.

use super::Study;
use super::composed::{Composed, for_presets};
use super::turns::mix;
use crate::Options;
use crate::figure::{Figure, Setup};
use crate::job::{OPERATIONS, run_race};
use crate::keyset::{Field, with_spares};
use crate::measure::WORKLOADS;
use crate::sheet::MAP;
use anyhow::Result;
use bench_peers::Record;
use index_explorer::Workload::{self, A, C, E, Load, Mix};
use index_explorer::{ByteColumn, Entrant, Key, KeySet};

/// Races `Map` against every ordered peer.
fn against_peers<K: Key + ?Sized>(
    Field { keys, presets, peers }: Field<K>,
    setup: Setup,
    operations: usize,
    workloads: &[Workload],
    options: &Options,
) -> Result<Vec<Figure>> {
    let ours = presets.into_iter().filter(|preset| preset.name == MAP);
    let entrants = ours.chain(peers.entrants.into_iter().filter(|peer| peer.ordered));
    let entrants: Vec<_> = entrants.filter(|entrant| options.wants_subject(entrant.name)).collect();
    run_race(&keys, &entrants, setup, operations, workloads, options)
}

pub fn one_thread<K: Key + ?Sized>(
    field: Field<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    let setup = Setup { threads: 1, ..setup };
    against_peers(field, setup, OPERATIONS / 16, &[Load, C, A, E, Mix], options)
}

/// Load is not shown: a slice of it is over before a second thread has woken.
pub fn small<K: Key + ?Sized>(
    field: Field<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    against_peers(field, setup, OPERATIONS / 4, &WORKLOADS[1..], options)
}

/// The keys differ only in their last 16 bytes, which are random hexadecimal digits.
pub fn long_keys(options: &Options) -> Result<Vec<Figure>> {
    const LENGTH: usize = 1024;
    let setup = options.setup(Some(Study::LongKeys), None, options.scaled(100_000).max(100));
    let prefix: String = ('a'..='z').cycle().take(LENGTH - 16).collect();
    let mut keys = ByteColumn::default();
    for position in 0..with_spares(setup.keys) as u64 {
        keys.push(format!("{prefix}{:016x}", mix(position ^ mix(options.seed))).as_bytes());
    }
    let field = Field::of_bytes(KeySet::new(keys))?;
    against_peers(field, setup, OPERATIONS / 20, &[Load, C, A, E, Mix], options)
}

pub fn boxed(field: Field<u64>, setup: Setup, options: &Options) -> Result<Vec<Figure>> {
    let mut entrants =
        for_presets!([Map], |Map, name| Entrant::new::<Composed<Map<u64, Record>>>(name));
    entrants.extend(bench_peers::for_records());
    entrants.retain(|entrant| options.wants_subject(entrant.name));
    run_race(&field.keys, &entrants, setup, OPERATIONS / 2, &[Load, C, A], options)
}
