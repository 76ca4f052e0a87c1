//! Integers as keys: big-endian, with the sign bit flipped so that negative numbers come first.

use super::shape::{WORD_LEN, word_at};
use super::{AsKey, DecodeError, Decoder, Encoder, Key, Shortcut};

macro_rules! integer_keys {
    ($($integer:ty)*) => {$(
        impl AsKey<$integer> for $integer {
            #[inline]
            fn encode(&self, out: &mut Encoder<'_>) {
                out.fixed(&(self ^ Self::MIN).to_be_bytes());
            }

            #[inline]
            fn shortcut(&self) -> Shortcut<'_> {
                if size_of::<Self>() > WORD_LEN {
                    return Shortcut::None;
                }
                Shortcut::Word(word_at(&(self ^ Self::MIN).to_be_bytes(), 0))
            }
        }

        impl Key for $integer {
            const FIXED_LEN: Option<usize> = Some(size_of::<Self>());

            #[inline]
            fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
                Ok(Self::from_be_bytes(input.fixed()?) ^ Self::MIN)
            }
        }
    )*};
}

integer_keys!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);
