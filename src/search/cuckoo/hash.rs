//! The peelable hash, and the two places that it gives a node.
//!
//! - For each symbol, [`Hasher::step`] permutes the hashes. So a node's hash and last symbol fix its
//!   parent's hash, and no entry needs to store a prefix.
//! - A *place* is a number as wide as a hash. A node's first place is its hash and its second a
//!   permutation of that. A place's high part picks a bucket and its low part is the entry's tag, so
//!   bucket, tag and side give the hash back.
//! - The width does not depend on the exact number of buckets, so most resizes keep every hash.

use super::symbols::Label;

pub const TAG_BITS: u32 = 16;
/// A bucket covers at most half as many places as there are tags, so rounding cannot confuse two.
const MOST_PLACES_LOG: u32 = TAG_BITS - 1;
/// With fewer places to a bucket, equal hashes would be common.
const FEWEST_PLACES_LOG: u32 = 5;

/// The fractional parts of the golden ratio and of the root of two.
const SPREADERS: [u64; 2] = [0x9E37_79B9_7F4A_7C15, 0x6A09_E667_F3BC_C908];

#[derive(Clone, Copy)]
pub struct Hasher {
    mask: u64,
    mixer: u64,
    to_second: u64,
    from_second: u64,
    seed: u64,
    width: u32,
}

impl Hasher {
    /// The widest hash that suits `buckets`. Only the low run of ones in `allowed` is ever set.
    pub fn new(buckets: usize, seed: u64, allowed: u64) -> Self {
        let width = buckets.ilog2() + MOST_PLACES_LOG;
        let [mixer, to_second] = SPREADERS.map(|spreader| spreader >> (64 - width) | 1);
        // Newton's iteration doubles the correct low bits of an odd number's inverse, from three.
        let from_second = (0..5).fold(to_second, |inverse, _| {
            inverse.wrapping_mul(2_u64.wrapping_sub(to_second.wrapping_mul(inverse)))
        });
        let mask = (1 << width.min(allowed.trailing_ones())) - 1;
        let seed = ahash::RandomState::with_seeds(seed, !seed, seed, 0).hash_one(seed);
        Self { mask, mixer, to_second, from_second, seed, width }
    }

    /// A seed for another hasher, unrelated to this one.
    pub fn next_seed(&self) -> u64 {
        self.seed
    }

    pub fn suits(&self, buckets: usize) -> bool {
        let places = (1_u64 << self.width) / buckets as u64;
        (1 << FEWEST_PLACES_LOG..=1 << MOST_PLACES_LOG).contains(&places)
    }

    /// The hash of the empty prefix.
    #[inline(always)]
    pub fn root(&self) -> u64 {
        self.seed & self.mask
    }

    #[inline(always)]
    pub fn step(&self, hash: u64, group: u64) -> u64 {
        let mixed = (hash ^ group).wrapping_mul(self.mixer) & self.mask;
        mixed ^ mixed >> 13
    }

    #[inline(always)]
    pub fn extend(&self, hash: u64, label: Label) -> u64 {
        label.groups().fold(hash, |hash, group| self.step(hash, group))
    }

    #[inline(always)]
    pub fn places(&self, hash: u64) -> [u64; 2] {
        [hash, hash.wrapping_mul(self.to_second) & self.mask]
    }

    /// The inverse of [`Hasher::places`].
    #[inline]
    pub fn hash_at(&self, place: u64, side: usize) -> u64 {
        place.wrapping_mul([1, self.from_second][side]) & self.mask
    }
}

/// Shares the places out among the buckets, in order.
#[derive(Clone, Copy)]
pub struct Spread {
    /// Buckets to a place, times 2^64.
    density: u64,
    /// Places to a bucket, times 2^32.
    span: u64,
}

impl Spread {
    pub fn new(hasher: &Hasher, buckets: usize) -> Self {
        let span = (1_u128 << (hasher.width + 32)) / buckets as u128;
        Self { density: (buckets as u64) << (64 - hasher.width), span: span as u64 }
    }

    #[inline(always)]
    pub fn bucket(&self, place: u64) -> usize {
        ((u128::from(place) * u128::from(self.density)) >> 64) as usize
    }

    /// The one place in `bucket` that has this tag.
    #[inline]
    pub fn place(&self, bucket: usize, tag: u16) -> u64 {
        let first = ((bucket as u128 * u128::from(self.span)) >> 32) as u64;
        first + u64::from(tag.wrapping_sub(first as u16))
    }
}

#[cfg(all(test, not(loom)))]
mod tests {
    use super::*;

    #[test]
    fn every_step_can_be_peeled() {
        for allowed in [0, 3, u64::MAX] {
            let hasher = Hasher::new(8, 1, allowed);
            for group in [0, 1, 31] {
                let mut hashes: Vec<_> =
                    (0..=hasher.mask).map(|hash| hasher.step(hash, group)).collect();
                hashes.sort_unstable();
                assert!(hashes.into_iter().eq(0..=hasher.mask));
            }
        }
    }

    #[test]
    fn bucket_tag_and_side_give_the_hash_back() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..100_000 {
            let fewest = rng.usize(8..16) << rng.u32(..18);
            let hasher = Hasher::new(fewest, 1, u64::MAX);
            let buckets = rng.usize(fewest..=fewest << rng.clone().u32(..10));
            assert!(hasher.suits(buckets));
            let (spread, hash) = (Spread::new(&hasher, buckets), rng.u64(..=hasher.mask));
            for (side, place) in hasher.places(hash).into_iter().enumerate() {
                let bucket = spread.bucket(place);
                assert!(bucket < buckets);
                assert_eq!(hasher.hash_at(spread.place(bucket, place as u16), side), hash);
            }
        }
    }
}
