//! The list protocol, written once for every layout: take a hint, walk to the owner, act there.
//!
//! - Anchors rise strictly along the list, from the head's, which is the least key. The head never
//!   dies. A live node owns the keys from its anchor up to the next node's.
//! - A node splits to the right and is merged to the left. Whoever meets a dead node goes on at its
//!   `prev`.
//! - Locks are waited for from left to right only.
//! - An operation takes effect at an instant when its node was alive and the key's owner.
//!
//! This file walks and looks up; its submodules do the rest.

mod append;
mod check;
mod reshape;
mod scan;
mod span;
mod take;
mod write;

use std::marker::PhantomData;

pub use append::Batch;
pub use reshape::Observer;
pub use scan::{Direction, Found, RUN, Run};
pub use span::{Gathered, Wanted};
pub use take::Take;
pub use write::Expect;

use super::hash::KeyHasher;
use super::{Layout, Node, Probe, Side, Word};
use crate::counters::{Event, count};
use crate::key::shape::Shape;
use crate::reclaim::{Arena, Guard};
use crate::search::Token;
use crate::settings::Settings;
use crate::sync::Reads;
use crate::sync::shim::Arc;

pub struct List<L: Layout> {
    head: Token,
    hasher: KeyHasher,
    /// The most entries in a node.
    capacity: usize,
    cut_reach: usize,
    /// Shared with whoever retires the nodes.
    arena: Arc<Arena>,
    layout: PhantomData<L>,
}

impl<L: Layout> Drop for List<L> {
    fn drop(&mut self) {
        if L::NEEDS_DROP {
            let guard = Guard::new(false);
            let nodes = std::iter::successors(Some(self.head(&guard)), |node| node.next());
            // SAFETY: the list is dropping, and each node comes once.
            nodes.for_each(|node| unsafe { L::drop_body(node) });
        }
    }
}

/// What a reader makes of one node.
enum Step<'g, L, T> {
    Done(T),
    Go(Node<'g, L>),
}

impl<'g, L: Layout, T> Step<'g, L, T> {
    /// Acts if `side` is inside `node`, and otherwise moves towards it.
    #[inline(always)]
    fn at(node: Node<'g, L>, side: Side, act: impl FnOnce() -> T) -> Self {
        match side {
            Side::Before => Self::Go(node.prev()),
            Side::Inside => Self::Done(act()),
            // Only a read that will not validate finds no next node here.
            Side::After => Self::Go(node.next().unwrap_or(node)),
        }
    }
}

/// Walks from `node` until `visit` is done with a consistent state of a live node.
#[inline(always)]
fn walk<'g, L: Layout, T>(
    mut node: Node<'g, L>,
    reads: Reads,
    mut visit: impl FnMut(Node<'g, L>) -> Step<'g, L, T>,
) -> T {
    loop {
        count(Event::NodeRead);
        node = match node.latch().read(
            reads,
            #[inline(always)]
            || visit(node),
        ) {
            Some(Step::Done(result)) => return result,
            Some(Step::Go(neighbour)) => neighbour,
            None => node.prev(),
        };
        count(Event::Hop);
    }
}

/// How readers that need more than one entry treat a latch.
const fn strict_reads<L: Layout>() -> Reads {
    if matches!(L::READS, Reads::Shared) { Reads::Shared } else { Reads::Optimistic }
}

impl<L: Layout> List<L> {
    pub fn new(settings: &Settings) -> Self {
        let arena = Arc::new(Arena::new(settings));
        // Where anchors are whole strings, there is no telling how large the nodes will be.
        if L::CAPACITY > 1 || L::Shape::IS_WORD {
            arena.expect(Node::<L>::memory(L::Shape::LEAST.len()), settings.expected_nodes);
        }
        Self {
            head: Node::<L>::new(L::Shape::LEAST, None, &arena).token(),
            hasher: KeyHasher::new(settings),
            capacity: L::CAPACITY.min(settings.node_capacity),
            cut_reach: settings.cut_reach.min(3),
            arena,
            layout: PhantomData,
        }
    }

    pub fn arena(&self) -> &Arc<Arena> {
        &self.arena
    }

    #[inline]
    pub fn head<'g>(&'g self, _: &'g Guard) -> Node<'g, L> {
        // SAFETY: the head is never retired.
        unsafe { Node::from_token(self.head) }
    }

    /// # Safety
    /// `token` is of this list, and was not yet retired when `guard` was made.
    #[inline(always)]
    pub unsafe fn node<'g>(&'g self, token: Token, _guard: &'g Guard) -> Node<'g, L> {
        // SAFETY: the caller's promise.
        unsafe { Node::from_token(token) }
    }

    #[inline(always)]
    pub fn probe<'k>(&self, key: &'k [u8]) -> Probe<'k> {
        Probe { key, hash: if L::HASHES { self.hasher.hash::<L::Shape>(key) } else { 0 } }
    }

    /// The value of a key.
    #[inline(always)]
    pub fn get(&self, hint: Node<'_, L>, probe: Probe<'_>) -> Option<Word> {
        if L::READS == Reads::Shared {
            return Self::walk_and_get(hint, probe);
        }
        if let Some(value) = Self::try_once(
            hint,
            #[inline(always)]
            || L::find_quickly(hint, probe),
        ) {
            return Some(value);
        }
        std::hint::cold_path();
        L::Shape::lend_aside(probe.key, |key| Self::get_slowly(hint, key, probe.hash))
    }

    /// Starts to load what [`List::glance`] will read or, where it reads nothing, [`List::get`].
    #[inline(always)]
    pub fn prefetch_for_glance(&self, hint: Node<'_, L>, probe: Probe<'_>) {
        if L::READS == Reads::Shared {
            L::prefetch(hint, probe);
        } else {
            L::prefetch_for_glance(hint, probe);
        }
    }

    /// The value of a key, if [`Layout::glance`] finds it. `None` says nothing.
    #[inline(always)]
    pub fn glance(&self, hint: Node<'_, L>, probe: Probe<'_>) -> Option<Word> {
        if L::READS == Reads::Shared {
            return None;
        }
        Self::try_once(
            hint,
            #[inline(always)]
            || L::glance(hint, probe),
        )
    }

    /// What `find` gives, if the node is alive and no writer is in its way.
    #[inline(always)]
    fn try_once(node: Node<'_, L>, find: impl FnOnce() -> Option<Word>) -> Option<Word> {
        let version = node.latch().peek();
        let is_readable =
            if L::READS == Reads::NonBlocking { !version.is_dead() } else { version.is_free() };
        if is_readable
            && let Some(value) = find()
            && node.latch().validate(version)
        {
            count(Event::NodeRead);
            count(Event::Arrival);
            return Some(value);
        }
        None
    }

    #[inline(never)]
    fn get_slowly(hint: Node<'_, L>, key: &[u8], hash: u64) -> Option<Word> {
        Self::walk_and_get(hint, Probe { key, hash })
    }

    #[inline(always)]
    fn walk_and_get(hint: Node<'_, L>, probe: Probe<'_>) -> Option<Word> {
        let value = walk(
            hint,
            L::READS,
            #[inline(always)]
            |node| match L::find(node, probe) {
                // Only the owner holds a key, so a hit needs no look at the node's bounds.
                Some((_, value)) => Step::Done(Some(value)),
                None => Step::at(node, node.side(probe.key), || None),
            },
        );
        count(Event::Arrival);
        value
    }
}
