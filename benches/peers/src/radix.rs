//! The radix trees, which each want keys in a form of their own.

use crate::pin_and_collect;
use arctic::concurrent::smr::{Seize, Smr};
use arctic::key::{BoxedSlice, NonNull, Slice};
use byteslice::ByteSlice;
use index_explorer_harness::{Key, Subject};
use std::ops::ControlFlow;

/// arctic takes no guard, but one held around its calls makes their own guards nearly free.
pub struct Arctic<K: arctic::Key>(arctic::ConcurrentMap<K, u64>);

/// arctic's bounds on ranges are private, so this cannot be a generic `impl`.
macro_rules! arctic_subject {
    ($key:ty, $stored:ty, $borrowed:expr, $inserted:expr) => {
        impl Subject<$key> for Arctic<$stored> {
            type Guard<'a> = <Seize as Smr<$stored, u64>>::Guard<'a>;

            fn new() -> Self {
                Self(arctic::ConcurrentMap::new())
            }

            fn pin(&self) -> Self::Guard<'_> {
                Smr::<$stored, u64>::guard(self.0.smr(), Default::default())
            }

            #[inline]
            fn get(&self, key: &$key, _: &mut Self::Guard<'_>) -> Option<u64> {
                self.0.get($borrowed(key)).map(|value| *value)
            }

            #[inline]
            fn insert(&self, key: &$key, value: u64, _: &mut Self::Guard<'_>) -> bool {
                self.0.insert($inserted(key), value).is_ok()
            }

            #[inline]
            fn overwrite(&self, key: &$key, value: u64, _: &mut Self::Guard<'_>) -> Option<u64> {
                let updated = self.0.update($borrowed(key), value);
                updated.ok().map(|updated| *updated.old())
            }

            /// Leaves empty nodes behind, as arctic advises where removed keys come back.
            #[inline]
            fn remove(&self, key: &$key, _: &mut Self::Guard<'_>) -> Option<u64> {
                self.0.remove_non_recursive($borrowed(key)).map(|old| *old)
            }

            #[inline]
            fn scan(
                &self,
                start: &$key,
                _: usize,
                _: &mut Self::Guard<'_>,
                mut visit: impl FnMut(u64) -> ControlFlow<()>,
            ) {
                let range = self.0.range($inserted(start)..);
                let values = range.values(arctic::Order::Ascend);
                let _ = values.try_fold((), |(), &value| visit(value));
            }

            fn count(&self) -> Option<usize> {
                None
            }
        }
    };
}

arctic_subject!(u64, u64, std::convert::identity, u64::owned);
arctic_subject!([u8], BoxedSlice<NonNull>, without_zeros, without_zeros);

#[inline]
fn without_zeros(key: &[u8]) -> &Slice<NonNull> {
    // SAFETY: keys get here only through `for_bytes`, whose caller vouches for them.
    unsafe { Slice::new_unchecked(key) }
}

/// A key type of artmap's, made from the bytes of a `K`.
pub trait ArtKey<K: ?Sized>: artmap::AsBytes + Send + Sync + 'static {
    fn stored(key: &K) -> Self;
    fn bytes(key: &K) -> impl AsRef<[u8]>;
}

impl ArtKey<u64> for [u8; 8] {
    #[inline]
    fn stored(key: &u64) -> Self {
        key.to_be_bytes()
    }

    #[inline]
    fn bytes(key: &u64) -> impl AsRef<[u8]> {
        key.to_be_bytes()
    }
}

/// Short keys lie inside a `ByteSlice`, which saves artmap a cache miss.
impl ArtKey<[u8]> for ByteSlice {
    #[inline]
    fn stored(key: &[u8]) -> Self {
        key.into()
    }

    #[inline]
    fn bytes(key: &[u8]) -> impl AsRef<[u8]> {
        key
    }
}

pub struct ArtMap<A>(artmap::ArtMap<A, u64>);

impl<K: Key + ?Sized, A: ArtKey<K> + std::borrow::Borrow<[u8]>> Subject<K> for ArtMap<A> {
    type Guard<'a> = artmap::Guard<'a>;

    fn new() -> Self {
        Self(artmap::ArtMap::new())
    }

    fn pin(&self) -> Self::Guard<'_> {
        let _collected = pin_and_collect();
        self.0.pin()
    }

    #[inline]
    fn get(&self, key: &K, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.get_with_guard(A::bytes(key).as_ref(), guard).map(|entry| *entry)
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> bool {
        self.overwrite(key, value, guard).is_none()
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.insert_with_guard(A::stored(key), value, guard).map(|old| *old)
    }

    #[inline]
    fn remove(&self, key: &K, _: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.remove_by_slice(A::bytes(key).as_ref()).map(|old| *old)
    }

    #[inline]
    fn scan(
        &self,
        start: &K,
        _: usize,
        guard: &mut Self::Guard<'_>,
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        let start = A::bytes(start);
        let mut entries = self.0.range_with_guard(start.as_ref().., guard);
        let _ = entries.try_for_each(|entry| visit(*entry));
    }

    fn count(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

pub struct Congee(congee::U64Congee<usize>);

impl Subject<u64> for Congee {
    /// With the buffer that scans fill.
    type Guard<'a> = (crossbeam_epoch::Guard, Vec<([u8; 8], usize)>);

    fn new() -> Self {
        Self(congee::U64Congee::new())
    }

    fn pin(&self) -> Self::Guard<'_> {
        (pin_and_collect(), Vec::new())
    }

    #[inline]
    fn get(&self, key: &u64, (guard, _): &mut Self::Guard<'_>) -> Option<u64> {
        self.0.get(*key, guard).map(|value| value as u64)
    }

    #[inline]
    fn insert(&self, key: &u64, value: u64, guard: &mut Self::Guard<'_>) -> bool {
        self.overwrite(key, value, guard).is_none()
    }

    #[inline]
    fn overwrite(&self, key: &u64, value: u64, (guard, _): &mut Self::Guard<'_>) -> Option<u64> {
        let old = self.0.insert(*key, value as usize, guard);
        old.expect("memory suffices").map(|old| old as u64)
    }

    #[inline]
    fn remove(&self, key: &u64, (guard, _): &mut Self::Guard<'_>) -> Option<u64> {
        self.0.remove(*key, guard).map(|old| old as u64)
    }

    #[inline]
    fn scan(
        &self,
        start: &u64,
        limit: usize,
        (guard, buffer): &mut Self::Guard<'_>,
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        if buffer.len() < limit {
            buffer.resize(limit, Default::default());
        }
        let found = self.0.range(*start, u64::MAX, &mut buffer[..limit], guard);
        let _ = buffer[..found].iter().try_for_each(|&(_, value)| visit(value as u64));
    }

    fn count(&self) -> Option<usize> {
        None
    }
}
