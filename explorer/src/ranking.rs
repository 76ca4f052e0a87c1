//! Turns timings into a ranking: order, spread, ties and the Pareto front.
//!
//! All contenders played the same slices, so two are compared slice by slice. Standings are in
//! descending order of throughput, and those that tie are neighbours and share a rank.

use crate::Timing;
use crate::parts::Origin;
use crate::recipe::Recipe;
use crate::table::{self, EMPTY, counted, grouped};
use std::fmt;
use std::time::Duration;

/// A lead of less than this is a tie however steady it is: memory layout alone can cause it.
const SMALLEST_LEAD: f64 = 0.02;
/// Student's t for 95% confidence, two-sided, by the degrees of freedom from one.
const STUDENT_T: [f64; 7] = [12.71, 4.30, 3.18, 2.78, 2.57, 2.45, 2.36];
/// The latency percentiles, in thousandths.
const PERCENTILES: [usize; 3] = [500, 990, 999];

/// The headings of [`Standing::cells`].
#[doc(hidden)]
pub const HEADINGS: [&str; 7] =
    ["Mops/s", "Spread", "p50 ns", "p99 ns", "p99.9 ns", "Bytes/key", "Pareto"];

/// What was raced.
#[derive(Clone, Debug)]
pub struct Conditions {
    /// The workload.
    pub recipe: Recipe,
    /// The threads that worked on a contender at once.
    pub threads: usize,
    /// The keys that Load inserted.
    pub loaded: usize,
    /// The operations that each contender was timed on.
    pub operations: usize,
}

impl Conditions {
    /// The numbers, in words.
    pub fn sizes(&self) -> String {
        let (threads, keys) = (counted(self.threads, "thread"), grouped(self.loaded));
        format!("{threads}; keys loaded: {keys}; operations: {}", grouped(self.operations))
    }
}

/// One composition's result.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Standing {
    /// The name under which it was entered.
    pub name: &'static str,
    /// One for the fastest. Compositions that the race cannot tell apart share a rank.
    pub rank: usize,
    /// Millions of operations a second, over all threads.
    pub mops: f64,
    /// The standard deviation of its throughput over the slices of the race, as a share of their mean.
    pub spread: f64,
    /// [`Stats::bytes`](layered_index::Stats::bytes) after loading, divided by the keys. `None` for a
    /// map that cannot tell.
    pub bytes_per_key: Option<f64>,
    #[doc(hidden)]
    pub origin: Origin,
    #[doc(hidden)]
    pub is_tied: bool,
    #[doc(hidden)]
    pub is_on_front: bool,
    #[doc(hidden)]
    pub latency_ns: [u64; 3],
    #[doc(hidden)]
    pub slice_mops: Vec<f64>,
}

/// The mean and the standard deviation.
fn moments(values: &[f64]) -> (f64, f64) {
    let count = values.len() as f64;
    let mean = values.iter().sum::<f64>() / count;
    let squares: f64 = values.iter().map(|value| (value - mean).powi(2)).sum();
    (mean, (squares / (count - 1.0).max(1.0)).sqrt())
}

impl Standing {
    fn new(name: &'static str, origin: Origin, mut timing: Timing, loaded: usize) -> Self {
        timing.slices.retain(|slice| slice.0 > 0);
        // A coarse clock can miss a short slice altogether.
        timing.slices.iter_mut().for_each(|slice| slice.1 = slice.1.max(Duration::from_nanos(1)));
        let mops =
            |&(operations, time): &(usize, Duration)| operations as f64 / time.as_secs_f64() / 1e6;
        let slice_mops: Vec<_> = timing.slices.iter().map(mops).collect();
        let (mean, deviation) = moments(&slice_mops);
        timing.latencies.sort_unstable();
        let percentile = |thousandths: usize| {
            let position = (timing.latencies.len() * thousandths).div_ceil(1000) - 1;
            timing.latencies[position].as_nanos() as u64
        };
        Self {
            name,
            rank: 1,
            mops: timing.mops(),
            spread: deviation / mean,
            bytes_per_key: timing.bytes.map(|bytes| bytes as f64 / loaded as f64),
            origin,
            is_tied: false,
            is_on_front: false,
            latency_ns: PERCENTILES.map(percentile),
            slice_mops,
        }
    }

    /// A paired t-test on the logarithms of the slices' ratios.
    fn clearly_beats(&self, other: &Self) -> bool {
        let pairs = self.slice_mops.iter().zip(&other.slice_mops);
        let leads: Vec<_> = pairs.map(|(own, other)| (own / other).ln()).collect();
        let Some(freedom) = leads.len().checked_sub(2) else { return false };
        let (lead, deviation) = moments(&leads);
        let margin =
            STUDENT_T[freedom.min(STUDENT_T.len() - 1)] * deviation / (leads.len() as f64).sqrt();
        lead > margin && self.mops > other.mops * (1.0 + SMALLEST_LEAD)
    }

    fn dominates(&self, other: &Self) -> bool {
        self.bytes_per_key.zip(other.bytes_per_key).is_some_and(|(own, others)| {
            self.mops >= other.mops && own <= others && (self.mops > other.mops || own < others)
        })
    }

    /// The rank, with `=` if it is shared.
    #[doc(hidden)]
    pub fn place(&self) -> String {
        format!("{}{}", self.rank, if self.is_tied { "=" } else { "" })
    }

    /// Its figures, as a table shows them.
    #[doc(hidden)]
    pub fn cells(&self) -> [String; 7] {
        let [median, high, highest] = self.latency_ns.map(|time| grouped(time as usize));
        [
            table::speed(self.mops),
            format!("±{:.0}%", self.spread * 100.0),
            median,
            high,
            highest,
            self.bytes_per_key.map_or(EMPTY.into(), |bytes| format!("{bytes:.1}")),
            if self.is_on_front { "*" } else { "" }.into(),
        ]
    }
}

/// The result of a [`Race`](crate::Race). It displays as a table.
#[derive(Clone, Debug)]
pub struct Ranking {
    #[doc(hidden)]
    pub conditions: Conditions,
    standings: Vec<Standing>,
}

impl Ranking {
    /// Every composition, the fastest first. There is at least one.
    pub fn standings(&self) -> &[Standing] {
        &self.standings
    }

    /// Ranks one contender or more, each timed on at least one operation with its latency.
    #[doc(hidden)]
    pub fn new(conditions: Conditions, timings: Vec<((&'static str, Origin), Timing)>) -> Self {
        let stand =
            |((name, origin), timing)| Standing::new(name, origin, timing, conditions.loaded);
        let mut standings: Vec<Standing> = timings.into_iter().map(stand).collect();
        standings.sort_by(|a, b| b.mops.total_cmp(&a.mops));
        let mut leader = 0;
        for position in 0..standings.len() {
            if standings[leader].clearly_beats(&standings[position]) {
                leader = position;
            } else if leader != position {
                standings[leader].is_tied = true;
                standings[position].is_tied = true;
            }
            let is_dominated = standings.iter().any(|other| other.dominates(&standings[position]));
            let standing = &mut standings[position];
            standing.rank = leader + 1;
            standing.is_on_front = standing.bytes_per_key.is_some() && !is_dominated;
        }
        Self { conditions, standings }
    }

    fn leaders(&self) -> impl Iterator<Item = &Standing> {
        self.standings.iter().take_while(|standing| standing.rank == 1)
    }

    /// The fastest, or the smallest of those that tie for it.
    #[doc(hidden)]
    pub fn winner(&self) -> &Standing {
        let size = |standing: &Standing| standing.bytes_per_key.unwrap_or(f64::INFINITY);
        self.leaders().min_by(|a, b| size(a).total_cmp(&size(b))).expect("a race has a contender")
    }

    /// Who won, in a sentence or two.
    #[doc(hidden)]
    pub fn verdict(&self) -> String {
        let (leaders, winner) =
            (self.leaders().map(|leader| leader.name).collect::<Vec<_>>(), self.winner());
        match (&leaders[..], self.standings.get(1)) {
            ([only], None) => format!("{only} raced alone."),
            ([only], Some(next)) => {
                format!(
                    "{only} wins, at {:.2} times the speed of {}.",
                    winner.mops / next.mops,
                    next.name
                )
            }
            _ => format!(
                "A tie for first place: {}. {} takes the least memory of them.",
                leaders.join(", "),
                winner.name
            ),
        }
    }
}

impl fmt::Display for Ranking {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let recipe = &self.conditions.recipe;
        writeln!(
            formatter,
            "Workload {}: {}\n{}\n",
            recipe.name,
            recipe.describe(),
            self.conditions.sizes()
        )?;
        let rows = self.standings.iter().map(|standing| {
            let name = format!("{:<4} {}", standing.place(), standing.name);
            std::iter::once(name).chain(standing.cells()).collect()
        });
        let table =
            table::render(table::header("Rank Composition", &HEADINGS), rows.collect(), false);
        writeln!(formatter, "{table}\n")?;
        writeln!(formatter, "= too close to call    * no other is both faster and smaller\n")?;
        formatter.write_str(&self.verdict())
    }
}
