//! Decides whether a history is linearizable: Wing and Gong's search, with Lowe's memoisation.
//!
//! It looks for an order of all events that a sequential map explains, and in which an event that
//! ended before another began comes first. The history is not split by key, since ordered queries
//! tie the keys together.

use std::collections::HashSet;
use std::ops::Range;

/// A sequential map. Keys are numbered in their order.
pub type Model = Vec<Option<u64>>;
pub type Entry = (usize, u64);

/// The entries that an operation looks at.
#[derive(Clone, Debug)]
pub enum View {
    All(Range<usize>),
    First(Range<usize>),
    Last(Range<usize>),
}

impl View {
    pub fn key(key: usize) -> Self {
        Self::All(key..key + 1)
    }

    pub fn of(&self, model: &Model) -> Vec<Entry> {
        let (Self::All(keys) | Self::First(keys) | Self::Last(keys)) = self;
        let mut entries = keys.clone().filter_map(|key| Some((key, model[key]?)));
        match self {
            Self::All(_) => entries.collect(),
            Self::First(_) => entries.next().into_iter().collect(),
            Self::Last(_) => entries.next_back().into_iter().collect(),
        }
    }
}

/// An operation's claim that, at one instant of `time`, it saw these entries and made this write.
#[derive(Clone, Debug)]
pub struct Event {
    pub time: Range<u64>,
    pub name: &'static str,
    pub view: View,
    pub saw: Vec<Entry>,
    pub write: Option<(usize, Option<u64>)>,
}

/// Where the longest order that was found ends.
#[derive(Default)]
struct DeadEnd {
    placed: usize,
    model: Model,
    /// The events that could come next. None of them leads on.
    next: Vec<usize>,
}

struct Search<'a> {
    /// By their start.
    events: &'a [Event],
    tried: HashSet<(Vec<bool>, Model)>,
    furthest: DeadEnd,
}

impl Search<'_> {
    /// The events still to be placed that no other such event precedes.
    fn candidates(&self, is_placed: &[bool]) -> Vec<usize> {
        let mut first_end = u64::MAX;
        let open = (0..self.events.len()).filter(|&event| !is_placed[event]);
        open.take_while(|&event| {
            let time = &self.events[event].time;
            first_end = first_end.min(time.end);
            time.start <= first_end
        })
        .collect()
    }

    fn completes(&mut self, mut is_placed: Vec<bool>, model: Model) -> bool {
        let events = self.events;
        let fits = |&event: &usize| events[event].view.of(&model) == events[event].saw;
        // A read that fits now loses nothing by coming now, so only writes branch.
        let next = loop {
            let next = self.candidates(&is_placed);
            let reads = next.iter().copied().filter(|&event| events[event].write.is_none());
            let reads = Vec::from_iter(reads.filter(fits));
            if reads.is_empty() {
                break next;
            }
            reads.into_iter().for_each(|event| is_placed[event] = true);
        };
        if next.is_empty() {
            return true;
        }
        if !self.tried.insert((is_placed.clone(), model.clone())) {
            return false;
        }
        let placed = is_placed.iter().filter(|&&is_placed| is_placed).count();
        if placed >= self.furthest.placed {
            self.furthest = DeadEnd { placed, model: model.clone(), next: next.clone() };
        }
        next.into_iter().filter(fits).any(|event| {
            let (mut is_placed, mut model) = (is_placed.clone(), model.clone());
            let (key, value) = events[event].write.expect("the reads that fit are placed");
            (is_placed[event], model[key]) = (true, value);
            self.completes(is_placed, model)
        })
    }
}

/// Checks a history of a map that began as `initial`. The error describes where it goes wrong.
pub fn linearize(initial: &Model, mut events: Vec<Event>) -> Result<(), String> {
    events.sort_by_key(|event| event.time.start);
    let mut search =
        Search { events: &events, tried: HashSet::new(), furthest: DeadEnd::default() };
    if search.completes(vec![false; events.len()], initial.clone()) {
        return Ok(());
    }
    let DeadEnd { placed, model, next } = search.furthest;
    let overdue = next.iter().map(|&event| &events[event]).min_by_key(|event| event.time.end);
    let overdue = overdue.expect("a dead end has events left");
    let mut report = format!(
        "after {placed} of {} events the map is {:?}, and no order explains\n  {overdue:?}\n\
         The writes during it:",
        events.len(),
        View::All(0..model.len()).of(&model),
    );
    for event in events.iter().filter(|event| event.write.is_some()) {
        if event.time.start <= overdue.time.end && overdue.time.start <= event.time.end {
            report += &format!("\n  {event:?}");
        }
    }
    Err(report)
}
