//! Writing and reading the fields of a key.
//!
//! A byte string has two forms. At the very end of a key it is its plain bytes. Anywhere else each
//! zero byte is followed by `0xFF` and two zero bytes end it, so that no such encoding is a prefix
//! of another and a shorter string sorts first whatever follows.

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

    /// Appends a field of the key type `F`. Keys are ordered by their first field, then by their
    /// second, and so on.
    #[inline]
    pub fn field<F: Key>(&mut self, value: &(impl AsKey<F> + ?Sized)) {
        value.encode(&mut Encoder { out: self.out, inner: true });
    }

    /// Appends the last field, after which nothing may be written. It is ordered as by
    /// [`field`](Self::field), but a string takes less room.
    #[inline]
    pub fn last_field<F: Key>(&mut self, value: &(impl AsKey<F> + ?Sized)) {
        value.encode(self);
    }

    #[inline]
    pub(crate) fn fixed(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    pub(crate) fn string(&mut self, bytes: &[u8]) {
        if !self.inner {
            return self.fixed(bytes);
        }
        for (index, piece) in bytes.split(|&byte| byte == 0).enumerate() {
            if index > 0 {
                self.fixed(&ESCAPED_ZERO);
            }
            self.fixed(piece);
        }
        self.fixed(&TERMINATOR);
    }
}

/// Reads the fields of one key, in the order and the manner that they were written.
#[derive(Debug)]
pub struct Decoder<'a> {
    rest: &'a [u8],
    /// Whether more may follow the field being read.
    inner: bool,
}

impl<'a> Decoder<'a> {
    #[inline]
    pub(crate) fn new(encoded: &'a [u8]) -> Self {
        Self { rest: encoded, inner: false }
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
    pub(crate) fn fixed<const N: usize>(&mut self) -> Result<[u8; N], DecodeError> {
        let (bytes, rest) =
            self.rest.split_first_chunk().ok_or(DecodeError::new("the key ends too early"))?;
        self.rest = rest;
        Ok(*bytes)
    }

    #[inline]
    pub(crate) fn string(&mut self) -> Result<Vec<u8>, DecodeError> {
        if !self.inner {
            return Ok(std::mem::take(&mut self.rest).to_vec());
        }
        let mut bytes = Vec::new();
        loop {
            let plain = self.rest.iter().take_while(|&&byte| byte != 0).count();
            bytes.extend_from_slice(&self.rest[..plain]);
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
