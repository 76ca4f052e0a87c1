//! The columns of the main table.

use index_explorer::Workload;
use std::fmt;
use std::str::FromStr;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    /// Millions of operations a second.
    Speed(Workload),
    /// Resident bytes a key after Load.
    Memory,
}

impl Measure {
    pub fn name(self) -> &'static str {
        match self {
            Self::Speed(workload) => workload.name(),
            Self::Memory => "memory",
        }
    }
}

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(self.name())
    }
}

impl FromStr for Measure {
    type Err = String;

    fn from_str(name: &str) -> Result<Self, String> {
        if name.eq_ignore_ascii_case("memory") {
            return Ok(Self::Memory);
        }
        name.parse().map(Self::Speed).map_err(|known| format!("{known}, memory"))
    }
}

/// The workloads of the main table.
pub const WORKLOADS: [Workload; 6] =
    [Workload::Load, Workload::C, Workload::CBatch, Workload::A, Workload::E, Workload::Mix];
