//! Chooses contenders by name and by part.
//!
//! A contender must pass every flag that is given, and passes one by matching any of its values.

use crate::{Misuse, note};
use anyhow::{Result, ensure};
use comfy_table::{Table, presets};
use index_explorer::Shape;
use index_explorer::catalog::{self, Contender};
use index_explorer::parts::{Origin, Parts};

#[derive(clap::Args)]
#[command(next_help_heading = "Filters (lists take commas)")]
pub struct Filter {
    /// Compositions by their names in `list`; `presets` stands for all presets
    #[arg(long, value_name = "NAME", value_delimiter = ',')]
    only: Vec<String>,

    /// Search layers, such as Art or BTree
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    search: Vec<String>,

    /// Node layouts, such as Slotted or Single
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    layout: Vec<String>,

    /// Sync policies of either layer, such as Olc or Rcu
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    sync: Vec<String>,

    /// Replication strategies, such as Direct or Background
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    replication: Vec<String>,

    /// Reclamation policies: Epoch or OnDrop
    #[arg(long, value_name = "PART", value_delimiter = ',')]
    reclamation: Vec<String>,
}

const FLAGS: [&str; 6] = ["only", "search", "layout", "sync", "replication", "reclamation"];

/// The values that a contender matches, for each of [`FLAGS`].
fn labels(name: &'static str, origin: Origin) -> [Vec<&'static str>; 6] {
    let names =
        if matches!(origin, Origin::Preset(_)) { vec!["presets", name] } else { vec![name] };
    let Some(Parts { search, layout, replication, reclamation }) = origin.parts() else {
        return [names, vec![], vec![], vec![], vec![], vec![]];
    };
    let policies = search.sync.into_iter().chain(layout.sync).collect();
    [
        names,
        vec![search.name],
        vec![layout.name],
        policies,
        vec![replication.name],
        vec![reclamation.name],
    ]
}

fn is_among(value: &str, labels: &[&str]) -> bool {
    labels.iter().any(|label| label.eq_ignore_ascii_case(value.trim()))
}

impl Filter {
    /// The contenders that pass. A value that matches none at all is a mistake.
    pub fn choose<K: Shape + ?Sized>(&self) -> Result<Vec<Contender<K>>> {
        let given = [
            &self.only,
            &self.search,
            &self.layout,
            &self.sync,
            &self.replication,
            &self.reclamation,
        ];
        let labels_of = |contender: &Contender<K>| labels(contender.entrant.name, contender.origin);
        let mut contenders = catalog::contenders::<K>();
        for (position, values) in given.iter().enumerate() {
            let mut known: Vec<_> = contenders
                .iter()
                .flat_map(|contender| labels_of(contender)[position].clone())
                .collect();
            known.sort_unstable();
            known.dedup();
            let (flag, choices) = (FLAGS[position], known.join(", "));
            for value in values.iter() {
                ensure!(
                    is_among(value, &known),
                    Misuse(format!("--{flag}: this build has no {value:?}; it has {choices}"))
                );
            }
        }
        contenders.retain(|contender| {
            given.iter().zip(labels_of(contender)).all(|(values, labels)| {
                values.is_empty() || values.iter().any(|value| is_among(value, &labels))
            })
        });
        ensure!(
            !contenders.is_empty(),
            Misuse("no composition passes all the filters; `list` shows those compiled in".into())
        );
        Ok(contenders)
    }

    /// The table of `list`.
    pub fn list(&self) -> Result<String> {
        let mut table = Table::new();
        table.load_style(presets::NOTHING);
        table.set_header(["Name", "Kind", "Search", "Layout", "Replication", "Reclamation"]);
        for Contender { entrant, origin } in self.choose::<u64>()? {
            let parts = origin.parts().map(|parts| parts.all().map(|part| part.to_string()));
            let mut row = vec![entrant.name.to_owned(), origin.word().to_owned()];
            row.extend(parts.into_iter().flatten());
            table.add_row(row);
        }
        if cfg!(debug_assertions) {
            note("a debug build has only a few compositions beside the presets; add --release");
        }
        Ok(table.trim_fmt())
    }
}
