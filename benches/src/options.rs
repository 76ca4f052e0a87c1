//! The command line.

use crate::figure::Setup;
use crate::job::Job;
use crate::keyset::Keyset;
use crate::measure::Measure;
use crate::study::Study;
use anyhow::{Result, bail, ensure};
use clap::{Parser, ValueEnum};
use index_explorer::presets_for_integers;
use std::path::PathBuf;

/// Races the presets against other crates' concurrent maps. Lists take commas.
#[derive(Parser)]
pub struct Options {
    /// The folder of emails.txt, paths.txt and words.txt, as written by make_keys.py
    #[arg(long, value_name = "DIR")]
    pub keys_dir: Option<PathBuf>,

    /// Run these studies instead of the main table
    #[arg(long, value_delimiter = ',', ignore_case = true)]
    pub studies: Vec<Study>,

    /// Run the main table and every study; needs a build with `--features factors`
    #[arg(long, conflicts_with = "studies")]
    pub all: bool,

    /// [default: all five, or a study's own choice; only the integers without --keys-dir]
    #[arg(long, value_delimiter = ',', ignore_case = true)]
    pub keysets: Vec<Keyset>,

    /// Presets and peers, by their names in the tables [default: all]
    #[arg(long, value_delimiter = ',')]
    pub subjects: Vec<String>,

    /// Any of Load, C, C-batch, A, E, Mix and memory; a race always begins with Load [default: all]
    #[arg(long, value_delimiter = ',')]
    pub workloads: Vec<Measure>,

    /// Multiplies the numbers of keys and of operations
    #[arg(long, default_value_t = 1.0)]
    pub scale: f64,

    /// The operations in a workload, of which E runs a fifth [default: 4000000 times the scale]
    #[arg(long, value_parser = clap::value_parser!(u32).range(100..))]
    pub operations: Option<u32>,

    /// The threads that work on a subject at once
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: u16,

    /// Fixes the operations and the random integers
    #[arg(long, default_value_t = 1)]
    pub seed: u64,

    /// Print the tables as Markdown
    #[arg(long)]
    pub markdown: bool,

    /// Add the figures to this file, for --load
    #[arg(long, value_name = "FILE")]
    pub save: Option<PathBuf>,

    /// Run nothing: show the latest figures in these saved files
    #[arg(long, value_name = "FILES", value_delimiter = ',', conflicts_with_all = [
        "keys_dir", "studies", "all", "keysets", "subjects", "workloads", "scale", "operations",
        "threads", "seed", "save",
    ])]
    pub load: Vec<PathBuf>,

    /// Draw Map's ratios to the best peer in the main table
    #[arg(long, value_name = "FILE.svg", conflicts_with = "studies")]
    pub chart: Option<PathBuf>,

    /// Time nothing: have each preset load, find, scan and remove every key, and check it
    #[arg(long, conflicts_with_all = [
        "studies", "all", "workloads", "operations", "markdown", "save", "load", "chart",
    ])]
    pub verify: bool,

    /// Do this one job, and print its figures for the parent process
    #[arg(long, hide = true)]
    pub job: Option<Job>,
}

impl Options {
    /// The keysets asked for, or else those of `defaults` that are at hand.
    pub fn keysets_or(&self, defaults: &[Keyset]) -> Vec<Keyset> {
        if !self.keysets.is_empty() {
            return self.keysets.clone();
        }
        let at_hand = |keyset: &Keyset| self.keys_dir.is_some() || keyset.has_integers();
        defaults.iter().copied().filter(at_hand).collect()
    }

    pub fn chosen_studies(&self) -> &[Study] {
        if self.all { Study::value_variants() } else { &self.studies }
    }

    pub fn wants_subject(&self, name: &str) -> bool {
        self.subjects.is_empty() || self.subjects.iter().any(|want| want.eq_ignore_ascii_case(name))
    }

    pub fn wants(&self, measure: Measure) -> bool {
        self.workloads.is_empty() || self.workloads.contains(&measure)
    }

    pub fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.scale).ceil() as usize
    }

    /// The operations asked for, or else `default` at this scale.
    pub fn operations_or(&self, default: usize) -> usize {
        self.operations.map_or(self.scaled(default).max(100), |count| count as usize)
    }

    pub fn setup(&self, study: Option<Study>, keyset: Option<Keyset>, keys: usize) -> Setup {
        let is_standard = self.scale == 1.0 && self.operations.is_none() && self.threads == 2;
        Setup { study, keyset, keys, threads: self.threads.into(), is_standard }
    }

    /// Finds mistakes now, rather than minutes into a run.
    pub fn validate(&self) -> Result<()> {
        ensure!(self.scale > 0.0 && self.scale <= 100.0, "--scale must be above 0 and at most 100");
        let known = subject_names();
        for name in &self.subjects {
            if !known.iter().any(|known| known.eq_ignore_ascii_case(name)) {
                bail!("there is no subject {name}; this build has {}", known.join(", "));
            }
        }
        let keysets = match &self.studies[..] {
            [] => self.keysets_or(Keyset::value_variants()),
            studies => studies.iter().flat_map(|study| study.keysets(self)).flatten().collect(),
        };
        for keyset in keysets.into_iter().filter(|keyset| !keyset.has_integers()) {
            let file = keyset.file(self)?;
            ensure!(file.is_file(), "{} is missing; make_keys.py writes it", file.display());
        }
        ensure!(
            cfg!(feature = "factors") || !self.chosen_studies().contains(&Study::Factors),
            "the study of factors needs a build with `--features factors`"
        );
        if let Some(folder) = self.chart.as_ref().and_then(|chart| chart.parent()) {
            let exists = folder.as_os_str().is_empty() || folder.is_dir();
            ensure!(exists, "there is no folder {} for the chart", folder.display());
        }
        Ok(())
    }
}

/// The presets in this build, and all the peers.
pub fn subject_names() -> Vec<&'static str> {
    let entrants = presets_for_integers().into_iter().chain(bench_peers::for_integers().entrants);
    entrants.map(|entrant| entrant.name).collect()
}
