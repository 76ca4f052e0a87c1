//! Tuples as keys: the encodings of their fields, one after the other.

use super::prefix::{EncodePrefix, Matches};
use super::{AsKey, DecodeError, Decoder, Encoder, Key, Shortcut, is_word};

const fn total_len(mut lens: &[Option<usize>]) -> Option<usize> {
    let mut total: usize = 0;
    while let [len, rest @ ..] = lens {
        let Some(len) = *len else { return None };
        (total, lens) = (total.saturating_add(len), rest);
    }
    Some(total)
}

/// Joins the words of fields, each given with its length, which together fit in one.
#[inline(always)]
fn join_words<const N: usize>(fields: [(Option<u64>, Option<usize>); N]) -> Option<u64> {
    let (mut joined, mut filled) = (0, 0);
    for (word, len) in fields {
        joined |= word?.unbounded_shr(8 * filled as u32);
        filled += len?;
    }
    Some(joined)
}

/// Each field is given as its key type, its form and its position. The last stands apart.
macro_rules! tuple_key {
    ($($key:ident $form:ident $at:tt,)* ; $last:ident $last_form:ident $last_at:tt) => {
        impl<$($key: Key, $form: AsKey<$key>,)* $last: Key, $last_form: AsKey<$last>>
            AsKey<($($key,)* $last,)> for ($($form,)* $last_form,)
        {
            #[inline]
            fn encode(&self, out: &mut Encoder<'_>) {
                $(out.field::<$key>(&self.$at);)*
                out.last_field::<$last>(&self.$last_at);
            }

            #[inline]
            fn shortcut(&self) -> Shortcut<'_> {
                if !is_word::<($($key,)* $last,)>() {
                    return Shortcut::None;
                }
                Shortcut::from_word(join_words([
                    $((self.$at.shortcut().word(), $key::FIXED_LEN),)*
                    (self.$last_at.shortcut().word(), $last::FIXED_LEN),
                ]))
            }
        }

        impl<$($key: Key,)* $last: Key> Key for ($($key,)* $last,) {
            const FIXED_LEN: Option<usize> = total_len(&[$($key::FIXED_LEN,)* $last::FIXED_LEN]);

            #[inline]
            fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
                Ok(($(input.field::<$key>()?,)* input.last_field()?,))
            }
        }

        impl<$($key: Key, $form: AsKey<$key>,)* $last: Key, $last_form: AsKey<$last>>
            EncodePrefix<($($key,)* $last,)> for ($($form,)* $last_form,)
        {
            #[inline]
            fn encode_prefix(&self, out: &mut Encoder<'_>) -> Matches {
                AsKey::<($($key,)* $last,)>::encode(self, out);
                Matches::OneKey
            }
        }

        tuple_prefixes!([$($key)* $last] [] $($key $form $at,)*);
    };
}

/// Makes prefixes of the tuple `$all`: the fields in the second brackets with one more, then with
/// two more, and so on.
macro_rules! tuple_prefixes {
    ($all:tt $taken:tt) => {};
    ($all:tt [$($taken:tt)*] $key:ident $form:ident $at:tt, $($rest:tt)*) => {
        tuple_prefixes!(@one $all $($taken)* $key $form $at,);
        tuple_prefixes!($all [$($taken)* $key $form $at,] $($rest)*);
    };
    (@one [$($all:ident)*] $($key:ident $form:ident $at:tt,)*) => {
        impl<$($all: Key,)* $($form: AsKey<$key>,)*> EncodePrefix<($($all,)*)> for ($($form,)*) {
            #[inline]
            fn encode_prefix(&self, out: &mut Encoder<'_>) -> Matches {
                $(out.field::<$key>(&self.$at);)*
                Matches::Extensions
            }
        }
    };
}

tuple_key!(; A QA 0);
tuple_key!(A QA 0, ; B QB 1);
tuple_key!(A QA 0, B QB 1, ; C QC 2);
tuple_key!(A QA 0, B QB 1, C QC 2, ; D QD 3);
tuple_key!(A QA 0, B QB 1, C QC 2, D QD 3, ; E QE 4);
tuple_key!(A QA 0, B QB 1, C QC 2, D QD 3, E QE 4, ; F QF 5);
