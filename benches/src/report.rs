//! One keyset of the main table: every subject's figures, then each preset's ratios and verdicts.

use crate::floors::Floors;
use crate::measure::{Measure, WORKLOADS};
use crate::sheet::{BEST, Role, Sheet, section, verdict};
use bench_peers::ARCTIC;
use index_explorer::table;

pub struct Report<'a> {
    pub sheet: &'a Sheet<'a>,
    pub floors: &'a [Floors],
}

/// Whether a keyset ran as the floors assume.
pub fn is_complete(sheet: &Sheet<'_>) -> bool {
    let peers = match sheet.setup().keyset.is_some_and(|keyset| keyset.has_integers()) {
        true => bench_peers::for_integers().entrants.iter().filter(|peer| peer.ordered).count(),
        // SAFETY: these entrants are only counted, and never see a key.
        false => unsafe { bench_peers::for_bytes() }.entrants.iter().filter(|p| p.ordered).count(),
    };
    sheet.is_standard() && sheet.named(Role::OrderedPeer).count() == peers
}

pub const INCOMPLETE: &str =
    "The floors assume every peer, the full size and 2 threads; this run differs.";

impl Report<'_> {
    pub fn render(&self, markdown: bool) -> String {
        let cases = self.sheet.cases();
        let measures = WORKLOADS.map(Measure::Speed).into_iter().chain([Measure::Memory]);
        let columns: Vec<_> = measures.filter(|measure| cases.contains(&measure.name())).collect();

        let mut parts = Vec::new();
        for (corner, rows) in [
            ("Mops/s, bytes a key", self.figure_rows(&columns)),
            ("Ratios", self.ratio_rows(&columns)),
        ] {
            if !rows.is_empty() {
                parts.push(table::render(table::header(corner, &columns), rows, markdown));
            }
        }
        parts.extend((!is_complete(self.sheet)).then(|| INCOMPLETE.into()));
        section(&self.sheet.caption(), parts, markdown)
    }

    fn ratio(&self, subject: &str, against: &str, measure: Measure) -> Option<f64> {
        self.sheet.ratio(subject, against, measure.name()).filter(|_| measure != Measure::Memory)
    }

    fn verdict(&self, floors: &Floors, measure: Measure) -> Option<String> {
        let &(_, limit) = floors.limits.iter().find(|(limited, _)| *limited == measure)?;
        let met = match measure {
            Measure::Speed(_) => self.ratio(floors.subject, floors.against, measure)? >= limit,
            Measure::Memory => self.sheet.value(floors.subject, measure.name())? <= limit,
        };
        Some(format!("{limit} {}", verdict(met)))
    }

    fn figure_rows(&self, columns: &[Measure]) -> Vec<Vec<String>> {
        let row = |subject| {
            table::row(subject, columns, |&measure| {
                let decimals = if measure == Measure::Memory { 1 } else { 2 };
                Some(format!("{:.decimals$}", self.sheet.value(subject, measure.name())?))
            })
        };
        self.sheet.subjects().into_iter().map(row).collect()
    }

    fn ratio_rows(&self, columns: &[Measure]) -> Vec<Vec<String>> {
        let best = |&measure: &Measure| {
            let peer = self.sheet.best_peer(measure.name()).filter(|_| measure != Measure::Memory);
            peer.map(String::from)
        };
        let mut rows = vec![table::row("best ordered peer", columns, best)];
        for preset in self.sheet.named(Role::Preset) {
            for against in [BEST, ARCTIC] {
                rows.push(table::row(&format!("{preset} / {against}"), columns, |&measure| {
                    Some(format!("{:.2}", self.ratio(preset, against, measure)?))
                }));
            }
            let keyset = self.sheet.setup().keyset;
            let own = |floors: &&Floors| floors.subject == preset && Some(floors.keyset) == keyset;
            for floors in self.floors.iter().filter(own) {
                let name = format!("{preset} floor ({})", floors.against);
                rows.push(table::row(&name, columns, |&measure| self.verdict(floors, measure)));
            }
        }
        rows.retain(|row| row[1..].iter().any(|cell| cell != table::EMPTY));
        rows
    }
}

#[test]
fn verdicts_use_the_best_ordered_peer_and_treat_memory_as_a_ceiling() {
    let figures = "Map C 6,arctic C 2,bbtree C 4,papaya C 9,Map E 1,arctic E 2,Map memory 31";
    let figures = crate::figure::sample(None, crate::keyset::Keyset::Words, figures);
    let report = Report {
        sheet: &Sheet::all(&figures, None)[0],
        floors: &[crate::floors::parse("Map words best: C>=1.5 E>=0.6 memory<=30").unwrap()],
    };
    let columns = ["C", "E", "memory"].map(|name| name.parse().unwrap());
    assert_eq!(
        report.ratio_rows(&columns),
        [
            ["best ordered peer", "bbtree", "arctic", "-"],
            ["Map / best", "1.50", "0.50", "-"],
            ["Map / arctic", "3.00", "0.50", "-"],
            ["Map floor (best)", "1.5 met", "0.6 MISSED", "30 MISSED"],
        ]
    );
}
