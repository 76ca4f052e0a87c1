//! Adding and dropping anchors, beside other writers.
//!
//! The slots that hold one token lie side by side in key order: in the nodes of its own prefixes,
//! up to the *fork* with the next anchor, and as floors from there down towards that anchor. A change
//! hands the slots from its anchor on to another token, in time linear in the two anchors' lengths.
//!
//! - A writer locks all these nodes before it changes any, and unlocks when it has changed all. New
//!   nodes enter the table locked.
//! - It waits for a latch only on the way up. On the way down it lets go of all, and starts again.
//! - A node comes or goes only while its parent is locked.

use smallvec::SmallVec;

use super::node::{Child, MOST_LISTED, Node, Parts};
use super::search::{View, slot_for};
use super::table::{Full, Hash};
use super::{Trie, spelling};
use crate::key::shape::Shape;
use crate::reclaim::{Arena, Guard};
use crate::search::Token;
use crate::sync::Held;

const INTACT: &str = "every prefix that an anchor extends has a node";
/// How many nodes of a branch have their buckets loaded at once.
const AHEAD: usize = 16;

/// A locked node, and the slot that the change concerns.
struct Place<'g> {
    node: Node<'g>,
    slot: usize,
    held: Held<'g>,
}

impl Place<'_> {
    fn token(&self) -> Token {
        self.node.token(self.slot)
    }

    /// For a child's slot: the greatest anchor before the child.
    fn token_before(&self) -> Token {
        self.node.token(self.slot - 1)
    }

    fn next_child(&self) -> Option<Child> {
        self.node.children_after(self.slot).next()
    }

    /// For a child's slot: whether the node would go with the child.
    fn is_last_support(&self) -> bool {
        let is_first = self.token_before() == self.node.token(0);
        self.node.len() > 0 && is_first && self.next_child().is_none()
    }
}

type Places<'g> = SmallVec<[Place<'g>; 16]>;
type Children = SmallVec<[Child; MOST_LISTED + 1]>;

/// One insertion or removal, by a thread that is inside the gate or has closed it.
pub struct Change<'g, Sh> {
    trie: &'g Trie<Sh>,
    token: Token,
    anchor: &'g [u8],
    /// The CRC of each prefix of the anchor.
    crcs: SmallVec<[u32; 128]>,
    arena: &'g Arena,
    guard: &'g Guard,
}

impl<'g, Sh: Shape> Change<'g, Sh> {
    /// # Safety
    /// `token` stays allocated for `'g`, and `arena` is the trie's. The change is used only inside
    /// the gate, and as `Layer::insert` or `Layer::remove` allows.
    pub unsafe fn new(
        trie: &'g Trie<Sh>,
        token: Token,
        arena: &'g Arena,
        guard: &'g Guard,
    ) -> Self {
        // SAFETY: the caller's promise.
        let anchor = spelling::<Sh>(unsafe { token.anchor() });
        let mut crcs = SmallVec::with_capacity(anchor.len() + 1);
        crcs.push(trie.hasher.seed);
        for (len, byte) in anchor.iter().enumerate() {
            crcs.push(trie.hasher.extend(crcs[len], &[*byte]));
        }
        Self { trie, token, anchor, crcs, arena, guard }
    }

    /// The most nodes that adding the anchor takes.
    pub fn most_new_nodes(&self) -> usize {
        self.anchor.len()
    }

    fn view(&self) -> View<'g, Sh> {
        self.trie.view(self.guard)
    }

    fn anchor_of(&self, token: Token) -> &'g [u8] {
        // SAFETY: every token here was read from a node under the guard.
        spelling::<Sh>(unsafe { token.anchor() })
    }

    /// Starts to load the buckets of the next nodes on the way from `node` to `anchor`.
    fn prefetch_below(&self, node: Node<'g>, anchor: &[u8]) {
        let (view, mut crc) = (self.view(), node.crc());
        for len in (node.len() + 1..anchor.len()).take(AHEAD) {
            crc = view.hasher.extend(crc, &[anchor[len - 1]]);
            view.table.prefetch(Hash::new(crc, len));
        }
    }

    fn place(&self, node: Node<'g>) -> Option<Place<'g>> {
        let held = node.latch().lock()?;
        Some(Place { node, slot: slot_for(node, self.anchor, node.len()), held })
    }

    /// Locks the node of the anchor's first `len` bytes, which cannot go meanwhile.
    fn lock_prefix(&self, len: usize) -> Place<'g> {
        loop {
            let node = self.view().table.known(&self.anchor[..len], self.crcs[len]);
            if let Some(place) = self.place(node.expect(INTACT)) {
                return place;
            }
        }
    }

    /// Locks the node of the longest prefix of the anchor that has one.
    fn lock_stem(&self) -> Place<'g> {
        loop {
            let Some(stem) = self.place(self.view().stem(self.anchor)) else { continue };
            let len = stem.node.len();
            let has_child = self.anchor.get(len).is_some_and(|&byte| stem.node.has_child(byte));
            if !has_child || self.anchor_of(stem.token()).len() == len + 1 {
                return stem;
            }
        }
    }

    /// Locks every later slot with the token of `first`: upwards, and then downwards. `None` after
    /// a conflict.
    fn lock_onwards(&self, first: Place<'g>) -> Option<Places<'g>> {
        let (token, mut places, mut place) = (first.token(), Places::new(), first);
        loop {
            let (node, next) = (place.node, place.next_child());
            places.push(place);
            match next {
                Some((_, rightmost)) => return self.lock_floors(places, node, rightmost, token),
                None if node.len() == 0 => return Some(places),
                None => place = self.lock_prefix(node.len() - 1),
            }
        }
    }

    /// Adds the nodes whose floor is `floor`, from the child of `parent` with that `rightmost` down.
    /// If one is locked, it unlocks all, waits for that one and gives `None`.
    fn lock_floors(
        &self,
        mut places: Places<'g>,
        mut parent: Node<'g>,
        mut rightmost: Token,
        floor: Token,
    ) -> Option<Places<'g>> {
        let (view, top) = (self.view(), parent.len());
        loop {
            let (below, len) = (self.anchor_of(rightmost), parent.len() + 1);
            if below.len() == len {
                return Some(places);
            }
            if (parent.len() - top).is_multiple_of(AHEAD) {
                self.prefetch_below(parent, below);
            }
            let crc = view.hasher.extend(parent.crc(), &[below[len - 1]]);
            let node = view.table.known(&below[..len], crc).expect(INTACT);
            let version = Some(node.latch().peek()).filter(|version| version.is_free());
            let Some(held) = version.and_then(|version| node.latch().try_upgrade(version)) else {
                drop(places);
                node.latch().wait_until_free();
                return None;
            };
            if node.token(0) != floor {
                return Some(places);
            }
            places.push(Place { node, slot: 0, held });
            (parent, rightmost) = (node, node.children_after(0).next().expect(INTACT).1);
        }
    }

    /// A locked node for the anchor's first `len` bytes.
    fn new_node(&self, len: usize, floor: Token, children: &[Child]) -> Place<'g> {
        let (prefix, crc) = (&self.anchor[..len], self.crcs[len]);
        let parts = Parts { prefix, crc, longest_copy: self.trie.longest_copy, floor, children };
        let node = Node::new(parts, self.arena);
        Place { node, slot: 0, held: node.latch().lock_unpublished() }
    }

    /// # Safety
    /// The node is not in the table, and is discarded once.
    unsafe fn discard(&self, place: &mut Place<'g>) {
        place.held.kill();
        // SAFETY: only the table leads to a node.
        unsafe { self.arena.retire(place.node.block(), self.guard) };
    }

    /// Takes nodes out of the table.
    fn unlist(&self, places: impl Iterator<Item = Place<'g>>) {
        for mut place in places {
            self.view().table.remove(place.node);
            // SAFETY: the node has just left the table.
            unsafe { self.discard(&mut place) };
        }
    }

    /// Replaces the node of a prefix of the anchor by a locked one with these children.
    fn rebuild(&self, place: &mut Place<'g>, children: &[Child]) {
        let new = self.new_node(place.node.len(), place.node.token(0), children);
        self.view().table.replace(place.node, new.node);
        // SAFETY: the node has just left the table.
        unsafe { self.discard(&mut std::mem::replace(place, new)) };
    }

    /// Adds the anchor, and says by how many nodes the trie grew.
    pub fn add(&self) -> Result<isize, Full> {
        let (view, anchor, token) = (self.view(), self.anchor, self.token);
        let mut places = loop {
            if let Some(places) = self.lock_onwards(self.lock_stem()) {
                break places;
            }
        };
        let (stem, others) = places.split_first_mut().expect("the stem is locked");
        let (stem_len, previous) = (stem.node.len(), stem.token());

        // Finding out by probing that a long chain does not fit would take more than linear time.
        let is_crowded_by =
            |chain| (self.trie.gate.estimate() + chain) * 6 > view.table.slots() * 5;
        if anchor.len() - stem_len > 256 && is_crowded_by(anchor.len() - stem_len) {
            return Err(Full);
        }
        self.prefetch_below(stem.node, anchor);
        let mut chain = Places::new();
        for (len, &byte) in anchor.iter().enumerate().skip(stem_len + 1) {
            let mut link = self.new_node(len, previous, &[(byte, token)]);
            if view.table.insert(link.node).is_err() {
                // SAFETY: the node never entered the table.
                unsafe { self.discard(&mut link) };
                self.unlist(chain.into_iter());
                return Err(Full);
            }
            chain.push(link);
        }
        self.trie.admit_length(anchor.len() - 1);

        match anchor.get(stem_len) {
            Some(&byte) if !stem.node.is_wide() && !stem.node.has_child(byte) => {
                let mut children = Children::from_iter(stem.node.children_after(0));
                children.insert(stem.slot, (byte, token));
                self.rebuild(stem, &children);
            }
            _ => stem.node.set(stem.slot, token),
        }
        others.iter().for_each(|place| place.node.set(place.slot, token));
        Ok(chain.len().cast_signed())
    }

    /// Drops the anchor, and says by how many nodes the trie grew.
    pub fn remove(&self) -> isize {
        loop {
            let parent = self.lock_prefix(self.anchor.len() - 1);
            let (previous, rightmost) = (parent.token_before(), parent.token());
            if rightmost == self.token {
                let Some(places) = self.lock_onwards(parent) else { continue };
                return -self.prune(places, previous).cast_signed();
            }
            // Other anchors extend this one, so it is a floor and nothing else.
            let node = parent.node;
            let locked = Places::from_iter([parent]);
            if let Some(places) = self.lock_floors(locked, node, rightmost, self.token) {
                places[1..].iter().for_each(|place| place.node.set(0, previous));
                return 0;
            }
        }
    }

    /// Hands the slots of an anchor that no other extends to `previous`, and takes out the nodes that
    /// led only to it. Gives their number.
    fn prune(&self, mut places: Places<'g>, previous: Token) -> usize {
        let (mut gone, mut loses_child) = (0, true);
        while loses_child && places[gone].is_last_support() {
            gone += 1;
            // Otherwise the node that goes is `previous` itself, which stays as a child.
            loses_child = places[gone].token_before() == previous;
        }
        let (stem, others) = places[gone..].split_first_mut().expect("the root stays");
        let kept = || stem.node.children_after(0).filter(|&(_, rightmost)| rightmost != self.token);
        if loses_child && (!stem.node.is_wide() || kept().nth(MOST_LISTED / 2).is_none()) {
            let children = Children::from_iter(kept());
            self.rebuild(stem, &children);
        } else {
            stem.node.set(stem.slot, previous);
        }
        others.iter().for_each(|place| place.node.set(place.slot, previous));
        self.unlist(places.drain(..gone));
        gone
    }
}
