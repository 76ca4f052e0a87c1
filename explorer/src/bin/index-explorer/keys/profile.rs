//! The command `keys`: what an index will meet in a file. Integers count as eight big-endian bytes.

use super::{Keys, Source};
use index_explorer::table::grouped;
use index_explorer::{Column, Key, KeySet};

/// The lengths at which distinct prefixes are counted.
const DEPTHS: [usize; 8] = [1, 2, 4, 8, 16, 32, 64, 128];

pub fn profile(source: &Source) -> String {
    let mut lines = vec![("Key type", source.key_type.to_owned())];
    match &source.keys {
        Keys::Strings(keys) => {
            let sorted = keys.sorted();
            lines.extend(counts(keys, |key| key.show()));
            lines.extend(shapes(keys.count(), |rank| sorted.key(rank)));
        }
        Keys::Integers(keys) => {
            let origin = if source.key_type == "i64" { i128::from(i64::MIN) } else { 0 };
            let sorted = keys.sorted();
            lines.extend(counts(keys, |&key| (origin + i128::from(key)).to_string()));
            let span = (sorted[sorted.len() - 1] - sorted[0]) as f64;
            lines.push(("Mean gap", format!("{:.1}", span / (sorted.len() - 1).max(1) as f64)));
            lines.extend(shapes(keys.count(), |rank| sorted[rank].to_be_bytes()));
        }
    }
    lines.iter().map(|(label, value)| format!("{label:<24}{value}\n")).collect()
}

type Line = (&'static str, String);

fn counts<K: Key + ?Sized>(keys: &KeySet<K>, show: impl Fn(&K) -> String) -> [Line; 5] {
    [
        ("Distinct keys", grouped(keys.count())),
        ("Duplicates dropped", grouped(keys.duplicates())),
        (
            "Order in the file",
            format!("{:.0}% of keys follow a smaller one", keys.ascending_share() * 100.0),
        ),
        ("Least", show(keys.sorted().key(0))),
        ("Greatest", show(keys.sorted().key(keys.count() - 1))),
    ]
}

/// Lengths and prefixes, of keys that ascend with their rank.
fn shapes<B: AsRef<[u8]>>(count: usize, key: impl Fn(usize) -> B) -> [Line; 4] {
    let length = |rank: usize| key(rank).as_ref().len();
    let shared = |a: usize, b: usize| {
        let (a, b) = (key(a), key(b));
        a.as_ref().iter().zip(b.as_ref()).take_while(|(a, b)| a == b).count()
    };
    let lengths: Vec<_> = (0..count).map(length).collect();
    let with_previous: Vec<_> = (1..count).map(|rank| shared(rank - 1, rank)).collect();
    let longest = lengths.iter().copied().max().unwrap_or(0);
    let depths = DEPTHS.into_iter().filter(|&depth| depth <= longest).map(|depth| {
        let prefixes = 1 + with_previous.iter().filter(|&&shared| shared < depth).count();
        format!("{} at {depth}", grouped(prefixes))
    });
    let prefixes = depths.collect::<Vec<_>>().join("; ");
    [
        ("Length in bytes", summary(lengths)),
        ("Prefix shared by all", shared(0, count - 1).to_string()),
        ("Shared with a neighbour", summary(with_previous)),
        ("Prefixes, by length", prefixes),
    ]
}

fn summary(mut values: Vec<usize>) -> String {
    if values.is_empty() {
        return "-".into();
    }
    values.sort_unstable();
    let mean = values.iter().sum::<usize>() as f64 / values.len() as f64;
    let [least, median, high, most] =
        [0, 50, 99, 100].map(|percent| values[(values.len() * percent).div_ceil(100).max(1) - 1]);
    format!("min {least}, median {median}, mean {mean:.1}, p99 {high}, max {most}")
}
