//! Adding and dropping anchors, under the trie's lock.
//!
//! An anchor's token is held by the nodes of its own prefixes, and as the floor by those prefixes
//! of the next anchor that lie above it. A change touches only these, in time linear in the two
//! anchors' lengths. Readers run meanwhile: each link that they can see leads to the changed
//! anchor's neighbour at worst, and a node is in the table before its parent names it.

use smallvec::SmallVec;

use super::node::{Node, Parts};
use super::search::{Match, Tags, View};
use super::table::Hash;
use super::{Trie, spelling};
use crate::key::shape::Shape;
use crate::reclaim::{Arena, Guard};
use crate::search::Token;
use crate::sync::shim::Ordering::Relaxed;

const INTACT: &str = "a locked trie has every prefix of its anchors";

impl<'g, Sh: Shape> View<'g, Sh> {
    /// The node of a prefix that the trie is known to have. Its bytes are compared only if a second
    /// node has the same length and CRC, or a walk along an anchor would take quadratic time.
    pub fn known(&self, prefix: &[u8], crc: u32) -> Option<Match<'g>> {
        let (len, mut first) = (prefix.len(), None);
        let hash = Hash::new(crc, len);
        let is_second =
            |node: Node<'g>| (node.len(), node.crc) == (len, crc) && first.replace(node).is_some();
        let node = if len == 0 {
            self.root
        } else if self.table.find(hash, is_second).is_some() {
            self.table.find(hash, |node| node.spells::<Sh>(prefix, len, None))?
        } else {
            first?
        };
        Some(Match { node, len, crc })
    }
}

/// An anchor, with the CRC of each of its prefixes.
struct Path<'g, Sh> {
    view: View<'g, Sh>,
    anchor: &'g [u8],
    crcs: SmallVec<[u32; 128]>,
}

impl<'g, Sh: Shape> Path<'g, Sh> {
    fn new(view: View<'g, Sh>, anchor: &'g [u8]) -> Self {
        let mut crcs = SmallVec::with_capacity(anchor.len() + 1);
        crcs.push(view.hasher.seed);
        for (len, byte) in anchor.iter().enumerate() {
            crcs.push(view.hasher.extend(crcs[len], &[*byte]));
        }
        Self { view, anchor, crcs }
    }

    /// Starts to load the buckets of the prefixes from `len` bytes on, as many as is useful.
    fn prefetch_from(&self, len: usize) {
        for (len, &crc) in self.crcs.iter().enumerate().skip(len).take(16) {
            self.view.table.prefetch(Hash::new(crc, len));
        }
    }

    /// The nodes of the prefixes of at most `len` bytes, longest first.
    fn upwards(&self, len: usize) -> impl Iterator<Item = Match<'g>> {
        (0..=len)
            .rev()
            .map(|len| self.view.known(&self.anchor[..len], self.crcs[len]).expect(INTACT))
    }

    /// Makes `floor` the floor of the prefixes between the anchor and the next one, and gives that
    /// next anchor's token. The trie has the anchor's first `known` bytes.
    fn lead_into_next(&self, known: usize, floor: Token) -> Option<Token> {
        let (fork, byte) = self.upwards(known).find_map(|fork| {
            let start = self.anchor.get(fork.len).map_or(0, |&own| usize::from(own) + 1);
            Some((fork, fork.node.children().first_from(start)?))
        })?;
        let next = self.view.child(fork, self.anchor, byte).expect(INTACT).leftmost.get();
        // SAFETY: the token is in the trie, which is locked.
        let branch = Path::new(View { ..self.view }, spelling::<Sh>(unsafe { next.anchor() }));
        branch.prefetch_from(fork.len + 2);
        let between = branch.anchor.len() - 1 - fork.len;
        for above in branch.upwards(branch.anchor.len() - 1).take(between) {
            above.node.floor.set(floor);
        }
        Some(next)
    }
}

impl<Sh: Shape> Trie<Sh> {
    /// Counts the nodes of the lengths above `kept` and up to `len` as having come or gone.
    fn count_nodes(&self, kept: usize, len: usize, sign: isize) {
        let mut longest_step = 0;
        for (power, count) in self.ledger.nodes_at_step.iter().enumerate() {
            let change = sign * isize::from((kept + 1..=len).contains(&(1 << power)));
            count.store(count.load(Relaxed).wrapping_add_signed(change), Relaxed);
            if count.load(Relaxed) > 0 {
                longest_step = 1 << power;
            }
        }
        // Every reader shares this word's cache line.
        if self.longest_step.load(Relaxed) != longest_step {
            self.longest_step.store(longest_step, Relaxed);
        }
        let change = sign * (len - kept).cast_signed();
        self.ledger
            .nodes
            .store(self.ledger.nodes.load(Relaxed).wrapping_add_signed(change), Relaxed);
    }

    /// # Safety
    /// The caller holds the lock, and has counted every node of the table.
    unsafe fn fit_table(&self, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller's promise. The old table has been replaced.
        unsafe {
            self.table
                .fit(self.ledger.nodes.load(Relaxed), arena)
                .inspect(|&old| arena.retire(old, guard));
        }
    }

    /// # Safety
    /// As for `Layer::insert`, and the caller holds the lock.
    pub(super) unsafe fn add(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the caller keeps the node from being retired.
        let anchor = spelling::<Sh>(unsafe { token.anchor() });
        let mut path = Path::new(self.view(guard), anchor);
        let stem = path.view.longest_match(anchor, Tags::Checked);
        path.prefetch_from(stem.len + 1);
        let previous = path.view.owner_from(stem, anchor).expect(INTACT);
        self.count_nodes(stem.len, anchor.len(), 1);
        // SAFETY: the caller holds the lock, and the new nodes are counted in advance.
        unsafe { self.fit_table(arena, guard) };
        path.view = self.view(guard);

        for len in (stem.len + 1..=anchor.len()).rev() {
            let sole_child = anchor.get(len).copied();
            let parts = Parts {
                prefix: &anchor[..len],
                crc: path.crcs[len],
                tokens: [if sole_child.is_some() { previous } else { token }, token, token],
                sole_child,
                has_copy: len <= self.longest_copy,
                has_bitmap: false,
            };
            path.view.table.insert(Node::new(parts, arena));
        }
        if let Some(&byte) = anchor.get(stem.len) {
            let wider = stem.node.widened(arena);
            wider.unwrap_or(stem.node).toggle_child(byte);
            if let Some(wider) = wider {
                path.view.table.replace(stem.node, wider);
                // SAFETY: the node has just left the table.
                unsafe { arena.retire(stem.node.block(), guard) };
            }
        }
        for Match { node, len, .. } in path.upwards(stem.len) {
            if !node.is_anchor() && node.floor.get() == previous {
                node.leftmost.set(token);
                if len == anchor.len() {
                    node.floor.set(token);
                }
            } else if node.rightmost.get() == previous {
                node.rightmost.set(token);
            } else {
                break;
            }
        }
        path.lead_into_next(stem.len, token);
    }

    /// # Safety
    /// As for `Layer::remove`, and the caller holds the lock.
    pub(super) unsafe fn drop_anchor(&self, token: Token, arena: &Arena, guard: &Guard) {
        // SAFETY: the token is in the trie.
        let anchor = spelling::<Sh>(unsafe { token.anchor() });
        let path = Path::new(self.view(guard), anchor);
        path.prefetch_from(anchor.len().saturating_sub(8));
        let parent = path.upwards(anchor.len() - 1).next().expect(INTACT);
        let previous = match parent.node.children().last_before(anchor[parent.len]) {
            Some(byte) => path.view.child(parent, anchor, byte).expect(INTACT).rightmost.get(),
            None => parent.node.floor.get(),
        };
        let next = path.lead_into_next(anchor.len(), previous);

        let is_own = |node: Node<'_>| [node.leftmost.get(), node.rightmost.get()] == [token; 2];
        let stem = path.upwards(anchor.len()).find(|stem| !is_own(stem.node)).expect(INTACT);
        match anchor.get(stem.len) {
            Some(&byte) => stem.node.toggle_child(byte),
            None => stem.node.floor.set(previous),
        }
        for Match { node, .. } in path.upwards(stem.len) {
            if node.leftmost.get() == token {
                node.leftmost.set(next.expect("the node has another anchor"));
            } else if node.rightmost.get() == token {
                node.rightmost.set(previous);
            } else {
                break;
            }
        }
        for Match { node, .. } in path.upwards(anchor.len()).take(anchor.len() - stem.len) {
            path.view.table.remove(node);
            // SAFETY: the node has just left the table.
            unsafe { arena.retire(node.block(), guard) };
        }
        self.count_nodes(stem.len, anchor.len(), -1);
        // SAFETY: the caller holds the lock, and the count is exact.
        unsafe { self.fit_table(arena, guard) };
    }
}
