//! Cuts a row into cells.
//!
//! The `csv` crate cannot read a quoted cell that has a space before it, nor say that a pipe is idle.

use std::borrow::Cow;

use memchr::{memchr, memchr2};

use crate::draw::counted;
use crate::error::{Res, Setting, error};
use crate::records::framing::line_ends;

/// How a table is written.
#[derive(Clone, Copy, PartialEq)]
pub(in crate::records) struct Style {
    pub delimiter: u8,
    pub has_quotes: bool,
    /// Whether a CR alone ends a row.
    pub ends_at_cr: bool,
}

impl Style {
    /// The delimiter of a table of one column. No row has it outside quotes.
    pub const NO_DELIMITER: u8 = b'\n';

    pub fn can_delimit(byte: u8) -> bool {
        byte.is_ascii() && !b"\"\r\n".contains(&byte)
    }

    /// Whether `byte` may stand before the quote that opens a cell.
    #[inline]
    pub fn is_padding(self, byte: u8) -> bool {
        matches!(byte, b' ' | b'\t') && byte != self.delimiter
    }

    /// Whether the row has nothing but delimiters, space and empty quotes.
    #[inline]
    pub fn is_empty(self, row: &[u8]) -> bool {
        let is_filler = |byte: u8| byte == self.delimiter || byte.is_ascii_whitespace();
        row.iter().all(|&byte| is_filler(byte) || byte == b'"')
            && row
                .split(|&byte| byte == self.delimiter)
                .map(<[u8]>::trim_ascii)
                .all(|cell| cell.is_empty() || (self.has_quotes && cell == b"\"\""))
    }
}

/// The cells of one row. Its memory serves the next row too.
#[derive(Default)]
pub(in crate::records) struct Cells {
    ends: Vec<usize>,
    /// Whether some cell is in quotes.
    pub has_quoted: bool,
    /// Whether some cell has a quote that a writer who quotes would not have left so.
    pub has_bare_quotes: bool,
    /// Whether some cell has a line end.
    pub spans_lines: bool,
}

impl Cells {
    #[inline]
    pub fn split(&mut self, row: &str, style: Style) -> Res<()> {
        const ONES: u64 = u64::MAX / 255;
        let positions = |word: u64, byte: u8| {
            let differences = word ^ (ONES * u64::from(byte));
            !(((differences & (ONES * 0x7f)) + ONES * 0x7f) | differences) & (ONES << 7)
        };
        self.ends.clear();
        self.has_quoted = false;
        self.has_bare_quotes = false;
        self.spans_lines = false;
        let (words, rest) = row.as_bytes().as_chunks::<8>();
        let last = rest.iter().rev().fold(u64::MAX, |word, &byte| word << 8 | u64::from(byte));
        let mut start = 0;
        for word in words.iter().map(|&word| u64::from_le_bytes(word)).chain([last]) {
            if style.has_quotes && positions(word, b'"') != 0 {
                return self.split_quoted(row.as_bytes(), style);
            }
            let mut found = positions(word, style.delimiter);
            while found != 0 {
                self.ends.push(start + found.trailing_zeros() as usize / 8);
                found &= found - 1;
            }
            start += 8;
        }
        self.ends.push(row.len());
        Ok(())
    }

    /// Goes on from the last cell that was found.
    fn split_quoted(&mut self, row: &[u8], style: Style) -> Res<()> {
        let mut start = self.ends.last().map_or(0, |end| end + 1);
        while start <= row.len() {
            let opening = start + row[start..].iter().take_while(|&&byte| style.is_padding(byte)).count();
            let is_quoted = row.get(opening) == Some(&b'"');
            let from = if is_quoted { self.pass_quotes(row, opening)? } else { start };
            let length = row[from..].iter().take_while(|&&byte| byte != style.delimiter).count();
            let rest = &row[from..from + length];
            if is_quoted && !rest.trim_ascii().is_empty() {
                if memchr2(b'\n', b'\r', &row[start..from]).is_some() {
                    return Err(self.unclosed(row, "closed amid a later cell"));
                }
                self.has_bare_quotes = true;
            } else {
                self.has_quoted |= is_quoted;
                self.has_bare_quotes |= rest.contains(&b'"');
            }
            self.ends.push(from + length);
            start = from + length + 1;
        }
        self.spans_lines = self.has_quoted && memchr2(b'\n', b'\r', row).is_some();
        Ok(())
    }

    /// The position after the quote that closes the one at `opening`.
    fn pass_quotes(&self, row: &[u8], opening: usize) -> Res<usize> {
        let mut at = opening;
        while row.get(at) == Some(&b'"') {
            at += 2 + memchr(b'"', &row[at + 1..]).ok_or_else(|| self.unclosed(row, "never closed"))?;
        }
        Ok(at)
    }

    #[cold]
    fn unclosed(&self, row: &[u8], fate: &str) -> crate::Error {
        let lines = counted(line_ends(row) + 1, "line");
        error!(Syntax, "the quote that opens cell {} is {fate}; this spoils {lines}", self.len() + 1)
            .settled_by(Setting::Quotes)
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    /// The cell as it is written, without the space around it. Past the row's end it is empty.
    #[inline]
    pub fn written<'r>(&self, row: &'r str, position: usize) -> &'r str {
        let Some(&end) = self.ends.get(position) else { return "" };
        let cell = &row[position.checked_sub(1).map_or(0, |before| self.ends[before] + 1)..end];
        match cell.as_bytes() {
            [] | [b'!'..=b'~'] | [b'!'..=b'~', .., b'!'..=b'~'] => cell,
            _ => cell.trim(),
        }
    }

    /// The cell without its quotes, if they enclose it whole.
    #[inline]
    pub fn text<'r>(&self, row: &'r str, position: usize) -> Cow<'r, str> {
        let cell = self.written(row, position);
        match cell.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).filter(|_| self.has_quoted) {
            Some(inner) if !inner.bytes().any(|byte| matches!(byte, b'"' | b'\r')) => inner.into(),
            Some(inner) if inner.split("\"\"").all(|part| !part.contains('"')) => {
                inner.replace("\"\"", "\"").replace("\r\n", "\n").into()
            }
            _ => cell.into(),
        }
    }

    pub fn texts<'r>(&self, row: &'r str) -> impl Iterator<Item = Cow<'r, str>> {
        (0..self.len()).map(move |position| self.text(row, position))
    }

    /// Whether every line of a row of several has as many delimiters as the row. They may be rows themselves.
    pub fn may_hide_rows(&self, row: &str, style: Style) -> bool {
        let is_full =
            |line: &str| line.bytes().filter(|&byte| byte == style.delimiter).count() + 1 == self.len();
        self.spans_lines
            && self.len() > 1
            && row.split(['\n', '\r']).filter(|line| !line.is_empty()).all(is_full)
    }
}
