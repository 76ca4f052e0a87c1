//! Listing and changing the entries of a branch that no other writer can change.

use std::iter::successors;
use std::ptr::{self, NonNull};

use super::branch::{Bitmap, LANE_BITS, SEGMENT, SEGMENTS, SYMBOLS, Symbol, View, lanes};
use super::pointer::{Branch, Pointer, Slot};
use crate::reclaim::{Arena, Block, Guard};
use crate::sync::shim::Ordering::Relaxed;

/// A branch that is held, in either mode, or not yet published.
#[derive(Clone, Copy)]
pub struct Still<'g>(Branch<'g>);

/// The slots in a row of `len` entries. The spare ones let most changes happen in place.
#[inline]
fn row_size(len: usize) -> usize {
    if len <= 2 { len } else { len.next_multiple_of(4) }
}

#[inline]
fn insert_slot(slots: &[Slot], rank: usize, pointer: Pointer) {
    slots[rank..].windows(2).rev().for_each(|pair| pair[1].store(pair[0].load()));
    slots[rank].store(pointer);
}

#[inline]
fn remove_slot(slots: &[Slot], rank: usize) {
    slots[rank..].windows(2).for_each(|pair| pair[0].store(pair[1].load()));
    slots[slots.len() - 1].store(Pointer::VACANT);
}

impl Bitmap {
    #[inline]
    fn row_block(&self, segment: usize) -> Option<NonNull<[Slot]>> {
        let size = row_size(self.bits[segment].load(Relaxed).count_ones() as usize);
        Some(NonNull::slice_from_raw_parts(NonNull::new(self.rows[segment].load(Relaxed))?, size))
    }

    /// # Safety
    /// The branch is still, and stays so while the row is used.
    #[inline]
    unsafe fn row(&self, segment: usize) -> &[Slot] {
        // SAFETY: `set_bits` gave the row this size.
        self.row_block(segment).map_or(&[], |row| unsafe { row.as_ref() })
    }

    /// Sets a segment's bits, and moves its row to a block of the size that they need.
    ///
    /// # Safety
    /// As for [`Still::add`].
    #[inline]
    unsafe fn set_bits(&self, segment: usize, bits: u32, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise.
        let (old, old_block) = (unsafe { self.row(segment) }, self.row_block(segment));
        let size = row_size(bits.count_ones() as usize);
        self.bits[segment].store(bits, Relaxed);
        if size == old.len() {
            return;
        }
        let copy = |rank| Slot::new(old.get(rank).map_or(Pointer::VACANT, Slot::load));
        let new = (size > 0).then(|| arena.place_slice(size, copy).cast().as_ptr());
        self.rows[segment].store(new.unwrap_or(ptr::null_mut()), Relaxed);
        if let Some(old) = old_block {
            // SAFETY: this branch alone led to it.
            unsafe { arena.retire(Block::of_slice(old), guard) };
        }
    }
}

impl<'g> Still<'g> {
    /// # Safety
    /// The branch is alive, and stays held or unpublished for as long as the result is used.
    #[inline]
    pub unsafe fn new(branch: Branch<'g>) -> Self {
        Self(branch)
    }

    /// The pointer to the branch, with the population that the changes so far have left.
    #[inline]
    pub fn branch(self) -> Branch<'g> {
        self.0
    }

    /// The occupied slots' contents, in order.
    #[inline]
    pub fn entries(self) -> impl Iterator<Item = (Symbol, Pointer)> {
        let after = move |&(symbol, _): &(Symbol, _)| self.0.first_from(symbol + 1);
        successors(self.0.first_from(0), after)
            // SAFETY: the branch is still.
            .map(|(symbol, place)| (symbol, unsafe { place.slot() }.load()))
            // The population may be older than the hold.
            .filter(|&(_, pointer)| pointer != Pointer::VACANT)
    }

    /// The branch's blocks besides its own.
    #[inline]
    pub fn rows(self) -> impl Iterator<Item = NonNull<[Slot]>> {
        (0..SEGMENTS).filter_map(move |segment| match self.0.view() {
            View::Bitmap(bitmap) => bitmap.row_block(segment),
            _ => None,
        })
    }

    #[inline]
    pub fn slot_count(self) -> usize {
        match self.0.view() {
            View::Linear(_, slots) => slots.len(),
            View::Bitmap(_) => self.rows().map(|row| row.len()).sum(),
            View::Uncompressed(_) => SYMBOLS,
        }
    }

    /// Adds an entry for a new symbol, for which the kind has room.
    ///
    /// # Safety
    /// The branch is locked or not yet published, its population is current, and `arena` is its own.
    #[inline]
    pub unsafe fn add(
        &mut self,
        (symbol, pointer): (Symbol, Pointer),
        arena: &Arena,
        guard: &Guard,
    ) {
        let population = self.0.population();
        match self.0.view() {
            View::Linear(symbols, slots) => {
                let rank = lanes(symbols, population).filter(|&own| own < symbol).count();
                let (word, shift) = (symbols.load(), rank * LANE_BITS);
                let from_rank = (word >> shift) << LANE_BITS | symbol as u128;
                symbols.store(word & ((1 << shift) - 1) | from_rank << shift);
                insert_slot(&slots[..=population], rank, pointer);
            }
            // SAFETY: the caller's promise.
            View::Bitmap(bitmap) => unsafe {
                let (segment, (bits, rank)) = (symbol / SEGMENT, bitmap.rank(symbol));
                bitmap.set_bits(segment, bits | 1 << (symbol % SEGMENT), arena, guard);
                insert_slot(bitmap.row(segment), rank, pointer);
            },
            View::Uncompressed(slots) => slots[symbol].store(pointer),
        }
        self.0 = self.0.with_population(population + 1);
    }

    /// Takes out the entry for a symbol that has one.
    ///
    /// # Safety
    /// As for [`Still::add`].
    #[inline]
    pub unsafe fn remove(&mut self, symbol: Symbol, arena: &Arena, guard: &Guard) {
        let population = self.0.population();
        match self.0.view() {
            View::Linear(symbols, slots) => {
                let rank = lanes(symbols, population).filter(|&own| own < symbol).count();
                let (word, before) = (symbols.load(), (1 << (rank * LANE_BITS)) - 1);
                symbols.store(word & before | (word >> LANE_BITS) & !before);
                remove_slot(&slots[..population], rank);
            }
            // SAFETY: the caller's promise.
            View::Bitmap(bitmap) => unsafe {
                let (segment, (bits, rank)) = (symbol / SEGMENT, bitmap.rank(symbol));
                remove_slot(bitmap.row(segment), rank);
                bitmap.set_bits(segment, bits & !(1 << (symbol % SEGMENT)), arena, guard);
            },
            View::Uncompressed(slots) => slots[symbol].store(Pointer::VACANT),
        }
        self.0 = self.0.with_population(population - 1);
    }
}
