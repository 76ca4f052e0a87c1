//! Inserting and removing an anchor.
//!
//! A writer descends optimistically, locks at the versions that it saw, and starts again if one has
//! moved. To change a branch's entries it locks the parent first, whose pointer describes them. To
//! replace a branch by its last child it may wait for that child's lock too. All go from the top down.

use std::marker::PhantomData;

use super::Top;
use super::branch::{Kind, Symbol, symbol_at};
use super::edit::Still;
use super::pointer::{Branch, LONG_SKIP, Pointer, Slot, Target};
use crate::key::KeyBuf;
use crate::key::shape::{Shape, WORD_LEN, common_prefix};
use crate::reclaim::{Arena, Block, Guard};
use crate::search::Token;
use crate::sync::{Held, Latch, Version};

/// A slot on the anchor's way, as it was at one version of the latch over it.
#[derive(Clone, Copy)]
struct Site<'g> {
    latch: &'g Latch,
    version: Version,
    slot: &'g Slot,
    target: Target<'g>,
    /// How many symbols of the anchor lead to the slot.
    depth: usize,
}

impl<'g> Site<'g> {
    /// # Safety
    /// `slot` is under `latch` and was occupied at `version`, and a guard lasts for `'g`.
    #[inline]
    unsafe fn read(
        latch: &'g Latch,
        version: Version,
        slot: &'g Slot,
        depth: usize,
    ) -> Option<Self> {
        let pointer = slot.load();
        latch.validate(version).then_some(())?;
        // SAFETY: the caller's promise, for the version that has just been validated.
        Some(Self { latch, version, slot, target: unsafe { pointer.target() }, depth })
    }

    /// The version of `branch`, which is the target, and the anchor's slot in it if it has one.
    #[inline]
    fn enter(&self, branch: Branch<'g>, anchor: &[u8]) -> Option<(Version, Option<Self>)> {
        let (latch, level) = (branch.latch(), self.depth + branch.skip());
        let version = latch.wait_until_free()?;
        self.latch.validate(self.version).then_some(())?;
        let Some(place) = branch.find(symbol_at(anchor, level)) else {
            return Some((version, None));
        };
        latch.validate(version).then_some(())?;
        // SAFETY: the state in which it was found occupied has just been validated.
        Some((version, Some(unsafe { Self::read(latch, version, place.slot(), level + 1) }?)))
    }

    #[inline]
    fn lock(&self) -> Option<Held<'g>> {
        self.latch.try_upgrade(self.version)
    }
}

/// The insertion or removal of one token. `None` means that another writer got in the way.
pub struct Writer<'g, Sh> {
    top: &'g Top,
    token: Token,
    anchor: &'g [u8],
    arena: &'g Arena,
    guard: &'g Guard,
    shape: PhantomData<Sh>,
}

impl<'g, Sh: Shape> Writer<'g, Sh> {
    /// # Safety
    /// `arena` is the tree's, and the token's node stays allocated for `'g`.
    pub unsafe fn new(top: &'g Top, token: Token, arena: &'g Arena, guard: &'g Guard) -> Self {
        // SAFETY: the caller's promise.
        Self { top, token, anchor: unsafe { token.anchor() }, arena, guard, shape: PhantomData }
    }

    fn first_site(&self) -> Option<Site<'g>> {
        let Top { latch, slot, .. } = self.top;
        // SAFETY: the top slot always leads to the head at least.
        unsafe { Site::read(latch, latch.wait_until_free()?, slot, 0) }
    }

    /// The token's entry in a branch that tells keys apart at `level`.
    fn entry(&self, level: usize) -> (Symbol, Pointer) {
        (symbol_at(self.anchor, level), Pointer::immediate(self.token, self.anchor, level + 1))
    }

    /// Adds the token, whose anchor the tree lacks.
    pub fn try_insert(&self) -> Option<()> {
        let mut site = self.first_site()?;
        while let Target::Branch(branch) = site.target
            && branch.side_of(self.anchor, site.depth).is_eq()
        {
            match site.enter(branch, self.anchor)? {
                (_, Some(below)) => site = below,
                (version, None) => return self.try_add(site, branch, version),
            }
        }
        let _held = site.lock()?;
        site.slot.store(self.fork(site));
        Some(())
    }

    fn try_add(&self, site: Site<'g>, branch: Branch<'g>, version: Version) -> Option<()> {
        let (_parent, held) = (site.lock()?, branch.latch().try_upgrade(version)?);
        let (level, population) = (site.depth + branch.skip(), branch.population() + 1);
        // SAFETY: it is locked, and so is the parent, at the version that gave the population.
        let mut still = unsafe { Still::new(branch) };
        if branch.kind().suits(population) {
            // SAFETY: as above.
            unsafe { still.add(self.entry(level), self.arena, self.guard) };
            site.slot.store(still.branch().pointer());
        } else {
            let entries = still.entries().chain([self.entry(level)]);
            let skipped = &self.anchor[site.depth..level];
            site.slot.store(self.build(Kind::fitting(population), skipped, entries));
            self.bury(still, held);
        }
        Some(())
    }

    /// A branch for the token and the site's target, which part before the target's next symbol.
    fn fork(&self, Site { target, depth, .. }: Site<'g>) -> Pointer {
        let buffer = &mut [0; WORD_LEN];
        let rest = match target {
            // SAFETY: it is in a locked slot.
            Target::Token(token) => &(unsafe { token.anchor() })[depth..],
            Target::Branch(branch) => branch.skipped(buffer),
        };
        let shared = common_prefix(&self.anchor[depth..], rest);
        let rival = match target {
            Target::Token(token) => Pointer::immediate(token, rest, shared + 1),
            Target::Branch(branch) => branch.skipping(&rest[shared + 1..]).pointer(),
        };
        let entries = [(symbol_at(rest, shared), rival), self.entry(depth + shared)];
        self.build(Kind::HalfLinear, &rest[..shared], entries.into_iter())
    }

    /// Takes out the token, which the tree holds beside the head.
    pub fn try_remove(&self) -> Option<()> {
        let mut site = self.first_site()?;
        let (branch, version, found) = loop {
            let Target::Branch(branch) = site.target else { unreachable!("only the head is left") };
            match site.enter(branch, self.anchor)? {
                (_, Some(below @ Site { target: Target::Branch(_), .. })) => site = below,
                (version, below) => break (branch, version, below.map(|below| below.target)),
            }
        };
        let (_parent, held) = (site.lock()?, branch.latch().try_upgrade(version)?);
        let is_found = matches!(found, Some(Target::Token(token)) if token == self.token);
        assert!(is_found, "the token is not in the tree");

        let (level, population) = (site.depth + branch.skip(), branch.population() - 1);
        let (skipped, symbol) = (&self.anchor[site.depth..level], symbol_at(self.anchor, level));
        // SAFETY: it is locked, and so is the parent, at the version that gave the population.
        let mut still = unsafe { Still::new(branch) };
        if branch.kind().suits(population) {
            // SAFETY: as above.
            unsafe { still.remove(symbol, self.arena, self.guard) };
            site.slot.store(still.branch().pointer());
            return Some(());
        }
        let mut others = still.entries().filter(|&(own, _)| own != symbol);
        if population == 1 {
            self.promote(site, skipped, others.next().expect("a branch has two entries"));
        } else {
            site.slot.store(self.build(Kind::fitting(population), skipped, others));
        }
        self.bury(still, held);
        Some(())
    }

    /// Points the site past its target, which it skips `skipped` to reach, at that one's last entry.
    /// Both are locked.
    fn promote(&self, site: Site<'g>, skipped: &[u8], (symbol, heir): (Symbol, Pointer)) {
        // SAFETY: an entry of a locked branch.
        let heir = match unsafe { heir.target() } {
            Target::Token(token) => {
                // SAFETY: it is in a locked branch.
                let anchor = unsafe { token.anchor() };
                return site.slot.store(Pointer::immediate(token, anchor, site.depth));
            }
            Target::Branch(heir) => heir,
        };
        if let Some(unused) = heir.path().len().checked_sub(skipped.len() + 1 + heir.skip()) {
            return site.slot.store(heir.skipping(&heir.path()[unused..]).pointer());
        }
        let mut joined = KeyBuf::from_slice(skipped);
        joined.push((symbol - 1) as u8);
        joined.extend_from_slice(heir.skipped(&mut [0; WORD_LEN]));
        if joined.len() < LONG_SKIP {
            return site.slot.store(heir.skipping(&joined).pointer());
        }
        let held = heir.latch().lock().expect("a locked branch's child is alive");
        // SAFETY: it is locked.
        let still = unsafe { Still::new(heir) };
        site.slot.store(self.build(heir.kind(), &joined, still.entries()));
        self.bury(still, held);
    }

    fn build(
        &self,
        kind: Kind,
        skipped: &[u8],
        entries: impl Iterator<Item = (Symbol, Pointer)>,
    ) -> Pointer {
        // SAFETY: the branch is new, and from the tree's arena.
        unsafe {
            let mut still = Still::new(Branch::new(kind, skipped, self.arena));
            entries.for_each(|entry| still.add(entry, self.arena, self.guard));
            still.branch().pointer()
        }
    }

    /// Disposes of a branch that has just been unlinked.
    fn bury(&self, still: Still<'g>, mut held: Held<'g>) {
        held.kill();
        for block in still.rows().map(Block::of_slice).chain([still.branch().block()]) {
            // SAFETY: nothing live leads to it, and only one writer can kill the branch.
            unsafe { self.arena.retire(block, self.guard) };
        }
    }
}
