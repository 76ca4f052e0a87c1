//! The memory limit.

use layered_index::{InsertErrorKind, MAX_KEY_LEN, Map};

use crate::subject::{BYTES, Make, Subject, WORDS, live_values};

const LIMIT: usize = 1 << 20;

fn assert_is_full(index: &dyn Subject, limit: usize, allowance: usize) {
    let bytes = index.stats().bytes;
    eprintln!("{bytes} bytes under a limit of {limit}");
    assert!((limit - limit / 10..=limit + limit / 10 + allowance).contains(&bytes));
}

pub fn the_limit_refuses_and_changes_nothing(make: Make) {
    for (setup, limit) in [(WORDS, LIMIT / 8), (WORDS, LIMIT), (BYTES, LIMIT / 8), (BYTES, LIMIT)] {
        let index = make(setup.limited(limit));
        let refused = index.fill(0);
        assert_is_full(&*index, limit, 0);
        let state = || (index.stats().entries, index.stats().bytes, live_values());
        let before = state();
        assert!(!index.checked_insert(refused));
        assert_eq!(state(), before);
        assert!((0..refused).all(|number| index.contains(number)) && !index.contains(refused));
    }
    assert_eq!(make(WORDS.limited(0)).fill(0), 0);
    assert!(make(WORDS.limited(usize::MAX)).checked_insert(0));
}

/// The removals are scattered, so they empty no chunk, and nobody flushes.
pub fn removals_make_room_again(make: Make) {
    for setup in [WORDS, BYTES] {
        let index = make(setup.limited(LIMIT));
        let full = index.fill(0);
        index.remove(0..full * 4 / 5);
        let refilled = index.fill(full) - full;
        eprintln!("{refilled} entries in the room of {}", full * 4 / 5);
        assert!(refilled > full / 2);
        assert_is_full(&*index, LIMIT, 0);
    }
}

pub fn other_writes_count_towards_the_limit(make: Make) {
    let index = make(BYTES.limited(LIMIT));
    assert!(index.checked_insert(0));
    index.holding(0, &|| {
        (0..20_000).for_each(|_| index.insert(0..1));
        assert!(!index.checked_insert(1));
    });
    assert!(index.checked_insert(1));
}

pub fn threads_share_the_limit(make: Make) {
    for setup in [WORDS, BYTES] {
        let index = &*make(setup.limited(LIMIT));
        let accepted: u64 = std::thread::scope(|scope| {
            let fill = |first: u64| scope.spawn(move || index.fill(first) - first);
            [0, 1 << 32, 2 << 32, 3 << 32]
                .map(fill)
                .map(|filler| filler.join().unwrap())
                .iter()
                .sum()
        });
        assert_eq!(index.stats().entries, accepted as usize);
        // What was retired when the last thread gave up has not always been freed by then.
        index.fill(4 << 32);
        // The schedule decides which insertion is the last, so it may be one that grows a table.
        assert_is_full(index, LIMIT, index.last_growth_of_table());
    }
}

#[test]
fn a_refusal_tells_a_long_key_from_the_limit() {
    let map = Map::<Vec<u8>, crate::subject::Counted>::builder().memory_limit(32 << 10).build();
    for (len, kind, words) in [
        (MAX_KEY_LEN + 1, InsertErrorKind::KeyTooLong, "MAX_KEY_LEN"),
        (MAX_KEY_LEN, InsertErrorKind::MemoryLimit, "memory limit"),
    ] {
        let value = crate::subject::Numbered::new(7);
        let refusal = map.checked_insert(vec![0; len], value).err().unwrap();
        assert_eq!(refusal.kind(), kind);
        assert!(
            Box::<dyn std::error::Error + Send + Sync>::from(refusal).to_string().contains(words)
        );
    }
    assert!(map.is_empty());
}
