//! One prefix of an anchor: a header, a copy of the prefix if that is short, and a bitmap of
//! children if it has ever had two.
//!
//! - A node's size is bounded, however long its prefix. Without a copy, the prefix is read from the
//!   anchor of the leftmost token, which always starts with it.
//! - Only the tokens and the children change, under the trie's lock. A [`Node`] stays allocated for
//!   `'g`, and so does every token read from it.

use std::alloc::Layout;
use std::marker::PhantomData;
use std::ptr::NonNull;
use std::slice;

use crate::key::shape::{Shape, WORD_LEN, word_at};
use crate::reclaim::{Arena, Block, Guard};
use crate::search::Token;
use crate::sync::shim::{AtomicPtr, AtomicU16, AtomicU64, Ordering::*};
use crate::sync::vector::prefetch;

/// The longest prefix that a node ever copies.
pub const LONGEST_COPY: usize = 128;

const CHILDLESS: u16 = 1 << 8;
/// The bits of the state that hold a sole child's byte, or `CHILDLESS`.
const SOLE_CHILD: u16 = CHILDLESS | 0xFF;
const HAS_BITMAP: u16 = 1 << 9;
const HAS_COPY: u16 = 1 << 10;

type Bitmap = [AtomicU64; 4];

/// A token that readers may load while a writer replaces it.
pub struct Link(AtomicPtr<u8>);

impl Link {
    #[inline(always)]
    pub fn get(&self) -> Token {
        // Acquire pairs with the Release in `set`, and makes the data node readable.
        // SAFETY: only tokens are ever stored.
        unsafe { Token::from_ptr(self.0.load(Acquire)).unwrap_unchecked() }
    }

    pub fn set(&self, token: Token) {
        self.0.store(token.as_ptr(), Release);
    }
}

/// Words follow it in the node's block.
#[repr(C, align(8))]
pub struct Header {
    /// The greatest anchor that is not above the prefix.
    pub floor: Link,
    /// The least anchor that starts with the prefix.
    pub leftmost: Link,
    /// The greatest anchor that starts with the prefix.
    pub rightmost: Link,
    pub crc: u32,
    len: u16,
    state: AtomicU16,
}

#[cfg(not(loom))]
static_assertions::const_assert!(size_of::<Header>() <= 32);

/// What a new node is made of.
#[derive(Clone, Copy)]
pub struct Parts<'a> {
    pub prefix: &'a [u8],
    pub crc: u32,
    /// The floor, the leftmost and the rightmost.
    pub tokens: [Token; 3],
    pub sole_child: Option<u8>,
    pub has_copy: bool,
    pub has_bitmap: bool,
}

/// Where the owner of a key is, seen from a node whose prefix the key continues with some byte.
pub enum Route {
    Owner(Token),
    /// It is the rightmost of this child.
    Sibling(u8),
    /// The byte is a child, so a longer prefix matches.
    Deeper,
}

/// The set of bytes by which a node's children extend it.
#[derive(Clone, Copy)]
pub struct Children([u128; 2]);

impl Children {
    #[inline(always)]
    fn less_than(end: usize) -> [u128; 2] {
        [end, end.saturating_sub(128)].map(|bits| !u128::MAX.unbounded_shl(bits as u32))
    }

    #[inline(always)]
    pub fn last_before(self, byte: u8) -> Option<u8> {
        let mask = Self::less_than(byte.into());
        let (low, high) = (self.0[0] & mask[0], self.0[1] & mask[1]);
        let zeros = high.leading_zeros() + if high == 0 { low.leading_zeros() } else { 0 };
        u8::try_from(zeros).ok().map(|zeros| u8::MAX - zeros)
    }

    /// The least child that is not below `start`, which is at most 256.
    #[inline(always)]
    pub fn first_from(self, start: usize) -> Option<u8> {
        let mask = Self::less_than(start);
        let (low, high) = (self.0[0] & !mask[0], self.0[1] & !mask[1]);
        u8::try_from(low.trailing_zeros() + if low == 0 { high.trailing_zeros() } else { 0 }).ok()
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Node<'g> {
    /// Its provenance covers the copy and the bitmap too.
    header: NonNull<Header>,
    guard: PhantomData<&'g Guard>,
}

impl std::ops::Deref for Node<'_> {
    type Target = Header;

    #[inline(always)]
    fn deref(&self) -> &Header {
        // SAFETY: the node is allocated for `'g`, and changes only through atomics.
        unsafe { self.header.as_ref() }
    }
}

/// Where the copy of a prefix ends. It is padded with zeros to whole words, at least one.
#[inline(always)]
fn end_of_copy(len: usize, state: u16) -> usize {
    let copy = if state & HAS_COPY == 0 { 0 } else { len.max(1).next_multiple_of(WORD_LEN) };
    size_of::<Header>() + copy
}

fn memory(len: usize, state: u16) -> Layout {
    let bitmap = if state & HAS_BITMAP == 0 { 0 } else { size_of::<Bitmap>() };
    Layout::from_size_align(end_of_copy(len, state) + bitmap, align_of::<Header>())
        .expect("nodes are small")
}

impl<'g> Node<'g> {
    pub fn new(parts: Parts<'_>, arena: &'g Arena) -> Self {
        let state = CHILDLESS
            | (u16::from(parts.has_copy) * HAS_COPY)
            | (u16::from(parts.has_bitmap) * HAS_BITMAP);
        let len = parts.prefix.len();
        let header = arena.allocate(memory(len, state)).cast::<Header>();
        let [floor, leftmost, rightmost] =
            parts.tokens.map(|token| Link(AtomicPtr::new(token.as_ptr())));
        // SAFETY: the block is fresh, and `memory` made room for each part that the state names.
        unsafe {
            header.write(Header {
                floor,
                leftmost,
                rightmost,
                crc: parts.crc,
                len: u16::try_from(len).expect("key lengths are checked on insertion"),
                state: AtomicU16::new(state),
            });
            let end = header.byte_add(end_of_copy(len, state));
            if parts.has_copy {
                end.cast::<u64>().sub(1).write(0);
                let copy = header.add(1).cast::<u8>();
                copy.copy_from_nonoverlapping(NonNull::from(parts.prefix).cast(), len);
            }
            if parts.has_bitmap {
                end.cast::<Bitmap>().write(std::array::from_fn(|_| AtomicU64::new(0)));
            }
        }
        let node = Self { header, guard: PhantomData };
        parts.sole_child.inspect(|&child| node.toggle_child(child));
        node
    }

    /// # Safety
    /// `header` came from `as_ptr`, and the node is not freed during `'g`.
    #[inline(always)]
    pub unsafe fn from_ptr(header: NonNull<Header>) -> Self {
        Self { header, guard: PhantomData }
    }

    #[inline(always)]
    pub fn as_ptr(self) -> NonNull<Header> {
        self.header
    }

    pub fn block(self) -> Block {
        Block { start: self.header.cast(), layout: memory(self.len(), self.state()) }
    }

    /// Starts to load a node whose prefix should be `len` bytes long, without reading it.
    #[inline(always)]
    pub fn prefetch<Sh: Shape>(self, len: usize) {
        let copy = if Sh::IS_WORD { WORD_LEN } else { len.min(LONGEST_COPY) };
        let last = size_of::<Header>() + copy + size_of::<Bitmap>() - 1;
        prefetch(self.header.as_ptr());
        prefetch(self.header.as_ptr().wrapping_byte_add(last));
        if !Sh::IS_WORD {
            prefetch(self.header.as_ptr().wrapping_byte_add(last / 2));
        }
    }

    #[inline(always)]
    fn state(self) -> u16 {
        // Acquire pairs with the Release in `toggle_child`.
        self.state.load(Acquire)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        self.len.into()
    }

    #[inline(always)]
    pub fn prefix(self) -> &'g [u8] {
        if self.state() & HAS_COPY == 0 {
            // SAFETY: a token read from the node is allocated for `'g`.
            return &unsafe { self.leftmost.get().anchor() }[..self.len()];
        }
        // SAFETY: `new` wrote the copy, which never changes.
        unsafe { slice::from_raw_parts(self.header.add(1).cast().as_ptr(), self.len()) }
    }

    /// Whether the prefix is the first `len` bytes of `key`, which has that many, and then `last`.
    #[inline(always)]
    pub fn spells<Sh: Shape>(self, key: &[u8], len: usize, last: Option<u8>) -> bool {
        if self.len() != len + usize::from(last.is_some()) {
            return false;
        }
        let prefix = self.prefix();
        let starts_alike = if Sh::IS_WORD && self.state() & HAS_COPY != 0 {
            // SAFETY: `new` padded the copy to a whole word.
            let copy = u64::from_be(unsafe { self.header.add(1).cast().read() });
            (copy ^ word_at(key, 0)).unbounded_shr(u64::BITS - 8 * len as u32) == 0
        } else {
            prefix[..len] == key[..len]
        };
        starts_alike && last.is_none_or(|last| prefix[len] == last)
    }

    /// Whether the prefix is itself an anchor. For the holder of the lock.
    pub fn is_anchor(self) -> bool {
        self.floor.get() == self.leftmost.get()
    }

    #[inline(always)]
    fn bitmap(self, state: u16) -> Option<&'g Bitmap> {
        // SAFETY: `new` wrote a bitmap after the copy if the state says so.
        (state & HAS_BITMAP != 0).then(|| unsafe {
            self.header.byte_add(end_of_copy(self.len(), state)).cast().as_ref()
        })
    }

    #[inline(always)]
    pub fn children(self) -> Children {
        let state = self.state();
        let Some(bitmap) = self.bitmap(state) else {
            let child = u32::from(state & SOLE_CHILD);
            return Children([child, child.wrapping_sub(128)].map(|bit| 1_u128.unbounded_shl(bit)));
        };
        // Acquire pairs with the Release in `toggle_child`.
        let word = |index: usize| u128::from(bitmap[index].load(Acquire));
        Children([word(0) | word(1) << 64, word(2) | word(3) << 64])
    }

    #[inline(always)]
    pub fn route(self, byte: u8) -> Route {
        let state = self.state();
        if state & HAS_BITMAP == 0 {
            let order = u16::from(byte).cmp(&(state & SOLE_CHILD));
            let link = std::hint::select_unpredictable(order.is_lt(), &self.floor, &self.rightmost);
            return if order.is_eq() { Route::Deeper } else { Route::Owner(link.get()) };
        }
        let children = self.children();
        match (children.last_before(byte), children.first_from(byte.into())) {
            (_, Some(next)) if next == byte => Route::Deeper,
            (None, _) => Route::Owner(self.floor.get()),
            (Some(_), None) => Route::Owner(self.rightmost.get()),
            (Some(sibling), Some(_)) => Route::Sibling(sibling),
        }
    }

    /// The same node with a bitmap, if it needs one to take another child.
    pub fn widened(self, arena: &'g Arena) -> Option<Self> {
        let state = self.state();
        (state & (HAS_BITMAP | CHILDLESS) == 0).then(|| {
            let parts = Parts {
                prefix: self.prefix(),
                crc: self.crc,
                tokens: [&self.floor, &self.leftmost, &self.rightmost].map(Link::get),
                sole_child: Some(state as u8),
                has_copy: state & HAS_COPY != 0,
                has_bitmap: true,
            };
            Self::new(parts, arena)
        })
    }

    /// Drops a child, or adds one that has room. For the holder of the lock.
    pub fn toggle_child(self, byte: u8) {
        let state = self.state();
        // Release lets a reader that sees a new child find it in the table.
        if let Some(bitmap) = self.bitmap(state) {
            let word = &bitmap[usize::from(byte / 64)];
            word.store(word.load(Relaxed) ^ (1 << (byte % 64)), Release);
        } else {
            self.state.store(state ^ CHILDLESS ^ u16::from(byte), Release);
        }
    }
}
