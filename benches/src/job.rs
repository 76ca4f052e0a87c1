//! The pieces of work that each get a process of their own.
//!
//! A job inherits the command line, and prints nothing to standard output but its figures.

use crate::Options;
use crate::figure::{Figure, Setup, name_or_dash, named};
use crate::keyset::{Field, Keyset, with_spares};
use crate::measure::{Measure, WORKLOADS};
use crate::study::{self, Study};
use anyhow::{Context, Error, Result, bail, ensure};
use index_explorer::{
    Entrant, Key, KeySet, Settings, Workload, load_alone, presets_for_bytes, race, round_trip,
};
use std::fmt;
use std::process::{Command, Stdio};
use std::str::FromStr;

/// The operations in a workload of the main table.
pub const OPERATIONS: usize = 4_000_000;

#[derive(Clone)]
pub enum Job {
    /// Times all the subjects, in turns.
    Race(Keyset),
    /// Loads one subject and reads how far the resident set grew. In a race, subjects would reuse
    /// each other's freed pages.
    Weigh(Keyset, String),
    /// Takes every key through every preset.
    Verify(Keyset),
    /// Runs a study, on a keyset unless it makes its own keys.
    Study(Study, Option<Keyset>),
    /// Weighs the smaller maps of the study of growth.
    WeighGrowth,
}

impl Job {
    /// Runs the job in a new process.
    pub fn spawn(&self) -> Result<Vec<Figure>> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("--job").arg(self.to_string()).args(std::env::args_os().skip(1));
        if let Self::Weigh(..) | Self::WeighGrowth = self {
            // Freed pages must leave the resident set at once, and huge ones would round it by
            // several bytes a key on a small keyset.
            command.env("MIMALLOC_PURGE_DELAY", "0").env("MIMALLOC_ALLOW_THP", "0");
        } else if let Self::Study(Study::Growth, _) = self {
            // It weighs its largest maps itself, and times no loading.
            command.env("MIMALLOC_PURGE_DELAY", "0");
        }
        let output = command.stderr(Stdio::inherit()).output().context("cannot start a job")?;
        ensure!(output.status.success(), "the job `{self}` failed ({})", output.status);
        String::from_utf8(output.stdout)?.lines().map(str::parse).collect()
    }

    /// Runs the job in this process.
    pub fn execute(&self, options: &Options) -> Result<()> {
        let figures = match *self {
            Self::Study(study, keyset) => study.run(keyset, options)?,
            Self::WeighGrowth => study::weigh_growth(options)?,
            Self::Race(keyset) | Self::Weigh(keyset, _) | Self::Verify(keyset) => {
                let count = with_spares(keyset.size(options));
                if keyset.has_integers() {
                    self.on(keyset, keyset.integers(count, options), options)?
                } else if options.verify {
                    verify(
                        keyset,
                        &keyset.read(usize::MAX, options)?,
                        presets_for_bytes(),
                        options,
                    )?
                } else {
                    self.on(keyset, keyset.bytes(count, options)?, options)?
                }
            }
        };
        figures.iter().for_each(|figure| println!("{figure}"));
        Ok(())
    }

    fn on<K: Key + ?Sized>(
        &self,
        keyset: Keyset,
        field: Field<K>,
        options: &Options,
    ) -> Result<Vec<Figure>> {
        let Field { keys, presets: mut entrants, peers } = field;
        if options.verify {
            return verify(keyset, &keys, entrants, options);
        }
        entrants.extend(peers.entrants);
        entrants.retain(|entrant| options.wants_subject(entrant.name));
        let loaded = keyset.size(options).min(keys.count() - keys.count() / 20);
        let setup = options.setup(None, Some(keyset), loaded);
        let Self::Weigh(_, name) = self else {
            return run_race(&keys, &entrants, setup, OPERATIONS, &WORKLOADS, options);
        };
        // Not every peer takes every shape of key.
        let Some(entrant) = entrants.iter().find(|entrant| entrant.name == name) else {
            return Ok(Vec::new());
        };
        let settings = settings(setup, OPERATIONS, &[], options);
        let (before, after) = load_alone(&keys, entrant, &settings, resident_bytes)?;
        Ok(vec![setup.figure(Measure::Memory, name, (after - before) / loaded as f64)])
    }
}

fn settings(
    setup: Setup,
    operations: usize,
    workloads: &[Workload],
    options: &Options,
) -> Settings {
    let wanted = |workload: &Workload| options.wants(Measure::Speed(*workload));
    Settings {
        loaded: setup.keys,
        operations: options.operations_or(operations),
        threads: setup.threads,
        seed: options.seed,
        workloads: workloads.iter().copied().filter(wanted).collect(),
        leak: true,
    }
}

/// Races the entrants in Load and in those of the `workloads` that the options choose.
pub fn run_race<K: Key + ?Sized>(
    keys: &KeySet<K>,
    entrants: &[Entrant<K>],
    setup: Setup,
    operations: usize,
    workloads: &[Workload],
    options: &Options,
) -> Result<Vec<Figure>> {
    let scores = race(keys, entrants, &settings(setup, operations, workloads, options))?;
    let shown = scores.iter().filter(|score| workloads.contains(&score.workload));
    Ok(shown.map(|score| setup.figure(score.workload, score.subject, score.mops)).collect())
}

fn verify<K: Key + ?Sized>(
    keyset: Keyset,
    keys: &KeySet<K>,
    mut presets: Vec<Entrant<K>>,
    options: &Options,
) -> Result<Vec<Figure>> {
    presets.retain(|preset| options.wants_subject(preset.name));
    ensure!(!presets.is_empty(), "--verify is for presets, and none is chosen");
    let setup = options.setup(None, Some(keyset), keys.count());
    let settings = Settings { leak: false, ..settings(setup, OPERATIONS, &[], options) };
    for preset in &presets {
        round_trip(keys, std::slice::from_ref(preset), &settings)?;
        let (name, count) = (preset.name, keys.count());
        eprintln!(
            "{keyset}: {name} loaded, found, scanned in order and removed {count} keys; invariants hold"
        );
    }
    Ok(Vec::new())
}

/// The process's resident memory, leaving out mapped files such as its code.
pub fn resident_bytes() -> Result<f64> {
    const SOURCE: &str = "/proc/self/smaps_rollup";
    let totals =
        std::fs::read_to_string(SOURCE).with_context(|| format!("cannot read {SOURCE}"))?;
    let field = totals.lines().find_map(|line| line.strip_prefix("Anonymous:")?.strip_suffix("kB"));
    let kibibytes: f64 = field.with_context(|| format!("{SOURCE} has no total"))?.trim().parse()?;
    Ok(kibibytes * 1024.0)
}

impl fmt::Display for Job {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Race(keyset) => write!(formatter, "race:{keyset}"),
            Self::Weigh(keyset, subject) => write!(formatter, "weigh:{keyset}:{subject}"),
            Self::Verify(keyset) => write!(formatter, "verify:{keyset}"),
            Self::Study(study, keyset) => {
                write!(formatter, "study:{study}:{}", name_or_dash(*keyset))
            }
            Self::WeighGrowth => write!(formatter, "weigh-growth"),
        }
    }
}

impl FromStr for Job {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let keyset = |name| named(name)?.context("the job needs a keyset");
        Ok(match text.split(':').collect::<Vec<_>>()[..] {
            ["race", name] => Self::Race(keyset(name)?),
            ["weigh", name, subject] => Self::Weigh(keyset(name)?, subject.into()),
            ["verify", name] => Self::Verify(keyset(name)?),
            ["study", study, name] => Self::Study(named(study)?.context("no study")?, named(name)?),
            ["weigh-growth"] => Self::WeighGrowth,
            _ => bail!("no such job"),
        })
    }
}
