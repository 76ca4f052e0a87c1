//! Lookups under `Rcu`, with a writer stopped after each store of a split and of a merge. The writer
//! is on the same thread, so a lookup that waited for it would never return.

use super::*;
use crate::data::list::List;
use crate::reclaim::Guard;
use crate::settings::Settings;

type Copies = <Sorted<Rcu> as Layouts>::ForBytes;

/// Long enough to spill. The keys below 100 share a longer prefix, so moving them recodes them.
fn key(number: Word) -> Vec<u8> {
    format!("\0\0{}{:02}{}", char::from((number / 100) as u8), number % 100, "-".repeat(30)).into()
}

#[test]
fn lookups_pass_a_writer_at_every_step() {
    let (list, guard) = (List::<Copies>::new(&Settings::default()), Guard::new(true));
    let cx = Context { arena: list.arena(), guard: &guard };
    let left = list.head(&guard);
    // SAFETY: the node is locked, owns and lacks the key, and has room.
    let add = |node, number| unsafe { Copies::insert(node, list.probe(&key(number)), number, cx) };
    let expect = |hints: &[Node<'_, Copies>], present: &[Word]| {
        for (&hint, number) in hints.iter().flat_map(|hint| (0..200).map(move |n| (hint, n))) {
            let found = list.get(hint, list.probe(&key(number)));
            assert_eq!(found, present.contains(&number).then_some(number));
        }
    };
    // Splits `node`, whose keys are `before`, and puts `new` into the new node.
    let split = |node: Node<'_, Copies>, at: Word, new: Word, before: &[Word]| {
        let upper = node.next();
        let right = Node::<Copies>::new(&key(at), upper.map(Node::anchor), cx.arena);
        let (mut held, _right_held) = (node.latch().lock().unwrap(), right.latch().lock());
        let (cut, after) = (Copies::rank(node, &key(at), false), [before, &[new]].concat());
        right.set_prev(node);
        right.set_next(upper);
        // SAFETY: both are locked, and the new anchor separates at `cut`.
        unsafe { Copies::split(node, right, cut, cx) };
        add(right, new);
        expect(&[left, node], before);
        node.set_next(Some(right));
        expect(&[left, node, right], &after);
        upper.unwrap_or(left).set_prev(right);
        held.step();
        // SAFETY: it follows the split.
        unsafe { Copies::finish_split(node, cut, cx) };
        expect(&[left, node, right], &after);
        right
    };

    let held = left.latch().lock();
    [10, 30, 50, 70, 150].into_iter().for_each(|number| add(left, number));
    drop(held);
    let last = split(left, 90, 160, &[10, 30, 50, 70, 150]);
    let middle = split(left, 40, 60, &[10, 30, 50, 70, 150, 160]);
    assert_eq!([left, middle, last].map(|node| node.body().skipped()), [0, 3, 0]);

    let all_is_well = || expect(&[left, middle, last], &[10, 30, 50, 60, 70, 150, 160]);
    let (mut held, mut last_held) = (middle.latch().lock().unwrap(), last.latch().lock().unwrap());
    // SAFETY: they are locked neighbours, and their entries fit one node.
    unsafe { Copies::absorb(middle, last, None, cx) };
    all_is_well();
    held.step();
    middle.set_next(None);
    all_is_well();
    left.set_prev(middle);
    last_held.kill();
    all_is_well();
    // SAFETY: it has been absorbed, and is dead.
    unsafe { Copies::dispose(last, cx) };
    all_is_well();
    drop((held, last_held));

    // The one block more is the dead node, which a replica set would retire.
    let (census, entries) = list.check(&guard).unwrap();
    assert_eq!((entries, list.arena().linked_blocks()), (7, Some(census.blocks + 1)));
}
