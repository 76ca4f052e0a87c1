//! One column of a CSV file.
//!
//! The header is the first row with a cell of the column's name, so a title may stand above it, and
//! the delimiter is the one that splits that row into the most cells. Cells are trimmed.

use crate::note;
use anyhow::{Context, Result, bail, ensure};
use csv::{ByteRecord, Reader, ReaderBuilder, Trim};
use index_explorer::{Key, key_file};

/// The last wins among equals.
const DELIMITERS: [u8; 4] = *b"|\t;,";
/// How many rows are looked at for the header and the delimiter.
const OPENING_ROWS: usize = 20;
/// A row put after the file. If it does not come out as a row, a quote has swallowed it.
const LAST_ROW: &[u8] = b"\0end\0";

#[derive(Clone, Copy)]
struct Layout {
    delimiter: u8,
    /// The rows before the keys.
    skipped: usize,
    position: usize,
    /// The cells of a whole row.
    width: usize,
}

fn reader(text: &[u8], delimiter: u8) -> Reader<&[u8]> {
    let mut builder = ReaderBuilder::new();
    builder.has_headers(false).flexible(true).trim(Trim::All).delimiter(delimiter).from_reader(text)
}

fn is_blank(row: &ByteRecord) -> bool {
    row.iter().all(<[u8]>::is_empty)
}

fn find_layout(text: &[u8], column: &str) -> Result<Layout> {
    let openings = DELIMITERS.map(|delimiter| {
        let rows = reader(text, delimiter).into_byte_records().map_while(Result::ok);
        (delimiter, rows.take(OPENING_ROWS).collect::<Vec<_>>())
    });
    let usual_width = |rows: &[ByteRecord]| {
        let mut widths: Vec<_> =
            rows.iter().filter(|row| !is_blank(row)).map(ByteRecord::len).collect();
        widths.sort_unstable();
        widths.get(widths.len() / 2).copied().unwrap_or(0)
    };
    let (delimiter, rows) =
        openings.iter().max_by_key(|(_, rows)| usual_width(rows)).expect("there are four");
    let width = usual_width(rows);
    ensure!(width > 0, "the file holds no keys");
    if let Ok(number) = column.parse::<usize>() {
        ensure!(
            (1..=width).contains(&number),
            "there is no column {number}; they count from 1 to {width}"
        );
        // Excel's line `sep=;` is no row.
        let skipped = usize::from(text.starts_with(b"sep="));
        return Ok(Layout { delimiter: *delimiter, skipped, position: number - 1, width });
    }
    let name = column.trim().as_bytes();
    let headers = openings.iter().filter_map(|(delimiter, rows)| {
        rows.iter().enumerate().find_map(|(above, row)| {
            let exactly = row.iter().position(|cell| cell == name);
            let position =
                exactly.or_else(|| row.iter().position(|cell| cell.eq_ignore_ascii_case(name)))?;
            let namesakes = row.iter().filter(|&cell| cell == &row[position]).count();
            Some((
                Layout { delimiter: *delimiter, skipped: above + 1, position, width: row.len() },
                namesakes,
            ))
        })
    });
    let Some((layout, namesakes)) = headers.max_by_key(|(layout, _)| layout.width) else {
        let header = rows.iter().find(|row| row.len() == width && !is_blank(row));
        let names: Vec<_> = header.into_iter().flatten().map(<[u8]>::show).collect();
        bail!("there is no column {column:?}; the first full row has {}", names.join(", "));
    };
    ensure!(namesakes == 1, "{namesakes} columns are called {column:?}; rename all but one");
    Ok(layout)
}

/// The line on which a row starts. The reader's own count is off after blank lines and lone CRs.
fn line_of(row: &ByteRecord, text: &[u8]) -> usize {
    let offset = row.position().map_or(0, |position| position.byte() as usize);
    let endings = text[offset..].iter().take_while(|&&byte| matches!(byte, b'\r' | b'\n')).count();
    key_file::lines(&text[..offset + endings]).count() + 1
}

/// Hands `take` each cell of the column that is not empty. There is at least one.
pub fn read(
    mut text: Vec<u8>,
    column: &str,
    take: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let Layout { delimiter, skipped, position, width } = find_layout(&text, column)?;
    let ends_a_line = matches!(text.last(), Some(b'\n' | b'\r'));
    text.push(b'\n');
    text.extend_from_slice(LAST_ROW);
    let is_the_end = |row: &ByteRecord| row.len() == 1 && &row[0] == LAST_ROW;
    let mut rows =
        reader(&text, delimiter).into_byte_records().map_while(Result::ok).skip(skipped).peekable();
    let (mut taken, mut empty) = (0, 0);
    while let Some(row) = rows.next() {
        let place = || format!("line {}", line_of(&row, &text));
        let Some(next) = rows.peek() else {
            ensure!(is_the_end(&row), "{}: a quote is never closed", place());
            break;
        };
        if is_blank(&row) {
            continue;
        }
        let cells = row.len();
        let is_cut_short = cells <= position || cells < width && !ends_a_line && is_the_end(next);
        ensure!(!is_cut_short, "{}: the row is truncated after {cells} of {width} cells", place());
        ensure!(
            row.iter().skip(width).all(<[u8]>::is_empty),
            "{}: the row has {cells} cells instead of {width}; quote a cell that holds {:?}",
            place(),
            char::from(delimiter)
        );
        let cell = &row[position];
        if cell.is_empty() {
            empty += 1;
            continue;
        }
        if taken == 0 && column.parse::<usize>().is_ok() {
            note(format_args!(
                "the first key is {}; if that is a header, give --column its name",
                cell.show()
            ));
        }
        take(cell).with_context(place)?;
        taken += 1;
    }
    ensure!(taken > 0, "the column {column:?} holds no keys");
    if empty > 0 {
        note(format_args!("empty cells skipped: {empty}"));
    }
    Ok(())
}
