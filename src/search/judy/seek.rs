//! The search for a key's floor or the anchor after it. It never goes back up: where the key leaves
//! the tree, it goes down the edge of the nearest subtree.

use std::cmp::Ordering;

use super::branch::{Kind, Place, SYMBOLS, Symbol, symbol_at};
use super::pointer::{Branch, Slot, Target};
use super::{Top, Tree};
use crate::counters::{Event, count};
use crate::key::shape::{Shape, WORD_LEN};
use crate::reclaim::Guard;
use crate::search::visit::{Descent, Validating, Visit, in_rounds};
use crate::search::{BATCH, Token};
use crate::sync::vector::prefetch;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Heading {
    Key,
    First,
    Last,
}

/// A reader at a slot that it has yet to read.
struct Cursor<'g, V> {
    slot: &'g Slot,
    /// The branch that the slot is in, unless it is the top's.
    branch: Option<Branch<'g>>,
    /// While heading for the key, how many of its symbols led to the slot.
    depth: usize,
    heading: Heading,
    visit: V,
}

impl<'g, V: Visit<'g>> Cursor<'g, V> {
    #[inline(always)]
    fn new(top: &'g Top) -> Option<Self> {
        let mut visit = V::before(&top.latch);
        visit.enter(&top.latch)?;
        Some(Self { slot: &top.slot, branch: None, depth: 0, heading: Heading::Key, visit })
    }

    /// Reads the slot, and starts to load the branch that it leads to.
    #[inline(always)]
    fn follow(&mut self, key: &[u8]) -> Option<Target<'g>> {
        loop {
            let pointer = self.slot.load();
            self.visit.confirm()?;
            // SAFETY: a search found the slot occupied, in the state that has just been confirmed.
            let target = unsafe { pointer.target() };
            match (target, self.branch) {
                (Target::Branch(next), _) => {
                    next.prefetch(symbol_at(key, self.depth + next.skip()))
                }
                (Target::Token(_), Some(branch))
                    if self.heading == Heading::Key && pointer.lies_after(key, self.depth) =>
                {
                    let place = self.turn(branch, symbol_at(key, self.depth - 1))?;
                    self.move_to(place)?;
                    continue;
                }
                (Target::Token(_), _) => {}
            }
            return Some(target);
        }
    }

    /// Moves on to a slot of the branch that `follow` gave.
    #[inline(always)]
    fn enter(&mut self, branch: Branch<'g>, key: &[u8]) -> Option<()> {
        count(Event::SearchProbe);
        // This confirms the parent, and so the population in `branch`.
        self.visit.enter(branch.latch())?;
        self.branch = Some(branch);
        let side = match self.heading {
            Heading::Key => branch.side_of(key, self.depth),
            Heading::First => Ordering::Less,
            Heading::Last => Ordering::Greater,
        };
        let place = if side.is_eq() {
            let level = self.depth + branch.skip();
            let symbol = symbol_at(key, level);
            self.depth = level + 1;
            branch.find(symbol).or_else(|| self.turn(branch, symbol))?
        } else {
            self.turn(branch, if side.is_lt() { 0 } else { SYMBOLS })?
        };
        self.move_to(place)
    }

    /// Heads for the last anchor before `limit` in the branch, or else for its first.
    #[inline(always)]
    fn turn(&mut self, branch: Branch<'g>, limit: Symbol) -> Option<Place> {
        let before = branch.last_before(limit);
        self.heading = if before.is_some() { Heading::Last } else { Heading::First };
        before.or_else(|| Some(branch.first_from(0)?.1))
    }

    #[inline(always)]
    fn move_to(&mut self, place: Place) -> Option<()> {
        self.visit.confirm()?;
        // SAFETY: the state that it was found in has just been confirmed.
        self.slot = unsafe { place.slot() };
        Some(())
    }
}

/// Tells the compiler a word's length.
#[inline(always)]
fn shaped<Sh: Shape>(key: &[u8]) -> &[u8] {
    if Sh::IS_WORD { &key[..WORD_LEN] } else { key }
}

/// The search for a key.
impl<'g, Sh: Shape> Descent<'g> for (&'g Tree<Sh>, &[u8], &'g Guard) {
    type Outcome = Token;

    #[inline(always)]
    fn attempt<V: Visit<'g>>(self) -> Option<Token> {
        let (tree, key, _guard) = self;
        let (mut cursor, key) = (Cursor::<V>::new(&tree.top)?, shaped::<Sh>(key));
        loop {
            match cursor.follow(key)? {
                Target::Token(token) => return Some(token),
                Target::Branch(branch) => cursor.enter(branch, key)?,
            }
        }
    }
}

/// Attempts the searches a cache miss at a time. Reports each once, with `None` if a writer
/// interfered.
#[inline(always)]
pub fn attempt_many<'g, Sh: Shape>(
    top: &'g Top,
    keys: &[&[u8]],
    _: &'g Guard,
    mut report: impl FnMut(usize, Option<Token>),
) {
    let mut cursors: [_; BATCH] = std::array::from_fn(|_| Cursor::<Validating>::new(top));
    let mut loading: [Option<Branch<'g>>; BATCH] = [None; BATCH];
    let mut step = |index: usize| {
        let (cursor, key) = (cursors[index].as_mut()?, shaped::<Sh>(keys[index]));
        if let Some(branch) = loading[index].take() {
            cursor.enter(branch, key)?;
            if branch.kind() == Kind::Bitmap {
                prefetch(cursor.slot);
                return Some(None);
            }
        }
        match cursor.follow(key)? {
            Target::Token(token) => return Some(Some(token)),
            Target::Branch(branch) => loading[index] = Some(branch),
        }
        Some(None)
    };
    in_rounds((1 << keys.len().min(BATCH)) - 1, |index| {
        let outcome = step(index);
        if outcome != Some(None) {
            report(index, outcome.flatten());
        }
        outcome == Some(None)
    });
}
