//! Linearizability: short histories of random operations on few keys, checked against a sequential
//! map. Each seed makes one index, which fills and empties in the course of its histories.

mod client;
pub mod search;

use std::collections::BTreeSet;
use std::sync::Arc;

use fastrand::Rng;

use super::full::subject::{Load, holding};
use super::keys::{FAMILIES, awkward};
use super::schedule::Schedule;
use super::stress::{first_seed, scale};
use super::subject::{ALL, Make, Setup, Shape};
use client::{Client, Mix, Stage, Target};
use search::{Event, Model, View, linearize};

const HISTORIES_FOR_EACH_SEED: usize = 12;
const OPERATIONS_FOR_EACH_THREAD: usize = 24;

pub fn point_histories_are_linearizable(make: Make) {
    check_seeds(8, Schedule::Turns, &|setup| Target::FirstTier(make(setup)));
}

pub fn histories_in_turns_are_linearizable(load: Load) {
    check_seeds(40, Schedule::Turns, &|setup| Target::Full(holding(load, setup, [])));
}

pub fn histories_in_parallel_are_linearizable(load: Load) {
    let schedule = Schedule::Parallel { one_in: 48 };
    check_seeds(16, schedule, &|setup| Target::Full(holding(load, setup, [])));
}

fn check_seeds(seeds: u64, schedule: Schedule, make: &dyn Fn(Setup) -> Target) {
    let mut overlaps = 0;
    for seed in (0..seeds * scale()).map(|step| first_seed().wrapping_add(step)) {
        let shape = if seed % 2 == 0 { Shape::Words } else { Shape::Bytes };
        let setup = Setup::of(shape)[usize::from(seed % 8 < 6)];
        // The last of these lines names the seed of a failure, be it a crash or a hang.
        eprintln!("STRESS_SEED={seed} {setup:?}");
        overlaps += check_index(make(setup), setup, schedule, &mut Rng::with_seed(seed));
    }
    assert!(overlaps > 0, "no two writes overlapped, so the histories show nothing");
}

/// Gives the number of writes that began during the write before.
fn check_index(target: Target, setup: Setup, schedule: Schedule, rng: &mut Rng) -> usize {
    let count = if setup.tiny { rng.usize(6..32) } else { rng.usize(140..200) };
    let (family, first) = (rng.u8(..FAMILIES), rng.u64(..1000));
    let mut keys = BTreeSet::new();
    for number in first.. {
        keys.insert(awkward(setup.shape, family, number));
        if keys.len() == count {
            break;
        }
    }
    let stage = Arc::new(Stage { target, keys: Vec::from_iter(keys), clock: 0.into() });
    let subject = stage.subject();
    // With this many entries the last node of any layout is full, and soon splits.
    let mut model = Model::from_iter((0..count).map(|key| (key < 128).then_some(key as u64)));
    rng.shuffle(&mut model);
    for (key, value) in View::All(0..count).of(&model) {
        subject.insert(&stage.keys[key], value);
    }

    let mut overlaps = 0;
    for history in 0..HISTORIES_FOR_EACH_SEED {
        let width = count.min(rng.choice([2, 6, 12, count, count]).unwrap());
        let anywhere = rng.usize(..=count - width);
        let start = rng.choice([0, count - width, anywhere]).unwrap();
        let mix = Mix {
            hot: start..start + width,
            adding: [90, 55, 15, 55][history % 4],
            values: if rng.u8(..4) == 0 { 3 } else { 1000 },
        };
        let jobs = Vec::from_iter((0..rng.usize(2..=4)).map(|_| {
            let (stage, mix, known) = (stage.clone(), mix.clone(), model.clone());
            let client = Client { stage, mix, rng: rng.fork(), known, events: Vec::new() };
            move || client.run(OPERATIONS_FOR_EACH_THREAD)
        }));
        let mut events = schedule.run(rng, jobs).concat();
        overlaps += count_overlaps(&events);

        let saw = Vec::from_iter(subject.range(ALL).map(|pair| stage.entry(pair)));
        assert_eq!(subject.len(), saw.len());
        let initial = std::mem::replace(&mut model, vec![None; count]);
        saw.iter().for_each(|&(key, value)| model[key] = Some(value));
        let (time, view) = (stage.tick()..stage.tick(), View::All(0..count));
        events.push(Event { time, name: "at rest", view, saw, write: None });
        if let Err(report) = linearize(&initial, events) {
            panic!("history {history}, of {mix:?}, is not linearizable: {report}");
        }
        // A check brings the replicas up to date, so most histories go without.
        if history % 4 == 3 {
            subject.check();
        }
    }
    overlaps
}

fn count_overlaps(events: &[Event]) -> usize {
    let writes = events.iter().filter(|event| event.write.is_some());
    let mut times = Vec::from_iter(writes.map(|event| &event.time));
    times.sort_by_key(|time| time.start);
    times.windows(2).filter(|pair| pair[1].start < pair[0].end).count()
}
