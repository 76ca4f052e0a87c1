//! The tags of a node's slots, which say where a key is and where a new one goes.
//!
//! - The tags of occupied slots never fall from one slot to the next.
//! - A tag's home is the slot that it would have if tags were spread evenly. No slot from a tag to
//!   its home is vacant. So a search starts at the home, and ends at a gap or another tag.

use std::ops::Range;

use super::SLOTS;
use crate::sync::shim::{AtomicU16, Ordering::Relaxed};
use crate::sync::vector::prefetch;

pub type Tag = u16;

pub const VACANT: Tag = 0;

#[inline(always)]
pub fn tag_of(hash: u64) -> Tag {
    (hash as Tag).max(VACANT + 1)
}

#[inline(always)]
pub fn home(tag: Tag) -> usize {
    (usize::from(tag) * SLOTS) >> Tag::BITS
}

/// The vacancy at the slot `from` is to move to the slot `to`. The entries between shift by one.
#[derive(Clone, Copy)]
pub struct Shift {
    pub from: usize,
    pub to: usize,
}

impl Shift {
    /// The slots whose entries move, and by how much.
    #[inline(always)]
    pub fn moved(self) -> (Range<usize>, i8) {
        let Self { from, to } = self;
        if to < from { (to..from, 1) } else { (from + 1..to + 1, -1) }
    }
}

pub struct Tags([AtomicU16; SLOTS]);

impl Default for Tags {
    #[inline]
    fn default() -> Self {
        Self(std::array::from_fn(|_| AtomicU16::new(VACANT)))
    }
}

impl Tags {
    /// A slot beyond either end counts as vacant.
    #[inline(always)]
    pub fn get(&self, slot: usize) -> Tag {
        self.0.get(slot).map_or(VACANT, |tag| tag.load(Relaxed))
    }

    #[inline(always)]
    pub fn set(&self, slot: usize, tag: Tag) {
        self.0[slot].store(tag, Relaxed);
    }

    #[inline(always)]
    pub fn prefetch(&self, slot: usize) {
        prefetch(self.0.as_ptr().wrapping_add(slot));
    }

    /// The first slot that has `tag`, or else the one before which it belongs.
    #[inline(always)]
    pub fn position(&self, tag: Tag) -> usize {
        let mut slot = home(tag);
        while self.get(slot.wrapping_sub(1)) >= tag {
            slot -= 1;
        }
        while (VACANT + 1..tag).contains(&self.get(slot)) {
            slot += 1;
        }
        slot
    }

    /// How the nearest vacancy comes to where `tag` belongs. There must be one.
    #[inline(always)]
    pub fn opening(&self, tag: Tag) -> Shift {
        let slot = self.position(tag);
        let is_vacant = |slot| slot < SLOTS && self.get(slot) == VACANT;
        let try_distance = |distance| {
            let (after, before) = (slot + distance, slot.wrapping_sub(distance + 1));
            if is_vacant(after) {
                Some(Shift { from: after, to: slot })
            } else {
                is_vacant(before).then(|| Shift { from: before, to: slot - 1 })
            }
        };
        (0..SLOTS).find_map(try_distance).expect("the node has room")
    }

    /// How a vacancy at `slot` gets out from between other tags and their homes.
    #[inline]
    pub fn closing(&self, slot: usize) -> Shift {
        let home_at = |slot| Some(self.get(slot)).filter(|&tag| tag != VACANT).map(home);
        let mut to = slot;
        while home_at(to + 1).is_some_and(|home| home <= to) {
            to += 1;
        }
        while to <= slot && home_at(to.wrapping_sub(1)).is_some_and(|home| home >= to) {
            to -= 1;
        }
        Shift { from: slot, to }
    }

    /// Whether the module's invariants hold.
    pub fn are_in_place(&self) -> bool {
        let occupied = (0..SLOTS).filter(|&slot| self.get(slot) != VACANT);
        let reaches_home = |slot: usize| {
            let home = home(self.get(slot));
            (slot.min(home)..=slot.max(home)).all(|between| self.get(between) != VACANT)
        };
        occupied.clone().map(|slot| self.get(slot)).is_sorted() && { occupied }.all(reaches_home)
    }
}
