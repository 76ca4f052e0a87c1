//! `OnDrop`, which frees nothing early.

use layered_index::{Index, Map, data, reclaim::OnDrop, replica::Direct, search};

use crate::allocator::meter;
use crate::subject::{BYTES, Counted, Make, WORDS, live_values};

pub type Memtable<K, V> = Index<K, V, search::Auto, data::Auto, Direct, OnDrop>;

pub fn everything_stays_until_the_index_drops(make: Make) {
    for (setup, values) in [(WORDS, 0), (BYTES, 5000)] {
        let allocated = meter();
        let index = make(setup);
        index.insert(0..10);
        assert!(index.flush());
        index.insert(10..5000);
        let loaded = index.stats().bytes;
        index.remove(0..5000);
        assert!(!index.flush());
        assert!(index.stats().bytes >= loaded && live_values() == values);
        drop(index);
        assert_eq!((allocated(), live_values()), (0, 0));
    }
}

pub fn what_stays_counts_towards_the_limit(make: Make) {
    let index = make(BYTES.limited(100_000));
    let replacements = (0..10_000).take_while(|_| index.checked_insert(0)).count();
    assert!((500..=100_000 / size_of::<Counted>()).contains(&replacements));
}

pub fn a_ref_holds_up_no_other_index(make: Make) {
    let (index, other) = (make(BYTES), BYTES.build(Map::<Vec<u8>, Counted>::builder()));
    index.insert(0..1);
    index.holding(0, &|| {
        other.insert(0..10);
        other.remove(0..10);
        assert!(other.flush());
        assert_eq!(live_values(), 1);
    });
}
