//! Workloads by name or by proportions, and the running of one.

use crate::catalog::Contender;
use crate::ranking::{Conditions, Ranking};
use crate::{Blend, Distribution, KeySet, Kind, Settings, Shape, race_in_detail};
use anyhow::{Context, Result, bail, ensure};

/// The operations of a race on short keys without scans, unless a number is given.
const OPERATIONS: f64 = 2_000_000.0;
/// Longer keys than this get fewer operations in proportion.
const SHORT_KEY: f64 = 64.0;
/// A scan of this many values counts as one more operation.
const VALUES_FOR_AN_OPERATION: f64 = 12.0;

/// The names of the workloads.
pub const NAMES: &str = "Load, A, B, C, C-batch, D, E, F, Mix";

/// A workload and its name.
#[derive(Clone, Debug, PartialEq)]
pub struct Recipe {
    /// What results call it.
    pub name: String,
    /// What follows Load. Without it, Load itself is timed.
    pub blend: Option<Blend>,
}

impl Recipe {
    /// One of [`NAMES`], in any letter case.
    pub fn named(name: &str) -> Option<Self> {
        use {Distribution::*, Kind::*};
        let name = NAMES.split(", ").find(|known| known.eq_ignore_ascii_case(name.trim()))?;
        let blend = match name {
            "A" => Blend::new(&[(Read, 50.0), (Update, 50.0)], Zipfian),
            "B" => Blend::new(&[(Read, 95.0), (Update, 5.0)], Zipfian),
            "C" | "C-batch" => Blend::new(&[(Read, 100.0)], Zipfian),
            "D" => Blend::new(&[(Read, 95.0), (Insert, 5.0)], Latest),
            "E" => Blend::new(&[(Scan, 95.0), (Insert, 5.0)], Zipfian),
            "F" => Blend::new(&[(Read, 50.0), (ReadModifyWrite, 50.0)], Zipfian),
            "Mix" => Blend::new(&[(Read, 70.0), (Insert, 15.0), (Remove, 15.0)], Uniform),
            _ => None,
        };
        let blend = blend.map(|blend| Blend { batched: name == "C-batch", ..blend });
        Some(Self { name: name.into(), blend })
    }

    /// A name, or proportions such as `read=80,update=20`.
    pub fn parse(text: &str) -> Result<Self> {
        if !text.contains('=') {
            return Self::named(text).with_context(|| {
                format!("there is no workload {text:?}; the workloads are {NAMES}, and proportions such as read=80,update=20")
            });
        }
        let mut weights: Vec<(Kind, f64)> = Vec::new();
        for piece in text.split(',') {
            let (name, weight) = piece.split_once('=').unwrap_or((piece, ""));
            let (name, weight) = (name.trim(), weight.trim());
            let Some(kind) =
                Kind::ALL.into_iter().find(|kind| kind.name().eq_ignore_ascii_case(name))
            else {
                let known = Kind::ALL.map(Kind::name).join(", ");
                bail!("there is no operation {name:?}; the operations are {known}");
            };
            ensure!(weights.iter().all(|given| given.0 != kind), "{name} is given twice");
            let weight = parse_weight(weight.strip_suffix('%').unwrap_or(weight));
            weights.push((kind, weight.with_context(|| name.to_owned())?));
        }
        let blend = Blend::new(&weights, Distribution::Uniform)
            .context("the proportions add up to nothing")?;
        Ok(Self { name: text.into(), blend: Some(blend) })
    }

    /// What it does, in words.
    pub fn describe(&self) -> String {
        let Some(blend) = &self.blend else { return "inserts into an empty index".into() };
        let used = Kind::ALL.into_iter().filter(|&kind| blend.share(kind) > 0.0);
        let words = used.map(|kind| {
            let (percent, lengths) = ((blend.share(kind) * 1e5).round() / 1e3, &blend.scan_lengths);
            match kind {
                Kind::Scan => {
                    format!("{percent}% scan of {} to {}", lengths.start(), lengths.end())
                }
                _ if blend.batched => format!("{percent}% read, {} to a call", crate::BATCH),
                _ => format!("{percent}% {}", kind.name()),
            }
        });
        format!("{}; {}", words.collect::<Vec<_>>().join(", "), blend.distribution.name())
    }

    /// Races the contenders. There are fewer `operations` if the keys would run out.
    pub fn race<K: Shape + ?Sized>(
        &self,
        keys: &KeySet<K>,
        contenders: &[Contender<K>],
        effort: Effort,
    ) -> Result<Ranking> {
        let Effort { threads, operations, seed } = effort;
        let (mut loaded, mut count) = (keys.count(), 0);
        if let Some(blend) = &self.blend {
            let wanted = operations.unwrap_or_else(|| usual_operations(blend, mean_length(keys)));
            count = wanted.min(blend.most_operations(loaded)).max(1);
            loaded -= blend.spare_keys(count).min(loaded / 2);
        }
        let settings = Settings {
            loaded,
            operations: count,
            threads,
            seed,
            workloads: Vec::new(),
            leak: false,
        };
        let entrants: Vec<_> =
            contenders.iter().map(|contender| contender.entrant.clone()).collect();
        let timings = race_in_detail(keys, &entrants, &settings, &self.name, self.blend.as_ref())?;
        let operations = timings.first().context("the race has no contenders")?.operations();
        let labels = contenders.iter().map(|contender| (contender.entrant.name, contender.origin));
        let conditions = Conditions { recipe: self.clone(), threads, loaded, operations };
        Ok(Ranking::new(conditions, labels.zip(timings).collect()))
    }
}

/// How hard a workload is run.
#[derive(Clone, Copy, Debug)]
pub struct Effort {
    /// The threads that work on a contender at once.
    pub threads: usize,
    /// `None` for about a third of a second's worth.
    pub operations: Option<usize>,
    /// Fixes the operations.
    pub seed: u64,
}

/// A finite number that is not negative.
pub fn parse_weight(text: &str) -> Result<f64> {
    let weight = text.parse().ok().filter(|weight: &f64| weight.is_finite() && *weight >= 0.0);
    weight.with_context(|| format!("{text:?} is not a number of zero or more, such as 0.25"))
}

/// The mean number of bytes in a key.
pub fn mean_length<K: Shape + ?Sized>(keys: &KeySet<K>) -> f64 {
    keys.iter().map(size_of_val).sum::<usize>() as f64 / keys.count() as f64
}

fn usual_operations(blend: &Blend, key_length: f64) -> usize {
    let (shortest, longest) = blend.scan_lengths.clone().into_inner();
    let values = blend.share(Kind::Scan) * (f64::from(shortest) + f64::from(longest)) / 2.0;
    let cost = (1.0 + values / VALUES_FOR_AN_OPERATION) * (key_length / SHORT_KEY).max(1.0);
    (OPERATIONS / cost) as usize
}
