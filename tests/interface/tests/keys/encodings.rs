//! Encodings keep order and round-trip, and decoders accept nothing else.

use std::cmp::{Ordering, Reverse};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::time::Duration;

use fastrand::Rng;
use layered_index::Key;
use layered_index::key::testing::{stored, try_decode, written};

use crate::sample::Sample;

const ROUNDS: u64 = 1_000;

/// `bytes` with one byte changed, added or taken away.
fn damaged(mut bytes: Vec<u8>, rng: &mut Rng) -> Vec<u8> {
    let at = rng.usize(..=bytes.len());
    match rng.u8(..3) {
        0 if at < bytes.len() => bytes[at] = u8::draw(rng),
        1 if at < bytes.len() => drop(bytes.remove(at)),
        _ => bytes.insert(at, u8::draw(rng)),
    }
    bytes
}

/// What an index should store for an encoding.
fn padded(mut bytes: Vec<u8>, fixed_len: Option<usize>) -> Vec<u8> {
    if let Some(len) = fixed_len {
        assert_eq!(bytes.len(), len, "`FIXED_LEN` is untrue");
        bytes.resize(len.max(8), 0);
    }
    bytes
}

/// A key type with its type erased, so that the properties are compiled once.
struct Codec {
    name: &'static str,
    fixed_len: Option<usize>,
    draw: fn(&mut Rng) -> Case,
    /// The encoding of what the bytes decode to.
    reencode: fn(&[u8]) -> Option<Vec<u8>>,
}

/// What became of a random key.
#[derive(Debug)]
struct Case {
    written: Vec<u8>,
    stored: Vec<u8>,
    comes_back: bool,
    /// The encoding of another key, and how the first key compares with that one.
    other: (Vec<u8>, Ordering),
}

#[inline(never)]
fn write<K: Key>(key: &K) -> Vec<u8> {
    written::<K>(key)
}

#[inline(never)]
fn read<K: Key>(bytes: &[u8]) -> Option<K> {
    try_decode(bytes).ok()
}

fn check<K: Sample>() {
    check_codec(&Codec {
        name: std::any::type_name::<K>(),
        fixed_len: K::FIXED_LEN,
        draw: |rng| {
            let (key, other) = (K::draw(rng), K::draw(rng));
            let written = write(&key);
            let comes_back = read::<K>(&written).is_some_and(|back| back.order(&key).is_eq());
            let other = (write(&other), key.order(&other));
            Case { written, stored: stored::<K>(key), comes_back, other }
        },
        reencode: |bytes| Some(write(&read::<K>(bytes)?)),
    });
}

fn check_codec(Codec { name, fixed_len, draw, reencode }: &Codec) {
    for seed in 0..ROUNDS {
        let rng = &mut Rng::with_seed(seed);
        let case = draw(rng);
        assert_eq!(case.written.cmp(&case.other.0), case.other.1, "{name}: {case:?}");
        assert!(case.comes_back, "{name}: {case:?}");
        assert_eq!(case.stored, padded(case.written.clone(), *fixed_len), "{name}");

        let bytes = damaged(case.written, rng);
        assert!(reencode(&bytes).is_none_or(|again| again == bytes), "{name} accepts {bytes:?}");
    }
}

/// Checks each type alone, and before and after other fields, reversed and not.
macro_rules! check_nested {
    ($($name:ident: $($key:ty),*;)*) => {$(
        #[test]
        fn $name() {$(
            check::<$key>();
            check::<(Reverse<$key>, Option<$key>, $key)>();
        )*}
    )*};
}

check_nested! {
    unsigned_integers: u8, u16, u32, u64, u128, usize;
    signed_integers: i8, i16, i32, i64, i128, isize;
    floats: f32, f64;
    other_scalars: bool, char, Duration;
    addresses: Ipv4Addr, Ipv6Addr, IpAddr;
    strings: String, Vec<u8>;
    arrays: [u8; 0], [u8; 3], [u8; 8], [u8; 16];
}

#[test]
fn wrappers() {
    check::<Option<u32>>();
    check::<Option<u64>>();
    check::<Option<Option<bool>>>();
    check::<Option<String>>();
    check::<Reverse<i16>>();
    check::<Reverse<f64>>();
    check::<Reverse<[u8; 16]>>();
    check::<Reverse<Vec<u8>>>();
    check::<Reverse<Reverse<Vec<u8>>>>();
    check::<Reverse<Option<(Reverse<String>, Vec<u8>)>>>();
}

#[test]
fn tuples() {
    check::<(Vec<u8>,)>();
    check::<(u32, u32)>();
    check::<(u64, [u8; 0])>();
    check::<(Vec<u8>, Vec<u8>)>();
    check::<(u32, String, f64)>();
    check::<((bool, Vec<u8>), (Vec<u8>,), bool, Vec<u8>)>();
    check::<(bool, bool, Reverse<i8>, Option<u8>, [u8; 3])>();
    check::<(bool, Option<bool>, bool, Reverse<bool>, i8, String)>();
}

#[test]
fn small_compound_keys_fit_a_word() {
    assert_eq!(<(u32, u32)>::FIXED_LEN, Some(8));
    assert_eq!(<(Reverse<f32>, Option<u16>, bool)>::FIXED_LEN, Some(8));
    assert_eq!(<(u64, u8)>::FIXED_LEN, Some(9));
    assert_eq!(<(u8, String)>::FIXED_LEN, None);
}

#[test]
fn sizes_are_encoded_alike_on_every_platform() {
    assert_eq!(written::<usize>(258), [0, 0, 0, 0, 0, 0, 1, 2]);
    assert_eq!(written::<isize>(-2), [0x7F, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFE]);
}

#[test]
fn borrowed_forms_are_encoded_as_their_keys() {
    type Row = (Vec<u8>, Reverse<String>, Option<String>, u8);
    let owned = stored::<Row>((vec![0, 1], Reverse("a\0".to_owned()), Some("b".to_owned()), 2));
    assert_eq!(stored::<Row>((b"\0\x01", Reverse("a\0"), Some("b"), &2)), owned);
    assert_eq!(stored::<Row>((&[0, 1][..], &Reverse("a\0"), Some(&"b".to_owned()), 2)), owned);
    assert_eq!(stored::<Option<String>>(None::<&str>), stored::<Option<String>>(None::<String>));
}

#[test]
fn decoders_say_what_is_wrong() {
    fn reason<K: Sample>(bytes: &[u8]) -> String {
        try_decode::<K>(bytes).unwrap_err().to_string()
    }
    assert_eq!(reason::<u16>(&[1]), "invalid key encoding: the key ends too early");
    assert!(reason::<u8>(&[1, 2]).ends_with("bytes are left over"));
    assert!(reason::<bool>(&[2]).ends_with("out of range for `bool`"));
    assert!(reason::<char>(&[0, 0, 0xD8, 0]).ends_with("out of range for `char`"));
    assert!(reason::<Duration>(&[0xFF; 12]).ends_with("out of range for `Duration`"));
    assert!(reason::<String>(&[0xFF]).ends_with("not UTF-8"));
    assert!(reason::<(String, u8)>(&[0, 1, 0, 0, 7]).ends_with("bad escape"));
    assert!(reason::<Option<u8>>(&[0, 1]).ends_with("not padded with zeros"));
}
