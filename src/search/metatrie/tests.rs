//! What the trie promises beyond the suite of every layer.

use std::collections::BTreeMap;

use fastrand::Rng;

use super::*;
use crate::MAX_KEY_LEN;
use crate::search::BATCH;
use crate::search::suite::{FAMILIES, Rig, key};

fn hints_are_owners<Sh: Shape>(settings: &Settings, anchors: usize) {
    for family in 0..FAMILIES {
        let rng = &mut Rng::with_seed(family as u64);
        let rig = Rig::<Trie<Sh>>::new(settings);
        let mut model = rig.model();
        for round in 0..6 {
            let mut changes: Vec<_> = model.keys().filter(|_| rng.bool()).cloned().collect();
            changes.extend((0..anchors * (round % 2)).map(|_| key::<Sh>(family, rng)));
            for anchor in changes.into_iter().filter(|anchor| anchor != Sh::LEAST) {
                rig.toggle(anchor, &mut model);
            }
            let guard = Guard::new(true);
            assert!(rig.layer.check(&guard).unwrap().tokens.iter().eq(model.values()));
            let mut keys: Vec<_> = (0..anchors).map(|_| key::<Sh>(family, rng)).collect();
            keys.extend(model.keys().cloned());
            for keys in keys.chunks(BATCH) {
                let keys: Vec<&[u8]> = keys.iter().map(Vec::as_slice).collect();
                rig.layer.seek_many(&keys, &guard, |index, hint| {
                    let (_, &owner) = model.range(..=keys[index].to_vec()).next_back().unwrap();
                    assert_eq!([hint, rig.layer.seek(keys[index], &guard)], [owner; 2]);
                });
            }
        }
    }
}

#[test]
fn the_hint_is_the_owner_itself() {
    let settings = Settings { seed: 1, ..Settings::default() };
    hints_are_owners::<Words>(&settings, 500);
    hints_are_owners::<Bytes>(&settings, 500);
}

#[test]
fn equal_hashes_mislead_no_search() {
    let settings = Settings { hash_mask: 0, anchors_are_keys: true, ..Settings::default() };
    hints_are_owners::<Words>(&settings, 300);
    hints_are_owners::<Bytes>(&settings, 50);
}

#[test]
fn memory_is_linear_in_the_longest_anchors_and_goes_back() {
    let rig = Rig::<Trie<Bytes>>::new(&Settings::default());
    let mut model = rig.model();
    let anchors = [1, 2].map(|byte| vec![byte; MAX_KEY_LEN]);
    for anchor in &anchors {
        let token = rig.toggle(anchor.clone(), &mut model).unwrap_or(model[anchor]);
        assert_eq!(rig.layer.seek(anchor, &Guard::new(true)), token);
    }
    let bytes = rig.arena.bytes();
    assert!(bytes < 100 * 2 * MAX_KEY_LEN, "{bytes} bytes");
    for anchor in anchors {
        rig.toggle(anchor, &mut model);
    }
    let guard = Guard::new(true);
    let Occupancy { nodes, slots, .. } = rig.layer.occupancy(&guard);
    assert_eq!((nodes, slots, rig.arena.linked_blocks()), (1, 6, Some(2)));
}

#[test]
fn a_locked_node_holds_up_no_reader_and_no_writer_elsewhere() {
    let rig = Rig::<Trie<Bytes>>::new(&Settings::default());
    let mut model = rig.model();
    for anchor in [b"aa", b"az", b"ma", b"mz"] {
        rig.toggle(anchor.to_vec(), &mut model);
    }
    let guard = Guard::new(true);
    let held = [&b""[..], b"a"].map(|prefix| rig.layer.view(&guard).stem(prefix).latch().lock());
    assert_eq!(rig.layer.seek(b"ab", &guard), model[&b"aa"[..]]);
    for anchor in [b"mm", b"mn", b"ma", b"mm"] {
        rig.toggle(anchor.to_vec(), &mut model);
    }
    drop(held);
    rig.assert_holds(&model, vec![b"mb".to_vec()]);
}

/// Few anchors, each next to another writer's, with tails that overfill a small table.
#[test]
fn neighbouring_writers_leave_the_trie_exact() {
    const WRITERS: u8 = 4;
    let scale = std::env::var("STRESS_SCALE").map_or(1, |scale| scale.parse().unwrap());
    for round in 0..8 * scale {
        let hash_mask = if round % 4 == 3 { 0 } else { u64::MAX };
        let settings = Settings { hash_mask, anchors_are_keys: true, ..Settings::default() };
        let rig = Rig::<Trie<Bytes>>::new(&settings);
        let churn = |writer: u8| {
            let rng = &mut Rng::with_seed(round * 8 + u64::from(writer));
            let anchors = Vec::from_iter((0..[2, 6, 30][round as usize % 3]).map(|_| {
                let mut anchor = vec![rng.u8(..2); rng.choice([0, 0, 0, 1, 2, 40]).unwrap()];
                anchor.push(rng.u8(..16) * WRITERS + writer);
                anchor
            }));
            let mut own = BTreeMap::new();
            for _ in 0..1500 {
                let anchor = rng.choice(&anchors).unwrap();
                rig.toggle(anchor.clone(), &mut own);
                rig.layer.seek(anchor, &Guard::new(true));
            }
            own
        };
        let mut model = rig.model();
        std::thread::scope(|scope| {
            let writers = Vec::from_iter((0..WRITERS).map(|id| scope.spawn(move || churn(id))));
            model.extend(writers.into_iter().flat_map(|writer| writer.join().unwrap()));
        });
        rig.assert_holds(&model, Vec::new());
    }
}
