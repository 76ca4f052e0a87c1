//! Reading, ranking and generating keys.

use index_explorer_harness::{ByteColumn, Column, KeySet, Order, generate, key_file};
use std::collections::BTreeSet;

fn keys_of(contents: &[u8]) -> Vec<Vec<u8>> {
    let keys = KeySet::<[u8]>::new(key_file::parse(contents.into(), 20, usize::MAX).unwrap());
    keys.iter().map(<[u8]>::to_vec).collect()
}

fn utf16(text: &str, order: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(order).collect()
}

#[test]
fn every_way_to_save_a_file_gives_the_same_keys() {
    let clean = "pear\nÄpfel 🍎\n fig\n";
    let marked = format!("\u{FEFF}{clean}");
    for contents in [
        clean.into(),
        clean.trim_end().into(),
        clean.replace('\n', "\r\n").into(),
        clean.replace('\n', "\r").into(),
        format!("\n{}", clean.replace('\n', "\n\n \t\r\n")).into(),
        clean.repeat(2).into(),
        marked.clone().into(),
        utf16(&marked.replace('\n', "\r\n"), u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(clean, u16::to_le_bytes),
        utf16(clean, u16::to_be_bytes),
    ] {
        assert_eq!(
            keys_of(&contents),
            ["pear", "Äpfel 🍎", " fig"].map(str::as_bytes),
            "{contents:?}"
        );
    }
}

#[test]
fn lines_that_are_not_utf8_are_byte_keys() {
    assert_eq!(keys_of(b"caf\xE9\n\xFF\na\0\n"), [&b"caf\xE9"[..], b"\xFF", b"a\0"]);
}

#[test]
fn a_limit_counts_keys_and_not_lines() {
    assert_eq!(key_file::parse(b"a\n\nb\ntoo long\n".into(), 1, 2).unwrap().bytes(), b"a\n\nb");
}

#[test]
fn errors_give_the_line_and_the_cause() {
    for (contents, message) in [
        (&b""[..], "no keys"),
        (b"\xEF\xBB\xBF\r\n \n", "no keys"),
        (b"abc\r\n\r\nabcd", "line 3: the key has 4 bytes, and the limit is 3"),
        (b"\xFF\xFEa\0\n\0b", "line 2: the UTF-16 text is damaged"),
        (b"\xFF\xFE\0\xD8a\0", "line 1: the UTF-16 text is damaged"),
        (b"\xFF\xFE\0\0a\0\0\0", "UTF-32"),
        (b"\x1F\x8B\x08\0", "gzip"),
    ] {
        let error = format!("{:#}", key_file::parse(contents.into(), 3, usize::MAX).unwrap_err());
        assert!(error.contains(message), "{error}");
    }
}

#[test]
fn ranking_agrees_with_a_set_on_prefixes_zeros_and_duplicates() {
    let (mut column, mut model, mut arrivals) = (ByteColumn::default(), BTreeSet::new(), vec![]);
    for n in 0..5000_usize {
        let mut key = vec![0; n * 7 % 27];
        key.extend(&[(n % 5 * 63) as u8, 0, (n % 11) as u8][..n % 4]);
        column.push(&key);
        if model.insert(key.clone()) {
            arrivals.push(key);
        }
    }
    let keys = KeySet::<[u8]>::new(column);
    assert_eq!(keys.duplicates(), 5000 - model.len());
    assert!(keys.iter().eq(&arrivals));
    assert!((0..keys.count()).map(|rank| keys.sorted().key(rank)).eq(&model));
}

#[test]
fn a_sample_is_spread_over_the_keys_and_arrives_in_the_order_asked_for() {
    let all = KeySet::<u64>::new((0..1000).rev().collect());
    let sample = |count, order| all.sample(count, order, 1).iter().copied().collect::<Vec<_>>();
    let mut kept = sample(100, Order::Kept);
    assert!(kept.len() == 100 && kept[0] > 900 && kept[99] < 100);
    kept.reverse();
    assert_eq!(sample(100, Order::Ascending), kept);
    let mut shuffled = sample(100, Order::Shuffled);
    assert!(!shuffled.is_sorted());
    shuffled.sort();
    assert_eq!(shuffled, kept);
    assert!(sample(usize::MAX, Order::Kept).iter().eq(all.iter()));
}

#[test]
fn a_seed_fixes_generated_keys() {
    let addresses = |seed| generate::addresses(100, seed).sorted().bytes().to_vec();
    let integers = |seed| generate::random_integers(100, seed).sorted().clone();
    assert!(addresses(1) == addresses(1) && addresses(1) != addresses(2));
    assert!(integers(1) == integers(1) && integers(1) != integers(2));
}
