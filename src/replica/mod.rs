//! Replication strategies: how a new or vanished anchor reaches the search layer, and how many
//! copies of that layer there are.

mod crew;
mod direct;
mod lagging;
mod log;
mod relay;
mod set;
mod turn;

pub(crate) use crew::Faults;
pub use direct::Direct;
pub use lagging::{Background, PerNode};
pub(crate) use set::{Replica, ReplicaSet, Strategy};
#[cfg(all(test, loom))]
pub(crate) use turn::{Patience, Turn};

/// A replication strategy. Sealed: name it in bounds, to be generic over compositions.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a replication strategy",
    note = "use `replica::Direct`, `replica::Background` or `replica::PerNode`"
)]
pub trait Replication: Strategy {}

#[diagnostic::do_not_recommend]
impl<T: Strategy> Replication for T {}
