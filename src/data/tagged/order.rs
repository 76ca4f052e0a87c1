//! A list of slot numbers, one byte each. Only the holder of the node's lock changes it.

use super::SLOTS;
use super::tags::Shift;
use crate::sync::vector::{Lanes, prefetch_lines};

const HALF: usize = SLOTS / 2;

#[derive(Default)]
pub struct Order([Lanes<{ HALF / 8 }>; 2]);

impl Order {
    #[inline(always)]
    pub fn get(&self, position: usize) -> u8 {
        self.0[position / HALF % 2].get(position % HALF)
    }

    #[inline(always)]
    pub fn set(&self, position: usize, slot: u8) {
        self.0[position / HALF % 2].set(position % HALF, slot);
    }

    #[inline]
    pub fn load(&self) -> [u8; SLOTS] {
        let mut slots = [0; SLOTS];
        for (half, lanes) in slots.as_chunks_mut::<HALF>().0.iter_mut().zip(&self.0) {
            *half = lanes.load();
        }
        slots
    }

    #[inline]
    pub fn store(&self, slots: &[u8; SLOTS]) {
        for (half, lanes) in slots.as_chunks::<HALF>().0.iter().zip(&self.0) {
            lanes.store(half);
        }
    }

    #[inline(always)]
    pub fn prefetch(&self) {
        prefetch_lines(self, self.0.len());
    }

    /// The first position of `slot`, which is listed.
    #[inline]
    pub fn position_of(&self, slot: u8) -> usize {
        let [front, back] = self.0.each_ref().map(|lanes| u128::from(lanes.equal(slot)));
        (front | back << HALF).trailing_zeros() as usize
    }

    /// Drops one position, moving those after it down.
    #[inline]
    pub fn close_up(&self, position: usize) {
        if position < HALF {
            self.0[0].close_up(position);
            self.0[0].set(HALF - 1, self.0[1].get(0));
        }
        self.0[1].close_up(position.saturating_sub(HALF));
    }

    /// Follows entries that have shifted.
    #[inline]
    pub fn renumber(&self, shift: Shift) {
        let (moved, by) = shift.moved();
        let (first, count) = (moved.start as u8, moved.len() as u8);
        let mut slots = self.load();
        for slot in &mut slots {
            *slot = slot.wrapping_add_signed(if slot.wrapping_sub(first) < count { by } else { 0 });
        }
        self.store(&slots);
    }
}
