//! The list protocol, through the public interface: splits, merges and boxed values against a reader.

use super::roster::Roster;
use super::{Plain, explore_first_attempts, race};
use crate::Index;
use crate::data::{Data, Single, Slotted, Sorted, Tagged};
use crate::reclaim::{ChangesInPlace, Epoch, OnDrop, Reclamation};
use crate::replica::Direct;
use crate::search::BTree;
use crate::sync::{Olc, Rcu, Rowex, RwLock};

/// Reading it is a race unless its making came before, and its dropping comes after.
struct Value(Plain<u64>);

impl Value {
    fn of(number: u64) -> Self {
        Self(Plain::new(number))
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        self.0.set(u64::MAX);
    }
}

/// These scenarios leave reclamation out, to have fewer steps, and can afford the copies.
impl ChangesInPlace for Sorted<Rcu> {}

type List<D, G> = Index<u64, Value, Roster, D, Direct, G>;

/// Nodes of four entries at most, with each key as its own value.
fn holding<D: Data, G: Reclamation<D>>(keys: &[u64]) -> List<D, G> {
    let list = List::builder().node_capacity(4).build();
    keys.iter().for_each(|&key| drop(list.insert(key, Value::of(key))));
    list
}

fn get<D: Data, G: Reclamation<D>>(list: &List<D, G>, key: u64) -> Option<u64> {
    list.get(key).map(|value| value.0.get())
}

fn a_split_hides_no_key<D: Data + ChangesInPlace>(preemptions: usize) {
    explore_first_attempts(preemptions, || {
        let list = holding::<D, OnDrop>(&[40, 30, 20, 10]);
        let write = || drop(list.insert(35, Value::of(35)));
        let nodes = list.stats().data.nodes;
        race(&[&write, &|| assert_eq!(get(&list, 40), Some(40))]);
        assert_eq!(list.stats().data.nodes, nodes + 1);
    });
}

fn a_merge_hides_no_key<D: Data + ChangesInPlace>(preemptions: usize) {
    explore_first_attempts(preemptions, || {
        // That leaves 10 and 20 in one node, and 40 in the next.
        let list = holding::<D, OnDrop>(&[40, 30, 20, 10, 5]);
        [5, 30].into_iter().for_each(|key| drop(list.remove(key)));
        let nodes = list.stats().data.nodes;
        race(&[&|| drop(list.remove(20)), &|| assert_eq!(get(&list, 40), Some(40))]);
        assert_eq!(list.stats().data.nodes, nodes - 1);
    });
}

fn a_new_value_is_published<D: Data + ChangesInPlace>(preemptions: usize) {
    explore_first_attempts(preemptions, || {
        let list = holding::<D, OnDrop>(&[10]);
        let write = || drop(list.insert(20, Value::of(20)));
        race(&[&write, &|| assert!(matches!(get(&list, 20), None | Some(20)))]);
    });
}

fn a_replaced_value_outlasts_its_readers<D: Data>(preemptions: usize) {
    explore_first_attempts(preemptions + 2, || {
        let list = holding::<D, Epoch>(&[0]);
        let write = || {
            list.insert(0, Value::of(1));
            list.flush();
        };
        race(&[&write, &|| assert!(matches!(get(&list, 0), Some(0 | 1)))]);
    });
}

/// `name: Layout, preemptions;`
macro_rules! layouts {
    ($($name:ident: $layout:ty, $preemptions:literal;)*) => {$(
        mod $name {
            use super::*;

            layouts!(@tests $layout, $preemptions:
                a_split_hides_no_key
                a_merge_hides_no_key
                a_new_value_is_published
                a_replaced_value_outlasts_its_readers
            );
        }
    )*};
    (@tests $layout:ty, $preemptions:literal: $($test:ident)*) => {$(
        #[test]
        fn $test() {
            super::$test::<$layout>($preemptions);
        }
    )*};
}

layouts! {
    single_rowex: Single<Rowex>, 0;
    slotted_olc: Slotted<Olc>, 0;
    sorted_olc: Sorted<Olc>, 0;
    sorted_rcu: Sorted<Rcu>, 0;
    tagged_olc: Tagged<Olc>, 0;
    tagged_rw_lock: Tagged<RwLock>, 1;
}

/// A key comes below the one that goes, so the index is never without both.
#[test]
fn a_query_across_nodes_sees_one_instant() {
    explore_first_attempts(0, || {
        let list = holding::<Single<Rowex>, OnDrop>(&[20]);
        let write = || {
            list.insert(10, Value::of(10));
            list.remove(20);
        };
        race(&[&write, &|| assert!(list.first().is_some())]);
    });
}

/// The last removals leave the writer's finger on the node that they empty.
#[test]
fn a_finger_is_not_followed_to_a_freed_node() {
    explore_first_attempts(0, || {
        loom::stop_exploring();
        let index = Index::<u64, u64, BTree, Slotted>::builder().node_capacity(4).build();
        [40, 30, 20, 10, 5].into_iter().for_each(|key| drop(index.insert(key, key)));
        [50, 50, 40, 30].into_iter().for_each(|key| drop(index.remove(key)));
        assert_eq!(index.stats().data.nodes, 1);
        index.flush();
        loom::explore();
        let write = || assert!(index.insert(40, 40).is_none());
        race(&[&write, &|| assert!(matches!(index.len(), 3 | 4))]);
    });
}

/// Without pins, only the fence after each write stands between it and the read.
#[test]
fn two_writers_cannot_both_miss_the_other() {
    // The writes replace, or else they insert.
    for keys in [&[10, 15, 20][..], &[15]] {
        explore_first_attempts(0, move || {
            let list = holding::<Single<Rowex>, OnDrop>(keys);
            let has_missed = [Plain::new(false), Plain::new(false)];
            let write_and_read = |thread: usize, own, other| {
                list.insert(own, Value::of(0));
                has_missed[thread].set(get(&list, other) != Some(0));
            };
            race(&[&|| write_and_read(0, 10, 20), &|| write_and_read(1, 20, 10)]);
            assert!(!has_missed.iter().all(Plain::get));
        });
    }
}
