//! The standard traits of `Index`, `Set` and `MultiMap`.

use std::collections::{BTreeMap, BTreeSet};
use std::panic::{self, AssertUnwindSafe};
use std::sync::Arc;

use layered_index::{Map, MultiMap, Set};

/// Counts the values alive, and is not `Clone`.
#[derive(Debug, PartialEq)]
struct Owned(u32, Arc<()>);

fn owned_values(len: u32, alive: &Arc<()>) -> Map<u32, Owned> {
    (0..len).map(|n| (n, Owned(n, alive.clone()))).collect()
}

#[test]
fn debug_looks_like_the_standard_collections() {
    let pairs = [(2_u8, 1_u8), (1, 9), (2, 0)];
    assert_eq!(
        format!("{:#?}", Map::from_iter(pairs)),
        format!("{:#?}", BTreeMap::from_iter(pairs))
    );
    assert_eq!(format!("{:?}", Set::<_>::from_iter(pairs)), format!("{:?}", BTreeSet::from(pairs)));
    assert_eq!(format!("{:?}", MultiMap::<_, _>::from_iter(pairs)), "{1: 9, 2: 0, 2: 1}");
}

#[test]
fn a_clone_is_equal_and_independent() {
    let map: Map<String, String> = (0..1_000).map(|n| (n.to_string(), n.to_string())).collect();
    let copy = map.clone();
    assert_eq!(copy, map);
    copy.check_invariants().unwrap();
    copy.insert("7", "changed".into());
    assert_ne!(copy, map);
    assert_eq!(map.get_cloned("7").unwrap(), "7");
}

#[test]
fn a_clone_keeps_the_settings() {
    let limited = Map::<u8, u8>::builder().memory_limit(0).node_capacity(4).build();
    (&limited).extend((0..100).map(|n| (n, n)));
    let copy = limited.clone();
    assert!(copy.checked_insert(200, 0).is_err());
    assert!(copy.stats().data.nodes >= 25);
}

#[test]
fn equality_looks_at_keys_values_and_length() {
    let map = |entries: &[(u8, u8)]| Map::from_iter(entries.iter().copied());
    assert_eq!(map(&[(1, 0), (2, 2), (1, 1)]), map(&[(2, 2), (1, 1)]));
    assert_eq!(map(&[]), Map::default());
    for other in [&[(1, 2)][..], &[(2, 1)], &[(1, 1), (2, 2)], &[]] {
        assert_ne!(map(&[(1, 1)]), map(other));
    }
    let alive = Arc::new(());
    assert_eq!(owned_values(3, &alive), owned_values(3, &alive));
}

#[test]
fn sets_and_multimaps_follow_the_conventions() {
    let (mut set, mut map) = (Set::<u8>::default(), MultiMap::<u8, u8>::default());
    set.extend(&[3, 1]);
    (&set).extend([2, 3]);
    map.extend(&[(1, 2), (1, 1)]);
    (&map).extend([(0, 5), (1, 2)]);
    assert_eq!(set.clone(), Set::from_iter([1, 2, 3]));
    assert_eq!(map.clone(), MultiMap::from_iter([(0, 5), (1, 1), (1, 2)]));
    assert!(set != Set::new() && map != MultiMap::new());
    assert_eq!((Vec::from_iter(&set), Vec::from_iter(set)), (vec![1, 2, 3], vec![1, 2, 3]));
    assert_eq!(Vec::from_iter(&map), [(0, 5), (1, 1), (1, 2)]);
    assert_eq!(Vec::from_iter(map.into_iter().rev()), [(1, 2), (1, 1), (0, 5)]);
}

#[test]
fn into_iter_moves_values_out_from_both_ends() {
    let alive = Arc::new(());
    let mut entries = owned_values(1_000, &alive).into_iter();
    for n in 0..500 {
        assert_eq!(entries.len(), 1_000 - 2 * n as usize);
        assert_eq!(entries.next(), Some((n, Owned(n, alive.clone()))));
        assert_eq!(
            entries.next_back().map(|(key, value)| (key, value.0)),
            Some((999 - n, 999 - n))
        );
        assert_eq!(Arc::strong_count(&alive), 1 + entries.len());
    }
    assert_eq!((entries.next(), entries.next_back()), (None, None));

    let inline = Map::from_iter([("b".to_owned(), 'b'), ("a".to_owned(), 'a')]);
    assert_eq!(Vec::from_iter(&inline), [("a".into(), 'a'), ("b".into(), 'b')]);
    assert_eq!(Vec::from_iter(inline), [("a".into(), 'a'), ("b".into(), 'b')]);
}

#[test]
fn dropping_into_iter_drops_the_rest_and_the_replaced() {
    let alive = Arc::new(());
    let map = owned_values(500, &alive);
    (&map).extend((0..20).map(|n| (n, Owned(0, alive.clone()))));
    let taken: Vec<_> = map.into_iter().take(300).collect();
    assert_eq!(Arc::strong_count(&alive), 1 + taken.len());
}

#[test]
fn a_panicking_clone_loses_no_value() {
    struct Brittle(u32, Arc<()>);

    impl Clone for Brittle {
        fn clone(&self) -> Self {
            assert_ne!(self.0, 300);
            Self(self.0, self.1.clone())
        }
    }

    let alive = Arc::new(());
    let map: Map<u32, _> = (0..400).map(|n| (n, Brittle(n, alive.clone()))).collect();
    assert!(panic::catch_unwind(AssertUnwindSafe(|| map.clone())).is_err());
    assert_eq!(Arc::strong_count(&alive), 1 + 400);
}
