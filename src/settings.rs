//! What the builder decides, in the form that the parts read.

use std::hash::{BuildHasher, RandomState};
use std::num::NonZeroUsize;

use crate::numa::{Machine, Site};
use crate::sync::shim::{Arc, IS_MODELLED};

#[derive(Clone, Debug)]
pub struct Settings {
    /// Seeds every hash of one index.
    pub seed: u64,
    /// How many replicas the user asked for.
    pub replicas: Option<NonZeroUsize>,
    /// How many entries the user expects.
    pub capacity: usize,
    /// How many data nodes, and so anchors, that makes.
    pub expected_nodes: usize,
    /// The bytes past which `checked_insert` refuses.
    pub memory_limit: Option<usize>,
    /// The NUMA node for an arena's memory. Only a replica's own settings name one.
    pub site: Option<Arc<Site>>,
    /// Whether retired memory is freed before the index drops.
    pub frees_early: bool,
    /// The bytes of each value's box. Zero if values are inline.
    pub value_size: usize,
    /// The zero bits that pad each key of the word shape on the right.
    pub padding_bits: u32,
    /// Whether every key is an anchor. A search layer should then read anchors through its tokens
    /// rather than copy them.
    pub anchors_are_keys: bool,
    /// The search layer's `CUT_REACH`.
    pub cut_reach: usize,
    /// For tests: the most entries in a node of either layer, if below the part's own limit. At
    /// least 4.
    pub node_capacity: usize,
    /// For tests: whether every block comes straight from the global allocator.
    pub bypass_pools: bool,
    /// For tests: the bits of each hash that parts may use.
    pub hash_mask: u64,
    /// For tests: what goes wrong with background threads.
    pub faults: crate::replica::Faults,
    /// For tests: a stand-in for the machine's NUMA nodes.
    pub machine: Option<&'static dyn Machine>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            // A model checker replays a run many times and needs each to be the same.
            seed: if IS_MODELLED { 0 } else { RandomState::new().hash_one(()) },
            replicas: None,
            capacity: 0,
            expected_nodes: 0,
            memory_limit: None,
            site: None,
            frees_early: true,
            value_size: 0,
            padding_bits: 0,
            anchors_are_keys: false,
            cut_reach: 1,
            node_capacity: usize::MAX,
            bypass_pools: IS_MODELLED || cfg!(layered_index_no_pools),
            hash_mask: u64::MAX,
            faults: Default::default(),
            machine: None,
        }
    }
}
