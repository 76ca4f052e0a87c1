//! The floor search, in two stages that each take one node at a time.
//!
//! [`Matching`] follows the key as far as the tree does. If that ends beside every anchor rather
//! than at one, [`Sliding`] goes down the edge of the subtree next to the key.

use std::cmp::Ordering;
use std::hint::select_unpredictable;

use super::fanout::NO_LIMIT;
use super::node::{Child, Kind, Node, Target};
use super::visit::{Descent, Visit, in_rounds};
use crate::counters::{Event, count};
use crate::search::{BATCH, Token};

/// Where the second stage starts.
#[derive(Clone, Copy)]
struct Turn<'g> {
    node: Node<'g>,
    /// It seeks the last anchor before this byte. With no such anchor or no limit, the first one.
    limit: Option<u16>,
}

impl<'g> Turn<'g> {
    #[inline(always)]
    fn before(node: Node<'g>, limit: usize) -> Self {
        Self { node, limit: Some(limit as u16) }
    }
}

enum Step<'g> {
    Down,
    Turn(Turn<'g>),
    Arrived(Token),
}

/// The search for one key.
#[derive(Clone, Copy)]
pub struct Seek<'g, 'k> {
    pub root: Node<'g>,
    pub key: &'k [u8],
    /// Whether only the floor will do. If not, the anchor after it is as good.
    pub is_exact: bool,
}

struct Matching<'g, V> {
    node: Node<'g>,
    /// How many bytes of the key led to `node`.
    depth: usize,
    /// The deepest node passed that has an entry before the key's byte, and that byte.
    behind: (Node<'g>, u8),
    visit: V,
}

impl<'g, V: Visit<'g>> Matching<'g, V> {
    #[inline(always)]
    fn new(root: Node<'g>) -> Self {
        Self { node: root, depth: 0, behind: (root, 0), visit: V::before(root.latch()) }
    }

    /// The turn for a key that lies before the byte `limit` of the node, or before all of it.
    #[inline(always)]
    fn turn(&self, limit: Option<u8>, is_exact: bool) -> Option<Step<'g>> {
        Some(Step::Turn(if is_exact {
            Turn::before(self.behind.0, self.behind.1.into())
        } else {
            Turn { node: self.node, limit: limit.map(u16::from) }
        }))
    }

    #[inline(always)]
    fn step(&mut self, Seek { key, is_exact, .. }: Seek<'g, '_>) -> Option<Step<'g>> {
        count(Event::SearchProbe);
        let node = self.node;
        if node.has_gap() {
            match node.compare(key, self.depth) {
                Ordering::Less => return self.turn(None, is_exact),
                _ if node.kind() == Kind::Leaf => return Some(Step::Arrived(node.leaf_token())),
                Ordering::Greater => return Some(Step::Turn(Turn::before(node, NO_LIMIT))),
                Ordering::Equal => self.depth = node.level(),
            }
        }
        self.visit.enter(node.latch())?;
        let byte = key.get(self.depth).copied();
        let entry = node.entry(byte);
        if is_exact && let Some(byte) = byte {
            let passes_entry = node.has_entry_before(byte);
            self.behind.0 = select_unpredictable(passes_entry, node, self.behind.0);
            self.behind.1 = select_unpredictable(passes_entry, byte, self.behind.1);
        }
        self.visit.confirm()?;
        match entry.map(|entry| entry.target()) {
            None => self.turn(byte, is_exact),
            Some(Target::Token(token)) => Some(Step::Arrived(token)),
            Some(Target::Node(child)) => {
                self.node = child;
                self.depth += 1;
                child.prefetch(key.get(self.depth).copied().unwrap_or(0));
                Some(Step::Down)
            }
        }
    }
}

struct Sliding<'g, V> {
    turn: Turn<'g>,
    visit: V,
}

impl<'g, V: Visit<'g>> Sliding<'g, V> {
    #[inline(always)]
    fn new(turn: Turn<'g>) -> Self {
        Self { turn, visit: V::before(turn.node.latch()) }
    }

    /// Gives the token once it is there.
    #[inline(always)]
    fn step(&mut self) -> Option<Option<Token>> {
        count(Event::SearchProbe);
        let Turn { node, limit } = self.turn;
        if node.kind() == Kind::Leaf {
            return Some(Some(node.leaf_token()));
        }
        self.visit.enter(node.latch())?;
        let last = match limit {
            Some(limit) => node.last_before(limit.into()),
            None => None,
        };
        let entry = last.or_else(|| node.first())?;
        self.visit.confirm()?;
        Some(match entry.target() {
            Target::Token(token) => Some(token),
            Target::Node(node) => {
                node.prefetch(u8::MAX);
                self.turn = Turn { node, limit: last.map(|_| NO_LIMIT as u16) };
                None
            }
        })
    }
}

/// The whole of the second stage. The first must have let go of its node.
#[inline(always)]
fn slide<'g, V: Visit<'g>>(turn: Turn<'g>) -> Option<Token> {
    let mut sliding = Sliding::<V>::new(turn);
    loop {
        if let Some(token) = sliding.step()? {
            return Some(token);
        }
    }
}

impl<'g> Descent<'g> for Seek<'g, '_> {
    type Outcome = Token;

    #[inline(always)]
    fn attempt<V: Visit<'g>>(self) -> Option<Token> {
        let mut matching = Matching::<V>::new(self.root);
        let turn = loop {
            match matching.step(self)? {
                Step::Down => {}
                Step::Turn(turn) => break turn,
                Step::Arrived(token) => return Some(token),
            }
        };
        drop(matching);
        slide::<V>(turn)
    }
}

/// A search that is not exact, and shows `nearby` the tokens on either side in its last node.
#[derive(Clone, Copy)]
pub struct SeekWithNeighbours<'g, 'k, F> {
    pub seek: Seek<'g, 'k>,
    pub nearby: F,
}

/// Shows `nearby` those of the entries on either side of `byte` that are tokens, and gives one.
#[inline(always)]
fn show_sides(node: Node<'_>, byte: u8, nearby: impl Fn(Token)) -> Option<Token> {
    let before = node.last_before(byte.into()).and_then(Child::token);
    let after = node.next_after(byte).and_then(Child::token);
    // With only one, it is shown twice: that is cheaper than a branch that cannot be predicted.
    let (first, second) = (before.or(after)?, after.or(before)?);
    nearby(first);
    nearby(second);
    Some(first)
}

impl<'g, F: Fn(Token) + Copy> Descent<'g> for SeekWithNeighbours<'g, '_, F> {
    /// The token, and a node near the end of the search whose path the key starts with.
    type Outcome = (Token, Node<'g>);

    #[inline(always)]
    fn attempt<V: Visit<'g>>(self) -> Option<Self::Outcome> {
        let Self { seek, nearby } = self;
        let (mut matching, mut parent) = (Matching::<V>::new(seek.root), seek.root);
        let turn = loop {
            let node = matching.node;
            let step = matching.step(seek)?;
            let byte = seek.key.get(matching.depth).copied();
            match step {
                Step::Down => {
                    parent = node;
                    matching.node.prefetch_sides(byte.unwrap_or(0));
                }
                Step::Turn(turn) => break turn,
                Step::Arrived(token) => {
                    nearby(token);
                    if let Some(byte) = byte {
                        show_sides(node, byte, nearby);
                    }
                    return Some((token, node));
                }
            }
        };
        let missing = turn.limit.and_then(|limit| u8::try_from(limit).ok());
        let last_matched = if missing.is_some() { turn.node } else { parent };
        // Beside a byte that has no child, either token will do, and spares the way down an edge.
        if let Some(byte) = missing
            && let Some(token) = show_sides(turn.node, byte, nearby)
        {
            return matching.visit.confirm().map(|()| (token, last_matched));
        }
        drop(matching);
        Some((slide::<V>(turn)?, last_matched))
    }
}

/// Attempts `len` searches, at most [`BATCH`], a level at a time. Reports each once, with `None`
/// if a writer interfered. No lock outlasts a step, or the searches could wait for each other.
#[inline(always)]
pub fn attempt_many<'g, 'k, V: Visit<'g>>(
    (root, len): (Node<'g>, usize),
    seek: impl Fn(usize) -> Seek<'g, 'k>,
    mut report: impl FnMut(usize, Option<Token>),
) {
    let mut matchings: [_; BATCH] = std::array::from_fn(|_| Matching::<V>::new(root));
    let mut slidings: [_; BATCH] =
        std::array::from_fn(|_| Sliding::<V>::new(Turn::before(root, 0)));
    let mut turned = 0;
    in_rounds((1 << len.min(BATCH)) - 1, |index| {
        let step = matchings[index].step(seek(index));
        matchings[index].visit.pause();
        match step {
            Some(Step::Down) => return true,
            Some(Step::Turn(turn)) => {
                slidings[index] = Sliding::new(turn);
                turned |= 1 << index;
            }
            Some(Step::Arrived(token)) => report(index, Some(token)),
            None => report(index, None),
        }
        false
    });
    in_rounds(turned, |index| {
        let step = slidings[index].step();
        slidings[index].visit.pause();
        if step != Some(None) {
            report(index, step.flatten());
        }
        step == Some(None)
    });
}
