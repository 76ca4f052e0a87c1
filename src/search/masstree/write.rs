//! Inserting and removing an anchor. Within a layer a writer is the B+tree's; this file adds and
//! removes layers. `None` means that another writer got in the way.

use std::cmp::Ordering;
use std::ptr;

use smallvec::SmallVec;

use super::Trie;
use super::slice::{Node, Slice, link_to, linked_root};
use crate::key::shape::{Shape, WORD_LEN};
use crate::search::Token;
use crate::search::btree::{Change, Entry, Site, Writer};

/// A leaf that had `link` among its children.
#[derive(Clone, Copy)]
struct Holder<'g, const WIDTH: usize> {
    leaf: &'g Node<WIDTH>,
    is_root: bool,
    link: *mut u8,
}

impl<Sh: Shape, const WIDTH: usize> Trie<Sh, WIDTH> {
    /// # Safety
    /// As for `Layer::insert`.
    pub(super) unsafe fn try_insert(&self, token: Token, writer: Writer<'_>) -> Option<()> {
        // SAFETY: the caller's promise.
        let anchor = unsafe { token.anchor() };
        let (mut root, mut depth) = (self.root(writer.guard), 0);
        loop {
            let slice = Slice::of::<Sh>(anchor, depth);
            let Site { leaf, version, index } =
                root.find_leaf(Change::Insert, |node| slice.route(node), writer)?;
            let entry = leaf.entry(index);
            let order = slice.cmp(&Slice::of_entry(entry));
            depth += WORD_LEN;
            if let (Ordering::Equal, Some(below)) = (order, linked_root(entry.child)) {
                leaf.latch.validate(version).then_some(())?;
                // SAFETY: validated as a link of a live leaf, under the writer's guard.
                root = unsafe { Node::<WIDTH>::from_child(below) };
                continue;
            }
            let _leaf = leaf.latch.try_upgrade(version)?;
            if order.is_eq() {
                let rival = Token::from_ptr(entry.child).expect("no node is empty");
                // SAFETY: the rival is in a locked leaf.
                let pair = [(token, anchor), (rival, unsafe { rival.anchor() })];
                leaf.set(index, slice.leading_to(Self::new_layers(pair, depth, writer)));
            } else {
                leaf.insert(index + usize::from(order.is_gt()), slice.leading_to(token.as_ptr()));
            }
            return Some(());
        }
    }

    /// A link to layers for two anchors that agree up to `depth`: one for each further slice that
    /// they share, and one that tells them apart.
    fn new_layers(pair: [(Token, &[u8]); 2], depth: usize, writer: Writer<'_>) -> *mut u8 {
        let layer = |entries: &[Entry]| {
            let (root, address) = Node::<WIDTH>::place(writer);
            root.fill(0, 0, entries);
            link_to(address)
        };
        let slice = |side: usize, depth| Slice::of::<Sh>(pair[side].1, depth);
        let mut last = depth;
        while slice(0, last) == slice(1, last) {
            assert!(slice(0, last).len == Slice::GOES_ON, "the anchor is in the trie already");
            last += WORD_LEN;
        }
        let sides = if slice(0, last) < slice(1, last) { [0, 1] } else { [1, 0] };
        let fork = layer(&sides.map(|side| slice(side, last).leading_to(pair[side].0.as_ptr())));
        let shared = (depth..last).step_by(WORD_LEN).rev();
        shared.fold(fork, |below, depth| layer(&[slice(0, depth).leading_to(below)]))
    }

    /// # Safety
    /// As for `Layer::remove`.
    pub(super) unsafe fn try_remove(&self, token: Token, writer: Writer<'_>) -> Option<()> {
        // SAFETY: the caller's promise.
        let anchor = unsafe { token.anchor() };
        let (mut root, mut depth) = (self.root(writer.guard), 0);
        // The last link passed that is not all of its layer.
        let mut holder = None;
        loop {
            let slice = Slice::of::<Sh>(anchor, depth);
            let site = root.find_leaf(Change::Remove, |node| slice.route(node), writer)?;
            let Site { leaf, version, index } = site;
            let (child, layer_len) = (leaf.child(index), ptr::eq(leaf, root).then(|| leaf.len()));
            let heir = leaf.child(index ^ 1);
            leaf.latch.validate(version).then_some(())?;
            if let Some(below) = linked_root(child) {
                if layer_len != Some(1) {
                    holder = Some(Holder { leaf, is_root: layer_len.is_some(), link: child });
                }
                // SAFETY: validated as a link of a live leaf, under the writer's guard.
                (root, depth) = (unsafe { Node::<WIDTH>::from_child(below) }, depth + WORD_LEN);
                continue;
            }
            assert!(child == token.as_ptr(), "the token is not in the trie");
            if let (Some(holder), Some(2), None) = (holder, layer_len, linked_root(heir)) {
                return Self::try_drop_layers(holder, site, heir, writer);
            }
            let _leaf = leaf.latch.try_upgrade(version)?;
            leaf.remove(index);
            return Some(());
        }
    }

    /// Puts the token `heir` in place of the link at `holder`, and frees the layers from there down
    /// to `last`, if that still is the only one of them with more than one entry.
    ///
    /// It waits for the holder's lock: thousands of layers may lie between, and a busy leaf would
    /// never keep one version for that long.
    fn try_drop_layers(
        holder: Holder<'_, WIDTH>,
        last: Site<'_, Node<WIDTH>>,
        heir: *mut u8,
        writer: Writer<'_>,
    ) -> Option<()> {
        let Holder { leaf, is_root, link } = holder;
        let _holder = leaf.latch.lock()?;
        let index = (0..leaf.len()).find(|&index| leaf.child(index) == link)?;
        (!is_root || leaf.len() > 1).then_some(())?;
        let entry = leaf.entry(index);
        let (mut link, mut layers) = (entry.child, SmallVec::<[_; 8]>::new());
        loop {
            let address = linked_root(link)?;
            // SAFETY: a link of a locked leaf.
            let root = unsafe { Node::<WIDTH>::from_child(address) };
            if ptr::eq(root, last.leaf) {
                layers.push((address, root.latch.try_upgrade(last.version)?));
                break;
            }
            layers.push((address, root.latch.lock()?));
            (root.is_leaf() && root.len() == 1).then_some(())?;
            link = root.child(0);
        }
        leaf.set(index, Entry { child: heir, ..entry });
        for (address, mut held) in layers {
            // SAFETY: the holder has let go of the first, and each alone led to the next.
            unsafe { Node::<WIDTH>::discard(address, &mut held, writer) };
        }
        Some(())
    }
}
