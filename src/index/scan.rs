//! Scans, which lend each entry to a closure.

use std::fmt;
use std::marker::PhantomData;
use std::ops::ControlFlow;

use super::{Index, value};
use crate::data::list::{Direction, Found, RUN};
use crate::data::{Data, Layout};
use crate::key::{self, Bounds, Key, KeyBuf, KeyRange};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// An entry that a scan lends to its closure. Its key and value were together at one instant, and
/// reading them never waits. It cannot be kept beyond the call:
///
/// ```compile_fail,E0521
/// let map = layered_index::Map::<u8, u8>::new();
/// let mut kept = None;
/// let _ = map.scan(.., |entry| {
///     kept = Some(entry);
///     std::ops::ControlFlow::Break(())
/// });
/// ```
pub struct Entry<'a, K, V> {
    value: &'a V,
    /// The encoded key, if `K` has the word shape.
    word: u64,
    pub(super) write_key: &'a dyn Fn(&mut KeyBuf),
    key: PhantomData<fn() -> K>,
}

impl<'a, K: Key, V> Entry<'a, K, V> {
    /// Decodes the key. A scan that does not call this does not pay for it.
    #[inline]
    pub fn key(&self) -> K {
        if const { key::is_word::<K>() } {
            return key::decode(&self.word.to_be_bytes());
        }
        let mut encoded = KeyBuf::new();
        (self.write_key)(&mut encoded);
        key::decode(&encoded)
    }

    /// The value.
    #[inline]
    pub fn value(&self) -> &'a V {
        self.value
    }
}

/// Lends `found` to `visit`.
///
/// # Safety
/// It was read from an index of `K` and `V`, under a guard that is still alive.
#[inline(always)]
pub(super) unsafe fn lend<K, V: 'static, L: Layout, T>(
    found: &Found<'_, L>,
    visit: impl FnOnce(Entry<'_, K, V>) -> T,
) -> T {
    let word = found.value();
    // SAFETY: the caller's promise.
    let value = unsafe { value::view(&word) };
    let write_key = &|out: &mut KeyBuf| found.write_key(out);
    visit(Entry { value, word: found.word(), write_key, key: PhantomData })
}

impl<K: Key + fmt::Debug, V: fmt::Debug> fmt::Debug for Entry<'_, K, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entry").field("key", &self.key()).field("value", self.value).finish()
    }
}

static_assertions::assert_not_impl_any!(Entry<'static, u8, u8>: Send, Sync);

impl<K, V, S, D, R, G> Index<K, V, S, D, R, G>
where
    K: Key,
    V: Send + Sync + 'static,
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    /// Lends each entry in `range` to `visit`, in ascending order, until that breaks. This is the
    /// fastest way to read a range: it clones nothing, and decodes keys only on request.
    ///
    /// Not atomic, and can wait. Keys come in strict order, and each key that is present throughout
    /// comes once. One that is inserted or removed meanwhile may or may not. Like a
    /// [`Ref`](crate::Ref), a running scan delays the freeing of removed values.
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let map = layered_index::Map::<u32, u32>::new();
    /// (1..=9).for_each(|n| drop(map.insert(n, n * n)));
    /// let first_large = map.scan(3.., |entry| match *entry.value() {
    ///     ..20 => ControlFlow::Continue(()),
    ///     _ => ControlFlow::Break(entry.key()),
    /// });
    /// assert_eq!(first_large, ControlFlow::Break(5));
    /// ```
    #[inline]
    pub fn scan<B>(
        &self,
        range: impl KeyRange<K>,
        visit: impl FnMut(Entry<'_, K, V>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        self.scan_encoded(
            range.encode_bounds(&mut Default::default()),
            (Direction::Forward, RUN),
            visit,
        )
    }

    /// Lends each entry in `range` to `visit`, in descending order, until that breaks. Not atomic,
    /// and can wait, just as [`scan`](Self::scan).
    ///
    /// ```
    /// use std::ops::ControlFlow;
    ///
    /// let map = layered_index::Map::<u32, u32>::new();
    /// (1..=9).for_each(|n| drop(map.insert(n, n * n)));
    /// let last_small = map.scan_rev(..8, |entry| match *entry.value() {
    ///     20.. => ControlFlow::Continue(()),
    ///     _ => ControlFlow::Break(entry.key()),
    /// });
    /// assert_eq!(last_small, ControlFlow::Break(4));
    /// ```
    #[inline]
    pub fn scan_rev<B>(
        &self,
        range: impl KeyRange<K>,
        visit: impl FnMut(Entry<'_, K, V>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        self.scan_encoded(
            range.encode_bounds(&mut Default::default()),
            (Direction::Backward, RUN),
            visit,
        )
    }

    /// `pace` is the direction, and the most entries to copy ahead.
    #[inline]
    pub(super) fn scan_encoded<B>(
        &self,
        bounds: Bounds<'_>,
        pace: (Direction, usize),
        mut visit: impl FnMut(Entry<'_, K, V>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let guard = Self::pin();
        with_core!(self, |core| core.scan(bounds, pace, &guard, |found| {
            // SAFETY: it was read from this index under the guard.
            unsafe { lend(&found, &mut visit) }
        }))
    }
}
