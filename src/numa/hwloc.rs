//! The real machine, through hwloc. Its topology is loaded once in a process.
//!
//! The topology is cut down to the CPUs that the process may use at that time. Otherwise hwloc would
//! ignore an affinity mask, and binding a thread would widen it.

use std::mem::MaybeUninit;
use std::sync::OnceLock;

use hwlocality::Topology;
use hwlocality::bitmap::BitmapIndex;
use hwlocality::cpu::binding::CpuBindingFlags;
use hwlocality::cpu::cpuset::CpuSet;
use hwlocality::memory::binding::{MemoryBindingFlags, MemoryBindingPolicy};
use hwlocality::memory::nodeset::NodeSet;
use hwlocality::object::TopologyObject;
use hwlocality::object::types::ObjectType;
use hwlocality::topology::builder::BuildFlags;

use super::{Machine, NumaNode};

#[derive(Debug)]
pub struct Hwloc {
    topology: Option<Topology>,
    nodes: Vec<NumaNode>,
}

fn load_topology() -> Option<Topology> {
    let flags = BuildFlags::ASSUME_THIS_SYSTEM | BuildFlags::RESTRICT_CPU_TO_THIS_PROCESS;
    Topology::builder().with_flags(flags).ok()?.build().ok()
}

fn describe(node: &TopologyObject) -> Option<NumaNode> {
    Some(NumaNode {
        id: node.os_index()?,
        cpus: node.cpuset()?.iter_set().map(usize::from).collect(),
        has_memory: node.total_memory() > 0,
    })
}

fn bitmap_of<B: FromIterator<BitmapIndex>>(numbers: &[usize]) -> B {
    numbers.iter().filter_map(|&number| BitmapIndex::try_from(number).ok()).collect()
}

/// The pages that `memory` shares with no other allocation.
fn whole_pages(memory: &mut [MaybeUninit<u8>]) -> &mut [MaybeUninit<u8>] {
    let page = system::page_size();
    let start = memory.as_ptr().addr();
    let aligned = memory.get_mut(start.next_multiple_of(page) - start..).unwrap_or_default();
    let len = aligned.len() - aligned.len() % page;
    &mut aligned[..len]
}

impl Hwloc {
    pub fn get() -> &'static Self {
        static MACHINE: OnceLock<Hwloc> = OnceLock::new();
        MACHINE.get_or_init(|| {
            let topology = load_topology();
            let nodes = topology.iter().flat_map(|all| all.objects_with_type(ObjectType::NUMANode));
            Self { nodes: nodes.filter_map(describe).collect(), topology }
        })
    }
}

impl Machine for Hwloc {
    fn nodes(&self) -> &[NumaNode] {
        &self.nodes
    }

    fn current_cpu(&self) -> Option<usize> {
        system::current_cpu()
    }

    fn bind_thread(&self, node: &NumaNode) -> bool {
        let Some(topology) = &self.topology else { return false };
        topology.bind_cpu(&bitmap_of::<CpuSet>(&node.cpus), CpuBindingFlags::THREAD).is_ok()
    }

    fn bind_memory(&self, memory: &mut [MaybeUninit<u8>], node: &NumaNode) -> bool {
        let Some(topology) = &self.topology else { return false };
        let (pages, nodes) = (whole_pages(memory), bitmap_of::<NodeSet>(&[node.id]));
        // Without `STRICT` a full node spills over to others.
        let (policy, flags) = (MemoryBindingPolicy::Bind, MemoryBindingFlags::empty());
        let is_bound = topology.bind_memory_area(pages, &nodes, policy, flags).is_ok();
        if is_bound {
            // A binding places only pages that are touched later, and the allocator reuses pages.
            system::discard(pages);
        }
        is_bound
    }

    fn unbind_memory(&self, memory: &mut [MaybeUninit<u8>]) {
        if let Some(topology) = &self.topology {
            // If this is refused, the pages merely go on preferring the node.
            let _ = topology.unbind_memory_area(whole_pages(memory), MemoryBindingFlags::empty());
        }
    }
}

#[cfg(target_os = "linux")]
mod system {
    use std::mem::MaybeUninit;

    /// Asking hwloc takes about as long as a whole lookup.
    pub fn current_cpu() -> Option<usize> {
        // SAFETY: it takes no arguments and has no preconditions.
        usize::try_from(unsafe { libc::sched_getcpu() }).ok()
    }

    pub fn page_size() -> usize {
        // SAFETY: it only reads a constant of the system.
        usize::try_from(unsafe { libc::sysconf(libc::_SC_PAGESIZE) }).unwrap_or(4096)
    }

    /// Gives whole pages back to the kernel, which supplies new ones when they are next touched.
    pub fn discard(pages: &mut [MaybeUninit<u8>]) {
        // SAFETY: the pages are ours alone, and any contents will do. Refusal is harmless.
        unsafe { libc::madvise(pages.as_mut_ptr().cast(), pages.len(), libc::MADV_DONTNEED) };
    }
}

/// With no cheap way to tell the current CPU there is one replica, and nothing is ever bound.
#[cfg(not(target_os = "linux"))]
mod system {
    pub fn current_cpu() -> Option<usize> {
        None
    }

    pub fn page_size() -> usize {
        4096
    }

    pub fn discard(_: &mut [std::mem::MaybeUninit<u8>]) {}
}
