//! Stored forms. Users keep files in them, so a fixture is never changed: each must stay readable.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt::Debug;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;

use layered_index::{MAX_KEY_LEN, Map, MultiMap, Set};
use serde::Serialize;
use serde::de::DeserializeOwned;

trait Stored: Serialize + DeserializeOwned + PartialEq + Debug {}

impl<T: Serialize + DeserializeOwned + PartialEq + Debug> Stored for T {}

/// Both collections write exactly the fixtures, and read them back. MessagePack is there as a format
/// that needs lengths in advance.
fn check_fixtures(ours: impl Stored, theirs: impl Stored, json: &str, message_pack: &[u8]) {
    fn check<T: Stored>(collection: T, json: &str, message_pack: &[u8]) {
        assert_eq!(serde_json::to_string(&collection).unwrap(), json.trim_end());
        assert_eq!(serde_json::from_str::<T>(json).unwrap(), collection);
        assert_eq!(rmp_serde::to_vec(&collection).unwrap(), message_pack);
        assert_eq!(rmp_serde::from_slice::<T>(message_pack).unwrap(), collection);
    }
    check(ours, json, message_pack);
    check(theirs, json, message_pack);
}

#[test]
fn a_map_is_stored_as_a_btree_map() {
    let entries = [("pear", 3), ("", 0), ("fig", 5)].map(|(key, n)| (key.to_owned(), n));
    check_fixtures(
        Map::<String, u8>::from_iter(entries.clone()),
        BTreeMap::from(entries),
        include_str!("../fixtures/map.json"),
        include_bytes!("../fixtures/map.msgpack"),
    );
}

#[test]
fn a_set_is_stored_as_a_btree_set() {
    let keys = [(2, "b"), (-1, "z"), (2, "a")].map(|(n, text)| (n, text.to_owned()));
    check_fixtures(
        Set::<(i32, String)>::from_iter(keys.clone()),
        BTreeSet::from(keys),
        include_str!("../fixtures/set.json"),
        include_bytes!("../fixtures/set.msgpack"),
    );
}

#[test]
fn a_multimap_is_stored_as_a_btree_map_of_sets() {
    let mut ours = MultiMap::<String, u8>::new();
    ours.extend([("Oslo", 2), ("Rome", 3), ("Oslo", 1)]);
    check_fixtures(
        ours,
        BTreeMap::from([("Oslo".to_owned(), BTreeSet::from([1, 2])), ("Rome".into(), [3].into())]),
        include_str!("../fixtures/multimap.json"),
        include_bytes!("../fixtures/multimap.msgpack"),
    );
}

#[test]
fn input_may_be_unsorted_and_repeat_keys() {
    let map: Map<String, u8> = serde_json::from_str(r#"{"b":1,"a":2,"b":3}"#).unwrap();
    assert_eq!(format!("{map:?}"), r#"{"a": 2, "b": 3}"#);
    let map: MultiMap<String, u8> = serde_json::from_str(r#"{"b":[2],"a":[],"b":[1]}"#).unwrap();
    assert_eq!(format!("{map:?}"), r#"{"b": 1, "b": 2}"#);
}

#[test]
fn bad_input_is_an_error() {
    fn error<T: Stored>(json: &str) -> String {
        serde_json::from_str::<T>(json).unwrap_err().to_string()
    }
    let long = "k".repeat(MAX_KEY_LEN + 1);
    assert!(error::<Map<String, u8>>(&format!(r#"{{"{long}":1}}"#)).contains("MAX_KEY_LEN"));
    assert!(error::<Set<(i32, String)>>(&format!(r#"[[1,"{long}"]]"#)).contains("MAX_KEY_LEN"));
    assert!(error::<MultiMap<String, u8>>(&format!(r#"{{"{long}":[1]}}"#)).contains("MAX_KEY_LEN"));
    assert!(error::<Map<String, u8>>("[]").contains("expected a map"));
    assert!(error::<Set<(i32, String)>>("{}").contains("expected a sequence"));
}

#[test]
fn a_map_under_writes_is_stored_as_of_one_instant() {
    let map: Map<String, Mutex<u8>> = (0..100).map(|n| (n.to_string(), Mutex::new(n))).collect();
    let done = AtomicBool::new(false);
    thread::scope(|scope| {
        scope.spawn(|| {
            for (from, to) in [("0", "z"), ("z", "0")].into_iter().cycle().take(20_000) {
                map.insert(to, Mutex::new(0));
                map.remove(from);
            }
            done.store(true, Relaxed);
        });
        while !done.load(Relaxed) {
            let bytes = rmp_serde::to_vec(&map).unwrap();
            let read: BTreeMap<String, u8> = rmp_serde::from_slice(&bytes).unwrap();
            assert_eq!(rmp_serde::to_vec(&read).unwrap(), bytes);
            assert!(read.contains_key("0") || read.contains_key("z"));
        }
    });
}
