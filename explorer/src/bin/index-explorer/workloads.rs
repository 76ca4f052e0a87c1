//! Reads the values of `--workload`.

use crate::{Misuse, ycsb};
use anyhow::Result;
use index_explorer::Order;
use index_explorer::recipe::Recipe;
use std::path::{Path, PathBuf};

/// A workload, and what its property file says about the race.
#[derive(Debug)]
pub struct Task {
    pub recipe: Recipe,
    pub file: Option<PathBuf>,
    pub records: Option<usize>,
    pub operations: Option<usize>,
    pub order: Option<Order>,
}

impl From<Recipe> for Task {
    fn from(recipe: Recipe) -> Self {
        Self { recipe, file: None, records: None, operations: None, order: None }
    }
}

/// Each value is a list with commas. Proportions that follow each other in one value are one
/// workload. A name wins over a file of that name.
pub fn parse(values: &[String]) -> Result<Vec<Task>> {
    let mut tasks = Vec::new();
    for value in values {
        let pieces: Vec<&str> = match Path::new(value).is_file() {
            true => vec![value.as_str()],
            false => value.split(',').collect(),
        };
        for group in pieces.chunk_by(|a, b| a.contains('=') && b.contains('=')) {
            tasks.push(task(&group.join(","))?);
        }
    }
    Ok(tasks)
}

fn task(text: &str) -> Result<Task> {
    let path = Path::new(text);
    let looks_like_a_path = text.contains(std::path::is_separator) && !text.contains('=');
    if Recipe::named(text).is_none() && (path.exists() || looks_like_a_path) {
        return ycsb::read(path);
    }
    let hint = if text.contains('=') { "" } else { "; nor is there a property file of that name" };
    let recipe =
        Recipe::parse(text).map_err(|error| Misuse(format!("--workload: {error:#}{hint}")))?;
    Ok(recipe.into())
}
