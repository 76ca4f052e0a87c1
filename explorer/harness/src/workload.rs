//! The workloads and their names.

use std::fmt;
use std::str::FromStr;

/// A mixture of operations. A race runs its workloads in this order, on one map.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Workload {
    /// Inserts the keys one by one, each thread its own contiguous share.
    Load,
    /// Uniform lookups.
    C,
    /// Uniform lookups, sixteen to a call.
    CBatch,
    /// Half lookups and half overwrites, Zipfian with exponent 0.99.
    A,
    /// 95% scans of 1 to 100 values and 5% inserts.
    E,
    /// 70% lookups, 15% inserts and 15% removals.
    Mix,
}

impl Workload {
    /// Every workload, in running order.
    pub const ALL: [Self; 6] = [Self::Load, Self::C, Self::CBatch, Self::A, Self::E, Self::Mix];

    /// The name in tables and on command lines.
    pub fn name(self) -> &'static str {
        match self {
            Self::Load => "Load",
            Self::C => "C",
            Self::CBatch => "C-batch",
            Self::A => "A",
            Self::E => "E",
            Self::Mix => "Mix",
        }
    }
}

impl fmt::Display for Workload {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Workload {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        let found = Self::ALL.into_iter().find(|known| known.name().eq_ignore_ascii_case(name));
        found.ok_or_else(|| format!("the workloads are {}", Self::ALL.map(Self::name).join(", ")))
    }
}
