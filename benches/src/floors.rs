//! Reads `floors.txt`, which describes its own format.

use crate::keyset::Keyset;
use crate::measure::Measure;
use anyhow::{Context, Error, Result, bail};
use clap::ValueEnum;

/// What one preset should reach on one keyset.
pub struct Floors {
    pub subject: &'static str,
    pub keyset: Keyset,
    /// A peer's name, or [`BEST`](crate::sheet::BEST).
    pub against: &'static str,
    /// The lowest ratio for a speed, and the most bytes a key for memory.
    pub limits: Vec<(Measure, f64)>,
}

pub fn all() -> Result<Vec<Floors>> {
    let lines = (1..).zip(include_str!("../floors.txt").lines());
    lines
        .filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
        .map(|(number, line)| parse(line).with_context(|| format!("floors.txt, line {number}")))
        .collect()
}

pub fn parse(line: &'static str) -> Result<Floors> {
    let (head, limits) = line.split_once(':').context("a colon is missing")?;
    let [subject, keyset, against] = head.split_whitespace().collect::<Vec<_>>()[..] else {
        bail!("a preset, a keyset and a peer must come before the colon");
    };
    Ok(Floors {
        subject,
        keyset: Keyset::from_str(keyset, false).map_err(Error::msg)?,
        against,
        limits: limits.split_whitespace().map(limit).collect::<Result<_>>()?,
    })
}

fn limit(text: &str) -> Result<(Measure, f64)> {
    if let Some(bytes) = text.strip_prefix("memory<=") {
        return Ok((Measure::Memory, bytes.parse()?));
    }
    let (workload, ratio) = text.split_once(">=").with_context(|| format!("{text} is no limit"))?;
    Ok((Measure::Speed(workload.parse().map_err(Error::msg)?), ratio.parse()?))
}

#[test]
fn the_file_covers_map_in_every_cell() {
    let floors = all().unwrap();
    let of_map = floors.iter().filter(|row| row.subject == "Map" && row.limits.len() == 7);
    assert!(of_map.map(|row| &row.keyset).eq(Keyset::value_variants()));
}
