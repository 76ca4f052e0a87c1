//! The second tier: read-modify-write, ordered queries, snapshots, mass removal and bulk loading.
//!
//! These are written once over the list protocol, so they run on fewer compositions than the rest.

pub mod callbacks;
pub mod cases;
pub mod faults;
pub mod hostile;
pub mod model;
pub mod soak;
pub mod stress;
pub mod subject;

pub use super::histories;
