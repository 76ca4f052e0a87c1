//! Any composition behind one interface, in which an entry is a number.

use std::any::TypeId;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use layered_index::data::Data;
use layered_index::reclaim::Reclamation;
use layered_index::replica::Replication;
use layered_index::search::{Cuckoo, Search};
use layered_index::{Builder, Index, InsertErrorKind, Key, Stats};

pub type Make = fn(Setup) -> Box<dyn Subject>;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Shape {
    /// Integer keys and inline values.
    Words,
    /// Strings of mixed lengths, and [`Counted`] values.
    Bytes,
}

#[derive(Clone, Copy, Debug)]
pub struct Setup {
    pub shape: Shape,
    pub capacity: usize,
    pub limit: Option<usize>,
}

pub const WORDS: Setup = Setup { shape: Shape::Words, capacity: 0, limit: None };
pub const BYTES: Setup = Setup { shape: Shape::Bytes, ..WORDS };

impl Setup {
    pub fn limited(self, limit: usize) -> Self {
        Self { limit: Some(limit), ..self }
    }

    pub fn build<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>>(
        self,
        mut builder: Builder<Index<K, V, S, D, R, G>>,
    ) -> Box<dyn Subject>
    where
        K: Key + Numbered,
        V: Numbered,
    {
        if let Some(limit) = self.limit {
            builder = builder.memory_limit(limit);
        }
        Box::new(builder.seed(1).capacity(self.capacity).build())
    }
}

pub trait Numbered: Clone + PartialEq + Send + Sync + 'static {
    fn new(number: u64) -> Self;
}

/// Consecutive numbers give scattered keys.
impl Numbered for u64 {
    fn new(number: u64) -> Self {
        fastrand::Rng::with_seed(number).u64(..)
    }
}

impl Numbered for Vec<u8> {
    fn new(number: u64) -> Self {
        format!("{:x}{}", <u64 as Numbered>::new(number), "/x".repeat(number as usize % 16)).into()
    }
}

static LIVE_VALUES: AtomicUsize = AtomicUsize::new(0);

/// How many [`Counted`] values exist.
pub fn live_values() -> usize {
    LIVE_VALUES.load(Relaxed)
}

#[derive(PartialEq)]
pub struct Counted([u64; 8]);

impl Numbered for Counted {
    fn new(number: u64) -> Self {
        LIVE_VALUES.fetch_add(1, Relaxed);
        Self([number; 8])
    }
}

impl Clone for Counted {
    fn clone(&self) -> Self {
        Self::new(self.0[0])
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        LIVE_VALUES.fetch_sub(1, Relaxed);
    }
}

pub trait Subject: Sync {
    fn insert(&self, numbers: Range<u64>);
    /// Whether the entry was accepted. A refusal must be for the limit, and hand the value back.
    fn checked_insert(&self, number: u64) -> bool;
    fn remove(&self, numbers: Range<u64>);
    fn clear(&self);
    fn contains(&self, number: u64) -> bool;
    /// Runs `meanwhile` while it holds a `Ref` to an entry, which must then still be intact.
    fn holding(&self, number: u64, meanwhile: &dyn Fn());
    /// Takes some entries from an iterator, and drops it.
    fn scan_part_way(&self, entries: usize);
    fn flush(&self) -> bool;
    fn stats(&self) -> Stats;
    /// What the Cuckoo Trie's table gained when it last grew, under a limit. Zero for other layers.
    fn last_growth_of_table(&self) -> usize;

    /// Offers entries from `first` on, and gives the first that is refused.
    fn fill(&self, first: u64) -> u64 {
        (first..first + 1_000_000).find(|&number| !self.checked_insert(number)).expect("no limit")
    }
}

impl<K: Key + Numbered, V: Numbered, S: Search, D: Data, R: Replication, G: Reclamation<D>> Subject
    for Index<K, V, S, D, R, G>
{
    fn insert(&self, numbers: Range<u64>) {
        numbers.for_each(|number| drop(self.insert(K::new(number), V::new(number))));
    }

    fn checked_insert(&self, number: u64) -> bool {
        let Err(refusal) = self.checked_insert(K::new(number), V::new(number)) else { return true };
        assert_eq!(refusal.kind(), InsertErrorKind::MemoryLimit);
        assert!(refusal.into_value() == V::new(number));
        false
    }

    fn remove(&self, numbers: Range<u64>) {
        numbers.for_each(|number| assert!(self.remove(K::new(number)).is_some()));
    }

    fn clear(&self) {
        self.clear();
    }

    fn contains(&self, number: u64) -> bool {
        self.contains_key(K::new(number))
    }

    fn holding(&self, number: u64, meanwhile: &dyn Fn()) {
        let held = self.get(K::new(number)).unwrap();
        meanwhile();
        assert!(*held == V::new(number));
    }

    fn scan_part_way(&self, entries: usize) {
        assert_eq!(self.iter().take(entries).count(), entries);
    }

    fn flush(&self) -> bool {
        self.flush()
    }

    fn stats(&self) -> Stats {
        self.stats()
    }

    fn last_growth_of_table(&self) -> usize {
        if TypeId::of::<S>() == TypeId::of::<Cuckoo>() { self.stats().search.bytes / 6 } else { 0 }
    }
}
