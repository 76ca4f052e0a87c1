//! Ranges of keys, as pairs of encoded bounds. A pair may be empty or inverted.

use std::ops::{self, Bound, RangeBounds};

use super::{AsKey, Key, Scratch};

/// The lower and the upper bound of a range.
pub type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);

/// A range of keys of type `K`: any of Rust's range expressions, or a pair of [`Bound`]s, over any
/// [form](AsKey) of `K`. An empty or inverted range holds nothing. Sealed.
#[diagnostic::on_unimplemented(
    message = "`{Self}` is not a range of `{K}` keys",
    note = "use a range such as `a..b`, `..=b` or `..`, or a pair of `Bound`s"
)]
pub trait KeyRange<K>: EncodeBounds<K> {}

#[diagnostic::do_not_recommend]
impl<K, T: EncodeBounds<K>> KeyRange<K> for T {}

pub trait EncodeBounds<K> {
    fn encode_bounds<'a>(&'a self, scratch: &'a mut [Scratch; 2]) -> Bounds<'a>;
}

impl<K: Key> EncodeBounds<K> for ops::RangeFull {
    #[inline]
    fn encode_bounds<'a>(&'a self, _: &'a mut [Scratch; 2]) -> Bounds<'a> {
        (Bound::Unbounded, Bound::Unbounded)
    }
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
