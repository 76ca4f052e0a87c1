//! What a query by order costs follows the size of its answer, not of the index.

use std::ops::ControlFlow;

use layered_index::data::Data;
use layered_index::replica::Replication;
use layered_index::search::Search;
use layered_index::*;

use crate::growth;

/// The nodes of both layers that each query reads, in the middle of an index of `size` keys.
fn costs<S: Search, D: Data, R: Replication>(size: u64) -> [u64; 7] {
    let index = Index::<u64, u64, S, D, R>::from_sorted((0..size).map(|n| (2 * n, n))).unwrap();
    index.flush();
    let ten = || {
        let mut seen = 0;
        move |_: Entry<u64, u64>| {
            seen += 1;
            if seen < 10 { ControlFlow::Continue(()) } else { ControlFlow::Break(()) }
        }
    };
    let queries: [&dyn Fn() -> bool; 7] = [
        &|| index.scan(size.., ten()).is_break(),
        &|| index.scan_rev(..size, ten()).is_break(),
        &|| index.snapshot(size..size + 20).len() == 10,
        &|| index.floor(size + 1).is_some() && index.ceiling(size + 1).is_some(),
        &|| {
            let mut entries = index.iter();
            entries.seek(size);
            entries.take(10).count() == 10
        },
        &|| index.last().is_some() && index.pop_last().is_some() && index.pop_first().is_some(),
        &|| index.remove_range(size..size + 20) == 10,
    ];
    queries.map(|query| {
        let grown = growth(|| index.stats().counters, || assert!(query()));
        assert!(grown(|counters| counters.node_reads) > 0);
        grown(|counters| counters.node_reads + counters.search_probes)
    })
}

fn check<S: Search, D: Data, R: Replication>(_preset: Index<u64, u64, S, D, R>) {
    let [small, large] = [1000, 1_000_000].map(costs::<S, D, R>);
    println!("nodes read among a thousand keys: {small:?}; among a million: {large:?}");
    assert!(small.iter().zip(large).all(|(small, large)| large <= 4 * small));
}

macro_rules! presets {
    ($($name:ident: $preset:ident,)*) => {$(
        #[test]
        fn $name() {
            check($preset::new());
        }
    )*};
}

presets! {
    map: Map,
    hydra_list: HydraList,
    wormhole: Wormhole,
    cuckoo_trie: CuckooTrie,
    art_olc: ArtOlc,
    art_rowex: ArtRowex,
}
