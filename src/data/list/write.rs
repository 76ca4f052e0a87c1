//! Changing one key, under the lock of the node that owns it.

use super::{List, Observer, Step, strict_reads, walk};
use crate::counters::{Event, count};
use crate::data::{Context, Layout, Node, Probe, Side, Word};
use crate::key::shape::Shape;
use crate::reclaim::Guard;
use crate::sync::{Held, abort_on_panic};

/// What a write needs to find under its key to go ahead.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Expect {
    Anything,
    /// This value word, or no entry.
    Exactly(Option<Word>),
}

impl Expect {
    #[inline(always)]
    fn is_met_by(self, current: Option<Word>) -> bool {
        self == Self::Anything || self == Self::Exactly(current)
    }
}

/// A key's owner, locked, and the key's place and value in it.
struct Owner<'g, L> {
    node: Node<'g, L>,
    held: Held<'g>,
    found: Option<(usize, Word)>,
}

#[inline(always)]
fn lock_owner<'g, L: Layout>(
    mut node: Node<'g, L>,
    probe: Probe<'_>,
    guard: &Guard,
) -> Owner<'g, L> {
    // Where every key is an anchor, a hint for a new key is often the owner's successor.
    if L::CAPACITY == 1 && L::Shape::compare(probe.key, node.anchor()).is_lt() {
        count(Event::Hop);
        guard.note_hop();
        node = node.prev();
    }
    loop {
        if let Some(held) = node.latch().lock() {
            let found = L::find(node, probe);
            if found.is_some() || node.side(probe.key) == Side::Inside {
                count(Event::Arrival);
                return Owner { node, held, found };
            }
            held.unlock_unchanged();
        }
        node = walk_to_owner(node, probe.key, guard);
    }
}

/// A node that owned `key` during the call.
#[inline(never)]
pub(super) fn find_owner<'g, L: Layout>(hint: Node<'g, L>, key: &[u8]) -> Node<'g, L> {
    walk(hint, strict_reads::<L>(), |node| Step::at(node, node.side(key), || node))
}

/// [`find_owner`] for a writer, which notes in its guard how far off the hint was.
#[inline(never)]
fn walk_to_owner<'g, L: Layout>(hint: Node<'g, L>, key: &[u8], guard: &Guard) -> Node<'g, L> {
    walk(hint, strict_reads::<L>(), |node| {
        if node != hint {
            guard.note_hop();
        }
        Step::at(node, node.side(key), || node)
    })
}

impl<L: Layout> List<L> {
    #[inline(always)]
    pub(super) fn context<'a>(&'a self, guard: &'a Guard) -> Context<'a> {
        Context { arena: &self.arena, guard }
    }

    /// Stores `value` under a key of at most `MAX_KEY_LEN` bytes. Gives what was there: as `Ok` if
    /// that met `expect`, and the list then owns `value` and the caller the old word.
    #[inline(always)]
    pub fn put<'g>(
        &'g self,
        hint: Node<'g, L>,
        probe: Probe<'_>,
        (expect, value): (Expect, Word),
        observer: &dyn Observer,
        guard: &'g Guard,
    ) -> Result<Option<Word>, Option<Word>> {
        let Owner { node, held, found } = lock_owner(hint, probe, guard);
        let current = found.map(|(_, current)| current);
        if !expect.is_met_by(current) {
            held.unlock_unchanged();
            return Err(current);
        }
        let cx = self.context(guard);
        abort_on_panic(
            #[inline(always)]
            || match found {
                // SAFETY: the node is locked, and `find` gave the place.
                Some((place, _)) => unsafe { L::replace(node, place, value, cx) },
                // SAFETY: the node is locked, owns the key, lacks it and has room.
                None if self.has_room(node, probe.key) => unsafe {
                    L::insert(node, probe, value, cx)
                },
                None => self.split_and_insert(node, held, (probe, value), observer, cx),
            },
        );
        Ok(current)
    }

    #[inline(always)]
    fn has_room(&self, node: Node<'_, L>, key: &[u8]) -> bool {
        if L::CAPACITY == 1 {
            node.len() == 0 && L::Shape::compare(key, node.anchor()).is_eq()
        } else {
            node.len() < self.capacity
        }
    }

    /// Removes a key. Gives what was there: as `Ok` if it was an entry that met `expect`, and the
    /// caller then owns the word.
    #[inline(always)]
    pub fn remove<'g>(
        &'g self,
        hint: Node<'g, L>,
        probe: Probe<'_>,
        expect: Expect,
        observer: &dyn Observer,
        guard: &'g Guard,
    ) -> Result<Word, Option<Word>> {
        let Owner { node, held, found } = lock_owner(hint, probe, guard);
        let Some((place, value)) = found.filter(|&(_, value)| expect.is_met_by(Some(value))) else {
            held.unlock_unchanged();
            return Err(found.map(|(_, value)| value));
        };
        let cx = self.context(guard);
        // SAFETY: the node is locked, and `find` gave the place.
        abort_on_panic(|| unsafe { L::remove(node, place, cx) });
        let is_sparse = self.is_sparse(node);
        drop(held);
        if is_sparse {
            self.merge_around(node, observer, cx);
        }
        Ok(value)
    }
}
