//! The fat pointer: an address, and a word that says all there is to know before following it.
//!
//! | Bits | To a branch | Immediate |
//! |---|---|---|
//! | 0 to 2 | its kind, from one on | zero |
//! | 3 | whether its block ends in a path | zero |
//! | 4 to 12 | its population | from bit 8 on, the anchor's next seven bytes |
//! | 13 to 15 | how many bytes the pointer skips, or `LONG_SKIP` | |
//! | 16 to 63 | the skipped bytes, or else their number | |
//!
//! The two words are not read at once, so a [`Pointer`] means nothing until it has been validated.

use std::alloc::Layout;
use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::branch::Kind;
use crate::key::shape::{WORD_LEN, word_at};
use crate::reclaim::{Arena, Block, Record};
use crate::search::Token;
use crate::sync::shim::{AtomicPtr, AtomicU64, Ordering::Relaxed};
use crate::sync::vector::CACHE_LINE;

const KIND: u64 = 0b111;
const HAS_PATH: u64 = 1 << 3;
const POPULATION_SHIFT: u32 = 4;
const POPULATION: u64 = 0x1FF << POPULATION_SHIFT;
const SKIP_SHIFT: u32 = 13;
const BYTES_SHIFT: u32 = 16;
/// A pointer holds fewer skipped bytes than this. More are the end of the branch's path.
pub const LONG_SKIP: usize = 7;

/// Where a fat pointer is kept. The latch of the branch that it is in orders all accesses.
#[repr(C, align(16))]
pub struct Slot {
    description: AtomicU64,
    address: AtomicPtr<u8>,
}

impl Slot {
    #[inline]
    pub fn new(pointer: Pointer) -> Self {
        Self {
            description: AtomicU64::new(pointer.description),
            address: AtomicPtr::new(pointer.address),
        }
    }

    #[inline(always)]
    pub fn is_vacant(&self) -> bool {
        self.address.load(Relaxed).is_null()
    }

    #[inline(always)]
    pub fn load(&self) -> Pointer {
        Pointer { description: self.description.load(Relaxed), address: self.address.load(Relaxed) }
    }

    #[inline]
    pub fn store(&self, pointer: Pointer) {
        self.description.store(pointer.description, Relaxed);
        self.address.store(pointer.address, Relaxed);
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Pointer {
    description: u64,
    address: *mut u8,
}

#[derive(Clone, Copy)]
pub enum Target<'g> {
    Token(Token),
    Branch(Branch<'g>),
}

impl Pointer {
    pub const VACANT: Self = Self { description: 0, address: ptr::null_mut() };

    /// The pointer to a token, of whose anchor the branches above account for `depth` bytes.
    #[inline]
    pub fn immediate(token: Token, anchor: &[u8], depth: usize) -> Self {
        Self { description: word_at(anchor, depth) & !0xFF, address: token.as_ptr() }
    }

    /// Whether the bytes in an immediate pointer show that its anchor is greater than `key`.
    #[inline(always)]
    pub fn lies_after(self, key: &[u8], depth: usize) -> bool {
        word_at(key, depth) < self.description
    }

    /// # Safety
    /// It was in an occupied slot, in a validated or held state of a live branch or of the top,
    /// while a guard that lasts for `'g` was alive.
    #[inline(always)]
    pub unsafe fn target<'g>(self) -> Target<'g> {
        // SAFETY: the slot was occupied.
        let address = unsafe { NonNull::new_unchecked(self.address) };
        if self.description & KIND == 0 {
            Target::Token(Token(Record::at(address)))
        } else {
            Target::Branch(Branch { description: self.description, address, guard: PhantomData })
        }
    }
}

/// A pointer to a branch that stays allocated for `'g`. The population and the skipped bytes are
/// those of the moment when it was read. The rest never changes.
#[derive(Clone, Copy)]
pub struct Branch<'g> {
    description: u64,
    address: NonNull<u8>,
    guard: PhantomData<&'g ()>,
}

#[inline]
fn layout(kind: Kind, path: &[u8]) -> Layout {
    let size = kind.size() + if path.is_empty() { 0 } else { Record::size(path.len()) };
    Layout::from_size_align(size, CACHE_LINE).expect("branches are small")
}

impl<'g> Branch<'g> {
    /// An empty branch, and the pointer that skips these bytes to reach it.
    #[inline]
    pub fn new(kind: Kind, skipped: &[u8], arena: &'g Arena) -> Self {
        let path = if skipped.len() < LONG_SKIP { &[] } else { skipped };
        let address = arena.allocate(layout(kind, path));
        let mut description = kind as u64;
        // SAFETY: the block is fresh, and has room for the branch and then for any path.
        unsafe {
            kind.initialise(address);
            if !path.is_empty() {
                Record::write(address.add(kind.size()), path);
                description |= HAS_PATH;
            }
        }
        Self { description, address, guard: PhantomData }.skipping(skipped)
    }

    #[inline(always)]
    pub fn pointer(self) -> Pointer {
        Pointer { description: self.description, address: self.address() }
    }

    #[inline(always)]
    pub fn address(self) -> *mut u8 {
        self.address.as_ptr()
    }

    #[inline]
    pub fn block(self) -> Block {
        Block { start: self.address, layout: layout(self.kind(), self.path()) }
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match self.description & KIND {
            1 => Kind::HalfLinear,
            2 => Kind::Linear,
            3 => Kind::DoubleLinear,
            4 => Kind::Bitmap,
            _ => Kind::Uncompressed,
        }
    }

    /// How many entries the branch has.
    #[inline(always)]
    pub fn population(self) -> usize {
        ((self.description & POPULATION) >> POPULATION_SHIFT) as usize
    }

    #[inline]
    pub fn with_population(self, population: usize) -> Self {
        let description = self.description & !POPULATION | (population as u64) << POPULATION_SHIFT;
        Self { description, ..self }
    }

    #[inline(always)]
    fn short_skip(self) -> usize {
        (self.description >> SKIP_SHIFT) as usize & LONG_SKIP
    }

    /// How many bytes lie between the parent's symbol and this branch's.
    #[inline(always)]
    pub fn skip(self) -> usize {
        match self.short_skip() {
            LONG_SKIP => (self.description >> BYTES_SHIFT) as usize,
            skip => skip,
        }
    }

    /// The last bytes before the branch's symbol, as many as its block holds.
    #[inline]
    pub fn path(self) -> &'g [u8] {
        if self.description & HAS_PATH == 0 {
            return &[];
        }
        // SAFETY: `new` wrote a record there, and the block stays allocated for `'g`.
        unsafe { Record::at(self.address.add(self.kind().size())).bytes() }
    }

    #[inline]
    pub fn skipped<'a>(self, buffer: &'a mut [u8; WORD_LEN]) -> &'a [u8]
    where
        'g: 'a,
    {
        if self.skip() >= LONG_SKIP {
            return &self.path()[self.path().len() - self.skip()..];
        }
        *buffer = self.description.to_be_bytes();
        &buffer[..self.skip()]
    }

    /// The pointer from another depth. If `skipped` is long, the branch's path must end in it.
    #[inline]
    pub fn skipping(self, skipped: &[u8]) -> Self {
        let skip = skipped.len();
        let bytes =
            if skip < LONG_SKIP { word_at(skipped, 0) } else { (skip as u64) << BYTES_SHIFT };
        let kept = self.description & ((1 << SKIP_SHIFT) - 1);
        Self { description: kept | (skip.min(LONG_SKIP) as u64) << SKIP_SHIFT | bytes, ..self }
    }

    /// Where `key`, whose first `depth` bytes led to the pointer, lies from the branch's keys.
    #[inline(always)]
    pub fn side_of(self, key: &[u8], depth: usize) -> Ordering {
        match self.short_skip() {
            0 => Ordering::Equal,
            LONG_SKIP => {
                let rest = key.get(depth..).unwrap_or_default();
                rest[..rest.len().min(self.skip())].cmp(self.skipped(&mut [0; WORD_LEN]))
            }
            skip => {
                let unused = 8 * (WORD_LEN - skip);
                let order = (word_at(key, depth) >> unused).cmp(&(self.description >> unused));
                order.then(if key.len() < depth + skip { Ordering::Less } else { Ordering::Equal })
            }
        }
    }
}
