//! The errors of conditional writes. Each tells what was in the way, and hands the caller's value
//! back.

use std::error::Error;
use std::fmt;

use super::Ref;
use crate::key::MAX_KEY_LEN;

/// [`Index::insert_if_absent`](crate::Index::insert_if_absent) found an entry.
///
/// It holds a [`Ref`], and so should not be kept for long. Its methods do not touch the index.
pub struct OccupiedError<'a, V> {
    current: Ref<'a, V>,
    value: V,
}

impl<'a, V: 'static> OccupiedError<'a, V> {
    pub(super) fn new(current: Ref<'a, V>, value: V) -> Self {
        Self { current, value }
    }

    /// The value that the key had.
    pub fn current(&self) -> &V {
        &self.current
    }

    /// The value that was not inserted.
    pub fn into_value(self) -> V {
        self.value
    }

    /// The value that the key had, and the one that was not inserted.
    pub fn into_parts(self) -> (Ref<'a, V>, V) {
        (self.current, self.value)
    }
}

impl<V> fmt::Debug for OccupiedError<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("OccupiedError").finish_non_exhaustive()
    }
}

impl<V> fmt::Display for OccupiedError<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("the key already has an entry")
    }
}

impl<V> Error for OccupiedError<'_, V> {}

/// [`Index::compare_exchange`](crate::Index::compare_exchange) did not find the expected value.
///
/// It may hold a [`Ref`], and so should not be kept for long. Its methods do not touch the index.
pub struct CompareExchangeError<'a, V> {
    current: Option<Ref<'a, V>>,
    value: V,
}

impl<'a, V: 'static> CompareExchangeError<'a, V> {
    pub(super) fn new(current: Option<Ref<'a, V>>, value: V) -> Self {
        Self { current, value }
    }

    /// The value that the key had, if any.
    pub fn current(&self) -> Option<&V> {
        self.current.as_deref()
    }

    /// The value that was not stored.
    pub fn into_value(self) -> V {
        self.value
    }

    /// The value that the key had, if any, and the one that was not stored.
    pub fn into_parts(self) -> (Option<Ref<'a, V>>, V) {
        (self.current, self.value)
    }
}

impl<V> fmt::Debug for CompareExchangeError<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("CompareExchangeError")
            .field("has_entry", &self.current.is_some())
            .finish_non_exhaustive()
    }
}

impl<V> fmt::Display for CompareExchangeError<'_, V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self.current {
            Some(_) => "the key's value is not the expected one",
            None => "the key has no entry",
        })
    }
}

impl<V> Error for CompareExchangeError<'_, V> {}

/// [`Index::checked_insert`](crate::Index::checked_insert) refused an entry.
pub struct InsertError<V> {
    kind: InsertErrorKind,
    value: V,
}

/// Why an entry was refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum InsertErrorKind {
    /// The key's encoding is longer than [`MAX_KEY_LEN`].
    KeyTooLong,
    /// The index has reached its [memory limit](crate::Builder::memory_limit).
    MemoryLimit,
}

impl<V> InsertError<V> {
    pub(super) fn new(kind: InsertErrorKind, value: V) -> Self {
        Self { kind, value }
    }

    /// Why the entry was refused.
    pub fn kind(&self) -> InsertErrorKind {
        self.kind
    }

    /// The value that was not inserted.
    pub fn into_value(self) -> V {
        self.value
    }
}

impl<V> fmt::Debug for InsertError<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("InsertError").field("kind", &self.kind).finish_non_exhaustive()
    }
}

impl<V> fmt::Display for InsertError<V> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            InsertErrorKind::KeyTooLong => {
                write!(f, "the key is longer than MAX_KEY_LEN = {MAX_KEY_LEN} bytes when encoded")
            }
            InsertErrorKind::MemoryLimit => f.write_str("the index has reached its memory limit"),
        }
    }
}

impl<V> Error for InsertError<V> {}

static_assertions::assert_not_impl_any!(OccupiedError<'static, u8>: Send, Sync);
static_assertions::assert_not_impl_any!(CompareExchangeError<'static, u8>: Send, Sync);
