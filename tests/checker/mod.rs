//! The linearizability checker itself, on histories whose verdict is known.

use std::ops::Range;

use fastrand::Rng;

use crate::suite::histories::search::{Entry, Event, Model, View, linearize};

const KEYS: Range<usize> = 0..3;

fn read(time: Range<u64>, view: View, saw: &[Entry]) -> Event {
    Event { time, name: "read", view, saw: saw.to_vec(), write: None }
}

fn write(time: Range<u64>, key: usize, old: Option<u64>, new: Option<u64>) -> Event {
    let saw = Vec::from_iter(old.map(|old| (key, old)));
    Event { time, name: "write", view: View::key(key), saw, write: Some((key, new)) }
}

/// Each history starts with only key 1, whose value is 10.
fn passes(events: &[Event]) -> bool {
    linearize(&vec![None, Some(10), None], events.to_vec()).is_ok()
}

#[test]
fn a_read_may_be_old_only_while_the_write_lasts() {
    let old = |time| read(time, View::key(1), &[(1, 10)]);
    let new = |time| read(time, View::key(1), &[(1, 11)]);
    let replace = |time| write(time, 1, Some(10), Some(11));
    assert!(passes(&[replace(0..9), old(1..2), new(3..4)]));
    assert!(!passes(&[replace(0..9), new(1..2), old(3..4)]));
    assert!(!passes(&[replace(0..1), old(2..3)]));
    assert!(!passes(&[new(0..1), replace(2..3)]));
}

#[test]
fn a_lost_update_and_a_second_winner_are_refused() {
    assert!(passes(&[write(0..3, 1, Some(11), Some(12)), write(1..2, 1, Some(10), Some(11))]));
    assert!(!passes(&[write(0..3, 1, Some(10), Some(12)), write(1..2, 1, Some(10), Some(11))]));
    assert!(!passes(&[write(0..3, 1, Some(10), None), write(1..2, 1, Some(10), None)]));
}

/// Key by key, nothing is wrong with any of these.
#[test]
fn a_query_across_keys_must_be_of_one_instant() {
    let moved = |view, saw: &[Entry]| {
        passes(&[
            read(0..9, view, saw),
            write(1..2, 0, None, Some(5)),
            write(3..4, 1, Some(10), None),
        ])
    };
    assert!(moved(View::First(KEYS), &[(0, 5)]) && moved(View::First(KEYS), &[(1, 10)]));
    assert!(moved(View::All(KEYS), &[(0, 5), (1, 10)]));
    for view in [View::First(KEYS), View::Last(KEYS), View::All(KEYS)] {
        assert!(!moved(view, &[]));
    }

    let pop = Event { view: View::First(KEYS), ..write(0..9, 1, Some(10), None) };
    let overtaken = [pop, write(1..2, 0, None, Some(5)), read(3..4, View::key(1), &[(1, 10)])];
    assert!(passes(&overtaken[..2]) && !passes(&overtaken));
}

/// Without memoisation it would try 14! orders.
#[test]
fn many_overlapping_writes_are_refuted_quickly() {
    let mut events = Vec::from_iter((0..14).map(|key| write(0..1, key, None, Some(0))));
    events.push(read(2..3, View::key(0), &[]));
    assert!(linearize(&vec![None; 14], events).is_err());
}

fn some_order_fits(model: &Model, events: &[Event]) -> bool {
    let may_be_first = |event: &Event| {
        events.iter().all(|other| event.time.start <= other.time.end)
            && event.view.of(model) == event.saw
    };
    events.is_empty()
        || (0..events.len()).filter(|&first| may_be_first(&events[first])).any(|first| {
            let (mut model, mut rest) = (model.clone(), events.to_vec());
            rest.remove(first).write.inspect(|&(key, value)| model[key] = value);
            some_order_fits(&model, &rest)
        })
}

/// The histories are of sequential runs, with times that may or may not allow that order.
#[test]
fn the_search_agrees_with_trying_every_order() {
    let (mut rng, mut passed) = (Rng::with_seed(0), 0);
    let initial = vec![None; KEYS.end];
    for _ in 0..3000 {
        let mut model = initial.clone();
        let events = Vec::from_iter((0..7).map(|step| {
            let (key, start) = (rng.usize(KEYS), 2 * step + rng.u64(..14));
            let views = [View::key(key), View::First(KEYS), View::Last(KEYS), View::All(KEYS)];
            let view = rng.choice(views).unwrap();
            let saw = view.of(&model);
            let write = rng.bool().then(|| (key, rng.choice([None, Some(0), Some(1)]).unwrap()));
            write.inspect(|&(key, value)| model[key] = value);
            Event { time: start..start + rng.u64(1..6), name: "any", view, saw, write }
        }));
        let expected = some_order_fits(&initial, &events);
        assert_eq!(linearize(&initial, events.clone()).is_ok(), expected, "{events:#?}");
        passed += usize::from(expected);
    }
    assert!((300..2700).contains(&passed), "{passed} of the histories are good");
}
