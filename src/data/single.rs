//! A node for each key: the anchor is the key, and the body is only its value.
//!
//! The node's flag says whether it holds its key. Only the head stays without one for long. A value
//! is stored before the flag is set and stays after it is cleared, so a reader that passes a writer
//! sees the state before the write or after it.

use std::marker::PhantomData;

use super::{Context, Fence, Layout, Layouts, Node, Probe, Room, Word, copy_into};
use crate::InvariantError;
use crate::counters::{Event, count};
use crate::key::shape::{Bytes, Shape, Words};
use crate::key::{KeyBuf, append};
use crate::sync::shim::{AtomicU64, Ordering::*};
use crate::sync::vector::prefetch;
use crate::sync::{Olc, Policy, Reads, Rowex};

/// One entry a node, so that the search layer indexes every key, as a plain trie or tree does.
///
/// Every insertion and removal changes the search layer, and a scan takes a cache miss for each
/// entry. Under [`Rowex`] a lookup never waits for a writer.
#[derive(Debug)]
pub struct Single<P = Olc>(PhantomData<P>);

impl Layouts for Single<Olc> {
    type ForWords = Body<Words, Olc>;
    type ForBytes = Body<Bytes, Olc>;
}

impl Layouts for Single<Rowex> {
    type ForWords = Body<Words, Rowex>;
    type ForBytes = Body<Bytes, Rowex>;
}

pub struct Body<Sh, P> {
    value: AtomicU64,
    kind: PhantomData<(Sh, P)>,
}

/// The key of the word shape, which has no prefix, and the value.
#[derive(Clone, Copy, Default)]
pub struct Entry(u64, Word);

// SAFETY: the one word is given out only while the flag is set, and only for the anchor.
unsafe impl<Sh: Shape, P: Policy> Layout for Body<Sh, P> {
    type Shape = Sh;
    type Entry = Entry;

    const CAPACITY: usize = 1;
    const READS: Reads = P::READS;
    const HASHES: bool = false;
    const ALIGN: usize = 8;

    #[inline]
    fn new(_: &[u8], _: Option<&[u8]>) -> Self {
        Self { value: AtomicU64::new(0), kind: PhantomData }
    }

    #[inline(always)]
    fn fence(&self) -> Option<&Fence> {
        None
    }

    #[inline(always)]
    fn len(node: Node<'_, Self>) -> usize {
        // Acquire pairs with the Release in `insert`.
        node.flag().load(Acquire).into()
    }

    #[inline(always)]
    fn prefetch(node: Node<'_, Self>, probe: Probe<'_>) {
        prefetch(node.body());
        node.prefetch_header();
        if !Sh::IS_WORD {
            node.prefetch_anchor_end(probe.key.len());
        }
    }

    #[inline(always)]
    fn find(node: Node<'_, Self>, probe: Probe<'_>) -> Option<(usize, Word)> {
        count(Event::KeyProbe);
        let (key, anchor) = (probe.key, node.anchor());
        let is_anchor = if Sh::IS_WORD { Sh::compare(key, anchor).is_eq() } else { key == anchor };
        // Acquire pairs with the Release in `replace`, and makes a boxed value readable.
        let found = (is_anchor && node.len() == 1).then(|| (0, node.body().value.load(Acquire)));
        found.inspect(|_| count(Event::KeyHit))
    }

    #[inline(always)]
    fn is_ordered(&self) -> bool {
        true
    }

    #[inline]
    fn rank(node: Node<'_, Self>, key: &[u8], or_equal: bool) -> usize {
        if or_equal || Sh::compare(node.anchor(), key).is_lt() { node.len() } else { 0 }
    }

    #[inline(always)]
    fn read<'o>(node: Node<'_, Self>, _: usize, out: Room<'o, Self>) -> &'o [Self::Entry] {
        let key = if Sh::IS_WORD { Sh::head(node.anchor(), 0) } else { 0 };
        copy_into(out, [Entry(key, node.body().value.load(Acquire))])
    }

    #[inline(always)]
    fn prefix<'g>(node: Node<'g, Self>) -> &'g [u8] {
        if Sh::IS_WORD { &[] } else { node.anchor() }
    }

    #[inline(always)]
    fn value(entry: &Entry) -> Word {
        entry.1
    }

    #[inline(always)]
    fn head(entry: &Entry) -> u64 {
        entry.0
    }

    #[inline]
    unsafe fn write_suffix(entry: &Entry, out: &mut KeyBuf) {
        if Sh::IS_WORD {
            append(out, &entry.0.to_be_bytes());
        }
    }

    #[inline(always)]
    unsafe fn replace(node: Node<'_, Self>, _: usize, value: Word, _: Context<'_>) {
        node.body().value.store(value, Release);
    }

    #[inline(always)]
    unsafe fn insert(node: Node<'_, Self>, _: Probe<'_>, value: Word, _: Context<'_>) {
        // A reader that saw the flag of an earlier entry fails to validate if it sees this value:
        // the version has moved since that entry's removal.
        node.body().value.store(value, Release);
        node.flag().store(true, Release);
    }

    #[inline(always)]
    unsafe fn remove(node: Node<'_, Self>, _: usize, _: Context<'_>) {
        node.flag().store(false, Release);
    }

    unsafe fn put_in_order(_: Node<'_, Self>) {}

    unsafe fn end_of_run(_: Node<'_, Self>) -> Option<usize> {
        None
    }

    /// No entry ever moves: each stays with its anchor.
    unsafe fn split(_: Node<'_, Self>, _: Node<'_, Self>, _: usize, _: Context<'_>) {}

    /// The list absorbs only empty nodes of this capacity.
    unsafe fn absorb(_: Node<'_, Self>, _: Node<'_, Self>, _: Option<&[u8]>, _: Context<'_>) {}

    fn check(_: Node<'_, Self>) -> Result<usize, InvariantError> {
        Ok(0)
    }
}
