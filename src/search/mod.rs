//! Search layers: maps from anchors to data nodes, which say where to start looking for a key.
//!
//! A search layer is only a hint. It may lag behind the data layer or be off by some nodes, and
//! the index still answers correctly, only more slowly.

mod art;
mod btree;
mod cuckoo;
mod guided;
mod judy;
mod layer;
mod masstree;
mod metatrie;
mod rcu;
#[cfg(all(test, not(loom)))]
pub(crate) mod suite;
mod visit;

pub use art::Art;
pub use btree::BTree;
pub use cuckoo::Cuckoo;
pub use judy::Judy;
pub(crate) use layer::{BATCH, Bookmark, Census, Layer, Layers, Occupancy, Token};
pub use masstree::Masstree;
pub use metatrie::MetaTrie;
pub(crate) use rcu::TwoCopies;
pub(crate) use visit::in_rounds;

use crate::sync::Olc;

/// A search layer with a sync policy that it supports, or [one of your own](crate::custom). Sealed:
/// name it in bounds, to be generic over compositions.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a search layer with a sync policy that it supports",
    note = "`Art` takes `Olc`, `Rowex`, `Rcu` or `RwLock`; every other search layer takes `Olc` or `Rcu`",
    note = "a search layer of your own implements `custom::SearchLayer`"
)]
pub trait Search: Layers {}

#[diagnostic::do_not_recommend]
impl<T: Layers> Search for T {}

/// The search layer that measures fastest for the key type. Which one may change between releases.
#[derive(Debug)]
#[non_exhaustive]
pub struct Auto;

impl Layers for Auto {
    type ForWords = guided::Guided;
    type ForBytes = <BTree<Olc> as Layers>::ForBytes;
}
