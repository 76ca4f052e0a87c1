//! What is particular to the Judy array, beside the suite that every search layer passes.

use fastrand::Rng;

use super::branch::{Kind, symbol_at};
use super::pointer::{Branch, Target};
use super::*;
use crate::search::suite::{self, Rig, layer_suite};

layer_suite!(olc: Judy<Olc>);
layer_suite!(rcu: Judy<Rcu>);

/// The branch for the keys that start with `byte`, in a tree at rest.
fn below_root(rig: &Rig<Tree<Bytes>>, byte: u8) -> Option<Branch<'_>> {
    // SAFETY: nothing is changed or freed while the tests look at a branch.
    let branch_in = |slot: &Slot| match unsafe { slot.load().target() } {
        Target::Branch(branch) => Some(branch),
        Target::Token(_) => None,
    };
    let place = branch_in(&rig.layer.top.slot)?.find(symbol_at(&[byte], 0))?;
    // SAFETY: as above.
    branch_in(unsafe { place.slot() })
}

#[test]
fn a_branch_grows_and_shrinks_through_every_kind() {
    for stem in [&b"p"[..], b"prefix", b"past what a pointer holds"] {
        let (rig, rng) = (Rig::<Tree<Bytes>>::new(&Settings::default()), &mut Rng::with_seed(1));
        let mut anchors = Vec::from_iter((0..=u8::MAX).map(|byte| [stem, &[byte]].concat()));
        anchors.push(stem.to_vec());
        let (mut model, mut changes) = (rig.model(), Vec::new());
        for _ in ["growing", "shrinking"] {
            rng.shuffle(&mut anchors);
            for anchor in &anchors {
                rig.toggle(anchor.clone(), &mut model);
                let kind = below_root(&rig, b'p').map(Branch::kind);
                if changes.last().is_none_or(|&(_, last)| last != kind) {
                    changes.push((model.len() - 1, kind));
                    rig.assert_holds(&model, anchors.clone());
                }
            }
        }
        let [half, linear, double, bitmap, full] =
            [Kind::HalfLinear, Kind::Linear, Kind::DoubleLinear, Kind::Bitmap, Kind::Uncompressed]
                .map(Some);
        let growth = [(1, None), (2, half), (4, linear), (8, double), (15, bitmap), (129, full)];
        let decline = [(95, bitmap), (11, double), (5, linear), (2, half), (1, None)];
        assert_eq!(changes, [&growth[..], &decline].concat());
    }
}

#[test]
fn a_short_key_that_comes_and_goes_copies_no_long_path() {
    let rig = Rig::<Tree<Bytes>>::new(&Settings::default());
    let mut model = rig.model();
    (0..2).for_each(|last| _ = rig.toggle([&[7; 1000][..], &[last]].concat(), &mut model));
    let before = below_root(&rig, 7).unwrap().pointer();
    for len in [3, 3, 998, 998] {
        rig.toggle(vec![7; len], &mut model);
        rig.assert_holds(&model, Vec::new());
    }
    assert!(below_root(&rig, 7).unwrap().pointer() == before);
}

#[test]
fn a_writer_locks_nothing_above_the_parent() {
    let rig = Rig::<Tree<Bytes>>::new(&Settings::default());
    let mut model = rig.model();
    [b"aa", b"ab"].iter().for_each(|anchor| _ = rig.toggle(anchor.to_vec(), &mut model));
    let version = rig.layer.top.latch.peek();
    for byte in (0..b'a').chain(0..b'a') {
        rig.toggle(vec![b'a', byte], &mut model);
    }
    assert!(rig.layer.top.latch.validate(version));
}

#[test]
fn an_anchor_is_found_while_its_path_is_reshaped() {
    suite::steady_anchors_are_found_among_writers::<Tree<Bytes>>();
}

#[test]
fn long_and_nested_anchors_cost_their_bytes() {
    suite::long_and_nested_anchors_cost_their_bytes::<Tree<Bytes>>(2);
}
