//! Tables of figures, for a terminal or for Markdown.

use comfy_table::{CellAlignment, Table, presets};

/// A cell with no figure.
pub const EMPTY: &str = "-";

/// Lays out rows under a header. The first column holds names and the others figures.
pub fn render(header: Vec<String>, rows: Vec<Vec<String>>, markdown: bool) -> String {
    let mut table = Table::new();
    table.load_style(if markdown { presets::ASCII_MARKDOWN } else { presets::NOTHING });
    table.set_header(header).add_rows(rows);
    for column in table.column_iter_mut().skip(1) {
        column.set_cell_alignment(CellAlignment::Right);
    }
    table.trim_fmt()
}

/// A header of `corner` and then the columns' names.
pub fn header(corner: &str, columns: &[impl ToString]) -> Vec<String> {
    row(corner, columns, |column| Some(column.to_string()))
}

/// A row of `name` and then a cell for each column, with a dash where there is none.
pub fn row<C>(name: &str, columns: &[C], cell: impl Fn(&C) -> Option<String>) -> Vec<String> {
    let cells = columns.iter().map(|column| cell(column).unwrap_or_else(|| EMPTY.into()));
    std::iter::once(name.into()).chain(cells).collect()
}

/// A count and its noun: "1 key", "2 keys".
pub fn counted(count: usize, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A number with commas between its thousands.
pub fn grouped(number: usize) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A throughput, with one more decimal if it is small.
pub fn speed(mops: f64) -> String {
    format!("{mops:.*}", if mops < 1.0 { 3 } else { 2 })
}
