//! What the `index-explorer` command shares with the benchmark.
//!
//! This library is not a promised interface: any release may change it. Only the command is stable.
#![doc(hidden)]
#![forbid(unsafe_code)]

mod presets;
pub mod table;

pub use index_explorer_harness::*;
pub use layered_index::MAX_KEY_LEN;
pub use presets::{is_compiled, presets_for_bytes, presets_for_integers};
