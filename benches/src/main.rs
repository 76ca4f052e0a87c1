//! Races the presets against other crates' maps, and holds the results against their limits.
//!
//! Each race, each study on a keyset and each measurement of memory is a job that this program runs
//! in a fresh copy of itself. So no job inherits another's heap, and none spends time dropping its
//! maps. Jobs yield only figures, and all that is shown is made from figures alone.

mod chart;
mod figure;
mod floors;
mod job;
mod keyset;
mod measure;
mod options;
mod report;
mod sheet;
mod study;
mod summary;

use anyhow::{Context, Result, ensure};
use clap::{Parser, ValueEnum};
use figure::{Figure, Journal};
use job::Job;
use keyset::Keyset;
use measure::{Measure, WORKLOADS};
use options::{Options, subject_names};
use sheet::Sheet;
use std::process::ExitCode;
use study::Study;
use summary::Summary;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

/// The jobs behind one keyset of the main table.
fn table_jobs(keyset: Keyset, options: &Options) -> Vec<Job> {
    let mut jobs = Vec::new();
    if WORKLOADS.iter().any(|&workload| options.wants(Measure::Speed(workload))) {
        jobs.push(Job::Race(keyset));
    }
    if options.wants(Measure::Memory) && cfg!(target_os = "linux") {
        let subjects = subject_names().into_iter().filter(|name| options.wants_subject(name));
        jobs.extend(subjects.map(|name| Job::Weigh(keyset, name.into())));
    }
    jobs
}

fn show_table(figures: &[Figure], options: &Options) -> Result<()> {
    let floors = &floors::all()?;
    for sheet in &Sheet::all(figures, None) {
        print!("{}", report::Report { sheet, floors }.render(options.markdown));
    }
    Ok(())
}

fn show_summary(figures: &[Figure], options: &Options) -> Result<()> {
    let summary = Summary::of(figures);
    if let Some(summary) = &summary {
        print!("{}", summary.render(options.markdown));
    }
    let Some(path) = &options.chart else { return Ok(()) };
    chart::write(&summary.context("the chart needs a race of Map and an ordered peer")?, path)
}

fn show_saved(options: &Options) -> Result<()> {
    let figures = figure::load(&options.load)?;
    ensure!(!figures.is_empty(), "the saved files hold no figures");
    show_table(&figures, options)?;
    show_summary(&figures, options)?;
    for study in Study::value_variants() {
        print!("{}", study.render(&figures, options.markdown).unwrap_or_default());
    }
    Ok(())
}

fn measure(options: &Options) -> Result<()> {
    let mut journal = options.save.as_deref().map(Journal::open).transpose()?;
    let mut run = |jobs: Vec<Job>| -> Result<Vec<Figure>> {
        let figures = jobs.iter().map(Job::spawn).collect::<Result<Vec<_>>>()?.concat();
        if let Some(journal) = &mut journal {
            journal.add(&figures)?;
        }
        Ok(figures)
    };
    if options.studies.is_empty() {
        let mut table = Vec::new();
        for keyset in options.keysets_or(Keyset::value_variants()) {
            let figures = run(table_jobs(keyset, options))?;
            if figures.is_empty() {
                println!("{keyset}: nothing to measure\n");
            }
            show_table(&figures, options)?;
            table.extend(figures);
        }
        show_summary(&table, options)?;
    }
    for study in options.chosen_studies() {
        let mut figures = Vec::new();
        for keyset in study.keysets(options) {
            figures.extend(run(study.jobs(keyset))?);
        }
        let text = study.render(&figures, options.markdown);
        print!("{}", text.unwrap_or_else(|| format!("{study}: nothing to measure\n\n")));
    }
    Ok(())
}

fn run(options: &Options) -> Result<()> {
    if let Some(job) = &options.job {
        return job.execute(options);
    }
    options.validate()?;
    if options.verify {
        let mut keysets = options.keysets_or(Keyset::value_variants()).into_iter();
        keysets.try_for_each(|keyset| Job::Verify(keyset).spawn().map(drop))
    } else if options.load.is_empty() {
        measure(options)
    } else {
        show_saved(options)
    }
}

fn main() -> ExitCode {
    let Err(error) = run(&Options::parse()) else {
        return ExitCode::SUCCESS;
    };
    eprintln!("error: {error:#}");
    ExitCode::FAILURE
}
