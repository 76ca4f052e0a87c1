//! No replication and no lag: the writer updates the one search layer while it holds the node.

use std::slice;

use super::{Replica, ReplicaSet, Strategy};
use crate::data::list::Observer;
use crate::reclaim::{Arena, Block, Guard};
use crate::search::{Bookmark, Layer, Token};
use crate::settings::Settings;
use crate::sync::shim::Arc;

/// One search layer, updated by the thread that splits or merges a node. It starts no thread.
#[derive(Debug)]
#[non_exhaustive]
pub struct Direct;

impl Strategy for Direct {
    type Set<L: Layer> = Lone<L>;
}

pub struct Lone<L> {
    replica: Replica<L>,
    nodes: Arc<Arena>,
}

impl<L: Layer> Observer for Lone<L> {
    unsafe fn linked(&self, token: Token, guard: &Guard) {
        // SAFETY: an earlier node with this anchor was dropped under the lock of the anchor's owner,
        // and this node cannot be unlinked while the caller holds it.
        unsafe { self.replica.insert(token, guard) }
    }

    unsafe fn unlinked(&self, token: Token, memory: Block, guard: &Guard) {
        // SAFETY: `linked` put the token in, and with it gone nothing leads to the node.
        unsafe {
            self.replica.remove(token, guard);
            self.nodes.retire(memory, guard);
        }
    }
}

// SAFETY: `unlinked` drops the token before it retires the node, and while the absorber is locked.
unsafe impl<L: Layer> ReplicaSet<L> for Lone<L> {
    unsafe fn new(head: Token, nodes: Arc<Arena>, settings: &Settings) -> Self {
        // SAFETY: the head lives in `nodes`, which the set keeps.
        Self { replica: unsafe { Replica::new(head, settings) }, nodes }
    }

    #[inline(always)]
    fn local(&self) -> &L {
        &self.replica.layer
    }

    #[inline(always)]
    unsafe fn linked_at(&self, token: Token, bookmark: Bookmark, guard: &Guard) {
        let Replica { layer, arena } = &self.replica;
        // SAFETY: as in `linked`, and the bookmark is of the only layer.
        unsafe { layer.insert_at(token, bookmark, arena, guard) };
        arena.hasten_collection(guard);
    }

    fn replicas(&self) -> &[Replica<L>] {
        slice::from_ref(&self.replica)
    }
}
