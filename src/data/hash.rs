//! The seeded hash that tells a layout where in a node to put a key. Only its low 16 bits are used.
//!
//! Equal hashes cost a longer search within one node, and nothing else.

use std::hash::{BuildHasher, Hasher};

use crate::key::shape::{Shape, Words};
use crate::settings::Settings;

/// The integers from one multiple of this to the next are a *block*, whose hashes do not collide.
pub const BLOCK: u64 = 64;

pub struct KeyHasher {
    of_bytes: ahash::RandomState,
    of_words: u64,
    mask: u64,
    padding_bits: u32,
}

impl KeyHasher {
    pub fn new(Settings { seed, hash_mask, padding_bits, .. }: &Settings) -> Self {
        let of_bytes = ahash::RandomState::with_seeds(*seed, !seed, *seed, 0);
        let of_words = of_bytes.hash_one(0_u8);
        Self { of_words, of_bytes, mask: *hash_mask, padding_bits: *padding_bits }
    }

    /// A key of the word shape as an integer, so that neighbours differ by one whatever its width.
    #[inline(always)]
    pub fn integer(&self, key: &[u8]) -> u64 {
        Words::head(key, 0).rotate_right(self.padding_bits)
    }

    #[inline(always)]
    pub fn hash<Sh: Shape>(&self, key: &[u8]) -> u64 {
        let hash = if Sh::IS_WORD {
            self.of_word(self.integer(key))
        } else {
            let mut hasher = self.of_bytes.build_hasher();
            hasher.write(key);
            hasher.finish()
        };
        if cfg!(feature = "__testing") { hash & self.mask } else { hash }
    }

    /// The words of one block get hashes that differ in both the low and the high six of the 16 bits.
    #[inline(always)]
    fn of_word(&self, word: u64) -> u64 {
        let product = u128::from((word | (BLOCK - 1)) ^ self.of_words) * 0x9E37_79B9_7F4A_7C15;
        let mixed = (product ^ product >> 64) as u64;
        (mixed ^ mixed >> 32).wrapping_add(word).wrapping_add(word << 10)
    }
}
