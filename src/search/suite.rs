//! Tests that every search layer passes on its own, against a model. Inside an index, the list walk
//! would hide a layer that gives poor hints.

// Shuttle's models take only the rig and the keys.
#![cfg_attr(shuttle, allow(dead_code))]

use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};

use fastrand::Rng;

use super::{BATCH, Layer, Token};
use crate::MAX_KEY_LEN;
use crate::key::shape::{Bytes, Shape};
use crate::reclaim::{Arena, Guard, Reach, Record};
use crate::settings::Settings;

/// Gives a public layer type a module of tests, for both key shapes.
macro_rules! layer_suite {
    ($name:ident: $layer:ty) => {
        #[cfg(not(shuttle))]
        mod $name {
            #[allow(unused_imports)]
            use super::*;
            use $crate::search::{Layers, suite};

            #[test]
            fn hints_match_a_model() {
                suite::hints_match_a_model::<<$layer as Layers>::ForWords>();
                suite::hints_match_a_model::<<$layer as Layers>::ForBytes>();
            }

            #[test]
            fn hints_stay_valid_among_writers() {
                suite::hints_stay_valid_among_writers::<<$layer as Layers>::ForWords>();
                suite::hints_stay_valid_among_writers::<<$layer as Layers>::ForBytes>();
            }
        }
    };
}

pub(crate) use layer_suite;

pub const FAMILIES: usize = 5;

/// A key of one of several awkward families.
pub fn key<Sh: Shape>(family: usize, rng: &mut Rng) -> Vec<u8> {
    fn edge_bytes(len: usize, rng: &mut Rng) -> Vec<u8> {
        (0..len).map(|_| rng.choice([0, 1, 0x7F, 0x80, 0xFF]).unwrap()).collect()
    }
    match family {
        0 => rng.u64(..).to_be_bytes().to_vec(),
        1 => rng.u64(..3000).to_be_bytes().to_vec(),
        2 if Sh::IS_WORD => edge_bytes(8, rng),
        3 if Sh::IS_WORD => (rng.u64(..3000) << 32).to_be_bytes().to_vec(),
        _ if Sh::IS_WORD => (rng.u64(..) >> rng.u32(..64)).to_be_bytes().to_vec(),
        2 => edge_bytes(rng.usize(..7), rng),
        3 => vec![rng.choice([0, 0xFF]).unwrap(); rng.usize(..200)],
        _ => (0..rng.usize(1..5))
            .flat_map(|_| vec![rng.u8(..4); rng.choice([1, 9, 40]).unwrap()])
            .collect(),
    }
}

/// A layer, with stand-ins for the data nodes that are never freed before it.
pub struct Rig<L> {
    pub layer: L,
    pub arena: Arena,
    nodes: Arena,
    head: Token,
}

impl<L: Layer> Rig<L> {
    pub fn new(settings: &Settings) -> Self {
        let (arena, nodes) = (Arena::new(settings), Arena::new(&Settings::default()));
        let head = Token(Record::new(L::Shape::LEAST, &nodes));
        // SAFETY: the head lives as long as the rig.
        Self { layer: unsafe { L::new(head, &arena, settings) }, arena, nodes, head }
    }

    pub fn model(&self) -> BTreeMap<Vec<u8>, Token> {
        [(L::Shape::LEAST.to_vec(), self.head)].into()
    }

    /// Inserts `anchor` if `model`, which alone has such anchors, lacks it, or else removes it.
    pub fn toggle(&self, anchor: Vec<u8>, model: &mut BTreeMap<Vec<u8>, Token>) -> Option<Token> {
        let guard = Guard::new(true);
        let removed = model.remove(&anchor);
        // SAFETY: the model says whether the layer holds the anchor, and tokens are never freed.
        unsafe {
            if let Some(token) = removed {
                self.layer.remove(token, &self.arena, &guard);
            } else {
                let token = Token(Record::new(&anchor, &self.nodes));
                match self.layer.seek_to_insert(&anchor, &guard, |_| ()).1 {
                    Some(mark) => self.layer.insert_at(token, mark, &self.arena, &guard),
                    None => self.layer.insert(token, &self.arena, &guard),
                }
                model.insert(anchor, token);
            }
        }
        if guard.take_collection_is_due() {
            self.arena.collect(Reach::ThisThread, &guard);
        }
        removed
    }

    pub fn assert_holds(&self, model: &BTreeMap<Vec<u8>, Token>, mut keys: Vec<Vec<u8>>) {
        let guard = Guard::new(true);
        let mut census = self.layer.check(&guard).unwrap();
        // SAFETY: tokens are never freed.
        census.tokens.sort_by_key(|token| unsafe { token.anchor() });
        assert!(census.tokens.iter().eq(model.values()));
        assert_eq!(self.arena.linked_blocks(), Some(census.blocks));

        keys.extend(model.keys().cloned());
        for keys in keys.chunks(BATCH) {
            let keys: Vec<&[u8]> = keys.iter().map(Vec::as_slice).collect();
            let mut hints = vec![None; keys.len()];
            self.layer.seek_many(&keys, &guard, |index, hint| {
                assert!(hints[index].replace(hint).is_none())
            });
            for (key, batched) in keys.into_iter().zip(hints) {
                let mut below = model.range(..=key.to_vec()).rev().take(2);
                let above = model.range(key.to_vec()..).find(|(anchor, _)| *anchor != key);
                let near =
                    [below.next(), below.next(), above].map(|entry| entry.map(|(_, token)| *token));
                let for_writer = self.layer.seek_with_neighbours(key, &guard, |_| ());
                for hint in [self.layer.seek(key, &guard), for_writer, batched.unwrap()] {
                    assert!(near.contains(&Some(hint)), "the hint for {key:?} is far off");
                }
            }
        }
    }
}

fn variants() -> [Settings; 3] {
    let plain = Settings { seed: 1, ..Settings::default() };
    [
        Settings { anchors_are_keys: true, ..plain.clone() },
        Settings { node_capacity: 4, bypass_pools: true, ..plain.clone() },
        plain,
    ]
}

/// Grows a layer and shrinks it to nothing, checking hints, contents and memory on the way.
pub fn hints_match_a_model<L: Layer>() {
    for (number, settings) in variants().iter().enumerate() {
        for family in 0..FAMILIES {
            let rng = &mut Rng::with_seed((number * FAMILIES + family) as u64);
            let rig = Rig::<L>::new(settings);
            let mut model = rig.model();
            for target in [1, 3, 20, 300, 1500, 100, 600, 10, 1] {
                for _ in 0..3 * target {
                    let anchor = key::<L::Shape>(family, rng);
                    if model.len() < target && anchor != L::Shape::LEAST {
                        rig.toggle(anchor, &mut model);
                    }
                }
                let mut anchors: Vec<_> = model.keys().skip(1).cloned().collect();
                rng.shuffle(&mut anchors);
                for anchor in anchors.into_iter().skip(target - 1) {
                    rig.toggle(anchor, &mut model);
                }
                let keys = (0..100)
                    .map(|n| key::<L::Shape>(if n < 80 { family } else { n % FAMILIES }, rng));
                rig.assert_holds(&model, keys.collect());
            }
        }
    }
}

/// Writers churn their own anchors while everyone seeks: no hint is a token removed beforehand.
pub fn hints_stay_valid_among_writers<L: Layer>() {
    const WRITERS: u64 = 4;
    for (settings, family) in variants().iter().cycle().zip(0..FAMILIES) {
        let rig = Rig::<L>::new(settings);
        let (clock, removed_at) = (AtomicU64::new(0), Mutex::new(BTreeMap::new()));
        let churn = |writer: u64| {
            let rng = &mut Rng::with_seed(writer);
            let mut own = BTreeMap::new();
            for step in 0..6000 {
                let mut anchor = key::<L::Shape>(family, rng);
                let began = clock.load(SeqCst);
                let hint = rig.layer.seek(&anchor, &Guard::new(true));
                let gone = removed_at.lock().unwrap().get(&hint.as_ptr().addr()).copied();
                assert!(gone.is_none_or(|gone| gone >= began), "the hint had been removed");
                if step / 500 % 2 == 1 {
                    anchor = own
                        .range(anchor..)
                        .chain(&own)
                        .next()
                        .map_or(vec![], |(own, _): (&Vec<u8>, _)| own.clone());
                }
                let owner =
                    anchor.iter().map(|&byte| u64::from(byte)).sum::<u64>() + anchor.len() as u64;
                if owner % WRITERS == writer
                    && &anchor[..] > L::Shape::LEAST
                    && let Some(token) = rig.toggle(anchor, &mut own)
                {
                    removed_at
                        .lock()
                        .unwrap()
                        .insert(token.as_ptr().addr(), clock.fetch_add(1, SeqCst));
                }
            }
            own
        };
        let mut model = rig.model();
        std::thread::scope(|scope| {
            let writers: Vec<_> =
                (0..WRITERS).map(|writer| scope.spawn(move || churn(writer))).collect();
            model.extend(writers.into_iter().flat_map(|writer| writer.join().unwrap()));
        });
        rig.assert_holds(&model, Vec::new());
    }
}

/// For a trie: a seek for an anchor finds that very one, while writers reshape the way to it.
pub fn steady_anchors_are_found_among_writers<L: Layer<Shape = Bytes>>() {
    for (settings, seed) in variants().iter().zip(0..) {
        let (rig, rng) = (&Rig::<L>::new(settings), &mut Rng::with_seed(seed));
        let mut anchors = Vec::from_iter((0..60).map(|_| key::<Bytes>(4, rng)));
        anchors.extend((0..150).map(|byte| [&[3; 20][..], &[byte]].concat()));
        anchors.sort();
        anchors.dedup();
        rng.shuffle(&mut anchors);
        let (steady, churned) = anchors.split_at(6);
        let (mut model, is_over) = (rig.model(), AtomicBool::new(false));
        steady.iter().for_each(|anchor| _ = rig.toggle(anchor.clone(), &mut model));
        let find_all = |model: &BTreeMap<Vec<u8>, Token>| {
            for (anchor, &token) in model {
                assert_eq!(rig.layer.seek(anchor, &Guard::new(true)), token);
            }
        };
        let churn = |anchors: &[Vec<u8>]| {
            let mut own = BTreeMap::new();
            for _ in 0..100 {
                anchors.iter().for_each(|anchor| _ = rig.toggle(anchor.clone(), &mut own));
                find_all(&own);
            }
        };
        std::thread::scope(|scope| {
            scope.spawn(|| {
                while !is_over.load(SeqCst) {
                    find_all(&model);
                    assert!(rig.layer.occupancy(&Guard::new(true)).nodes <= 20 * anchors.len());
                }
            });
            let writers = Vec::from_iter(churned.chunks(70).map(|own| scope.spawn(|| churn(own))));
            let failures = writers.into_iter().filter_map(|writer| writer.join().err()).count();
            is_over.store(true, SeqCst);
            assert_eq!(failures, 0);
        });
        rig.assert_holds(&model, Vec::new());
    }
}

/// For a trie: the longest anchors and deeply nested ones take little stack, and at most `factor`
/// times their bytes. Their removal leaves no node behind.
pub fn long_and_nested_anchors_cost_their_bytes<L: Layer<Shape = Bytes>>(factor: usize) {
    let differing_at = |at: usize| [vec![1; at], vec![2], vec![1; MAX_KEY_LEN - 1 - at]].concat();
    let longest = [MAX_KEY_LEN - 1, MAX_KEY_LEN - 2, 9, 30_000, 0].map(differing_at).to_vec();
    let nested = Vec::from_iter((1..=2000).rev().map(|len| vec![0; len]));
    let run = || {
        for anchors in [longest, nested] {
            let rig = Rig::<L>::new(&Settings::default());
            let (mut model, blocks) = (rig.model(), rig.arena.linked_blocks());
            anchors.iter().for_each(|anchor| _ = rig.toggle(anchor.clone(), &mut model));
            rig.assert_holds(&model, vec![vec![1], vec![0, 1], vec![1; MAX_KEY_LEN + 9]]);
            assert!(rig.arena.bytes() <= factor * anchors.iter().map(Vec::len).sum::<usize>());
            anchors.into_iter().for_each(|anchor| _ = rig.toggle(anchor, &mut model));
            rig.assert_holds(&model, Vec::new());
            assert_eq!(rig.arena.linked_blocks(), blocks);
        }
    };
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(128 << 10).spawn_scoped(scope, run).unwrap();
    });
}
