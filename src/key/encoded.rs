//! Whole keys, to and from the form that the core sees.
//!
//! A key type of up to eight fixed bytes is padded with zeros to exactly eight, whatever its
//! implementation writes. Any other key is just its encoding.

use smallvec::SmallVec;

use super::shape::WORD_LEN;
use super::{AsKey, DecodeError, Decoder, Encoder, Key};

/// Bytes of a key, on the stack in the common case.
pub type KeyBuf = SmallVec<[u8; 128]>;

/// `extend_from_slice`, which would first move the buffer's empty end with a call.
#[inline(always)]
pub fn append(buffer: &mut KeyBuf, bytes: &[u8]) {
    append_start(buffer, bytes, bytes.len());
}

/// Appends the first `kept` of `bytes`. An array goes there straight from its registers.
#[inline(always)]
pub fn append_start(buffer: &mut KeyBuf, bytes: impl AsRef<[u8]> + Copy, kept: usize) {
    let (copy, bytes) = (bytes, bytes.as_ref());
    let kept = kept.min(bytes.len());
    // Each arm knows where the buffer keeps its bytes and its length.
    let is_appended = match buffer.spilled() {
        false => append_if_room::<false>(buffer, bytes, kept),
        true => append_if_room::<true>(buffer, bytes, kept),
    };
    if !is_appended {
        grow_and_append(buffer, &{ copy }.as_ref()[..kept]);
    }
}

#[inline(always)]
fn append_if_room<const SPILLED: bool>(buffer: &mut KeyBuf, bytes: &[u8], kept: usize) -> bool {
    if buffer.spilled() != SPILLED || buffer.len() + bytes.len() > buffer.capacity() {
        return false;
    }
    let (len, start) = (buffer.len(), buffer.as_mut_ptr());
    // SAFETY: the buffer has room for all the bytes, which it cannot overlap.
    unsafe {
        start.add(len).copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        std::hint::assert_unchecked(buffer.spilled() == SPILLED);
        buffer.set_len(len + kept.min(bytes.len()));
    }
    true
}

#[cold]
#[inline(never)]
fn grow_and_append(buffer: &mut KeyBuf, bytes: &[u8]) {
    buffer.extend_from_slice(bytes);
}

/// A key's encoding, where the key already holds it.
pub enum Shortcut<'a> {
    None,
    /// Big-endian, padded on the right.
    Word(u64),
    Bytes(&'a [u8]),
}

impl Shortcut<'_> {
    /// The shortcut of a key that is `word`, if it has one.
    #[inline(always)]
    pub(super) fn from_word(word: Option<u64>) -> Self {
        word.map_or(Self::None, Self::Word)
    }

    #[inline(always)]
    pub(super) fn word(self) -> Option<u64> {
        if let Self::Word(word) = self { Some(word) } else { None }
    }
}

/// Whether `K` takes the word shape.
pub const fn is_word<K: Key>() -> bool {
    matches!(K::FIXED_LEN, Some(len) if len <= WORD_LEN)
}

/// Room to encode one key in.
#[derive(Default)]
pub struct Scratch {
    word: [u8; WORD_LEN],
    pub(super) bytes: KeyBuf,
}

impl Scratch {
    #[inline(always)]
    pub fn encode<'a, K: Key>(&'a mut self, key: &'a (impl AsKey<K> + ?Sized)) -> &'a [u8] {
        match key.shortcut() {
            Shortcut::Word(word) if is_word::<K>() => {
                self.word = word.to_be_bytes();
                &self.word
            }
            Shortcut::Bytes(bytes) if !is_word::<K>() => bytes,
            _ => {
                self.bytes.clear();
                key.encode(&mut Encoder::new(&mut self.bytes));
                if !is_word::<K>() {
                    return &self.bytes;
                }
                assert!(
                    K::FIXED_LEN == Some(self.bytes.len()),
                    "the encoding of a `{}` does not have its `FIXED_LEN`",
                    std::any::type_name::<K>(),
                );
                self.word = [0; WORD_LEN];
                self.word[..self.bytes.len()].copy_from_slice(&self.bytes);
                &self.word
            }
        }
    }
}

/// The key that [`Scratch::encode`] turned into `encoded`.
///
/// # Panics
/// If `K` does not decode its own encoding.
#[inline]
pub fn decode<K: Key>(encoded: &[u8]) -> K {
    let unpadded = match K::FIXED_LEN {
        Some(len) if is_word::<K>() => &encoded[..len],
        _ => encoded,
    };
    try_decode(unpadded).unwrap_or_else(|error| {
        panic!("`{}` cannot decode what it encoded: {error}", std::any::type_name::<K>())
    })
}

/// The key whose encoding is all of `bytes`.
#[inline]
pub fn try_decode<K: Key>(bytes: &[u8]) -> Result<K, DecodeError> {
    let mut input = Decoder::new(bytes);
    let key = K::decode(&mut input)?;
    input.finish().map(|()| key)
}
