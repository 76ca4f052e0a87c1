//! The radix trees, which each want keys in a form of their own.

use crate::drill::{PopFirst, Walk, Way, pull};
use crate::{Payload, Record, pin_and_collect};
use arctic::Order;
use arctic::concurrent::smr::{Seize, Smr};
use arctic::key::{BoxedSlice, NonNull, Slice};
use byteslice::ByteSlice;
use index_explorer_harness::{Key, Subject};
use std::borrow::Borrow;
use std::convert::identity;
use std::hint::black_box;
use std::ops::ControlFlow;
use std::sync::Arc;

/// arctic takes no guard, but one held around its calls makes their own guards nearly free.
pub struct Arctic<K: arctic::Key, V: arctic::concurrent::Value = u64>(arctic::ConcurrentMap<K, V>);

/// arctic's bounds on ranges are private, so this cannot be a generic `impl`.
macro_rules! arctic_subject {
    ($key:ty, $stored:ty, $borrowed:expr, $inserted:expr, $value:ty, $wrapped:expr) => {
        impl Subject<$key> for Arctic<$stored, $value> {
            type Guard<'a> = <Seize as Smr<$stored, $value>>::Guard<'a>;

            fn new() -> Self {
                Self(arctic::ConcurrentMap::new())
            }

            fn pin(&self) -> Self::Guard<'_> {
                Smr::<$stored, $value>::guard(self.0.smr(), Default::default())
            }

            #[inline]
            fn get(&self, key: &$key, _: &mut Self::Guard<'_>) -> Option<u64> {
                self.0.get($borrowed(key)).map(|value| value.word())
            }

            #[inline]
            fn insert(&self, key: &$key, value: u64, _: &mut Self::Guard<'_>) -> bool {
                self.0.insert($inserted(key), $wrapped(value)).is_ok()
            }

            #[inline]
            fn overwrite(&self, key: &$key, value: u64, _: &mut Self::Guard<'_>) -> Option<u64> {
                let updated = self.0.update($borrowed(key), $wrapped(value));
                updated.ok().map(|updated| updated.old().word())
            }

            /// Leaves empty nodes behind, as arctic advises where removed keys come back.
            #[inline]
            fn remove(&self, key: &$key, _: &mut Self::Guard<'_>) -> Option<u64> {
                self.0.remove_non_recursive($borrowed(key)).map(|old| old.word())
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
                let values = range.values(Order::Ascend);
                let _ = values.try_fold((), |(), value| visit(value.word()));
            }

            fn count(&self) -> Option<usize> {
                None
            }
        }
    };
}

arctic_subject!(u64, u64, identity, u64::owned, u64, identity);
arctic_subject!(u64, u64, identity, u64::owned, Box<Record>, boxed_record);
arctic_subject!([u8], BoxedSlice<NonNull>, without_zeros, without_zeros, u64, identity);

macro_rules! arctic_walk {
    ($key:ty, $stored:ty, $bound:expr) => {
        impl Walk<$key> for Arctic<$stored> {
            #[inline]
            fn walk(
                &self,
                way: Way,
                start: &$key,
                guard: &mut Self::Guard<'_>,
                mut visit: impl FnMut(u64) -> ControlFlow<()>,
            ) {
                match way {
                    Way::Scan => self.scan(start, usize::MAX, guard, visit),
                    Way::ScanRev => {
                        let range = self.0.range(..=$bound(start));
                        let _ = range.values(Order::Descend).try_fold((), |(), &value| visit(value));
                    }
                    Way::Range => arctic_walk!(@pull self.0.range($bound(start)..), Ascend, visit),
                    Way::RangeRev => {
                        arctic_walk!(@pull self.0.range(..=$bound(start)), Descend, visit)
                    }
                }
            }
        }
    };
    // `lend` borrows each key, where `next` would copy it.
    (@pull $range:expr, $order:ident, $visit:ident) => {{
        let range = $range;
        let mut entries = range.entries(Order::$order);
        while let Some((key, &value)) = entries.lend() {
            black_box(key);
            if $visit(value).is_break() {
                break;
            }
        }
    }};
}

arctic_walk!(u64, u64, u64::owned);
arctic_walk!([u8], BoxedSlice<NonNull>, without_zeros);

impl PopFirst for Arctic<u64> {
    /// Empty nodes left behind would lie in the way of every later search.
    #[inline]
    fn remove_for_good(&self, key: u64, _: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.remove(&key).map(|old| *old)
    }
}

#[inline]
fn boxed_record(word: u64) -> Box<Record> {
    Box::new(Record::from_word(word))
}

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

pub struct ArtMap<A, V = u64>(artmap::ArtMap<A, V>);

impl<K: Key + ?Sized, A: ArtKey<K> + Borrow<[u8]>, V: Payload> Subject<K> for ArtMap<A, V> {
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
        self.0.get_with_guard(A::bytes(key).as_ref(), guard).map(|entry| entry.word())
    }

    #[inline]
    fn insert(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> bool {
        self.overwrite(key, value, guard).is_none()
    }

    #[inline]
    fn overwrite(&self, key: &K, value: u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.insert_with_guard(A::stored(key), V::from_word(value), guard).map(|old| old.word())
    }

    #[inline]
    fn remove(&self, key: &K, _: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.remove_by_slice(A::bytes(key).as_ref()).map(|old| old.word())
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
        let _ = entries.try_for_each(|entry| visit(entry.word()));
    }

    fn count(&self) -> Option<usize> {
        Some(self.0.len())
    }
}

impl<K: Key + ?Sized, A: ArtKey<K> + Borrow<[u8]>> Walk<K> for ArtMap<A> {
    #[inline]
    fn walk(
        &self,
        way: Way,
        start: &K,
        guard: &mut Self::Guard<'_>,
        visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        // It has only iterators, whose entries lend their keys at no cost.
        let start = A::bytes(start);
        if way.is_reverse() {
            let entries = self.0.range_with_guard(..=start.as_ref(), guard).rev();
            pull(entries.map(|entry| (std::ptr::from_ref(entry.key()), *entry)), visit);
        } else {
            let entries = self.0.range_with_guard(start.as_ref().., guard);
            pull(entries.map(|entry| (std::ptr::from_ref(entry.key()), *entry)), visit);
        }
    }
}

impl PopFirst for ArtMap<[u8; 8]> {
    #[inline]
    fn pop_first(&self, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.iter_with_guard(guard).find(|entry| entry.remove()).map(|entry| *entry)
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

impl PopFirst for Congee {}

/// congee's map for values that are no words. It has no scans.
pub struct CongeeArc(congee::CongeeArc<usize, Record>);

impl Subject<u64> for CongeeArc {
    const ORDERED: bool = false;

    type Guard<'a> = crossbeam_epoch::Guard;

    fn new() -> Self {
        Self(congee::CongeeArc::new())
    }

    fn pin(&self) -> Self::Guard<'_> {
        pin_and_collect()
    }

    #[inline]
    fn get(&self, key: &u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.get(*key as usize, guard).map(|value| value.word())
    }

    #[inline]
    fn insert(&self, key: &u64, value: u64, guard: &mut Self::Guard<'_>) -> bool {
        self.overwrite(key, value, guard).is_none()
    }

    #[inline]
    fn overwrite(&self, key: &u64, value: u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        let old = self.0.insert(*key as usize, Arc::new(Record::from_word(value)), guard);
        old.expect("memory suffices").map(|old| old.word())
    }

    #[inline]
    fn remove(&self, key: &u64, guard: &mut Self::Guard<'_>) -> Option<u64> {
        self.0.remove(*key as usize, guard).map(|old| old.word())
    }

    fn scan(
        &self,
        _: &u64,
        _: usize,
        _: &mut Self::Guard<'_>,
        _: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        unreachable!("an unordered subject is never asked to scan");
    }

    fn count(&self) -> Option<usize> {
        None
    }
}
