//! The factor analysis: compositions that each add one technique to the one before.

use super::composed::{Composed, Shape};
use crate::Options;
use crate::figure::{Figure, Setup};
use crate::job::{OPERATIONS, run_race};
use anyhow::Result;
use index_explorer::Workload::{A, C, E, Load};
use index_explorer::{Entrant, KeySet};
use layered_index::Index;
use layered_index::data::{Ablated, Slotted, Sorted};
use layered_index::replica::{Background, Direct, PerNode};
use layered_index::search::{Auto, BTree};
use layered_index::sync::Olc;

type Step<K, S, D, R = Direct, const REPLICAS: usize = 0> =
    Composed<Index<<K as Shape>::Stored, u64, S, D, R>, REPLICAS>;

pub fn run<K: Shape + ?Sized>(
    keys: &KeySet<K>,
    setup: Setup,
    options: &Options,
) -> Result<Vec<Figure>> {
    let mut steps = vec![
        Entrant::new::<Step<K, BTree<Olc>, Sorted<Olc>>>("sorted nodes"),
        Entrant::new::<Step<K, BTree<Olc>, Ablated<false, false>>>("+ fingerprints"),
        Entrant::new::<Step<K, BTree<Olc>, Ablated<true, false>>>("+ vectors"),
        Entrant::new::<Step<K, BTree<Olc>, Slotted<Olc>>>("+ home line"),
    ];
    // For strings, the default search layer is the tree alone.
    if setup.keyset.is_some_and(|keyset| keyset.has_integers()) {
        steps.push(Entrant::new::<Step<K, Auto, Slotted<Olc>>>("+ table"));
    }
    steps.extend([
        Entrant::new::<Step<K, Auto, Slotted<Olc>, Background>>("+ background updates"),
        Entrant::new::<Step<K, Auto, Slotted<Olc>, PerNode, 2>>("+ two replicas"),
    ]);
    run_race(keys, &steps, setup, OPERATIONS / 2, &[Load, C, A, E], options)
}
