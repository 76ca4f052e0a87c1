//! The seeded hash that tells a layout where in a node to put a key. Only its low 16 bits are used.
//!
//! Equal hashes cost a longer search within one node, and nothing else.

use std::hash::{BuildHasher, Hasher};

use crate::key::shape::Shape;
use crate::settings::Settings;

pub struct KeyHasher {
    of_bytes: ahash::RandomState,
    of_words: u64,
    mask: u64,
}

impl KeyHasher {
    pub fn new(Settings { seed, hash_mask, .. }: &Settings) -> Self {
        let of_bytes = ahash::RandomState::with_seeds(*seed, !seed, *seed, 0);
        Self { of_words: of_bytes.hash_one(0_u8), of_bytes, mask: *hash_mask }
    }

    #[inline(always)]
    pub fn hash<Sh: Shape>(&self, key: &[u8]) -> u64 {
        let hash = if Sh::IS_WORD {
            self.of_word(Sh::head(key, 0))
        } else {
            let mut hasher = self.of_bytes.build_hasher();
            hasher.write(key);
            hasher.finish()
        };
        if cfg!(feature = "__testing") { hash & self.mask } else { hash }
    }

    /// Words that differ only in their low six bits get hashes that differ in both the low and the
    /// high six of the 16. So consecutive integers fill a node without a collision.
    #[inline(always)]
    fn of_word(&self, word: u64) -> u64 {
        let product = u128::from((word | 63) ^ self.of_words) * 0x9E37_79B9_7F4A_7C15;
        let mixed = (product ^ product >> 64) as u64;
        (mixed ^ mixed >> 32).wrapping_add(word).wrapping_add(word << 10)
    }
}
