//! A workload given by its proportions, as YCSB gives one.
//!
//! The shares are not negative and add up to one. A batched blend only reads.

use crate::plan::SLICES;
use std::ops::RangeInclusive;

/// A kind of operation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    /// Looks up a key that is present.
    Read,
    /// Overwrites the value of one.
    Update,
    /// Adds a key that is absent.
    Insert,
    /// Reads values in key order.
    Scan,
    /// A read and then an update of the same key.
    ReadModifyWrite,
    /// Removes a key. Any is as likely as another, whatever the distribution.
    Remove,
}

impl Kind {
    /// Every kind, in the order of [`Blend::shares`].
    pub const ALL: [Self; 6] =
        [Self::Read, Self::Update, Self::Insert, Self::Scan, Self::ReadModifyWrite, Self::Remove];

    /// The name on command lines and in results.
    pub fn name(self) -> &'static str {
        ["read", "update", "insert", "scan", "rmw", "remove"][self as usize]
    }
}

/// How reads, updates and scans choose among the keys that are present.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    /// Any is as likely as another.
    Uniform,
    /// A few, scattered over the key space, are very popular.
    Zipfian,
    /// Zipfian by age: the newest is the most popular.
    Latest,
    /// One after another, in the order in which they were inserted.
    Sequential,
    /// The oldest keys get most operations.
    Hotspot {
        /// The share of the keys that is hot.
        keys: f64,
        /// The share of the operations that go to them.
        operations: f64,
    },
    /// Popularity falls exponentially with age.
    Exponential {
        /// A share of the keys, the newest ones.
        keys: f64,
        /// The share of the operations that go to them.
        operations: f64,
    },
}

impl Distribution {
    /// YCSB's name for it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Uniform => "uniform",
            Self::Zipfian => "zipfian",
            Self::Latest => "latest",
            Self::Sequential => "sequential",
            Self::Hotspot { .. } => "hotspot",
            Self::Exponential { .. } => "exponential",
        }
    }
}

/// A mixture of operations.
#[derive(Clone, Debug, PartialEq)]
pub struct Blend {
    /// The share of each of [`Kind::ALL`].
    pub shares: [f64; 6],
    /// How keys are chosen.
    pub distribution: Distribution,
    /// How many values a scan asks for. At least one.
    pub scan_lengths: RangeInclusive<u16>,
    /// Whether scan lengths are Zipfian, the shortest being the most common, or else uniform.
    pub short_scans_first: bool,
    /// Whether reads are made a batch at a time.
    pub batched: bool,
}

impl Blend {
    /// Scales weights, which must not be negative, to shares. `None` if they add up to nothing.
    pub fn new(weights: &[(Kind, f64)], distribution: Distribution) -> Option<Self> {
        let total: f64 = weights.iter().map(|weight| weight.1).sum();
        let mut shares = [0.0; 6];
        weights.iter().for_each(|&(kind, weight)| shares[kind as usize] += weight / total);
        total.is_normal().then_some(Self {
            shares,
            distribution,
            scan_lengths: 1..=100,
            short_scans_first: false,
            batched: false,
        })
    }

    /// The share of one kind.
    pub fn share(&self, kind: Kind) -> f64 {
        self.shares[kind as usize]
    }

    /// How many keys must be held back for the inserts among `operations`.
    pub fn spare_keys(&self, operations: usize) -> usize {
        (self.drain(Kind::Insert, Kind::Remove) * operations as f64).ceil() as usize
    }

    /// The most operations that keep the proportions on `keys` keys: half of them at most are held
    /// back, and half of the others at most are gone at a time.
    pub fn most_operations(&self, keys: usize) -> usize {
        let spare = self.drain(Kind::Insert, Kind::Remove);
        let gone = self.drain(Kind::Remove, Kind::Insert);
        (keys as f64 / (2.0 * spare).max(spare + 2.0 * gone)) as usize
    }

    /// How many keys an operation takes from a stock, with a margin for chance. Those that `gives`
    /// puts back can be taken only in the next slice.
    fn drain(&self, takes: Kind, gives: Kind) -> f64 {
        let (taken, given) = (self.share(takes), self.share(gives));
        let returned = taken.min(given);
        (taken - returned + returned / SLICES as f64) * 1.1
    }
}
