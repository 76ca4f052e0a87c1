//! The values that maps store for the `u64`s of a workload.

/// A value that stands for a `u64`.
pub trait Payload: Copy + Send + Sync + 'static {
    /// The value for `word`.
    fn from_word(word: u64) -> Self;

    /// The word that it was made from.
    fn word(&self) -> u64;
}

impl Payload for u64 {
    #[inline]
    fn from_word(word: u64) -> Self {
        word
    }

    #[inline]
    fn word(&self) -> u64 {
        *self
    }
}

/// A value of 32 bytes, which a map must box unless it keeps values of any size in its nodes.
#[derive(Clone, Copy)]
pub struct Record([u64; 4]);

impl Payload for Record {
    #[inline]
    fn from_word(word: u64) -> Self {
        Self([word; 4])
    }

    /// Reads all of it. A torn record gives a word that no workload writes.
    #[inline]
    fn word(&self) -> u64 {
        let [first, rest @ ..] = self.0;
        if rest.iter().all(|&word| word == first) { first } else { u64::MAX }
    }
}
