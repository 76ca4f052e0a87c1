//! Any composition behind one untyped interface: keys are bytes and values are numbers.

use std::ops::{Bound, ControlFlow};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use crate::data::Data;
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;
use crate::{Builder, Index, Key};

use super::hook::callback;

pub type Bounds<'a> = (Bound<&'a [u8]>, Bound<&'a [u8]>);
pub type Entries<'a> = Box<dyn DoubleEndedIterator<Item = (Vec<u8>, u64)> + 'a>;
pub type Make = fn(Setup) -> Box<dyn Subject>;

pub const ALL: Bounds = (Bound::Unbounded, Bound::Unbounded);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// `u64` keys, given as eight bytes, and inline values.
    Words,
    /// `Vec<u8>` keys and boxed values.
    Bytes,
}

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub shape: Shape,
    /// Nodes of four entries, no pools, and three replicas where the strategy allows.
    pub tiny: bool,
    pub hash_mask: u64,
    pub memory_limit: Option<usize>,
}

impl Setup {
    pub fn of(shape: Shape) -> [Self; 2] {
        [false, true].map(|tiny| Self { shape, tiny, hash_mask: u64::MAX, memory_limit: None })
    }

    pub fn all() -> impl Iterator<Item = Self> {
        [Shape::Words, Shape::Bytes].into_iter().flat_map(Self::of)
    }
}

/// Dropping a subject asserts that each of its values was dropped exactly once.
#[expect(clippy::len_without_is_empty, reason = "it offers only what the tests call")]
pub trait Subject: Send + Sync {
    fn insert(&self, key: &[u8], value: u64) -> Option<u64>;
    fn get(&self, key: &[u8]) -> Option<u64>;
    fn get_many(&self, keys: [&[u8]; 20]) -> [Option<u64>; 20];
    fn remove(&self, key: &[u8]) -> Option<u64>;
    fn len(&self) -> usize;
    fn range(&self, bounds: Bounds) -> Entries<'_>;
    /// Scans while `visit` gives `true`.
    fn scan(&self, bounds: Bounds, visit: &mut dyn FnMut(Vec<u8>, u64) -> bool);
    fn flush(&self) -> bool;
    fn check(&self);
}

pub trait TestKey: Key + Clone + 'static {
    fn from_bytes(bytes: &[u8]) -> Self;
    fn into_bytes(self) -> Vec<u8>;
}

impl TestKey for u64 {
    fn from_bytes(bytes: &[u8]) -> Self {
        Self::from_be_bytes(bytes.try_into().unwrap())
    }

    fn into_bytes(self) -> Vec<u8> {
        self.to_be_bytes().to_vec()
    }
}

impl TestKey for Vec<u8> {
    fn from_bytes(bytes: &[u8]) -> Self {
        bytes.to_vec()
    }

    fn into_bytes(self) -> Vec<u8> {
        self
    }
}

pub trait TestValue: Clone + PartialEq + Send + Sync + 'static {
    fn new(number: u64, live: &Arc<AtomicI64>) -> Self;
    fn number(&self) -> u64;
}

impl TestValue for u64 {
    fn new(number: u64, _: &Arc<AtomicI64>) -> Self {
        number
    }

    fn number(&self) -> u64 {
        *self
    }
}

/// Counts its living instances, and notices being read after its drop.
pub struct Counted {
    number: u64,
    complement: u64,
    live: Arc<AtomicI64>,
}

impl TestValue for Counted {
    fn new(number: u64, live: &Arc<AtomicI64>) -> Self {
        live.fetch_add(1, Relaxed);
        Self { number, complement: !number, live: live.clone() }
    }

    fn number(&self) -> u64 {
        assert_eq!(self.complement, !self.number, "a dropped value is in use");
        self.number
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        callback();
        Self::new(self.number(), &self.live)
    }
}

impl PartialEq for Counted {
    fn eq(&self, other: &Self) -> bool {
        callback();
        self.number() == other.number()
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.complement = self.number();
        std::hint::black_box(&self.complement);
        self.live.fetch_sub(1, Relaxed);
        callback();
    }
}

pub struct Ledger(pub Arc<AtomicI64>);

impl Drop for Ledger {
    fn drop(&mut self) {
        assert!(
            self.0.load(Relaxed) == 0 || std::thread::panicking(),
            "values were leaked or dropped twice"
        );
    }
}

/// The index drops before the ledger.
pub struct Typed<I>(pub I, pub Ledger);

pub fn typed<K: TestKey>((low, high): Bounds) -> (Bound<K>, Bound<K>) {
    (low.map(K::from_bytes), high.map(K::from_bytes))
}

impl<K: TestKey, V: TestValue, S: Search, D: Data, R: Replication, G: Reclamation<D>> Subject
    for Typed<Index<K, V, S, D, R, G>>
{
    fn insert(&self, key: &[u8], value: u64) -> Option<u64> {
        self.0.insert(K::from_bytes(key), V::new(value, &self.1.0)).map(|old| old.number())
    }

    fn get(&self, key: &[u8]) -> Option<u64> {
        self.0.get(K::from_bytes(key)).map(|value| value.number())
    }

    fn get_many(&self, keys: [&[u8]; 20]) -> [Option<u64>; 20] {
        self.0.get_many(keys.map(K::from_bytes)).map(|found| found.map(|value| value.number()))
    }

    fn remove(&self, key: &[u8]) -> Option<u64> {
        self.0.remove(K::from_bytes(key)).map(|old| old.number())
    }

    fn len(&self) -> usize {
        self.0.len()
    }

    fn range(&self, bounds: Bounds) -> Entries<'_> {
        let untyped: fn((K, V)) -> _ = |(key, value)| (key.into_bytes(), value.number());
        Box::new(self.0.range(typed::<K>(bounds)).map(untyped))
    }

    fn scan(&self, bounds: Bounds, visit: &mut dyn FnMut(Vec<u8>, u64) -> bool) {
        let _ = self.0.scan(typed::<K>(bounds), |entry| {
            let goes_on = visit(entry.key().into_bytes(), entry.value().number());
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    }

    fn flush(&self) -> bool {
        self.0.flush()
    }

    fn check(&self) {
        self.0.check_invariants().unwrap();
    }
}

pub fn builder<K: TestKey, V: TestValue, S: Search, D: Data, R: Replication, G: Reclamation<D>>(
    setup: Setup,
) -> Builder<Index<K, V, S, D, R, G>> {
    let builder = Index::builder().seed(1).hash_mask(setup.hash_mask);
    let builder = setup.memory_limit.into_iter().fold(builder, Builder::memory_limit);
    if setup.tiny { builder.node_capacity(4).bypass_pools().replicas(3) } else { builder }
}

pub fn make<S: Search, D: Data, R: Replication, G: Reclamation<D>>(
    setup: Setup,
) -> Box<dyn Subject> {
    let ledger = Ledger(Arc::default());
    match setup.shape {
        Shape::Words => Box::new(Typed(builder::<u64, u64, S, D, R, G>(setup).build(), ledger)),
        Shape::Bytes => {
            Box::new(Typed(builder::<Vec<u8>, Counted, S, D, R, G>(setup).build(), ledger))
        }
    }
}
