//! Rankings of made-up timings, and what is written for them.

use super::{KeyFacts, Results, csv, html, json};
use index_explorer::parts::{Described, Origin};
use index_explorer::ranking::Conditions;
use index_explorer::recipe::Recipe;
use index_explorer::{Ranking, Timing};
use serde_json::Value;
use std::time::Duration;

mod pasted {
    include!("../../../../tests/fixtures/alias.rs");
    pub type Pasted = MyIndex<u64>;
}

/// Slices of 1,000 operations that take these microseconds, and latencies of 1 to 1,000 ns.
fn timing(micros: [u64; 4], bytes: Option<usize>) -> Timing {
    let slices = micros.map(|time| (1000, Duration::from_micros(time))).into();
    Timing { slices, latencies: (1..=1000).rev().map(Duration::from_nanos).collect(), bytes }
}

fn ranking(threads: usize, timings: Vec<((&'static str, Origin), Timing)>) -> Ranking {
    let recipe = Recipe::parse("E").unwrap();
    Ranking::new(Conditions { recipe, threads, loaded: 100, operations: 4000 }, timings)
}

fn results(source: &str) -> Results {
    let map = Origin::Preset(<layered_index::Map<u64, u64> as Described>::PARTS);
    let other = Origin::Combination(<pasted::Pasted as Described>::PARTS);
    let timings = vec![
        (("BTreeMap", Origin::Baseline), timing([1000; 4], None)),
        (("Map", map), timing([100; 4], Some(3000))),
        (("Art<Rowex>+Slotted+Background", other), timing([125, 80, 125, 80], Some(2500))),
    ];
    let keys = KeyFacts { source: source.into(), key_type: "String", distinct: 120, duplicates: 3 };
    Results { keys, seed: 7, rankings: vec![ranking(2, timings)] }
}

#[test]
fn ties_and_the_front_follow_the_figures() {
    let timings = [
        ("steadily behind", timing([110, 220, 110, 220], Some(900))),
        ("fastest", timing([100, 200, 100, 200], Some(2000))),
        ("a hair behind", timing([101, 202, 101, 202], Some(1500))),
        ("noisy", timing([80, 300, 150, 170], Some(1000))),
        ("slow and small", timing([900; 4], Some(100))),
    ];
    let ranking = ranking(1, timings.map(|(name, timing)| ((name, Origin::User), timing)).into());
    let rows = ranking.standings().iter().map(|one| (one.name, one.place(), one.is_on_front));
    let expected = [
        ("fastest", "1=", true),
        ("a hair behind", "1=", true),
        ("steadily behind", "3=", true),
        ("noisy", "3=", false),
        ("slow and small", "5", true),
    ];
    assert_eq!(
        rows.collect::<Vec<_>>(),
        expected.map(|(name, place, front)| (name, place.to_owned(), front))
    );
    assert_eq!(ranking.winner().name, "a hair behind");
    assert!(ranking.verdict().starts_with("A tie for first place: fastest, a hair behind."));
}

#[test]
fn the_alias_is_rust_that_names_the_winner() {
    let results = results("keys.txt");
    let alias = results.keys.alias(results.rankings[0].winner()).unwrap();
    assert_eq!(alias, include_str!("../../../../tests/fixtures/alias.rs").trim_end());
}

/// The fixtures are promised. Add one for a new field, but never edit these.
#[test]
fn json_and_csv_keep_their_stored_forms() {
    let results = results("keys.txt");
    let stored: Value =
        serde_json::from_str(include_str!("../../../../tests/fixtures/results-v1.json")).unwrap();
    assert_eq!(serde_json::from_str::<Value>(&json(&results)).unwrap(), stored);
    assert_eq!(csv(&results).unwrap(), include_str!("../../../../tests/fixtures/results-v1.csv"));
}

#[test]
fn names_stay_text() {
    let mut results = results("=1+2;@A1,\"<script>&");
    results.rankings[0].conditions.recipe.name = "-<img src=x>".into();
    let row = "\"'=1+2;'@A1,\"\"<script>&\",7,'-<img src=x>,";
    assert!(csv(&results).unwrap().lines().skip(1).all(|line| line.starts_with(row)));
    let page = html(&results).unwrap();
    assert!(page.contains("&quot;&lt;script&gt;&amp;") && page.contains("Art&lt;Rowex&gt;"));
    assert!(["<script", "<img", "<Rowex", "href="].iter().all(|markup| !page.contains(markup)));
    assert_eq!(page.matches("<svg").count(), 4);
}
