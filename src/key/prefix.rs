//! Prefixes as ranges.
//!
//! The keys whose encodings start with some bytes, their *stem*, are neighbours. They lie from the
//! stem itself up to the least string that is above them all. In the word shape both are padded.

use std::ops::Bound;

use super::range::EncodeBounds;
use super::shape::WORD_LEN;
use super::{AsKey, Bounds, Encoder, Key, KeyBuf, Scratch, is_word};

/// The keys that start with something. It goes wherever a [range](super::KeyRange) does.
///
/// For string keys it holds a string, and for byte strings and arrays it holds bytes. For tuple keys
/// it holds a tuple of leading fields, each of which must match whole.
///
/// ```
/// use layered_index::{Map, Prefix};
///
/// let words: Map<String, ()> = Map::new();
/// for word in ["car", "cart", "cat"] {
///     words.insert(word, ());
/// }
/// assert_eq!(words.range(Prefix("car")).count(), 2);
///
/// let orders: Map<(String, u32), ()> = Map::new();
/// for order in [("ann", 1), ("ann", 2), ("anna", 3)] {
///     orders.insert(order, ());
/// }
/// assert_eq!(orders.range(Prefix(("ann",))).count(), 2);
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prefix<P>(pub P);

/// Which keys a prefix stands for, given the bytes that it wrote.
#[derive(Clone, Copy)]
pub enum Matches {
    /// Those that start with the bytes.
    Extensions,
    /// The one whose whole encoding they are.
    OneKey,
    Nothing,
}

pub trait EncodePrefix<K> {
    fn encode_prefix(&self, out: &mut Encoder<'_>) -> Matches;
}

impl<K, P: EncodePrefix<K> + ?Sized> EncodePrefix<K> for &P {
    #[inline]
    fn encode_prefix(&self, out: &mut Encoder<'_>) -> Matches {
        (**self).encode_prefix(out)
    }
}

/// An empty range in either shape.
pub const NOTHING: Bounds<'static> =
    (Bound::Included(&[0; WORD_LEN]), Bound::Excluded(&[0; WORD_LEN]));

/// The start of the encodings of some keys.
pub struct Stem<'a> {
    bytes: &'a mut KeyBuf,
    is_word: bool,
}

impl<'a> Stem<'a> {
    /// An empty stem of keys of type `K`.
    fn new<K: Key>(room: &'a mut Scratch) -> Self {
        room.bytes.clear();
        Self { bytes: &mut room.bytes, is_word: is_word::<K>() }
    }

    /// The stem of the pairs whose first field is `key`.
    pub fn of_first_field<K: Key, V: Key>(key: &impl AsKey<K>, room: &'a mut Scratch) -> Self {
        let stem = Self::new::<(K, V)>(room);
        key.encode(&mut Encoder::inner(stem.bytes));
        stem
    }

    /// The least key with this stem.
    pub fn start(self) -> &'a [u8] {
        if self.is_word {
            self.bytes.resize(WORD_LEN, 0);
        }
        self.bytes
    }

    /// The least key above all with this stem, if there is one.
    pub fn end(self) -> Option<&'a [u8]> {
        let last = self.bytes.iter().rposition(|&byte| byte != u8::MAX)?;
        self.bytes.truncate(last + 1);
        self.bytes[last] += 1;
        Some(self.start())
    }

    fn bounds(self, matches: Matches, room: &'a mut Scratch) -> Bounds<'a> {
        match matches {
            Matches::Extensions => {
                room.bytes.clone_from(self.bytes);
                let end = Stem { bytes: &mut room.bytes, is_word: self.is_word }.end();
                (Bound::Included(self.start()), end.map_or(Bound::Unbounded, Bound::Excluded))
            }
            Matches::OneKey => {
                let key = Bound::Included(self.start());
                (key, key)
            }
            Matches::Nothing => NOTHING,
        }
    }
}

impl<K: Key, P: EncodePrefix<K>> EncodeBounds<K> for Prefix<P> {
    fn encode_bounds<'a>(&'a self, [low, high]: &'a mut [Scratch; 2]) -> Bounds<'a> {
        let stem = Stem::new::<K>(low);
        let matches = self.0.encode_prefix(&mut Encoder::new(stem.bytes));
        stem.bounds(matches, high)
    }

    fn encode_pair_bounds<'a, V: Key>(&self, [low, high]: &'a mut [Scratch; 2]) -> Bounds<'a> {
        let stem = Stem::new::<(K, V)>(low);
        let matches = match self.0.encode_prefix(&mut Encoder::inner(stem.bytes)) {
            Matches::OneKey => Matches::Extensions,
            other => other,
        };
        stem.bounds(matches, high)
    }
}
