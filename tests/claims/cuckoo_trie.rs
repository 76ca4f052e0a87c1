//! The Cuckoo Trie: 1.25 nodes for each random key, in a table that is 85% full before it grows.

use layered_index::{CuckooTrie, Key, LayerStats};

use crate::{growth, random_integers};

/// In a smaller table, chance decides how full it gets.
const LARGE_TABLE: usize = 1000;

/// Inserts the keys. Gives the index, and the least load at which a large table grew.
fn load<K: Key + layered_index::AsKey<K>>(keys: &[K]) -> (CuckooTrie<K, u64>, f64) {
    let index = CuckooTrie::builder().seed(1).build();
    let (mut table, mut least_load) = (index.stats().search, f64::NAN);
    let mut rest = keys;
    while !rest.is_empty() {
        // `stats` walks the whole list, so look often only near the load in question. The last look
        // before a growth can only understate the load.
        let per_key = table.nodes.div_ceil(index.len().max(1)) + 1;
        let room = (table.slots * 85 / 100).saturating_sub(table.nodes);
        let step = (room / per_key).max(table.slots / 500).clamp(1, rest.len());
        let (now, later) = rest.split_at(step);
        now.iter().for_each(|key| drop(index.insert(key, 0)));
        let before = std::mem::replace(&mut table, index.stats().search);
        if table.slots > before.slots && before.slots >= LARGE_TABLE {
            assert!(table.slots < 2 * before.slots);
            least_load = least_load.min(before.fill());
        }
        rest = later;
    }
    (index, least_load)
}

/// Checks the load, and that each key leads straight to its node. Gives the nodes for each key.
fn measure<K: Key + layered_index::AsKey<K>>(name: &str, keys: &[K]) -> f64 {
    let (index, least_load) = load(keys);
    let table: LayerStats = index.stats().search;
    let find_all = || keys.iter().for_each(|key| assert!(index.contains_key(key)));
    let grown = growth(|| index.stats().counters, find_all);
    let per_key = |count: f64| count / keys.len() as f64;
    let nodes = per_key(table.nodes as f64);
    let probes = per_key(grown(|counters| counters.search_probes) as f64);
    println!(
        "Cuckoo Trie, {name}: {nodes:.2} nodes a key, {probes:.1} read in a lookup, \
         grew at a load of {:.1}% or more, now {:.1}%",
        100.0 * least_load,
        100.0 * table.fill(),
    );
    assert!(least_load >= 0.85);
    assert_eq!(grown(|counters| counters.hops[0]), keys.len() as u64);
    assert_eq!(grown(|counters| counters.restarts), 0);
    nodes
}

/// The ratio swings between about 1.15 and 1.45 each time the keys grow 32-fold. These are the
/// paper's 200 million, divided by 32 twice.
#[test]
fn random_keys_take_a_quarter_more_nodes() {
    let nodes = measure("random integers", &random_integers(200_000_000 / 32 / 32));
    assert!((1.2..1.3).contains(&nodes));
}

#[test]
fn structured_keys_fill_the_table_too() {
    let numbers = || 0..50_000_u64;
    measure("multiples of 2^32", &Vec::from_iter(numbers().map(|n| n << 32)));
    measure("user ids", &Vec::from_iter(numbers().map(|n| format!("user{:012}", n * 7919))));
    let path = |n| format!("usr/share/{}/doc/html/{}/index.{}", n % 97, n % 1013, n % 3);
    measure("generated paths", &Vec::from_iter(numbers().map(path)));
}

#[test]
#[ignore = "needs the key files, in the folder that KEYS_DIR names"]
fn real_keys_fill_the_table_too() {
    let folder = std::env::var_os("KEYS_DIR").expect("KEYS_DIR names the folder of key files");
    for name in ["words.txt", "emails.txt", "paths.txt"] {
        let file = std::path::Path::new(&folder).join(name);
        let text = std::fs::read(&file).unwrap_or_else(|why| panic!("{}: {why}", file.display()));
        let lines = text.split(|&byte| byte == b'\n').filter(|line| !line.is_empty());
        measure(name, &Vec::from_iter(lines.map(<[u8]>::to_vec)));
    }
}
