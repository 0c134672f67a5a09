//! One record of any kind of file, and its way into programs and rule sets.

use std::ops::ControlFlow;

use super::columnar::BatchRow;
use super::csv::{Cells, Notes, Table};
use super::{Chunk, Event, Fault};
use crate::backtest::Tally;
use crate::error::{Error, Res};
use crate::input::FieldSource;
use crate::runtime::{Cx, Val};
use crate::{Matches, Program, RuleSet, Value};

/// A record that is being visited. Its fields are converted only when a program reads them.
pub struct Record<'r> {
    pub(super) number: u64,
    pub(super) line: u64,
    pub(super) fields: Fields<'r>,
}

pub(super) enum Fields<'r> {
    /// They are in this text, which is yet to be checked.
    Json(&'r str),
    Row(Row<'r>),
    Columns(BatchRow<'r>),
}

/// A row of a table, split into cells.
pub(super) struct Row<'r> {
    pub table: &'r Table,
    pub text: &'r str,
    pub cells: &'r Cells,
    pub notes: &'r Notes,
}

impl FieldSource for Row<'_> {
    #[inline]
    fn field<'a>(&'a self, cx: &Cx<'a>, _slot: usize, name: Option<&str>) -> Res<Val<'a>> {
        self.table.field(cx, name, self.text, self.cells, self.notes)
    }

    fn names<'a>(&'a self, _: &Cx<'a>) -> Vec<&'a str> {
        self.table.names.iter().map(String::as_str).collect()
    }
}

impl Record<'_> {
    /// Its number, counting from 1 through all inputs.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// The line of its input on which it starts, or in a columnar file its row. Both count from 1.
    pub fn line(&self) -> u64 {
        self.line
    }

    /// Appends the record and a line end. Text stays as it came, but that JSON is put on one line, and a row is
    /// arranged under the first file's header. A row of a columnar file is written as JSON.
    ///
    /// # Errors
    ///
    /// The reader was not told of [copies](super::Needs::copies), or a value has no place or form in the copy.
    pub fn copy_to(&self, output: &mut Vec<u8>) -> Result<(), Error> {
        let start = output.len();
        match &self.fields {
            Fields::Json(text) if text.contains('\n') => {
                text.lines().for_each(|line| output.extend_from_slice(line.trim_ascii().as_bytes()));
            }
            Fields::Row(Row { table: Table { arrangement: Some(arrangement), .. }, text, cells, .. }) => {
                arrangement.write(text, cells, output)?;
            }
            Fields::Json(text) | Fields::Row(Row { text, .. }) => output.extend_from_slice(text.as_bytes()),
            Fields::Columns(row) => row.copy_to(output).inspect_err(|_| output.truncate(start))?,
        }
        output.push(b'\n');
        Ok(())
    }
}

impl std::fmt::Debug for Record<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Record")
            .field("number", &self.number)
            .field("line", &self.line)
            .finish_non_exhaustive()
    }
}

impl Program {
    /// Evaluates the program on a record from a [`Reader`](super::Reader) that was told of it.
    ///
    /// # Errors
    ///
    /// As [`eval_json_bytes`](Program::eval_json_bytes), and a cell that is not what the program needs.
    pub fn eval_record(&self, record: &Record<'_>) -> Result<Value, Error> {
        match &record.fields {
            Fields::Json(text) => self.eval_json_bytes(text.as_bytes()),
            Fields::Row(row) => self.eval_fields(row),
            Fields::Columns(row) => row.result_of(self).map_or_else(|| self.eval_fields(&row.fields()), Ok),
        }
    }

    /// Whether the result holds on such a record, as [`test_json`](Program::test_json) judges it.
    ///
    /// # Errors
    ///
    /// As [`test_json`](Program::test_json) and [`eval_record`](Program::eval_record).
    pub fn test_record(&self, record: &Record<'_>) -> Result<bool, Error> {
        match &record.fields {
            Fields::Json(text) => self.test_json_bytes(text.as_bytes()),
            Fields::Row(row) => self.eval_fields(row),
            Fields::Columns(row) => row.verdict_of(self).map_or_else(|| self.eval_fields(&row.fields()), Ok),
        }
    }
}

impl RuleSet {
    /// Evaluates the rules on a record from a [`Reader`](super::Reader) that was told of them, replacing what
    /// `matches` held. A cell that cannot be read fails the rules that read it.
    ///
    /// # Errors
    ///
    /// As [`eval_json_bytes`](RuleSet::eval_json_bytes).
    pub fn eval_record(&self, record: &Record<'_>, matches: &mut Matches) -> Result<(), Error> {
        match &record.fields {
            Fields::Json(text) => self.eval_json_bytes(text.as_bytes(), matches),
            Fields::Row(row) => self.eval_fields(row, matches),
            Fields::Columns(row) if row.find_matches(self, matches) => Ok(()),
            Fields::Columns(row) => self.eval_fields(&row.fields(), matches),
        }
    }
}

impl Tally {
    /// Counts the records of a chunk from a [`Reader`](super::Reader) that was told of the back-test. `visit` is given
    /// what [`Chunk::visit`] gives, but of the records only those whose verdict changed from that of the old rules.
    /// One that cannot be read is a fault, and is not counted.
    pub fn add_chunk(&mut self, chunk: &Chunk, mut visit: impl FnMut(Event<'_>) -> ControlFlow<()>) {
        chunk.visit(|event| {
            let Event::Record(record) = event else { return visit(event) };
            let changed = match &record.fields {
                Fields::Columns(row) => row.count_in(self),
                _ => self.add_event(|rules, matches| rules.eval_record(record, matches)),
            };
            match changed {
                Ok(false) => ControlFlow::Continue(()),
                Ok(true) => visit(event),
                Err(error) => {
                    visit(Event::Fault(Fault { error: &error, line: Some(record.line), records: 1 }))
                }
            }
        });
    }
}
