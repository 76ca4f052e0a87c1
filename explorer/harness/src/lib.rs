//! Keys, workloads and checks for racing concurrent maps. Not a stable interface.
//!
//! This crate does not depend on `layered-index`, so a change to the library recompiles neither
//! it nor the peers that the benchmark builds on it.
#![doc(hidden)]
#![forbid(unsafe_code)]

mod blend;
mod crew;
pub mod generate;
mod key;
pub mod key_file;
mod key_set;
mod locked;
mod plan;
mod population;
mod race;
mod script;
mod subject;
mod workload;

pub use blend::{Blend, Distribution, Kind};
pub use key::{ByteColumn, Column, Key};
pub use key_set::{KeySet, Order};
pub use locked::LockedBTreeMap;
pub use race::{Score, Settings, Timing, load_alone, race, race_in_detail, round_trip};
pub use subject::{BATCH, Entrant, Subject};
pub use workload::Workload;
