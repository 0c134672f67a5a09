//! Finds where records end. Each byte is looked at once, however the input is cut into chunks.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2, memchr3, memmem};

use super::csv::Style;

/// What a stretch of the input is.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Piece {
    Record,
    /// A record past the size limit; its bytes are gone.
    Oversized,
    /// Space and punctuation between records.
    Gap,
    /// A fault in what holds the records together.
    Damage(&'static str),
}

pub(super) enum Syntax {
    Lines {
        ends_at_cr: bool,
    },
    /// JSON values over any number of lines, in an array or one after another.
    Values(Values),
    Rows(Rows),
}

impl Syntax {
    /// `head`, the start of the input, shows whether a CR alone ends a line or is only space.
    pub fn lines(head: &[u8]) -> Syntax {
        let has_only_cr = !head.contains(&b'\n') && head.trim_ascii().contains(&b'\r');
        Syntax::Lines { ends_at_cr: has_only_cr || memmem::find(head, b"}\r{").is_some() }
    }

    pub fn rows(style: Style) -> Syntax {
        Syntax::Rows(Rows { style, place: InRow::CellStart, spans_lines: false })
    }

    /// How many more `bytes` complete the current piece; `None` if it takes them all and goes on.
    #[inline]
    fn scan(&mut self, bytes: &[u8]) -> Option<(usize, Piece)> {
        let end = match self {
            Syntax::Lines { ends_at_cr: false } => memchr(b'\n', bytes),
            Syntax::Lines { ends_at_cr: true } => memchr2(b'\n', b'\r', bytes),
            Syntax::Values(values) => return values.scan(bytes),
            Syntax::Rows(rows) => rows.scan(bytes),
        };
        end.map(|end| (end + 1, Piece::Record))
    }

    /// How many lines end in `bytes`, which complete a piece.
    #[inline]
    fn lines_in(&mut self, bytes: &[u8]) -> u64 {
        let spans_lines = match self {
            Syntax::Lines { .. } => false,
            Syntax::Values(_) => return memchr_iter(b'\n', bytes).count() as u64,
            Syntax::Rows(rows) => std::mem::take(&mut rows.spans_lines),
        };
        if spans_lines { line_ends(bytes) } else { 1 }
    }
}

pub(super) fn line_ends(bytes: &[u8]) -> u64 {
    let lone_crs = memchr_iter(b'\r', bytes).filter(|&at| bytes.get(at + 1) != Some(&b'\n'));
    (memchr_iter(b'\n', bytes).count() + lone_crs.count()) as u64
}

#[derive(Clone)]
pub(super) struct Frame {
    pub piece: Piece,
    /// The piece's place in the buffer, without its line end.
    pub range: Range<usize>,
    pub line: u64,
}

/// Cuts a growing buffer into pieces.
pub(super) struct Framer {
    syntax: Syntax,
    limit: usize,
    /// Where the current piece starts, and how far it has been scanned.
    start: usize,
    scanned: usize,
    line: u64,
    /// Whether the last piece ended at a CR, to which an LF would still belong.
    is_after_cr: bool,
    /// The lines in what was thrown away of the current piece, if it is oversized.
    discarded_lines: Option<u64>,
}

impl Framer {
    pub fn new(syntax: Syntax, limit: usize) -> Framer {
        Framer { syntax, limit, start: 0, scanned: 0, line: 1, is_after_cr: false, discarded_lines: None }
    }

    /// The next complete piece of `buffer`, which holds the rest of the input if it `has_ended`.
    #[inline]
    pub fn next(&mut self, buffer: &[u8], has_ended: bool) -> Option<Frame> {
        if self.is_after_cr && self.start < buffer.len() {
            self.is_after_cr = false;
            self.start += usize::from(buffer[self.start] == b'\n');
            self.scanned = self.start;
        }
        let (end, mut piece) = match self.syntax.scan(&buffer[self.scanned..]) {
            Some((length, piece)) => (self.scanned + length, piece),
            None if !has_ended => {
                self.scanned = buffer.len();
                return None;
            }
            None if self.start < buffer.len() || self.discarded_lines.is_some() => {
                (buffer.len(), Piece::Record)
            }
            None => match std::mem::replace(&mut self.syntax, Syntax::Lines { ends_at_cr: false }) {
                Syntax::Values(values) if values.place != InArray::Outside => {
                    (buffer.len(), Piece::Damage("the input ends before the array's `]`"))
                }
                _ => return None,
            },
        };
        let bytes = &buffer[self.start..end];
        let content = bytes.strip_suffix(b"\n").unwrap_or(bytes);
        let content = content.strip_suffix(b"\r").unwrap_or(content);
        let line = self.line;
        self.line += self.syntax.lines_in(bytes);
        self.is_after_cr = bytes.ends_with(b"\r") && !matches!(self.syntax, Syntax::Values(_));
        if piece == Piece::Record && (self.discarded_lines.is_some() || content.len() > self.limit) {
            self.line += self.discarded_lines.take().unwrap_or(0);
            piece = Piece::Oversized;
        }
        let range = self.start..self.start + content.len();
        self.start = end;
        self.scanned = end;
        Some(Frame { piece, range, line })
    }

    /// Takes the bytes of the pieces given so far, leaving the unfinished one unless it is oversized.
    pub fn take_framed(&mut self, buffer: &mut Vec<u8>) -> Vec<u8> {
        // One byte more may be the first of a CRLF.
        if self.scanned - self.start > self.limit.saturating_add(1) {
            let lines = memchr_iter(b'\n', &buffer[self.start..self.scanned]).count();
            *self.discarded_lines.get_or_insert(0) += lines as u64;
            self.start = self.scanned;
        }
        if self.start == 0 {
            return Vec::new();
        }
        let rest = buffer.split_off(self.start);
        self.scanned -= std::mem::take(&mut self.start);
        std::mem::replace(buffer, rest)
    }
}

#[derive(Default)]
pub(super) struct Values {
    place: InArray,
    /// The value being scanned.
    value: Option<Nesting>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum InArray {
    #[default]
    Outside,
    Opened,
    AfterValue,
    AfterComma,
}

impl Values {
    fn scan(&mut self, bytes: &[u8]) -> Option<(usize, Piece)> {
        if self.value.is_none()
            && let Some(between) = self.scan_between(*bytes.first()?, bytes)
        {
            return Some(between);
        }
        let nesting = self.value.get_or_insert_default();
        let length = bytes.iter().enumerate().find_map(|(at, &byte)| {
            let (depth, in_string) = (nesting.depth, nesting.in_string);
            nesting.step(byte);
            match byte {
                _ if in_string => None,
                b'}' | b']' if depth == 1 => Some(at + 1),
                b',' | b']' | b'\n' if depth == 0 => Some(at),
                _ => None,
            }
        })?;
        self.value = None;
        if self.place != InArray::Outside {
            self.place = InArray::AfterValue;
        }
        Some((length, Piece::Record))
    }

    /// `None` if a value starts here.
    fn scan_between(&mut self, first: u8, bytes: &[u8]) -> Option<(usize, Piece)> {
        use InArray::*;
        let (place, length, piece) = match (first, self.place) {
            _ if first.is_ascii_whitespace() => {
                (self.place, bytes.len() - bytes.trim_ascii_start().len(), Piece::Gap)
            }
            (b'[', Outside) => (Opened, 1, Piece::Gap),
            (b',', AfterValue) => (AfterComma, 1, Piece::Gap),
            (b']', Opened | AfterValue) => (Outside, 1, Piece::Gap),
            (b']', AfterComma) => (Outside, 1, Piece::Damage("a comma before the array's `]`")),
            (b',' | b']' | b'}', _) => {
                (self.place, 1, Piece::Damage("a stray comma or bracket between records"))
            }
            (_, AfterValue) => (AfterComma, 0, Piece::Damage("no comma between two records")),
            _ => return None,
        };
        self.place = place;
        Some((length, piece))
    }
}

/// Follows the brackets and strings of JSON text, a byte at a time.
#[derive(Default)]
struct Nesting {
    depth: usize,
    in_string: bool,
    is_escaped: bool,
}

impl Nesting {
    #[inline]
    fn step(&mut self, byte: u8) {
        match (self.in_string, byte) {
            (true, _) if self.is_escaped => self.is_escaped = false,
            (true, b'\\') => self.is_escaped = true,
            // No string spans lines, so one that is left open spoils only its own.
            (true, b'"' | b'\n') => self.in_string = false,
            (false, b'"') => self.in_string = true,
            (false, b'[' | b'{') => self.depth += 1,
            (false, b']' | b'}') => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
    }
}

pub(super) struct Rows {
    style: Style,
    place: InRow,
    /// Whether the current row has a line end in quotes.
    spans_lines: bool,
}

#[derive(Clone, Copy, PartialEq)]
enum InRow {
    /// Before a cell's text, where a quote opens it.
    CellStart,
    Plain,
    Quoted,
    /// Straight after a closing quote, where another makes the two a doubled one.
    Closed,
}

impl Rows {
    /// The position of the line end that ends the row.
    #[inline]
    fn scan(&mut self, bytes: &[u8]) -> Option<usize> {
        let Style { delimiter, has_quotes, ends_at_cr } = self.style;
        let cr = if ends_at_cr { b'\r' } else { b'\n' };
        if !has_quotes {
            return memchr2(b'\n', cr, bytes);
        }
        let mut from = 0;
        loop {
            let at = memchr3(b'\n', cr, b'"', &bytes[from..]).map_or(bytes.len(), |at| from + at);
            let is_line_end = bytes.get(at).is_some_and(|&byte| byte != b'"');
            if self.place != InRow::Quoted && is_line_end {
                self.place = InRow::CellStart;
                return Some(at);
            }
            if self.place != InRow::Quoted && at > from {
                let last = bytes[from..at].iter().rfind(|&&byte| !self.style.is_padding(byte));
                let is_start = last.map_or(self.place == InRow::CellStart, |&byte| byte == delimiter);
                self.place = if is_start { InRow::CellStart } else { InRow::Plain };
            }
            self.spans_lines |= is_line_end;
            self.place = match (*bytes.get(at)?, self.place) {
                (b'"', InRow::Quoted) => InRow::Closed,
                (b'"', InRow::CellStart | InRow::Closed) => InRow::Quoted,
                (_, place) => place,
            };
            from = at + 1;
        }
    }
}
