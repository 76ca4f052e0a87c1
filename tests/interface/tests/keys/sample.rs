//! Random keys that favour awkward values, and the order that each type should have.
//!
//! Values repeat often, so that later fields of a tuple get to decide.

use std::cmp::{Ordering, Reverse};
use std::fmt::Debug;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use fastrand::Rng;
use layered_index::Key;

pub trait Sample: Key + Debug {
    fn draw(rng: &mut Rng) -> Self;
    fn order(&self, other: &Self) -> Ordering;
}

/// One of `awkward`, or now and then `any`.
fn pick<T: Copy>(any: T, awkward: &[T], rng: &mut Rng) -> T {
    *awkward.get(rng.usize(..awkward.len() + 2)).unwrap_or(&any)
}

macro_rules! samples {
    ($order:ident: $($key:ty = |$rng:tt| $draw:expr;)*) => {$(
        impl Sample for $key {
            fn draw($rng: &mut Rng) -> Self {
                $draw
            }

            fn order(&self, other: &Self) -> Ordering {
                self.$order(other)
            }
        }
    )*};
}

macro_rules! integers {
    ($($integer:ident)*) => {
        samples!(cmp: $($integer = |rng| {
            pick(rng.$integer(..), &[0, 1, !0, Self::MIN, Self::MAX, Self::MAX / 2 + 1], rng)
        };)*);
    };
}

integers!(u8 u16 u32 u64 u128 usize i8 i16 i32 i64 i128 isize);

macro_rules! floats {
    ($($float:ident $bits:ident)*) => {
        samples!(total_cmp: $($float = |rng| {
            let awkward = [0.0, 1.0, Self::from_bits(1), Self::MAX, Self::INFINITY, Self::NAN];
            let float = pick(Self::from_bits(rng.$bits(..)), &awkward, rng);
            if rng.bool() { -float } else { float }
        };)*);
    };
}

floats!(f32 u32 f64 u64);

samples! { cmp:
    bool = |rng| rng.bool();
    char = |rng| pick(rng.char(..), &['\0', 'a', '\u{7F}', 'é', char::MAX], rng);
    String = |rng| (0..rng.u8(..4)).map(|_| char::draw(rng)).collect();
    Vec<u8> = |rng| (0..pick(150, &[0, 1, 1, 2, 2, 3], rng)).map(|_| u8::draw(rng)).collect();
    [u8; 0] = |_| [];
    [u8; 3] = |rng| std::array::from_fn(|_| u8::draw(rng));
    [u8; 8] = |rng| u64::draw(rng).to_le_bytes();
    [u8; 16] = |rng| u128::draw(rng).to_le_bytes();
    Duration = |rng| Duration::new(u64::draw(rng), pick(rng.u32(..999), &[0, 999_999_999], rng));
    Ipv4Addr = |rng| u32::draw(rng).into();
    Ipv6Addr = |rng| u128::draw(rng).into();
    IpAddr = |rng| if rng.bool() { Ipv4Addr::draw(rng).into() } else { Ipv6Addr::draw(rng).into() };
}

impl<K: Sample> Sample for Option<K> {
    fn draw(rng: &mut Rng) -> Self {
        (rng.u8(..4) > 0).then(|| K::draw(rng))
    }

    fn order(&self, other: &Self) -> Ordering {
        match (self, other) {
            (Some(left), Some(right)) => left.order(right),
            _ => self.is_some().cmp(&other.is_some()),
        }
    }
}

impl<K: Sample> Sample for Reverse<K> {
    fn draw(rng: &mut Rng) -> Self {
        Reverse(K::draw(rng))
    }

    fn order(&self, other: &Self) -> Ordering {
        other.0.order(&self.0)
    }
}

macro_rules! tuple {
    ($($field:ident $at:tt)*) => {
        impl<$($field: Sample),*> Sample for ($($field,)*) {
            fn draw(rng: &mut Rng) -> Self {
                ($($field::draw(rng),)*)
            }

            fn order(&self, other: &Self) -> Ordering {
                Ordering::Equal$(.then(self.$at.order(&other.$at)))*
            }
        }
    };
}

tuple!(A 0);
tuple!(A 0 B 1);
tuple!(A 0 B 1 C 2);
tuple!(A 0 B 1 C 2 D 3);
tuple!(A 0 B 1 C 2 D 3 E 4);
tuple!(A 0 B 1 C 2 D 3 E 4 F 5);
