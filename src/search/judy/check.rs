//! The walks over the whole tree. They keep their own stacks, since it is as deep as a key is long.

use super::Tree;
use super::branch::{SYMBOLS, Symbol};
use super::edit::Still;
use super::pointer::{LONG_SKIP, Pointer, Target};
use crate::InvariantError;
use crate::error::ensure;
use crate::key::shape::{Shape, WORD_LEN};
use crate::reclaim::Guard;
use crate::search::{Census, Occupancy};

impl<Sh: Shape> Tree<Sh> {
    fn root(&self) -> Pointer {
        let _shared = self.top.latch.share();
        self.top.slot.load()
    }

    pub(super) fn count_slots(&self, _: &Guard) -> Occupancy {
        let (mut occupancy, mut pending) = (Occupancy::default(), vec![self.root()]);
        while let Some(pointer) = pending.pop() {
            // SAFETY: it was read from a held slot, under the guard.
            if let Target::Branch(branch) = unsafe { pointer.target() }
                && let Some(_shared) = branch.latch().share()
            {
                // SAFETY: it is held.
                let still = unsafe { Still::new(branch) };
                occupancy.add_node(still.entries().count(), still.slot_count());
                pending.extend(still.entries().map(|(_, pointer)| pointer));
            }
        }
        occupancy
    }

    pub(super) fn census(&self, _: &Guard) -> Result<Census, InvariantError> {
        let (mut census, mut path) = (Census::default(), Vec::new());
        // Each pointer with the level of its branch, and its symbol there.
        let mut pending = vec![(self.root(), 0, None::<Symbol>)];
        while let Some((pointer, level, symbol)) = pending.pop() {
            path.truncate(level);
            path.extend(symbol.and_then(|symbol| u8::try_from(symbol.checked_sub(1)?).ok()));
            // SAFETY: it was read from a held slot, under the guard.
            let branch = match unsafe { pointer.target() } {
                Target::Branch(branch) => branch,
                Target::Token(token) => {
                    // SAFETY: it was in the tree while the guard was alive.
                    let anchor = unsafe { token.anchor() };
                    let fits =
                        if symbol == Some(0) { anchor == path } else { anchor.starts_with(&path) };
                    ensure!(fits, "a Judy token is under the wrong path");
                    let has_its_bytes = pointer == Pointer::immediate(token, anchor, path.len());
                    ensure!(has_its_bytes, "a Judy pointer's bytes are not its anchor's");
                    census.tokens.push(token);
                    continue;
                }
            };
            ensure!(symbol != Some(0), "a Judy branch hangs where a key ends");
            let is_covered = branch.skip() < LONG_SKIP || branch.skip() <= branch.path().len();
            ensure!(is_covered, "a Judy branch lacks part of its path");
            path.extend_from_slice(branch.skipped(&mut [0; WORD_LEN]));
            ensure!(path.ends_with(branch.path()), "a Judy branch has the wrong path");

            let shared = branch.latch().share();
            ensure!(shared.is_some(), "a dead Judy branch is linked");
            // SAFETY: it is held.
            let still = unsafe { Still::new(branch) };
            Self::check_entries(still)?;
            pending.extend(still.entries().map(|(symbol, to)| (to, path.len(), Some(symbol))));
            census.blocks += 1 + still.rows().count();
        }
        Ok(census)
    }

    /// Checks the population, and that each way of finding a branch's entries finds the same ones.
    fn check_entries(still: Still<'_>) -> Result<(), InvariantError> {
        let (branch, population) = (still.branch(), still.entries().count());
        ensure!(branch.population() == population, "a Judy pointer mistakes its population");
        let kind = branch.kind();
        ensure!(kind.suits(population), "a Judy branch is {kind:?} with {population} entries");
        let mut previous = None;
        for symbol in still.entries().map(|(symbol, _)| symbol).chain([SYMBOLS]) {
            ensure!(branch.last_before(symbol) == previous, "a Judy branch is out of order");
            previous = (symbol < SYMBOLS).then(|| branch.find(symbol)).flatten();
        }
        Ok(())
    }
}
