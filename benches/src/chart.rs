//! The headline chart: a panel for each keyset, with a bar for each workload.
//!
//! It has no background, and only colours of middle lightness, so it suits light and dark pages.

use crate::measure::WORKLOADS;
use crate::summary::Summary;
use anyhow::{Context, Result};
use index_explorer::table::counted;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::path::Path;

const INK: RGBColor = RGBColor(0x73, 0x7c, 0x87);
const AHEAD: RGBColor = RGBColor(0x2f, 0x81, 0xd6);
const BEHIND: RGBColor = RGBColor(0xd9, 0x73, 0x1a);

// Lengths in pixels.
const WIDTH: i32 = 800;
/// Above the bars, for the title and the keysets' names.
const TOP: i32 = 62;
/// Left of the panels, for the workloads' names.
const LEFT: i32 = 68;
const ROW: i32 = 24;
const BAR: i32 = 16;
/// Right of the longest bar, for its figure.
const LABEL: i32 = 48;
const BOTTOM: i32 = TOP + ROW * WORKLOADS.len() as i32;
const HEIGHT: i32 = BOTTOM + 24;

pub fn write(summary: &Summary, path: &Path) -> Result<()> {
    std::fs::write(path, draw(summary)?).with_context(|| format!("cannot write {}", path.display()))
}

fn draw(summary: &Summary) -> Result<String> {
    let mut svg = String::new();
    let area = SVGBackend::with_string(&mut svg, (WIDTH as u32, HEIGHT as u32)).into_drawing_area();
    let text = |text: &str, at, size: i32, weight: FontStyle, side| {
        let font = ("sans-serif", size, weight).into_font();
        area.draw_text(text, &font.color(&INK).pos(Pos::new(side, VPos::Center)), at)
    };
    let middle = |row: usize| TOP + ROW * row as i32 + ROW / 2;

    let title = "Throughput of Map, as a multiple of the fastest ordered peer";
    text(title, (4, 16), 19, FontStyle::Bold, HPos::Left)?;
    let (mean, cells) = (summary.geometric_mean(), counted(summary.ratios().count(), "cell"));
    let mean = format!("geometric mean of {cells}: {mean:.2}×");
    text(&mean, (WIDTH - 4, 16), 17, FontStyle::Normal, HPos::Right)?;
    for (row, workload) in WORKLOADS.iter().enumerate() {
        text(workload.name(), (LEFT - 10, middle(row)), 17, FontStyle::Normal, HPos::Right)?;
    }

    let panel = (WIDTH - LEFT) / summary.rows.len() as i32;
    let pixels_a_unit = f64::from(panel - LABEL) / summary.ratios().fold(1.0, f64::max);
    for (left, keyset) in (LEFT..).step_by(panel as usize).zip(&summary.rows) {
        let x = |ratio: f64| left + (ratio * pixels_a_unit).round() as i32;
        text(&keyset.keyset, (left, TOP - 12), 17, FontStyle::Bold, HPos::Left)?;
        for (row, cell) in keyset.cells.iter().enumerate() {
            let Some((ratio, _)) = *cell else { continue };
            let (y, colour) = (middle(row), if ratio < 1.0 { BEHIND } else { AHEAD });
            let corners = [(left, y - BAR / 2), (x(ratio), y + BAR / 2)];
            area.draw(&Rectangle::new(corners, colour.filled()))?;
            let at = (x(ratio.max(1.0)) + 5, y);
            text(&format!("{ratio:.2}"), at, 16, FontStyle::Normal, HPos::Left)?;
        }
        area.draw(&PathElement::new([(x(1.0), TOP), (x(1.0), BOTTOM + 3)], INK))?;
        text("1×", (x(1.0), BOTTOM + 13), 15, FontStyle::Normal, HPos::Center)?;
    }
    area.present()?;
    drop(area);
    Ok(svg)
}
