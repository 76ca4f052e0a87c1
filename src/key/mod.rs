//! Keys, and the encodings that turn them into byte strings of the same order.
//!
//! An index stores only a key's encoding, orders keys by comparing encodings byte by byte, and
//! decodes a key when it is asked for one.
//!
//! | Key type | Order | Other [forms](AsKey) |
//! |---|---|---|
//! | integers, `bool`, `char`, `Duration`, IP addresses | as by `Ord` | |
//! | `f32`, `f64` | as by `total_cmp`, so `-0.0` and `0.0` are two keys | |
//! | `String` | by bytes | `str` |
//! | `Vec<u8>` | by bytes | `[u8]`, `[u8; N]` |
//! | `[u8; N]` | by bytes | |
//! | `Option<K>`, `Reverse<K>`, tuples of up to six keys | as by `Ord` | the same of any forms |
//!
//! A reference to a form is a form too, so `(7, "ann")` stands for a `(u32, String)`. A bare `None`
//! must say which form it is, as in `None::<&str>`. [`Key`] shows how to add a type.
//!
//! Nothing here touches an index, so nothing here can wait.

mod codec;
mod encoded;
mod prefix;
mod range;
mod scalars;
pub(crate) mod shape;
mod strings;
#[cfg(feature = "__testing")]
#[doc(hidden)]
pub mod testing;
mod tuples;
mod wrappers;

pub use codec::{DecodeError, Decoder, Encoder};
pub(crate) use encoded::{KeyBuf, Scratch, Shortcut, append, append_start, decode, is_word};
pub use prefix::Prefix;
pub use range::KeyRange;
pub(crate) use range::{Bounds, EncodeBounds};

/// The longest key that an index stores, in encoded bytes.
pub const MAX_KEY_LEN: usize = 65_535;

/// A type that an index can be keyed by.
///
/// Its [`AsKey`] implementation encodes it, and the order of the encodings is the order of the
/// index. An implementation whose `decode` does not undo its `encode`, or whose `FIXED_LEN` is
/// untrue, leads to wrong answers or panics, but never to undefined behaviour.
///
/// ```
/// use layered_index::key::{DecodeError, Decoder, Encoder};
/// use layered_index::{AsKey, Key, Map};
///
/// #[derive(Debug, PartialEq)]
/// struct Visit { page: String, time: u64 }
///
/// impl AsKey<Visit> for Visit {
///     fn encode(&self, out: &mut Encoder<'_>) {
///         out.field::<String>(&self.page);
///         out.field::<u64>(&self.time);
///     }
/// }
///
/// impl Key for Visit {
///     fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
///         Ok(Visit { page: input.field()?, time: input.field()? })
///     }
/// }
///
/// let visits: Map<Visit, u8> = Map::new();
/// visits.insert(Visit { page: "/ab".into(), time: 1 }, 1);
/// visits.insert(Visit { page: "/a".into(), time: 9 }, 2);
/// assert_eq!(visits.iter().next(), Some((Visit { page: "/a".into(), time: 9 }, 2)));
/// ```
#[diagnostic::on_unimplemented(
    message = "`{Self}` cannot be the key of an index",
    note = "implement `Key` and `AsKey<{Self}>` for it, or use a number, a `String`, a `Vec<u8>` or a tuple of keys"
)]
pub trait Key: AsKey<Self> + Sized {
    /// The length of every encoding, if they all have the same. Keys of up to eight fixed bytes
    /// get a faster and smaller index.
    const FIXED_LEN: Option<usize> = None;

    /// Reads back what [`AsKey::encode`] wrote.
    ///
    /// # Errors
    /// If the input is no encoding of this type.
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError>;
}

/// A type that stands for the key type `K`: `K` itself, or a borrowed form such as `str` for
/// `String`. Every form of a key must give the same encoding.
#[diagnostic::on_unimplemented(message = "`{Self}` is not a form of the key type `{K}`")]
pub trait AsKey<K> {
    /// Appends the encoding to `out`.
    fn encode(&self, out: &mut Encoder<'_>);

    /// The encoding as a whole key, where it can be had without an encoder.
    #[doc(hidden)]
    #[inline]
    fn shortcut(&self) -> Shortcut<'_> {
        Shortcut::None
    }
}

impl<K, Q: AsKey<K> + ?Sized> AsKey<K> for &Q {
    #[inline]
    fn encode(&self, out: &mut Encoder<'_>) {
        (**self).encode(out);
    }

    #[inline]
    fn shortcut(&self) -> Shortcut<'_> {
        (**self).shortcut()
    }
}

#[cfg(doctest)]
#[doc = include_str!("../../docs/keys.md")]
struct Manual;
