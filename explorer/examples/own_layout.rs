//! A node layout of one's own: checked by the conformance suite, then raced against the presets.
//!
//! `cargo run --release -p index-explorer --example own_layout`

use index_explorer::{Race, RaceError};
use layered_index::custom::{Item, NodeLayout};
use layered_index::{Index, conformance, replica::Direct, search::BTree};

/// A sorted part, and a short tail of the latest insertions, which spares most of the shifting.
#[derive(Default)]
struct WithTail {
    items: Vec<Item>,
    sorted: usize,
}

const LONGEST_TAIL: usize = 8;

impl WithTail {
    fn place_of(&self, key: &[u8]) -> Option<usize> {
        let (sorted, tail) = self.items.split_at(self.sorted);
        let in_tail = || Some(self.sorted + tail.iter().position(|item| item.key() == key)?);
        sorted.binary_search_by(|item| item.key().cmp(key)).ok().or_else(in_tail)
    }
}

// SAFETY: the vector holds the items, and its first `sorted` are in key order.
unsafe impl NodeLayout for WithTail {
    const CAPACITY: usize = 64;

    fn find(&self, key: &[u8]) -> Option<&Item> {
        self.place_of(key).map(|place| &self.items[place])
    }

    fn nth(&self, rank: usize) -> &Item {
        &self.items[rank]
    }

    fn insert(&mut self, item: Item) {
        self.items.push(item);
        if self.items.len() - self.sorted > LONGEST_TAIL {
            self.put_in_order();
        }
    }

    fn remove(&mut self, key: &[u8]) -> Item {
        let place = self.place_of(key).expect("the index asks only for keys that are there");
        self.sorted -= usize::from(place < self.sorted);
        self.items.remove(place)
    }

    fn is_ordered(&self) -> bool {
        self.sorted == self.items.len()
    }

    fn put_in_order(&mut self) {
        self.items.sort_by(|left, right| left.key().cmp(right.key()));
        self.sorted = self.items.len();
    }

    fn heap_bytes(&self) -> usize {
        self.items.capacity() * size_of::<Item>()
    }
}

fn main() -> Result<(), RaceError> {
    conformance::check::<BTree, WithTail, Direct>();

    let keys = (0..100_000_u32).map(|number| format!("user/{:x}", number.reverse_bits()));
    let race = Race::new(keys).enter::<Index<String, u64, BTree, WithTail>>("WithTail");
    println!("{}", race.enter_presets().workload("A").operations(200_000).run()?);
    Ok(())
}
