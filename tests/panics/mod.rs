//! A panic at each callback of each operation, with a key type, closures and iterators that call back
//! too. That code runs outside the parts, so one composition stands for all.

use std::collections::BTreeMap;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};

use layered_index::key::{DecodeError, Decoder, Encoder};
use layered_index::{AsKey, Entry, Key, Map};

use crate::suite::hook::{callback, panics_at};
use crate::suite::subject::{Counted, TestValue};
use crate::suite::wait::eventually;

type Subject = Map<Touchy, Counted>;
type Live = Arc<AtomicI64>;

/// A key that calls back when it is encoded, decoded or dropped.
struct Touchy(u8);

impl AsKey<Self> for Touchy {
    fn encode(&self, out: &mut Encoder<'_>) {
        out.field::<u8>(&self.0);
        callback();
    }
}

impl Key for Touchy {
    fn decode(input: &mut Decoder<'_>) -> Result<Self, DecodeError> {
        callback();
        input.field().map(Self)
    }
}

impl Drop for Touchy {
    fn drop(&mut self) {
        callback();
    }
}

/// Gives `result` from a closure that owns a key, and so calls back when it is dropped too.
fn asked<T>(_owned: &Touchy, result: T) -> T {
    callback();
    result
}

/// Entries from an iterator that calls back at each step, and when it is dropped.
fn input(keys: &[u8], live: &Live) -> impl Iterator<Item = (Touchy, Counted)> {
    let owned = Touchy(0);
    keys.iter().map(move |&key| asked(&owned, (Touchy(key), Counted::new(50, live))))
}

fn filled(live: &Live) -> Subject {
    let map = Subject::builder().node_capacity(4).build();
    (1..=10).for_each(|key| drop(map.insert(Touchy(key), Counted::new(key.into(), live))));
    map
}

fn contents(map: &Subject) -> BTreeMap<u8, u64> {
    map.iter().map(|(key, value)| (key.0, value.number())).collect()
}

fn visit(entry: Entry<'_, Touchy, Counted>) -> ControlFlow<()> {
    drop(entry.key());
    ControlFlow::Continue(())
}

macro_rules! operations {
    (|$map:ident, $live:ident, $new:ident, $owned:ident| $($operation:expr,)*) => {
        [$((stringify!($operation), |$map, $live| {
            let ($new, $owned) = (|number| Counted::new(number, $live), Touchy(0));
            _ = ($map, &$new, &$owned);
            _ = $operation;
        })),*]
    };
}

type Operation = (&'static str, fn(&Subject, &Live));

const OPERATIONS: &[Operation] = &operations! { |map, live, new, owned|
    map.get(Touchy(3)),
    map.get_cloned(Touchy(3)),
    map.contains_key(Touchy(3)),
    map.get_many([Touchy(3), Touchy(4), Touchy(20)]),
    map.get_batch(&[Touchy(3), Touchy(4)]),
    map.insert(Touchy(3), new(30)),
    map.insert(Touchy(20), new(30)),
    map.checked_insert(Touchy(3), new(30)),
    map.insert_if_absent(Touchy(3), new(30)),
    map.insert_if_absent(Touchy(20), new(30)),
    map.remove(Touchy(3)),
    map.update(Touchy(3), move |old| asked(&owned, old.clone())),
    map.upsert(Touchy(20), move |_| asked(&owned, new(30))),
    map.get_or_insert_with(Touchy(3), move || asked(&owned, new(30))),
    map.get_or_insert_with(Touchy(20), || asked(&owned, new(30))),
    // It loses the race, and drops its own value.
    map.get_or_insert_with(Touchy(20), || map.upsert(Touchy(20), |_| new(30)).clone()),
    map.compare_exchange(Touchy(3), &new(3), new(30)),
    map.compare_exchange(Touchy(3), &new(4), new(30)),
    map.remove_if(Touchy(3), move |_| asked(&owned, true)),
    map.first(),
    map.last(),
    map.floor(Touchy(20)),
    map.ceiling(Touchy(0)),
    map.longest_prefix(Touchy(3)),
    map.pop_first(),
    map.pop_last(),
    map.pop_first_if(move |_, _| asked(&owned, true)),
    map.pop_last_if(move |_, _| asked(&owned, true)),
    map.snapshot(Touchy(2)..Touchy(7)),
    (map.scan(Touchy(2).., visit), map.scan_rev(..=Touchy(7), visit)),
    map.range(Touchy(2)..Touchy(7)).rev().count(),
    {
        let mut entries = map.iter();
        entries.next();
        entries.seek(Touchy(6));
        entries.seek_back(Touchy(8));
        entries.count()
    },
    map.remove_range(Touchy(2)..Touchy(7)),
    map.retain(move |key, _| asked(&owned, key.0 > 5)),
    Extend::extend(&mut &*map, input(&[3, 20, 21], live)),
    map.clone() == *map,
    Subject::from_iter(input(&[3, 1, 2], live)),
    Subject::from_sorted(input(&[1, 2, 3], live)),
    Subject::from_sorted(input(&[1, 2, 0, 3], live)),
};

/// Each entry is as before the operation or as after it, no pin is left, and each value drops once.
#[test]
fn a_panic_anywhere_leaves_each_entry_old_or_new() {
    let (before, mut leaks) = (contents(&filled(&Live::default())), Vec::new());
    for (name, operation) in OPERATIONS {
        let live = Live::default();
        let map = filled(&live);
        operation(&map, &live);
        let after = contents(&map);
        drop(map);
        for nth in 0.. {
            let map = filled(&live);
            if !panics_at(nth, || operation(&map, &live)) {
                break;
            }
            let now = contents(&map);
            let is_sound = |key| [before.get(&key), after.get(&key)].contains(&now.get(&key));
            assert!((0..=21).all(is_sound), "{name}, callback {nth}: {now:?}");
            map.check_invariants().unwrap();
            drop(map);
            leaks.extend((live.swap(0, Relaxed) != 0).then_some((name, nth)));
        }
        let map = filled(&live);
        map.clear();
        eventually(&format!("no pin is left by {name}"), || map.flush());
    }
    assert!(leaks.is_empty(), "values were leaked or dropped twice: {leaks:?}");
}

#[test]
fn a_by_value_iterator_goes_on_after_a_key_panics() {
    let live = Live::default();
    for nth in 0..10 {
        let (mut entries, mut taken) = (filled(&live).into_iter(), Vec::new());
        assert!(panics_at(nth, || entries.by_ref().for_each(|entry| taken.push(entry))));
        assert_eq!((taken.len(), entries.len(), entries.count()), (nth, 9 - nth, 9 - nth));
    }
    assert_eq!(live.load(Relaxed), 0);
}

/// As its nodes go, the iterator collects, and so drops the value that was replaced.
#[test]
fn a_by_value_iterator_goes_on_after_a_replaced_value_panics() {
    const ENTRIES: u64 = 2000;
    let live = Live::default();
    // Other tests' pins may keep the value from being dropped in time.
    eventually("the replaced value is dropped on the way", || {
        let map = Map::<u64, Counted>::builder().node_capacity(4).build();
        (0..ENTRIES).chain([0]).for_each(|key| drop(map.insert(key, Counted::new(key, &live))));
        let (mut entries, mut taken) = (map.into_iter(), Vec::new());
        let has_panicked = panics_at(0, || entries.by_ref().for_each(|entry| taken.push(entry)));
        let left = ENTRIES as usize - taken.len() - usize::from(has_panicked);
        assert_eq!((entries.len(), entries.count()), (left, left));
        assert_eq!(live.load(Relaxed), taken.len() as i64);
        has_panicked
    });
}
