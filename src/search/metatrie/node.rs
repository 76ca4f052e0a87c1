//! One prefix that an anchor extends: a header, a copy of the prefix if that is short, the bytes of
//! the children, and *slots* of tokens.
//!
//! - Slot 0 has the *floor*: the greatest anchor that is not above the prefix. Each child's slot has
//!   its *rightmost*: the greatest anchor that starts with the prefix and the child's byte.
//! - A *wide* node lists no bytes and has a slot for every byte. One that is no child repeats the
//!   token before it. So in both kinds a child is a slot whose token differs from the last.
//! - Only tokens change, under the node's latch. For other children, a node that is not wide is
//!   replaced.
//! - Every node but the root has a child. Without a copy, the prefix is read from the anchor of the
//!   last slot, which always starts with it.
//! - A [`Node`] stays allocated for `'g`, and so does every token read from it.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::slice;

use crate::key::shape::{Shape, WORD_LEN, word_at};
use crate::reclaim::{Arena, Block, Guard};
use crate::search::Token;
use crate::sync::Latch;
use crate::sync::shim::{AtomicPtr, Ordering::*};
use crate::sync::vector::{CACHE_LINE, prefetch};

/// The longest prefix that a node ever copies.
pub const LONGEST_COPY: usize = 128;

/// Children's bytes are compared this many at once. The last group is padded with `u8::MAX`.
const GROUP: usize = 16;
/// The most children of a node that is not wide.
pub const MOST_LISTED: usize = 2 * GROUP;
/// Stands for the number of children in a wide node.
const WIDE: u8 = u8::MAX;

type Slot = AtomicPtr<u8>;

/// A child's byte and its rightmost.
pub type Child = (u8, Token);

/// The other parts follow it in the node's block.
#[repr(C, align(8))]
pub struct Header {
    latch: Latch,
    crc: u32,
    form: Form,
}

#[cfg(not(loom))]
static_assertions::const_assert_eq!(size_of::<Header>(), 16);

/// What decides where a node's parts are.
#[derive(Clone, Copy)]
struct Form {
    len: u16,
    /// The room for the copy, which is padded with zeros to whole words. Zero without a copy.
    copy_size: u8,
    /// The number of children, or `WIDE`.
    listed: u8,
}

impl Form {
    #[inline(always)]
    fn bytes_offset(self) -> usize {
        size_of::<Header>() + usize::from(self.copy_size)
    }

    /// A wide node leaves its groups unused.
    #[inline(always)]
    fn groups(self) -> usize {
        1 + usize::from(usize::from(self.listed) > GROUP)
    }

    #[inline(always)]
    fn slots_offset(self) -> usize {
        self.bytes_offset() + self.groups() * GROUP
    }

    #[inline(always)]
    fn slots(self) -> usize {
        1 + usize::from(self.listed) + usize::from(self.listed == WIDE)
    }

    fn memory(self) -> Layout {
        let size = self.slots_offset() + self.slots() * size_of::<Slot>();
        Layout::from_size_align(size, align_of::<Header>()).expect("nodes are small")
    }
}

/// What a new node is made of.
pub struct Parts<'a> {
    pub prefix: &'a [u8],
    pub crc: u32,
    /// The longest prefix to copy: at most `LONGEST_COPY`.
    pub longest_copy: usize,
    pub floor: Token,
    /// In ascending order.
    pub children: &'a [Child],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Node<'g> {
    /// Its provenance covers the whole block.
    header: NonNull<Header>,
    guard: PhantomData<&'g Guard>,
}

impl<'g> Node<'g> {
    pub fn new(parts: Parts<'_>, arena: &'g Arena) -> Self {
        let Parts { prefix, crc, longest_copy, floor, children } = parts;
        let has_copy = prefix.len() <= longest_copy.min(LONGEST_COPY);
        let is_wide = children.len() > MOST_LISTED;
        let copy_size = if has_copy { prefix.len().max(1).next_multiple_of(WORD_LEN) } else { 0 };
        let form = Form {
            len: u16::try_from(prefix.len()).expect("key lengths are checked on insertion"),
            copy_size: copy_size as u8,
            listed: if is_wide { WIDE } else { children.len() as u8 },
        };
        let start = arena.allocate(form.memory());
        // SAFETY: the block is fresh, and `memory` made room for each part that the form names.
        unsafe {
            start.cast().write(Header { latch: Latch::default(), crc, form });
            let (copy, bytes) = (start.add(size_of::<Header>()), start.add(form.bytes_offset()));
            if has_copy {
                bytes.sub(WORD_LEN).write_bytes(0, WORD_LEN);
                copy.copy_from_nonoverlapping(NonNull::from(prefix).cast(), prefix.len());
            }
            bytes.write_bytes(u8::MAX, form.groups() * GROUP);
            let slots = start.add(form.slots_offset()).cast::<Slot>();
            slots.write(Slot::new(floor.as_ptr()));
            let (mut token, mut later) = (floor, children.iter().peekable());
            for index in 0..form.slots() - 1 {
                if let Some(child) = later.next_if(|child| !is_wide || child.0 == index as u8) {
                    token = child.1;
                    if !is_wide {
                        bytes.add(index).write(child.0);
                    }
                }
                slots.add(index + 1).write(Slot::new(token.as_ptr()));
            }
        }
        Self { header: start.cast(), guard: PhantomData }
    }

    /// # Safety
    /// `header` came from `as_ptr`, and the node is not freed during `'g`.
    #[inline(always)]
    pub unsafe fn from_ptr(header: NonNull<Header>) -> Self {
        Self { header, guard: PhantomData }
    }

    #[inline(always)]
    pub fn as_ptr(self) -> *mut Header {
        self.header.as_ptr()
    }

    pub fn block(self) -> Block {
        Block { start: self.header.cast(), layout: self.form().memory() }
    }

    /// Starts to load a node whose prefix should be `len` bytes long, without reading it.
    #[inline(always)]
    pub fn prefetch<Sh: Shape>(self, len: usize) {
        /// The header, a group, and the slots of most nodes.
        const BESIDES_COPY: usize = 112;
        let at = |offset| prefetch(self.as_ptr().wrapping_byte_add(offset));
        at(0);
        at(CACHE_LINE);
        if !Sh::IS_WORD {
            let last = BESIDES_COPY + len.min(LONGEST_COPY);
            at(last.min(2 * CACHE_LINE));
            at(last);
        }
    }

    #[inline(always)]
    fn header(self) -> &'g Header {
        // SAFETY: the node is allocated for `'g`, and changes only through atomics.
        unsafe { self.header.as_ref() }
    }

    #[inline(always)]
    fn form(self) -> Form {
        self.header().form
    }

    /// # Safety
    /// `new` wrote `count` values of `T` at `offset`.
    #[inline(always)]
    unsafe fn part<T>(self, offset: usize, count: usize) -> &'g [T] {
        // SAFETY: the caller's promise, and as in `header`.
        unsafe { slice::from_raw_parts(self.header.byte_add(offset).cast().as_ptr(), count) }
    }

    #[inline(always)]
    fn copy(self) -> &'g [u8] {
        // SAFETY: the form says where the part is.
        unsafe { self.part(size_of::<Header>(), self.form().copy_size.into()) }
    }

    #[inline(always)]
    fn groups(self) -> &'g [[u8; GROUP]] {
        // SAFETY: the form says where the part is.
        unsafe { self.part(self.form().bytes_offset(), self.form().groups()) }
    }

    #[inline(always)]
    fn slots(self) -> &'g [Slot] {
        // SAFETY: the form says where the part is.
        unsafe { self.part(self.form().slots_offset(), self.form().slots()) }
    }

    pub fn latch(self) -> &'g Latch {
        &self.header().latch
    }

    pub fn crc(self) -> u32 {
        self.header().crc
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.form().len.into()
    }

    #[inline(always)]
    pub fn is_wide(self) -> bool {
        self.form().listed == WIDE
    }

    /// Whether the node's prefix is `prefix`. How long the comparison runs does not depend on the
    /// node, which is likely to be still on its way from memory.
    #[inline(always)]
    pub fn spells(self, prefix: &[u8]) -> bool {
        if self.len() != prefix.len() {
            return false;
        }
        let Some(copy) = self.copy().get(..prefix.len()) else {
            // SAFETY: a token read from the node is allocated for `'g`.
            return unsafe { self.token(self.slots().len() - 1).anchor() }.starts_with(prefix);
        };
        let last = prefix.len().saturating_sub(WORD_LEN);
        let mut differs = word_at(self.copy(), last) ^ word_at(prefix, last);
        for (&own, &other) in copy.as_chunks().0.iter().zip(prefix.as_chunks().0) {
            differs |= u64::from_ne_bytes(own) ^ u64::from_ne_bytes(other);
        }
        differs == 0
    }

    /// The slot for a key that goes on with `byte`: that of the last child that is not above it.
    #[inline(always)]
    pub fn slot(self, byte: u8) -> usize {
        let groups = self.groups();
        let group = (groups.len() - 1) & usize::from(groups[0][GROUP - 1] <= byte);
        let within: u8 = groups[group].iter().map(|&child| u8::from(child <= byte)).sum();
        let listed = (group * GROUP + usize::from(within)).min(self.form().listed.into());
        std::hint::select_unpredictable(self.is_wide(), usize::from(byte) + 1, listed)
    }

    #[inline(always)]
    pub fn token(self, slot: usize) -> Token {
        // Acquire pairs with the Release in `set`, and makes the data node readable.
        let pointer = self.slots()[slot].load(Acquire);
        // SAFETY: only tokens are ever stored.
        unsafe { Token::from_ptr(pointer).unwrap_unchecked() }
    }

    /// The child that starts at `slot`, if any. For the holder of the latch, as are all below.
    fn child_at(self, slot: usize) -> Option<Child> {
        let (index, token) = (slot.checked_sub(1)?, self.token(slot));
        let byte = if self.is_wide() { index as u8 } else { self.groups().as_flattened()[index] };
        (token != self.token(index)).then_some((byte, token))
    }

    pub fn has_child(self, byte: u8) -> bool {
        self.child_at(self.slot(byte)).is_some_and(|(child, _)| child == byte)
    }

    /// The children after `slot`. After the floor's, that is all of them.
    pub fn children_after(self, slot: usize) -> impl Iterator<Item = Child> {
        (slot + 1..self.slots().len()).filter_map(move |slot| self.child_at(slot))
    }

    /// Puts `token` into `slot`, and into the slots that repeat it.
    pub fn set(self, slot: usize, token: Token) {
        let old = self.token(slot).as_ptr();
        for slot in self.slots()[slot..].iter().take_while(|slot| slot.load(Relaxed) == old) {
            slot.store(token.as_ptr(), Release);
        }
    }
}
