//! When `Epoch` frees values.

use crate::subject::{BYTES, Make, live_values};

const BACKLOG: usize = 256;

pub fn few_values_await_freeing_and_none_after_flush(make: Make) {
    const THREADS: u64 = 3;
    const EACH: u64 = 2000;
    let index = make(BYTES);
    index.insert(0..THREADS * EACH);
    assert!(index.flush());
    // A background thread pins while it works, which only a removal gives it cause to.
    let removes = index.stats().background_threads == 0;
    let mut entries = (THREADS * EACH) as usize;
    // The threads take turns, since the bound holds while no other is pinned.
    for thread in 0..THREADS {
        let (left_by_others, mut most) = (live_values() - entries, 0);
        let churn = || {
            for number in thread * EACH..(thread + 1) * EACH {
                index.insert(number..number + 1);
                if removes && !number.is_multiple_of(8) {
                    index.remove(number..number + 1);
                    entries -= 1;
                }
                most = most.max((live_values() - entries).saturating_sub(left_by_others));
            }
        };
        std::thread::scope(|scope| scope.spawn(churn).join().unwrap());
        eprintln!("at most {most} values awaited freeing");
        assert!((1..=BACKLOG).contains(&most));
    }
    assert!(index.flush());
    assert_eq!(live_values(), entries);
    drop(index);
    assert_eq!(live_values(), 0);
}

pub fn flush_returns_while_a_ref_is_held(make: Make) {
    let index = make(BYTES);
    index.insert(0..1000);
    index.holding(0, &|| {
        index.remove(0..1000);
        assert!(!index.flush());
        assert!(!std::thread::scope(|scope| scope.spawn(|| index.flush()).join().unwrap()));
        assert_eq!(live_values(), 1000);
    });
    assert!(index.flush());
    assert_eq!(live_values(), 0);
}
