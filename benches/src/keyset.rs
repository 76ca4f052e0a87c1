//! The five keysets, and who races on each.

use crate::Options;
use anyhow::{Context, Result, ensure};
use bench_peers::Peers;
use clap::ValueEnum;
use index_explorer::{
    Column, Entrant, Key, KeySet, MAX_KEY_LEN, generate, key_file, presets_for_bytes,
    presets_for_integers,
};
use std::fmt;
use std::path::PathBuf;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Keyset {
    #[value(name = "rand-8")]
    Rand8,
    #[value(name = "seq-8")]
    Seq8,
    Emails,
    Paths,
    Words,
}

impl fmt::Display for Keyset {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.to_possible_value().expect("none is skipped").get_name())
    }
}

/// Keys, with the subjects that can take them.
pub struct Field<K: Key + ?Sized> {
    pub keys: KeySet<K>,
    pub presets: Vec<Entrant<K>>,
    pub peers: Peers<K>,
}

impl Field<[u8]> {
    pub fn of_bytes(keys: KeySet<[u8]>) -> Result<Self> {
        let suits_arctic = |key: &[u8]| !key.is_empty() && !key.contains(&0);
        let sorted = keys.sorted();
        ensure!(
            (0..keys.count()).all(|rank| suits_arctic(sorted.key(rank))),
            "a key is empty or holds a zero byte, which arctic cannot take"
        );
        // SAFETY: a field's peers work on its keys alone, and those were just checked.
        let peers = unsafe { bench_peers::for_bytes() };
        Ok(Self { keys, presets: presets_for_bytes(), peers })
    }
}

/// The number of keys from which Load can insert `loaded`, and hold back a tenth of all for later.
pub fn with_spares(loaded: usize) -> usize {
    loaded * 10 / 9
}

impl Keyset {
    pub fn has_integers(self) -> bool {
        matches!(self, Self::Rand8 | Self::Seq8)
    }

    /// How many keys Load inserts, if there are enough.
    pub fn size(self, options: &Options) -> usize {
        options.scaled(match self {
            Self::Rand8 | Self::Seq8 => 10_000_000,
            Self::Emails => 4_500_000,
            Self::Paths => 4_000_000,
            Self::Words => 600_000,
        })
    }

    pub fn file(self, options: &Options) -> Result<PathBuf> {
        let folder =
            options.keys_dir.as_ref().with_context(|| format!("{self} needs --keys-dir"))?;
        Ok(folder.join(format!("{self}.txt")))
    }

    /// `count` keys of a keyset that has integers.
    pub fn integers(self, count: usize, options: &Options) -> Field<u64> {
        let keys = match self {
            Self::Seq8 => generate::dense_integers(count),
            _ => generate::random_integers(count, options.seed),
        };
        Field { keys, presets: presets_for_integers(), peers: bench_peers::for_integers() }
    }

    /// The first `count` keys of a keyset's file.
    pub fn read(self, count: usize, options: &Options) -> Result<KeySet<[u8]>> {
        key_file::read(&self.file(options)?, MAX_KEY_LEN, count)
    }

    /// The same with their subjects.
    pub fn bytes(self, count: usize, options: &Options) -> Result<Field<[u8]>> {
        Field::of_bytes(self.read(count, options)?).with_context(|| format!("{self}.txt"))
    }
}
