//! Which nodes get a replica, and which replica each CPU uses.
//!
//! A CPU goes to the nearest node that lists it: the one with the fewest CPUs, then one with memory,
//! then the lowest in number. Each node that is left with a CPU gets a replica.

use std::collections::BTreeSet;

use super::{Machine, NumaFallback, NumaNode, Site};
use crate::sync::shim::{Arc, AtomicBool, Ordering::Relaxed};

pub struct Placement {
    machine: &'static dyn Machine,
    /// In order of node number. Empty if the topology is of no use.
    sites: Box<[Arc<Site>]>,
    /// For each CPU, an index of `sites`.
    site_of_cpu: Box<[Option<u16>]>,
    has_met_stray_cpu: AtomicBool,
}

/// For each CPU, its nearest node.
fn nearest_nodes(nodes: &[NumaNode]) -> Vec<Option<&NumaNode>> {
    let cpu_count = nodes.iter().flat_map(|node| &node.cpus).max().map_or(0, |last| last + 1);
    let mut by_distance: Vec<_> = nodes.iter().collect();
    by_distance.sort_by_key(|node| (node.cpus.len(), !node.has_memory, node.id));
    let mut nearest = vec![None; cpu_count];
    for node in by_distance {
        node.cpus.iter().for_each(|&cpu| nearest[cpu] = nearest[cpu].or(Some(node)));
    }
    nearest
}

impl Placement {
    pub fn new(machine: &'static dyn Machine) -> Self {
        let nearest =
            nearest_nodes(if machine.current_cpu().is_some() { machine.nodes() } else { &[] });
        let mut homes: Vec<_> = nearest.iter().flatten().copied().collect();
        homes.sort_by_key(|node| node.id);
        homes.dedup_by_key(|node| node.id);
        let index_of =
            |node: &NumaNode| u16::try_from(homes.partition_point(|home| home.id < node.id)).ok();
        Self {
            machine,
            sites: homes.iter().map(|node| Arc::new(Site::new(machine, node))).collect(),
            site_of_cpu: nearest.iter().map(|node| node.and_then(index_of)).collect(),
            has_met_stray_cpu: false.into(),
        }
    }

    pub fn sites(&self) -> &[Arc<Site>] {
        &self.sites
    }

    /// The index of the site nearest to the calling thread.
    #[inline]
    pub fn local_site(&self) -> usize {
        let site = self.machine.current_cpu().and_then(|cpu| *self.site_of_cpu.get(cpu)?);
        site.map_or_else(|| self.site_for_stray_cpu(), usize::from)
    }

    #[cold]
    fn site_for_stray_cpu(&self) -> usize {
        // Storing every time would make lookups write to a shared line.
        if !self.has_met_stray_cpu.load(Relaxed) {
            self.has_met_stray_cpu.store(true, Relaxed);
        }
        0
    }

    /// Each kind of fallback so far, once and in order.
    pub fn fallbacks(&self) -> Vec<NumaFallback> {
        if self.sites.is_empty() {
            return vec![NumaFallback::NoTopology];
        }
        let own = [
            (self.sites.len() < self.machine.nodes().len())
                .then_some(NumaFallback::NodeWithoutCpus),
            self.has_met_stray_cpu.load(Relaxed).then_some(NumaFallback::CpuWithoutNode),
        ];
        let of_sites = self.sites.iter().flat_map(|site| site.fallbacks());
        BTreeSet::from_iter(own.into_iter().flatten().chain(of_sites)).into_iter().collect()
    }

    pub fn bytes(&self) -> usize {
        self.sites.len() * size_of::<(Arc<Site>, Site)>() + size_of_val(&*self.site_of_cpu)
    }
}
