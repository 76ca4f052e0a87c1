//! The feature `serde`: each collection in the form of its counterpart in the standard library.
//!
//! Many formats need a length before the items, so what is written is a snapshot. The builder's
//! settings are not stored.

use std::fmt;
use std::marker::PhantomData;

use serde::de::{Deserialize, Deserializer, Error, MapAccess, SeqAccess, Visitor};
use serde::ser::{Serialize, SerializeMap, Serializer};

use super::across::EVERYTHING;
use super::{Index, MultiMap, Set, value};
use crate::data::Data;
use crate::data::list::Wanted;
use crate::key::{self, Key, KeyBuf, Scratch};
use crate::reclaim::Reclamation;
use crate::replica::Replication;
use crate::search::Search;

/// Writes a map, as a `BTreeMap` does. Atomic, and waits as [`snapshot`](Index::snapshot) does, but
/// clones no value. Until it returns, it delays the freeing of removed values.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Serialize
    for Index<K, V, S, D, R, G>
where
    K: Key + Serialize,
    V: Serialize + Send + Sync + 'static,
{
    fn serialize<Out: Serializer>(&self, out: Out) -> Result<Out::Ok, Out::Error> {
        let (mut encoded, guard) = (KeyBuf::new(), Self::pin());
        with_core!(self, |core| {
            let gathered = core.gather(EVERYTHING, Wanted::All, &guard);
            let mut map = out.serialize_map(Some(gathered.len()))?;
            for found in gathered.iter() {
                found.write_key(&mut encoded);
                let word = found.value();
                // SAFETY: the word was read from this index under the guard.
                map.serialize_entry(&key::decode::<K>(&encoded), unsafe {
                    value::view::<V>(&word)
                })?;
            }
            map.end()
        })
    }
}

/// Writes a sequence, as a `BTreeSet` does. Atomic, and waits as [`Index::snapshot`] does.
impl<K: Key + Serialize, S: Search, D: Data, R: Replication, G: Reclamation<D>> Serialize
    for Set<K, S, D, R, G>
{
    fn serialize<Out: Serializer>(&self, out: Out) -> Result<Out::Ok, Out::Error> {
        out.collect_seq(self.snapshot(..))
    }
}

/// Writes a map of sequences, as a `BTreeMap<K, BTreeSet<V>>` does. Atomic, and waits as
/// [`Index::snapshot`] does.
impl<K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Serialize
    for MultiMap<K, V, S, D, R, G>
where
    K: Key + Serialize,
    V: Key + Serialize,
{
    fn serialize<Out: Serializer>(&self, out: Out) -> Result<Out::Ok, Out::Error> {
        let (mut left, mut right) = (Scratch::default(), Scratch::default());
        let mut groups: Vec<(K, Vec<V>)> = Vec::new();
        for ((key, value), ()) in self.index.snapshot(..) {
            match groups.last_mut() {
                Some((last, values)) if left.encode::<K>(last) == right.encode::<K>(&key) => {
                    values.push(value);
                }
                _ => groups.push((key, vec![value])),
            }
        }
        out.collect_map(groups)
    }
}

/// Hands each entry of a map to a closure, which may refuse it.
struct EachEntry<K, V, F>(F, PhantomData<fn(K, V)>);

impl<'de, K, V, F, E: fmt::Display> Visitor<'de> for EachEntry<K, V, F>
where
    K: Deserialize<'de>,
    V: Deserialize<'de>,
    F: FnMut(K, V) -> Result<(), E>,
{
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a map")
    }

    fn visit_map<In: MapAccess<'de>>(mut self, mut input: In) -> Result<(), In::Error> {
        while let Some((key, value)) = input.next_entry()? {
            self.0(key, value).map_err(Error::custom)?;
        }
        Ok(())
    }
}

/// Hands each item of a sequence to a closure, which may refuse it.
struct EachItem<T, F>(F, PhantomData<fn(T)>);

impl<'de, T, F, E: fmt::Display> Visitor<'de> for EachItem<T, F>
where
    T: Deserialize<'de>,
    F: FnMut(T) -> Result<(), E>,
{
    type Value = ();

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("a sequence")
    }

    fn visit_seq<In: SeqAccess<'de>>(mut self, mut input: In) -> Result<(), In::Error> {
        while let Some(item) = input.next_element()? {
            self.0(item).map_err(Error::custom)?;
        }
        Ok(())
    }
}

/// Reads a map in any order. Of entries with equal keys the last stays. A key longer than
/// [`MAX_KEY_LEN`](crate::MAX_KEY_LEN) is an error.
impl<'de, K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Deserialize<'de>
    for Index<K, V, S, D, R, G>
where
    K: Key + Deserialize<'de>,
    V: Deserialize<'de> + Send + Sync + 'static,
{
    fn deserialize<In: Deserializer<'de>>(input: In) -> Result<Self, In::Error> {
        let index = Self::new();
        let add = |key: K, value| index.checked_insert(key, value).map(drop);
        input.deserialize_map(EachEntry(add, PhantomData))?;
        Ok(index)
    }
}

/// Reads a sequence in any order. A key longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN) is an error.
impl<'de, K, S: Search, D: Data, R: Replication, G: Reclamation<D>> Deserialize<'de>
    for Set<K, S, D, R, G>
where
    K: Key + Deserialize<'de>,
{
    fn deserialize<In: Deserializer<'de>>(input: In) -> Result<Self, In::Error> {
        let set = Self::new();
        let add = |key: K| set.checked_insert(key).map(drop);
        input.deserialize_seq(EachItem(add, PhantomData))?;
        Ok(set)
    }
}

/// Reads a map of sequences in any order. A key that comes twice gets the values of both. A pair
/// longer than [`MAX_KEY_LEN`](crate::MAX_KEY_LEN) is an error.
impl<'de, K, V, S: Search, D: Data, R: Replication, G: Reclamation<D>> Deserialize<'de>
    for MultiMap<K, V, S, D, R, G>
where
    K: Key + Deserialize<'de>,
    V: Key + Deserialize<'de>,
{
    fn deserialize<In: Deserializer<'de>>(input: In) -> Result<Self, In::Error> {
        let map = Self::new();
        let add = |key: K, values: Vec<V>| {
            values.iter().try_for_each(|value| map.checked_insert(&key, value).map(drop))
        };
        input.deserialize_map(EachEntry(add, PhantomData))?;
        Ok(map)
    }
}
