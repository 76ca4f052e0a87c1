//! The three kinds of branch, each a map from symbols to slots.
//!
//! A branch starts with its latch and has no other header: its kind and population are in the
//! pointer to it. Searches work on any state, and give a [`Place`] that is followed only after
//! validation.

use std::array;
use std::mem::offset_of;
use std::ptr::{self, NonNull};

use super::pointer::{Branch, LONG_SKIP, Pointer, Slot};
use crate::sync::Latch;
use crate::sync::shim::{AtomicPtr, AtomicU32, AtomicU64, Ordering::Relaxed};
use crate::sync::vector::{CACHE_LINE, prefetch, prefetch_lines};

/// Zero where a key ends, and otherwise its byte plus one.
pub type Symbol = usize;

pub const SYMBOLS: usize = 257;
/// The width of a symbol in a linear branch.
pub const LANE_BITS: usize = 9;
const LANE_ONES: u128 = (u128::MAX >> 2) / ((1 << LANE_BITS) - 1);
/// The symbols in one segment of a bitmap.
pub const SEGMENT: usize = u32::BITS as usize;
pub const SEGMENTS: usize = SYMBOLS.div_ceil(SEGMENT);

#[inline(always)]
pub fn symbol_at(key: &[u8], depth: usize) -> Symbol {
    key.get(depth).map_or(0, |&byte| usize::from(byte) + 1)
}

/// Sorted symbols, and a slot for each in the same order. Those past the population are vacant.
#[repr(C)]
struct Linear<const SLOTS: usize> {
    latch: Latch,
    symbols: AtomicU64,
    slots: [Slot; SLOTS],
}

#[repr(C)]
struct DoubleLinear {
    linear: Linear<14>,
    more_symbols: AtomicU64,
}

/// A bit for each symbol. A segment with any bit set has a row, with a slot for each in order.
#[repr(C)]
pub struct Bitmap {
    latch: Latch,
    pub bits: [AtomicU32; SEGMENTS],
    pub rows: [AtomicPtr<Slot>; SEGMENTS],
}

#[repr(C)]
struct Uncompressed {
    latch: Latch,
    slots: [Slot; SYMBOLS],
}

#[cfg(not(loom))]
const _: () = assert!(
    size_of::<Linear<3>>() == CACHE_LINE
        && size_of::<Linear<7>>() == 2 * CACHE_LINE
        && size_of::<DoubleLinear>() == 4 * CACHE_LINE
        && size_of::<Bitmap>() <= 2 * CACHE_LINE
);

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// A linear branch of one cache line.
    HalfLinear = 1,
    Linear,
    /// One of four.
    DoubleLinear,
    Bitmap,
    Uncompressed,
}

impl Kind {
    /// The smallest kind with room for so many entries.
    #[inline]
    pub fn fitting(population: usize) -> Self {
        match population {
            ..=3 => Self::HalfLinear,
            4..=7 => Self::Linear,
            8..=14 => Self::DoubleLinear,
            15..=128 => Self::Bitmap,
            _ => Self::Uncompressed,
        }
    }

    /// Whether a branch keeps its kind at this population. The ranges overlap, so that one key
    /// that comes and goes does not convert it each time.
    #[inline]
    pub fn suits(self, population: usize) -> bool {
        match self {
            Self::HalfLinear => (2..=3).contains(&population),
            Self::Linear => (3..=7).contains(&population),
            Self::DoubleLinear => (6..=14).contains(&population),
            Self::Bitmap => (12..=128).contains(&population),
            Self::Uncompressed => (96..=SYMBOLS).contains(&population),
        }
    }

    #[inline(always)]
    pub fn size(self) -> usize {
        match self {
            Self::HalfLinear => size_of::<Linear<3>>(),
            Self::Linear => size_of::<Linear<7>>(),
            Self::DoubleLinear => size_of::<DoubleLinear>(),
            Self::Bitmap => size_of::<Bitmap>(),
            Self::Uncompressed => size_of::<Uncompressed>(),
        }
    }

    /// Writes an empty branch.
    ///
    /// # Safety
    /// `block` is aligned to a cache line, and has `size()` bytes that nobody else uses.
    #[inline]
    pub unsafe fn initialise(self, block: NonNull<u8>) {
        fn vacant<const SLOTS: usize>() -> [Slot; SLOTS] {
            array::from_fn(|_| Slot::new(Pointer::VACANT))
        }
        fn linear<const SLOTS: usize>(latch: Latch) -> Linear<SLOTS> {
            Linear { latch, symbols: AtomicU64::new(0), slots: vacant() }
        }
        let latch = Latch::default();
        // SAFETY: the caller's promise.
        unsafe {
            match self {
                Self::HalfLinear => block.cast().write(linear::<3>(latch)),
                Self::Linear => block.cast().write(linear::<7>(latch)),
                Self::DoubleLinear => block
                    .cast()
                    .write(DoubleLinear { linear: linear(latch), more_symbols: AtomicU64::new(0) }),
                Self::Bitmap => block.cast().write(Bitmap {
                    latch,
                    bits: array::from_fn(|_| AtomicU32::new(0)),
                    rows: array::from_fn(|_| AtomicPtr::new(ptr::null_mut())),
                }),
                Self::Uncompressed => block.cast().write(Uncompressed { latch, slots: vacant() }),
            }
        }
    }
}

pub enum View<'g> {
    Linear(Symbols<'g>, &'g [Slot]),
    Bitmap(&'g Bitmap),
    Uncompressed(&'g [Slot; SYMBOLS]),
}

/// What a search takes for the address of a slot.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Place(*const Slot);

impl Place {
    /// # Safety
    /// It was found in a validated or held state of a live branch, while a guard that lasts for
    /// `'g` was alive.
    #[inline(always)]
    pub unsafe fn slot<'g>(self) -> &'g Slot {
        // SAFETY: in such a state, a segment's bits describe its row.
        unsafe { &*self.0 }
    }
}

/// The lanes of a linear branch: a low word, and in the largest kind a high one.
#[derive(Clone, Copy)]
pub struct Symbols<'g>(&'g AtomicU64, Option<&'g AtomicU64>);

impl Symbols<'_> {
    #[inline(always)]
    pub fn load(self) -> u128 {
        let high = self.1.map_or(0, |high| high.load(Relaxed));
        u128::from(high) << 64 | u128::from(self.0.load(Relaxed))
    }

    #[inline]
    pub fn store(self, lanes: u128) {
        self.0.store(lanes as u64, Relaxed);
        self.1.inspect(|high| high.store((lanes >> 64) as u64, Relaxed));
    }
}

/// The symbols in the first `population` lanes.
#[inline]
pub fn lanes(symbols: Symbols<'_>, population: usize) -> impl Iterator<Item = Symbol> + use<> {
    let symbols = symbols.load();
    (0..population).map(move |lane| (symbols >> (lane * LANE_BITS)) as usize % (1 << LANE_BITS))
}

impl Bitmap {
    /// The bits of the symbol's segment, and how many of those before the symbol's are set.
    #[inline(always)]
    pub fn rank(&self, symbol: Symbol) -> (u32, usize) {
        let bits = self.bits[symbol / SEGMENT].load(Relaxed);
        (bits, (bits & ((1 << (symbol % SEGMENT)) - 1)).count_ones() as usize)
    }

    #[inline(always)]
    fn place(&self, segment: usize, rank: usize) -> Place {
        Place(self.rows[segment].load(Relaxed).wrapping_add(rank))
    }
}

impl<'g> Branch<'g> {
    #[inline(always)]
    pub fn latch(self) -> &'g Latch {
        // SAFETY: every kind starts with its latch, and the block stays allocated for `'g`.
        unsafe { &*self.address().cast() }
    }

    #[inline(always)]
    pub fn view(self) -> View<'g> {
        let address = self.address();
        // SAFETY: the block was made for this kind, and stays allocated for `'g`. The two smaller
        // linear branches differ only in the number of slots at their end.
        unsafe {
            match self.kind() {
                kind @ (Kind::HalfLinear | Kind::Linear) => {
                    let slots = address.add(offset_of!(Linear<3>, slots)).cast();
                    let len = if kind == Kind::Linear { 7 } else { 3 };
                    let symbols = &(*address.cast::<Linear<3>>()).symbols;
                    View::Linear(Symbols(symbols, None), std::slice::from_raw_parts(slots, len))
                }
                Kind::DoubleLinear => {
                    let DoubleLinear { linear, more_symbols } = &*address.cast();
                    View::Linear(Symbols(&linear.symbols, Some(more_symbols)), &linear.slots)
                }
                Kind::Bitmap => View::Bitmap(&*address.cast()),
                Kind::Uncompressed => View::Uncompressed(&(*address.cast::<Uncompressed>()).slots),
            }
        }
    }

    /// Starts to load all that a search for `symbol` reads, a bitmap's row aside.
    #[inline(always)]
    pub fn prefetch(self, symbol: Symbol) {
        let second = match self.kind() {
            Kind::HalfLinear => 0,
            Kind::Linear | Kind::DoubleLinear | Kind::Bitmap => CACHE_LINE,
            Kind::Uncompressed => offset_of!(Uncompressed, slots) + symbol * size_of::<Slot>(),
        };
        prefetch(self.address());
        prefetch(self.address().wrapping_add(second));
        if self.kind() == Kind::DoubleLinear {
            prefetch_lines(self.address().wrapping_add(2 * CACHE_LINE), 2);
        }
        if self.skip() >= LONG_SKIP {
            let path = self.address().wrapping_add(self.kind().size());
            prefetch(path);
            prefetch(path.wrapping_add(self.skip()));
        }
    }

    #[inline(always)]
    pub fn find(self, symbol: Symbol) -> Option<Place> {
        match self.view() {
            View::Linear(symbols, slots) => {
                // Subtracting one from every lane turns on the top bit of the first that is zero.
                let differs = symbols.load() ^ (symbol as u128 * LANE_ONES);
                let zeros =
                    differs.wrapping_sub(LANE_ONES) & !differs & LANE_ONES << (LANE_BITS - 1);
                let lane = zeros.trailing_zeros() as usize / LANE_BITS;
                (lane < self.population()).then(|| Place(slots.as_ptr().wrapping_add(lane)))
            }
            View::Bitmap(bitmap) => {
                let (bits, rank) = bitmap.rank(symbol);
                (bits >> (symbol % SEGMENT) & 1 == 1).then(|| bitmap.place(symbol / SEGMENT, rank))
            }
            View::Uncompressed(slots) => {
                (!slots[symbol].is_vacant()).then(|| Place(&slots[symbol]))
            }
        }
    }

    /// The last entry whose symbol is less than `limit`, which is at most [`SYMBOLS`].
    #[inline]
    pub fn last_before(self, limit: Symbol) -> Option<Place> {
        match self.view() {
            View::Linear(symbols, slots) => {
                let rank = lanes(symbols, self.population()).filter(|&own| own < limit).count();
                Some(Place(slots.get(rank.checked_sub(1)?)?))
            }
            View::Bitmap(bitmap) => (0..=limit / SEGMENT).rev().find_map(|segment| {
                let rank = if segment == limit / SEGMENT {
                    bitmap.rank(limit).1
                } else {
                    bitmap.bits[segment].load(Relaxed).count_ones() as usize
                };
                Some(bitmap.place(segment, rank.checked_sub(1)?))
            }),
            View::Uncompressed(slots) => {
                slots[..limit].iter().rfind(|slot| !slot.is_vacant()).map(|slot| Place(slot))
            }
        }
    }

    /// The first entry whose symbol is at least `least`, which is at most [`SYMBOLS`].
    #[inline]
    pub fn first_from(self, least: Symbol) -> Option<(Symbol, Place)> {
        match self.view() {
            View::Linear(symbols, slots) => {
                let mut entries = lanes(symbols, self.population()).zip(slots);
                entries.find(|&(own, _)| own >= least).map(|(own, slot)| (own, Place(slot)))
            }
            View::Bitmap(bitmap) => (least / SEGMENT..SEGMENTS).find_map(|segment| {
                let start = least.max(segment * SEGMENT);
                let (bits, rank) = bitmap.rank(start);
                let rest = bits >> (start % SEGMENT);
                (rest != 0)
                    .then(|| (start + rest.trailing_zeros() as usize, bitmap.place(segment, rank)))
            }),
            View::Uncompressed(slots) => (least..SYMBOLS)
                .find(|&own| !slots[own].is_vacant())
                .map(|own| (own, Place(&slots[own]))),
        }
    }
}
