//! The columns of the tables, and the figures in them.

use anyhow::{Context, Result};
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

impl fmt::Display for Measure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Speed(workload) => workload.fmt(formatter),
            Self::Memory => formatter.pad("memory"),
        }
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

/// One result. Its text is the line that a job prints.
pub struct Figure {
    pub subject: String,
    pub measure: Measure,
    pub value: f64,
    /// The number of keys that were loaded.
    pub keys: usize,
}

impl fmt::Display for Figure {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} {} {} {}", self.subject, self.measure, self.value, self.keys)
    }
}

impl FromStr for Figure {
    type Err = anyhow::Error;

    fn from_str(line: &str) -> Result<Self> {
        let words = <[&str; 4]>::try_from(line.split(' ').collect::<Vec<_>>()).ok();
        let [subject, measure, value, keys] =
            words.with_context(|| format!("no figure: {line}"))?;
        Ok(Self {
            subject: subject.into(),
            measure: measure.parse().map_err(anyhow::Error::msg)?,
            value: value.parse()?,
            keys: keys.parse()?,
        })
    }
}
