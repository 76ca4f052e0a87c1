//! Encodings laid open to this repository's tests. No part of the interface.

pub use super::encoded::try_decode;
use super::{AsKey, Encoder, Key, KeyBuf, Scratch};

/// What the key's `encode` writes.
pub fn written<K: Key>(key: impl AsKey<K>) -> Vec<u8> {
    let mut bytes = KeyBuf::new();
    key.encode(&mut Encoder::new(&mut bytes));
    bytes.into_vec()
}

/// What an index stores for the key.
pub fn stored<K: Key>(key: impl AsKey<K>) -> Vec<u8> {
    Scratch::default().encode::<K>(&key).to_vec()
}
