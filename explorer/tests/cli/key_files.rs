//! Every kind of key file, as `keys` reads it.

use crate::{Outcome, assert_has, explore, utf16};
use index_explorer::MAX_KEY_LEN;

fn keys(flags: &str, contents: impl AsRef<[u8]>) -> Outcome {
    explore(&format!("keys file {flags}"), &[("file", contents.as_ref())])
}

fn sosd(count: u64, keys: &[u64]) -> Vec<u8> {
    [count].iter().chain(keys).flat_map(|word| word.to_le_bytes()).collect()
}

#[test]
fn the_profile_gives_counts_lengths_and_prefixes() {
    let expected = [
        "Key type String Distinct keys 3 Duplicates dropped 1",
        "Least \"/a/b\" Greatest \"/c\"",
        "Length in bytes min 2, median 4, mean 4.0, p99 6, max 6",
        "Prefix shared by all 1 Shared with a neighbour min 1, median 1, mean 2.5, p99 4, max 4",
        "1 at 1; 2 at 2; 2 at 4",
    ];
    assert_has(keys("", "/a/b/c\n/c\n/a/b\n/c\n").text(), &expected);
}

#[test]
fn integers_are_the_same_from_text_csv_and_sosd() {
    let clean = keys("--key-format integers", "7\n300\n7\n5\n");
    assert_has(clean.text(), &["u64 Distinct keys 3 Duplicates dropped 1", "Least 5 Greatest 300"]);
    let narrow = [4_u32, 0, 7, 300, 7, 5].map(u32::to_le_bytes).concat();
    for other in [
        keys("--key-format integers", utf16("\r\n7\r\n +300 \r\n\r\n007\r\n5")),
        keys("--key-format integers --column id", "name,id\na,7\nb,300\nc,7\nd,5\n"),
        keys("", sosd(4, &[7, 300, 7, 5])),
        explore("keys books_uint32", &[("books_uint32", &narrow)]),
    ] {
        assert_eq!(other.text(), clean.text());
    }
    assert_has(keys("--key-format integers", "3\n-9\n").text(), &["i64", "Least -9 Greatest 3"]);
    assert_has(&keys("", "3\n9\n").stderr, &["see --key-format integers"]);
}

#[test]
fn every_way_to_save_a_table_gives_the_same_column() {
    let lines = keys("", "b, c\nÄ\nz\"\n");
    let clean = "id,key\n1,\"b, c\"\n2,Ä\n3,\"z\"\"\"\n";
    for (column, contents) in [
        ("key", clean.into()),
        ("KEY", format!("\u{FEFF}{}", clean.trim_end().replace('\n', "\r\n")).into()),
        ("key", utf16(&clean.replace('\n', "\r\r"))),
        ("key", format!("Export of May\n,\n{clean}4,\n,\n").into()),
        ("key", "sep=;\nid;key\n1;b, c\n2; Ä \n3;z\"\n".into()),
        ("2", "1\tb, c\n2\tÄ\n3\tz\"\n".into()),
    ] {
        assert_eq!(keys(&format!("--column {column}"), contents).text(), lines.text());
    }
}

#[test]
fn a_bad_file_gets_its_place_and_its_cause() {
    let long = "x".repeat(MAX_KEY_LEN + 1);
    let integers = "--key-format integers";
    for (outcome, message) in [
        (explore("run --keys absent", &[]), "cannot read absent"),
        (explore("keys a.csv", &[("a.csv", b"a,b")]), "a.csv: choose a column with --column"),
        (keys("", ""), "file: the file holds no keys"),
        (keys(integers, "\n"), "file: the file holds no keys"),
        (keys("--column a", ""), "file: the file holds no keys"),
        (keys("", format!("a\n\n{long}\n")), "file: line 3: the key has 65536 bytes"),
        (keys(integers, "1\r\n\r\n1.5\r\n"), "file: line 3: \"1.5\" is not an integer"),
        (keys(integers, "18446744073709551616"), "line 1: 18446744073709551616 does not fit"),
        (keys(integers, "-1\n18446744073709551615"), "line 2: neither u64 nor i64 holds both"),
        (keys("", &sosd(3, &[1, 2, 3])[..28]), "byte 28: the file is truncated after 2 of its 3"),
        (keys("", sosd(2, &[1])), "truncated after 1 of its 2 SOSD keys; if the keys have 32 bits"),
        (keys("", sosd(1, &[1, 2])), "byte 16: the file goes on after its 1 SOSD keys"),
        (keys("--key-format sosd", "abc"), "byte 3: the file is truncated"),
        (keys("--key-format sosd", "some text\n"), "this is not SOSD's format"),
        (keys("--column c", "a,b\n1,2\n"), "no column \"c\"; the first full row has \"a\", \"b\""),
        (keys("--column 3", "a,b\n1,2\n"), "there is no column 3"),
        (keys("--column a", "a,a\n1,2\n"), "2 columns are called \"a\""),
        (keys("--column a", "a,b\n"), "the column \"a\" holds no keys"),
        (keys("--column b", "a,b\r\n\r\n1\r\n2,3\r\n"), "line 3: the row is truncated"),
        (keys("--column a", "a,b\n1,2\n3"), "line 3: the row is truncated"),
        (keys("--column b", "a,b\n1,2,3\n"), "line 2: the row has 3 cells instead of 2"),
        (keys("--column a", "a,b\n1,\"2\n3,4\n"), "line 2: a quote is never closed"),
        (keys("--column a", format!("a\n{long}")), "line 2: the key has 65536 bytes"),
    ] {
        outcome.assert_fails(1, message);
    }
}
