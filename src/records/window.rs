//! The bytes of a text that have been read and not handed out, and the format that their start shows.

use std::time::{Duration, Instant};

use super::csv::{Annotations, Draft, Head, Layout, Style};
use super::framing::{Syntax, Values, line_ends};
use super::input::{Arrival, Text, failed};
use super::{Format, Header, Needs, Options};
use crate::error::{Error, Res, Setting, error};

/// How much of a table gives its layout and a first tally, and how long a pipe may take to send that.
const SAMPLE_BYTES: usize = 1 << 20;
const SAMPLE_TIME: Duration = Duration::from_millis(200);
/// A header is not waited for beyond this many lines.
const LONGEST_TITLE: u64 = 50;

pub(super) struct Window {
    text: Text,
    pub buffer: Vec<u8>,
    pub has_ended: bool,
    /// Why no more can be read. What came before is still good.
    pub failure: Option<Error>,
}

pub(super) enum Shape {
    Empty,
    Json(Syntax),
    Table(Layout),
    /// With the number of lines that a title takes.
    Annotated(Style, u64),
}

impl Window {
    pub fn new(text: Text) -> Window {
        Window { text, buffer: Vec::new(), has_ended: false, failure: None }
    }

    /// Whether more bytes came.
    pub fn fill(&mut self, deadline: Option<Instant>) -> bool {
        if self.is_over() {
            return false;
        }
        let arrival = self.text.read(&mut self.buffer, deadline);
        self.has_ended = matches!(arrival, Ok(Arrival::End));
        arrival.map_err(|cause| self.failure = Some(failed(cause))) == Ok(Arrival::Bytes)
    }

    fn is_over(&self) -> bool {
        self.has_ended || self.failure.is_some()
    }

    pub fn head(&self) -> Head<'_> {
        Head { bytes: &self.buffer, is_whole: self.has_ended }
    }

    /// `named` is the format that the file's name suggests.
    pub fn recognize(&mut self, named: Option<Format>, options: &Options, needs: &Needs) -> Res<Shape> {
        if let Some(delimiter) = options.delimiter.filter(|&delimiter| !Style::can_delimit(delimiter)) {
            return Err(error!(
                Value,
                "the delimiter `{}` must be ASCII, and not a quote or a line end",
                delimiter.escape_ascii()
            ));
        }
        let has_a_line = |bytes: &[u8]| bytes.trim_ascii_start().iter().any(|byte| b"\n\r}".contains(byte));
        while self.buffer.len() < SAMPLE_BYTES && !has_a_line(&self.buffer) && self.fill(None) {}
        let is_told_of_a_table = options.delimiter.is_some() || options.header != Header::Detect;
        let format = options.format.or(named);
        let lines = |window: &Window| Ok(Shape::Json(Syntax::lines(&window.buffer)));
        let values = Ok(Shape::Json(Syntax::Values(Values::default())));
        let start = self.buffer.trim_ascii_start();
        let first_line = start.split(|byte| b"\r\n".contains(byte)).next().unwrap_or_default().trim_ascii();
        match (format, start.first()) {
            (_, None) if self.has_ended => return Ok(Shape::Empty),
            (Some(Format::Csv | Format::Tsv), _) => {}
            (Some(Format::JsonLines), _)
                if options.format.is_none() && (first_line == b"[" || start.starts_with(b"[{")) =>
            {
                return values;
            }
            (Some(Format::JsonLines), _) | (_, None) => return lines(self),
            (_, Some(b'{')) if first_line != b"{" && (format.is_none() || first_line.ends_with(b"}")) => {
                return lines(self);
            }
            (Some(Format::Json), _) | (_, Some(b'[' | b'{')) => return values,
            _ => {}
        }

        let Some(shape) = self.table(format, options, needs) else {
            return match format {
                _ if let Some(failure) = self.failure.take() => Err(failure),
                None => lines(self),
                Some(_) if self.buffer.iter().all(|byte| b",;\t\r\n\" ".contains(byte)) => Ok(Shape::Empty),
                Some(_) => Err(error!(Syntax, "no header row was found").settled_by(Setting::Header)),
            };
        };
        // One column that nobody wants may as well be any text, and is better reported as that.
        let is_implausible = |layout: &Layout| {
            let annotations = Annotations::default();
            layout.names.len() == 1
                && Draft::new(layout, &annotations, needs, options).is_ok_and(|draft| draft.is_empty())
        };
        match shape {
            Shape::Table(layout) if format.is_none() && !is_told_of_a_table && is_implausible(&layout) => {
                lines(self)
            }
            shape => Ok(shape),
        }
    }

    /// Reads on until the layout is clear, or no more is worth waiting for.
    fn table(&mut self, format: Option<Format>, options: &Options, needs: &Needs) -> Option<Shape> {
        let most_bytes = SAMPLE_BYTES.saturating_add(options.limits.record_bytes.saturating_mul(2));
        let most_lines =
            LONGEST_TITLE.saturating_add(if let Header::Line(line) = options.header { line } else { 0 });
        let mut enough = SAMPLE_BYTES;
        loop {
            let deadline = Instant::now() + SAMPLE_TIME;
            while self.buffer.len() < enough && self.fill(Some(deadline)) {}
            // JSON Lines may start with a broken line, as the tail of a log does.
            let mut lines = self.buffer.split(|&byte| byte == b'\n').take(5);
            if format.is_none()
                && lines.any(|line| line.starts_with(b"{\"") && line.trim_ascii().ends_with(b"}"))
            {
                return Some(Shape::Json(Syntax::lines(&self.buffer)));
            }
            if options.header == Header::Detect
                && let Some(opening) = Annotations::opening(&self.buffer)
            {
                let delimiter = options.delimiter.unwrap_or(opening.delimiter);
                let style = Style { delimiter, has_quotes: true, ends_at_cr: true };
                return Some(Shape::Annotated(style, opening.title_lines));
            }
            let has_tabs =
                format == Some(Format::Tsv) && (options.format.is_some() || self.buffer.contains(&b'\t'));
            let layout =
                Layout::of(self.head(), options.delimiter.or(has_tabs.then_some(b'\t')), options, needs);
            if layout.as_ref().is_some_and(|layout| layout.is_convincing)
                || self.is_over()
                || self.buffer.len() > most_bytes
                || line_ends(&self.buffer) > most_lines
            {
                return layout.map(Shape::Table);
            }
            enough = enough.max(self.buffer.len() * 2);
            self.fill(None);
        }
    }
}
