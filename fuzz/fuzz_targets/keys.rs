//! Key encodings keep order and round-trip, and decoders accept nothing but encodings.
#![no_main]

use std::cmp::{Ordering, Reverse};
use std::fmt::Debug;
use std::net::IpAddr;
use std::time::Duration;

use layered_index::Key;
use layered_index::key::testing::{stored, try_decode, written};
use libfuzzer_sys::arbitrary::{Arbitrary, Result, Unstructured};
use libfuzzer_sys::fuzz_target;

type Check = fn(Unstructured) -> Result<()>;

/// Every kind of key, with strings last, before other fields, optional and reversed.
const CHECKS: &[Check] = &[
    ordered::<String>,
    ordered::<Vec<u8>>,
    ordered::<i64>,
    ordered::<(u8, i16, bool, char)>,
    ordered::<(u128, isize, [u8; 3])>,
    ordered::<(IpAddr, Duration)>,
    ordered::<Option<u32>>,
    ordered::<Reverse<Option<Option<i16>>>>,
    ordered::<Option<Reverse<String>>>,
    ordered::<(Vec<u8>, Vec<u8>)>,
    ordered::<(Reverse<Vec<u8>>, Option<String>, Option<u64>)>,
    ordered::<Reverse<(String, Reverse<(Vec<u8>, u8)>, Vec<u8>)>>,
    |input| check(input, f32::total_cmp),
    |input| check::<Reverse<f64>>(input, |one, other| other.0.total_cmp(&one.0)),
];

fuzz_target!(|bytes: &[u8]| {
    if let [kind, rest @ ..] = bytes {
        _ = CHECKS[usize::from(*kind) % CHECKS.len()](Unstructured::new(rest));
    }
});

fn ordered<K: Key + Ord + Debug + for<'a> Arbitrary<'a>>(input: Unstructured) -> Result<()> {
    check(input, K::cmp)
}

fn check<K: Key + Debug + for<'a> Arbitrary<'a>>(
    mut input: Unstructured,
    order: fn(&K, &K) -> Ordering,
) -> Result<()> {
    let raw = input.peek_bytes(input.len()).unwrap_or_default();
    let decoded = try_decode::<K>(raw).ok();
    if let Some(key) = &decoded {
        assert_eq!(written::<K>(key), raw, "{key:?} has a second encoding");
    }

    let keys = Vec::from_iter(input.arbitrary::<[K; 2]>()?.into_iter().chain(decoded));
    for key in &keys {
        let mut encoding = written::<K>(key);
        let back = try_decode::<K>(&encoding).expect("an encoding decodes");
        assert!(order(key, &back).is_eq(), "{key:?} comes back as {back:?}");
        for other in &keys {
            assert_eq!(encoding.cmp(&written::<K>(other)), order(key, other), "{key:?}, {other:?}");
        }
        if let Some(len) = K::FIXED_LEN {
            assert_eq!(encoding.len(), len, "`FIXED_LEN` is untrue of {key:?}");
            encoding.resize(len.max(8), 0);
        }
        assert_eq!(stored::<K>(key), encoding, "an index stores {key:?} otherwise");
    }
    Ok(())
}
