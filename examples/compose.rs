//! An index assembled from parts, and a function that takes any composition.

use std::thread;

use layered_index::data::{Data, Sorted};
use layered_index::reclaim::{Epoch, Reclamation};
use layered_index::replica::{Background, Replication};
use layered_index::search::{BTree, Search};
use layered_index::sync::Rcu;
use layered_index::{Index, Map};

/// Both layers are copied on write, so a lookup never waits for a writer. A background thread keeps
/// the search layer up to date.
type ReadMostly<K, V> = Index<K, V, BTree<Rcu>, Sorted<Rcu>, Background, Epoch>;

const TEXT: &str = "the list is the truth\nand the search layer is the hint";

/// Counts words with a thread for each line. These four bounds admit every composition.
fn count_words<S, D, R, G>(counts: &Index<String, u32, S, D, R, G>) -> Vec<(String, u32)>
where
    S: Search,
    D: Data,
    R: Replication,
    G: Reclamation<D>,
{
    thread::scope(|scope| {
        for line in TEXT.lines() {
            scope.spawn(move || {
                for word in line.split(' ') {
                    counts.upsert(word, |count| count.map_or(1, |count| count + 1));
                }
            });
        }
    });
    counts.snapshot(..)
}

fn main() {
    let own = ReadMostly::builder().seed(1).build();
    assert_eq!(count_words(&own), count_words(&Map::new()));
    assert_eq!((own.get_cloned("the"), own.get_cloned("is"), own.len()), (Some(4), Some(2), 8));
    println!("{own:?}");
}
