//! Reclamation policies: when the memory of removed entries and nodes is freed.

mod arena;
mod chunks;
mod epoch;
mod guard;
mod huge_pages;
mod pool;
mod record;
mod retired;

pub(crate) use arena::{Arena, Block};
pub(crate) use epoch::seat_number;
pub(crate) use guard::Guard;
#[cfg(all(feature = "conformance", not(any(test, loom, shuttle))))]
pub(crate) use huge_pages::HUGE_PAGE;
pub(crate) use record::Record;
pub(crate) use retired::{Reach, Retired};
pub(crate) use sealed::ChangesInPlace;

/// A reclamation policy that suits the node layout `D`. Sealed: name it in bounds, to be generic
/// over compositions.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a reclamation policy for the layout `{D}`",
    note = "use `reclaim::Epoch`, which suits every layout, or `reclaim::OnDrop`, which suits all but `Sorted<Rcu>`"
)]
pub trait Reclamation<D>: sealed::Policy {}

/// Frees what was removed once no thread can still be reading it, by epochs that all indexes of the
/// process share.
///
/// While no other guard is pinned in the process, at most 256 replaced or removed values a thread
/// await freeing, and none after [`flush`](crate::Index::flush).
#[derive(Debug)]
#[non_exhaustive]
pub struct Epoch;

impl<D> Reclamation<D> for Epoch {}

impl sealed::Policy for Epoch {
    const FREES_EARLY: bool = true;
}

/// Frees nothing until the index drops, so that no operation has to pin the epoch. It suits an index
/// that is filled, read and thrown away, such as a memtable.
///
/// Every replaced or removed value and every unlinked node stays, and counts towards
/// [`Stats::bytes`](crate::Stats::bytes) and the memory limit. A [`Ref`](crate::Ref) into such an
/// index holds up no other index. It does not pair with `Sorted<Rcu>`, which would leave a copy of a
/// node behind at every write.
#[derive(Debug)]
#[non_exhaustive]
pub struct OnDrop;

#[diagnostic::do_not_recommend]
impl<D: ChangesInPlace> Reclamation<D> for OnDrop {}

impl sealed::Policy for OnDrop {
    const FREES_EARLY: bool = false;
}

mod sealed {
    /// A node layout whose ordinary writes retire no node.
    pub trait ChangesInPlace {}

    pub trait Policy: 'static {
        /// Whether anything is freed before the index drops. If not, nobody needs to pin.
        const FREES_EARLY: bool;
    }
}
