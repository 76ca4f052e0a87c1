//! A cache line of four trie nodes and their latch, and the 14 bytes of each node.
//!
//! A node's header is one atomic, so it can be matched and trusted without the latch. The rest of
//! the node is read under a validated version, or by the holder of the latch.
//!
//! | Part | Bits, from the lowest |
//! |---|---|
//! | header | tag 16, side 1, link 9, colour 3, kind 2, has an `END` child 1; all zero if free |
//! | leaf | token 48 |
//! | fork | greatest token 48, children 32 |
//! | jump | label length 4, colour of the landing node 3, unused 2, label 55 |

use std::ptr;

use super::hash::TAG_BITS;
use super::symbols::{Label, Symbol, SymbolSet};
use crate::search::Token;
use crate::sync::shim::{AtomicU16, AtomicU64, Ordering::Relaxed};
use crate::sync::vector::Quad;
use crate::sync::{Latch, Version};

pub const SLOTS: usize = 4;

/// Tells apart the nodes that share a hash, of which two buckets hold at most eight.
pub type Colour = u32;

const SIDE_SHIFT: u32 = TAG_BITS;
const LINK_SHIFT: u32 = SIDE_SHIFT + 1;
const LINK_COLOUR_SHIFT: u32 = LINK_SHIFT + 6;
const COLOUR_SHIFT: u32 = LINK_COLOUR_SHIFT + 3;
const KIND_SHIFT: u32 = COLOUR_SHIFT + 3;
const END_SHIFT: u32 = KIND_SHIFT + 2;
const PLACE_MASK: u32 = (1 << LINK_SHIFT) - 1;
const NAME_MASK: u32 = (1 << COLOUR_SHIFT) - 1;

const FORK: u32 = 1;
const JUMP: u32 = 2;
const LEAF: u32 = 3;

const TOKEN_BITS: u32 = 48;
const LANDING_SHIFT: u32 = 4;

/// Whether a node has room for the token's address.
pub fn fits(token: Token) -> bool {
    token.as_ptr().addr() as u64 >> TOKEN_BITS == 0
}

/// How a node is reached. With the hash, it names one node. No node's is zero.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct Link(u32);

impl Link {
    /// Of a fork's child: its last symbol and the fork's colour.
    #[inline(always)]
    pub fn child(parent: Colour, symbol: Symbol) -> Self {
        Self(parent << LINK_COLOUR_SHIFT | (symbol + 1) << LINK_SHIFT)
    }

    /// The last symbol of a fork's child.
    #[inline(always)]
    pub fn symbol(self) -> Symbol {
        (self.0 >> LINK_SHIFT & 63) - 1
    }

    /// Of the root, or the node on which a jump lands: its own colour.
    #[inline(always)]
    pub fn landing(own: Colour) -> Self {
        Self(own << LINK_COLOUR_SHIFT | 63 << LINK_SHIFT)
    }
}

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Body {
    Leaf(Token),
    /// Only a root without children has no maximum.
    Fork {
        children: SymbolSet,
        max: Option<Token>,
    },
    Jump {
        label: Label,
        landing: Colour,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Header(u32);

impl Header {
    /// The start of the header of a node that is at `place`.
    #[inline(always)]
    fn at(place: u64, side: usize) -> u32 {
        u32::from(place as u16) | (side as u32) << SIDE_SHIFT
    }

    #[inline(always)]
    pub fn is_free(self) -> bool {
        self.0 == 0
    }

    #[inline(always)]
    pub fn is_fork(self) -> bool {
        self.0 >> KIND_SHIFT & 3 == FORK
    }

    #[inline(always)]
    pub fn is_jump(self) -> bool {
        self.0 >> KIND_SHIFT & 3 == JUMP
    }

    /// Whether it is a node that searches pass through, in the bucket that they try first.
    #[inline(always)]
    pub fn is_inner_at_home(self) -> bool {
        self.0 >> KIND_SHIFT & 3 != LEAF && self.side() == 0
    }

    #[inline(always)]
    pub fn tag(self) -> u16 {
        self.0 as u16
    }

    /// Which of its two places the node is at.
    #[inline(always)]
    pub fn side(self) -> usize {
        (self.0 >> SIDE_SHIFT & 1) as usize
    }

    #[inline(always)]
    pub fn link(self) -> Link {
        Link(self.0 & NAME_MASK & !PLACE_MASK)
    }

    #[inline(always)]
    pub fn colour(self) -> Colour {
        self.0 >> COLOUR_SHIFT & 7
    }

    #[inline(always)]
    pub fn is_named(self, name: Name) -> bool {
        self.0 & NAME_MASK == name.0
    }
}

/// The part of a header by which a node is found in one bucket.
#[derive(Clone, Copy)]
pub struct Name(u32);

impl Name {
    #[inline(always)]
    pub fn new(place: u64, side: usize, link: Link) -> Self {
        Self(Header::at(place, side) | link.0)
    }
}

#[inline(always)]
fn jump_in(word: u64) -> (Label, Colour) {
    (Label(word & !(7 << LANDING_SHIFT)), word as Colour >> LANDING_SHIFT & 7)
}

/// A copy of a slot.
#[derive(Clone, Copy)]
pub struct Entry {
    pub header: Header,
    word: u64,
    rest: u16,
}

impl Entry {
    pub const FREE: Self = Self { header: Header(0), word: 0, rest: 0 };

    /// A node that has no place yet. Its token must [fit](fits).
    #[inline]
    pub fn new(link: Link, colour: Colour, body: Body) -> Self {
        let address = |token: Token| token.as_ptr().expose_provenance() as u64;
        let (kind, word, SymbolSet(children)) = match body {
            Body::Leaf(token) => (LEAF, address(token), SymbolSet(0)),
            Body::Fork { children, max } => (FORK, max.map_or(0, address), children),
            Body::Jump { label, landing } => {
                (JUMP, label.0 | u64::from(landing) << LANDING_SHIFT, SymbolSet(0))
            }
        };
        let end = (children as u32 & 1) << END_SHIFT;
        Self {
            header: Header(link.0 | colour << COLOUR_SHIFT | kind << KIND_SHIFT | end),
            word: word | children >> 1 << TOKEN_BITS,
            rest: (children >> (65 - TOKEN_BITS)) as u16,
        }
    }

    /// The same node at another place.
    #[inline]
    pub fn at(self, place: u64, side: usize) -> Self {
        Self { header: Header(self.header.0 & !PLACE_MASK | Header::at(place, side)), ..self }
    }

    /// The body of a slot that is not free.
    #[inline(always)]
    pub fn body(self) -> Body {
        let address = self.word & ((1 << TOKEN_BITS) - 1);
        let token = Token::from_ptr(ptr::with_exposed_provenance_mut(address as usize));
        match (self.header.0 >> KIND_SHIFT & 3, token) {
            (JUMP, _) => {
                let (label, landing) = jump_in(self.word);
                Body::Jump { label, landing }
            }
            (LEAF, Some(token)) => Body::Leaf(token),
            (_, max) => {
                let groups = u64::from(self.rest) << (64 - TOKEN_BITS) | self.word >> TOKEN_BITS;
                let children = SymbolSet(groups << 1 | u64::from(self.header.0 >> END_SHIFT));
                Body::Fork { children, max }
            }
        }
    }
}

#[derive(Default)]
#[repr(C, align(64))]
pub struct Bucket {
    headers: Quad,
    words: [AtomicU64; SLOTS],
    rests: [AtomicU16; SLOTS],
    pub latch: Latch,
}

#[cfg(not(loom))]
static_assertions::const_assert_eq!(size_of::<Bucket>(), crate::sync::vector::CACHE_LINE);

impl Bucket {
    /// A bit for each slot whose node has this name.
    #[inline(always)]
    pub fn named(&self, name: Name) -> u32 {
        self.headers.matching(NAME_MASK, name.0)
    }

    /// The slot of the node that has this place, side and link.
    #[inline(always)]
    pub fn slot_of(&self, place: u64, side: usize, link: Link) -> Option<usize> {
        let slots = self.named(Name::new(place, side, link));
        (slots != 0).then(|| slots.trailing_zeros() as usize % SLOTS)
    }

    /// A bit for the colour of each node that has this place and side.
    #[inline(always)]
    pub fn colours_at(&self, place: u64, side: usize) -> u32 {
        let slots = self.slots_among(self.headers.matching(PLACE_MASK, Header::at(place, side)));
        slots.fold(0, |colours, slot| colours | 1 << self.header(slot).colour())
    }

    /// A bit for each free slot.
    #[inline(always)]
    pub fn free_slots(&self) -> u32 {
        self.headers.matching(u32::MAX, 0)
    }

    /// The slots of the nodes for which this is the bucket on `side`.
    #[inline(always)]
    pub fn slots_on(&self, side: usize) -> impl Iterator<Item = usize> {
        self.slots_among(self.headers.matching(1 << SIDE_SHIFT, Header::at(0, side)))
    }

    /// The slots that are in use and have a bit in `slots`.
    #[inline(always)]
    fn slots_among(&self, mut slots: u32) -> impl Iterator<Item = usize> {
        slots &= !self.free_slots();
        std::iter::from_fn(move || {
            let slot = (slots != 0).then(|| slots.trailing_zeros() as usize % SLOTS);
            slots &= slots.wrapping_sub(1);
            slot
        })
    }

    #[inline(always)]
    pub fn free_slot(&self) -> Option<usize> {
        let free = self.free_slots();
        (free != 0).then(|| free.trailing_zeros() as usize)
    }

    #[inline(always)]
    pub fn header(&self, slot: usize) -> Header {
        Header(self.headers.get(slot))
    }

    /// May be torn, unless writers are kept out.
    #[inline(always)]
    pub fn get(&self, slot: usize) -> Entry {
        let (word, rest) = (self.words[slot].load(Relaxed), self.rests[slot].load(Relaxed));
        Entry { header: self.header(slot), word, rest }
    }

    /// The label and the landing colour of a slot, if it holds a jump. Otherwise nonsense.
    #[inline(always)]
    pub fn as_jump(&self, slot: usize) -> (Label, Colour) {
        jump_in(self.words[slot].load(Relaxed))
    }

    /// The node in `slot` and a version at which it was there, if it still has this header.
    #[inline(always)]
    pub fn read(&self, slot: usize, header: Header) -> Option<(Entry, Version)> {
        let version = self.latch.wait_until_free()?;
        let entry = self.get(slot);
        (self.latch.validate(version) && entry.header == header).then_some((entry, version))
    }

    /// For the holder of the latch, or of a table that is not yet published.
    #[inline(always)]
    pub fn set(&self, slot: usize, entry: Entry) {
        self.words[slot].store(entry.word, Relaxed);
        self.rests[slot].store(entry.rest, Relaxed);
        self.headers.set(slot, entry.header.0);
    }
}
