//! The four ways in which an inner node maps a byte to a child.
//!
//! - A byte is *bound* to a slot when it first gets a child, and stays bound when the child goes.
//!   So a reader that passes a writer finds, for a byte, a child that the byte had or none. Only
//!   under a policy whose readers validate or lock may a vacant slot be bound to another byte.
//! - The bytes of a `Node4` or `Node16` are in order of arrival. Unbound lanes repeat the first
//!   lane's byte, and the first match counts, so a search needs no length.
//! - Whatever instruction a writer stops at, `after_first` leads to an entry.
//! - All that changes a node is for the holder of its lock, or for a node that is not yet linked.

use std::ops::Not;

use super::node::{Child, Kind, Node, Slot};
use crate::sync::shim::{AtomicU8, AtomicU64, Ordering::*};
use crate::sync::vector::{CACHE_LINE, Lanes, prefetch, prefetch_lines};

/// What selects an entry of a node: an anchor's next byte, or `None` if it ends there.
pub type Symbol = Option<u8>;

/// A limit above every byte.
pub const NO_LIMIT: usize = 256;

/// Its bytes are in the header.
#[derive(Default)]
pub struct Node4 {
    slots: [Slot; 4],
}

#[derive(Default)]
#[repr(C)]
pub struct Node16 {
    bytes: Lanes<2>,
    slots: [Slot; 16],
}

#[repr(C)]
pub struct Node48 {
    present: Bitmap,
    /// For each byte, one more than the index of its slot, or zero.
    places: [AtomicU8; 256],
    slots: [Slot; 48],
}

#[repr(C)]
pub struct Node256 {
    present: Bitmap,
    slots: [Slot; 256],
}

impl Default for Node48 {
    #[inline]
    fn default() -> Self {
        Self {
            present: Bitmap::default(),
            places: std::array::from_fn(|_| AtomicU8::new(0)),
            slots: std::array::from_fn(|_| Slot::default()),
        }
    }
}

impl Default for Node256 {
    #[inline]
    fn default() -> Self {
        Self { present: Bitmap::default(), slots: std::array::from_fn(|_| Slot::default()) }
    }
}

#[derive(Clone, Copy)]
pub enum Body<'g> {
    Leaf,
    Node4(&'g Node4),
    Node16(&'g Node16),
    Node48(&'g Node48),
    Node256(&'g Node256),
}

impl Kind {
    /// The smallest inner kind with room for so many children.
    pub fn fitting(children: usize) -> Self {
        match children {
            ..=4 => Self::Node4,
            5..=16 => Self::Node16,
            17..=48 => Self::Node48,
            _ => Self::Node256,
        }
    }

    /// With fewer children a node shrinks. The smaller kind then has room to spare, so that one
    /// anchor coming and going does not resize it each time.
    pub fn fewest_children(self) -> usize {
        match self {
            Self::Leaf => 0,
            Self::Node4 => 1,
            Self::Node16 => 4,
            Self::Node48 => 13,
            Self::Node256 => 37,
        }
    }
}

/// The bytes that have a child in a large node.
#[derive(Default)]
struct Bitmap([AtomicU64; 4]);

impl Bitmap {
    #[inline]
    fn set(&self, byte: u8, is_present: bool) {
        let (word, bit) = (&self.0[usize::from(byte / 64)], byte % 64);
        word.store(word.load(Relaxed) & !(1 << bit) | u64::from(is_present) << bit, Relaxed);
    }

    #[inline(always)]
    fn greatest_up_to(&self, byte: u8) -> Option<u8> {
        let mut index = byte / 64;
        let mut bits = self.0[usize::from(index)].load(Relaxed) & u64::MAX >> (63 - byte % 64);
        while bits == 0 {
            index = index.checked_sub(1)?;
            bits = self.0[usize::from(index % 4)].load(Relaxed);
        }
        Some(64 * index + bits.ilog2() as u8)
    }

    #[inline(always)]
    fn least_from(&self, byte: u8) -> Option<u8> {
        let mut index = byte / 64;
        let mut bits = self.0[usize::from(index)].load(Relaxed) & u64::MAX << (byte % 64);
        while bits == 0 {
            index += 1;
            bits = self.0.get(usize::from(index))?.load(Relaxed);
        }
        Some(64 * index + bits.trailing_zeros() as u8)
    }
}

/// The greatest of `bytes` that is not above `byte`, found without a branch for each.
#[inline(always)]
fn greatest_up_to<const LANES: usize>(bytes: [u8; LANES], byte: u8) -> Option<u8> {
    // A greater byte wraps round to a greater distance than any other has.
    let distance = bytes.iter().fold(u8::MAX, |least, &other| least.min(byte.wrapping_sub(other)));
    byte.checked_sub(distance)
}

/// A set of bytes, which iterates in ascending order.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct ByteSet([u64; 4]);

impl Iterator for ByteSet {
    type Item = u8;

    #[inline]
    fn next(&mut self) -> Option<u8> {
        let (index, word) = self.0.iter_mut().enumerate().find(|(_, word)| **word != 0)?;
        let bit = word.trailing_zeros();
        *word &= *word - 1;
        Some(64 * index as u8 + bit as u8)
    }

    #[inline]
    fn count(self) -> usize {
        self.0.iter().map(|word| word.count_ones() as usize).sum()
    }
}

/// The value of `after_first` in a node whose first entry has this symbol.
#[inline]
pub fn byte_after(symbol: Symbol) -> u8 {
    symbol.map_or(0, |byte| byte.saturating_add(1))
}

/// Reading.
impl<'g> Node<'g> {
    #[inline(always)]
    fn slot(self, byte: u8) -> Option<&'g Slot> {
        match self.body() {
            Body::Leaf => None,
            Body::Node4(node) => {
                const ONES: u32 = 0x0101_0101;
                let differs = self.header().four_bytes.load(Relaxed) ^ (ONES * u32::from(byte));
                // The lowest top bit that is set marks the first zero byte.
                let zeros = differs.wrapping_sub(ONES) & !differs & ONES << 7;
                node.slots.get(zeros.trailing_zeros() as usize / 8)
            }
            Body::Node16(node) => node.slots.get(node.bytes.equal(byte).trailing_zeros() as usize),
            Body::Node48(node) => {
                let place = node.places[usize::from(byte)].load(Relaxed);
                node.slots.get(usize::from(place).wrapping_sub(1))
            }
            Body::Node256(node) => Some(&node.slots[usize::from(byte)]),
        }
    }

    #[inline(always)]
    pub fn child(self, byte: u8) -> Option<Child<'g>> {
        self.slot(byte)?.get()
    }

    #[inline(always)]
    pub fn entry(self, symbol: Symbol) -> Option<Child<'g>> {
        match symbol {
            Some(byte) => self.child(byte),
            None => self.header().terminal.get(),
        }
    }

    #[inline(always)]
    pub fn has_entry_before(self, byte: u8) -> bool {
        byte >= self.header().after_first.load(Relaxed)
    }

    /// The least entry. `None` only if a writer acted during the call.
    #[inline]
    pub fn first(self) -> Option<Child<'g>> {
        // Acquire pairs with the Releases in `set` and `clear`.
        self.entry(self.header().after_first.load(Acquire).checked_sub(1))
    }

    /// The greatest entry before the byte `limit`.
    #[inline(always)]
    pub fn last_before(self, mut limit: usize) -> Option<Child<'g>> {
        while limit > 0
            && let Some(byte) = self.candidate((limit - 1) as u8)
        {
            if let Some(child) = self.child(byte) {
                return Some(child);
            }
            limit = byte.into();
        }
        self.header().terminal.get()
    }

    /// The greatest byte up to `top` that may have a child.
    #[inline(always)]
    fn candidate(self, top: u8) -> Option<u8> {
        match self.body() {
            Body::Leaf => None,
            Body::Node4(_) => greatest_up_to(self.four_bytes(), top),
            Body::Node16(node) => greatest_up_to::<16>(node.bytes.load(), top),
            Body::Node48(node) => node.present.greatest_up_to(top),
            Body::Node256(node) => node.present.greatest_up_to(top),
        }
    }

    /// The least child after `byte`, though a slot that was vacated may hide it.
    #[inline(always)]
    pub fn next_after(self, byte: u8) -> Option<Child<'g>> {
        let from = byte.checked_add(1)?;
        // Inverting the bytes reverses their order.
        self.child(match self.body() {
            Body::Leaf => return None,
            Body::Node4(_) => !greatest_up_to(self.four_bytes().map(u8::not), !from)?,
            Body::Node16(node) => !greatest_up_to::<16>(node.bytes.load().map(u8::not), !from)?,
            Body::Node48(node) => node.present.least_from(from)?,
            Body::Node256(node) => node.present.least_from(from)?,
        })
    }

    #[inline(always)]
    fn four_bytes(self) -> [u8; 4] {
        self.header().four_bytes.load(Relaxed).to_le_bytes()
    }

    /// The bytes that have a child.
    pub fn bytes(self) -> ByteSet {
        let of_lanes = |bytes: &[u8], slots: &[Slot]| {
            let mut set = ByteSet::default();
            for (byte, slot) in bytes.iter().zip(slots) {
                set.0[usize::from(byte / 64)] |= u64::from(slot.get().is_some()) << (byte % 64);
            }
            set
        };
        match self.body() {
            Body::Leaf => ByteSet::default(),
            Body::Node4(node) => of_lanes(&self.four_bytes(), &node.slots),
            Body::Node16(node) => of_lanes(&node.bytes.load::<16>(), &node.slots),
            Body::Node48(Node48 { present, .. }) | Body::Node256(Node256 { present, .. }) => {
                ByteSet(present.0.each_ref().map(|word| word.load(Relaxed)))
            }
        }
    }

    /// Every entry, in ascending order.
    pub fn entries(self) -> impl Iterator<Item = (Symbol, Child<'g>)> {
        let symbols = std::iter::once(None).chain(self.bytes().map(Some));
        symbols.filter_map(move |symbol| Some((symbol, self.entry(symbol)?)))
    }

    /// Starts to load what a search for `byte` will read, so that it waits for memory once.
    #[inline(always)]
    pub fn prefetch(self, byte: u8) {
        prefetch(self.address());
        match self.body() {
            Body::Leaf | Body::Node4(_) => {}
            Body::Node16(node) => prefetch_lines(&node.slots[4], 2),
            Body::Node48(node) => {
                prefetch(&node.places[usize::from(byte)]);
                prefetch_lines(&node.slots, size_of_val(&node.slots) / CACHE_LINE);
            }
            Body::Node256(node) => prefetch(&node.slots[usize::from(byte)]),
        }
    }

    /// Adds to [`Node::prefetch`] the lines that the children on either side of `byte` tend to be in.
    #[inline(always)]
    pub fn prefetch_sides(self, byte: u8) {
        let sides =
            |reach| [byte.saturating_sub(reach), byte.saturating_add(reach)].map(usize::from);
        match self.body() {
            Body::Leaf | Body::Node4(_) | Body::Node16(_) => {}
            Body::Node48(node) => sides(24).into_iter().for_each(|at| prefetch(&node.places[at])),
            Body::Node256(node) => sides(7).into_iter().for_each(|at| prefetch(&node.slots[at])),
        }
    }
}

/// Writing.
impl<'g> Node<'g> {
    #[inline(always)]
    pub fn slots(self) -> &'g [Slot] {
        match self.body() {
            Body::Leaf => &[],
            Body::Node4(node) => &node.slots,
            Body::Node16(node) => &node.slots,
            Body::Node48(node) => &node.slots,
            Body::Node256(node) => &node.slots,
        }
    }

    #[inline(always)]
    fn bound(self) -> usize {
        self.header().bound.load(Relaxed).into()
    }

    #[cold]
    fn vacant_slot(self) -> Option<usize> {
        self.slots().iter().position(|slot| slot.get().is_none())
    }

    /// Whether [`Node::set`] can take `symbol`, given whether it may take another byte's slot.
    #[inline(always)]
    pub fn has_room(self, symbol: Symbol, may_rebind: bool) -> bool {
        self.bound() < self.slots().len()
            || symbol.is_none_or(|byte| self.slot(byte).is_some())
            || may_rebind && self.vacant_slot().is_some()
    }

    /// Gives a slot to a byte that has none: a fresh one, or failing that a vacant one.
    #[inline(always)]
    fn bind(self, byte: u8) -> &'g Slot {
        let (header, bound) = (self.header(), self.bound());
        let is_fresh = bound < self.slots().len();
        let index = if is_fresh { bound } else { self.vacant_slot().expect("the node has room") };
        header.bound.store(bound as u8 + u8::from(is_fresh), Relaxed);
        match self.body() {
            Body::Node4(_) => {
                let lanes = if bound == 0 { u32::MAX } else { 0xFF << (8 * index) };
                let kept = header.four_bytes.load(Relaxed) & !lanes;
                header.four_bytes.store(kept | u32::from_ne_bytes([byte; 4]) & lanes, Relaxed);
            }
            Body::Node16(node) if bound == 0 => node.bytes.store(&[byte; 16]),
            Body::Node16(node) => node.bytes.set(index, byte),
            Body::Node48(node) => {
                let place = index as u8 + 1;
                if !is_fresh {
                    let former = node.places.iter().find(|other| other.load(Relaxed) == place);
                    former.expect("a slot that is not fresh is bound").store(0, Relaxed);
                }
                node.places[usize::from(byte)].store(place, Relaxed);
            }
            Body::Leaf | Body::Node256(_) => unreachable!("it has no slot to give"),
        }
        &self.slots()[index]
    }

    #[inline(always)]
    fn store(self, symbol: Symbol, child: Option<Child<'_>>) {
        let Some(byte) = symbol else { return self.header().terminal.set(child) };
        // Before the first binding, the lanes hold zeros that stand for no byte.
        let is_blank = self.bound() == 0 && self.kind() != Kind::Node256;
        match self.slot(byte) {
            Some(slot) if !is_blank => slot.set(child),
            _ => self.bind(byte).set(child),
        }
        if let Body::Node48(Node48 { present, .. }) | Body::Node256(Node256 { present, .. }) =
            self.body()
        {
            present.set(byte, child.is_some());
        }
    }

    /// Adds or replaces an entry, for which the node has room.
    #[inline(always)]
    pub fn set(self, symbol: Symbol, child: Child<'_>) {
        self.store(symbol, Some(child));
        let after_first = &self.header().after_first;
        after_first.store(after_first.load(Relaxed).min(byte_after(symbol)), Release);
    }

    /// Copies the entries of `source`, for which the node has room, but for one that is `unwanted`.
    pub fn fill_from(self, source: Node<'_>, unwanted: Option<Child<'_>>) {
        if let Some(terminal) = source.entry(None).filter(|&entry| Some(entry) != unwanted) {
            self.set(None, terminal);
        }
        for byte in source.bytes() {
            if let Some(child) = source.child(byte).filter(|&entry| Some(entry) != unwanted) {
                self.set(Some(byte), child);
            }
        }
    }

    /// Removes an entry that is not the only one.
    pub fn clear(self, symbol: Symbol) {
        let after_first = &self.header().after_first;
        if after_first.load(Relaxed) == byte_after(symbol) {
            let second = self.bytes().find(|&byte| Some(byte) > symbol);
            after_first.store(second.map_or(u8::MAX, |byte| byte_after(Some(byte))), Release);
        }
        self.store(symbol, None);
    }
}
