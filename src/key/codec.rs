//! Writing and reading the fields of a key.
//!
//! A byte string has two forms. At the very end of a key it is its plain bytes. Anywhere else each
//! zero byte is followed by `0xFF` and two zero bytes end it, so that no such encoding is a prefix
//! of another and a shorter string sorts first whatever follows. A reversed field is that
//! second form with every bit inverted.

use std::fmt;

use super::{AsKey, Key, KeyBuf};

const ESCAPED_ZERO: [u8; 2] = [0, 0xFF];
const TERMINATOR: [u8; 2] = [0, 0];

/// Collects the encoding of one key. See [`Key`] for an example.
#[derive(Debug)]
pub struct Encoder<'a> {
    out: &'a mut KeyBuf,
    /// Whether more may follow the field being written.
    inner: bool,
}

impl<'a> Encoder<'a> {
    #[inline]
    pub(crate) fn new(out: &'a mut KeyBuf) -> Self {
        Self { out, inner: false }
    }

    /// An encoder for a field that others follow.
    #[inline]
    pub(super) fn inner(out: &'a mut KeyBuf) -> Self {
        Self { out, inner: true }
    }

    /// Appends a field of the key type `F`. Keys are ordered by their first field, then by their
    /// second, and so on.
    #[inline]
    pub fn field<F: Key>(&mut self, value: &(impl AsKey<F> + ?Sized)) {
        value.encode(&mut Encoder::inner(self.out));
    }

    /// Appends the last field, after which nothing may be written. It is ordered as by
    /// [`field`](Self::field), but a string takes less room.
    #[inline]
    pub fn last_field<F: Key>(&mut self, value: &(impl AsKey<F> + ?Sized)) {
        value.encode(self);
    }

    /// Appends a field that sorts in the opposite order.
    #[inline]
    pub(super) fn reversed_field<F: Key>(&mut self, value: &impl AsKey<F>) {
        let start = self.out.len();
        self.field(value);
        self.out[start..].iter_mut().for_each(|byte| *byte = !*byte);
    }

    #[inline]
    pub(super) fn fixed(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    #[inline]
    pub(super) fn string(&mut self, bytes: &[u8]) {
        self.open_string(bytes);
        if self.inner {
            self.fixed(&TERMINATOR);
        }
    }

    /// Appends what the encodings of all strings that start with `bytes` start with.
    pub(super) fn open_string(&mut self, bytes: &[u8]) {
        if !self.inner {
            return self.fixed(bytes);
        }
        for (index, piece) in bytes.split(|&byte| byte == 0).enumerate() {
            if index > 0 {
                self.fixed(&ESCAPED_ZERO);
            }
            self.fixed(piece);
        }
    }
}

/// Reads the fields of one key, in the order and the manner that they were written.
#[derive(Debug)]
pub struct Decoder<'a> {
    rest: &'a [u8],
    /// Whether more may follow the field being read.
    inner: bool,
    /// The bits that are inverted in each byte: all of them inside a reversed field.
    inverted: u8,
}

impl<'a> Decoder<'a> {
    #[inline]
    pub(crate) fn new(encoded: &'a [u8]) -> Self {
        Self { rest: encoded, inner: false, inverted: 0 }
    }

    /// Reads what [`Encoder::field`] wrote.
    ///
    /// # Errors
    /// If the input holds no `F` here.
    #[inline]
    pub fn field<F: Key>(&mut self) -> Result<F, DecodeError> {
        let outer = std::mem::replace(&mut self.inner, true);
        let field = F::decode(self);
        self.inner = outer;
        field
    }

    /// Reads what [`Encoder::last_field`] wrote.
    ///
    /// # Errors
    /// If the input holds no `F` here.
    #[inline]
    pub fn last_field<F: Key>(&mut self) -> Result<F, DecodeError> {
        F::decode(self)
    }

    #[inline]
    pub(super) fn reversed_field<F: Key>(&mut self) -> Result<F, DecodeError> {
        self.inverted = !self.inverted;
        let field = self.field();
        self.inverted = !self.inverted;
        field
    }

    #[inline]
    pub(super) fn fixed<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (bytes, rest) =
            self.rest.split_first_chunk().ok_or(DecodeError::new("the key ends too early"))?;
        self.rest = rest;
        // `array::map` would stay a call, for each key of an iteration.
        let mut bytes = *bytes;
        bytes.iter_mut().for_each(|byte| *byte ^= self.inverted);
        Ok(bytes)
    }

    #[inline]
    pub(super) fn string(&mut self) -> Result<Vec<u8>, DecodeError> {
        if !self.inner {
            return Ok(std::mem::take(&mut self.rest).to_vec());
        }
        let mut bytes = Vec::new();
        loop {
            let plain = self.rest.iter().take_while(|&&byte| byte != self.inverted).count();
            bytes.extend(self.rest[..plain].iter().map(|byte| byte ^ self.inverted));
            self.rest = &self.rest[plain..];
            match self.fixed()? {
                TERMINATOR => return Ok(bytes),
                ESCAPED_ZERO => bytes.push(0),
                _ => return Err(DecodeError::new("a string has a bad escape")),
            }
        }
    }

    #[inline]
    pub(crate) fn finish(self) -> Result<(), DecodeError> {
        if self.rest.is_empty() { Ok(()) } else { Err(DecodeError::new("bytes are left over")) }
    }
}

/// Bytes that are no encoding of the key type.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct DecodeError(&'static str);

impl DecodeError {
    /// An error with the given reason.
    pub const fn new(reason: &'static str) -> Self {
        Self(reason)
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "invalid key encoding: {}", self.0)
    }
}

impl std::error::Error for DecodeError {}
