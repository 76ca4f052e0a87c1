//! A data node in memory: the layout's body, the latch and the links, then the anchor's record.
//!
//! - `next` changes under the node's lock, and `prev` under the lock of the node before it. The
//!   head's `prev` is the last node. A reader may only take `prev` as a hint.
//! - A dead node's `prev` is the node that absorbed it, which is retired no earlier.
//! - A [`Node`] is a node that stays allocated for `'g`. So do all that it links to.

use std::alloc;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::Layout;
use crate::key::shape::{Shape, WORD_LEN, common_prefix};
use crate::reclaim::{Arena, Block, Guard, Record};
use crate::search::Token;
use crate::sync::Latch;
use crate::sync::shim::{AtomicBool, AtomicPtr, Ordering::*};
use crate::sync::vector::{CACHE_LINE, prefetch, prefetch_bulk, prefetch_lines};
use crate::sync::yield_point::yield_point;

#[repr(C)]
struct Cell<L> {
    body: L,
    latch: Latch,
    next: AtomicPtr<Cell<L>>,
    prev: AtomicPtr<Cell<L>>,
    /// The anchor's record starts in the padding after this.
    flag: AtomicBool,
}

/// Where a key lies in relation to a node's range.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Side {
    Before,
    Inside,
    After,
}

pub struct Node<'g, L> {
    /// Its provenance covers the anchor too.
    cell: NonNull<Cell<L>>,
    guard: PhantomData<&'g Guard>,
}

impl<L> Clone for Node<'_, L> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<L> Copy for Node<'_, L> {}

impl<L> PartialEq for Node<'_, L> {
    fn eq(&self, other: &Self) -> bool {
        self.cell == other.cell
    }
}

impl<'g, L: Layout> Node<'g, L> {
    const ANCHOR_OFFSET: usize =
        (std::mem::offset_of!(Cell<L>, flag) + size_of::<AtomicBool>()).next_multiple_of(2);

    pub(super) fn memory(anchor_len: usize) -> alloc::Layout {
        let size = size_of::<Cell<L>>().max(Self::ANCHOR_OFFSET + Record::size(anchor_len));
        alloc::Layout::from_size_align(size, L::ALIGN.max(align_of::<Cell<L>>()))
            .expect("the alignment is a power of two")
    }

    /// An empty node that is its own `prev` and has no `next`.
    #[inline]
    pub(super) fn new(anchor: &[u8], upper: Option<&[u8]>, arena: &'g Arena) -> Self {
        let cell = arena.allocate(Self::memory(anchor.len())).cast::<Cell<L>>();
        // SAFETY: the block is fresh, and has room for the cell and then the record.
        unsafe {
            cell.write(Cell {
                body: L::new(anchor, upper),
                latch: Latch::default(),
                next: AtomicPtr::new(ptr::null_mut()),
                prev: AtomicPtr::new(cell.as_ptr()),
                flag: AtomicBool::new(false),
            });
            Record::write(cell.byte_add(Self::ANCHOR_OFFSET).cast(), anchor);
        }
        Self { cell, guard: PhantomData }
    }

    /// # Safety
    /// `token` is of a node with this layout, which is not freed during `'g`.
    #[inline(always)]
    pub(super) unsafe fn from_token(token: Token) -> Self {
        // SAFETY: a token points to the record in its node's block.
        let cell =
            unsafe { NonNull::new_unchecked(token.as_ptr().sub(Self::ANCHOR_OFFSET).cast()) };
        Self { cell, guard: PhantomData }
    }

    #[inline(always)]
    pub fn token(self) -> Token {
        // SAFETY: the record follows the cell, in the same block.
        Token(Record::at(unsafe { self.cell.byte_add(Self::ANCHOR_OFFSET) }.cast()))
    }

    pub(super) fn block(self) -> Block {
        Block { start: self.cell.cast(), layout: Self::memory(self.anchor().len()) }
    }

    #[inline(always)]
    fn cell(self) -> &'g Cell<L> {
        // SAFETY: the node is allocated for `'g`, and changes only through atomics.
        unsafe { self.cell.as_ref() }
    }

    #[inline(always)]
    pub fn body(self) -> &'g L {
        &self.cell().body
    }

    /// The number of entries.
    #[inline(always)]
    pub fn len(self) -> usize {
        yield_point();
        L::len(self)
    }

    /// A bit for the layout, at first clear. Here it takes no room; in a small body it would.
    #[inline(always)]
    pub fn flag(self) -> &'g AtomicBool {
        &self.cell().flag
    }

    #[inline(always)]
    pub(super) fn latch(self) -> &'g Latch {
        &self.cell().latch
    }

    #[inline(always)]
    pub fn anchor(self) -> &'g [u8] {
        // SAFETY: the node is allocated for `'g`.
        let anchor = unsafe { self.token().anchor() };
        // SAFETY: the list makes no other anchors in the word shape.
        unsafe { std::hint::assert_unchecked(!L::Shape::IS_WORD || anchor.len() == WORD_LEN) };
        anchor
    }

    #[inline(always)]
    pub(super) fn next(self) -> Option<Self> {
        yield_point();
        // Acquire pairs with the Release in `set_next`.
        NonNull::new(self.cell().next.load(Acquire)).map(|cell| Self { cell, ..self })
    }

    #[inline(always)]
    pub(super) fn prev(self) -> Self {
        yield_point();
        // Acquire pairs with the Release in `set_prev`.
        let prev = self.cell().prev.load(Acquire);
        // SAFETY: only nodes are ever stored there.
        Self { cell: unsafe { NonNull::new_unchecked(prev) }, ..self }
    }

    pub(super) fn set_next(self, next: Option<Self>) {
        yield_point();
        self.cell().next.store(next.map_or(ptr::null_mut(), |next| next.cell.as_ptr()), Release);
    }

    pub(super) fn set_prev(self, prev: Self) {
        yield_point();
        self.cell().prev.store(prev.cell.as_ptr(), Release);
    }

    /// Where `key` lies. Like any read of the node, the answer needs validating.
    #[inline(always)]
    pub(super) fn side(self, key: &[u8]) -> Side {
        yield_point();
        let anchor = self.anchor();
        let (common, is_before) = if L::Shape::IS_WORD {
            (0, L::Shape::compare(key, anchor).is_lt())
        } else {
            let common = common_prefix(key, anchor);
            (common, key.get(common) < anchor.get(common))
        };
        if is_before {
            return Side::Before;
        }
        let by_fence = self.body().fence().and_then(|fence| fence.admits::<L::Shape>(key, common));
        let by_neighbour =
            || self.next().is_none_or(|next| L::Shape::compare(key, next.anchor()).is_lt());
        if by_fence.unwrap_or_else(by_neighbour) { Side::Inside } else { Side::After }
    }

    /// Whether the node looks like the owner of `key`. It is only a guess.
    #[inline(always)]
    pub fn seems_to_own(self, key: &[u8]) -> bool {
        !self.latch().peek().is_dead() && self.side(key) == Side::Inside
    }

    /// Starts to load the latch, the links and the start of the anchor.
    #[inline(always)]
    pub fn prefetch_header(self) {
        let latch = self.cell.as_ptr().wrapping_byte_add(std::mem::offset_of!(Cell<L>, latch));
        prefetch(latch);
        if !L::Shape::IS_WORD || L::ALIGN < CACHE_LINE {
            prefetch(latch.wrapping_byte_add(if L::Shape::IS_WORD { 32 } else { CACHE_LINE }));
        }
    }

    /// Starts to load the end of the anchor, supposing that it has `len` bytes.
    #[inline(always)]
    pub fn prefetch_anchor_end(self, len: usize) {
        prefetch(self.token().as_ptr().wrapping_add(Record::size(len) - 1));
    }

    /// Starts to load the whole node, from the header down.
    #[inline(always)]
    pub fn prefetch_all(self) {
        const FIRST: usize = 2;
        let lines = Self::ANCHOR_OFFSET / CACHE_LINE;
        let early = lines.saturating_sub(FIRST);
        self.prefetch_header();
        prefetch_lines(self.cell.as_ptr().wrapping_byte_add(early * CACHE_LINE), lines - early);
        prefetch_bulk(self.cell.as_ptr(), early);
    }
}
