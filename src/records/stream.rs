//! Gathers the records of one text in runs, and accounts for every row that is not a record.

use std::ops::Range;
use std::sync::Arc;

use super::csv::{Annotations, Cells, Draft, Head, Layout, Style, Table};
use super::framing::{Frame, Framer, Piece, Syntax};
use super::reader::Plan;
use super::window::Window;
use super::{Note, Options, text};
use crate::draw::counted;
use crate::error::{Error, Res, Setting, error};
use crate::limits::exceeded;

/// Keeps a run of tiny records, and what is made of it, small.
const RUN_ITEMS: usize = 16_384;

pub(super) enum Item {
    Record {
        range: Range<usize>,
        line: u64,
    },
    /// The table that the records from here on belong to.
    Table(Arc<Table>),
    Heading(String),
    Note(Box<Note>),
    Fault {
        error: Error,
        line: Option<u64>,
        is_record: bool,
    },
}

#[derive(Default)]
pub(super) struct Run {
    pub bytes: Vec<u8>,
    pub items: Vec<Item>,
    pub records: u64,
}

pub(super) struct Stream {
    pub window: Window,
    framer: Framer,
    limit: usize,
    /// `None` for JSON.
    rows: Option<Rows>,
    is_done: bool,
}

struct Rows {
    style: Style,
    /// No row up to this line is a record.
    header_line: u64,
    /// As it is written.
    header: Vec<u8>,
    has_one_column: bool,
    table: Option<Arc<Table>>,
    /// Whether the header is to be handed on, for copies to stand under.
    gives_heading: bool,
    annotated: Option<Annotated>,
    empty: PassedOver,
    repeated_headers: PassedOver,
}

#[derive(Default)]
struct Annotated {
    /// Those that have come since the last row of data.
    pending: Option<Annotations>,
    /// Whether the rows tell of a query's failure.
    are_errors: bool,
}

/// Rows of one sort that are not records.
#[derive(Default)]
struct PassedOver {
    count: usize,
    lines: Vec<String>,
}

impl PassedOver {
    fn add(&mut self, line: u64) {
        const NAMED: usize = 10;
        self.count += 1;
        self.lines.extend((self.count <= NAMED).then(|| line.to_string()));
    }

    fn note(&self, noun: &str) -> Option<Item> {
        let more = if self.count > self.lines.len() { " and further" } else { "" };
        let lines = if self.count == 1 { "line" } else { "lines" };
        let message = format!(
            "{} passed over, in {lines} {}{more}",
            counted(self.count as u64, noun),
            self.lines.join(", ")
        );
        (self.count > 0).then(|| Item::Note(Note::new(message, None).into()))
    }
}

impl Stream {
    pub fn of_json(window: Window, syntax: Syntax, options: &Options) -> Stream {
        let limit = options.limits.record_bytes;
        Stream { window, framer: Framer::new(syntax, limit), limit, rows: None, is_done: false }
    }

    pub fn of_rows(window: Window, layout: &Layout, options: &Options) -> Stream {
        let rows = Rows {
            header_line: layout.header_line,
            has_one_column: layout.names.len() == 1,
            ..Rows::new(layout.style)
        };
        Stream { rows: Some(rows), ..Stream::of_json(window, Syntax::rows(layout.style), options) }
    }

    /// The first `title_lines` are passed over.
    pub fn of_annotated(window: Window, style: Style, title_lines: u64, options: &Options) -> Stream {
        let rows =
            Rows { annotated: Some(Annotated::default()), header_line: title_lines, ..Rows::new(style) };
        Stream { rows: Some(rows), ..Stream::of_json(window, Syntax::rows(style), options) }
    }

    pub fn with_table(mut self, table: Table, gives_heading: bool) -> Stream {
        if let Some(rows) = &mut self.rows {
            rows.table = Some(Arc::new(table));
            rows.gives_heading = gives_heading;
        }
        self
    }

    /// The records that have arrived, waiting only if there are none. `None` at the end. Annotated CSV needs `plan`.
    pub fn next_run(&mut self, mut plan: Option<&mut Plan>) -> Option<Run> {
        let mut run = Run::default();
        run.items.extend(self.rows.as_ref().and_then(|rows| rows.table.clone()).map(Item::Table));
        let empty = run.items.len();
        while !self.is_done {
            while run.items.len() < RUN_ITEMS
                && !self.is_done
                && let Some(frame) = self.framer.next(&self.window.buffer, self.window.has_ended)
            {
                self.add(frame, &mut run, plan.as_deref_mut());
            }
            run.bytes = self.framer.take_framed(&mut self.window.buffer);
            if run.items.len() > empty {
                break;
            }
            if self.window.has_ended || self.window.failure.is_some() {
                self.finish(&mut run);
            }
            self.window.fill(None);
        }
        (run.items.len() > empty).then_some(run)
    }

    fn finish(&mut self, run: &mut Run) {
        self.is_done = true;
        if let Some(rows) = &self.rows {
            run.items.extend(
                rows.empty.note("empty row").into_iter().chain(rows.repeated_headers.note("repeated header")),
            );
        }
        run.items.extend(self.window.failure.clone().map(|error| Item::Fault {
            error,
            line: None,
            is_record: false,
        }));
    }

    #[inline]
    fn add(&mut self, frame: Frame, run: &mut Run, plan: Option<&mut Plan>) {
        let bytes = &self.window.buffer[frame.range.clone()];
        let fault = |error, is_record| Item::Fault { error, line: Some(frame.line), is_record };
        let is_record = match (frame.piece, &mut self.rows) {
            (Piece::Gap, _) => Ok(false),
            (Piece::Oversized, _) => {
                run.records += 1;
                let error = exceeded("record size", self.limit, "bytes").settled_by(Setting::RecordBytes);
                return run.items.push(fault(error, true));
            }
            (Piece::Damage(cause), _) => Err(error!(Syntax, "malformed JSON: {cause}")),
            (Piece::Record, None) => Ok(!bytes.trim_ascii().is_empty()),
            (Piece::Record, Some(rows)) => match plan.filter(|_| rows.annotated.is_some()) {
                None => Ok(rows.is_record(bytes, frame.line, &mut run.items)),
                Some(plan) => {
                    let rest = Head { bytes: &self.window.buffer[frame.range.end..], ..self.window.head() };
                    let is_record = rows.is_annotated_record(bytes, frame.line, rest, plan, &mut run.items);
                    is_record.inspect_err(|_| self.is_done = true)
                }
            },
        };
        match is_record {
            Ok(true) => {
                run.records += 1;
                run.items.push(Item::Record { range: frame.range, line: frame.line });
            }
            Ok(false) => {}
            Err(error) => run.items.push(fault(error, false)),
        }
    }
}

impl Rows {
    fn new(style: Style) -> Rows {
        Rows {
            style,
            header_line: 0,
            header: Vec::new(),
            has_one_column: false,
            table: None,
            gives_heading: false,
            annotated: None,
            empty: PassedOver::default(),
            repeated_headers: PassedOver::default(),
        }
    }

    #[inline]
    fn is_record(&mut self, row: &[u8], line: u64, items: &mut Vec<Item>) -> bool {
        if line <= self.header_line {
            if line == self.header_line {
                self.header = row.to_vec();
                items.extend(self.gives_heading.then(|| Item::Heading(text::decode_loosely(row).into())));
            }
        } else if self.style.is_empty(row) {
            // A blank line is a row only where a row needs no delimiter, and there a writer quotes a null.
            match (self.has_one_column, row.trim_ascii().is_empty()) {
                (true, false) => return true,
                (false, true) => {}
                _ => self.empty.add(line),
            }
        } else if !self.has_one_column
            && row.strip_prefix("\u{feff}".as_bytes()).unwrap_or(row) == self.header
        {
            self.repeated_headers.add(line);
        } else {
            return true;
        }
        false
    }

    /// `rest` is what has been read beyond the row. After an error, the file cannot be followed.
    fn is_annotated_record(
        &mut self,
        row: &[u8],
        line: u64,
        rest: Head<'_>,
        plan: &mut Plan,
        items: &mut Vec<Item>,
    ) -> Res<bool> {
        let Some(annotated) = &mut self.annotated else { return Ok(true) };
        if Annotations::is_one(row) {
            let annotations = annotated.pending.get_or_insert_default();
            return annotations.add(&text::decode_loosely(row), self.style).map(|()| false);
        }
        if self.style.is_empty(row) || !(annotated.pending.is_some() || Annotations::is_header(row)) {
            return match annotated.are_errors && !self.style.is_empty(row) {
                true => {
                    Err(error!(Value, "the file tells of a query that failed: {}", text::decode_loosely(row)))
                }
                false => Ok(self.is_record(row, line, items)),
            };
        }
        let header = text::decode_loosely(row);
        let annotations = annotated.pending.take().unwrap_or_default();
        let mut cells = Cells::default();
        cells.split(&header, self.style)?;
        let names: Vec<String> = cells.texts(&header).map(Into::into).collect();
        annotated.are_errors = names == ["", "error", "reference"];
        if annotated.are_errors {
            return Ok(false);
        }
        let layout =
            Layout { style: self.style, names, header_line: line, is_convincing: true, notes: Vec::new() };
        let mut draft = Draft::new(&layout, &annotations, &plan.needs, &plan.options)?;
        let rows = rest.frames(self.style).map(|(frame, row)| (line + frame.line - 1, row));
        let is_data = |row: &[u8]| !Annotations::is_one(row) && !Annotations::is_header(row);
        let tally = draft.sample(rows.take_while(|(_, row)| is_data(row.as_bytes())), rest.is_whole);
        let (table, notes) = draft.finish(&tally, &mut plan.sorts);
        let table = self.table.insert(Arc::new(table));
        items.push(Item::Table(table.clone()));
        items.extend(plan.fresh(notes));
        items.extend(plan.heading_for(annotations.text + &header).map(Item::Heading));
        Ok(false)
    }
}
