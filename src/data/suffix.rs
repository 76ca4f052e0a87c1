//! A key as a slot stores it: the part after the node's prefix, in words that compare like it.

use std::cmp::Ordering;
use std::ptr;

use super::{Context, Word};
use crate::key::shape::{Bytes, Shape, WORD_LEN, Words, word_at};
use crate::key::{KeyBuf, append, append_start};
use crate::reclaim::{Arena, Record};
use crate::sync::shim::{AtomicU64, Ordering::*};

/// A suffix may point to a record. It was then read from a slot under a guard that is still alive,
/// or made by the current writer, so its methods may follow the pointer.
pub trait Suffix: Copy + Default + 'static {
    type Shape: Shape;
    /// The suffix's home in a slot.
    type Cell: Default + Send + Sync;
    /// How many cache lines from a key's home line on are worth loading ahead.
    const HOME_LINES: usize;

    fn load(cell: &Self::Cell) -> Self;

    fn store(self, cell: &Self::Cell);

    /// The stored form of `key` without its first `skipped` bytes.
    fn new(key: &[u8], skipped: usize, arena: &Arena) -> Self;

    /// As `new`, but only for comparing: it needs `key` beside it.
    fn pattern(key: &[u8], skipped: usize) -> Self;

    fn equals_key(self, pattern: Self, key: &[u8], skipped: usize) -> bool;

    fn compare_to_key(self, pattern: Self, key: &[u8], skipped: usize) -> Ordering;

    fn is_less(self, other: Self) -> bool;

    /// The first eight bytes, padded with zeros.
    fn head(self) -> u64;

    fn write(self, out: &mut KeyBuf);

    /// The block that the suffix owns, if any.
    fn record(self) -> Option<Record>;

    /// # Safety
    /// No slot of a live node holds the suffix any more.
    #[inline]
    unsafe fn retire(self, cx: Context<'_>) {
        if let Some(record) = self.record() {
            // SAFETY: `new` made the record, and the caller promises that it is out of reach.
            unsafe { record.retire(cx.arena, cx.guard) };
        }
    }
}

/// A copy of what one slot holds.
#[derive(Clone, Copy, Default)]
#[repr(C)]
pub struct Entry<K> {
    pub key: K,
    pub value: Word,
}

/// Rewrites keys that leave off `prefix` to leave off `skipped` bytes instead, and hands each old
/// form to `replaced`. If the two lengths are equal, it does nothing.
pub fn recode<'a, K: Suffix>(
    keys: impl Iterator<Item = &'a mut K>,
    prefix: &[u8],
    skipped: usize,
    arena: &Arena,
    mut replaced: impl FnMut(K),
) {
    if skipped == prefix.len() {
        return;
    }
    let unchanged = skipped.min(prefix.len());
    let mut bytes = KeyBuf::from_slice(&prefix[unchanged..]);
    for key in keys {
        bytes.truncate(prefix.len() - unchanged);
        key.write(&mut bytes);
        replaced(std::mem::replace(key, K::new(&bytes, skipped - unchanged, arena)));
    }
}

/// A whole key of the word shape.
impl Suffix for u64 {
    type Shape = Words;
    type Cell = AtomicU64;
    const HOME_LINES: usize = 2;

    #[inline(always)]
    fn load(cell: &AtomicU64) -> Self {
        cell.load(Relaxed)
    }

    #[inline(always)]
    fn store(self, cell: &AtomicU64) {
        cell.store(self, Relaxed);
    }

    #[inline(always)]
    fn new(key: &[u8], skipped: usize, _: &Arena) -> Self {
        Self::pattern(key, skipped)
    }

    #[inline(always)]
    fn pattern(key: &[u8], _: usize) -> Self {
        Words::head(key, 0)
    }

    #[inline(always)]
    fn equals_key(self, pattern: Self, _: &[u8], _: usize) -> bool {
        self == pattern
    }

    #[inline(always)]
    fn compare_to_key(self, pattern: Self, _: &[u8], _: usize) -> Ordering {
        self.cmp(&pattern)
    }

    #[inline(always)]
    fn is_less(self, other: Self) -> bool {
        self < other
    }

    #[inline(always)]
    fn head(self) -> u64 {
        self
    }

    #[inline(always)]
    fn write(self, out: &mut KeyBuf) {
        append(out, &self.to_be_bytes());
    }

    #[inline(always)]
    fn record(self) -> Option<Record> {
        None
    }
}

/// Sixteen bytes, padded with zeros, and a last word. That is either seven more bytes and twice the
/// length, or, if odd, the address of a record of all bytes after the sixteen.
#[derive(Clone, Copy, Default)]
#[repr(transparent)]
pub struct Packed([u64; 3]);

const FRONT: usize = 2 * WORD_LEN;
const LONGEST_INLINE: usize = 3 * WORD_LEN - 1;
const SPILLED: u64 = 1;

impl Packed {
    #[inline(always)]
    fn front(self) -> u128 {
        u128::from(self.0[0]) << 64 | u128::from(self.0[1])
    }

    #[inline(always)]
    fn is_inline(self) -> bool {
        self.0[2] & SPILLED == 0
    }

    #[inline(always)]
    fn inline_len(self) -> usize {
        usize::from(self.0[2] as u8 / 2)
    }

    /// Lends the bytes after the first sixteen.
    #[inline]
    fn with_rest<T>(self, lend: impl FnOnce(&[u8]) -> T) -> T {
        let inline = self.0[2].to_be_bytes();
        lend(match self.record() {
            // SAFETY: the record is allocated, as the trait's documentation says.
            Some(record) => unsafe { record.bytes() },
            None => &inline[..self.inline_len().saturating_sub(FRONT)],
        })
    }
}

#[inline(always)]
fn rest_of(key: &[u8], skipped: usize) -> &[u8] {
    key.get(skipped + FRONT..).unwrap_or_default()
}

// When two fronts are equal and one suffix is spilled, the other is either longer than the front or
// a prefix of the spilled one. Either way the rests decide.
impl Suffix for Packed {
    type Shape = Bytes;
    type Cell = [AtomicU64; 3];
    const HOME_LINES: usize = 3;

    #[inline(always)]
    fn load(cell: &Self::Cell) -> Self {
        // Acquire pairs with the Release in `store`, and makes the record readable.
        Self([cell[0].load(Relaxed), cell[1].load(Relaxed), cell[2].load(Acquire)])
    }

    #[inline(always)]
    fn store(self, cell: &Self::Cell) {
        cell[0].store(self.0[0], Relaxed);
        cell[1].store(self.0[1], Relaxed);
        cell[2].store(self.0[2], Release);
    }

    #[inline]
    fn new(key: &[u8], skipped: usize, arena: &Arena) -> Self {
        let mut packed = Self::pattern(key, skipped);
        if !packed.is_inline() {
            packed.0[2] |=
                Record::new(rest_of(key, skipped), arena).as_ptr().expose_provenance() as u64;
        }
        packed
    }

    #[inline(always)]
    fn pattern(key: &[u8], skipped: usize) -> Self {
        let word = |index| word_at(key, skipped + index * WORD_LEN);
        let len = key.len().saturating_sub(skipped);
        let last = std::hint::select_unpredictable(
            len <= LONGEST_INLINE,
            word(2) | (2 * len as u64),
            SPILLED,
        );
        Self([word(0), word(1), last])
    }

    #[inline(always)]
    fn equals_key(self, pattern: Self, key: &[u8], skipped: usize) -> bool {
        if pattern.is_inline() {
            (self.0[0] ^ pattern.0[0]) | (self.0[1] ^ pattern.0[1]) | (self.0[2] ^ pattern.0[2])
                == 0
        } else {
            self.front() == pattern.front() && self.with_rest(|rest| rest == rest_of(key, skipped))
        }
    }

    #[inline(always)]
    fn compare_to_key(self, pattern: Self, key: &[u8], skipped: usize) -> Ordering {
        if self.front() != pattern.front() {
            self.front().cmp(&pattern.front())
        } else if self.is_inline() && pattern.is_inline() {
            self.0[2].cmp(&pattern.0[2])
        } else {
            self.with_rest(|rest| rest.cmp(rest_of(key, skipped)))
        }
    }

    #[inline(always)]
    fn is_less(self, other: Self) -> bool {
        if self.front() != other.front() {
            self.front() < other.front()
        } else if self.is_inline() && other.is_inline() {
            self.0[2] < other.0[2]
        } else {
            self.with_rest(|rest| other.with_rest(|other| rest < other))
        }
    }

    #[inline(always)]
    fn head(self) -> u64 {
        self.0[0]
    }

    #[inline(always)]
    fn write(self, out: &mut KeyBuf) {
        let mut bytes = [0; 3 * WORD_LEN];
        for (eight, word) in bytes.as_chunks_mut().0.iter_mut().zip(self.0) {
            *eight = word.to_be_bytes();
        }
        append_start(out, bytes, if self.is_inline() { self.inline_len() } else { FRONT });
        if !self.is_inline() {
            self.with_rest(|rest| append(out, rest));
        }
    }

    #[inline(always)]
    fn record(self) -> Option<Record> {
        if self.is_inline() {
            return None;
        }
        Record::from_ptr(ptr::with_exposed_provenance_mut((self.0[2] & !SPILLED) as usize))
    }
}
