//! Times `Map::from_sorted` against inserting the same keys in order, in turns, on one thread.
//!
//! `cargo run --release -p benches --example from_sorted -- [KEY_FILE]...`

use anyhow::Result;
use index_explorer::{Column, generate, key_file};
use layered_index::{AsKey, Key, MAX_KEY_LEN, Map};
use std::time::Instant;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

const KEYS: usize = 2_000_000;
const TURNS: usize = 7;

fn race<K: Key>(name: &str, keys: &impl Column<Key: AsKey<K>>) {
    // Back to back, or both sides would mostly wait for their input.
    let keys = keys.gather(0..keys.count() as u32);
    let entries = || (0..keys.count()).map(|rank| (keys.key(rank), rank as u64));
    let insert = || {
        let map = Map::<K, u64>::new();
        entries().for_each(|(key, value)| drop(map.insert(key, value)));
        map
    };
    let pack = || Map::from_sorted(entries()).expect("the keys are sorted");
    let nanos_a_key = |build: &dyn Fn() -> Map<K, u64>| {
        let started = Instant::now();
        let map = build();
        let nanos = started.elapsed().as_nanos() as f64;
        assert_eq!(map.len(), keys.count());
        assert!(entries().step_by(97).all(|(key, value)| map.get_cloned(key) == Some(value)));
        nanos / keys.count() as f64
    };
    let mut turns = [(); TURNS].map(|()| (nanos_a_key(&insert), nanos_a_key(&pack)));
    turns.sort_by(|a, b| (a.0 / a.1).total_cmp(&(b.0 / b.1)));
    let (inserted, packed) = turns[TURNS / 2];
    println!(
        "{name}: {} keys, insert {inserted:.1} ns, from_sorted {packed:.1} ns, {:.1} times as fast",
        keys.count(),
        inserted / packed
    );
}

fn main() -> Result<()> {
    race::<u64>("rand-8", generate::random_integers(KEYS, 1).sorted());
    race::<u64>("seq-8", generate::dense_integers(KEYS).sorted());
    race::<Vec<u8>>("addresses", generate::addresses(KEYS, 1).sorted());
    for file in std::env::args().skip(1) {
        race::<Vec<u8>>(&file, key_file::read(file.as_ref(), MAX_KEY_LEN, KEYS)?.sorted());
    }
    Ok(())
}
