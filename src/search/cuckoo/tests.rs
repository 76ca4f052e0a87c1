//! The common suite, and what only a hashed trie can get wrong.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use fastrand::Rng;

use super::*;
use crate::MAX_KEY_LEN;
use crate::search::suite::{FAMILIES, Rig, key, layer_suite};

layer_suite!(olc: Cuckoo<Olc>);
layer_suite!(rcu: Cuckoo<Rcu>);

fn rig(hash_mask: u64) -> Rig<Trie<Bytes>> {
    Rig::new(&Settings { seed: 1, hash_mask, ..Settings::default() })
}

fn occupancy(rig: &Rig<Trie<Bytes>>) -> Occupancy {
    rig.layer.occupancy(&Guard::new(true))
}

fn bytes(number: u64) -> Vec<u8> {
    number.to_be_bytes().to_vec()
}

#[test]
fn a_full_table_grows_by_less_than_double_and_an_emptied_one_shrinks() {
    let rig = rig(u64::MAX);
    let (mut model, smallest) = (rig.model(), occupancy(&rig).slots);
    let mut slots = smallest;
    for number in 0..100_000 {
        rig.toggle(bytes(number << 32), &mut model);
        let before = std::mem::replace(&mut slots, occupancy(&rig).slots);
        assert!((before..2 * before).contains(&slots));
    }
    assert!(!rig.layer.stash.is_in_use());
    rig.assert_holds(&model, Vec::new());
    for number in 0..100_000 {
        rig.toggle(bytes(number << 32), &mut model);
    }
    let Occupancy { nodes, slots, .. } = occupancy(&rig);
    assert_eq!((nodes, slots), (1, smallest));
}

#[test]
fn a_degenerate_hash_keeps_hints_right_and_memory_bounded() {
    for (hash_mask, count) in [(0, 100_000), (3, 100_000), (0xFF, 3000), (0xFFFF, 3000)] {
        let rig = rig(hash_mask);
        let mut model = rig.model();
        for number in 0..count {
            rig.toggle(bytes(number << 32), &mut model);
        }
        assert!(rig.layer.stash.is_in_use() || hash_mask > 3);
        assert!(occupancy(&rig).slots <= if hash_mask > 3 { 4 * count as usize } else { 64 });
        rig.assert_holds(&model, (0..count).step_by(7).map(|n| bytes(n << 32 | 1)).collect());
    }
}

#[test]
fn the_table_and_the_stash_share_awkward_keys() {
    for (family, hash_mask) in (0..FAMILIES).flat_map(|family| [(family, 3), (family, 0x3FFF)]) {
        let (rig, rng) = (rig(hash_mask), &mut Rng::with_seed(1));
        let mut model = rig.model();
        for anchor in (0..500).map(|_| key::<Bytes>(family, rng)).filter(|key| !key.is_empty()) {
            rig.toggle(anchor, &mut model);
        }
        rig.assert_holds(&model, (0..200).map(|_| key::<Bytes>(family, rng)).collect());
        for anchor in model.clone().into_keys().skip(1) {
            rig.toggle(anchor, &mut model);
        }
        assert!(!rig.layer.stash.is_in_use() && occupancy(&rig).nodes == 1);
    }
}

#[test]
fn the_longest_runs_of_one_byte_need_no_stash() {
    for byte in [0, 9, 0xFF] {
        let rig = rig(u64::MAX);
        let mut model = rig.model();
        let lengths = (1..40).chain([MAX_KEY_LEN, MAX_KEY_LEN - 1, 30_000]);
        lengths.clone().for_each(|len| _ = rig.toggle(vec![byte; len], &mut model));
        assert!(!rig.layer.stash.is_in_use());
        rig.assert_holds(&model, vec![vec![byte; MAX_KEY_LEN + 9], vec![0xFF; 50]]);
        lengths.for_each(|len| _ = rig.toggle(vec![byte; len], &mut model));
        assert_eq!(occupancy(&rig).nodes, 1);
    }
}

#[test]
fn readers_pass_a_closed_gate() {
    let rig = rig(u64::MAX);
    let mut model = rig.model();
    (1..100).for_each(|number| _ = rig.toggle(bytes(number * 6), &mut model));
    let _closed = rig.layer.gate.close();
    for number in 6..600 {
        let floor = rig.layer.seek_carefully(&bytes(number), &Guard::new(true));
        assert_eq!(floor, model[&bytes(number / 6 * 6)]);
    }
}

/// Each writer keeps replacing the last anchor of its subtree, which is the maximum of several forks,
/// while the table grows and shrinks. The reader seeks just above it, and at anchors that stay.
#[test]
fn no_maximum_outlives_its_removal() {
    const WRITERS: u64 = 3;
    let rig = rig(u64::MAX);
    let mut model = rig.model();
    let anchor = |writer: u64, serial: u64| bytes(writer << 20 | serial);
    (0..WRITERS).for_each(|writer| _ = rig.toggle(anchor(writer, 0), &mut model));
    let (removed, is_done) = ([0; WRITERS as usize].map(AtomicU64::new), AtomicBool::new(false));
    let churn = |writer: u64| {
        let own = &mut BTreeMap::new();
        for serial in 1..8000 {
            rig.toggle(anchor(writer, serial), own);
            rig.toggle(bytes(1 << 60 | writer << 20 | (serial % 1000)), own);
            rig.toggle(anchor(writer, serial), own);
            removed[writer as usize].store(serial, SeqCst);
        }
        std::mem::take(own)
    };
    let read = |steady: BTreeMap<Vec<u8>, Token>| {
        for writer in (0..WRITERS).cycle().take_while(|_| !is_done.load(SeqCst)) {
            let (guard, gone) = (Guard::new(true), removed[writer as usize].load(SeqCst));
            let hint = rig.layer.seek(&anchor(writer, 0xF_FFFF), &guard);
            // SAFETY: the rig frees no token.
            let hint = unsafe { hint.anchor() }.to_vec();
            assert!(!(anchor(writer, 1)..anchor(writer, gone + 1)).contains(&hint));
            let first = anchor(writer, 0);
            assert_eq!(rig.layer.seek_carefully(&first, &guard), steady[&first]);
        }
    };
    std::thread::scope(|scope| {
        let steady = model.clone();
        scope.spawn(|| read(steady));
        let writers: Vec<_> = (0..WRITERS).map(|own| scope.spawn(move || churn(own))).collect();
        let outcomes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_done.store(true, SeqCst);
        model.extend(outcomes.into_iter().flat_map(Result::unwrap));
    });
    rig.assert_holds(&model, Vec::new());
}

#[test]
fn the_statistics_count_the_stash() {
    let rig = rig(0);
    let mut model = rig.model();
    (1..=100).for_each(|number| _ = rig.toggle(bytes(number << 32), &mut model));
    let (Occupancy { nodes, slots, filled }, stashed) = (occupancy(&rig), rig.layer.stash.tokens());
    assert!(stashed.len() > 90 && filled <= slots);
    assert_eq!(nodes, filled + stashed.len());
    assert!(rig.layer.bytes_outside_arena() >= size_of_val(&stashed[..]));
}

#[test]
fn a_new_seed_that_helps_does_not_count_against_the_next() {
    let (rig, guard) = (rig(u64::MAX), &Guard::new(true));
    for _ in 0..10 {
        let unlucky = rig.layer.table(guard);
        let is_replaced = || rig.layer.table(guard).serial() != unlucky.serial();
        let attempt = || if is_replaced() { Ok(()) } else { Err((unlucky, 1)) };
        assert!(rig.layer.with_room(attempt, &rig.arena, guard));
        assert_eq!(occupancy(&rig).slots, unlucky.slots());
    }
}

#[test]
fn a_table_does_not_shrink_under_the_insertion_that_it_grew_for() {
    const WANTED: usize = 1000;
    let (rig, guard) = (rig(u64::MAX), &Guard::new(true));
    let small = rig.layer.table(guard);
    let another_writer_reports = || rig.layer.fit(1, &rig.arena, guard);
    let attempt = || {
        if rig.layer.table(guard).serial() == small.serial() {
            return Err((small, WANTED));
        }
        another_writer_reports();
        assert!(occupancy(&rig).slots > WANTED);
        Ok(())
    };
    assert!(rig.layer.with_room(attempt, &rig.arena, guard));
    another_writer_reports();
    assert_eq!(occupancy(&rig).slots, small.slots());
}

/// Between a writer's search and its insertion come other changes, other keys and other tables.
#[test]
fn an_insertion_takes_only_a_way_that_still_holds() {
    for family in 0..FAMILIES {
        let (rigs, rng) = ([rig(u64::MAX), rig(u64::MAX)], &mut Rng::with_seed(1));
        let mut models = rigs.each_ref().map(Rig::model);
        for _ in 0..1500 {
            let (anchor, side) = (key::<Bytes>(family, rng), rng.usize(..2));
            rigs[side].layer.seek_with_neighbours(&anchor, &Guard::new(true), |_| ());
            // A removal leaves the way in place.
            let next = models[side].range(anchor.clone()..).next().map(|(next, _)| next.clone());
            if let Some(next) = next.filter(|next| !next.is_empty() && rng.u8(..3) == 0) {
                rigs[side].toggle(next, &mut models[side]);
            }
            let (anchor, side) = match rng.u8(..8) {
                0 => (key::<Bytes>(family, rng), side),
                1 => (anchor, 1 - side),
                _ => (anchor, side),
            };
            if !anchor.is_empty() {
                rigs[side].toggle(anchor, &mut models[side]);
            }
        }
        rigs.iter().zip(&models).for_each(|(rig, model)| rig.assert_holds(model, Vec::new()));
    }
}

#[test]
fn writers_grow_and_shrink_a_large_table_together() {
    let rig = rig(u64::MAX);
    let mut model = rig.model();
    let write = |writer: u64| {
        let (rng, mut own) = (&mut Rng::with_seed(writer), BTreeMap::new());
        let anchors: Vec<_> = (0..35_000).map(|_| bytes(rng.u64(1..) << 2 | writer)).collect();
        for anchor in anchors.iter().chain(&anchors[3000..]) {
            rig.layer.seek_with_neighbours(anchor, &Guard::new(true), |_| ());
            rig.toggle(anchor.clone(), &mut own);
        }
        own
    };
    std::thread::scope(|scope| {
        let writers = [0, 1, 2].map(|writer| scope.spawn(move || write(writer)));
        model.extend(writers.into_iter().flat_map(|writer| writer.join().unwrap()));
    });
    assert!(!rig.layer.stash.is_in_use());
    rig.assert_holds(&model, Vec::new());
}
