//! Awkward keys, as functions of a number, so that a test can draw the same key again.

use fastrand::Rng;

use super::subject::Shape;

pub const FAMILIES: u8 = 5;

/// Keys of one family cluster in one way. Different numbers may give the same key.
pub fn awkward(shape: Shape, family: u8, number: u64) -> Vec<u8> {
    let mut rng = Rng::with_seed(number);
    let edge_bytes = |len, rng: &mut Rng| {
        (0..len).map(|_| rng.choice([0, 1, 0x7F, 0x80, 0xFF]).unwrap()).collect()
    };
    match (shape, family) {
        (_, 0) => rng.u64(..).to_be_bytes().to_vec(),
        (_, 1) => number.to_be_bytes().to_vec(),
        (Shape::Words, 2) => edge_bytes(8, &mut rng),
        (Shape::Words, 3) => (u64::MAX - number).to_be_bytes().to_vec(),
        (Shape::Words, _) => (number << 32).to_be_bytes().to_vec(),
        // Short, and often prefixes of each other.
        (Shape::Bytes, 2) => edge_bytes(rng.usize(..7), &mut rng),
        // Lengths around every size that a slot or a head might hold.
        (Shape::Bytes, 3) => {
            [vec![0; rng.usize(..60)], edge_bytes(rng.usize(..3), &mut rng)].concat()
        }
        // Long shared runs, as in file paths.
        (Shape::Bytes, _) => (0..rng.usize(1..6))
            .flat_map(|_| vec![rng.u8(b'a'..b'd'); rng.choice([1, 7, 17, 70]).unwrap()])
            .collect(),
    }
}

/// Distinct keys in the order of their numbers. Byte keys get shared prefixes and long tails.
pub fn ordered(shape: Shape, number: u64) -> Vec<u8> {
    match shape {
        Shape::Words => number.to_be_bytes().to_vec(),
        Shape::Bytes => {
            let tail = "t".repeat(number as usize % 5 * 9);
            format!("{:04}/shared/by/neighbours/{:02}{tail}", number / 100, number % 100)
                .into_bytes()
        }
    }
}
