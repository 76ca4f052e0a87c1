//! Filling a fresh table with the trie of one that no writer is changing.
//!
//! The old table is only read, so its readers go on.

use super::bucket::{Body, Colour, Link, SLOTS};
use super::change::{Change, Failure};
use super::symbols::SymbolSet;
use super::table::{Locator, Table, Visit};

impl<'g> Table<'g> {
    /// Gives an empty table a root without children.
    pub fn plant_root(self) {
        let root = Body::Fork { children: SymbolSet::default(), max: None };
        self.put(self.root().hash, None, root).expect("an empty table has room");
    }

    fn put(self, hash: u64, link: Option<Link>, body: Body) -> Result<Colour, Failure> {
        let mut change = Change::new(self, 1);
        let colour = change.add(hash, link, body)?;
        change.commit();
        Ok(colour)
    }

    /// Copies a table that has the same hasher. Buckets cover places in order, so this streams
    /// through both tables, and only the few nodes that find their bucket full take a detour.
    pub fn copy_from(self, old: Table<'_>) -> Result<(), Failure> {
        let mut homeless = Vec::new();
        for (index, bucket) in old.buckets().iter().enumerate() {
            for entry in (0..SLOTS).map(|slot| bucket.get(slot)) {
                if entry.header.is_free() {
                    continue;
                }
                let target = self.bucket_at(old.place_of(index, entry.header));
                // Slots fill in order. A vector load would stall on the headers just stored.
                let filled = (0..SLOTS).filter(|&slot| !target.header(slot).is_free()).count();
                if filled < SLOTS {
                    target.set(filled, entry);
                } else {
                    homeless.push((old.hash_of(index, entry.header), entry));
                }
            }
        }
        for (number, &(hash, entry)) in homeless.iter().enumerate() {
            homeless.get(number + 4).inspect(|later| self.prefetch(later.0));
            Change::new(self, 1).adopt(hash, entry)?;
        }
        Ok(())
    }

    /// Rebuilds the trie of a table that has another hasher. Every hash and colour changes, and
    /// each follows from the parent's, so this goes from the root down.
    pub fn rehash_from(self, old: Table<'_>) -> Result<(), Failure> {
        /// An old node, its new hash, and its new link if a fork leads to it.
        type Pending<'o> = (Visit<'o>, u64, Option<Link>);
        let mut pending: Vec<Pending<'_>> =
            vec![(old.visit(old.root(), 0)?, self.root().hash, None)];
        // The new jump that lands on the next pending node, whose colour it has yet to learn.
        let mut jump = None;
        while let Some((node, hash, link)) = pending.pop() {
            let colour = self.put(hash, link, node.body())?;
            if let Some((locator, label)) = jump.take() {
                let jump = self.visit(locator, 0)?;
                let mut change = Change::new(self, 0);
                change.hold(&jump)?;
                change.commit().set(&jump, Body::Jump { label, landing: colour });
            }
            match node.body() {
                Body::Leaf(_) => {}
                Body::Fork { children, .. } => {
                    for symbol in children.iter() {
                        old.prefetch(old.hash_below(node.hash, symbol));
                        self.prefetch(self.hash_below(hash, symbol));
                    }
                    for symbol in children.iter() {
                        let link = Some(Link::child(colour, symbol));
                        pending.push((
                            old.child(&node, symbol)?,
                            self.hash_below(hash, symbol),
                            link,
                        ));
                    }
                }
                Body::Jump { label, landing } => {
                    let landing_hash = self.hasher().extend(hash, label);
                    self.prefetch(landing_hash);
                    pending.push((old.landing(&node, label, landing)?, landing_hash, None));
                    jump = Some((
                        Locator { hash, link: link.unwrap_or(Link::landing(colour)) },
                        label,
                    ));
                }
            }
        }
        Ok(())
    }
}
