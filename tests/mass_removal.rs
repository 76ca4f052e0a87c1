//! Removing many values leaves few of them waiting to be dropped. A guard anywhere in the process
//! would hold them back, so this is the only test in its process.
#![cfg(not(loom))]

use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use layered_index::data::Data;
use layered_index::search::Search;
use layered_index::{ArtRowex, Index, Map};

const VALUES: usize = 20_000;
const MOST_WAITING: usize = 256;

static DROPPED: AtomicUsize = AtomicUsize::new(0);

struct Value;

impl Drop for Value {
    fn drop(&mut self) {
        DROPPED.fetch_add(1, Relaxed);
    }
}

fn check<S: Search, D: Data>(index: Index<usize, Value, S, D>) {
    let waiting = || VALUES - index.len() - DROPPED.load(Relaxed);
    let is_bounded = || assert!(waiting() <= MOST_WAITING, "{} values wait", waiting());
    let removals: [&dyn Fn(); 4] = [
        &|| index.clear(),
        &|| (1..=20).for_each(|step| _ = (index.remove_range(..step * VALUES / 20), is_bounded())),
        &|| {
            index.retain(|_, _| {
                is_bounded();
                false
            });
        },
        &|| std::iter::from_fn(|| index.pop_last().map(drop)).for_each(|()| is_bounded()),
    ];
    for remove_all in removals {
        DROPPED.store(0, Relaxed);
        (0..VALUES).for_each(|n| drop(index.insert(n * 7 % VALUES, Value)));
        remove_all();
        is_bounded();
        assert!(index.flush());
        assert_eq!(DROPPED.load(Relaxed), VALUES);
    }
}

#[test]
fn the_backlog_stays_bounded() {
    check(Map::new());
    check(ArtRowex::new());
}
