//! Reads the rows of one CSV file as objects of the columns that a job needs.

use std::collections::BTreeSet;

use jibline::{ErrorKind, Limits};
use serde_json::Value as Json;

use super::column::{Column, Decimal};
use super::layout::{Head, Row, split};
use super::reader::Plan;
use crate::console::counted;
use crate::failure::{Failure, Outcome};

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Duplicates {
    First,
    Last,
}

pub struct Table {
    delimiter: u8,
    pub header_line: u64,
    /// How many cells a row has, and how many of them may not be left out.
    width: usize,
    named_width: usize,
    columns: Vec<Column>,
    /// The guesses that the user should hear of.
    pub notes: Vec<String>,
}

impl Table {
    /// Finds the header in `head` and types the columns by the rows below it. `None` if there are no rows.
    pub fn new(name: &str, head: Head<'_>, delimiter: u8, plan: &Plan) -> Outcome<Option<Table>> {
        let header = match plan.args.header_line {
            Some(line) => head.rows(delimiter).find(|row| row.line >= line).map(|row| (row, 0)),
            None => head.header(delimiter),
        };
        let Some((header, titles)) = header else { return Ok(None) };
        let mut notes = Vec::new();
        if titles > 0 {
            let skipped = format!(
                "what is above line {} is taken for a title; `--header-line` changes that",
                header.line
            );
            notes.push(skipped);
        }
        let names: Vec<&str> = header.cells.iter().map(|name| name.trim()).collect();
        let named_width = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        let is_data = |row: &Row| row.line > header.line && row.cells.len() >= named_width;
        let rows: Vec<Row> = head.rows(delimiter).filter(is_data).collect();
        let has_semicolons = delimiter == b';' && names.len() > 1;
        let all_cells = rows.iter().flat_map(|row| row.cells.iter().map(String::as_str));
        let usual_decimal = (delimiter != b',').then(|| Decimal::of(all_cells)).flatten();
        let usual_decimal = usual_decimal.filter(|&mark| has_semicolons || mark == Decimal::Comma);

        let mut columns = Vec::new();
        let mut fields: BTreeSet<&str> = plan.fields.iter().map(String::as_str).collect();
        fields.extend(names.iter().filter(|name| plan.reads_all && !name.is_empty()));
        for field in fields {
            let position = find_column(&names, field, plan.args.duplicate_columns)
                .map_err(|failure| failure.within(format_args!("{name}:{}", header.line)))?;
            let Some(position) = position else {
                let known =
                    names.iter().take(20).map(|name| format!("{name:.40}")).collect::<Vec<_>>().join(", ");
                // Flux's bare `r` is a column only if there is one.
                notes.extend(
                    (field != "r").then(|| format!("no column is named `{field}`; the header has {known}")),
                );
                continue;
            };
            let cells = rows.iter().filter_map(|row| row.cells.get(position)).map(String::as_str);
            let cells: Vec<&str> = cells.filter(|cell| !cell.is_empty()).collect();
            let decimal = plan.args.decimal.or_else(|| Decimal::of(cells.iter().copied())).or(usual_decimal);
            let declared =
                plan.schema.iter().flat_map(|schema| schema.fields()).find(|(name, _)| *name == field);
            let declared = declared.as_ref().map(|(_, words)| words.as_str());
            let mut column = Column::new(field, position, declared, decimal, has_semicolons);
            if let Some(stray) = column.infer(&cells) {
                notes.push(format!(
                    "column `{field}` is read as text because of {stray:?}; `--schema` changes that"
                ));
            }
            columns.push(column);
        }
        Ok(Some(Table {
            delimiter,
            header_line: header.line,
            width: names.len(),
            named_width,
            columns,
            notes,
        }))
    }

    /// Whether this may as well be any text: it has one column, and not one that is wanted.
    pub fn is_implausible(&self) -> bool {
        self.width == 1 && self.columns.is_empty()
    }

    /// `None` for a row whose cells are all empty.
    pub fn read(&mut self, row: &str, limits: &Limits) -> Outcome<Option<Json>> {
        let cells = split(row, self.delimiter)?;
        let Some(last_filled) = cells.iter().rposition(|cell| !cell.is_empty()) else { return Ok(None) };
        if cells.len() < self.named_width || last_filled >= self.width {
            let message = format!(
                "the row has {}, but the header has {}",
                counted(cells.len() as u64, "cell"),
                self.width
            );
            return Err(Failure::new(ErrorKind::Syntax, message)
                .with_hint("a cell that holds the delimiter needs quotes; `--delimiter` and `--header-line` correct a wrong guess"));
        }
        let read = |column: &mut Column| {
            let cell = cells.get(column.position).map_or("", |cell| cell);
            Ok((column.name.clone(), column.read(cell, limits)?))
        };
        self.columns.iter_mut().map(read).collect::<Outcome<_>>().map(|cells| Some(Json::Object(cells)))
    }
}

fn find_column(names: &[&str], field: &str, duplicates: Option<Duplicates>) -> Outcome<Option<usize>> {
    let is_field = |name: &&str| *name == field;
    match (names.iter().position(is_field), names.iter().rposition(is_field), duplicates) {
        (Some(first), Some(last), None) if first != last => Err(Failure::new(
            ErrorKind::Value,
            format!(
                "duplicate column name `{field}`, in columns {} and {}; \
                 `--duplicate-columns first` or `--duplicate-columns last` settles it",
                first + 1,
                last + 1
            ),
        )),
        (_, last, Some(Duplicates::Last)) => Ok(last),
        (first, ..) => Ok(first),
    }
}
