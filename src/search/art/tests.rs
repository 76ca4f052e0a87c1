//! What is particular to the radix tree, beside the suite that every search layer passes.

use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use fastrand::Rng;

use super::visit::Visit;
use super::*;
use crate::MAX_KEY_LEN;
use crate::reclaim::Record;
use crate::search::suite::layer_suite;
use crate::sync::{Latch, OPTIMISTIC_TRIES};

layer_suite!(olc: Art<Olc>);
layer_suite!(rowex: Art<Rowex>);
layer_suite!(rw_lock: Art<RwLock>);
layer_suite!(rcu: Art<Rcu>);

/// A tree of byte strings. It never collects, so nothing is freed before it drops.
struct Rig<P> {
    tree: Tree<Bytes, P>,
    arena: Arena,
    anchors: Arena,
}

impl<P: Policy> Rig<P> {
    fn new(anchors_are_keys: bool) -> Self {
        let settings = Settings { anchors_are_keys, ..Settings::default() };
        let (arena, anchors) = (Arena::new(&settings), Arena::new(&settings));
        // SAFETY: the head lives as long as the rig.
        let tree = unsafe { Tree::new(Token(Record::new(&[], &anchors)), &arena, &settings) };
        Self { tree, arena, anchors }
    }

    fn insert(&self, anchor: &[u8]) -> Token {
        let token = Token(Record::new(anchor, &self.anchors));
        // SAFETY: the tests insert only anchors that are absent.
        unsafe { self.tree.insert(token, &self.arena, &Guard::new(true)) };
        token
    }

    fn remove(&self, token: Token) {
        // SAFETY: the tests remove only tokens that are present.
        unsafe { self.tree.remove(token, &self.arena, &Guard::new(true)) };
    }

    fn seek(&self, key: &[u8]) -> &[u8] {
        // SAFETY: tokens live as long as the rig.
        unsafe { self.tree.seek(key, &Guard::new(true)).anchor() }
    }

    fn below_root(&self, byte: u8) -> Option<Node<'_>> {
        match self.tree.root.child(byte)?.target() {
            Target::Node(node) => Some(node),
            Target::Token(_) => None,
        }
    }

    fn assert_sound(&self) -> Census {
        let census = self.tree.check(&Guard::new(true)).unwrap();
        assert_eq!(self.arena.linked_blocks(), Some(census.blocks));
        census
    }
}

fn grow_and_shrink<P: Policy>() {
    let (rig, rng) = (Rig::<P>::new(false), &mut Rng::with_seed(1));
    let mut changes = Vec::new();
    let mut note_kind = |children: usize| {
        rig.assert_sound();
        let kind = rig.below_root(b'p').unwrap().kind();
        if changes.last().is_none_or(|&(_, last)| last != kind) {
            changes.push((children, kind));
        }
    };
    let mut bytes: Vec<u8> = (0..=u8::MAX).collect();
    rng.shuffle(&mut bytes);
    let mut tokens = Vec::new();
    for byte in bytes {
        tokens.push(rig.insert(&[b"past the header", &[byte][..]].concat()));
        note_kind(tokens.len());
    }
    rng.shuffle(&mut tokens);
    while tokens.len() > 1 {
        rig.remove(tokens.pop().unwrap());
        note_kind(tokens.len());
    }
    use Kind::*;
    let growth = [(1, Leaf), (2, Node4), (5, Node16), (17, Node48), (49, Node256)];
    let decline = [(36, Node48), (12, Node16), (3, Node4), (1, Leaf)];
    assert_eq!(changes, [&growth[..], &decline].concat());
}

#[test]
fn a_node_grows_and_shrinks_through_every_kind() {
    grow_and_shrink::<Olc>();
    grow_and_shrink::<Rowex>();
    grow_and_shrink::<RwLock>();
}

/// Inserts an anchor at a bookmark that was made before `change`.
fn insert_after<P: Policy>(change: impl Fn(&Rig<P>, Token)) {
    const ANCHOR: &[u8] = b"abcx";
    let (rig, guard) = (Rig::<P>::new(true), Guard::new(true));
    let [sibling, _] = [b"a1", b"a2"].map(|anchor| rig.insert(anchor));
    let bookmark = rig.tree.seek_to_insert(ANCHOR, &guard, |_| ()).1.unwrap();
    assert_eq!(bookmark.0, rig.below_root(b'a').unwrap().bookmark().0);
    change(&rig, sibling);
    let before = rig.assert_sound().tokens.len();
    let token = Token(Record::new(ANCHOR, &rig.anchors));
    // SAFETY: the anchor is absent, and the bookmark is its own.
    unsafe { rig.tree.insert_at(token, bookmark, &rig.arena, &guard) };
    assert_eq!((rig.seek(ANCHOR), rig.assert_sound().tokens.len()), (ANCHOR, before + 1));
}

fn insert_at_stale_bookmarks<P: Policy>() {
    insert_after::<P>(|rig, sibling| rig.remove(sibling));
    // The node fills up, is replaced, or gets a token, a node on the way or a node off the way.
    for others in ["a3 a4", "a3 a4 a5", "ab", "abc1 abc2", "abd1 abd2"] {
        insert_after::<P>(|rig, _| {
            others.split(' ').for_each(|one| _ = rig.insert(one.as_bytes()))
        });
    }
}

#[test]
fn an_insertion_survives_any_change_at_its_bookmark() {
    insert_at_stale_bookmarks::<Olc>();
    insert_at_stale_bookmarks::<Rowex>();
    insert_at_stale_bookmarks::<RwLock>();
}

/// Whether a full node of `len` children survives the exchange of one for another.
fn is_changed_in_place<P: Policy>(len: u8) -> bool {
    let rig = Rig::<P>::new(false);
    let tokens: Vec<_> = (0..len).map(|byte| rig.insert(&[1, byte])).collect();
    let before = rig.below_root(1).unwrap();
    rig.remove(tokens[1]);
    rig.insert(&[1, 200]);
    assert_eq!([rig.seek(&[1, 1]), rig.seek(&[1, 201])], [[1, 0], [1, 200]]);
    rig.assert_sound();
    assert_eq!(rig.below_root(1).unwrap().kind(), before.kind());
    rig.below_root(1) == Some(before)
}

#[test]
fn only_rowex_never_gives_a_slot_to_another_byte() {
    for len in [4, 16, 48] {
        assert!(is_changed_in_place::<Olc>(len) && is_changed_in_place::<RwLock>(len));
        assert!(!is_changed_in_place::<Rowex>(len));
    }
}

#[test]
fn a_rowex_seek_passes_held_locks() {
    let rig = Rig::<Rowex>::new(false);
    let tokens = [b"ab", b"ad"].map(|anchor| rig.insert(anchor));
    let _held = [rig.tree.root, rig.below_root(b'a').unwrap()].map(|node| node.latch().lock());
    assert_eq!([rig.seek(b"ab"), rig.seek(b"ac"), rig.seek(b"b")], [b"ab", b"ab", b"ad"]);
    let mut hints = [None; 2];
    rig.tree.seek_many(&[b"ac", b"b"], &Guard::new(true), |at, hint| hints[at] = Some(hint));
    assert_eq!(hints, tokens.map(Some));
}

#[test]
fn an_optimistic_descent_that_always_loses_ends_up_locking() {
    /// A writer changes the node during every attempt that does not hold it.
    #[derive(Clone, Copy)]
    struct Unlucky<'g>(&'g Latch, &'g std::cell::Cell<usize>);

    impl<'g> Descent<'g> for Unlucky<'g> {
        type Outcome = ();

        fn attempt<V: Visit<'g>>(self) -> Option<()> {
            let Self(latch, attempts) = self;
            attempts.set(attempts.get() + 1);
            let (unheld, mut visit) = (latch.peek(), V::before(latch));
            visit.enter(latch)?;
            if latch.peek() == unheld {
                drop(latch.lock());
            }
            visit.confirm()
        }
    }

    let attempts = 0.into();
    Unlucky(&Latch::default(), &attempts).run(Reads::Optimistic);
    assert_eq!(attempts.get(), OPTIMISTIC_TRIES + 1);
}

fn awkward_key(rng: &mut Rng) -> Vec<u8> {
    let run = |rng: &mut Rng| vec![rng.choice([0, 1, 0xFF]).unwrap(); 1 << rng.u8(..4)];
    (0..rng.usize(1..6)).flat_map(|_| run(rng)).collect()
}

#[test]
fn an_exact_tree_gives_the_floor_itself() {
    let (rig, rng) = (Rig::<Rowex>::new(false), &mut Rng::with_seed(2));
    let mut model = BTreeMap::new();
    for _ in 0..10_000 {
        let anchor = awkward_key(rng);
        match model.remove(&anchor) {
            Some(token) => rig.remove(token),
            None => drop(model.insert(anchor.clone(), rig.insert(&anchor))),
        }
        let key = awkward_key(rng);
        let floor = model.range(..=key.clone()).next_back().map_or(&[][..], |(floor, _)| floor);
        assert_eq!(rig.seek(&key), floor);
    }
    rig.assert_sound();
}

fn find_steady_anchors_among_writers<P: Policy>(anchors_are_keys: bool) {
    let (rig, rng) = (Rig::<P>::new(anchors_are_keys), &mut Rng::with_seed(3));
    let mut anchors: Vec<_> = (0..60).map(|_| awkward_key(rng)).collect();
    anchors.extend((0..60).map(|byte| vec![7, 4 * byte]));
    anchors.sort();
    anchors.dedup();
    rng.shuffle(&mut anchors);
    let (steady, churned) = anchors.split_at(6);
    steady.iter().for_each(|anchor| _ = rig.insert(anchor));
    let (rig, is_over) = (&rig, &AtomicBool::new(false));
    std::thread::scope(|scope| {
        scope.spawn(|| {
            while !is_over.load(Relaxed) {
                steady.iter().for_each(|anchor| assert_eq!(rig.seek(anchor), anchor));
            }
        });
        let churn = |own: &[Vec<u8>]| {
            for _ in 0..100 {
                let tokens: Vec<_> = own.iter().map(|anchor| rig.insert(anchor)).collect();
                own.iter().for_each(|anchor| assert_eq!(rig.seek(anchor), anchor));
                tokens.into_iter().for_each(|token| rig.remove(token));
            }
        };
        let writers: Vec<_> =
            churned.chunks(40).map(|own| scope.spawn(move || churn(own))).collect();
        let outcomes: Vec<_> = writers.into_iter().map(|writer| writer.join()).collect();
        is_over.store(true, Relaxed);
        assert!(outcomes.iter().all(Result::is_ok));
    });
    assert_eq!(rig.assert_sound().tokens.len(), 1 + steady.len());
}

/// Splitting and joining paths above an anchor is where a ROWEX reader can lose its way.
#[test]
fn an_anchor_is_found_while_its_path_is_reshaped() {
    for anchors_are_keys in [false, true] {
        find_steady_anchors_among_writers::<Olc>(anchors_are_keys);
        find_steady_anchors_among_writers::<Rowex>(anchors_are_keys);
        find_steady_anchors_among_writers::<RwLock>(anchors_are_keys);
    }
}

#[test]
fn the_longest_anchors_take_memory_in_proportion() {
    for anchors_are_keys in [false, true] {
        let rig = Rig::<Olc>::new(anchors_are_keys);
        let differing_at = |at: usize| {
            let mut anchor = vec![1; MAX_KEY_LEN];
            anchor[at] = 2;
            anchor
        };
        let anchors = [MAX_KEY_LEN - 1, MAX_KEY_LEN - 2, 9, 30_000, 0].map(differing_at);
        let tokens = anchors.each_ref().map(|anchor| rig.insert(anchor));
        assert!(rig.assert_sound().blocks <= 2 * anchors.len());
        assert!(rig.arena.bytes() < 2 * anchors.len() * MAX_KEY_LEN);
        for (anchor, token) in anchors.iter().zip(tokens).rev() {
            assert_eq!(rig.seek(anchor), anchor);
            rig.remove(token);
            rig.assert_sound();
        }
    }
}

#[test]
fn a_deep_tree_needs_no_deep_stack() {
    const DEPTH: usize = 2000;
    let chain = || {
        let rig = Rig::<RwLock>::new(false);
        let tokens: Vec<_> = (1..=DEPTH).rev().map(|len| rig.insert(&vec![5; len])).collect();
        assert_eq!(rig.tree.occupancy(&Guard::new(true)).nodes, DEPTH);
        assert_eq!(rig.seek(&[6]).len(), DEPTH);
        rig.assert_sound();
        tokens.into_iter().rev().for_each(|token| rig.remove(token));
    };
    std::thread::Builder::new().stack_size(64 << 10).spawn(chain).unwrap().join().unwrap();
}
