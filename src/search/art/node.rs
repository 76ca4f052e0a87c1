//! A node in memory: its header, its compressed path, and the tagged pointers that lead to it.
//!
//! - A node stands for one *path*, the bytes that every anchor below it starts with. The path, its
//!   length (the *level*) and the node's kind never change.
//! - A node stores the end of its path: enough to cover the *gap* after the byte that selects it in
//!   any parent that it has had. The last bytes are in the header, and a longer end lies before it.
//! - A [`Node`] stays allocated for `'g`, and so does all that it is ever seen to point to.

use std::alloc::Layout;
use std::cmp::Ordering;
use std::marker::PhantomData;
use std::ptr::{self, NonNull};

use super::fanout::{Body, Node4, Node16, Node48, Node256};
use crate::key::shape::word_at;
use crate::reclaim::{Arena, Block, Guard};
use crate::search::{Bookmark, Token};
use crate::sync::Latch;
use crate::sync::shim::{AtomicPtr, AtomicU8, AtomicU32, Ordering::*};

/// How many bytes of its path a header holds.
const INLINE: usize = 6;

/// Set in a pointer to a node. A token's address is even.
const IS_NODE: usize = 1;
/// Set if there is a gap. Without one, a reader knows the level before the header arrives.
const HAS_GAP: usize = 2;
const KIND_SHIFT: usize = 2;
const TAGS: usize = align_of::<Header>() - 1;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Kind {
    /// Only a header: an anchor whose path goes on past the byte that selects it.
    Leaf,
    Node4,
    Node16,
    Node48,
    Node256,
}

impl Kind {
    #[inline]
    fn size(self) -> usize {
        size_of::<Header>()
            + match self {
                Self::Leaf => 0,
                Self::Node4 => size_of::<Node4>(),
                Self::Node16 => size_of::<Node16>(),
                Self::Node48 => size_of::<Node48>(),
                Self::Node256 => size_of::<Node256>(),
            }
            .next_multiple_of(align_of::<Header>())
    }
}

#[repr(C, align(32))]
pub struct Header {
    pub latch: Latch,
    /// The token whose anchor is the path itself.
    pub terminal: Slot,
    /// The path's last bytes, with zeros before a shorter one.
    path_end: [u8; INLINE],
    level: u16,
    /// How many bytes of the path the node stores.
    stored: u16,
    /// How many slots have been given a byte.
    pub bound: AtomicU8,
    /// The least byte that has an entry before it: zero if there is a terminal.
    pub after_first: AtomicU8,
    /// The bytes of a `Node4`. Here they fill padding, and the node fits one cache line.
    pub four_bytes: AtomicU32,
}

#[cfg(all(not(loom), target_pointer_width = "64"))]
static_assertions::const_assert_eq!(size_of::<Header>() + size_of::<Node4>(), 64);

/// A place for a [`Child`].
#[derive(Default)]
pub struct Slot(AtomicPtr<u8>);

impl Slot {
    #[inline(always)]
    pub fn get(&self) -> Option<Child<'_>> {
        // Acquire pairs with the Release in `set`, and makes a new node or an anchor readable.
        NonNull::new(self.0.load(Acquire)).map(|tagged| Child(tagged, PhantomData))
    }

    #[inline]
    pub fn set(&self, child: Option<Child<'_>>) {
        self.0.store(child.map_or(ptr::null_mut(), |child| child.0.as_ptr()), Release);
    }
}

/// A token or a node, in one word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Child<'g>(NonNull<u8>, PhantomData<&'g Guard>);

pub enum Target<'g> {
    Token(Token),
    Node(Node<'g>),
}

impl<'g> Child<'g> {
    #[inline]
    pub fn of_token(token: Token) -> Self {
        Self(NonNull::new(token.as_ptr()).expect("a token is an address"), PhantomData)
    }

    #[inline(always)]
    pub fn target(self) -> Target<'g> {
        match Token::from_ptr(self.0.as_ptr()) {
            Some(token) if self.0.addr().get() & IS_NODE == 0 => Target::Token(token),
            _ => Target::Node(Node(self)),
        }
    }

    #[inline(always)]
    pub fn token(self) -> Option<Token> {
        match self.target() {
            Target::Token(token) => Some(token),
            Target::Node(_) => None,
        }
    }

    /// The one token that this stands for, or else the inner node.
    #[inline(always)]
    pub fn resolve(self) -> Target<'g> {
        match self.target() {
            Target::Node(leaf) if leaf.kind() == Kind::Leaf => Target::Token(leaf.leaf_token()),
            other => other,
        }
    }
}

/// A node, as seen from one parent.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Node<'g>(Child<'g>);

// SAFETY: it is a shared reference to atomics and to bytes that never change.
unsafe impl Send for Node<'_> {}
// SAFETY: as for `Send`.
unsafe impl Sync for Node<'_> {}

impl<'g> Node<'g> {
    /// The layout of a node's block, and the offset of the header in it.
    #[inline]
    fn memory(kind: Kind, stored: usize) -> (Layout, usize) {
        let align = align_of::<Header>();
        let offset = if stored > INLINE { stored.next_multiple_of(align) } else { 0 };
        (Layout::from_size_align(offset + kind.size(), align).expect("nodes are small"), offset)
    }

    /// An empty node for `path`, whose first `depth` bytes its ancestors account for.
    ///
    /// # Safety
    /// `arena` outlives `'g`.
    #[inline(always)]
    pub unsafe fn new(kind: Kind, path: &[u8], depth: usize, arena: &Arena) -> Self {
        let level = u16::try_from(path.len()).expect("key lengths are checked on insertion");
        let inline = path.len().min(INLINE);
        let stored = inline.max(path.len() - depth);
        let [path_end @ .., _, _] =
            (word_at(path, path.len() - inline) >> (8 * (INLINE - inline))).to_be_bytes();
        let (layout, offset) = Self::memory(kind, stored);
        // SAFETY: the block is fresh, with room for a long path, the header and the kind's body.
        let header = unsafe {
            let start = arena.allocate(layout).add(offset);
            if stored > INLINE {
                let gap = NonNull::from(&path[depth..]).cast();
                start.sub(stored).copy_from_nonoverlapping(gap, stored);
            }
            // The layout says so, and the compiler then knows the kind of the result.
            std::hint::assert_unchecked(start.addr().get() & TAGS == 0);
            let header = start.cast::<Header>();
            header.write(Header {
                latch: Latch::default(),
                terminal: Slot::default(),
                path_end,
                level,
                stored: stored as u16,
                bound: AtomicU8::new(0),
                after_first: AtomicU8::new(u8::MAX),
                four_bytes: AtomicU32::new(0),
            });
            let body = header.add(1);
            match kind {
                Kind::Leaf => {}
                Kind::Node4 => body.cast().write(Node4::default()),
                Kind::Node16 => body.cast().write(Node16::default()),
                Kind::Node48 => body.cast().write(Node48::default()),
                Kind::Node256 => body.cast().write(Node256::default()),
            }
            start
        };
        let tagged = header.map_addr(|address| address | IS_NODE | (kind as usize) << KIND_SHIFT);
        Self(Child(tagged, PhantomData)).seen_from(depth)
    }

    #[inline(always)]
    pub fn bookmark(self) -> Bookmark {
        Bookmark(self.0.0)
    }

    /// # Safety
    /// `bookmark` is of a node that stays allocated for `'g`.
    #[inline(always)]
    pub unsafe fn at(bookmark: Bookmark) -> Self {
        Self(Child(bookmark.0, PhantomData))
    }

    /// Frees the node, but nothing below it, once no reader can be in it.
    ///
    /// # Safety
    /// The node is of `arena`, has just been unlinked, and is retired once.
    pub unsafe fn retire(self, arena: &Arena, guard: &Guard) {
        let (layout, offset) = Self::memory(self.kind(), self.header().stored.into());
        // SAFETY: the caller's promise; this is the block that `new` allocated.
        unsafe {
            let start = NonNull::new_unchecked(self.address().cast::<u8>().sub(offset));
            arena.retire(Block { start, layout }, guard);
        }
    }

    /// Whether the node stores its path from `depth` on.
    #[inline]
    pub fn covers(self, depth: usize) -> bool {
        self.level().checked_sub(depth).is_some_and(|gap| gap <= usize::from(self.header().stored))
    }

    /// The same node under a parent that accounts for `depth` bytes. It must cover the rest.
    #[inline]
    pub fn seen_from(self, depth: usize) -> Self {
        let gap = if self.level() > depth { HAS_GAP } else { 0 };
        let tagged = self.0.0.as_ptr().map_addr(|address| address & !HAS_GAP | gap);
        Self(Child(NonNull::new(tagged).expect("`IS_NODE` is set"), PhantomData))
    }

    #[inline(always)]
    pub fn as_child(self) -> Child<'g> {
        self.0
    }

    #[inline(always)]
    pub fn has_gap(self) -> bool {
        self.0.0.addr().get() & HAS_GAP != 0
    }

    #[inline(always)]
    pub fn kind(self) -> Kind {
        match (self.0.0.addr().get() & TAGS) >> KIND_SHIFT {
            0 => Kind::Leaf,
            1 => Kind::Node4,
            2 => Kind::Node16,
            3 => Kind::Node48,
            4 => Kind::Node256,
            // SAFETY: `new` alone sets these bits, to a `Kind`.
            _ => unsafe { std::hint::unreachable_unchecked() },
        }
    }

    #[inline(always)]
    pub fn address(self) -> *mut Header {
        self.0.0.as_ptr().map_addr(|address| address & !TAGS).cast()
    }

    #[inline(always)]
    pub fn header(self) -> &'g Header {
        // SAFETY: the node is allocated for `'g`, and changes only through atomics.
        unsafe { &*self.address() }
    }

    #[inline(always)]
    pub fn body(self) -> Body<'g> {
        let body = self.address().wrapping_add(1);
        // SAFETY: as for the header, after which `new` wrote a body of the kind in the tag.
        unsafe {
            match self.kind() {
                Kind::Leaf => Body::Leaf,
                Kind::Node4 => Body::Node4(&*body.cast()),
                Kind::Node16 => Body::Node16(&*body.cast()),
                Kind::Node48 => Body::Node48(&*body.cast()),
                Kind::Node256 => Body::Node256(&*body.cast()),
            }
        }
    }

    #[inline(always)]
    pub fn latch(self) -> &'g Latch {
        &self.header().latch
    }

    #[inline(always)]
    pub fn level(self) -> usize {
        self.header().level.into()
    }

    /// The token of a [`Kind::Leaf`], which is set before the leaf is linked and never changes.
    #[inline(always)]
    pub fn leaf_token(self) -> Token {
        Token::from_ptr(self.header().terminal.0.load(Relaxed)).expect("a leaf has a token")
    }

    /// The path from `depth` on, which the node must cover.
    #[inline]
    pub fn gap(self, depth: usize) -> &'g [u8] {
        let header = self.header();
        let stored = match usize::from(header.stored) {
            ..=INLINE => &header.path_end[..],
            // SAFETY: `new` wrote these bytes just before the header, and they never change.
            len => unsafe { std::slice::from_raw_parts(self.address().cast::<u8>().sub(len), len) },
        };
        &stored[stored.len() - (self.level() - depth)..]
    }

    /// `Equal` if `key` starts with the path, and otherwise the side of it that `key` lies on. The
    /// two agree up to `depth`, where a gap starts.
    #[inline(always)]
    pub fn compare(self, key: &[u8], depth: usize) -> Ordering {
        let level = self.level();
        let len = level - depth;
        if len > INLINE {
            return key[depth..level.min(key.len())].cmp(self.gap(depth));
        }
        let expected = word_at(&self.header().path_end, 0) << (8 * (INLINE - len));
        let found = word_at(key, depth) & !(u64::MAX >> (8 * len));
        // A key that ends in the gap can match it only by its padding.
        (found | u64::from(key.len() >= level)).cmp(&(expected | 1))
    }
}
