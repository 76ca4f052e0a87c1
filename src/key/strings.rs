//! Strings and byte strings as keys, ordered by their bytes.

use super::{AsKey, DecodeError, Decoder, Encoder, Key, Shortcut};

/// Makes `$form`, whose `as_ref` gives its bytes, a form of `$key`.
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
