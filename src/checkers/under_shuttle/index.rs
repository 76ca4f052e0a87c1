//! Whole indexes, where the list, lagging replicas and reclamation meet. Any node, key or value that
//! is freed too early is poisoned while a thread is still in it.

use std::ops::ControlFlow::Continue;

use fastrand::Rng;

use super::{sample, together};
use crate::Index;
use crate::data::{Data, Single, Slotted, Sorted};
use crate::replica::{Direct, PerNode, Replication};
use crate::search::{Art, BTree, Search};
use crate::sync::{Olc, Rcu, Rowex};

const RUNS: usize = 25;
const WRITERS: usize = 2;
/// Each writer has one key in every five, and the fifth is steady.
const KEYS: usize = 20;

/// Too long for a slot, and with a prefix that depends on the node's range.
fn key(number: usize) -> String {
    format!("{}/{}/{}", number / 8, number % 8, "tail".repeat(number % 3 * 4))
}

fn is_steady(number: usize) -> bool {
    number % 5 == 4
}

fn check<S: Search, D: Data, R: Replication>() {
    sample(RUNS, |_, rng| {
        let builder = Index::<String, [usize; 1], S, D, R>::builder();
        let index = builder.seed(rng.u64(..)).node_capacity(4).replicas(2).build();
        let steady = Vec::from_iter((0..KEYS).filter(|&number| is_steady(number)));
        steady.iter().for_each(|&number| drop(index.insert(key(number), [number])));

        let write = |writer: usize, rng: &mut Rng| {
            let mut own =
                Vec::from_iter((writer..KEYS).step_by(WRITERS).filter(|&n| !is_steady(n)));
            for is_inserting in [true, false, true, false] {
                rng.shuffle(&mut own);
                for &number in &own {
                    if is_inserting {
                        assert!(index.insert(key(number), [number]).is_none());
                    } else {
                        assert_eq!(index.remove(key(number)).as_deref(), Some(&[number]));
                    }
                }
            }
        };
        let read = |rng: &mut Rng| {
            let number = rng.usize(..KEYS);
            let mut seen = Vec::new();
            match rng.u8(..8) {
                0 => {
                    _ = index.scan(.., |entry| {
                        seen.push((entry.key(), *entry.value()));
                        Continue::<()>(())
                    })
                }
                1 => seen.extend(Vec::from_iter(index.iter().rev()).into_iter().rev()),
                2 => seen = index.snapshot(..),
                3 => {
                    let found = index.ceiling(key(number)).expect("the last key is steady").1[0];
                    return assert!((number..=number / 5 * 5 + 4).contains(&found));
                }
                _ => {
                    let found = index.get(key(number)).map(|value| value[0]);
                    return assert!(found.map_or(!is_steady(number), |found| found == number));
                }
            }
            assert!(seen.iter().all(|(found, [number])| *found == key(*number)));
            let numbers = Vec::from_iter(seen.iter().map(|(_, [number])| *number));
            assert!(numbers.is_sorted_by(|earlier, later| earlier < later));
            assert!(numbers.iter().filter(|&&number| is_steady(number)).eq(&steady));
        };
        together(WRITERS + 1, rng, &|thread, rng| match thread {
            WRITERS => (0..40).for_each(|_| read(rng)),
            writer => write(writer, rng),
        });
        assert_eq!(index.len(), steady.len());
        index.check_invariants().unwrap();
    });
}

#[test]
fn nodes_that_change_in_place_under_lagging_replicas() {
    check::<BTree<Olc>, Slotted<Olc>, PerNode>();
}

#[test]
fn single_entries_under_lagging_replicas() {
    check::<Art<Rowex>, Single<Rowex>, PerNode>();
}

#[test]
fn nodes_that_are_copied() {
    check::<BTree<Olc>, Sorted<Rcu>, Direct>();
}
