//! The studies: what the main table does not cover.
//!
//! A study's subjects share a process and take turns slice by slice, and every result is checked.

mod bulk;
mod composed;
#[cfg(feature = "factors")]
mod factors;
mod growth;
mod oversubscription;
mod points;
mod queue;
mod races;
mod scans;
mod tables;
mod turns;

pub use growth::weigh_growth;

use crate::Options;
use crate::figure::{Figure, Setup};
use crate::job::Job;
use crate::keyset::{Field, Keyset, with_spares};
use anyhow::{Result, bail};
use clap::ValueEnum;
use composed::Shape;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Study {
    /// Reverse scans and iterators, short and long
    Scans,
    /// Lookups of absent keys
    Misses,
    /// Values of 32 bytes
    Boxed,
    /// The main table's workloads on one thread
    OneThread,
    /// Maps of 1,000 keys
    Small,
    /// Appends and `pop_first`
    Queue,
    /// Keys of 1,024 bytes with a long common prefix
    LongKeys,
    /// Skewed updates by 16 threads
    Crowd,
    /// 16 writers on 8 keys and one CPU
    Oversubscription,
    /// The slowest inserts of each preset
    Latency,
    /// `from_sorted` against inserting in order
    FromSorted,
    /// What each technique adds
    Factors,
    /// Memory and lookups from 1M to 100M keys
    Growth,
}

impl fmt::Display for Study {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.to_possible_value().expect("none is skipped").get_name())
    }
}

impl Study {
    /// The keysets that it runs on. One that makes its own keys runs once, on none.
    pub fn keysets(self, options: &Options) -> Vec<Option<Keyset>> {
        let mut keysets = match self {
            Self::Queue | Self::LongKeys | Self::Oversubscription | Self::Growth => {
                return vec![None];
            }
            Self::FromSorted => options.keysets_or(Keyset::value_variants()),
            _ => options.keysets_or(&[Keyset::Rand8, Keyset::Emails]),
        };
        keysets.retain(|keyset| self != Self::Boxed || keyset.has_integers());
        keysets.into_iter().map(Some).collect()
    }

    pub fn jobs(self, keyset: Option<Keyset>) -> Vec<Job> {
        let weigh = (self == Self::Growth && cfg!(target_os = "linux")).then_some(Job::WeighGrowth);
        weigh.into_iter().chain([Job::Study(self, keyset)]).collect()
    }

    /// How many of a keyset's keys it loads: far more than caches hold, and few enough to be quick.
    fn size(self, keyset: Keyset, options: &Options) -> usize {
        let full = keyset.size(options);
        let size = match self {
            Self::Small => return 1000,
            Self::FromSorted => full.min(options.scaled(2_000_000)),
            Self::Misses | Self::Boxed | Self::Factors => full * 2 / 5,
            _ => full / 5,
        };
        size.max(100)
    }

    /// Runs it in this process.
    pub fn run(self, keyset: Option<Keyset>, options: &Options) -> Result<Vec<Figure>> {
        let Some(keyset) = keyset else {
            return match self {
                Self::Queue => queue::run(options),
                Self::LongKeys => races::long_keys(options),
                Self::Oversubscription => oversubscription::run(options),
                Self::Growth => growth::run(options),
                _ => bail!("{self} needs a keyset"),
            };
        };
        let setup = options.setup(Some(self), Some(keyset), self.size(keyset, options));
        let count = match self {
            Self::Misses => setup.keys * 3 / 2,
            Self::Boxed | Self::OneThread | Self::Small | Self::Factors => with_spares(setup.keys),
            _ => setup.keys,
        };
        if self == Self::Boxed {
            races::boxed(keyset.integers(count, options), setup, options)
        } else if keyset.has_integers() {
            self.on(keyset.integers(count, options), count, setup, options)
        } else {
            self.on(keyset.bytes(count, options)?, count, setup, options)
        }
    }

    fn on<K: Shape + ?Sized>(
        self,
        field: Field<K>,
        keys_wanted: usize,
        mut setup: Setup,
        options: &Options,
    ) -> Result<Vec<Figure>> {
        // A file may be short, or hold duplicates.
        setup.keys = (setup.keys * field.keys.count() / keys_wanted).max(1);
        match self {
            Self::Scans => scans::run(field, setup, options),
            Self::Misses => points::misses(field, setup, options),
            Self::OneThread => races::one_thread(field, setup, options),
            Self::Small => races::small(field, setup, options),
            Self::Crowd => points::crowd(field, setup, options),
            Self::Latency => points::latency(field, setup, options),
            Self::FromSorted => bulk::run(&field.keys, setup, options),
            #[cfg(feature = "factors")]
            Self::Factors => factors::run(&field.keys, setup, options),
            _ => bail!("{self} does not run on this keyset in this build"),
        }
    }
}
