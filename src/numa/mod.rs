//! Where replicas live: the machine's NUMA nodes, and the binding of threads and memory to them.
//!
//! Placement changes only speed. So nothing here fails: what cannot be had is left out, and is
//! reported as a [`NumaFallback`].

#[cfg(feature = "numa")]
mod hwloc;
mod placement;
mod site;

use std::fmt::Debug;
use std::mem::MaybeUninit;
use std::panic::RefUnwindSafe;

pub(crate) use placement::Placement;
pub(crate) use site::Site;

/// A way in which [`PerNode`](crate::replica::PerNode) could not give each NUMA node a replica that
/// is local to it. The index works all the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
pub enum NumaFallback {
    /// The nodes, or the CPU that a thread runs on, cannot be found out. There is one replica.
    NoTopology,
    /// A node has no CPU that the process may use, or only those of another node. It has no replica.
    NodeWithoutCpus,
    /// A node has no memory that the process may use. Its replica lives where the system puts it.
    NodeWithoutMemory,
    /// A thread ran on a CPU that belongs to no known node, and used the first replica.
    CpuWithoutNode,
    /// The system refused to bind an updater to its node. It may run wherever the thread that
    /// started it may.
    ThreadNotBound,
    /// The system refused to bind some of a replica's memory, which lives where the system puts it.
    MemoryNotBound,
}

/// A NUMA node, as far as the process may use it.
#[derive(Clone, Debug)]
pub struct NumaNode {
    /// The operating system's number for it.
    pub id: usize,
    /// The operating system's numbers for the CPUs near it.
    pub cpus: Vec<usize>,
    /// Whether it has memory of its own.
    pub has_memory: bool,
}

/// What placement needs of the system. No method may panic.
pub trait Machine: Debug + Sync + RefUnwindSafe {
    /// In any order; none if they are unknown. Nodes may share CPUs.
    fn nodes(&self) -> &[NumaNode];

    /// The CPU that the calling thread runs on. Every operation on an index asks.
    fn current_cpu(&self) -> Option<usize>;

    /// Keeps the calling thread on the CPUs of `node`, or gives `false`.
    fn bind_thread(&self, node: &NumaNode) -> bool;

    /// Keeps the whole pages of `memory` on `node`, or gives `false`. Their contents are lost.
    fn bind_memory(&self, memory: &mut [MaybeUninit<u8>], node: &NumaNode) -> bool;

    /// Undoes a successful `bind_memory`.
    fn unbind_memory(&self, memory: &mut [MaybeUninit<u8>]);
}

/// The machine that the process runs on, if the feature `numa` lets us look at it.
pub(crate) fn this_machine() -> Option<&'static dyn Machine> {
    #[cfg(feature = "numa")]
    return Some(hwloc::Hwloc::get());
    #[cfg(not(feature = "numa"))]
    None
}
