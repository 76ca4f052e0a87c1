//! Inserting and removing an anchor, each as one [`Change`].
//!
//! A writer first reads all that it needs. It then holds every node that it changes or whose
//! contents it relies on, at the version read. So writers are serialisable, and between them:
//!
//! - A fork other than the root has two children or more, and a jump never lands on a leaf.
//! - A fork's maximum is the token of the last leaf under it. A token is stored nowhere else.

use smallvec::SmallVec;

use super::bucket::{Body, Colour, Link};
use super::change::{Change, Commit, Failure};
use super::handover;
use super::path::Path;
use super::symbols::{Label, Symbol, SymbolSet, Symbols};
use super::table::{Conflict, Table, Visit};
use crate::search::Token;

/// Nodes off the key's path that a writer relies on.
type Sources<'g> = SmallVec<[Visit<'g>; 4]>;

/// One anchor's way through a table.
pub struct Writer<'a, 'g> {
    table: Table<'g>,
    token: Token,
    key: Symbols<'g>,
    /// The node where the way ends, and those before it: all, or as many as an insertion needs.
    last: Visit<'g>,
    above: &'a [Visit<'g>],
}

impl<'a, 'g> Writer<'a, 'g> {
    /// Finds the token's way. One that `is_new` may take the way that this thread last sought.
    ///
    /// # Safety
    /// The token's node is not freed during `'g`.
    #[inline(always)]
    pub unsafe fn trace(
        table: Table<'g>,
        (token, is_new): (Token, bool),
        path: &'a mut Path<'g>,
    ) -> Result<Self, Conflict> {
        // SAFETY: the caller's promise.
        let anchor = unsafe { token.anchor() };
        let key = Symbols::of(anchor);
        let handed_over = if is_new { handover::take(table, anchor, path) } else { None };
        let last = handed_over.map_or_else(|| table.trace(key, path), Ok)?;
        Ok(Self { table, token, key, last, above: path })
    }

    /// Whether the table holds the token.
    pub fn is_present(&self) -> bool {
        self.last.body() == Body::Leaf(self.token)
    }

    /// Inserts the token, whose anchor the table lacks. Gives the number of nodes added.
    pub fn insert(&self) -> Result<isize, Failure> {
        match self.last.body() {
            Body::Fork { children, max } => self.add_child(children, max),
            Body::Leaf(other) => self.split_leaf(other),
            Body::Jump { label, landing } => self.split_jump(label, landing),
        }
    }

    fn add_child(&self, children: SymbolSet, max: Option<Token>) -> Result<isize, Failure> {
        let (fork, symbol) = (&self.last, self.key.at(self.last.depth));
        let is_max = children.last() < Some(symbol);
        let mut change = Change::new(self.table, 1);
        change.hold(fork)?;
        let heirs = self.hold_heirs(&mut change, self.above, is_max)?;
        self.add_under(&mut change, (fork.hash, fork.colour()), symbol, Body::Leaf(self.token))?;

        let mut commit = change.commit();
        let max = if is_max { Some(self.token) } else { max };
        commit.set(fork, Body::Fork { children: children.with(symbol), max });
        set_maxima(&mut commit, heirs, max);
        Ok(commit.growth)
    }

    /// Turns another key's leaf into jumps over what the two keys share, and a fork with both.
    fn split_leaf(&self, other: Token) -> Result<isize, Failure> {
        let (table, leaf) = (self.table, &self.last);
        // SAFETY: `other` was in the layer during the guard that gave `'g`.
        let other_key = Symbols::of(unsafe { other.anchor() });
        let shared = self.key.shared_with(other_key);
        let (symbol, other_symbol) = (self.key.at(shared), other_key.at(shared));
        // Each jump's label, and the hash of the node that it lands on.
        let mut jumps = SmallVec::<[(Label, u64); 4]>::new();
        let mut fork_hash = leaf.hash;
        for depth in (leaf.depth..shared).step_by(Label::MAX_LEN) {
            let label = self.key.label(depth, Label::MAX_LEN.min(shared - depth));
            fork_hash = table.hasher().extend(fork_hash, label);
            table.prefetch(fork_hash);
            jumps.push((label, fork_hash));
        }
        table.prefetch(table.hash_below(fork_hash, symbol));
        table.prefetch(table.hash_below(fork_hash, other_symbol));

        let is_max = symbol > other_symbol;
        let max = Some(if is_max { self.token } else { other });
        let mut change = Change::new(table, jumps.len() + 2);
        change.hold(leaf)?;
        let heirs = self.hold_heirs(&mut change, self.above, is_max)?;
        let mut top = fork_of(symbol, other_symbol, max);
        let mut fork_colour = None;
        for &(label, hash) in jumps.iter().rev() {
            let landing = change.add(hash, None, top)?;
            fork_colour.get_or_insert(landing);
            top = Body::Jump { label, landing };
        }
        let fork = (fork_hash, fork_colour.unwrap_or(leaf.colour()));
        self.add_under(&mut change, fork, symbol, Body::Leaf(self.token))?;
        self.add_under(&mut change, fork, other_symbol, Body::Leaf(other))?;

        let mut commit = change.commit();
        commit.set(leaf, top);
        set_maxima(&mut commit, heirs, max);
        Ok(commit.growth)
    }

    /// Puts a fork where the key leaves a jump, with what is left of the jump before and after it.
    fn split_jump(&self, label: Label, landing: Colour) -> Result<isize, Failure> {
        let (table, jump) = (self.table, &self.last);
        let shared = self.key.shared_with_label(jump.depth, label);
        let (head, tail) = (label.take(shared), label.skip(shared + 1));
        let (symbol, old_symbol) = (self.key.at(jump.depth + shared), label.at(shared));
        let fork_hash = table.hasher().extend(jump.hash, head);
        table.prefetch(table.hash_below(fork_hash, symbol));
        table.prefetch(table.hash_below(fork_hash, old_symbol));
        let is_max = symbol > old_symbol;
        let mut sources = Sources::new();
        let max = match is_max {
            true => Some(self.token),
            false => table.max_under(*jump, |source| sources.push(source))?,
        };
        let orphan = (tail.len() == 0).then(|| table.landing(jump, label, landing)).transpose()?;

        let mut change = Change::new(table, 3);
        sources.iter().chain(&orphan).chain([jump]).try_for_each(|node| change.hold(node))?;
        let heirs = self.hold_heirs(&mut change, self.above, is_max)?;
        let (mut top, mut fork_colour) = (fork_of(symbol, old_symbol, max), jump.colour());
        if head.len() > 0 {
            fork_colour = change.add(fork_hash, None, top)?;
            top = Body::Jump { label: head, landing: fork_colour };
        }
        let fork = (fork_hash, fork_colour);
        self.add_under(&mut change, fork, symbol, Body::Leaf(self.token))?;
        if orphan.is_none() {
            self.add_under(&mut change, fork, old_symbol, Body::Jump { label: tail, landing })?;
        }

        let mut commit = change.commit();
        if let Some(orphan) = &orphan {
            commit.relink(orphan, Link::child(fork_colour, old_symbol));
        }
        commit.set(jump, top);
        set_maxima(&mut commit, heirs, max);
        Ok(commit.growth)
    }

    /// Removes the token, which [is present](Writer::is_present). Gives the change in nodes.
    pub fn remove(&self) -> Result<isize, Conflict> {
        let (fork, above) = self.above.split_last().ok_or(Conflict)?;
        let Body::Fork { children, mut max } = fork.body() else { return Err(Conflict) };
        let symbol = self.key.at(fork.depth);
        let (was_max, children) = (children.last() == Some(symbol), children.without(symbol));
        let dissolves = children.len() == 1 && fork.depth > 0;
        let sibling = children.last().filter(|_| was_max || dissolves);
        let sibling = sibling.map(|symbol| self.table.child(fork, symbol)).transpose()?;
        let mut sources = Sources::new();
        if was_max {
            let max_under = |sibling| self.table.max_under(sibling, |source| sources.push(source));
            max = sibling.map_or(Ok(None), max_under)?;
        }

        let mut change = Change::new(self.table, 0);
        let read = sources.iter().chain(&sibling).chain([fork, &self.last]);
        read.into_iter().try_for_each(|node| change.hold(node))?;
        let heirs = self.hold_heirs(&mut change, above, was_max)?;
        let mut commit = match sibling.zip(children.last()).filter(|_| dissolves) {
            Some((only, symbol)) => dissolve(&mut change, above, fork, (&only, symbol))?,
            None => {
                let mut commit = change.commit();
                commit.set(fork, Body::Fork { children, max });
                commit
            }
        };
        commit.erase(&self.last);
        set_maxima(&mut commit, heirs, max);
        Ok(commit.growth)
    }

    #[inline(always)]
    fn add_under(
        &self,
        change: &mut Change<'g>,
        (fork_hash, fork_colour): (u64, Colour),
        symbol: Symbol,
        body: Body,
    ) -> Result<Colour, Failure> {
        let link = Link::child(fork_colour, symbol);
        change.add(self.table.hash_below(fork_hash, symbol), Some(link), body)
    }

    /// If the maximum of the node below `above` changes, holds and gives the ancestors that share
    /// it. The fork that ends the run is held too, or it might lose its last child meanwhile.
    #[inline]
    fn hold_heirs(
        &self,
        change: &mut Change<'g>,
        above: &'a [Visit<'g>],
        max_changes: bool,
    ) -> Result<&'a [Visit<'g>], Conflict> {
        if !max_changes {
            return Ok(&[]);
        }
        for (index, ancestor) in above.iter().enumerate().rev() {
            change.hold(ancestor)?;
            if ancestor.branches_right_of(self.key) {
                return Ok(&above[index + 1..]);
            }
        }
        Ok(above)
    }
}

fn fork_of(one: Symbol, other: Symbol, max: Option<Token>) -> Body {
    Body::Fork { children: SymbolSet::default().with(one).with(other), max }
}

#[inline]
fn set_maxima(commit: &mut Commit<'_, '_>, heirs: &[Visit<'_>], max: Option<Token>) {
    for heir in heirs {
        if let Body::Fork { children, .. } = heir.body() {
            commit.set(heir, Body::Fork { children, max });
        }
    }
}

/// Commits a change that leaves a fork one child, both held. A leaf moves up to its shortest unique
/// prefix. Otherwise the fork becomes a jump, joined with those around it where they fit.
fn dissolve<'c, 'g>(
    change: &'c mut Change<'g>,
    above: &[Visit<'g>],
    fork: &Visit<'g>,
    (child, symbol): (&Visit<'g>, Symbol),
) -> Result<Commit<'c, 'g>, Conflict> {
    let jumps = above.iter().rev().take_while(|node| !node.entry.header.is_fork());
    if let leaf @ Body::Leaf(_) = child.body() {
        jumps.clone().try_for_each(|jump| change.hold(jump))?;
        let mut commit = change.commit();
        commit.erase(child);
        let top = jumps.fold(fork, |below, jump| {
            commit.erase(below);
            jump
        });
        commit.set(top, leaf);
        return Ok(commit);
    }

    let before = jumps.into_iter().next();
    before.into_iter().try_for_each(|jump| change.hold(jump))?;
    let mut commit = change.commit();
    let (mut label, mut landing) = (Label::of(symbol), child.colour());
    if let Body::Jump { label: after, landing: beyond } = child.body()
        && let Some(joined) = label.join(after)
    {
        (label, landing) = (joined, beyond);
        commit.erase(child);
    } else {
        commit.relink(child, Link::landing(landing));
    }
    if let Some(jump) = before
        && let Body::Jump { label: first, .. } = jump.body()
        && let Some(label) = first.join(label)
    {
        commit.erase(fork);
        commit.set(jump, Body::Jump { label, landing });
    } else {
        commit.set(fork, Body::Jump { label, landing });
    }
    Ok(commit)
}
