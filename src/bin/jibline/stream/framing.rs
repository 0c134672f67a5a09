//! Finds where records end. Each byte is looked at once, however the input is cut into chunks.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2};

use crate::json::Nesting;

/// What a stretch of the input is.
#[derive(Clone, Copy, PartialEq)]
pub enum Piece {
    Record,
    /// A record past the size limit; its bytes are gone.
    Oversized,
    /// Space and punctuation between records.
    Gap,
    /// A fault in what holds the records together.
    Damage(&'static str),
}

pub enum Syntax {
    Lines,
    /// JSON values over any number of lines, in an array or one after another.
    Values(Values),
    Rows {
        delimiter: u8,
        place: InRow,
    },
}

impl Syntax {
    pub fn rows(delimiter: u8) -> Syntax {
        Syntax::Rows { delimiter, place: InRow::CellStart }
    }

    /// How many more `bytes` complete the current piece; `None` if it takes them all and goes on.
    fn scan(&mut self, bytes: &[u8], newline: u8) -> Option<(usize, Piece)> {
        match self {
            Syntax::Lines => memchr(newline, bytes).map(|end| (end + 1, Piece::Record)),
            Syntax::Values(values) => values.scan(bytes),
            Syntax::Rows { delimiter, place } => {
                place.scan(bytes, *delimiter, newline).map(|end| (end + 1, Piece::Record))
            }
        }
    }
}

pub struct Frame {
    pub piece: Piece,
    /// The piece's place in the buffer, without its line end.
    pub range: Range<usize>,
    pub line: u64,
}

/// Cuts a growing buffer into pieces.
pub struct Framer {
    syntax: Syntax,
    newline: u8,
    limit: usize,
    /// Where the current piece starts, and how far it has been scanned.
    start: usize,
    scanned: usize,
    line: u64,
    /// The lines in what was thrown away of the current piece, if it is oversized.
    discarded_lines: Option<u64>,
}

impl Framer {
    /// `head`, the start of the input, shows how its lines end.
    pub fn new(syntax: Syntax, head: &[u8], limit: usize) -> Framer {
        let ends_in_cr = !head.contains(&b'\n') && head.trim_ascii().contains(&b'\r');
        let newline = if ends_in_cr { b'\r' } else { b'\n' };
        Framer { syntax, newline, limit, start: 0, scanned: 0, line: 1, discarded_lines: None }
    }

    /// The next complete piece of `buffer`, which holds the rest of the input if it `has_ended`.
    pub fn next(&mut self, buffer: &[u8], has_ended: bool) -> Option<Frame> {
        let (end, mut piece) = match self.syntax.scan(&buffer[self.scanned..], self.newline) {
            Some((length, piece)) => (self.scanned + length, piece),
            None if !has_ended => {
                self.scanned = buffer.len();
                return None;
            }
            None if self.start < buffer.len() || self.discarded_lines.is_some() => {
                (buffer.len(), Piece::Record)
            }
            None => match std::mem::replace(&mut self.syntax, Syntax::Lines) {
                Syntax::Values(values) if values.place != InArray::Outside => {
                    (buffer.len(), Piece::Damage("the input ends before the array's `]`"))
                }
                _ => return None,
            },
        };
        let (bytes, line) = (&buffer[self.start..end], self.line);
        let content = bytes.strip_suffix(b"\n").unwrap_or(bytes);
        let content = content.strip_suffix(b"\r").unwrap_or(content);
        self.line += if matches!(self.syntax, Syntax::Lines) { 1 } else { self.count_lines(bytes) };
        if piece == Piece::Record && (self.discarded_lines.is_some() || content.len() > self.limit) {
            self.line += self.discarded_lines.take().unwrap_or(0);
            piece = Piece::Oversized;
        }
        let range = self.start..self.start + content.len();
        (self.start, self.scanned) = (end, end);
        Some(Frame { piece, range, line })
    }

    /// Takes the bytes of the pieces given so far, leaving the unfinished one unless it is oversized.
    pub fn take_framed(&mut self, buffer: &mut Vec<u8>) -> Vec<u8> {
        // One byte more may be the first of a CRLF.
        if self.scanned - self.start > self.limit.saturating_add(1) {
            *self.discarded_lines.get_or_insert(0) += self.count_lines(&buffer[self.start..self.scanned]);
            self.start = self.scanned;
        }
        if self.start == 0 {
            return Vec::new();
        }
        let rest = buffer.split_off(self.start);
        self.scanned -= std::mem::take(&mut self.start);
        std::mem::replace(buffer, rest)
    }

    fn count_lines(&self, bytes: &[u8]) -> u64 {
        memchr_iter(self.newline, bytes).count() as u64
    }
}

#[derive(Default)]
pub struct Values {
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

#[derive(Clone, Copy, PartialEq)]
pub enum InRow {
    /// Where a quote opens a quoted stretch: before a cell's text, or straight after a closing quote.
    CellStart,
    Plain,
    Quoted,
}

impl InRow {
    /// The position of the line end that ends the row.
    fn scan(&mut self, bytes: &[u8], delimiter: u8, newline: u8) -> Option<usize> {
        if *self != InRow::Quoted
            && let Some(end) = memchr2(newline, b'"', bytes).filter(|&end| bytes[end] == newline)
        {
            *self = InRow::CellStart;
            return Some(end);
        }
        bytes
            .iter()
            .position(|&byte| {
                self.step(byte, delimiter);
                byte == newline && *self != InRow::Quoted
            })
            .inspect(|_| *self = InRow::CellStart)
    }

    #[inline]
    pub fn step(&mut self, byte: u8, delimiter: u8) {
        *self = match (*self, byte) {
            (InRow::Quoted, b'"') => InRow::CellStart,
            (InRow::Quoted, _) | (InRow::CellStart, b'"') => InRow::Quoted,
            _ if byte == delimiter => InRow::CellStart,
            (InRow::CellStart, b' ' | b'\t') => InRow::CellStart,
            _ => InRow::Plain,
        };
    }
}
