//! Data layers: the linked list of nodes that holds the entries, and the layouts of those nodes.
//!
//! The list is the truth of an index. Each node has an anchor that never changes, and owns the keys
//! from its anchor up to the next node's.

mod arrivals;
mod fence;
mod hash;
mod layout;
mod lifting;
pub(crate) mod list;
mod node;
mod single;
mod slotted;
mod sorted;
mod suffix;
mod tagged;

pub(crate) use fence::Fence;
pub(crate) use layout::{Context, Layout, Layouts, Probe, Room, Word, copy_into};
pub(crate) use node::{Node, Side};
pub use single::Single;
#[cfg(feature = "__factors")]
#[doc(hidden)]
pub use slotted::Ablated;
pub use slotted::Slotted;
pub use sorted::Sorted;
pub use tagged::Tagged;

use crate::reclaim::ChangesInPlace;
use crate::sync::{InPlace, Olc};

/// A node layout with a sync policy that it supports, or [one of your own](crate::custom). Sealed:
/// name it in bounds, to be generic over compositions.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a node layout with a sync policy that it supports",
    note = "`Slotted` and `Tagged` take `Olc` or `RwLock`, `Sorted` also takes `Rcu`, and `Single` takes `Olc` or `Rowex`",
    note = "a layout of your own implements `custom::NodeLayout`"
)]
pub trait Data: Layouts {}

#[diagnostic::do_not_recommend]
impl<T: Layouts> Data for T {}

/// The layout that measures fastest for the key type. Which one may change between releases.
#[derive(Debug)]
#[non_exhaustive]
pub struct Auto;

impl Layouts for Auto {
    type ForWords = <Slotted<Olc> as Layouts>::ForWords;
    type ForBytes = <Slotted<Olc> as Layouts>::ForBytes;
}

impl ChangesInPlace for Auto {}
impl<P> ChangesInPlace for Single<P> {}
impl<P> ChangesInPlace for Slotted<P> {}
impl<P: InPlace> ChangesInPlace for Sorted<P> {}
impl<P> ChangesInPlace for Tagged<P> {}
