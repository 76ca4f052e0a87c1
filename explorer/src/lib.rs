//! Races compositions of `layered-index` on your keys, and ranks them.
//!
//! The command `index-explorer` races those that are built in. A [`Race`] also takes compositions
//! with parts of your own. Build with `--release` for figures that mean something.
//!
//! What this documentation does not show is private to the command and the benchmark.
#![forbid(unsafe_code)]

mod adapter;
#[doc(hidden)]
pub mod catalog;
#[doc(hidden)]
pub mod parts;
mod presets;
#[doc(hidden)]
pub mod ranking;
#[doc(hidden)]
pub mod recipe;
#[doc(hidden)]
pub mod table;
mod user_race;

pub use ranking::{Ranking, Standing};
pub use user_race::{Composition, Race, RaceError, RaceKey};

#[doc(hidden)]
pub use adapter::Shape;
#[doc(hidden)]
pub use index_explorer_harness::*;
#[doc(hidden)]
pub use layered_index::MAX_KEY_LEN;
#[doc(hidden)]
pub use presets::{is_compiled, presets_for_bytes, presets_for_integers};

#[cfg(doctest)]
#[doc = include_str!("../../docs/explorer.md")]
struct Manual;
