//! Keys that are hard on tries, separators and splits. Work and memory must stay in proportion to
//! the keys' bytes, also with ten times as many keys.
//!
//! Work is counted in *steps*: the yield points that the thread passes, which include each node or
//! bucket read, key compared and latch taken. `--nocapture` shows the figures, and the time.

use std::cell::Cell;
use std::time::Instant;

use crate::{MAX_KEY_LEN, on_yield_point};
use fastrand::Rng;

use super::subject::{Load, Query, holding};
use crate::conformance::keys::ordered;
use crate::conformance::stress::scale;
use crate::conformance::subject::{ALL, Setup, Shape};
use crate::conformance::wait::eventually;

/// A key weighs its bytes and this many more.
const KEY_OVERHEAD: usize = 32;
/// The most steps for each unit of weight, to insert, get, query, scan and remove a key.
const MOST_STEPS: f64 = 40.0;
/// The most memory for each unit of weight.
const MOST_BYTES: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
enum Order {
    Ascending,
    Descending,
    Shuffled,
}

/// The steps and the bytes for each unit of weight.
fn cost(load: Load, setup: Setup, keys: &[Vec<u8>]) -> [f64; 2] {
    thread_local!(static STEPS: Cell<u64> = const { Cell::new(0) });
    let subject = holding(load, setup, []);
    let numbered = || keys.iter().zip(0..);
    STEPS.set(0);
    on_yield_point(Some(|is_waiting| STEPS.set(STEPS.get() + u64::from(!is_waiting))));
    numbered().for_each(|(key, number)| assert_eq!(subject.insert(key, number), None));
    for (key, number) in numbered() {
        assert_eq!(subject.get(key), Some(number));
        assert_eq!(subject.find(Query::Floor(key)).unwrap().1, number);
    }
    assert!(subject.range(ALL).map(|(_, number)| &keys[number as usize]).is_sorted());
    numbered().for_each(|(key, number)| assert_eq!(subject.remove(key), Some(number)));
    on_yield_point(None);
    subject.check();
    let weight: usize = keys.iter().map(|key| key.len() + KEY_OVERHEAD).sum();
    [STEPS.get() as f64, bytes(load, setup, keys) as f64].map(|total| total / weight as f64)
}

/// The epoch is the whole process's, so another test's stalled thread could pile up retired blocks,
/// and the chunks that held them would stay. Hence this load waits for them to be freed as it goes.
fn bytes(load: Load, setup: Setup, keys: &[Vec<u8>]) -> usize {
    let subject = holding(load, setup, []);
    for some in keys.chunks(keys.len().div_ceil(16)) {
        some.iter().for_each(|key| assert_eq!(subject.insert(key, 0), None));
        eventually("what was retired is freed", || subject.flush());
    }
    subject.bytes()
}

/// `key` gives ascending keys for ascending numbers.
fn check(
    load: Load,
    (name, order): (&str, Order),
    setup: Setup,
    count: u64,
    key: &dyn Fn(u64) -> Vec<u8>,
) {
    let [small, large] = [count / 10, count].map(|count| {
        let mut keys = Vec::from_iter((0..count).map(key));
        match order {
            Order::Ascending => {}
            Order::Descending => keys.reverse(),
            Order::Shuffled => Rng::with_seed(count).shuffle(&mut keys),
        }
        let started = Instant::now();
        let [steps, bytes] = cost(load, setup, &keys);
        eprintln!(
            "{count} {name}, {order:?}, {:?}, tiny {}: {steps:.3} steps, {bytes:.2} bytes, {:.1?}",
            setup.shape,
            setup.tiny,
            started.elapsed()
        );
        assert!(steps <= MOST_STEPS && bytes <= MOST_BYTES);
        [steps, bytes]
    });
    // Quadratic costs would grow tenfold. The constant allows for a small index that is one node.
    assert!(small.iter().zip(large).all(|(small, large)| large <= 2.5 * small + 1.0));
}

/// Only tiny nodes make anchors of so few keys.
pub fn the_longest_keys_cost_their_bytes(load: Load) {
    let [full_sized, tiny] = Setup::of(Shape::Bytes);
    for (setup, count, order, filler) in
        [(full_sized, 140, Order::Shuffled, 0), (tiny, 60, Order::Descending, 0xA7)]
    {
        let key =
            |number: u64| [&vec![filler; MAX_KEY_LEN - 4][..], &number.to_be_bytes()[4..]].concat();
        check(load, ("longest keys", order), setup, count * scale(), &key);
    }
}

pub fn nested_keys_cost_their_bytes(load: Load) {
    // Their bytes grow with the square of their number.
    let count = (2000 * 2000 * scale()).isqrt();
    let mut rng = Rng::with_seed(0);
    let text = Vec::from_iter((0..count).map(|_| rng.u8(..)));
    let [full_sized, tiny] = Setup::of(Shape::Bytes);
    let prefix = |len| text[..len as usize].to_vec();
    check(load, ("nested keys", Order::Shuffled), tiny, count, &prefix);
    check(load, ("all-zero keys", Order::Ascending), full_sized, count / 2, &|len| {
        vec![0; len as usize]
    });
    let branch = |len| [vec![0xFF; len as usize], vec![0]].concat();
    check(load, ("branches of one stem", Order::Descending), full_sized, count / 2, &branch);
}

pub fn runs_of_keys_cost_their_bytes(load: Load) {
    for setup in Setup::all() {
        let count = if setup.tiny { 2000 } else { 10_000 } * scale();
        for order in [Order::Ascending, Order::Descending] {
            check(load, ("keys in a run", order), setup, count, &|number| {
                ordered(setup.shape, number)
            });
        }
    }
}
