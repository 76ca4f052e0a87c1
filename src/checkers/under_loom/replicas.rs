//! The hand-over of logged changes to the replicas.

use super::roster::Roster;
use super::{explore, explore_first_attempts, race};
use crate::data::Single;
use crate::data::list::Observer;
use crate::key::shape::Bytes;
use crate::reclaim::{Arena, Block, Guard, OnDrop, Reach, Record};
use crate::replica::{Direct, PerNode, ReplicaSet, Strategy};
use crate::search::{Census, Layer, Token};
use crate::settings::Settings;
use crate::sync::Rowex;
use crate::sync::shim::{Arc, AtomicPtr, Ordering::*};
use crate::{Index, InvariantError};

/// Every insertion and removal is a logged change, and the epoch adds no steps to explore.
type Logged = Index<u64, u64, Roster, Single<Rowex>, PerNode, OnDrop>;

#[test]
fn changes_to_one_anchor_from_two_logs_stay_in_order() {
    explore_first_attempts(1, || {
        let index = Logged::builder().replicas(1).build();
        race(&[&|| drop(index.insert(10, 1)), &|| drop(index.remove(10))]);
        assert_eq!(index.stats().replica_lag, 0);
        index.check_invariants().unwrap();
    });
}

#[test]
fn settling_races_with_the_background_threads() {
    explore(2, || {
        let index = Logged::builder().replicas(1).node_capacity(4).build();
        // The first change starts the threads, and the second is left to them.
        index.insert(10, 1);
        index.insert(20, 2);
        index.check_invariants().unwrap();
    });
}

/// A search layer that hints at the one token that it holds besides the head.
struct Latest(Token, AtomicPtr<u8>);

// SAFETY: it gives the head, or the token that it holds.
unsafe impl Layer for Latest {
    type Shape = Bytes;

    unsafe fn new(head: Token, _: &Arena, _: &Settings) -> Self {
        Self(head, AtomicPtr::new(head.as_ptr()))
    }

    fn seek(&self, _: &[u8], _: &Guard) -> Token {
        Token::from_ptr(self.1.load(Acquire)).unwrap()
    }

    unsafe fn insert(&self, token: Token, _: &Arena, _: &Guard) {
        self.1.store(token.as_ptr(), Release);
    }

    unsafe fn remove(&self, _: Token, _: &Arena, _: &Guard) {
        self.1.store(self.0.as_ptr(), Release);
    }

    fn check(&self, _: &Guard) -> Result<Census, InvariantError> {
        unreachable!("no scenario checks it")
    }
}

/// Another thread's collection may start a node's grace period the moment that it is retired.
#[test]
fn a_node_is_not_retired_while_a_hint_leads_to_it() {
    explore(1, || {
        let settings = Settings { node_capacity: 4, frees_early: true, ..Settings::default() };
        let (nodes, pin) = (Arc::new(Arena::new(&settings)), || Guard::new(true));
        let [head, token] = [&b""[..], b"m"].map(|anchor| Token(Record::new(anchor, &nodes)));
        let memory = Block::of(nodes.place(7_u8));
        // SAFETY: the tokens are never retired. `memory` stands for the second one's node.
        let set: <Direct as Strategy>::Set<Latest> =
            unsafe { ReplicaSet::new(head, nodes.clone(), &settings) };
        // SAFETY: the token is new, and no other thread runs yet.
        unsafe { set.linked(token, &pin()) };
        let write = || {
            // SAFETY: it was linked, and is unlinked once.
            unsafe { set.unlinked(token, memory, &pin()) };
            (0..2).for_each(|_| nodes.collect(Reach::AllThreads, &pin()));
        };
        let read = || {
            nodes.collect(Reach::AllThreads, &pin());
            let (guard, memory) = (pin(), &memory);
            if set.local().seek(b"m", &guard) == token {
                loom::thread::yield_now();
                // SAFETY: the guard protects the node of a hint.
                assert_eq!(unsafe { memory.start.read() }, 7, "the hint has been freed");
            }
        };
        race(&[&write, &read]);
    });
}
