//! The home of one replica: a node to bind its updater and its memory to, and what was refused.

use std::mem::MaybeUninit;

use super::{Machine, NumaFallback, NumaNode};
use crate::sync::shim::{AtomicBool, Ordering::Relaxed};

/// Smaller allocations hold few whole pages, and are not worth a system call.
const SMALLEST_BOUND: usize = 16 << 10;

#[derive(Debug)]
pub struct Site {
    machine: &'static dyn Machine,
    node: &'static NumaNode,
    thread_was_refused: AtomicBool,
    memory_was_refused: AtomicBool,
}

impl Site {
    pub(super) fn new(machine: &'static dyn Machine, node: &'static NumaNode) -> Self {
        Self { machine, node, thread_was_refused: false.into(), memory_was_refused: false.into() }
    }

    pub fn node_id(&self) -> usize {
        self.node.id
    }

    /// Whether binding could change anything.
    fn has_rivals(&self) -> bool {
        self.machine.nodes().len() > 1
    }

    /// Moves the calling thread here.
    pub fn bind_thread(&self) {
        if self.has_rivals() && !self.machine.bind_thread(self.node) {
            self.thread_was_refused.store(true, Relaxed);
        }
    }

    /// Moves a new allocation here. If it gives `true`, [`Site::unbind_memory`] must come before the
    /// memory is freed, or its next user would inherit the binding.
    pub fn bind_memory(&self, memory: &mut [MaybeUninit<u8>]) -> bool {
        if memory.len() < SMALLEST_BOUND || !self.node.has_memory || !self.has_rivals() {
            return false;
        }
        let is_bound = self.machine.bind_memory(memory, self.node);
        if !is_bound {
            self.memory_was_refused.store(true, Relaxed);
        }
        is_bound
    }

    pub fn unbind_memory(&self, memory: &mut [MaybeUninit<u8>]) {
        self.machine.unbind_memory(memory);
    }

    pub(super) fn fallbacks(&self) -> impl Iterator<Item = NumaFallback> {
        [
            (!self.node.has_memory).then_some(NumaFallback::NodeWithoutMemory),
            self.thread_was_refused.load(Relaxed).then_some(NumaFallback::ThreadNotBound),
            self.memory_was_refused.load(Relaxed).then_some(NumaFallback::MemoryNotBound),
        ]
        .into_iter()
        .flatten()
    }
}
