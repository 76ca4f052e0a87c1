//! `Map::from_sorted` against inserting the same keys in order, on one thread.

use super::composed::Shape;
use super::turns::{Tally, interleave};
use crate::Options;
use crate::figure::{Figure, Setup};
use crate::sheet::MAP;
use anyhow::{Context, Result, ensure};
use index_explorer::{Column, KeySet, is_compiled};
use layered_index::Map;
use std::time::Instant;

pub const INSERT: &str = "insert";
pub const FROM_SORTED: &str = "from_sorted";

pub fn run<K: Shape + ?Sized>(
    keys: &KeySet<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    if const { !is_compiled(MAP) } || !options.wants_subject(MAP) {
        return Ok(Vec::new());
    }
    // Back to back, or both sides would mostly wait for their input.
    let keys = keys.sorted().gather(0..keys.count() as u32);
    let entries = || (0..keys.count()).map(|rank| (keys.key(rank), rank as u64));
    let build = |&case: &&str, (): &()| -> Result<Tally> {
        let start = Instant::now();
        let map = if case == FROM_SORTED {
            Map::from_sorted(entries()).ok().context("from_sorted refused a key")?
        } else {
            let map = Map::<K::Stored, u64>::new();
            entries().for_each(|(key, value)| drop(map.insert(key, value)));
            map
        };
        let time = start.elapsed();
        let finds = entries().step_by(97).all(|(key, value)| map.get_cloned(key) == Some(value));
        ensure!(finds && map.len() == keys.count(), "{case} lost a key");
        Ok((keys.count(), time))
    };
    let (cases, setup) = ([INSERT, FROM_SORTED], Setup { threads: 1, ..setup });
    let speeds = interleave(&cases, drop, build)?;
    Ok(cases.iter().zip(speeds).map(|(case, mops)| setup.figure(case, MAP, mops)).collect())
}
