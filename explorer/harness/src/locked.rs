//! The baseline: std's `BTreeMap` behind a readers-writer lock.

use crate::{BATCH, Entrant, Key, Subject};
use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};
use std::sync::{RwLock, RwLockReadGuard, RwLockWriteGuard};

/// A `RwLock<BTreeMap>`, locked once for each call.
pub struct LockedBTreeMap<K: Key + ?Sized>(RwLock<BTreeMap<K::Owned, u64>>);

impl<K: Key + ?Sized> LockedBTreeMap<K> {
    /// Enters it under its usual name.
    pub fn entrant() -> Entrant<K> {
        Entrant::new::<Self>("BTreeMap")
    }

    /// Locks it for reading.
    pub fn read(&self) -> RwLockReadGuard<'_, BTreeMap<K::Owned, u64>> {
        self.0.read().expect("no writer panics")
    }

    /// Locks it for writing.
    pub fn write(&self) -> RwLockWriteGuard<'_, BTreeMap<K::Owned, u64>> {
        self.0.write().expect("no writer panics")
    }
}

impl<K: Key + ?Sized> Subject<K> for LockedBTreeMap<K> {
    type Guard<'a> = ();

    fn new() -> Self {
        Self(RwLock::default())
    }

    fn pin(&self) {}

    fn get(&self, key: &K, (): &mut ()) -> Option<u64> {
        self.read().get(key).copied()
    }

    fn get_many(&self, keys: [&K; BATCH], (): &mut ()) -> [Option<u64>; BATCH] {
        let map = self.read();
        keys.map(|key| map.get(key).copied())
    }

    fn insert(&self, key: &K, value: u64, (): &mut ()) -> bool {
        let key = key.owned();
        self.write().insert(key, value).is_none()
    }

    fn overwrite(&self, key: &K, value: u64, (): &mut ()) -> Option<u64> {
        self.write().get_mut(key).map(|old| std::mem::replace(old, value))
    }

    fn remove(&self, key: &K, (): &mut ()) -> Option<u64> {
        self.write().remove(key)
    }

    fn scan(
        &self,
        start: &K,
        _: usize,
        (): &mut (),
        mut visit: impl FnMut(u64) -> ControlFlow<()>,
    ) {
        let map = self.read();
        let mut entries = map.range::<K, _>((Bound::Included(start), Bound::Unbounded));
        let _ = entries.try_for_each(|(_, &value)| visit(value));
    }

    fn count(&self) -> Option<usize> {
        Some(self.read().len())
    }
}
