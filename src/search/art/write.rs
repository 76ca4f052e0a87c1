//! Inserting and removing an anchor.
//!
//! A writer finds its site as a reader would, locks, and starts again if the site has changed. It
//! locks the node alone to change one entry, and the parent first to replace the node. Every change
//! takes effect in one store, of something built beforehand, and a replaced node dies unchanged.

use super::Tree;
use super::fanout::Symbol;
use super::node::{Child, Kind, Node, Target};
use super::visit::{Descent, Visit};
use crate::counters::{Event, count};
use crate::key::KeyBuf;
use crate::key::shape::{Shape, common_prefix};
use crate::reclaim::{Arena, Guard};
use crate::search::Token;
use crate::sync::{Held, Policy, Reads};

/// The deepest inner node whose path an anchor starts with.
struct Site<'g> {
    /// The root is its own.
    parent: Node<'g>,
    node: Node<'g>,
    /// What selects the anchor in the node, and what that led to.
    symbol: Symbol,
    entry: Option<Child<'g>>,
}

/// The entry and its level, if it is an inner node whose path `anchor` starts with. The two agree
/// up to `depth`.
#[inline(always)]
fn way_down<'g>(
    entry: Option<Child<'g>>,
    anchor: &[u8],
    depth: usize,
) -> Option<(Node<'g>, usize)> {
    let Target::Node(child) = entry?.target() else { return None };
    if !child.has_gap() {
        return Some((child, depth));
    }
    let leads_on = child.kind() != Kind::Leaf && child.compare(anchor, depth).is_eq();
    leads_on.then(|| (child, child.level()))
}

#[derive(Clone, Copy)]
struct Locate<'g> {
    root: Node<'g>,
    anchor: &'g [u8],
}

impl<'g> Descent<'g> for Locate<'g> {
    type Outcome = Site<'g>;

    #[inline(always)]
    fn attempt<V: Visit<'g>>(self) -> Option<Site<'g>> {
        let (mut parent, mut node, mut level) = (self.root, self.root, 0);
        let mut visit = V::before(node.latch());
        loop {
            visit.enter(node.latch())?;
            let symbol = self.anchor.get(level).copied();
            let entry = node.entry(symbol);
            visit.confirm()?;
            level += 1;
            let Some((child, its_level)) = way_down(entry, self.anchor, level) else {
                return Some(Site { parent, node, symbol, entry });
            };
            (parent, node, level) = (node, child, its_level);
        }
    }
}

/// The locks of a site.
struct Locks<'g> {
    node: Held<'g>,
    /// Held if the node is to be replaced.
    parent: Option<Held<'g>>,
}

/// The insertion or removal of one token.
pub struct Writer<'g, Sh, P> {
    tree: &'g Tree<Sh, P>,
    token: Token,
    anchor: &'g [u8],
    arena: &'g Arena,
    guard: &'g Guard,
}

impl<'g, Sh: Shape, P: Policy> Writer<'g, Sh, P> {
    /// # Safety
    /// `arena` is the tree's, and the token's node stays allocated for `'g`.
    #[inline]
    pub unsafe fn new(
        tree: &'g Tree<Sh, P>,
        token: Token,
        arena: &'g Arena,
        guard: &'g Guard,
    ) -> Self {
        // SAFETY: the caller's promise.
        Self { tree, token, anchor: unsafe { tree.path_of(token) }, arena, guard }
    }

    /// Whether a node may give a vacant slot to another byte.
    const MAY_REBIND: bool = !matches!(P::READS, Reads::NonBlocking);

    /// Adds the token to `node`, whose path the anchor starts with, unless that is dead, has no
    /// room or is not the site.
    #[inline(always)]
    pub fn try_insert_in(&self, node: Node<'g>) -> bool {
        let Some(held) = node.latch().lock() else { return false };
        let symbol = self.symbol_in(node);
        let entry = node.entry(symbol);
        if way_down(entry, self.anchor, node.level() + 1).is_some()
            || !node.has_room(symbol, Self::MAY_REBIND)
        {
            held.unlock_unchanged();
            return false;
        }
        self.add(node, symbol, entry);
        true
    }

    /// Adds the token to its site's node, which is locked and has room.
    #[inline(always)]
    fn add(&self, node: Node<'g>, symbol: Symbol, entry: Option<Child<'g>>) {
        let depth = node.level() + 1;
        let Some(rival) = entry else {
            return node.set(symbol, self.leaf(self.token, self.anchor, depth));
        };
        node.set(symbol, self.fork(rival, depth).as_child());
        self.retire_leaf(rival);
    }

    /// Adds the token, whose anchor the tree lacks.
    #[inline(never)]
    pub fn insert(&self) {
        let (site, locks) =
            self.lock_site(|site| !site.node.has_room(site.symbol, Self::MAY_REBIND));
        let Site { node, symbol, entry, .. } = site;
        if locks.parent.is_none() {
            return self.add(node, symbol, entry);
        }
        let grown = self.resized(&site, node.bytes().count() + 1);
        grown.set(symbol, self.leaf(self.token, self.anchor, node.level() + 1));
        self.replace(&site, locks, grown.as_child());
    }

    /// Takes out the token, which the tree holds.
    pub fn remove(&self) {
        // How many children and how many entries would stay.
        let rest = |&Site { node, symbol, .. }: &Site| {
            let children = node.bytes().count().saturating_sub(symbol.is_some().into());
            (children, children + usize::from(symbol.is_some() && node.entry(None).is_some()))
        };
        let (site, locks) = self.lock_site(|site| {
            let (children, entries) = rest(site);
            site.node != site.parent
                && (entries < 2 || children < site.node.kind().fewest_children())
        });
        if locks.parent.is_none() {
            site.node.clear(site.symbol);
        } else if let (children, 2..) = rest(&site) {
            self.replace(&site, locks, self.resized(&site, children).as_child());
        } else {
            self.collapse(&site, locks);
        }
        self.retire_leaf(site.entry.expect("the tree holds the token"));
    }

    /// Finds and locks the anchor's site, with the parent if the node `must_go`.
    #[inline(always)]
    fn lock_site(&self, must_go: impl Fn(&Site<'g>) -> bool) -> (Site<'g>, Locks<'g>) {
        let try_lock = |site: &Site<'g>| {
            let goes = must_go(site);
            let parent = if goes { Some(site.parent.latch().lock()?) } else { None };
            if goes && site.parent.entry(self.symbol_in(site.parent)) != Some(site.node.as_child())
            {
                return None;
            }
            let node = site.node.latch().lock()?;
            (site.node.entry(site.symbol) == site.entry && must_go(site) == goes)
                .then_some(Locks { node, parent })
        };
        loop {
            let site = Locate { root: self.tree.root, anchor: self.anchor }.run(P::READS);
            if let Some(locks) = try_lock(&site) {
                return (site, locks);
            }
            count(Event::Restart);
        }
    }

    fn symbol_in(&self, node: Node<'_>) -> Symbol {
        self.anchor.get(node.level()).copied()
    }

    #[inline(always)]
    fn new_node(&self, kind: Kind, path: &[u8], depth: usize) -> Node<'g> {
        // SAFETY: the arena is borrowed for `'g`.
        unsafe { Node::new(kind, path, depth, self.arena) }
    }

    /// The path of a token that was found in the tree.
    fn path_of(&self, token: Token) -> &'g [u8] {
        // SAFETY: it was in the tree while the guard was alive.
        unsafe { self.tree.path_of(token) }
    }

    /// The entry for a token whose path the nodes above account for up to `depth`.
    #[inline]
    fn leaf(&self, token: Token, path: &[u8], depth: usize) -> Child<'g> {
        if !self.tree.is_exact || path.len() <= depth {
            return Child::of_token(token);
        }
        let leaf = self.new_node(Kind::Leaf, path, depth);
        leaf.set(None, Child::of_token(token));
        leaf.as_child()
    }

    /// Frees an entry that has just been unlinked, if it is a leaf with memory of its own.
    fn retire_leaf(&self, entry: Child<'g>) {
        if let Target::Node(leaf) = entry.target()
            && leaf.kind() == Kind::Leaf
        {
            // SAFETY: this writer unlinked it, under the lock of the one live node that had it.
            unsafe { leaf.retire(self.arena, self.guard) };
        }
    }

    /// A node for the token and for `rival`, whose paths agree up to `depth` and part further on.
    fn fork(&self, rival: Child<'g>, depth: usize) -> Node<'g> {
        let rest = match rival.resolve() {
            Target::Token(token) => &self.path_of(token)[depth..],
            Target::Node(node) => node.gap(depth),
        };
        let level = depth + common_prefix(&self.anchor[depth..], rest);
        let rival = match rival.resolve() {
            Target::Token(token) => self.leaf(token, self.path_of(token), level + 1),
            Target::Node(node) => node.seen_from(level + 1).as_child(),
        };
        let fork = self.new_node(Kind::Node4, &self.anchor[..level], depth);
        fork.set(rest.get(level - depth).copied(), rival);
        fork.set(self.symbol_in(fork), self.leaf(self.token, self.anchor, level + 1));
        fork
    }

    /// A copy of the site's node, without the anchor's entry and with room for `children`.
    fn resized(&self, site: &Site<'g>, children: usize) -> Node<'g> {
        let path = &self.anchor[..site.node.level()];
        let copy = self.new_node(Kind::fitting(children), path, site.parent.level() + 1);
        copy.fill_from(site.node, site.entry);
        copy
    }

    /// Replaces the site's node by its one entry other than the anchor's.
    fn collapse(&self, site: &Site<'g>, locks: Locks<'g>) {
        let depth = site.parent.level() + 1;
        let other = site.node.entries().find(|&(symbol, _)| symbol != site.symbol);
        let (symbol, heir) = other.expect("an inner node has two entries");
        match heir.resolve() {
            Target::Token(_) if !self.tree.is_exact => self.replace(site, locks, heir),
            Target::Token(token) => {
                self.replace(site, locks, self.leaf(token, self.path_of(token), depth));
                self.retire_leaf(heir);
            }
            Target::Node(heir) if heir.covers(depth) => {
                self.replace(site, locks, heir.seen_from(depth).as_child());
            }
            Target::Node(heir) => {
                let held = heir.latch().lock().expect("a locked node's child is alive");
                let mut path = KeyBuf::from_slice(&self.anchor[..site.node.level()]);
                path.extend(symbol);
                path.extend_from_slice(heir.gap(path.len()));
                let copy = self.new_node(heir.kind(), &path, depth);
                copy.fill_from(heir, None);
                self.replace(site, locks, copy.as_child());
                self.bury(heir, held);
            }
        }
    }

    /// Puts `successor` in the place of the site's node.
    fn replace(&self, site: &Site<'g>, locks: Locks<'g>, successor: Child<'g>) {
        site.parent.set(self.symbol_in(site.parent), successor);
        drop(locks.parent);
        self.bury(site.node, locks.node);
    }

    /// Disposes of an inner node that has just been unlinked.
    fn bury(&self, node: Node<'g>, mut held: Held<'g>) {
        held.kill();
        drop(held);
        // SAFETY: nothing live leads to it, and only one writer can kill it.
        unsafe { node.retire(self.arena, self.guard) };
    }
}
