//! The report's charts, as SVG. The plotting library escapes the text in them.
//!
//! Axes come from a chart, and the marks on it are placed in pixels.

use anyhow::Result;
use index_explorer::parts::Parts;
use index_explorer::table::speed;
use index_explorer::{Ranking, Standing};
use plotters::coord::Shift;
use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use std::ops::Range;

const WIDTH: i32 = 920;
const HEIGHT: i32 = 440;
/// The height of a bar or a label, with its spacing.
const ROW: i32 = 20;
/// The room for a composition's name, and the most that one character takes.
const NAME_WIDTH: i32 = 230;
const CHARACTER_WIDTH: i32 = 8;
const SPEED: &str = "Millions of operations a second";

const INK: RGBColor = RGBColor(31, 41, 51);
const GREY: RGBColor = RGBColor(140, 150, 160);
const GRID: RGBColor = RGBColor(228, 232, 236);
/// Colours that stay apart for colour-blind readers.
const PALETTE: [RGBColor; 7] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(213, 94, 0),
    INK,
];

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Point = (i32, i32);

fn svg(height: i32, draw: &dyn Fn(&Area<'_>) -> Result<()>) -> Result<String> {
    let mut text = String::new();
    {
        let area =
            SVGBackend::with_string(&mut text, (WIDTH as u32, height as u32)).into_drawing_area();
        draw(&area)?;
        area.present()?;
    }
    Ok(text)
}

fn font(colour: RGBColor) -> TextStyle<'static> {
    TextStyle {
        color: colour.to_backend_color(),
        ..TextStyle::from(("sans-serif", 16).into_font())
    }
}

fn label(area: &Area<'_>, text: &str, at: Point, side: HPos, colour: RGBColor) -> Result<()> {
    Ok(area.draw_text(text, &font(colour).pos(Pos::new(side, VPos::Center)), at)?)
}

fn line(area: &Area<'_>, points: Vec<Point>, colour: RGBColor, width: u32) -> Result<()> {
    Ok(area.draw(&PathElement::new(points, colour.stroke_width(width)))?)
}

fn dot(area: &Area<'_>, at: Point, radius: i32, colour: RGBColor) -> Result<()> {
    Ok(area.draw(&Circle::new(at, radius, colour.filled()))?)
}

struct Axis<'a> {
    title: &'a str,
    range: Range<f64>,
    /// The most ticks.
    ticks: usize,
    /// The figure that a position stands for.
    figure: fn(f64) -> f64,
}

impl<'a> Axis<'a> {
    fn from_zero(title: &'a str, end: f64, ticks: usize) -> Self {
        Self { title, range: 0.0..end, ticks, figure: |position| (position * 1e4).round() / 1e4 }
    }
}

/// Draws axes with `left` and `right` pixels beside them, and returns the map from values to pixels.
fn axes(
    area: &Area<'_>,
    x: Axis<'_>,
    y: Axis<'_>,
    [left, right]: [i32; 2],
) -> Result<Cartesian2d<RangedCoordf64, RangedCoordf64>> {
    let mut chart = ChartBuilder::on(area)
        .margin_top(10)
        .margin_right(right)
        .x_label_area_size(48)
        .y_label_area_size(left)
        .build_cartesian_2d(x.range, y.range)?;
    let ticks = [x.figure, y.figure].map(|figure| move |at: &f64| figure(*at).to_string());
    let mut mesh = chart.configure_mesh();
    mesh.x_desc(x.title)
        .y_desc(y.title)
        .x_labels(x.ticks)
        .x_label_formatter(&ticks[0])
        .y_label_formatter(&ticks[1]);
    mesh.bold_line_style(GRID)
        .light_line_style(TRANSPARENT)
        .axis_style(GREY)
        .label_style(font(INK));
    if y.ticks == 0 {
        mesh.disable_y_mesh().disable_y_axis();
    } else {
        mesh.y_labels(y.ticks);
    }
    mesh.draw()?;
    Ok(chart.as_coord_spec().clone())
}

fn top<T>(items: impl IntoIterator<Item = T>, figure: impl Fn(T) -> f64) -> f64 {
    items.into_iter().map(figure).fold(0.0, f64::max)
}

fn distinct(names: impl Iterator<Item = &'static str>) -> Vec<&'static str> {
    let mut names: Vec<_> = names.collect();
    names.sort_unstable();
    names.dedup();
    names
}

/// The colour of each layout in the race.
pub fn layout_colours(race: &Ranking) -> Vec<(&'static str, [u8; 3])> {
    let layouts = distinct(
        race.standings().iter().filter_map(|standing| Some(standing.origin.parts()?.layout.name)),
    );
    layouts
        .into_iter()
        .zip(PALETTE.into_iter().cycle().map(|RGBColor(red, green, blue)| [red, green, blue]))
        .collect()
}

fn colour_of(standing: &Standing, race: &Ranking) -> RGBColor {
    let layout = standing.origin.parts().map(|parts| parts.layout.name);
    let found = layout_colours(race).into_iter().find(|entry| Some(entry.0) == layout);
    found.map_or(GREY, |(_, [red, green, blue])| RGBColor(red, green, blue))
}

pub fn ranking(race: &Ranking) -> Result<String> {
    let standings = race.standings();
    let rows = standings.len() as f64;
    let reach = top(standings, |standing| standing.mops * (1.0 + standing.spread));
    svg(standings.len() as i32 * ROW + 64, &|area| {
        let x = Axis::from_zero(SPEED, reach * 1.02, 10);
        let plane = axes(area, x, Axis::from_zero("", rows, 0), [NAME_WIDTH + 40, 50])?;
        for (position, standing) in standings.iter().enumerate() {
            let at = |share: f64| {
                plane.translate(&(standing.mops * share.max(0.0), rows - position as f64 - 0.5))
            };
            let ((start, y), end, far) = (at(0.0), at(1.0).0, at(1.0 + standing.spread));
            area.draw(&Rectangle::new(
                [(start, y - 7), (end, y + 7)],
                colour_of(standing, race).filled(),
            ))?;
            line(area, vec![at(1.0 - standing.spread), far], INK, 1)?;
            label(area, &standing.place(), (0, y), HPos::Left, GREY)?;
            label(area, standing.name, (start - 8, y), HPos::Right, INK)?;
            label(area, &speed(standing.mops), (far.0 + 6, y), HPos::Left, INK)?;
        }
        Ok(())
    })
}

/// `None` if no contender can tell its memory.
pub fn speed_against_memory(race: &Ranking) -> Result<Option<String>> {
    let mut weighed: Vec<(&Standing, f64)> =
        race.standings().iter().filter_map(|one| Some((one, one.bytes_per_key?))).collect();
    // The front gets its labels first.
    weighed.sort_by_key(|(standing, _)| !standing.is_on_front);
    let draw = |area: &Area<'_>| -> Result<()> {
        // Logarithmic, or one large composition would crowd all the others into a corner.
        let position = |bytes: f64| bytes.max(1.0).log2();
        let most = position(top(&weighed, |one| one.1));
        let least = weighed.iter().map(|one| position(one.1)).fold(most, f64::min);
        let (range, figure) = (least - 0.6..most + 0.4, |at: f64| at.exp2().round());
        let x = Axis { title: "Bytes a key (logarithmic)", range, ticks: 8, figure };
        let y = Axis::from_zero(SPEED, top(&weighed, |one| one.0.mops) * 1.1, 8);
        let plane = axes(area, x, y, [70, 20])?;
        let points: Vec<Point> = weighed
            .iter()
            .map(|&(standing, bytes)| plane.translate(&(position(bytes), standing.mops)))
            .collect();
        let on_front = weighed.iter().filter(|one| one.0.is_on_front).count();
        line(area, points[..on_front].to_vec(), INK, 1)?;
        // What is taken, as a row and the columns from and to.
        let mut taken: Vec<_> = points.iter().map(|&(x, y)| (y, x - 4, x + 4)).collect();
        for (&(standing, _), &(x, y)) in weighed.iter().zip(&points) {
            let width = standing.name.len() as i32 * CHARACTER_WIDTH;
            let sides = [(x + 10, x + 10, HPos::Left), (x - 10 - width, x - 10, HPos::Right)];
            let rows: &[i32] = if standing.is_on_front { &[0, -13, 13] } else { &[0] };
            let mut places = rows.iter().flat_map(|shift| sides.map(|side| (y + shift, side)));
            let free = places.find(|&(y, (from, _, _))| {
                let is_clear = |&(row, start, end): &(i32, i32, i32)| {
                    (row - y).abs() >= 12 || end < from || start > from + width
                };
                from > 74 && from + width < WIDTH && taken.iter().all(is_clear)
            });
            if let Some((y, (from, anchor, side))) = free {
                taken.push((y, from, from + width));
                label(
                    area,
                    standing.name,
                    (anchor, y),
                    side,
                    if standing.is_on_front { INK } else { GREY },
                )?;
            }
        }
        for (&(standing, _), &at) in weighed.iter().zip(&points).rev() {
            if standing.is_on_front {
                dot(area, at, 7, INK)?;
            }
            dot(area, at, 5, colour_of(standing, race))?;
        }
        Ok(())
    };
    (!weighed.is_empty()).then(|| svg(HEIGHT, &draw)).transpose()
}

/// `None` if no contender has both a search layer and a layout that are named outright.
pub fn layers_by_layouts(race: &Ranking) -> Result<Option<String>> {
    const CELL: Point = (170, 44);
    const CORNER: Point = (110, 30);
    let all = race.standings().iter().filter_map(|one| Some((one.origin.parts()?, one.mops)));
    let pairs: Vec<(Parts, f64)> = all
        .filter(|(parts, _)| parts.search.sync.is_some() && parts.layout.sync.is_some())
        .collect();
    let layers = distinct(pairs.iter().map(|pair| pair.0.search.name));
    let layouts = distinct(pairs.iter().map(|pair| pair.0.layout.name));
    let fastest = top(&pairs, |pair| pair.1);
    let draw = |area: &Area<'_>| -> Result<()> {
        let width = CELL.0.min((WIDTH - CORNER.0) / layouts.len() as i32);
        for (column, &layout) in (0_i32..).zip(&layouts) {
            let x = CORNER.0 + column * width;
            label(area, layout, (x + width / 2, CORNER.1 / 2), HPos::Center, INK)?;
            for (row, &layer) in (0_i32..).zip(&layers) {
                let y = CORNER.1 + row * CELL.1;
                if column == 0 {
                    label(area, layer, (x - 12, y + CELL.1 / 2), HPos::Right, INK)?;
                }
                let best = pairs
                    .iter()
                    .find(|(parts, _)| (parts.search.name, parts.layout.name) == (layer, layout));
                let heat = best.map_or(0.0, |best| best.1 / fastest);
                let fill = PALETTE[0].mix(0.04 + 0.96 * heat * heat).filled();
                area.draw(&Rectangle::new(
                    [(x + 1, y + 1), (x + width - 1, y + CELL.1 - 1)],
                    fill,
                ))?;
                let text = best.map_or("-".into(), |best| speed(best.1));
                let centre = (x + width / 2, y + CELL.1 / 2);
                label(area, &text, centre, HPos::Center, if heat > 0.87 { WHITE } else { INK })?;
            }
        }
        Ok(())
    };
    (!pairs.is_empty()).then(|| svg(CORNER.1 + layers.len() as i32 * CELL.1, &draw)).transpose()
}

/// `races` are of one workload, the most threads first.
pub fn threads(races: &[&Ranking]) -> Result<String> {
    let most = races[0].conditions.threads;
    let fastest = top(races, |race| race.standings()[0].mops);
    svg(HEIGHT, &|area| {
        let x = Axis::from_zero("Threads", most as f64, (most + 1).min(10));
        let y = Axis::from_zero(SPEED, fastest * 1.1, 8);
        let plane = axes(area, x, y, [70, NAME_WIDTH + 20])?;
        let mut first_free_row = 0;
        for (leader, colour) in races[0].standings().iter().zip(PALETTE) {
            let point = |race: &&Ranking| {
                let standing = race.standings().iter().find(|other| other.name == leader.name)?;
                Some(plane.translate(&(race.conditions.threads as f64, standing.mops)))
            };
            let points: Vec<Point> = races.iter().filter_map(point).collect();
            points.iter().try_for_each(|&at| dot(area, at, 4, colour))?;
            let (x, y) = points[0];
            let row = y.min(HEIGHT - PALETTE.len() as i32 * ROW).max(first_free_row);
            first_free_row = row + ROW;
            line(area, points, colour, 2)?;
            line(area, vec![(x + 6, y), (x + 24, row)], colour, 1)?;
            label(area, leader.name, (x + 28, row), HPos::Left, colour)?;
        }
        Ok(())
    })
}
