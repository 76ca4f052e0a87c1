//! A search layer that always hints at the head. It orders nothing, so it hides no fault of the list
//! or of the logs, and it adds no steps to explore.

use std::marker::PhantomData;

use super::Plain;
use crate::InvariantError;
use crate::key::shape::{Bytes, Shape, Words};
use crate::reclaim::{Arena, Guard};
use crate::search::{Census, Layer, Layers, Token};
use crate::settings::Settings;

const ROOM: usize = 9;

pub struct Roster;

impl Layers for Roster {
    type ForWords = Tokens<Words>;
    type ForBytes = Tokens<Bytes>;
}

pub struct Tokens<Sh> {
    head: Token,
    /// The changes to one place must be ordered.
    places: [Plain<Option<Token>>; ROOM],
    shape: PhantomData<fn() -> Sh>,
}

impl<Sh> Tokens<Sh> {
    /// Anchors that are multiples of five, up to forty, have different places.
    fn place(&self, token: Token) -> &Plain<Option<Token>> {
        // SAFETY: only tokens that are being inserted or removed are asked for.
        let last = unsafe { token.anchor() }.last().copied().unwrap_or(0);
        &self.places[usize::from(last) / 5 % ROOM]
    }
}

// SAFETY: the head is never removed.
unsafe impl<Sh: Shape> Layer for Tokens<Sh> {
    type Shape = Sh;

    unsafe fn new(head: Token, _: &Arena, _: &Settings) -> Self {
        Self { head, places: Default::default(), shape: PhantomData }
    }

    fn seek(&self, _: &[u8], _: &Guard) -> Token {
        self.head
    }

    unsafe fn insert(&self, token: Token, _: &Arena, _: &Guard) {
        assert_eq!(self.place(token).get(), None, "an insertion has overtaken a removal");
        self.place(token).set(Some(token));
    }

    unsafe fn remove(&self, token: Token, _: &Arena, _: &Guard) {
        assert_eq!(self.place(token).get(), Some(token), "a removal has overtaken an insertion");
        self.place(token).set(None);
    }

    fn check(&self, _: &Guard) -> Result<Census, InvariantError> {
        let tokens = self.places.iter().filter_map(Plain::get).chain([self.head]).collect();
        Ok(Census { tokens, blocks: 0 })
    }
}
