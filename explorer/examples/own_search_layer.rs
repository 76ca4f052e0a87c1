//! A search layer of one's own: checked by the conformance suite, then raced against the presets.
//!
//! `cargo run --release -p index-explorer --example own_search_layer`

use std::sync::RwLock;

use index_explorer::{Race, RaceError};
use layered_index::custom::{SearchLayer, Token};
use layered_index::{Index, conformance, data::Slotted, replica::Direct};

/// The anchors' first eight bytes in one sorted array. Anchors that tie there are left out: the list
/// makes up for it by walking from the one before.
struct Heads(RwLock<Vec<(u64, Token)>>);

fn head(key: &[u8]) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|index| *key.get(index).unwrap_or(&0)))
}

// SAFETY: `seek` gives a token of the array, and `remove` takes its token out of that.
unsafe impl SearchLayer for Heads {
    fn new(anchor: &[u8], first: Token) -> Self {
        Self(RwLock::new(vec![(head(anchor), first)]))
    }

    fn seek(&self, key: &[u8]) -> Token {
        let (heads, wanted) = (self.0.read().unwrap(), head(key));
        // The first node's head is zero, so one always passes.
        heads[heads.partition_point(|&(head, _)| head <= wanted) - 1].1
    }

    fn insert(&self, anchor: &[u8], token: Token) {
        let mut heads = self.0.write().unwrap();
        if let Err(place) = heads.binary_search_by_key(&head(anchor), |&(head, _)| head) {
            heads.insert(place, (head(anchor), token));
        }
    }

    fn remove(&self, anchor: &[u8], token: Token) {
        let mut heads = self.0.write().unwrap();
        let place = heads.binary_search_by_key(&head(anchor), |&(head, _)| head);
        if let Some(place) = place.ok().filter(|&place| heads[place].1 == token) {
            heads.remove(place);
        }
    }

    fn heap_bytes(&self) -> usize {
        self.0.read().unwrap().capacity() * size_of::<(u64, Token)>()
    }
}

fn main() -> Result<(), RaceError> {
    conformance::check::<Heads, Slotted, Direct>();

    let keys = (0..100_000_u64).map(|number| number.wrapping_mul(0x9E37_79B9_7F4A_7C15));
    let race = Race::new(keys).enter::<Index<u64, u64, Heads>>("Heads").enter_presets();
    println!("{}", race.workload("B").operations(200_000).run()?);
    Ok(())
}
