//! Concurrent, ordered, in-memory indexes, composed from parts at compile time.
//!
//! ```
//! use layered_index::Map;
//!
//! let ages: Map<String, u8> = Map::new();
//! ages.insert("Ada", 36);
//! ages.insert("Alan", 41);
//! assert_eq!(ages.get_cloned("Ada"), Some(36));
//! assert_eq!(ages.range("Al"..).next(), Some(("Alan".into(), 41)));
//! ```
//!
//! An [`Index`] is a [data layer](data), a linked list of nodes that holds the entries, under a
//! [search layer](search), which only hints where in the list to start. [Sync policies](sync),
//! a [replication strategy](replica) and a [reclamation policy](reclaim) complete it. [`Map`] and
//! the other presets are aliases for particular choices, and all share one interface.

#![cfg_attr(docsrs, feature(doc_cfg))]

#[cfg(all(test, any(loom, shuttle)))]
mod checkers;
#[cfg(all(feature = "conformance", not(any(test, loom, shuttle))))]
pub mod conformance;
mod counters;
pub mod custom;
pub mod data;
mod error;
mod index;
pub mod key;
mod numa;
mod presets;
pub mod reclaim;
pub mod replica;
pub mod search;
mod settings;
pub mod sync;

#[cfg(feature = "counters")]
pub use counters::Counters;
pub use error::InvariantError;
#[cfg(feature = "rayon")]
pub use index::ParIter;
pub use index::{
    Builder, CompareExchangeError, Entry, FromSortedError, FromSortedErrorKind, Index, Iter, Keys,
    OccupiedError, Ref, Values,
};
pub use index::{InsertError, InsertErrorKind, LayerStats, ReplicaStats, Stats};
pub use index::{IntoIter, MultiMap, Set, ValuesOf};
pub use key::{AsKey, Key, KeyRange, MAX_KEY_LEN, Prefix};
pub use numa::NumaFallback;
#[cfg(feature = "__testing")]
#[doc(hidden)]
pub use numa::{Machine, NumaNode};
pub use presets::*;
#[cfg(feature = "__testing")]
#[doc(hidden)]
pub use sync::yield_point::on_yield_point;

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
#[doc = include_str!("../docs/memory.md")]
#[doc = include_str!("../docs/migrating.md")]
#[doc = include_str!("../docs/own-parts.md")]
struct Manual;
