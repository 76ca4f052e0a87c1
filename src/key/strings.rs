//! Strings, byte strings and byte arrays as keys, ordered by their bytes.

use super::prefix::{EncodePrefix, Matches};
use super::shape::{WORD_LEN, word_at};
use super::{AsKey, DecodeError, Decoder, Encoder, Key, Shortcut};

/// Makes `$form`, whose `as_ref` gives its bytes, a form and a prefix of `$key`.
macro_rules! string_form {
    ($key:ty: $form:ty $(, const $len:ident)?) => {
        impl$(<const $len: usize>)? AsKey<$key> for $form {
            #[inline]
            fn encode(&self, out: &mut Encoder<'_>) {
                out.string(self.as_ref());
            }

            #[inline]
            fn shortcut(&self) -> Shortcut<'_> {
                Shortcut::Bytes(self.as_ref())
            }
        }

        impl$(<const $len: usize>)? EncodePrefix<$key> for $form {
            #[inline]
            fn encode_prefix(&self, out: &mut Encoder<'_>) -> Matches {
                out.open_string(self.as_ref());
                Matches::Extensions
            }
        }
    };
}

string_form!(String: String);
string_form!(String: str);
string_form!(Vec<u8>: Vec<u8>);
string_form!(Vec<u8>: [u8]);
string_form!(Vec<u8>: [u8; N], const N);

impl Key for Vec<u8> {
    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        input.string()
    }
}

impl Key for String {
    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        Self::from_utf8(input.string()?).map_err(|_| DecodeError::new("a string is not UTF-8"))
    }
}

impl<const N: usize> AsKey<[u8; N]> for [u8; N] {
    #[inline]
    fn encode(&self, out: &mut Encoder<'_>) {
        out.fixed(self);
    }

    #[inline]
    fn shortcut(&self) -> Shortcut<'_> {
        if N <= WORD_LEN { Shortcut::Word(word_at(self, 0)) } else { Shortcut::Bytes(self) }
    }
}

impl<const N: usize> Key for [u8; N] {
    const FIXED_LEN: Option<usize> = Some(N);

    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        input.fixed()
    }
}

/// Makes `$form` a prefix of the byte arrays of any length.
macro_rules! array_prefix {
    ($form:ty $(, const $len:ident)?) => {
        impl<const N: usize $(, const $len: usize)?> EncodePrefix<[u8; N]> for $form {
            #[inline]
            fn encode_prefix(&self, out: &mut Encoder<'_>) -> Matches {
                out.fixed(self);
                if self.len() <= N { Matches::Extensions } else { Matches::Nothing }
            }
        }
    };
}

array_prefix!(Vec<u8>);
array_prefix!([u8]);
array_prefix!([u8; M], const M);
