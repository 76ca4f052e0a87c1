//! The two shapes of encoded key that the core is compiled for, and arithmetic on their bytes.
//!
//! In both, keys and anchors are byte slices in lexicographic order. In the word shape every one of
//! them, bounds and the head's anchor included, is exactly eight bytes long.

use std::cmp::Ordering;

pub const WORD_LEN: usize = 8;

pub trait Shape: Send + Sync + 'static {
    const IS_WORD: bool;
    /// The least key, which is the head's anchor.
    const LEAST: &'static [u8];

    /// Eight bytes of `key` from `offset` on, padded with zeros, as a number of the same order.
    /// In the word shape `offset` is ignored.
    #[inline(always)]
    fn head(key: &[u8], offset: usize) -> u64 {
        match key.first_chunk() {
            Some(word) if Self::IS_WORD => u64::from_be_bytes(*word),
            _ if Self::IS_WORD => 0,
            _ => word_at(key, offset),
        }
    }

    /// Lends `key` to a rarely taken call. A word goes as a copy, so that the usual path can keep it
    /// in a register.
    #[inline(always)]
    fn lend_aside<T>(key: &[u8], call: impl FnOnce(&[u8]) -> T) -> T {
        if Self::IS_WORD { call(&Self::head(key, 0).to_be_bytes()) } else { call(key) }
    }

    #[inline(always)]
    fn compare(left: &[u8], right: &[u8]) -> Ordering {
        if Self::IS_WORD { Self::head(left, 0).cmp(&Self::head(right, 0)) } else { left.cmp(right) }
    }
}

/// Keys of up to eight fixed bytes, padded to eight.
pub struct Words;

/// Keys of any length.
pub struct Bytes;

impl Shape for Words {
    const IS_WORD: bool = true;
    const LEAST: &'static [u8] = &[0; WORD_LEN];
}

impl Shape for Bytes {
    const IS_WORD: bool = false;
    const LEAST: &'static [u8] = &[];
}

/// Eight bytes of `bytes` from `offset` on, big-endian, with zeros for those past the end.
///
/// It does not branch on `offset`, which tends to arrive late, with a cache miss.
#[inline(always)]
pub fn word_at(bytes: &[u8], offset: usize) -> u64 {
    let (start, word) = match bytes.len().checked_sub(WORD_LEN) {
        Some(last_start) => {
            let start = offset.min(last_start);
            // SAFETY: `start + WORD_LEN <= bytes.len()`.
            let eight = unsafe { bytes.as_ptr().add(start).cast::<[u8; WORD_LEN]>().read() };
            (start, u64::from_be_bytes(eight))
        }
        None => (0, short_word(bytes)),
    };
    let skipped = offset - start;
    std::hint::select_unpredictable(skipped < WORD_LEN, word << (skipped % WORD_LEN * 8), 0)
}

/// Fewer than eight bytes as a word, from loads that may overlap.
#[inline(always)]
fn short_word(bytes: &[u8]) -> u64 {
    let len = bytes.len();
    if let (Some(first), Some(last)) = (bytes.first_chunk(), bytes.last_chunk()) {
        u64::from(u32::from_be_bytes(*first)) << 32
            | u64::from(u32::from_be_bytes(*last)) << (64 - 8 * len)
    } else if len > 0 {
        let placed = |index: usize| u64::from(bytes[index]) << (56 - 8 * index);
        placed(0) | placed(len / 2) | placed(len - 1)
    } else {
        0
    }
}

/// How many leading bytes the two strings share.
#[inline]
pub fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let len = left.len().min(right.len());
    for offset in (0..len).step_by(WORD_LEN) {
        let differs = word_at(left, offset) ^ word_at(right, offset);
        if differs != 0 {
            return len.min(offset + differs.leading_zeros() as usize / 8);
        }
    }
    len
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn words_are_padded_at_every_length_and_offset() {
        let all: Vec<u8> = (0xE0..=0xF4).collect();
        for len in 0..=all.len() {
            for offset in 0..40 {
                let bytes = &all[..len];
                let expected = std::array::from_fn(|i| *bytes.get(offset + i).unwrap_or(&0));
                assert_eq!(word_at(bytes, offset), u64::from_be_bytes(expected));
            }
        }
    }

    #[test]
    fn a_common_prefix_does_not_count_padding() {
        assert_eq!(common_prefix(&[7], &[7, 0, 0, 1]), 1);
        assert_eq!(common_prefix(b"0123456789ab", b"0123456789xb"), 10);
        assert_eq!(common_prefix(b"", b"a"), 0);
    }
}
