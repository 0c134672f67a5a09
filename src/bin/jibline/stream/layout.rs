//! Splits CSV rows into cells, and works out a file's delimiter and header from its first rows.
//!
//! The `csv` crate cannot read a quoted cell that has a space before it, nor say that a pipe is idle.

use std::borrow::Cow;
use std::cmp::Reverse;

use jibline::ErrorKind;

use super::column::is_number;
use super::framing::{Framer, InRow, Syntax};
use crate::failure::{Failure, Outcome};
use crate::text;

/// The cells of `row`, without their quotes or the space around them.
pub fn split(row: &str, delimiter: u8) -> Outcome<Vec<Cow<'_, str>>> {
    let (mut cells, mut start, mut place) = (Vec::new(), 0, InRow::CellStart);
    for (at, byte) in row.bytes().enumerate() {
        place.step(byte, delimiter);
        if byte == delimiter && place != InRow::Quoted {
            cells.push(unquote(&row[start..at]));
            start = at + 1;
        }
    }
    if place == InRow::Quoted {
        let message = format!("the quote that opens cell {} is never closed", cells.len() + 1);
        return Err(Failure::new(ErrorKind::Syntax, message));
    }
    cells.push(unquote(&row[start..]));
    Ok(cells)
}

fn unquote(cell: &str) -> Cow<'_, str> {
    let cell = cell.trim();
    match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
        Some(inner) if inner.contains(['"', '\r']) => {
            inner.replace("\"\"", "\"").replace("\r\n", "\n").into()
        }
        Some(inner) => inner.into(),
        None => cell.into(),
    }
}

/// A row near the start of a file.
pub struct Row {
    pub line: u64,
    pub cells: Vec<String>,
}

impl Row {
    fn filled(&self) -> usize {
        self.cells.iter().filter(|cell| !cell.is_empty()).count()
    }
}

/// The start of a file.
#[derive(Clone, Copy)]
pub struct Head<'b> {
    pub bytes: &'b [u8],
    pub is_whole: bool,
}

/// How many rows are enough to tell the delimiter and the header.
const TELLING_ROWS: usize = 50;

impl Head<'_> {
    /// The rows that can be read and are not empty.
    pub fn rows(self, delimiter: u8) -> impl Iterator<Item = Row> {
        let mut framer = Framer::new(Syntax::rows(delimiter), self.bytes, usize::MAX);
        let rows =
            std::iter::from_fn(move || framer.next(self.bytes, self.is_whole)).filter_map(move |frame| {
                let bytes = &self.bytes[frame.range];
                let text = text::decode_unmarked(bytes).unwrap_or_else(|_| String::from_utf8_lossy(bytes));
                let cells = split(&text, delimiter).ok()?.into_iter().map(Cow::into_owned).collect();
                Some(Row { line: frame.line, cells })
            });
        rows.filter(|row| row.filled() > 0)
    }

    /// The delimiter that a first line such as `sep=;` names.
    fn declared_delimiter(self) -> Option<u8> {
        match self.bytes.strip_prefix(b"sep=")? {
            &[delimiter, b'\r' | b'\n', ..] if delimiter.is_ascii() => Some(delimiter),
            _ => None,
        }
    }

    /// The delimiter that cuts the most rows to one width.
    pub fn delimiter(self) -> u8 {
        let evenness = |&delimiter: &u8| {
            let rows: Vec<Row> = self.rows(delimiter).take(TELLING_ROWS).collect();
            let is_in_header = rows.get(header_position(&rows)).is_some_and(|header| header.cells.len() > 1);
            is_in_header.then(|| commonest_width(&rows))
        };
        // Of equals the last wins. If the header has none, a semicolon leaves decimal commas whole.
        self.declared_delimiter().or(b"|,\t;".iter().copied().max_by_key(evenness)).unwrap_or(b',')
    }

    /// The header, and how many rows of title stand above it.
    pub fn header(self, delimiter: u8) -> Option<(Row, usize)> {
        let declarations = usize::from(self.declared_delimiter().is_some());
        let rows: Vec<Row> = self.rows(delimiter).skip(declarations).take(TELLING_ROWS).collect();
        let titles = header_position(&rows);
        Some((rows.into_iter().nth(titles)?, titles))
    }
}

/// How many rows have the commonest width above one, and that width.
fn commonest_width(rows: &[Row]) -> (usize, usize) {
    let widths = || rows.iter().map(|row| row.cells.len()).filter(|&width| width > 1);
    let counts = widths().map(|width| (widths().filter(|&other| other == width).count(), width));
    counts.min_by_key(|&(count, _)| Reverse(count)).unwrap_or((0, 1))
}

/// A title is narrower than the table or fills only its first cell, and has a row of names below it.
fn header_position(rows: &[Row]) -> usize {
    let (_, width) = commonest_width(rows);
    let is_title =
        |row: &Row| width > 1 && (row.cells.len() < width || row.filled() == 1 && !row.cells[0].is_empty());
    let titles = rows.iter().take_while(|row| is_title(row)).count();
    let has_names = |row: &Row| row.cells.iter().all(|cell| !is_number(cell));
    if rows.get(titles).is_some_and(has_names) { titles } else { 0 }
}
