//! Runs subjects side by side.
//!
//! All subjects play the same scripts, and take turns slice by slice so that a machine's slow
//! spells hit them alike. Planning is never timed. The first wrong result ends the race, with an
//! error that names the subject and the stage.

use crate::crew::Crew;
use crate::plan::{Planner, SLICES};
use crate::population::Population;
use crate::script::{Action, Script};
use crate::{Blend, Entrant, Key, KeySet, Workload};
use anyhow::{Context, Result, anyhow, ensure};
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::sync::Arc;
use std::time::Duration;

/// The size and shape of a race.
#[derive(Clone, Debug)]
pub struct Settings {
    /// How many keys Load inserts. The later ones are held back for the inserts of E and Mix.
    pub loaded: usize,
    /// The operations in each workload after Load; E runs a fifth as many.
    pub operations: usize,
    /// The threads that work on a subject at once.
    pub threads: usize,
    /// Fixes the operations.
    pub seed: u64,
    /// What to run after Load, which always runs.
    pub workloads: Vec<Workload>,
    /// Whether to leave the maps to the end of the process, which frees them far sooner.
    pub leak: bool,
}

impl Settings {
    /// The workloads that will run, in their order.
    pub fn schedule(&self) -> Vec<Workload> {
        let runs = |workload: &_| *workload == Workload::Load || self.workloads.contains(workload);
        Workload::ALL.into_iter().filter(runs).collect()
    }
}

/// One subject's speed in one workload.
#[derive(Clone, Debug)]
pub struct Score {
    /// The entrant's name.
    pub subject: &'static str,
    /// What it ran.
    pub workload: Workload,
    /// Millions of operations a second, over all threads.
    pub mops: f64,
}

/// How one subject fared in one stage.
#[derive(Clone, Debug, Default)]
pub struct Timing {
    /// The operations of each slice, and the time that they took.
    pub slices: Vec<(usize, Duration)>,
    /// The sampled latencies, in no order.
    pub latencies: Vec<Duration>,
    /// The memory held after Load, if it was asked for and the subject can tell.
    pub bytes: Option<usize>,
}

impl Timing {
    /// The operations of all slices.
    pub fn operations(&self) -> usize {
        self.slices.iter().map(|slice| slice.0).sum()
    }

    /// Millions of operations a second, over all threads and slices.
    pub fn mops(&self) -> f64 {
        let time: Duration = self.slices.iter().map(|slice| slice.1).sum();
        self.operations() as f64 / time.as_secs_f64() / 1e6
    }
}

/// Races the entrants, with a progress bar if standard error is a terminal.
pub fn race<K: Key + ?Sized>(
    keys: &KeySet<K>,
    entrants: &[Entrant<K>],
    settings: &Settings,
) -> Result<Vec<Score>> {
    let schedule = settings.schedule();
    let mut track = Track::new(keys, entrants, settings, schedule.len())?;
    let mut scores = Vec::new();
    for workload in schedule {
        let stage = format!("workload {workload}");
        let timings = track.run(&stage, |planner, slice| planner.slice(workload, slice))?;
        for (entrant, timing) in entrants.iter().zip(timings) {
            if entrant.ordered || workload != Workload::E {
                scores.push(Score { subject: entrant.name, workload, mops: timing.mops() });
            }
        }
    }
    let last = settings.schedule().pop().expect("Load always runs");
    track.audit(&format!("the audit after workload {last}"))?;
    Ok(scores)
}

/// Races the entrants on `blend`, or without one on Load, with latencies and memory. The workloads
/// of `settings` are not run, and `name` is the workload's name in messages.
pub fn race_in_detail<K: Key + ?Sized>(
    keys: &KeySet<K>,
    entrants: &[Entrant<K>],
    settings: &Settings,
    name: &str,
    blend: Option<&Blend>,
) -> Result<Vec<Timing>> {
    let sampled = |mut scripts: Vec<Script<K>>, sampled| {
        scripts.iter_mut().for_each(|script| script.sampled = sampled);
        scripts
    };
    let mut track = Track::new(keys, entrants, settings, 1 + usize::from(blend.is_some()))?;
    let mut timings = track.run("workload Load", |planner, slice| {
        sampled(planner.slice(Workload::Load, slice), blend.is_none())
    })?;
    let sizes: Vec<_> = track.crews.iter().map(|crew| crew.subject.bytes()).collect();
    if let Some(blend) = blend {
        let mut population = Population::new(blend, &keys.arrivals, settings);
        timings = track.run(&format!("workload {name}"), |planner, slice| {
            sampled(planner.blend(&mut population, slice), true)
        })?;
    }
    track.audit(&format!("the audit after workload {name}"))?;
    Ok(timings.into_iter().zip(sizes).map(|(timing, bytes)| Timing { bytes, ..timing }).collect())
}

/// Has each entrant insert, find, scan and remove the loaded keys, and audits it full and empty.
pub fn round_trip<K: Key + ?Sized>(
    keys: &KeySet<K>,
    entrants: &[Entrant<K>],
    settings: &Settings,
) -> Result<()> {
    let mut track = Track::new(keys, entrants, settings, 4)?;
    for (stage, action) in [("loading", Action::Insert), ("emptying", Action::Remove)] {
        track.run(stage, |planner, slice| planner.sweep(action, slice))?;
        let lookups = format!("the lookups after {stage}");
        track.run(&lookups, |planner, slice| planner.sweep(Action::Get, slice))?;
        track.audit(&format!("the audit after {stage}"))?;
    }
    Ok(())
}

/// Runs Load on one entrant, and returns what `gauge` reads before the map exists and once it is
/// full. The harness holds the same memory at both moments.
pub fn load_alone<K: Key + ?Sized, T>(
    keys: &KeySet<K>,
    entrant: &Entrant<K>,
    settings: &Settings,
    gauge: impl Fn() -> Result<T>,
) -> Result<(T, T)> {
    let mut track = Track::new(keys, &[], settings, 0)?;
    let slices = (0..SLICES).map(|slice| share(track.planner.slice(Workload::Load, slice)));
    let slices: Vec<_> = slices.collect();
    let before = gauge()?;
    track.crews.push(Crew::new(entrant, settings.threads)?);
    for scripts in &slices {
        let turn = track.crews[0].take_turn(scripts);
        turn.with_context(|| blame(entrant.name, "workload Load"))?;
    }
    Ok((before, gauge()?))
}

fn share<K: Key + ?Sized>(scripts: Vec<Script<K>>) -> Vec<Arc<Script<K>>> {
    scripts.into_iter().map(Arc::new).collect()
}

fn blame(subject: &str, stage: &str) -> String {
    format!("{subject} went wrong in {stage}")
}

struct Track<'a, K: Key + ?Sized> {
    keys: &'a KeySet<K>,
    planner: Planner<'a, K>,
    crews: Vec<Crew<K>>,
    progress: ProgressBar,
    leak: bool,
}

impl<'a, K: Key + ?Sized> Track<'a, K> {
    fn new(
        keys: &'a KeySet<K>,
        entrants: &[Entrant<K>],
        settings: &Settings,
        stages: usize,
    ) -> Result<Self> {
        let Settings { loaded, threads, leak, .. } = *settings;
        ensure!(threads > 0, "a race needs a thread");
        ensure!(
            (1..=keys.count()).contains(&loaded),
            "cannot load {loaded} of {} keys",
            keys.count()
        );
        let crews = entrants.iter().map(|entrant| Crew::new(entrant, threads));
        let progress = ProgressBar::new((stages * SLICES * entrants.len()) as u64)
            .with_style(ProgressStyle::with_template("{bar:30} {percent:>3}% {wide_msg}")?)
            .with_finish(ProgressFinish::AndClear);
        Ok(Self {
            keys,
            planner: Planner::new(keys, settings),
            crews: crews.collect::<Result<_>>()?,
            progress,
            leak,
        })
    }

    /// Plays every slice of a stage, and returns each crew's timing.
    fn run(
        &mut self,
        stage: &str,
        mut plan: impl FnMut(&mut Planner<'a, K>, usize) -> Vec<Script<K>>,
    ) -> Result<Vec<Timing>> {
        let mut timings = vec![Timing::default(); self.crews.len()];
        for slice in 0..SLICES {
            let scripts = share(plan(&mut self.planner, slice));
            let operations = scripts.iter().map(|script| script.count()).sum();
            // The first to play finds the scripts in cache, so that place rotates.
            for turn in 0..self.crews.len() {
                let index = (slice + turn) % self.crews.len();
                let crew = &self.crews[index];
                self.progress.set_message(format!("{stage}: {}", crew.name));
                let (time, latencies) =
                    crew.take_turn(&scripts).with_context(|| blame(crew.name, stage))?;
                timings[index].slices.push((operations, time));
                timings[index].latencies.extend(latencies);
                self.progress.inc(1);
            }
        }
        Ok(timings)
    }

    fn audit(&self, stage: &str) -> Result<()> {
        self.progress.set_message(stage.to_owned());
        let (sorted, stamps) = (&self.keys.sorted, self.planner.stamps());
        std::thread::scope(|scope| {
            let subjects = self.crews.iter().map(|crew| &crew.subject);
            let audits: Vec<_> =
                subjects.map(|subject| scope.spawn(|| subject.audit(sorted, stamps))).collect();
            let verdicts: Vec<_> = audits.into_iter().map(|audit| audit.join()).collect();
            self.crews.iter().zip(verdicts).try_for_each(|(crew, verdict)| {
                let verdict = verdict.unwrap_or_else(|_| Err(anyhow!("it panicked")));
                verdict.with_context(|| blame(crew.name, stage))
            })
        })
    }
}

impl<K: Key + ?Sized> Drop for Track<'_, K> {
    fn drop(&mut self) {
        if self.leak {
            std::mem::forget(std::mem::take(&mut self.crews));
        }
    }
}
