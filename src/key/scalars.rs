//! Numbers and other plain values as keys.
//!
//! An integer is big-endian, with the sign bit flipped so that negative numbers come first. The
//! other types are stored as integers of the same order.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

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

integer_keys!(u8 u16 u32 u64 u128 i8 i16 i32 i64 i128);

/// Makes `$key` a key by way of `$stored`. `$load` gives `None` for what `$store` never gives.
macro_rules! stored_as {
    ($key:ty => $stored:ty, $store:expr, $load:expr) => {
        impl AsKey<$key> for $key {
            #[inline]
            fn encode(&self, out: &mut Encoder<'_>) {
                let store: fn($key) -> $stored = $store;
                out.field::<$stored>(&store(*self));
            }

            #[inline]
            fn shortcut(&self) -> Shortcut<'_> {
                let store: fn($key) -> $stored = $store;
                Shortcut::from_word(AsKey::<$stored>::shortcut(&store(*self)).word())
            }
        }

        impl Key for $key {
            const FIXED_LEN: Option<usize> = <$stored>::FIXED_LEN;

            #[inline]
            fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
                let load: fn($stored) -> Option<$key> = $load;
                load(input.field()?).ok_or(DecodeError::new(concat!(
                    "out of range for `",
                    stringify!($key),
                    "`"
                )))
            }
        }
    };
}

// Eight bytes on every platform.
stored_as!(usize => u64, |size| size as u64, |stored| stored.try_into().ok());
stored_as!(isize => i64, |size| size as i64, |stored| stored.try_into().ok());
static_assertions::const_assert!(usize::BITS <= u64::BITS);

stored_as!(bool => u8, u8::from, |stored| (stored <= 1).then_some(stored == 1));
stored_as!(char => u32, u32::from, char::from_u32);
stored_as!(Ipv4Addr => u32, Ipv4Addr::to_bits, |bits| Some(Ipv4Addr::from_bits(bits)));
stored_as!(Ipv6Addr => u128, Ipv6Addr::to_bits, |bits| Some(Ipv6Addr::from_bits(bits)));
stored_as!(
    Duration => (u64, u32),
    |duration| (duration.as_secs(), duration.subsec_nanos()),
    |(seconds, nanos)| (nanos < 1_000_000_000).then(|| Duration::new(seconds, nanos))
);

/// The bits of a float are a sign and a magnitude. Inverting the magnitude of the negative ones
/// gives a signed integer in total order, and doing it again undoes that.
macro_rules! float_key {
    ($float:ty => $signed:ty) => {
        const _: () = {
            #[inline]
            fn flip(bits: $signed) -> $signed {
                if bits < 0 { bits ^ <$signed>::MAX } else { bits }
            }
            stored_as!(
                $float => $signed,
                |float| flip(float.to_bits().cast_signed()),
                |stored| Some(<$float>::from_bits(flip(stored).cast_unsigned()))
            );
        };
    };
}

float_key!(f32 => i32);
float_key!(f64 => i64);

impl AsKey<IpAddr> for IpAddr {
    #[inline]
    fn encode(&self, out: &mut Encoder<'_>) {
        out.field::<bool>(&self.is_ipv6());
        match self {
            Self::V4(address) => out.field::<Ipv4Addr>(address),
            Self::V6(address) => out.field::<Ipv6Addr>(address),
        }
    }
}

impl Key for IpAddr {
    #[inline]
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        let is_ipv6 = input.field()?;
        if is_ipv6 { input.field().map(Self::V6) } else { input.field().map(Self::V4) }
    }
}
