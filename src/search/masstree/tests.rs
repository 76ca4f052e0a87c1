//! What is particular to Masstree, beside the suite that every search layer passes.

use super::*;
use crate::search::suite::{self, Rig, layer_suite};

layer_suite!(olc: Masstree<Olc>);
layer_suite!(rcu: Masstree<Rcu>);

#[test]
fn a_layer_comes_and_goes_with_each_shared_slice() {
    let rig = Rig::<Trie<Bytes, NARROW>>::new(&Settings::default());
    let mut model = rig.model();
    let steps = [
        ("01234567abcdefgh01234567x", 1),
        ("01234567", 1),
        ("01234567abcdefgh01234567y", 4),
        ("01234567abcdefghz", 4),
        ("01234567abcdefgh01234567x", 3),
        ("01234567abcdefghz", 1),
    ];
    for (anchor, layers) in steps {
        rig.toggle(anchor.into(), &mut model);
        rig.assert_holds(&model, steps.map(|(key, _)| key.into()).into());
        assert_eq!(rig.layer.occupancy(&Guard::new(true)).nodes, layers, "after {anchor}");
    }
}

#[test]
fn slices_that_differ_only_in_length_may_span_nodes() {
    let rig =
        Rig::<Trie<Bytes, NARROW>>::new(&Settings { node_capacity: 4, ..Settings::default() });
    let mut model = rig.model();
    for len in [5, 1, 9, 3, 7, 2, 8, 10, 4, 6] {
        rig.toggle(vec![0; len], &mut model);
    }
    for (anchor, &token) in &model {
        assert_eq!(rig.layer.seek(anchor, &Guard::new(true)), token);
    }
}

#[test]
fn a_run_leaves_full_nodes_behind_also_in_front_of_other_keys() {
    let rig = Rig::<Trie<Words, WIDE>>::new(&Settings::default());
    let mut model = rig.model();
    for key in (1 << 40..).take(5).chain(1..3000_u64) {
        rig.toggle(key.to_be_bytes().into(), &mut model);
    }
    let Occupancy { slots, filled, .. } = rig.layer.occupancy(&Guard::new(true));
    assert!(filled * 100 > slots * 85, "{filled} of {slots}");
}

#[test]
fn an_anchor_is_found_while_its_layers_come_and_go() {
    suite::steady_anchors_are_found_among_writers::<Trie<Bytes, NARROW>>();
}

#[test]
fn long_and_nested_anchors_cost_their_bytes() {
    suite::long_and_nested_anchors_cost_their_bytes::<Trie<Bytes, NARROW>>(20);
}
