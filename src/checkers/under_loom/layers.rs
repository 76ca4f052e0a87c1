//! Search layers on weakly ordered memory: `Rcu`'s two copies, and how each layer publishes its
//! tokens and its own nodes.

use super::{Job, Plain, explore, explore_first_attempts, race};
use crate::InvariantError;
use crate::key::shape::{Bytes, Shape};
use crate::reclaim::{Arena, Guard, Record};
use crate::search::{Art, Auto, BTree, Cuckoo, Judy, Masstree, MetaTrie};
use crate::search::{Census, Layer, Layers, Token, TwoCopies};
use crate::settings::Settings;
use crate::sync::{Olc, Rowex};

/// A layer and the tokens for it. Each has plain memory that stands for its node.
struct Rig<L> {
    layer: L,
    nodes: Vec<(Token, Plain<bool>)>,
    arena: Arena,
}

impl<L: Layer> Rig<L> {
    /// Token `0` is the head, and the others have `anchors`.
    fn new(anchors: &[u64]) -> Self {
        let settings = Settings { node_capacity: 4, frees_early: false, ..Settings::default() };
        let arena = Arena::new(&settings);
        let node = |anchor: &[u8]| (Token(Record::new(anchor, &arena)), Plain::new(false));
        let mut nodes = vec![node(L::Shape::LEAST)];
        nodes.extend(anchors.iter().map(|anchor| node(&anchor.to_be_bytes())));
        nodes[0].1.set(true);
        // SAFETY: the arena keeps every token until the rig drops.
        Self { layer: unsafe { L::new(nodes[0].0, &arena, &settings) }, nodes, arena }
    }

    fn insert(&self, number: usize) {
        let (token, is_made) = &self.nodes[number];
        is_made.set(true);
        // SAFETY: the scenarios insert a token once, and it is never retired.
        unsafe { self.layer.insert(*token, &self.arena, &Guard::new(false)) };
    }

    fn remove(&self, number: usize) {
        // SAFETY: the scenarios remove only what they have inserted.
        unsafe { self.layer.remove(self.nodes[number].0, &self.arena, &Guard::new(false)) };
    }

    /// The number of the hint, whose node must be readable.
    fn seek(&self, key: u64) -> usize {
        let hint = self.layer.seek(&key.to_be_bytes(), &Guard::new(false));
        let number = self.nodes.iter().position(|(token, _)| *token == hint).expect("no token");
        assert!(self.nodes[number].1.get(), "the hint was never inserted");
        number
    }

    fn tokens(&self) -> usize {
        self.layer.check(&Guard::new(false)).unwrap().tokens.len()
    }
}

/// A layer in plain memory, which no reader may be in while it changes. It holds two tokens at most.
struct Fragile {
    head: Token,
    other: Plain<Option<Token>>,
}

// SAFETY: it gives the head, or the token that it holds.
unsafe impl Layer for Fragile {
    type Shape = Bytes;

    unsafe fn new(head: Token, _: &Arena, _: &Settings) -> Self {
        Self { head, other: Plain::new(None) }
    }

    fn seek(&self, _: &[u8], _: &Guard) -> Token {
        self.other.get().unwrap_or(self.head)
    }

    unsafe fn insert(&self, token: Token, _: &Arena, _: &Guard) {
        self.other.set(Some(token));
    }

    unsafe fn remove(&self, _: Token, _: &Arena, _: &Guard) {
        self.other.set(None);
    }

    fn check(&self, _: &Guard) -> Result<Census, InvariantError> {
        Ok(Census { tokens: self.other.get().into_iter().chain([self.head]).collect(), blocks: 0 })
    }
}

#[test]
fn no_reader_is_in_a_copy_that_changes() {
    for (is_first_seek, reader_starts) in
        [(true, true), (true, false), (false, true), (false, false)]
    {
        explore(2, move || {
            let rig = Rig::<TwoCopies<Fragile>>::new(&[1]);
            if !is_first_seek {
                rig.seek(1);
            }
            let write = || {
                rig.insert(1);
                rig.remove(1);
            };
            let mut jobs: [Job<'_>; 2] = [&write, &|| _ = rig.seek(1)];
            jobs.rotate_left(reader_starts.into());
            race(&jobs);
            assert_eq!(rig.tokens(), 1);
        });
    }
}

#[test]
fn writers_of_two_copies_take_turns() {
    explore(2, || {
        let rig = Rig::<TwoCopies<Fragile>>::new(&[1, 2]);
        race(&[&|| rig.insert(1), &|| rig.insert(2)]);
        assert_eq!(rig.tokens(), 2);
    });
}

/// The first byte tells these apart, but for the last, which shares it with the second.
const ANCHORS: [u64; 4] = [0x10 << 56, 0x80 << 56, 0xF0 << 56, 0x8080 << 48];

/// The insertion splits a node of a tree, and forks a leaf of a trie.
fn an_insertion_is_published<L: Layer>() {
    explore_first_attempts(0, || {
        let rig = Rig::<L>::new(&ANCHORS);
        (1..=3).for_each(|number| rig.insert(number));
        race(&[&|| rig.insert(4), &|| _ = rig.seek(ANCHORS[3])]);
    });
}

fn writers_lose_nothing<L: Layer>() {
    explore_first_attempts(1, || {
        let rig = Rig::<L>::new(&ANCHORS);
        (1..=2).for_each(|number| rig.insert(number));
        race(&[&|| rig.insert(4), &|| rig.remove(2)]);
        assert_eq!(rig.tokens(), 3);
    });
}

macro_rules! layers {
    ($($name:ident: $layer:ty;)*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn an_insertion_is_published() {
                super::an_insertion_is_published::<<$layer as Layers>::ForWords>();
            }

            #[test]
            fn writers_lose_nothing() {
                super::writers_lose_nothing::<<$layer as Layers>::ForWords>();
            }
        }
    )*};
}

layers! {
    art_olc: Art<Olc>;
    art_rowex: Art<Rowex>;
    auto: Auto;
    btree: BTree<Olc>;
    cuckoo: Cuckoo<Olc>;
    judy: Judy<Olc>;
    masstree: Masstree<Olc>;
    meta_trie: MetaTrie<Olc>;
}
