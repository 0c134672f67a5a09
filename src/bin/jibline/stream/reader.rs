//! Goes through the files in turn, tells their formats, and hands out their records in batches.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressDrawTarget};
use jibline::{ErrorKind, Limits, Schema};
use serde_json::Value as Json;

use super::framing::{Frame, Framer, Piece, Syntax, Values};
use super::input::{Arrival, Input, deserves_showing};
use super::layout::Head;
use super::table::Table;
use super::{Format, StreamArgs};
use crate::failure::{Failure, Outcome};
use crate::{console, json, text};

/// How much of a CSV file its layout and types are inferred from, and how long a pipe may take to send that.
const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_TIME: Duration = Duration::from_millis(200);
/// Keeps a batch of tiny records, and what is made of it, small.
const BATCH_RECORDS: usize = 4096;

/// All that reading depends on.
pub struct Plan {
    pub args: StreamArgs,
    pub fields: BTreeSet<String>,
    pub reads_all: bool,
    pub schema: Option<Schema>,
    pub limits: Limits,
}

/// The file that records came from.
pub struct Origin {
    pub name: String,
    has_noted_encoding: AtomicBool,
}

impl Origin {
    #[inline]
    pub fn decode<'b>(&self, bytes: &'b [u8]) -> Outcome<Cow<'b, str>> {
        let text = text::decode_unmarked(bytes)?;
        if matches!(text, Cow::Owned(_)) && !self.has_noted_encoding.swap(true, Relaxed) {
            console::note(
                &self.name,
                "not UTF-8, so read as Windows-1252; `--encoding` names another encoding",
            );
        }
        Ok(text)
    }
}

pub struct Batch {
    pub origin: Arc<Origin>,
    /// The CSV header, in the batch that starts below it.
    pub header: Option<String>,
    pub bytes: Vec<u8>,
    pub items: Vec<Item>,
}

pub struct Item {
    /// `None` for a fault between records.
    pub number: Option<u64>,
    pub line: u64,
    pub range: Range<usize>,
    /// The cells, if it is a CSV row.
    pub content: Outcome<Option<Json>>,
}

pub struct Reader {
    plan: Plan,
    waiting: std::vec::IntoIter<PathBuf>,
    current: Option<OpenFile>,
    records: u64,
}

impl Reader {
    pub fn new(files: Vec<PathBuf>, plan: Plan) -> Reader {
        Reader { plan, waiting: files.into_iter(), current: None, records: 0 }
    }
}

impl Iterator for Reader {
    /// A failure is that of a whole file.
    type Item = Outcome<Batch>;

    fn next(&mut self) -> Option<Outcome<Batch>> {
        loop {
            let file = match self.current.take() {
                Some(file) => Ok(file),
                None => OpenFile::open(&self.waiting.next()?, &self.plan),
            };
            let read = file.and_then(|mut file| {
                let batch = file.next_batch(&self.plan.limits, &mut self.records)?;
                self.current = batch.is_some().then_some(file);
                Ok(batch)
            });
            if let Some(read) = read.transpose() {
                return Some(read);
            }
        }
    }
}

/// The bytes of a file that have been read and not handed out.
struct Window {
    origin: Arc<Origin>,
    input: Input,
    buffer: Vec<u8>,
    has_ended: bool,
}

impl Window {
    /// Whether more bytes came.
    fn fill(&mut self, deadline: Option<Instant>) -> Outcome<bool> {
        let arrival = self
            .input
            .read(&mut self.buffer, deadline)
            .map_err(|cause| Failure::io(&self.origin.name, &cause))?;
        self.has_ended = arrival == Arrival::End;
        Ok(arrival == Arrival::Bytes)
    }

    /// Reads until the bytes are `enough`, or would fill a sample.
    fn fill_until(&mut self, deadline: Option<Instant>, enough: impl Fn(Head<'_>) -> bool) -> Outcome {
        while self.buffer.len() < SAMPLE_BYTES && !enough(self.head()) && self.fill(deadline)? {}
        Ok(())
    }

    fn head(&self) -> Head<'_> {
        Head { bytes: &self.buffer, is_whole: self.has_ended }
    }

    /// Looks at the start of the file for how to cut it up, and for its table if it has one.
    fn recognize(&mut self, format: Option<Format>, plan: &Plan) -> Outcome<(Syntax, Option<Table>)> {
        self.fill_until(None, |head| {
            head.bytes.trim_ascii_start().iter().any(|byte| b"\n\r}".contains(byte))
        })?;
        let start = self.buffer.trim_ascii_start();
        let first_line = start.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default().trim_ascii();
        match (format, start.first()) {
            (Some(Format::Csv | Format::Tsv), _) => {}
            (Some(Format::Jsonl), _)
                if plan.args.format.is_none() && (first_line == b"[" || start.starts_with(b"[{")) =>
            {
                return Ok((Syntax::Values(Values::default()), None));
            }
            (Some(Format::Jsonl), _) | (_, None) => return Ok((Syntax::Lines, None)),
            (_, Some(b'{')) if first_line != b"{" && (format.is_none() || first_line.ends_with(b"}")) => {
                return Ok((Syntax::Lines, None));
            }
            (Some(Format::Json), _) | (_, Some(b'[' | b'{')) => {
                return Ok((Syntax::Values(Values::default()), None));
            }
            _ => {}
        }

        let has_tabs =
            format == Some(Format::Tsv) && (plan.args.format.is_some() || self.buffer.contains(&b'\t'));
        let chosen = plan.args.delimiter.or(has_tabs.then_some(b'\t'));
        let header_line = plan.args.header_line.unwrap_or(0);
        let has_a_row = |head: Head<'_>| {
            head.rows(chosen.unwrap_or(b',')).filter(|row| row.line >= header_line).nth(1).is_some()
        };
        self.fill_until(None, has_a_row)?;
        self.fill_until(Some(Instant::now() + SAMPLE_TIME), |_| false)?;
        // JSON Lines may start with a broken line, as the tail of a log does.
        let mut lines = self.buffer.split(|&byte| byte == b'\n').take(5);
        if format.is_none() && lines.any(|line| line.starts_with(b"{\"") && line.trim_ascii().ends_with(b"}"))
        {
            return Ok((Syntax::Lines, None));
        }
        let delimiter = chosen.unwrap_or_else(|| self.head().delimiter());
        Ok(match Table::new(&self.origin.name, self.head(), delimiter, plan)? {
            Some(table) if format.is_some() || !table.is_implausible() => {
                (Syntax::rows(delimiter), Some(table))
            }
            None if format.is_some() && !self.buffer.iter().all(|byte| b",;\t\r\n\" ".contains(byte)) => {
                return Err(Failure::new(
                    ErrorKind::Syntax,
                    format!("{}: no header row was found", self.origin.name),
                ));
            }
            None if format.is_some() => {
                self.buffer.clear();
                (Syntax::Lines, None)
            }
            _ => (Syntax::Lines, None),
        })
    }
}

fn format_of(path: &Path) -> Option<Format> {
    use Format::*;
    let known =
        [("jsonl", Jsonl), ("ndjson", Jsonl), ("json", Json), ("csv", Csv), ("tsv", Tsv), ("tab", Tsv)];
    known.into_iter().find(|(extension, _)| text::has_extension(path, extension)).map(|(_, format)| format)
}

struct OpenFile {
    window: Window,
    framer: Framer,
    table: Option<Table>,
    progress: ProgressBar,
}

impl OpenFile {
    fn open(path: &Path, plan: &Plan) -> Outcome<OpenFile> {
        let name = text::name_of(path);
        let (input, progress) =
            Input::open(path, plan.args.encoding).map_err(|cause| Failure::io(&name, &cause))?;
        let origin = Arc::new(Origin { name, has_noted_encoding: AtomicBool::new(false) });
        let mut window = Window { origin, input, buffer: Vec::new(), has_ended: false };
        let (syntax, table) = window.recognize(plan.args.format.or(format_of(path)), plan)?;
        table.iter().flat_map(|table| &table.notes).for_each(|note| console::note(&window.origin.name, note));
        let framer = Framer::new(syntax, &window.buffer, plan.limits.record_bytes);
        Ok(OpenFile { window, framer, table, progress })
    }

    /// The records that have arrived, waiting only if there are none. `None` at the end.
    fn next_batch(&mut self, limits: &Limits, records: &mut u64) -> Outcome<Option<Batch>> {
        if deserves_showing(&self.progress) {
            self.progress.set_draw_target(ProgressDrawTarget::stderr());
            console::set_progress(Some(self.progress.clone()));
        }
        let mut batch =
            Batch { origin: self.window.origin.clone(), header: None, bytes: Vec::new(), items: Vec::new() };
        loop {
            while batch.items.len() < BATCH_RECORDS
                && let Some(frame) = self.framer.next(&self.window.buffer, self.window.has_ended)
            {
                let Some(content) = self.content(&frame, limits, &mut batch.header) else { continue };
                let is_record = !matches!(frame.piece, Piece::Damage(_));
                *records += u64::from(is_record);
                batch.items.push(Item {
                    number: is_record.then_some(*records),
                    line: frame.line,
                    range: frame.range,
                    content,
                });
            }
            batch.bytes = self.framer.take_framed(&mut self.window.buffer);
            if batch.header.is_some() || !batch.items.is_empty() {
                return Ok(Some(batch));
            }
            if self.window.has_ended {
                return Ok(None);
            }
            self.window.fill(None)?;
        }
    }

    /// `None` if the frame holds no record.
    fn content(
        &mut self,
        frame: &Frame,
        limits: &Limits,
        header: &mut Option<String>,
    ) -> Option<Outcome<Option<Json>>> {
        let bytes = &self.window.buffer[frame.range.clone()];
        match (frame.piece, &mut self.table) {
            (Piece::Gap, _) => None,
            (Piece::Oversized, _) => Some(Err(json::record_too_large(limits))),
            (Piece::Damage(cause), _) => {
                Some(Err(Failure::new(ErrorKind::Syntax, format!("malformed JSON: {cause}"))))
            }
            (Piece::Record, None) => (!bytes.trim_ascii().is_empty()).then_some(Ok(None)),
            (Piece::Record, Some(table)) if frame.line < table.header_line => None,
            (Piece::Record, Some(table)) if frame.line == table.header_line => {
                *header = Some(
                    self.window
                        .origin
                        .decode(bytes)
                        .unwrap_or_else(|_| String::from_utf8_lossy(bytes))
                        .into(),
                );
                None
            }
            (Piece::Record, Some(table)) => {
                let cells = self.window.origin.decode(bytes).and_then(|row| table.read(&row, limits));
                cells.transpose().map(|cells| cells.map(Some))
            }
        }
    }
}
