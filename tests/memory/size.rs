//! How much an index takes, as the allocator sees it.

use layered_index::conformance::wait::eventually;

use crate::allocator::{large_allocations, meter};
use crate::subject::{BYTES, Make, Setup, WORDS};

const ENTRIES: u64 = 20_000;

pub fn ten_entries_take_under_16_kib_and_no_thread(make: Make) {
    let threads = || std::fs::read_dir("/proc/self/task").map_or(0, Iterator::count);
    let threads_before = threads();
    for setup in [WORDS, BYTES] {
        let allocated = meter();
        // The kernel lists a thread for a moment after it was joined.
        eventually("the meter's threads are gone", || threads() == threads_before);
        let index = make(setup);
        index.insert(0..10);
        let bytes = allocated();
        eprintln!("{:?}: ten entries take {bytes} bytes", setup.shape);
        assert!(bytes < 16 << 10);
        assert_eq!((threads(), index.stats().background_threads), (threads_before, 0));
    }
}

pub fn the_statistics_agree_with_the_allocator(make: Make) {
    for setup in [WORDS, BYTES] {
        let allocated = meter();
        let index = make(setup);
        let compare = |stage: &str| {
            // Background threads may allocate between the readings.
            let reported = || index.stats().bytes;
            let readings = (0..1000).map(|_| (allocated(), reported(), allocated()));
            let mut steady = readings.filter(|(before, _, after)| before == after);
            let (counted, bytes, _) = steady.next().expect("the allocator never rests");
            eprintln!("{:?}, {stage}: {bytes} bytes of {counted}", setup.shape);
            assert!(bytes.abs_diff(counted) <= counted / 10);
            let stats = index.stats();
            assert!(stats.data.bytes + stats.search.bytes < stats.bytes);
            assert_eq!(stats.data.filled, stats.entries);
        };
        compare("empty");
        index.insert(0..10);
        compare("ten entries");
        index.insert(10..ENTRIES);
        compare("loaded");
        index.holding(0, &|| {
            index.insert(0..ENTRIES);
            index.remove(ENTRIES / 4..ENTRIES);
            compare("with retired values and nodes");
        });
        index.flush();
        compare("flushed");
    }
}

pub fn memory_goes_back_after_mass_removal(make: Make) {
    const ENTRIES: u64 = 50_000;
    let hinted = Setup { capacity: ENTRIES as usize, ..WORDS };
    for (setup, clears) in [(WORDS, false), (BYTES, false), (WORDS, true), (hinted, true)] {
        let allocated = meter();
        let index = make(setup);
        index.insert(0..ENTRIES);
        let peak = allocated();
        if clears {
            index.clear();
        } else {
            index.remove(0..ENTRIES);
        }
        let (unflushed, stats) = (allocated(), index.stats());
        assert!(index.flush());
        eprintln!("{:?}: {peak} bytes, {unflushed} emptied, {} flushed", setup.shape, allocated());
        assert!(allocated() < 64 << 10);
        // Otherwise nodes are retired to the very end, and each of the last few can keep a chunk.
        let ends_quietly = stats.data.slots > 1 && stats.background_threads == 0;
        if clears || ends_quietly {
            assert!(unflushed < peak / 4);
        }
    }
}

pub fn memory_levels_off_after_abandoned_scans(make: Make) {
    for setup in [WORDS, BYTES] {
        let allocated = meter();
        let index = make(setup);
        let after_round = |round: u64| {
            let numbers = round * 1000..(round + 1) * 1000;
            index.insert(numbers.clone());
            index.scan_part_way(300);
            index.remove(numbers);
            allocated()
        };
        let levels = Vec::from_iter((0..100).map(after_round));
        // Which chunks are kept varies from round to round. A leak would raise even the lowest.
        let (early, late) =
            (levels[..20].iter().max().unwrap(), levels[80..].iter().min().unwrap());
        eprintln!("{:?}: up to {early} bytes early, down to {late} late", setup.shape);
        assert!(*late <= early + early / 2);
        assert!(index.flush() && allocated() < 64 << 10);
    }
}

pub fn a_capacity_hint_saves_steps_of_growth(make: Make) {
    let steps = |capacity| {
        let before = large_allocations();
        let index = make(Setup { capacity, ..WORDS });
        index.insert(0..ENTRIES);
        index.flush();
        assert_eq!(index.stats().entries, ENTRIES as usize);
        large_allocations() - before
    };
    let [without, with] = [0, ENTRIES as usize].map(steps);
    eprintln!("{without} large allocations without a hint, {with} with it");
    assert!(with < without);

    let absurd = make(Setup { capacity: usize::MAX, ..WORDS }.limited(1 << 20));
    assert!(absurd.fill(0) > 1000);
}
