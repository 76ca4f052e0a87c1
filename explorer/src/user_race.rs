//! The promised interface: a race with compositions of the user's own.

use crate::adapter::Composed;
use crate::catalog::{self, Contender};
use crate::key_file::check_length;
use crate::parts::Origin;
use crate::recipe::{Effort, Recipe};
use crate::{ByteColumn, KeySet, MAX_KEY_LEN, Ranking, Shape};
use anyhow::{Context, ensure};
use layered_index::Index;
use layered_index::data::Data;
use layered_index::reclaim::Reclamation;
use layered_index::replica::Replication;
use layered_index::search::Search;
use sealed::Shaped;
use std::fmt;

/// A key type that can be raced on: `u64`, `i64`, `String` or `Vec<u8>`. Sealed.
pub trait RaceKey: Shaped {}

/// An [`Index`] from `K` to `u64`, of any parts. Sealed.
pub trait Composition<K>: Composed {}

impl<K, S: Search, D: Data, R: Replication, G: Reclamation<D>> Composition<K>
    for Index<K, u64, S, D, R, G>
{
}

mod sealed {
    use crate::{KeySet, Shape};

    /// Gives a key type the shape that an index encodes it to.
    pub trait Shaped: Sized {
        type Shape: Shape + ?Sized;

        fn collect(keys: impl Iterator<Item = Self>) -> anyhow::Result<KeySet<Self::Shape>>;
    }
}

macro_rules! race_key {
    ($key:ty, $shape:ty, |$keys:ident| $collect:expr) => {
        impl RaceKey for $key {}

        impl Shaped for $key {
            type Shape = $shape;

            fn collect($keys: impl Iterator<Item = Self>) -> anyhow::Result<KeySet<$shape>> {
                $collect
            }
        }
    };
}

race_key!(u64, u64, |keys| Ok(KeySet::new(keys.collect())));
race_key!(i64, u64, |keys| Ok(KeySet::new(keys.map(|key| key.abs_diff(i64::MIN)).collect())));
race_key!(String, [u8], |keys| byte_keys(keys.map(String::into_bytes)));
race_key!(Vec<u8>, [u8], |keys| byte_keys(keys));

fn byte_keys(keys: impl Iterator<Item = Vec<u8>>) -> anyhow::Result<KeySet<[u8]>> {
    let mut column = ByteColumn::default();
    for (position, key) in keys.enumerate() {
        check_length(key.len(), MAX_KEY_LEN).with_context(|| format!("position {position}"))?;
        column.push(&key);
    }
    Ok(KeySet::new(column))
}

/// A race in the making. The compositions are loaded side by side and take turns on the same
/// operations, and every result is checked.
#[must_use = "a race does nothing until it is run"]
pub struct Race<K: RaceKey> {
    keys: Result<KeySet<K::Shape>, RaceError>,
    contenders: Vec<Contender<K::Shape>>,
    workload: String,
    effort: Effort,
}

impl<K: RaceKey> Race<K> {
    /// A race on `keys`, which are loaded in their order. Duplicates are dropped, and the last keys
    /// are held back if the workload inserts.
    pub fn new(keys: impl IntoIterator<Item = K>) -> Self {
        Self {
            keys: K::collect(keys.into_iter()).map_err(RaceError::new),
            contenders: Vec::new(),
            workload: "Mix".into(),
            effort: Effort { threads: 2, operations: None, seed: 1 },
        }
    }

    /// Enters the composition `I` under `name`.
    pub fn enter<I: Composition<K>>(mut self, name: &'static str) -> Self {
        let entrant = I::entrant::<K::Shape, true>(name);
        self.contenders.push(Contender { entrant, origin: Origin::User });
        self
    }

    /// Enters every preset of `layered-index`.
    pub fn enter_presets(mut self) -> Self {
        self.contenders.extend(catalog::presets());
        self
    }

    /// `"Load"`, YCSB's `"A"` to `"F"`, `"C-batch"`, `"Mix"`, or proportions such as
    /// `"read=80,update=20"`, as the command takes them. The default is `"Mix"`.
    pub fn workload(mut self, workload: &str) -> Self {
        self.workload = workload.into();
        self
    }

    /// How many threads work on a composition at once. The default is 2.
    pub fn threads(mut self, threads: usize) -> Self {
        self.effort.threads = threads;
        self
    }

    /// How many operations each composition is timed on. The default is two million, or fewer with
    /// scans or long keys. There are also fewer if inserts or removals would run out of keys.
    pub fn operations(mut self, operations: usize) -> Self {
        self.effort.operations = Some(operations);
        self
    }

    /// Fixes the operations. The default is 1.
    pub fn seed(mut self, seed: u64) -> Self {
        self.effort.seed = seed;
        self
    }

    /// Runs the race, with a progress bar if standard error is a terminal.
    ///
    /// # Errors
    /// If a composition gives a wrong result or panics, the workload is unknown, a key is too long,
    /// or there are no keys, no compositions or no threads.
    pub fn run(&self) -> Result<Ranking, RaceError> {
        let keys = self.keys.as_ref().map_err(RaceError::clone)?;
        run(keys, &self.contenders, &self.workload, self.effort).map_err(RaceError::new)
    }
}

fn run<K: Shape + ?Sized>(
    keys: &KeySet<K>,
    contenders: &[Contender<K>],
    workload: &str,
    effort: Effort,
) -> anyhow::Result<Ranking> {
    ensure!(keys.count() > 0, "the race has no keys");
    ensure!(!contenders.is_empty(), "no composition has entered the race");
    Recipe::parse(workload)?.race(keys, contenders, effort)
}

impl<K: RaceKey> fmt::Debug for Race<K> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<_> =
            self.contenders.iter().map(|contender| contender.entrant.name).collect();
        let mut fields = formatter.debug_struct("Race");
        fields
            .field("compositions", &names)
            .field("workload", &self.workload)
            .finish_non_exhaustive()
    }
}

/// Why a race has no result. Its message names the composition, the operation and the key, if one
/// is at fault.
#[derive(Clone, Debug)]
pub struct RaceError(String);

impl RaceError {
    fn new(error: anyhow::Error) -> Self {
        Self(format!("{error:#}"))
    }
}

impl fmt::Display for RaceError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

impl std::error::Error for RaceError {}
