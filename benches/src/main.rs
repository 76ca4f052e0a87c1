//! Races the presets against other crates' maps, and holds the results against `floors.txt`.
//!
//! Each race, and each measurement of memory, is a job that this program runs in a fresh copy of
//! itself. So no job inherits another's heap, and none spends time dropping its maps.

mod floors;
mod job;
mod keyset;
mod measure;
mod report;

use anyhow::{Result, bail, ensure};
use clap::{Parser, ValueEnum};
use index_explorer::Workload;
use job::Job;
use keyset::Keyset;
use measure::Measure;
use std::path::PathBuf;
use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// Races the presets against other crates' concurrent maps. Lists take commas.
#[derive(Parser)]
struct Options {
    /// The folder of emails.txt, paths.txt and words.txt, as written by make_keys.py
    #[arg(long, value_name = "DIR")]
    keys_dir: Option<PathBuf>,

    /// [default: all five with --keys-dir, and otherwise the integers]
    #[arg(long, value_delimiter = ',', ignore_case = true)]
    keysets: Vec<Keyset>,

    /// Presets and peers, by their names in the tables [default: all]
    #[arg(long, value_delimiter = ',')]
    subjects: Vec<String>,

    /// Any of Load, C, C-batch, A, E, Mix and memory; a race always begins with Load [default: all]
    #[arg(long, value_delimiter = ',')]
    workloads: Vec<Measure>,

    /// Multiplies the numbers of keys and of operations
    #[arg(long, default_value_t = 1.0)]
    scale: f64,

    /// The operations in a workload, of which E runs a fifth [default: 4000000 times the scale]
    #[arg(long, value_parser = clap::value_parser!(u32).range(100..))]
    operations: Option<u32>,

    /// The threads that work on a subject at once
    #[arg(long, default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: u16,

    /// Fixes the operations and the random integers
    #[arg(long, default_value_t = 1)]
    seed: u64,

    /// Print the tables as Markdown
    #[arg(long)]
    markdown: bool,

    /// Time nothing: have each preset load, find, scan and remove every key, and check it
    #[arg(long, conflicts_with_all = ["workloads", "operations", "markdown"])]
    verify: bool,

    /// Do this one job, and print its figures for the parent process
    #[arg(long, hide = true)]
    job: Option<Job>,
}

impl Options {
    fn chosen_keysets(&self) -> Vec<Keyset> {
        if !self.keysets.is_empty() {
            return self.keysets.clone();
        }
        let at_hand = |keyset: &Keyset| self.keys_dir.is_some() || keyset.has_integers();
        Keyset::value_variants().iter().copied().filter(at_hand).collect()
    }

    fn wants_subject(&self, name: &str) -> bool {
        self.subjects.is_empty() || self.subjects.iter().any(|want| want.eq_ignore_ascii_case(name))
    }

    fn wants(&self, measure: Measure) -> bool {
        self.workloads.is_empty() || self.workloads.contains(&measure)
    }

    fn chosen_workloads(&self) -> Vec<Workload> {
        let wanted = |workload: &Workload| self.wants(Measure::Speed(*workload));
        Workload::ALL.into_iter().filter(wanted).collect()
    }

    fn scaled(&self, count: usize) -> usize {
        (count as f64 * self.scale).ceil() as usize
    }

    /// Finds mistakes now, rather than minutes into a run.
    fn validate(&self) -> Result<()> {
        ensure!(self.scale > 0.0 && self.scale <= 100.0, "--scale must be above 0 and at most 100");
        let known: Vec<_> = Keyset::Rand8.subjects().iter().map(|subject| subject.name).collect();
        for name in &self.subjects {
            if !known.iter().any(|known| known.eq_ignore_ascii_case(name)) {
                bail!("there is no subject {name}; this build has {}", known.join(", "));
            }
        }
        for keyset in self.chosen_keysets().into_iter().filter(|keyset| !keyset.has_integers()) {
            let file = keyset.file(self)?;
            ensure!(file.is_file(), "{} is missing; make_keys.py writes it", file.display());
        }
        Ok(())
    }
}

fn run(options: &Options) -> Result<()> {
    if let Some(job) = &options.job {
        return job.execute(options);
    }
    options.validate()?;
    let floors = floors::all()?;
    for keyset in options.chosen_keysets() {
        let mut subjects = keyset.subjects();
        subjects.retain(|subject| options.wants_subject(subject.name));
        if options.verify {
            Job::Verify(keyset).spawn()?;
            continue;
        }
        let mut figures = Vec::new();
        if !options.chosen_workloads().is_empty() {
            figures.extend(Job::Race(keyset).spawn()?);
        }
        if options.wants(Measure::Memory) && cfg!(target_os = "linux") {
            for subject in &subjects {
                figures.extend(Job::Weigh(keyset, subject.name.into()).spawn()?);
            }
        }
        let report =
            report::Report { keyset, subjects: &subjects, figures: &figures, floors: &floors };
        print!("{}", report.render(options));
    }
    Ok(())
}

fn main() -> ExitCode {
    let Err(error) = run(&Options::parse()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}
