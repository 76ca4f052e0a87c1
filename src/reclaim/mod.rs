//! Reclamation policies: when the memory of removed entries and nodes is freed.

mod arena;
mod chunks;
mod guard;
mod pool;
mod record;
mod retired;

pub(crate) use arena::{Arena, Block};
pub(crate) use guard::Guard;
pub(crate) use record::Record;
pub(crate) use retired::{Reach, Retired};

/// A reclamation policy that suits the node layout `D`. Sealed: name it in bounds, to be generic
/// over compositions.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a reclamation policy for the layout `{D}`",
    note = "use `reclaim::Epoch`, which suits every layout"
)]
pub trait Reclamation<D>: sealed::Policy {}

/// Frees what was removed once no thread can still be reading it, with crossbeam-epoch as the
/// clock.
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

mod sealed {
    pub trait Policy: 'static {
        /// Whether anything is freed before the index drops. If not, nobody needs to pin.
        const FREES_EARLY: bool;
    }
}
