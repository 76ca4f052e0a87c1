//! Each search layer against the contract of [`Layer`], while writers grow it and empty it again.
//!
//! A run goes in rounds. In each, the writers insert and remove a few anchors while a reader seeks
//! keys among those. Removed tokens are retired and freed, as data nodes are.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use fastrand::Rng;

use super::{sample, together};
use crate::key::shape::Shape;
use crate::reclaim::{Arena, Guard, Reach, Record};
use crate::search::suite::{self, FAMILIES, Rig};
use crate::search::{
    Art, Auto, BTree, Cuckoo, Judy, Layer, Layers, Masstree, MetaTrie, Occupancy, Token,
};
use crate::settings::Settings;
use crate::sync::{Olc, Rcu, Rowex, RwLock};

/// Three for each family of anchors.
const RUNS: usize = 3 * (FAMILIES + 1);

/// `name: Layer, [what its runs must reach besides the events of every layer];`
macro_rules! layers {
    ($($name:ident: $layer:ty, $events:expr;)*) => {$(
        #[test]
        fn $name() {
            use Event::*;
            let of_every_layer = [NodesAdded, NodesDropped, RoomAdded, RoomDropped];
            let events = [&of_every_layer[..], &$events].concat();
            check::<<$layer as Layers>::ForWords>(&events);
            check::<<$layer as Layers>::ForBytes>(&events);
        }
    )*};
}

layers! {
    art_olc: Art<Olc>, [NodeGrown, NodeShrunk];
    art_rcu: Art<Rcu>, [NodeGrown, NodeShrunk];
    art_rowex: Art<Rowex>, [NodeGrown, NodeShrunk];
    art_rw_lock: Art<RwLock>, [NodeGrown, NodeShrunk];
    auto: Auto, [];
    btree: BTree<Olc>, [];
    cuckoo: Cuckoo<Olc>, [Packed];
    judy: Judy<Olc>, [NodeGrown, NodeShrunk];
    masstree: Masstree<Olc>, [];
    meta_trie: MetaTrie<Olc>, [];
    meta_trie_rcu: MetaTrie<Rcu>, [];
}

/// What a round has done to a layer, as its occupancy shows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Debug)]
enum Event {
    /// A node or a prefix has split.
    NodesAdded,
    NodesDropped,
    /// In a hashed layer, the table was resized.
    RoomAdded,
    RoomDropped,
    /// Room was added, but no node.
    NodeGrown,
    NodeShrunk,
    /// A table is so full that insertions often have to relocate entries.
    Packed,
}

fn events(before: &Occupancy, after: &Occupancy) -> impl Iterator<Item = Event> + use<> {
    let (nodes, slots) = (after.nodes.cmp(&before.nodes), after.slots.cmp(&before.slots));
    let events = [
        (Event::NodesAdded, nodes.is_gt()),
        (Event::NodesDropped, nodes.is_lt()),
        (Event::RoomAdded, slots.is_gt()),
        (Event::RoomDropped, slots.is_lt()),
        (Event::NodeGrown, slots.is_gt() && nodes.is_le()),
        (Event::NodeShrunk, slots.is_lt() && nodes.is_ge()),
        (Event::Packed, after.slots >= 32 && 100 * after.filled >= 80 * after.slots),
    ];
    events.into_iter().filter_map(|(event, has_happened)| has_happened.then_some(event))
}

/// What the threads have done. Shuttle sees no step in it, so its clock is exact.
#[derive(Default)]
struct Ledger {
    held: BTreeMap<Vec<u8>, Token>,
    /// By address: each token's anchor, and when its removal finished.
    tokens: BTreeMap<usize, (Vec<u8>, Option<u64>)>,
    clock: u64,
}

impl Ledger {
    fn add(&mut self, anchor: &[u8], token: Token) {
        self.held.insert(anchor.to_vec(), token);
        self.tokens.insert(token.as_ptr().addr(), (anchor.to_vec(), None));
    }

    fn note_removal(&mut self, token: Token) {
        self.clock += 1;
        self.tokens.get_mut(&token.as_ptr().addr()).unwrap().1 = Some(self.clock);
    }

    fn judge(&self, hint: Token, began: u64, _: &Guard) {
        let (anchor, removed) = self.tokens.get(&hint.as_ptr().addr()).expect("no token");
        assert!(removed.is_none_or(|removed| removed > began), "the hint had been removed");
        // SAFETY: the token was in the layer during the guard.
        assert!(unsafe { hint.anchor() } == anchor, "the hint has been freed");
    }
}

struct Race<L> {
    rig: Rig<L>,
    nodes: Arena,
    ledger: Mutex<Ledger>,
}

impl<L: Layer> Race<L> {
    fn new(settings: &Settings) -> Self {
        let (rig, mut ledger) = (Rig::<L>::new(settings), Ledger::default());
        rig.model().iter().for_each(|(anchor, &head)| ledger.add(anchor, head));
        Self { rig, nodes: Arena::new(settings), ledger: ledger.into() }
    }

    fn ledger(&self) -> std::sync::MutexGuard<'_, Ledger> {
        self.ledger.lock().unwrap()
    }

    /// Inserts or removes an anchor that no other thread is changing.
    fn toggle(&self, anchor: &[u8], seeks_first: bool) {
        let (Rig { layer, arena, .. }, guard) = (&self.rig, &Guard::new(true));
        let held = self.ledger().held.remove(anchor);
        // SAFETY: the ledger says whether the layer holds the anchor, and a token is retired only
        // after its removal.
        unsafe {
            if let Some(token) = held {
                layer.remove(token, arena, guard);
                self.ledger().note_removal(token);
                token.0.retire(&self.nodes, guard);
            } else {
                let token = Token(Record::new(anchor, &self.nodes));
                self.ledger().add(anchor, token);
                match seeks_first.then(|| layer.seek_to_insert(anchor, guard, |_| ()).1).flatten() {
                    Some(bookmark) => layer.insert_at(token, bookmark, arena, guard),
                    None => layer.insert(token, arena, guard),
                }
            }
        }
        if guard.take_collection_is_due() {
            arena.collect(Reach::ThisThread, guard);
            self.nodes.collect(Reach::ThisThread, guard);
        }
    }

    fn seek(&self, keys: [&[u8]; 2], rng: &mut Rng) {
        let (layer, guard) = (&self.rig.layer, &Guard::new(true));
        let began = self.ledger().clock;
        let judge = |hint| self.ledger().judge(hint, began, guard);
        match rng.u8(..4) {
            0 => judge(layer.seek_with_neighbours(keys[0], guard, judge)),
            1 => {
                let mut reports = [0; 2];
                layer.seek_many(&keys, guard, |index, hint| {
                    reports[index] += 1;
                    judge(hint);
                });
                assert_eq!(reports, [1; 2]);
            }
            _ => judge(layer.seek(keys[0], guard)),
        }
    }

    /// Toggles each of `anchors`, while a reader seeks those and `others`.
    fn round(&self, anchors: &[Vec<u8>], others: &[Vec<u8>], rng: &mut Rng) {
        let (writers, next, done) = (rng.usize(2..=3), AtomicUsize::new(0), AtomicUsize::new(0));
        together(writers + 1, rng, &|thread, rng| {
            if thread < writers {
                while let Some(anchor) = anchors.get(next.fetch_add(1, Relaxed)) {
                    self.toggle(anchor, rng.bool());
                    done.fetch_add(1, Relaxed);
                }
                return;
            }
            while let changing @ [_, ..] = &anchors[done.load(Relaxed)..] {
                let near = &changing[..changing.len().min(writers)];
                let keys = [0; 2].map(|_| if rng.u8(..4) > 0 { near } else { others });
                self.seek(keys.map(|keys| &keys[rng.usize(..keys.len())][..]), rng);
            }
        });
    }

    fn assert_settled(&self) {
        let held = self.ledger().held.clone();
        self.rig.assert_holds(&held, Vec::new());
    }
}

/// Distinct anchors of one family, in random order.
fn draw_anchors<Sh: Shape>(family: usize, rng: &mut Rng) -> Vec<Vec<u8>> {
    let mut anchors = Vec::from_iter(match family {
        // Enough children of one node to take it through every size.
        FAMILIES => (0..54).map(|byte| vec![7, 7, 7, 4 * byte, 0, 0, 0, byte % 2]).collect(),
        _ => BTreeSet::from_iter((0..rng.usize(6..40)).map(|_| suite::key::<Sh>(family, rng))),
    });
    anchors.retain(|anchor| anchor != Sh::LEAST);
    rng.shuffle(&mut anchors);
    anchors
}

/// The anchors of each round: all come, some go and come again, and all go.
fn plan_rounds(anchors: &[Vec<u8>], rng: &mut Rng) -> Vec<Vec<Vec<u8>>> {
    let mut rounds = Vec::new();
    let (mut present, mut absent) = (Vec::new(), anchors.to_vec());
    for is_growing in [true, false] {
        let (from, to) =
            if is_growing { (&mut absent, &mut present) } else { (&mut present, &mut absent) };
        while !from.is_empty() {
            rng.shuffle(to);
            let with = from.split_off(from.len().saturating_sub(rng.usize(3..10)));
            let against = to.split_off(to.len().saturating_sub(rng.usize(..with.len().min(3))));
            let mut round = [&with[..], &against].concat();
            rng.shuffle(&mut round);
            rounds.push(round);
            to.extend(with);
            from.extend(against);
        }
    }
    rounds
}

fn check<L: Layer>(wanted: &[Event]) {
    let reached = Arc::new(Mutex::new(BTreeSet::new()));
    let log = reached.clone();
    sample(RUNS, move |run, rng| {
        let race = Race::<L>::new(&Settings {
            seed: rng.u64(..),
            node_capacity: 4,
            anchors_are_keys: rng.bool(),
            hash_mask: if run % 7 == 6 { 3 } else { u64::MAX },
            ..Settings::default()
        });
        let occupancy = || race.rig.layer.occupancy(&Guard::new(true));
        let anchors = draw_anchors::<L::Shape>(run % (FAMILIES + 1), rng);
        let mut before = occupancy();
        for round in plan_rounds(&anchors, rng) {
            race.round(&round, &anchors, rng);
            let after = occupancy();
            log.lock().unwrap().extend(events(&before, &after));
            before = after;
            if rng.u8(..6) == 0 {
                race.assert_settled();
            }
        }
        race.assert_settled();
    });
    let reached = reached.lock().unwrap();
    assert!(wanted.iter().all(|event| reached.contains(event)), "the runs reach only {reached:?}");
}
