// The calls that every preset must take. `api.rs` includes this file once for each.

#[test]
fn point_operations_take_owned_or_borrowed_keys() {
    let map: Map<u64, u64> = Map::new();
    assert!(map.insert(1, 10).is_none());
    assert_eq!(map.insert(1, 11).as_deref(), Some(&10));
    assert_eq!(map.get(&1).as_deref(), Some(&11));
    assert_eq!(map.get_many([1, 2]).map(|found| found.map(|value| *value)), [Some(11), None]);
    assert_eq!(map.remove(&1).as_deref(), Some(&11));
    assert!(map.is_empty() && !map.contains_key(&1));

    struct NotClone(String);
    let bytes: Map<Vec<u8>, NotClone> = Map::new();
    bytes.insert(b"k".as_slice(), NotClone("v".into()));
    let held = bytes.get(b"k").unwrap();
    bytes.remove(b"k"); // A held `Ref` blocks no writer and stays valid.
    assert_eq!(held.0, "v");
}

#[test]
fn read_modify_write_is_atomic() {
    let map: Map<String, u32> = Map::new();
    assert_eq!(*map.upsert("hits", |old| old.map_or(1, |n| n + 1)), 1);
    assert_eq!(map.update("hits", |n| n + 1).as_deref(), Some(&2));
    assert!(map.insert_if_absent("hits", 9).is_err());
    assert!(map.compare_exchange("hits", &2, 3).is_ok());
    assert_eq!(*map.get_or_insert_with("misses", || 7), 7);
    assert!(map.remove_if("hits", |n| *n > 5).is_none());
    assert_eq!(map.len(), 2);
}

#[test]
fn ordered_queries() {
    let map: Map<i32, i32> = (-3..=3).map(|n| (n * 10, n)).collect();
    assert_eq!(map.range(-15..=10).collect::<Vec<_>>(), [(-10, -1), (0, 0), (10, 1)]);
    assert_eq!(map.range((Bound::Excluded(10), Bound::Unbounded)).next_back(), Some((30, 3)));
    assert_eq!(map.iter().rev().count(), 7);
    assert_eq!(map.floor(19).map(|(key, value)| (key, *value)), Some((10, 1)));
    assert_eq!(map.ceiling(19).map(|(key, _)| key), Some(20));
    assert_eq!(map.snapshot(20..), [(20, 2), (30, 3)]);

    let found = map.scan(.., |entry| match *entry.value() {
        0 => ControlFlow::Break(entry.key()),
        _ => ControlFlow::Continue(()),
    });
    assert_eq!(found, ControlFlow::Break(0));

    assert_eq!(map.pop_first().map(|(key, _)| key), Some(-30));
    assert!(map.pop_first_if(|key, _| *key > 0).is_none());
    assert_eq!(map.remove_range(..0), 2);
    map.retain(|_, value| value % 2 == 1);
    assert_eq!((map.first().unwrap().0, map.last().unwrap().0), (10, 30));
    map.clear();
}

#[test]
fn prefixes_and_compound_keys() {
    let routes: Map<String, u8> = Map::from_sorted([("/a", 1), ("/a/b", 2), ("/c", 3)]).unwrap();
    assert_eq!(routes.range(Prefix("/a")).count(), 2);
    assert_eq!(routes.longest_prefix("/a/x").map(|(key, _)| key).as_deref(), Some("/a"));

    let rows: Map<(u32, String, f64), ()> = Map::new();
    rows.insert((7, "ann", -0.5), ());
    rows.insert((8, "bo", 1.5), ());
    assert_eq!(rows.range(Prefix((7,))).next(), Some(((7, "ann".to_owned(), -0.5), ())));
}

#[test]
fn limits_and_memory() {
    let map: Map<Vec<u8>, u64> = Map::builder().memory_limit(64 << 20).build();
    assert!(map.checked_insert(vec![0; MAX_KEY_LEN], 1).is_ok());
    let refused = map.checked_insert(vec![0; MAX_KEY_LEN + 1], 2).unwrap_err();
    assert_eq!(refused.into_value(), 2);
    map.flush();
    assert!(map.stats().bytes >= MAX_KEY_LEN);
    map.check_invariants().unwrap();
}

#[test]
fn indexes_and_iterators_cross_threads() {
    let map: Map<u64, String> = Map::default();
    std::thread::scope(|scope| {
        scope.spawn(|| drop(map.insert(1, "one".into())));
    });
    let mut entries = map.iter();
    let first = std::thread::scope(|scope| scope.spawn(move || entries.next()).join().unwrap());
    assert_eq!(first, Some((1, "one".into())));
}

#[test]
fn indexes_are_cloned_compared_and_consumed() {
    let entries = || (0..2_000).map(|n| (n, n.to_string()));
    let map: Map<u64, String> = entries().collect();
    let copy = map.clone();
    assert_eq!(copy, map);
    copy.check_invariants().unwrap();
    assert!(copy.into_iter().eq(entries()));
    assert!(map.into_iter().rev().take(1_000).eq(entries().rev().take(1_000)));
}
