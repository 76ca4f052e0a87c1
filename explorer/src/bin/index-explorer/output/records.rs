//! JSON and CSV. Both are stored formats: fields may be added, but none may go or change its meaning.

use super::{KeyFacts, Results};
use anyhow::Result;
use index_explorer::parts::Parts;
use index_explorer::recipe::Recipe;
use index_explorer::{Kind, Ranking, Standing};
use serde_json::{Map, Value, json};

const VERSION: u32 = 1;

fn rounded(figure: f64) -> f64 {
    (figure * 1e6).round() / 1e6
}

pub fn json(results: &Results) -> String {
    let keys = &results.keys;
    let races: Vec<_> = results.rankings.iter().map(|ranking| race(ranking, keys)).collect();
    let document = json!({
        "version": VERSION,
        "keys": {
            "source": keys.source,
            "type": keys.key_type,
            "distinct": keys.distinct,
            "duplicates": keys.duplicates,
        },
        "seed": results.seed,
        "races": races,
    });
    format!("{document:#}")
}

fn race(ranking: &Ranking, keys: &KeyFacts) -> Value {
    let standings: Vec<_> = ranking.standings().iter().map(|one| standing(one, keys)).collect();
    json!({
        "workload": workload(&ranking.conditions.recipe),
        "threads": ranking.conditions.threads,
        "loaded": ranking.conditions.loaded,
        "operations": ranking.conditions.operations,
        "winner": ranking.winner().name,
        "standings": standings,
    })
}

fn workload(recipe: &Recipe) -> Value {
    let blend = recipe.blend.as_ref();
    let share =
        |kind: Kind| blend.map_or(f64::from(kind == Kind::Insert), |blend| blend.share(kind));
    let proportions =
        Kind::ALL.map(|kind| (kind.name().to_owned(), Value::from(rounded(share(kind)))));
    let scans = blend.filter(|blend| blend.share(Kind::Scan) > 0.0);
    json!({
        "name": recipe.name,
        "proportions": Value::Object(Map::from_iter(proportions)),
        "distribution": blend.map(|blend| blend.distribution.name()),
        "scan_lengths": scans.map(|blend| [*blend.scan_lengths.start(), *blend.scan_lengths.end()]),
    })
}

const PART_FIELDS: [&str; 6] =
    ["search", "search_sync", "layout", "layout_sync", "replication", "reclamation"];

fn part_names(standing: &Standing) -> [Option<&'static str>; 6] {
    standing.origin.parts().map_or(
        [None; 6],
        |Parts { search, layout, replication, reclamation }| {
            [
                Some(search.name),
                search.sync,
                Some(layout.name),
                layout.sync,
                Some(replication.name),
                Some(reclamation.name),
            ]
        },
    )
}

fn standing(standing: &Standing, keys: &KeyFacts) -> Value {
    let [p50, p99, p999] = standing.latency_ns;
    let slices: Vec<_> = standing.slice_mops.iter().copied().map(rounded).collect();
    let mut fields = json!({
        "rank": standing.rank,
        "tied": standing.is_tied,
        "name": standing.name,
        "kind": standing.origin.word(),
        "mops": rounded(standing.mops),
        "spread": rounded(standing.spread),
        "slice_mops": slices,
        "p50_ns": p50,
        "p99_ns": p99,
        "p999_ns": p999,
        "bytes_per_key": standing.bytes_per_key.map(rounded),
        "pareto": standing.is_on_front,
        "alias": keys.alias(standing),
    });
    for (field, name) in PART_FIELDS.into_iter().zip(part_names(standing)) {
        fields[field] = name.into();
    }
    fields
}

/// The columns that come from a standing's JSON. The race's come before them.
const COLUMNS: [&str; 17] = [
    "rank",
    "tied",
    "name",
    "kind",
    "search",
    "search_sync",
    "layout",
    "layout_sync",
    "replication",
    "reclamation",
    "mops",
    "spread",
    "p50_ns",
    "p99_ns",
    "p999_ns",
    "bytes_per_key",
    "pareto",
];

pub fn csv(results: &Results) -> Result<String> {
    let mut writer = csv::Writer::from_writer(Vec::new());
    let of_race = ["keys", "seed", "workload", "distribution", "threads", "loaded", "operations"];
    writer.write_record(of_race.iter().chain(&COLUMNS))?;
    let (source, seed) = (json!(results.keys.source), json!(results.seed));
    for ranking in &results.rankings {
        let race = race(ranking, &results.keys);
        let workload = &race["workload"];
        let of_race = [
            &source,
            &seed,
            &workload["name"],
            &workload["distribution"],
            &race["threads"],
            &race["loaded"],
            &race["operations"],
        ];
        for standing in race["standings"].as_array().into_iter().flatten() {
            let values = of_race.into_iter().chain(COLUMNS.map(|column| &standing[column]));
            writer.write_record(values.map(cell))?;
        }
    }
    Ok(String::from_utf8(writer.into_inner()?)?)
}

/// Text that a spreadsheet would run as a formula gets an apostrophe in front. So does text after a
/// semicolon or a tab, where a spreadsheet that splits on those would start a cell.
fn cell(value: &Value) -> String {
    let Value::String(text) = value else {
        return if value.is_null() { String::new() } else { value.to_string() };
    };
    let guard = |piece: &str| {
        let bare = piece.trim_start_matches(|first: char| first.is_whitespace() || first == '"');
        format!("{}{piece}", if bare.starts_with(['=', '+', '-', '@']) { "'" } else { "" })
    };
    text.split_inclusive([';', '\t', '\r', '\n']).map(guard).collect()
}
