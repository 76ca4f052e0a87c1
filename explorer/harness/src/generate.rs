//! Generated keys. A seed fixes the result; chance duplicates are dropped.

use crate::{ByteColumn, KeySet};
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// Uniformly random integers.
pub fn random_integers(count: usize, seed: u64) -> KeySet<u64> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    KeySet::new((0..count).map(|_| rng.random()).collect())
}

/// The integers from zero, ascending.
pub fn dense_integers(count: usize) -> KeySet<u64> {
    KeySet::new((0..count as u64).collect())
}

/// Made-up mail addresses, `com.domain@user`, in which a few domains are very common.
pub fn addresses(count: usize, seed: u64) -> KeySet<[u8]> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let domains: Vec<String> = (0..10_000).map(|_| word(&mut rng)).collect();
    let mut keys = ByteColumn::default();
    for _ in 0..count {
        let popularity = (domains.len() as f64).powf(rng.random());
        let domain = &domains[popularity as usize - 1];
        let (user, number) = (word(&mut rng), rng.random_range(0..10_000));
        keys.push(format!("com.{domain}@{user}{number}").as_bytes());
    }
    KeySet::new(keys)
}

/// Random UUIDs, as their 36 characters.
pub fn uuids(count: usize, seed: u64) -> KeySet<[u8]> {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let mut keys = ByteColumn::default();
    for _ in 0..count {
        keys.push(&b"xxxxxxxx-xxxx-4xxx-yxxx-xxxxxxxxxxxx".map(|place| match place {
            b'x' => b"0123456789abcdef"[rng.random_range(..16_usize)],
            b'y' => b"89ab"[rng.random_range(..4_usize)],
            fixed => fixed,
        }));
    }
    KeySet::new(keys)
}

fn word(rng: &mut Xoshiro256PlusPlus) -> String {
    let alphabets: [&[u8]; 2] = [b"bcdfghklmnprstvz", b"aeiou"];
    let length = rng.random_range(5..=9);
    let letters = alphabets.iter().cycle().take(length);
    letters.map(|from| char::from(from[rng.random_range(..from.len())])).collect()
}
