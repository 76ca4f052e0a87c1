//! The two shapes of key, `u64` and `[u8]`, and the columns that store many of them.

use std::borrow::Borrow;
use std::hash::Hash;
use std::ops::Range;

/// A key as operations borrow it.
pub trait Key: Ord + Hash + Send + Sync + 'static {
    /// The form in which a map that compares keys stores one.
    type Owned: Borrow<Self> + Ord + Hash + Clone + Send + Sync + 'static;
    /// Many keys in one allocation.
    type Column: Column<Key = Self>;

    /// Copies the key for a map to keep.
    fn owned(&self) -> Self::Owned;

    /// The key as a message shows it.
    fn show(&self) -> String;

    /// The `depth`th eight bytes, padded with zeros, and how many bytes there are from their start,
    /// up to nine. Keys that agree before that depth order as these pairs do.
    fn digit(&self, depth: usize) -> (u64, u8);
}

/// A list of keys in one allocation.
pub trait Column: Default + Send + Sync + 'static {
    /// The shape of its keys.
    type Key: ?Sized + 'static;

    /// The number of keys.
    fn count(&self) -> usize;

    /// The key at `position`.
    fn key(&self, position: usize) -> &Self::Key;

    /// Copies the keys at `positions` back to back, in that order.
    fn gather(&self, positions: impl Iterator<Item = u32>) -> Self;

    /// The same keys as from `gather`, left in place if that is quicker.
    fn select(self, positions: impl Iterator<Item = u32>) -> Self {
        self.gather(positions)
    }
}

impl Key for u64 {
    type Owned = u64;
    type Column = Vec<u64>;

    #[inline]
    fn owned(&self) -> u64 {
        *self
    }

    fn show(&self) -> String {
        self.to_string()
    }

    #[inline]
    fn digit(&self, _depth: usize) -> (u64, u8) {
        (*self, 8)
    }
}

impl Column for Vec<u64> {
    type Key = u64;

    fn count(&self) -> usize {
        self.len()
    }

    #[inline]
    fn key(&self, position: usize) -> &u64 {
        &self[position]
    }

    fn gather(&self, positions: impl Iterator<Item = u32>) -> Self {
        positions.map(|position| self[position as usize]).collect()
    }
}

impl Key for [u8] {
    type Owned = Box<[u8]>;
    type Column = ByteColumn;

    #[inline]
    fn owned(&self) -> Box<[u8]> {
        self.into()
    }

    fn show(&self) -> String {
        let start = &self[..self.len().min(120)];
        let more = if start.len() < self.len() { "..." } else { "" };
        format!("\"{}{more}\"", start.escape_ascii())
    }

    #[inline]
    fn digit(&self, depth: usize) -> (u64, u8) {
        let rest = &self[depth * 8..];
        let bytes = rest.first_chunk().copied().unwrap_or_else(|| {
            let mut padded = [0; 8];
            padded[..rest.len()].copy_from_slice(rest);
            padded
        });
        (u64::from_be_bytes(bytes), rest.len().min(9) as u8)
    }
}

/// Byte strings in one buffer.
#[derive(Debug, Default)]
pub struct ByteColumn {
    bytes: Vec<u8>,
    spans: Vec<Span>,
}

/// Where a key lies: its start in the high bits, and its length in the low ones.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Span(u64);

impl Span {
    const LENGTH_BITS: u32 = 24;

    pub(crate) fn new(start: usize, length: usize) -> Self {
        let (start, length) = (start as u64, length as u64);
        assert!(length >> Self::LENGTH_BITS == 0 && start.leading_zeros() >= Self::LENGTH_BITS);
        Self(start << Self::LENGTH_BITS | length)
    }

    #[inline]
    pub(crate) fn range(self) -> Range<usize> {
        let start = (self.0 >> Self::LENGTH_BITS) as usize;
        start..start + (self.0 % (1 << Self::LENGTH_BITS)) as usize
    }
}

impl ByteColumn {
    /// Keys that stay where they are in `bytes`.
    pub(crate) fn within(bytes: Vec<u8>, spans: Vec<Span>) -> Self {
        Self { bytes, spans }
    }

    /// Appends a key of less than 16 MiB.
    #[inline]
    pub fn push(&mut self, key: &[u8]) {
        self.spans.push(Span::new(self.bytes.len(), key.len()));
        self.bytes.extend_from_slice(key);
    }

    /// The buffer: all the keys, and whatever lies between them.
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }
}

impl Column for ByteColumn {
    type Key = [u8];

    fn count(&self) -> usize {
        self.spans.len()
    }

    #[inline]
    fn key(&self, position: usize) -> &[u8] {
        &self.bytes[self.spans[position].range()]
    }

    fn gather(&self, positions: impl Iterator<Item = u32>) -> Self {
        // Finding all the keys before copying any lets the cache misses overlap.
        let spans: Vec<_> = positions.map(|position| self.spans[position as usize]).collect();
        let bytes = Vec::with_capacity(spans.iter().map(|span| span.range().len()).sum());
        let mut column = Self::within(bytes, Vec::with_capacity(spans.len()));
        spans.iter().for_each(|span| column.push(&self.bytes[span.range()]));
        column
    }

    fn select(self, positions: impl Iterator<Item = u32>) -> Self {
        let spans = positions.map(|position| self.spans[position as usize]).collect();
        Self::within(self.bytes, spans)
    }
}
