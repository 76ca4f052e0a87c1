//! The rest of the interface, untyped.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::AtomicI64;

use crate::data::Data;
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;
use crate::{FromSortedErrorKind, Index, Iter, Keys, Ref};

use crate::conformance::hook::callback;
use crate::conformance::keys::ordered;
use crate::conformance::subject::{
    Bounds, Counted, Ledger, Setup, Shape, Subject, TestKey, TestValue, Typed, builder, typed,
};

pub type Pair = (Vec<u8>, u64);
pub type Condition<'a> = &'a mut dyn FnMut(&[u8], u64) -> bool;

/// Makes a subject from sorted entries, and counts its living values in the given place.
pub type Load =
    fn(Setup, &Arc<AtomicI64>, &mut dyn Iterator<Item = Pair>) -> (Box<dyn Full>, Option<Refusal>);

#[derive(Debug, PartialEq)]
pub struct Refusal {
    pub position: usize,
    pub kind: FromSortedErrorKind,
    pub entry: Pair,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    Front,
    Back,
}

pub const ENDS: [End; 2] = [End::Front, End::Back];

#[derive(Clone, Copy, Debug)]
pub enum Query<'a> {
    End(End),
    Floor(&'a [u8]),
    Ceiling(&'a [u8]),
    LongestPrefix(&'a [u8]),
}

/// An iterator that can seek. One over keys gives no values.
pub trait Seeker {
    fn step(&mut self, end: End) -> Option<(Vec<u8>, Option<u64>)>;
    fn seek(&mut self, end: End, key: &[u8]);
}

/// A refusal is the current value and the caller's.
pub trait Full: Subject {
    fn update(&self, key: &[u8], change: &mut dyn FnMut(u64) -> u64) -> Option<u64>;
    fn upsert(&self, key: &[u8], change: &mut dyn FnMut(Option<u64>) -> u64) -> u64;
    fn insert_if_absent(&self, key: &[u8], value: u64) -> Result<u64, (u64, u64)>;
    fn get_or_insert_with(&self, key: &[u8], make: &mut dyn FnMut() -> u64) -> u64;
    fn compare_exchange(&self, key: &[u8], old: u64, new: u64) -> Result<u64, (Option<u64>, u64)>;
    fn remove_if(&self, key: &[u8], condition: &mut dyn FnMut(u64) -> bool) -> Option<u64>;
    fn get_batch(&self, keys: &[Vec<u8>]) -> Vec<Option<u64>>;
    fn find(&self, query: Query) -> Option<Pair>;
    fn pop(&self, end: End) -> Option<Pair>;
    fn pop_if(&self, end: End, condition: Condition) -> Option<Pair>;
    fn snapshot(&self, bounds: Bounds) -> Vec<Pair>;
    /// Scans while `visit` gives `true`.
    fn scan_rev(&self, bounds: Bounds, visit: Condition);
    fn entries(&self, bounds: Bounds) -> Box<dyn Seeker + '_>;
    fn keys(&self) -> Box<dyn Seeker + '_>;
    fn values(&self) -> Box<dyn DoubleEndedIterator<Item = u64> + '_>;
    fn remove_range(&self, bounds: Bounds) -> usize;
    fn retain(&self, keep: Condition);
    fn clear(&self);
    /// A refusal is the caller's value.
    fn checked_insert(&self, key: &[u8], value: u64) -> Result<Option<u64>, u64>;
    /// Takes a `Ref`, and reads it after `meanwhile`.
    fn get_and_hold(&self, key: &[u8], meanwhile: &mut dyn FnMut()) -> Option<u64>;
    fn bytes(&self) -> usize;
}

/// The ordered key of each number, with the number as its value.
pub fn numbered(shape: Shape, numbers: impl IntoIterator<Item = u64>) -> Vec<Pair> {
    numbers.into_iter().map(|number| (ordered(shape, number), number)).collect()
}

/// A subject with full nodes, that holds the ascending `numbers` as [`numbered`] gives them.
pub fn holding(load: Load, setup: Setup, numbers: impl IntoIterator<Item = u64>) -> Box<dyn Full> {
    let (subject, refusal) =
        load(setup, &Arc::default(), &mut numbered(setup.shape, numbers).into_iter());
    assert_eq!(refusal, None);
    subject
}

macro_rules! seeker {
    ($iterator:ident, $untyped:expr) => {
        impl<K: TestKey, V: TestValue> Seeker for $iterator<'_, K, V> {
            fn step(&mut self, end: End) -> Option<(Vec<u8>, Option<u64>)> {
                if end == End::Front { self.next() } else { self.next_back() }.map($untyped)
            }

            fn seek(&mut self, end: End, key: &[u8]) {
                let key = K::from_bytes(key);
                if end == End::Front { self.seek(key) } else { self.seek_back(key) }
            }
        }
    };
}

seeker!(Iter, |entry| {
    let (key, number) = owned(entry);
    (key, Some(number))
});
seeker!(Keys, |key| (key.into_bytes(), None));

// These are functions, not closures, so that all compositions share one copy.

fn number<V: TestValue>(value: Ref<V>) -> u64 {
    value.number()
}

fn lent<K: TestKey, V: TestValue>((key, value): (K, Ref<V>)) -> Pair {
    (key.into_bytes(), value.number())
}

fn owned<K: TestKey, V: TestValue>((key, value): (K, V)) -> Pair {
    let number = value.number();
    // If this panicked while the result was being returned, the key would leak.
    drop(value);
    (key.into_bytes(), number)
}

fn asking<K: TestKey, V: TestValue>(condition: Condition) -> impl FnMut(&K, &V) -> bool {
    |key, value| {
        callback();
        condition(&key.clone().into_bytes(), value.number())
    }
}

/// What a closure gives the index.
fn made<V: TestValue>(number: u64, ledger: &Ledger) -> V {
    callback();
    V::new(number, &ledger.0)
}

impl<K: TestKey, V: TestValue, S: Search, D: Data, R: Replication, G: Reclamation<D>> Full
    for Typed<Index<K, V, S, D, R, G>>
{
    fn update(&self, key: &[u8], change: &mut dyn FnMut(u64) -> u64) -> Option<u64> {
        self.0.update(K::from_bytes(key), |old| made(change(old.number()), &self.1)).map(number)
    }

    fn upsert(&self, key: &[u8], change: &mut dyn FnMut(Option<u64>) -> u64) -> u64 {
        number(self.0.upsert(K::from_bytes(key), |old| made(change(old.map(V::number)), &self.1)))
    }

    fn insert_if_absent(&self, key: &[u8], value: u64) -> Result<u64, (u64, u64)> {
        match self.0.insert_if_absent(K::from_bytes(key), V::new(value, &self.1.0)) {
            Ok(inserted) => Ok(number(inserted)),
            Err(refusal) => Err((refusal.current().number(), refusal.into_value().number())),
        }
    }

    fn get_or_insert_with(&self, key: &[u8], make: &mut dyn FnMut() -> u64) -> u64 {
        number(self.0.get_or_insert_with(K::from_bytes(key), || made(make(), &self.1)))
    }

    fn compare_exchange(&self, key: &[u8], old: u64, new: u64) -> Result<u64, (Option<u64>, u64)> {
        let (old, new) = (V::new(old, &self.1.0), V::new(new, &self.1.0));
        match self.0.compare_exchange(K::from_bytes(key), &old, new) {
            Ok(replaced) => Ok(number(replaced)),
            Err(refusal) => Err((refusal.current().map(V::number), refusal.into_value().number())),
        }
    }

    fn remove_if(&self, key: &[u8], condition: &mut dyn FnMut(u64) -> bool) -> Option<u64> {
        let condition = |value: &V| {
            callback();
            condition(value.number())
        };
        self.0.remove_if(K::from_bytes(key), condition).map(number)
    }

    fn get_batch(&self, keys: &[Vec<u8>]) -> Vec<Option<u64>> {
        let keys = Vec::from_iter(keys.iter().map(Vec::as_slice).map(K::from_bytes));
        self.0.get_batch(&keys).into_iter().map(|found| found.map(number)).collect()
    }

    fn find(&self, query: Query) -> Option<Pair> {
        let found = match query {
            Query::End(End::Front) => self.0.first(),
            Query::End(End::Back) => self.0.last(),
            Query::Floor(key) => self.0.floor(K::from_bytes(key)),
            Query::Ceiling(key) => self.0.ceiling(K::from_bytes(key)),
            Query::LongestPrefix(key) => self.0.longest_prefix(K::from_bytes(key)),
        };
        found.map(lent)
    }

    fn pop(&self, end: End) -> Option<Pair> {
        if end == End::Front { self.0.pop_first() } else { self.0.pop_last() }.map(lent)
    }

    fn pop_if(&self, end: End, condition: Condition) -> Option<Pair> {
        match end {
            End::Front => self.0.pop_first_if(asking(condition)).map(lent),
            End::Back => self.0.pop_last_if(asking(condition)).map(lent),
        }
    }

    fn snapshot(&self, bounds: Bounds) -> Vec<Pair> {
        self.0.snapshot(typed::<K>(bounds)).into_iter().map(owned).collect()
    }

    fn scan_rev(&self, bounds: Bounds, visit: Condition) {
        let mut visit = asking::<K, V>(visit);
        let _ = self.0.scan_rev(typed::<K>(bounds), |entry| {
            let goes_on = visit(&entry.key(), entry.value());
            if goes_on { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        });
    }

    fn entries(&self, bounds: Bounds) -> Box<dyn Seeker + '_> {
        Box::new(self.0.range(typed::<K>(bounds)))
    }

    fn keys(&self) -> Box<dyn Seeker + '_> {
        Box::new(self.0.keys())
    }

    fn values(&self) -> Box<dyn DoubleEndedIterator<Item = u64> + '_> {
        let untyped: fn(V) -> u64 = |value| value.number();
        Box::new(self.0.values().map(untyped))
    }

    fn remove_range(&self, bounds: Bounds) -> usize {
        self.0.remove_range(typed::<K>(bounds))
    }

    fn retain(&self, keep: Condition) {
        self.0.retain(asking(keep));
    }

    fn clear(&self) {
        self.0.clear();
    }

    fn checked_insert(&self, key: &[u8], value: u64) -> Result<Option<u64>, u64> {
        match self.0.checked_insert(K::from_bytes(key), V::new(value, &self.1.0)) {
            Ok(old) => Ok(old.map(number)),
            Err(refusal) => Err(refusal.into_value().number()),
        }
    }

    fn get_and_hold(&self, key: &[u8], meanwhile: &mut dyn FnMut()) -> Option<u64> {
        let held = self.0.get(K::from_bytes(key));
        meanwhile();
        held.map(number)
    }

    fn bytes(&self) -> usize {
        self.0.stats().bytes
    }
}

pub fn load<S: Search, D: Data, R: Replication, G: Reclamation<D>>(
    setup: Setup,
    live: &Arc<AtomicI64>,
    entries: &mut dyn Iterator<Item = Pair>,
) -> (Box<dyn Full>, Option<Refusal>) {
    macro_rules! load {
        ($key:ty, $value:ty) => {{
            let entries =
                entries.map(|(key, value)| (<$key>::from_bytes(&key), <$value>::new(value, live)));
            let (index, refusal) =
                match builder::<$key, $value, S, D, R, G>(setup).build_from_sorted(entries) {
                    Ok(index) => (index, None),
                    Err(error) => {
                        let (position, kind) = (error.position(), error.kind());
                        let (index, entry) = error.into_parts();
                        (index, Some(Refusal { position, kind, entry: owned(entry) }))
                    }
                };
            (Box::new(Typed(index, Ledger(live.clone()))), refusal)
        }};
    }
    match setup.shape {
        Shape::Words => load!(u64, u64),
        Shape::Bytes => load!(Vec<u8>, Counted),
    }
}
