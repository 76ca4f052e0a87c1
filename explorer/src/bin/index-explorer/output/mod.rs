//! The results of a run, and the forms in which they are written.

mod charts;
mod page;
mod records;
#[cfg(test)]
mod tests;

pub use page::html;
pub use records::{csv, json};

use index_explorer::table::counted;
use index_explorer::{Ranking, Standing};
use std::fmt;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Format {
    Table,
    Json,
    Csv,
}

pub struct KeyFacts {
    pub source: String,
    pub key_type: &'static str,
    pub distinct: usize,
    pub duplicates: usize,
}

impl KeyFacts {
    /// Rust that names a contender for these keys.
    pub fn alias(&self, standing: &Standing) -> Option<String> {
        standing.origin.alias(standing.name, self.key_type)
    }
}

impl fmt::Display for KeyFacts {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (distinct, dropped) =
            (counted(self.distinct, "key"), counted(self.duplicates, "duplicate"));
        write!(formatter, "{}: {distinct}, {dropped} dropped", self.source)
    }
}

pub struct Results {
    pub keys: KeyFacts,
    pub seed: u64,
    /// By workload, and within one by thread count. All have the same contenders.
    pub rankings: Vec<Ranking>,
}
