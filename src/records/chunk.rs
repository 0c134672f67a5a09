//! A stretch of one input, and the events that visiting it gives.

use std::borrow::Cow;
use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::columnar::Part;
use super::csv::{Cells, Notes};
use super::input::Progress;
use super::record::{Fields, Row};
use super::stream::{Item, Run};
use super::{Record, text};
use crate::error::{Error, Setting};

/// Something that the user should hear of: a guess that was made, or rows that were passed over.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Note {
    message: String,
    setting: Option<Setting>,
}

impl Note {
    pub(super) fn new(message: impl Into<String>, setting: impl Into<Option<Setting>>) -> Note {
        Note { message: message.into(), setting: setting.into() }
    }

    /// The setting that would change what was done.
    pub fn setting(&self) -> Option<Setting> {
        self.setting
    }
}

impl fmt::Display for Note {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)
    }
}

/// One thing that is found in an input.
#[derive(Debug)]
#[non_exhaustive]
pub enum Event<'e> {
    /// A record, to be given to programs.
    Record(&'e Record<'e>),
    /// The lines that copies of the next records stand under, without the last line end. It comes only if
    /// [`Needs::copies`](super::Needs::copies) asks.
    Heading(&'e str),
    /// A note on the input. One that arose from reading a record follows that record.
    Note(&'e Note),
    /// Something that cannot be read.
    Fault(Fault<'e>),
}

/// A record that cannot be read, or a fault between records or of a whole input.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Fault<'e> {
    /// What is wrong.
    pub error: &'e Error,
    /// Where it starts, as [`Record::line`] counts; `None` if the fault is the whole input's.
    pub line: Option<u64>,
    /// How many records are lost to it. They keep their [numbers](Record::number).
    pub records: u64,
}

/// The input that chunks came from.
pub(super) struct Origin {
    name: String,
    pub progress: Arc<Progress>,
    has_noted_encoding: AtomicBool,
}

impl Origin {
    pub fn new(name: &str) -> Origin {
        Origin { name: name.to_owned(), progress: Arc::default(), has_noted_encoding: AtomicBool::new(false) }
    }
}

pub(super) enum Body {
    Text(Run),
    Columns(Part),
}

impl Body {
    pub fn records(&self) -> u64 {
        match self {
            Body::Text(run) => run.records,
            Body::Columns(part) => part.rows,
        }
    }
}

/// Some hundreds of kilobytes of text, or a row group or batch of columns.
pub struct Chunk {
    pub(super) origin: Arc<Origin>,
    /// How many records came before it, in all inputs.
    pub(super) before: u64,
    pub(super) body: Body,
}

impl Chunk {
    /// The name of the input that it is from.
    pub fn input_name(&self) -> &str {
        &self.origin.name
    }

    /// Reads it, and gives `visit` each thing in it, in order, until that says to stop.
    pub fn visit(&self, mut visit: impl FnMut(Event<'_>) -> ControlFlow<()>) {
        let _ = match &self.body {
            Body::Text(run) => self.visit_text(run, &mut visit),
            Body::Columns(part) => part.visit(self.before, &self.origin.progress, &mut visit),
        };
    }

    fn visit_text(&self, run: &Run, visit: &mut impl FnMut(Event<'_>) -> ControlFlow<()>) -> ControlFlow<()> {
        let all = simdutf8::basic::from_utf8(&run.bytes).ok();
        let notes = Notes::default();
        let mut cells = Cells::default();
        let mut table = None;
        let mut number = self.before;
        for item in &run.items {
            match item {
                Item::Table(next) => table = Some(&**next),
                Item::Heading(heading) => visit(Event::Heading(heading))?,
                Item::Note(note) => visit(Event::Note(note))?,
                &Item::Fault { ref error, line, is_record } => {
                    number += u64::from(is_record);
                    visit(Event::Fault(Fault { error, line, records: is_record.into() }))?;
                }
                &Item::Record { ref range, line } => {
                    number += 1;
                    let text = match all.and_then(|all| all.get(range.clone())) {
                        Some(text) => Ok(text.into()),
                        None => self.decode(&run.bytes[range.clone()], &notes),
                    };
                    let fields = text.as_deref().map_err(Error::clone).and_then(|text| match table {
                        None => Ok(Fields::Json(text)),
                        Some(table) => table
                            .split(text, &mut cells, &notes)
                            .map(|()| Fields::Row(Row { table, text, cells: &cells, notes: &notes })),
                    });
                    match fields {
                        Ok(fields) => visit(Event::Record(&Record { number, line, fields }))?,
                        Err(error) => {
                            visit(Event::Fault(Fault { error: &error, line: Some(line), records: 1 }))?
                        }
                    }
                    if !notes.borrow().is_empty() {
                        notes.take().iter().try_for_each(|note| visit(Event::Note(note)))?;
                    }
                }
            }
        }
        ControlFlow::Continue(())
    }

    fn decode<'b>(&self, bytes: &'b [u8], notes: &Notes) -> Result<Cow<'b, str>, Error> {
        let text = text::decode_unmarked(bytes)?;
        if matches!(text, Cow::Owned(_)) && !self.origin.has_noted_encoding.swap(true, Relaxed) {
            notes.borrow_mut().push(text::guessed_encoding());
        }
        Ok(text)
    }
}

impl fmt::Debug for Chunk {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Chunk")
            .field("input", &self.origin.name)
            .field("records", &self.body.records())
            .finish()
    }
}
