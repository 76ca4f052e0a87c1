//! The pieces of work that each get a process of their own.
//!
//! A job inherits the command line, and prints nothing to standard output but its figures.

use crate::Options;
use crate::keyset::{Field, Keyset};
use crate::measure::{Figure, Measure};
use anyhow::{Context, Result, ensure};
use clap::ValueEnum;
use index_explorer::{Key, Settings, load_alone, race, round_trip};
use std::fmt;
use std::process::{Command, Stdio};
use std::str::FromStr;

const OPERATIONS: usize = 4_000_000;

#[derive(Clone)]
pub enum Job {
    /// Times all the subjects, in turns.
    Race(Keyset),
    /// Loads one subject and reads how far the resident set grew. In a race, subjects would reuse
    /// each other's freed pages.
    Weigh(Keyset, String),
    /// Takes every key through every preset.
    Verify(Keyset),
}

impl Job {
    /// Runs the job in a new process.
    pub fn spawn(&self) -> Result<Vec<Figure>> {
        let mut command = Command::new(std::env::current_exe()?);
        command.arg("--job").arg(self.to_string()).args(std::env::args_os().skip(1));
        if let Self::Weigh(..) = self {
            // Freed pages must leave the resident set at once, and huge ones would round it by
            // several bytes a key on a small keyset.
            command.env("MIMALLOC_PURGE_DELAY", "0").env("MIMALLOC_ALLOW_THP", "0");
        }
        let output = command.stderr(Stdio::inherit()).output().context("cannot start a job")?;
        ensure!(output.status.success(), "the job `{self}` failed ({})", output.status);
        String::from_utf8(output.stdout)?.lines().map(str::parse).collect()
    }

    /// Runs the job in this process.
    pub fn execute(&self, options: &Options) -> Result<()> {
        let (Self::Race(keyset) | Self::Weigh(keyset, _) | Self::Verify(keyset)) = *self;
        let figures = match keyset.has_integers() {
            true => self.on(keyset, keyset.integers(options), options)?,
            false => self.on(keyset, keyset.bytes(options)?, options)?,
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
        let mut settings = Settings {
            loaded: keyset.size(options).min(keys.count() - keys.count() / 20),
            operations: options
                .operations
                .map_or(options.scaled(OPERATIONS).max(100), |n| n as usize),
            threads: options.threads.into(),
            seed: options.seed,
            workloads: options.chosen_workloads(),
            leak: true,
        };
        if !options.verify {
            entrants.extend(peers);
        }
        entrants.retain(|entrant| options.wants_subject(entrant.name));
        let loaded = settings.loaded;
        let figure = |subject: &str, measure, value| Figure {
            subject: subject.into(),
            measure,
            value,
            keys: loaded,
        };
        match self {
            Self::Race(_) => {
                let scores = race(&keys, &entrants, &settings)?.into_iter();
                Ok(scores
                    .map(|score| figure(score.subject, Measure::Speed(score.workload), score.mops))
                    .collect())
            }
            Self::Weigh(_, name) => {
                let entrant = entrants.iter().find(|entrant| entrant.name == name);
                let entrant = entrant.context("no such subject")?;
                let (before, after) = load_alone(&keys, entrant, &settings, resident_bytes)?;
                Ok(vec![figure(name, Measure::Memory, (after - before) / loaded as f64)])
            }
            Self::Verify(_) => {
                ensure!(!entrants.is_empty(), "--verify is for presets, and none is chosen");
                (settings.loaded, settings.leak) = (keys.count(), false);
                for entrant in &entrants {
                    round_trip(&keys, std::slice::from_ref(entrant), &settings)?;
                    let (name, count) = (entrant.name, keys.count());
                    eprintln!(
                        "{keyset}: {name} loaded, found, scanned in order and removed {count} keys; invariants hold"
                    );
                }
                Ok(Vec::new())
            }
        }
    }
}

/// The process's resident memory, leaving out mapped files such as its code.
fn resident_bytes() -> Result<f64> {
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
        }
    }
}

impl FromStr for Job {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let keyset = |name| Keyset::from_str(name, false);
        match text.split(':').collect::<Vec<_>>()[..] {
            ["race", name] => Ok(Self::Race(keyset(name)?)),
            ["weigh", name, subject] => Ok(Self::Weigh(keyset(name)?, subject.into())),
            ["verify", name] => Ok(Self::Verify(keyset(name)?)),
            _ => Err("no such job".into()),
        }
    }
}
