//! Keys, workloads and checks for racing concurrent maps. Not a stable interface.
//!
//! This crate does not depend on `layered-index`, so a change to the library recompiles neither
//! it nor the peers that the benchmark builds on it.
#![doc(hidden)]
#![forbid(unsafe_code)]

mod crew;
pub mod generate;
mod key;
pub mod key_file;
mod key_set;
mod locked;
mod plan;
mod race;
mod script;
mod subject;
mod workload;

pub use key::{ByteColumn, Column, Key};
pub use key_set::KeySet;
pub use locked::LockedBTreeMap;
pub use race::{Score, Settings, load_alone, race, round_trip};
pub use subject::{BATCH, Entrant, Subject};
pub use workload::Workload;
