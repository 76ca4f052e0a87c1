//! The main table in brief: `Map` against the best ordered peer in each cell.

use crate::figure::{Figure, name_or_dash};
use crate::measure::WORKLOADS;
use crate::report::{INCOMPLETE, is_complete};
use crate::sheet::{BEST, MAP, Sheet, section};
use index_explorer::table::{self, counted};

pub struct Row {
    pub keyset: String,
    /// For each of the [`WORKLOADS`], the ratio and the peer.
    pub cells: [Option<(f64, String)>; WORKLOADS.len()],
}

/// It has at least one cell.
pub struct Summary {
    pub rows: Vec<Row>,
    is_complete: bool,
}

impl Summary {
    pub fn of(figures: &[Figure]) -> Option<Self> {
        let sheets = Sheet::all(figures, None);
        let row = |sheet: &Sheet<'_>| Row {
            keyset: name_or_dash(sheet.setup().keyset),
            cells: WORKLOADS.map(|workload| {
                let case = workload.name();
                Some((sheet.ratio(MAP, BEST, case)?, sheet.best_peer(case)?.into()))
            }),
        };
        let rows = sheets.iter().map(row).filter(|row| row.cells.iter().any(Option::is_some));
        let rows: Vec<_> = rows.collect();
        (!rows.is_empty()).then(|| Self { rows, is_complete: sheets.iter().all(is_complete) })
    }

    pub fn ratios(&self) -> impl Iterator<Item = f64> {
        self.rows.iter().flat_map(|row| row.cells.iter().flatten().map(|(ratio, _)| *ratio))
    }

    pub fn geometric_mean(&self) -> f64 {
        (self.ratios().map(f64::ln).sum::<f64>() / self.ratios().count() as f64).exp()
    }

    fn lost(&self) -> Vec<String> {
        let mut lost = Vec::new();
        for Row { keyset, cells } in &self.rows {
            for (workload, cell) in WORKLOADS.iter().zip(cells) {
                if let Some((ratio, peer)) = cell.as_ref().filter(|(ratio, _)| *ratio < 1.0) {
                    lost.push(format!("{keyset} {workload} ({ratio:.2} of {peer})"));
                }
            }
        }
        lost
    }

    pub fn render(&self, markdown: bool) -> String {
        let rows = self.rows.iter().map(|row| {
            let ratio = |cell: &Option<(f64, _)>| Some(format!("{:.2}", cell.as_ref()?.0));
            table::row(&row.keyset, &row.cells, ratio)
        });
        let table =
            table::render(table::header("Map / best", &WORKLOADS), rows.collect(), markdown);
        let (cells, mean) = (counted(self.ratios().count(), "cell"), self.geometric_mean());
        let lost = match self.lost() {
            lost if lost.is_empty() => "No cell is lost".into(),
            lost => format!("Lost: {}", lost.join(", ")),
        };
        let parts = [table, format!("The geometric mean of {cells} is {mean:.2}. {lost}.")];
        let parts = parts.into_iter().chain((!self.is_complete).then(|| INCOMPLETE.into()));
        section("Map against the best ordered peer", parts, markdown)
    }
}

#[test]
fn the_mean_is_geometric_and_lost_cells_name_their_peer() {
    let figures = "Map C 8,arctic C 1,papaya C 9,Map E 1,bbtree E 2,Map A 1,Map memory 9";
    let figures = crate::figure::sample(None, crate::keyset::Keyset::Words, figures);
    let summary = Summary::of(&figures).unwrap();
    assert!((summary.geometric_mean() - 2.0).abs() < 1e-9);
    assert_eq!(summary.lost(), ["words E (0.50 of bbtree)"]);
}
