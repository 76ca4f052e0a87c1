//! Ranges of keys, as pairs of encoded bounds. A pair may be empty or inverted.

use std::ops::{self, Bound, RangeBounds};

use super::prefix::{NOTHING, Stem};
use super::{AsKey, Key, Scratch};

/// The lower and the upper bound of a range.
pub type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// A range of keys of type `K`: any of Rust's range expressions or a pair of [`Bound`]s, over any
/// [form](AsKey) of `K`, or a [`Prefix`](super::Prefix). An empty or inverted range holds nothing. Sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a range of `{K}` keys",
    note = "use a range such as `a..b`, `..=b` or `..`, a pair of `Bound`s, or a `Prefix` of a string or a tuple"
)]
pub trait KeyRange<K>: EncodeBounds<K> {}

#[diagnostic::do_not_recommend]
impl<K, T: EncodeBounds<K>> KeyRange<K> for T {}

pub trait EncodeBounds<K> {
    fn encode_bounds<'a>(&'a self, scratch: &'a mut [Scratch; 2]) -> Bounds<'a>;

    /// The bounds of the keys of type `(K, V)` whose first field lies in the range.
    fn encode_pair_bounds<'a, V: Key>(&self, scratch: &'a mut [Scratch; 2]) -> Bounds<'a>;
}

impl<K: Key> EncodeBounds<K> for ops::RangeFull {
    #[inline]
    fn encode_bounds<'a>(&'a self, _: &'a mut [Scratch; 2]) -> Bounds<'a> {
        (Bound::Unbounded, Bound::Unbounded)
    }

    #[inline]
    fn encode_pair_bounds<'a, V: Key>(&self, _: &'a mut [Scratch; 2]) -> Bounds<'a> {
        (Bound::Unbounded, Bound::Unbounded)
    }
}

fn pair_bounds<'a, K: Key, V: Key, Q: AsKey<K>>(
    low: Bound<&Q>,
    high: Bound<&Q>,
    [low_room, high_room]: &'a mut [Scratch; 2],
) -> Bounds<'a> {
    let low = match low.map(|key| Stem::of_first_field::<K, V>(key, low_room)) {
        Bound::Included(stem) => Bound::Included(stem.start()),
        Bound::Excluded(stem) => match stem.end() {
            Some(end) => Bound::Included(end),
            None => return NOTHING,
        },
        Bound::Unbounded => Bound::Unbounded,
    };
    let high = match high.map(|key| Stem::of_first_field::<K, V>(key, high_room)) {
        Bound::Included(stem) => stem.end().map_or(Bound::Unbounded, Bound::Excluded),
        Bound::Excluded(stem) => Bound::Excluded(stem.start()),
        Bound::Unbounded => Bound::Unbounded,
    };
    (low, high)
}

macro_rules! ranges {
    ($($range:ty),*) => {$(
        impl<K: Key, Q: AsKey<K>> EncodeBounds<K> for $range {
            #[inline]
            fn encode_bounds<'a>(&'a self, [low, high]: &'a mut [Scratch; 2]) -> Bounds<'a> {
                (
                    RangeBounds::<Q>::start_bound(self).map(|key| low.encode::<K>(key)),
                    RangeBounds::<Q>::end_bound(self).map(|key| high.encode::<K>(key)),
                )
            }

            fn encode_pair_bounds<'a, V: Key>(&self, scratch: &'a mut [Scratch; 2]) -> Bounds<'a> {
                let (low, high) = (RangeBounds::<Q>::start_bound(self), self.end_bound());
                pair_bounds::<K, V, Q>(low, high, scratch)
            }
        }
    )*};
}

ranges!(
    ops::Range<Q>,
    ops::RangeInclusive<Q>,
    ops::RangeFrom<Q>,
    ops::RangeTo<Q>,
    ops::RangeToInclusive<Q>,
    (Bound<Q>, Bound<Q>)
);
