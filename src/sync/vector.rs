//! The one switch point between x86-64 instructions and their portable twins.
//!
//! Small byte arrays that are read optimistically live in `AtomicU64`s, lane `i` in bits
//! `8 * (i % 8)..` of word `i / 8`. A vector load over them is assembly, which the compiler must
//! treat as the load of each word that it is. Like any load of x86-64 it acquires, which only
//! [`copy_words`] relies on. `--cfg layered_index_portable` picks the twins on any target.

use super::shim::{AtomicU32, AtomicU64, Ordering::Relaxed};

pub const CACHE_LINE: usize = 64;

/// `8 * WORDS` bytes that can be searched all at once. `WORDS` is even and at most 8.
#[repr(transparent)]
pub struct Lanes<const WORDS: usize>([AtomicU64; WORDS]);

impl<const WORDS: usize> Default for Lanes<WORDS> {
    #[inline]
    fn default() -> Self {
        const { assert!(WORDS.is_multiple_of(2) && WORDS <= 8) };
        Self(std::array::from_fn(|_| AtomicU64::new(0)))
    }
}

impl<const WORDS: usize> Lanes<WORDS> {
    #[inline]
    pub fn get(&self, lane: usize) -> u8 {
        (self.0[lane / 8].load(Relaxed) >> (lane % 8 * 8)) as u8
    }

    /// Sets one lane. Writers must exclude each other.
    #[inline]
    pub fn set(&self, lane: usize, byte: u8) {
        let (word, shift) = (&self.0[lane / 8], lane % 8 * 8);
        word.store(word.load(Relaxed) & !(0xFF << shift) | u64::from(byte) << shift, Relaxed);
    }

    /// Drops one lane, moving those after it down. Writers must exclude each other.
    #[inline]
    pub fn close_up(&self, lane: usize) {
        let mut carried = 0;
        for (index, word) in self.0.iter().enumerate().rev() {
            let old = word.load(Relaxed);
            let kept_bits = 8 * lane.saturating_sub(8 * index) as u32;
            let moved = u64::MAX.unbounded_shl(kept_bits);
            word.store(old & !moved | (old >> 8 | carried) & moved, Relaxed);
            carried = old << 56;
        }
    }

    /// Copies out every lane.
    #[inline]
    pub fn load<const LANES: usize>(&self) -> [u8; LANES] {
        const { assert!(LANES == 8 * WORDS) };
        let mut bytes = [0; LANES];
        for (eight, word) in bytes.as_chunks_mut().0.iter_mut().zip(&self.0) {
            *eight = word.load(Relaxed).to_le_bytes();
        }
        bytes
    }

    /// Sets every lane. Writers must exclude each other.
    #[inline]
    pub fn store<const LANES: usize>(&self, bytes: &[u8; LANES]) {
        const { assert!(LANES == 8 * WORDS) };
        for (eight, word) in bytes.as_chunks().0.iter().zip(&self.0) {
            word.store(u64::from_le_bytes(*eight), Relaxed);
        }
    }

    /// A mask with bit `i` set where lane `i` equals `byte`.
    #[inline]
    pub fn equal(&self, byte: u8) -> u64 {
        chosen::equal(&self.0, byte)
    }

    /// A mask with bit `i` set where lane `first + i` equals `byte`, for 16 lanes, which must exist.
    #[inline(always)]
    pub fn equal_from(&self, first: usize, byte: u8) -> u32 {
        chosen::equal_from(&self.0, first, byte)
    }
}

/// The lanes as eight little-endian pairs.
impl Lanes<2> {
    /// Sets one pair, by an atomic update: other writers may change other lanes meanwhile.
    #[inline]
    pub fn set_pair(&self, pair: usize, value: u16) {
        let shift = pair % 4 * 16;
        let set = |word| Some(word & !(0xFFFF << shift) | u64::from(value) << shift);
        _ = self.0[pair / 4].fetch_update(Relaxed, Relaxed, set);
    }

    /// Changes one lane by an atomic update.
    #[inline]
    pub fn update(&self, lane: usize, change: impl Fn(u8) -> u8) {
        let shift = lane % 8 * 8;
        let set = |word: u64| {
            Some(word & !(0xFF << shift) | u64::from(change((word >> shift) as u8)) << shift)
        };
        _ = self.0[lane / 8].fetch_update(Relaxed, Relaxed, set);
    }

    /// A mask with bit `i` set where pair `i` equals `value`.
    #[inline(always)]
    pub fn equal_pairs(&self, value: u16) -> u32 {
        chosen::equal_pairs(&self.0, value)
    }
}

/// Four 32-bit atomics that can be searched all at once. Every access is relaxed.
#[derive(Default)]
#[repr(transparent)]
pub struct Quad([AtomicU32; 4]);

impl Quad {
    #[inline(always)]
    pub fn get(&self, lane: usize) -> u32 {
        self.0[lane].load(Relaxed)
    }

    #[inline(always)]
    pub fn set(&self, lane: usize, value: u32) {
        self.0[lane].store(value, Relaxed);
    }

    /// A mask with bit `i` set where lane `i`, cut down to the bits of `mask`, equals `wanted`.
    #[inline(always)]
    pub fn matching(&self, mask: u32, wanted: u32) -> u32 {
        chosen::matching(&self.0, mask, wanted)
    }
}

/// What `word_by_word` gives, but read from `atomics` two words at a time. While a writer is at work
/// the copy may be torn anywhere, so it must be validated before it is used.
///
/// # Safety
/// `Atomics` is an even number of `AtomicU64`s, and `Plain` as many `u64`s, without padding.
#[inline(always)]
pub unsafe fn copy_words<Atomics, Plain>(
    atomics: &Atomics,
    word_by_word: impl FnOnce() -> Plain,
) -> Plain {
    // SAFETY: the caller's promise.
    unsafe { chosen::copy_words(atomics, word_by_word) }
}

/// Runs `work`, with the processor's newer shifts and multiplications if it has them. They reach only
/// the code that is inlined into `work`.
#[inline(always)]
pub fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
    chosen::with_bit_instructions(work)
}

/// Starts to load the cache line at `address`, which need not be valid.
#[inline(always)]
pub fn prefetch<T>(address: *const T) {
    chosen::prefetch(address.cast());
}

/// Starts to load `lines` cache lines from `address` on.
#[inline(always)]
pub fn prefetch_lines<T>(address: *const T, lines: usize) {
    for line in 0..lines {
        prefetch(address.wrapping_byte_add(line * CACHE_LINE));
    }
}

/// [`prefetch_lines`] into the second-level cache. It is for more lines than the first level can
/// wait for at once, where some processors drop the excess.
#[inline(always)]
pub fn prefetch_bulk<T>(address: *const T, lines: usize) {
    for line in 0..lines {
        chosen::prefetch_outer(address.wrapping_byte_add(line * CACHE_LINE).cast());
    }
}

#[cfg(not(all(
    target_arch = "x86_64",
    not(any(loom, shuttle, miri, layered_index_portable))
)))]
use portable as chosen;
#[cfg(all(target_arch = "x86_64", not(any(loom, shuttle, miri, layered_index_portable))))]
use sse2 as chosen;

#[cfg(all(target_arch = "x86_64", not(any(loom, shuttle, miri, layered_index_portable))))]
mod sse2 {
    use std::arch::asm;
    use std::arch::x86_64::*;

    use super::{AtomicU32, AtomicU64};

    #[inline(always)]
    fn load<Atomic, const N: usize>(words: &[Atomic; N]) -> __m128i {
        const { assert!(size_of::<[Atomic; N]>() == 16) };
        load_from(words, 0)
    }

    /// Sixteen bytes from `offset` on.
    #[inline(always)]
    fn load_from<Atomic, const N: usize>(words: &[Atomic; N], offset: usize) -> __m128i {
        assert!(offset <= size_of::<[Atomic; N]>() - 16);
        let vector;
        // SAFETY: the reference makes the 16 bytes readable, and no byte that the load returns is
        // one that a relaxed load of its word could not have returned.
        unsafe {
            asm!(
                "movdqu {vector}, [{bytes}]",
                bytes = in(reg) words.as_ptr().byte_add(offset),
                vector = out(xmm_reg) vector,
                options(readonly, nostack, preserves_flags),
            );
        }
        vector
    }

    #[inline(always)]
    pub unsafe fn copy_words<Atomics, Plain>(
        atomics: &Atomics,
        _: impl FnOnce() -> Plain,
    ) -> Plain {
        const {
            assert!(
                size_of::<Atomics>() == size_of::<Plain>() && size_of::<Plain>().is_multiple_of(16)
            )
        };
        let pairs = std::ptr::from_ref(atomics).cast::<[AtomicU64; 2]>();
        let mut copy = std::mem::MaybeUninit::<Plain>::uninit();
        let copies = copy.as_mut_ptr().cast::<__m128i>();
        for pair in 0..size_of::<Plain>() / 16 {
            // SAFETY: the caller promises that both are such pairs. Every load of x86-64 acquires.
            unsafe { copies.add(pair).write_unaligned(load(&*pairs.add(pair))) };
        }
        // SAFETY: the pairs cover it, and any words make a `Plain`.
        unsafe { copy.assume_init() }
    }

    #[inline(always)]
    fn equal_bytes(lanes: __m128i, byte: u8) -> u32 {
        // SAFETY: every x86-64 processor has SSE2.
        unsafe {
            // It takes fewer instructions than spreading a single byte.
            let spread = _mm_set1_epi32(i32::from(byte).wrapping_mul(0x0101_0101));
            _mm_movemask_epi8(_mm_cmpeq_epi8(lanes, spread)).cast_unsigned()
        }
    }

    #[inline(always)]
    pub fn equal_from<const WORDS: usize>(
        words: &[AtomicU64; WORDS],
        first: usize,
        byte: u8,
    ) -> u32 {
        equal_bytes(load_from(words, first), byte)
    }

    #[inline(always)]
    pub fn equal<const WORDS: usize>(words: &[AtomicU64; WORDS], byte: u8) -> u64 {
        let mut mask = 0;
        for (index, pair) in words.as_chunks::<2>().0.iter().enumerate() {
            mask |= u64::from(equal_bytes(load(pair), byte)) << (16 * index);
        }
        mask
    }

    #[inline(always)]
    pub fn equal_pairs(words: &[AtomicU64; 2], value: u16) -> u32 {
        // SAFETY: every x86-64 processor has SSE2.
        unsafe {
            let equal = _mm_cmpeq_epi16(load(words), _mm_set1_epi16(value.cast_signed()));
            _mm_movemask_epi8(_mm_packs_epi16(equal, _mm_setzero_si128())).cast_unsigned()
        }
    }

    #[inline(always)]
    pub fn matching(lanes: &[AtomicU32; 4], mask: u32, wanted: u32) -> u32 {
        // SAFETY: every x86-64 processor has SSE2.
        unsafe {
            let masked = _mm_and_si128(load(lanes), _mm_set1_epi32(mask.cast_signed()));
            let equal = _mm_cmpeq_epi32(masked, _mm_set1_epi32(wanted.cast_signed()));
            _mm_movemask_ps(_mm_castsi128_ps(equal)).cast_unsigned()
        }
    }

    #[inline(always)]
    pub fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
        #[target_feature(enable = "bmi2")]
        fn with_bmi2<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        #[inline(never)]
        fn without<T>(work: impl FnOnce() -> T) -> T {
            work()
        }
        // SAFETY: the processor has just been found to have BMI2.
        if is_x86_feature_detected!("bmi2") { unsafe { with_bmi2(work) } } else { without(work) }
    }

    #[inline(always)]
    pub fn prefetch(address: *const i8) {
        // SAFETY: every x86-64 processor has SSE, and a prefetch never faults.
        unsafe { _mm_prefetch(address, _MM_HINT_T0) }
    }

    #[inline(always)]
    pub fn prefetch_outer(address: *const i8) {
        // SAFETY: as for `prefetch`.
        unsafe { _mm_prefetch(address, _MM_HINT_T1) }
    }
}

#[allow(dead_code)] // Beside the vector code, only its test uses the twin.
mod portable {
    use super::{AtomicU32, AtomicU64, Relaxed};

    #[inline]
    pub fn equal<const WORDS: usize>(words: &[AtomicU64; WORDS], byte: u8) -> u64 {
        const LOW_SEVEN: u64 = 0x7F7F_7F7F_7F7F_7F7F;
        /// Moves the top bit of byte `i` to bit `56 + i`.
        const GATHER: u64 = 0x0002_0408_1020_4081;
        let mut mask = 0;
        for (index, word) in words.iter().enumerate() {
            let differs = word.load(Relaxed) ^ u64::from_ne_bytes([byte; 8]);
            let zero_bytes = !(((differs & LOW_SEVEN) + LOW_SEVEN) | differs | LOW_SEVEN);
            mask |= zero_bytes.wrapping_mul(GATHER) >> 56 << (8 * index);
        }
        mask
    }

    #[inline]
    pub fn equal_from<const WORDS: usize>(
        words: &[AtomicU64; WORDS],
        first: usize,
        byte: u8,
    ) -> u32 {
        u32::from((equal(words, byte) >> first) as u16)
    }

    #[inline]
    pub fn equal_pairs(words: &[AtomicU64; 2], value: u16) -> u32 {
        let words = words.each_ref().map(|word| word.load(Relaxed));
        let pair = |index: usize| (words[index / 4] >> (index % 4 * 16)) as u16;
        (0..8).map(|index| u32::from(pair(index) == value) << index).sum()
    }

    #[inline]
    pub fn matching(lanes: &[AtomicU32; 4], mask: u32, wanted: u32) -> u32 {
        (0..4).map(|lane| u32::from(lanes[lane].load(Relaxed) & mask == wanted) << lane).sum()
    }

    #[inline(always)]
    pub unsafe fn copy_words<Plain>(_: impl Sized, read: impl FnOnce() -> Plain) -> Plain {
        read()
    }

    #[inline(always)]
    pub fn with_bit_instructions<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    #[inline(always)]
    pub fn prefetch(_address: *const i8) {}

    #[inline(always)]
    pub fn prefetch_outer(_address: *const i8) {}
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn words_are_copied_in_order() {
        let words = [1, u64::MAX, 3, 4].map(AtomicU64::new);
        // SAFETY: both are four words.
        let copy =
            unsafe { copy_words(&words, || words.each_ref().map(|word| word.load(Relaxed))) };
        assert_eq!(copy, [1, u64::MAX, 3, 4]);
    }

    #[test]
    fn both_twins_match_only_the_masked_bits() {
        let quad = Quad([0x8000_0012, 0x13, 0, 0x112].map(AtomicU32::new));
        for (mask, wanted, lanes) in [(0xFF, 0x12, 0b1001), (!0, 0, 0b0100), (!0, 0x12, 0)] {
            assert_eq!(quad.matching(mask, wanted), lanes);
            assert_eq!(portable::matching(&quad.0, mask, wanted), lanes);
        }
    }

    #[test]
    fn both_twins_find_exactly_the_equal_lanes() {
        let mut rng = fastrand::Rng::with_seed(1);
        let alphabet = [0, 1, 0x7F, 0x80, 0x81, 0xFE, 0xFF];
        for _ in 0..500 {
            let bytes: [u8; 64] = std::array::from_fn(|_| rng.choice(alphabet).unwrap());
            let lanes = Lanes::<8>::default();
            (0..64).for_each(|lane| lanes.set(lane, bytes[lane]));
            assert_eq!(lanes.load(), bytes);
            for byte in alphabet {
                let expected = (0..64).filter(|&i| bytes[i] == byte).map(|i| 1 << i).sum::<u64>();
                assert_eq!(lanes.equal(byte), expected);
                assert_eq!(portable::equal(&lanes.0, byte), expected);
                let first = rng.usize(..=48);
                let sixteen = u32::from((expected >> first) as u16);
                assert_eq!(lanes.equal_from(first, byte), sixteen);
                assert_eq!(portable::equal_from(&lanes.0, first, byte), sixteen);
            }
        }
    }

    #[test]
    fn both_twins_find_exactly_the_equal_pairs() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (alphabet, lanes) = ([0, 1, 0x100, 0x101, 0x8000, 0xFFFF], Lanes::<2>::default());
        for _ in 0..100 {
            let pairs: [u16; 8] = std::array::from_fn(|_| rng.choice(alphabet).unwrap());
            (0..8).for_each(|pair| lanes.set_pair(pair, pairs[pair]));
            for value in alphabet {
                let expected = (0..8).filter(|&i| pairs[i] == value).map(|i| 1 << i).sum::<u32>();
                assert_eq!(lanes.equal_pairs(value), expected);
                assert_eq!(portable::equal_pairs(&lanes.0, value), expected);
            }
        }
    }
}
