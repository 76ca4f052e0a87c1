//! An immutable byte string behind one thin pointer: a `u16` length, then the bytes.
//!
//! A record is written before it is published and never again, so it is read as plain memory.
//! It is either a block of its own or the end of a larger one.

use std::alloc::Layout;
use std::ptr::NonNull;

use super::{Arena, Block, Guard};

#[derive(Clone, Copy, PartialEq, Eq, Hash, Debug)]
#[repr(transparent)]
pub struct Record(NonNull<u16>);

// SAFETY: it is the address of immutable bytes; reading them takes `unsafe`.
unsafe impl Send for Record {}
// SAFETY: as for `Send`.
unsafe impl Sync for Record {}

impl Record {
    /// The room that a record of `len` bytes takes.
    #[inline]
    pub const fn size(len: usize) -> usize {
        size_of::<u16>() + len
    }

    #[inline]
    fn layout(len: usize) -> Layout {
        Layout::from_size_align(Self::size(len), align_of::<u16>()).expect("records are small")
    }

    /// Copies `bytes`, at most `u16::MAX` of them, into a block of their own.
    #[inline]
    pub fn new(bytes: &[u8], arena: &Arena) -> Self {
        // SAFETY: the block is fresh and has the record's layout.
        unsafe { Self::write(arena.allocate(Self::layout(bytes.len())), bytes) }
    }

    /// # Safety
    /// `place` is aligned for a `u16`, and has `size(bytes.len())` bytes that nobody else uses.
    #[inline]
    pub unsafe fn write(place: NonNull<u8>, bytes: &[u8]) -> Self {
        let len = u16::try_from(bytes.len()).expect("key lengths are checked on insertion");
        let record = place.cast::<u16>();
        // SAFETY: the caller's promise.
        unsafe {
            record.write(len);
            record
                .add(1)
                .cast()
                .copy_from_nonoverlapping(NonNull::from(bytes).cast::<u8>(), bytes.len());
        }
        Self(record)
    }

    /// # Safety
    /// The record stays allocated for `'a`.
    #[inline]
    pub unsafe fn bytes<'a>(self) -> &'a [u8] {
        // SAFETY: `write` made the length and that many bytes, and they never change.
        unsafe { std::slice::from_raw_parts(self.0.add(1).cast().as_ptr(), self.0.read().into()) }
    }

    /// # Safety
    /// The record came from [`Record::new`], and meets the conditions of [`Arena::retire`].
    #[inline]
    pub unsafe fn retire(self, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise; this is the layout that `new` used.
        unsafe {
            let layout = Self::layout(self.bytes().len());
            arena.retire(Block { start: self.0.cast(), layout }, guard);
        }
    }

    /// The record that was written at `place`.
    #[inline]
    pub fn at(place: NonNull<u8>) -> Self {
        Self(place.cast())
    }

    #[inline]
    pub fn as_ptr(self) -> *mut u8 {
        self.0.as_ptr().cast()
    }

    /// The inverse of [`Record::as_ptr`]; `None` for null.
    #[inline]
    pub fn from_ptr(pointer: *mut u8) -> Option<Self> {
        NonNull::new(pointer).map(Self::at)
    }
}
