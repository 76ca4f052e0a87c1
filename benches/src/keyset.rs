//! The five keysets, and who races on each.

use crate::Options;
use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use index_explorer::{
    Entrant, Key, KeySet, MAX_KEY_LEN, generate, key_file, presets_for_bytes, presets_for_integers,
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

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Preset,
    OrderedPeer,
    UnorderedPeer,
}

/// What a report needs to know of an entrant.
pub struct Subject {
    pub name: &'static str,
    pub role: Role,
}

/// Keys, with the subjects that can take them.
pub struct Field<K: Key + ?Sized> {
    pub keys: KeySet<K>,
    pub presets: Vec<Entrant<K>>,
    pub peers: Vec<Entrant<K>>,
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

    /// The same with the keys held back for later inserts, which are a tenth of all.
    fn size_with_spares(self, options: &Options) -> usize {
        self.size(options) * 10 / 9
    }

    pub fn file(self, options: &Options) -> Result<PathBuf> {
        let folder =
            options.keys_dir.as_ref().with_context(|| format!("{self} needs --keys-dir"))?;
        Ok(folder.join(format!("{self}.txt")))
    }

    pub fn subjects(self) -> Vec<Subject> {
        fn list<K: Key + ?Sized>(presets: &[Entrant<K>], peers: &[Entrant<K>]) -> Vec<Subject> {
            let presets = presets.iter().map(|preset| (preset.name, Role::Preset));
            let peers = peers.iter().map(|peer| match peer.ordered {
                true => (peer.name, Role::OrderedPeer),
                false => (peer.name, Role::UnorderedPeer),
            });
            presets.chain(peers).map(|(name, role)| Subject { name, role }).collect()
        }

        if self.has_integers() {
            list(&presets_for_integers(), &bench_peers::for_integers())
        } else {
            // SAFETY: these entrants are only listed, and never see a key.
            list(&presets_for_bytes(), &unsafe { bench_peers::for_bytes() })
        }
    }

    pub fn integers(self, options: &Options) -> Field<u64> {
        let count = self.size_with_spares(options);
        let keys = match self {
            Self::Seq8 => generate::dense_integers(count),
            _ => generate::random_integers(count, options.seed),
        };
        Field { keys, presets: presets_for_integers(), peers: bench_peers::for_integers() }
    }

    pub fn bytes(self, options: &Options) -> Result<Field<[u8]>> {
        let (file, presets) = (self.file(options)?, presets_for_bytes());
        if options.verify {
            let keys = key_file::read(&file, MAX_KEY_LEN, usize::MAX)?;
            return Ok(Field { keys, presets, peers: Vec::new() });
        }
        let keys = key_file::read(&file, MAX_KEY_LEN, self.size_with_spares(options))?;
        let has_zero = keys.sorted().bytes().contains(&0);
        ensure!(!has_zero, "{}: a key holds a zero byte, which arctic cannot take", file.display());
        // SAFETY: a field's peers race on its keys alone. These have no zero byte, as just
        // checked, and a key file yields no empty key.
        let peers = unsafe { bench_peers::for_bytes() };
        Ok(Field { keys, presets, peers })
    }
}
