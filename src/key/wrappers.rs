//! `Option` and `Reverse` of any key, as keys.

use std::cmp::Reverse;

use super::shape::WORD_LEN;
use super::{AsKey, DecodeError, Decoder, Encoder, Key, Shortcut};

/// How many zeros follow the tag of a `None`, where that lets an `Option<K>` take the word shape.
const fn padding<K: Key>() -> Option<usize> {
    match K::FIXED_LEN {
        Some(len) if len < WORD_LEN => Some(len),
        _ => None,
    }
}

impl<K: Key, Q: AsKey<K>> AsKey<Option<K>> for Option<Q> {
    #[inline]
    fn encode(&self, out: &mut Encoder<'_>) {
        out.field::<bool>(&self.is_some());
        match self {
            Some(key) => out.last_field::<K>(key),
            None => out.fixed(&[0; WORD_LEN][..padding::<K>().unwrap_or(0)]),
        }
    }

    #[inline]
    fn shortcut(&self) -> Shortcut<'_> {
        Shortcut::from_word(padding::<K>().and_then(|_| match self {
            Some(key) => Some(1 << 56 | key.shortcut().word()? >> 8),
            None => Some(0),
        }))
    }
}

impl<K: Key> Key for Option<K> {
    const FIXED_LEN: Option<usize> = match padding::<K>() {
        Some(len) => Some(1 + len),
        None => None,
    };

    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        let is_some = input.field()?;
        if is_some {
            return input.last_field().map(Some);
        }
        for _ in 0..padding::<K>().unwrap_or(0) {
            if input.fixed()? != [0] {
                return Err(DecodeError::new("a `None` is not padded with zeros"));
            }
        }
        Ok(None)
    }
}

impl<K: Key, Q: AsKey<K>> AsKey<Reverse<K>> for Reverse<Q> {
    #[inline]
    fn encode(&self, out: &mut Encoder<'_>) {
        out.reversed_field::<K>(&self.0);
    }

    #[inline]
    fn shortcut(&self) -> Shortcut<'_> {
        Shortcut::from_word(self.0.shortcut().word().and_then(|word| {
            let padding = u64::MAX.unbounded_shr(8 * K::FIXED_LEN? as u32);
            Some(!(word | padding))
        }))
    }
}

impl<K: Key> Key for Reverse<K> {
    const FIXED_LEN: Option<usize> = K::FIXED_LEN;

    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        input.reversed_field().map(Reverse)
    }
}
