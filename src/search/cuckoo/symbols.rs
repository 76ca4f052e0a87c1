//! Keys as strings of symbols.
//!
//! A key is cut into groups of five bits, the last one padded with zeros. Its symbols are each group
//! plus one, and then [`END`]. A longer key has more groups, so no key's symbols are a prefix of
//! another's, and symbols sort as bytes do.

use crate::key::shape::{common_prefix, word_at};

pub type Symbol = u32;

pub const END: Symbol = 0;
pub const GROUP_BITS: usize = 5;

/// The bits that a symbol adds to a prefix. [`END`] counts as padding.
#[inline(always)]
pub fn group_of(symbol: Symbol) -> u64 {
    symbol.saturating_sub(1).into()
}

#[derive(Clone, Copy)]
pub struct Symbols<'k> {
    bytes: &'k [u8],
    groups: usize,
}

impl<'k> Symbols<'k> {
    #[inline(always)]
    pub fn of(bytes: &'k [u8]) -> Self {
        Self { bytes, groups: bytes.len().saturating_mul(8).div_ceil(GROUP_BITS) }
    }

    /// How many symbols come before [`END`].
    #[inline(always)]
    pub fn groups(self) -> usize {
        self.groups
    }

    /// At least [`Label::MAX_LEN`] groups from `depth` on, the first in the highest bits.
    #[inline(always)]
    pub fn window(self, depth: usize) -> u64 {
        let bit = depth * GROUP_BITS;
        word_at(self.bytes, bit / 8) << (bit % 8)
    }

    #[inline(always)]
    pub fn at(self, depth: usize) -> Symbol {
        if depth < self.groups { first_symbol(self.window(depth)) } else { END }
    }

    /// The `len` symbols from `depth` on, none of which is [`END`].
    #[inline(always)]
    pub fn label(self, depth: usize, len: usize) -> Label {
        Label::new(self.window(depth), len)
    }

    /// Whether the key goes on with `label`, which is not empty, from `depth`. A torn label gets
    /// either answer.
    #[inline(always)]
    pub fn follows(self, depth: usize, label: Label) -> bool {
        let equal_bits = ((self.window(depth) ^ label.0) | 1).leading_zeros() as usize;
        equal_bits >= label.len() * GROUP_BITS && depth + label.len() <= self.groups
    }

    /// How many symbols of `label`, which it does not follow, the key repeats from `depth` on.
    pub fn shared_with_label(self, depth: usize, label: Label) -> usize {
        let equal_bits = (self.window(depth) ^ label.0).leading_zeros() as usize;
        (equal_bits / GROUP_BITS).min(self.groups - depth)
    }

    /// How many leading symbols, [`END`] aside, two keys share.
    pub fn shared_with(self, other: Self) -> usize {
        let bytes = common_prefix(self.bytes, other.bytes);
        let differs = word_at(self.bytes, bytes) ^ word_at(other.bytes, bytes);
        let equal_bits = 8 * bytes + differs.leading_zeros() as usize;
        (equal_bits / GROUP_BITS).min(self.groups).min(other.groups)
    }
}

#[inline(always)]
pub fn first_symbol(window: u64) -> Symbol {
    (window >> (64 - GROUP_BITS)) as Symbol + 1
}

/// A run of symbols without [`END`]: their groups from the highest bit down, and their number in the
/// lowest four bits.
#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub struct Label(pub u64);

impl Label {
    pub const MAX_LEN: usize = 11;

    #[inline(always)]
    fn new(window: u64, len: usize) -> Self {
        Self(window & !(u64::MAX >> (len * GROUP_BITS)) | len as u64)
    }

    pub fn of(symbol: Symbol) -> Self {
        Self::new(group_of(symbol) << (64 - GROUP_BITS), 1)
    }

    #[inline(always)]
    pub fn len(self) -> usize {
        (self.0 & 0xF) as usize
    }

    #[inline(always)]
    pub fn at(self, index: usize) -> Symbol {
        first_symbol(self.0 << (index * GROUP_BITS))
    }

    #[inline(always)]
    pub fn groups(self) -> impl Iterator<Item = u64> {
        let mut rest = self.0;
        (0..self.len()).map(move |_| {
            rest = rest.rotate_left(GROUP_BITS as u32);
            rest % (1 << GROUP_BITS)
        })
    }

    /// The first `len` symbols.
    pub fn take(self, len: usize) -> Self {
        Self::new(self.0, len)
    }

    /// All but the first `len` symbols.
    pub fn skip(self, len: usize) -> Self {
        Self::new(self.0 << (len * GROUP_BITS), self.len() - len)
    }

    /// This label and then `next`, if they fit in one.
    pub fn join(self, next: Self) -> Option<Self> {
        let len = self.len() + next.len();
        (len <= Self::MAX_LEN).then(|| Self::new(self.0 | next.0 >> (self.len() * GROUP_BITS), len))
    }
}

/// A set of symbols.
#[derive(Clone, Copy, PartialEq, Eq, Default, Debug)]
pub struct SymbolSet(pub u64);

impl SymbolSet {
    #[inline(always)]
    pub fn has(self, symbol: Symbol) -> bool {
        self.0 >> symbol & 1 != 0
    }

    pub fn with(self, symbol: Symbol) -> Self {
        Self(self.0 | 1 << symbol)
    }

    pub fn without(self, symbol: Symbol) -> Self {
        Self(self.0 & !(1 << symbol))
    }

    #[inline(always)]
    pub fn below(self, symbol: Symbol) -> Self {
        Self(self.0 & ((1 << symbol) - 1))
    }

    #[inline(always)]
    pub fn first_above(self, symbol: Symbol) -> Option<Symbol> {
        let above = self.0 >> (symbol + 1);
        (above != 0).then(|| symbol + 1 + above.trailing_zeros())
    }

    #[inline(always)]
    pub fn last(self) -> Option<Symbol> {
        self.0.checked_ilog2()
    }

    pub fn len(self) -> u32 {
        self.0.count_ones()
    }

    /// From the greatest down.
    pub fn iter(self) -> impl Iterator<Item = Symbol> {
        std::iter::successors(self.last(), move |&symbol| self.below(symbol).last())
    }
}
