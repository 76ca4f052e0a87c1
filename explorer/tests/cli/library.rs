//! The promised library interface. The manual's sample races a search layer of its own.

use index_explorer::{MAX_KEY_LEN, Race};

#[test]
fn the_presets_are_ranked_on_signed_keys() {
    let race =
        Race::new(-200..200_i64).enter_presets().workload("E").threads(1).operations(80).seed(3);
    let ranking = race.run().unwrap();
    assert_eq!(ranking.standings().len(), index_explorer::presets_for_integers().len());
    assert_eq!(ranking.standings()[0].rank, 1);
    crate::assert_has(&ranking.to_string(), &["1 thread; keys loaded: 395; operations: 80", "Map"]);
}

#[test]
fn a_race_that_cannot_run_says_why() {
    let race = |keys: &[&str]| Race::new(keys.iter().map(|&key| key.to_owned()));
    for (race, message) in [
        (race(&[]).enter_presets(), "no keys"),
        (race(&["a"]), "no composition"),
        (race(&["a"]).enter_presets().threads(0), "needs a thread"),
        (race(&["a"]).enter_presets().workload("G"), "there is no workload \"G\""),
        (race(&["a", &"b".repeat(MAX_KEY_LEN + 1)]), "position 1: the key has 65536 bytes"),
    ] {
        crate::assert_has(&race.run().unwrap_err().to_string(), &[message]);
    }
}
