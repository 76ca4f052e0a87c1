//! What the core asks of a replication strategy.

use crate::data::list::Observer;
use crate::reclaim::{Arena, Guard};
use crate::search::{Bookmark, Layer, Token};
use crate::settings::Settings;
use crate::sync::shim::Arc;

/// One copy of the search layer, with its memory.
pub struct Replica<L> {
    pub layer: L,
    pub arena: Arena,
}

impl<L: Layer> Replica<L> {
    /// # Safety
    /// `head` outlives the replica.
    pub unsafe fn new(head: Token, settings: &Settings) -> Self {
        let arena = Arena::new(settings);
        // SAFETY: the caller's promise.
        Self { layer: unsafe { L::new(head, &arena, settings) }, arena }
    }

    /// # Safety
    /// As for [`Layer::insert`].
    #[inline]
    pub unsafe fn insert(&self, token: Token, guard: &Guard) {
        // SAFETY: the caller's promise, and this is the layer's arena.
        unsafe { self.layer.insert(token, &self.arena, guard) };
        self.arena.hasten_collection(guard);
    }

    /// # Safety
    /// As for [`Layer::remove`].
    #[inline]
    pub unsafe fn remove(&self, token: Token, guard: &Guard) {
        // SAFETY: the caller's promise, and this is the layer's arena.
        unsafe { self.layer.remove(token, &self.arena, guard) };
        self.arena.hasten_collection(guard);
    }
}

/// A public name's implementation for each search layer.
pub trait Strategy: 'static {
    type Set<L: Layer>: ReplicaSet<L>;
}

/// The replicas of one index, kept in step with the list that they observe.
///
/// # Safety
/// A replica gets only tokens reported as linked, and drops a dead node's token before that of the
/// node that absorbed it. A node is retired only when every replica has dropped its token. So a
/// stale hint leads to nothing that has been freed.
pub unsafe trait ReplicaSet<L: Layer>: Observer + Send + Sync + Sized + 'static {
    /// `nodes` is the list's arena.
    ///
    /// # Safety
    /// `head` is the head of that list.
    unsafe fn new(head: Token, nodes: Arc<Arena>, settings: &Settings) -> Self;

    /// The layer that the calling thread should search.
    fn local(&self) -> &L;

    fn replicas(&self) -> &[Replica<L>];

    /// [`Observer::linked`] for a node whose anchor the caller has just sought.
    ///
    /// # Safety
    /// As for `linked`. The `local` layer gave the bookmark for the node's anchor, under `guard`.
    #[inline(always)]
    unsafe fn linked_at(&self, token: Token, _: Bookmark, guard: &Guard) {
        // SAFETY: the caller's promise.
        unsafe { self.linked(token, guard) }
    }

    /// Adds what only the set knows: its lag, and to `bytes` what it holds outside the replicas'
    /// arenas, such as logs. It must not take long.
    fn report(&self, _stats: &mut crate::Stats) {}

    /// Runs after each write, when the writer holds no lock, and may make it help.
    #[inline(always)]
    fn after_write(&self, _guard: &Guard) {}

    /// Returns when every change reported so far has reached every replica, and no thread of the
    /// set is still pinned for one. The caller holds no lock.
    fn settle(&self) {}
}
