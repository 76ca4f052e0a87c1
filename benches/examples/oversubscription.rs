//! How much longer 16 writers take on 8 hot keys than one thread doing the same work.
//!
//! Confine it to one CPU, so that writers are descheduled while they hold locks:
//! `taskset -c 0 cargo run --release -p benches --example oversubscription`.

use std::time::{Duration, Instant};

use layered_index::data::Data;
use layered_index::replica::Replication;
use layered_index::search::Search;
use layered_index::{ArtOlc, ArtRowex, CuckooTrie, HydraList, Index, Map, Wormhole};

const KEYS: u64 = 8;
const WRITERS: u64 = 16;
/// Enough for each writer to outlast its time slice.
const WRITES: u64 = 3_200_000;
const TURNS: u64 = 3;

fn compare<S: Search, D: Data, R: Replication>(name: &str, index: Index<u64, u64, S, D, R>) {
    let time = |threads: u64| {
        let start = Instant::now();
        std::thread::scope(|scope| {
            for _ in 0..threads {
                scope.spawn(|| {
                    for step in 0..WRITES / threads {
                        index.upsert(step % KEYS, |old| old.map_or(1, |count| count + 1));
                    }
                });
            }
        });
        start.elapsed()
    };
    let (mut alone, mut crowded) = (Duration::ZERO, Duration::ZERO);
    for _ in 0..TURNS {
        alone += time(1);
        crowded += time(WRITERS);
    }
    assert_eq!(index.values().sum::<u64>(), 2 * TURNS * WRITES, "{name} lost an increment");
    println!("{name:<12}{:.2} times as long", crowded.div_duration_f64(alone));
}

fn main() {
    compare("Map", Map::new());
    compare("HydraList", HydraList::new());
    compare("Wormhole", Wormhole::new());
    compare("CuckooTrie", CuckooTrie::new());
    compare("ArtOlc", ArtOlc::new());
    compare("ArtRowex", ArtRowex::new());
}
