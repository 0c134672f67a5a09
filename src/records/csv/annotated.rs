//! InfluxDB's annotated CSV: tables one after another, each under rows that declare its columns' types.

use super::number::truth;
use super::reading::Reading;
use super::split::{Cells, Style};
use crate::error::{Res, error};
use crate::records::framing::line_ends;

/// The annotations above one header.
#[derive(Default)]
pub(in crate::records) struct Annotations {
    /// As they are written, each with its line end.
    pub text: String,
    types: Vec<String>,
    defaults: Vec<String>,
}

/// Where the annotations of a file begin.
pub(in crate::records) struct Opening {
    pub delimiter: u8,
    /// The lines above them, or zero if those are all blank.
    pub title_lines: u64,
}

impl Annotations {
    /// `None` unless a file that begins so is annotated CSV. A query's result may come with its header alone.
    pub fn opening(head: &[u8]) -> Option<Opening> {
        /// In lines that are not blank.
        const LONGEST_TITLE: usize = 10;
        if Annotations::is_header(head) {
            return Some(Opening { delimiter: b',', title_lines: 0 });
        }
        let is_line_end = |byte: &u8| b"\r\n".contains(byte);
        let mut rest = head.trim_ascii_start();
        for above in 0..=LONGEST_TITLE {
            if let Some(delimiter) = Annotations::delimiter(rest) {
                let lines = rest.split(is_line_end).filter(|line| !line.is_empty());
                let mut annotations = lines.take_while(|line| Annotations::is_one(line));
                let title_lines = if above == 0 { 0 } else { line_ends(&head[..head.len() - rest.len()]) };
                let is_annotated = annotations.any(|line| is_telling(line, delimiter));
                return is_annotated.then_some(Opening { delimiter, title_lines });
            }
            rest = rest[rest.iter().position(is_line_end)?..].trim_ascii_start();
        }
        None
    }

    pub fn is_one(row: &[u8]) -> bool {
        Annotations::delimiter(row).is_some()
    }

    /// The delimiter of an annotation; `None` for any other row.
    fn delimiter(row: &[u8]) -> Option<u8> {
        let names: [&[u8]; 5] = [b"datatype", b"group", b"default", b"constant", b"timezone"];
        let row = row.strip_prefix(b"#").or_else(|| row.strip_prefix(b"\"#"))?;
        let rest = names.iter().find_map(|name| row.strip_prefix(*name))?;
        match rest.strip_prefix(b"\"").unwrap_or(rest) {
            [b' ', ..] => Some(b','),
            [delimiter @ (b',' | b';' | b'\t'), ..] => Some(*delimiter),
            _ => None,
        }
    }

    pub fn is_header(row: &[u8]) -> bool {
        row.starts_with(b",result,table,")
    }

    pub fn add(&mut self, row: &str, style: Style) -> Res<()> {
        self.text.extend([row, "\n"]);
        let mut cells = Cells::default();
        cells.split(row, style)?;
        let mut values: Vec<String> = cells.texts(row).map(Into::into).collect();
        // In a file that is meant for writing, the first column has no cell to itself.
        let first = std::mem::take(&mut values[0]);
        let (name, own) = first.split_once(' ').unwrap_or((&first, ""));
        own.trim().clone_into(&mut values[0]);
        match name {
            "#datatype" => self.types = values,
            "#default" => self.defaults = values,
            "#group" => {}
            _ => return Err(error!(Syntax, "the annotation `{name}` is not supported")),
        }
        Ok(())
    }

    /// `None` where the type is left to the cells, as for a `field`.
    pub(super) fn reading(&self, position: usize) -> Option<Reading> {
        reading_of(self.types.get(position)?)
    }

    pub(super) fn is_unsigned(&self, position: usize) -> bool {
        self.types.get(position).is_some_and(|declared| declared.starts_with("unsignedLong"))
    }

    pub(super) fn default_of(&self, position: usize) -> &str {
        self.defaults.get(position).map_or("", String::as_str)
    }
}

fn reading_of(declared: &str) -> Option<Reading> {
    Some(match declared.split_once(':').unwrap_or((declared, "")) {
        ("string" | "tag" | "measurement", _) => Reading::Text,
        ("long" | "unsignedLong", _) => Reading::Integers,
        ("double", _) => Reading::Floats,
        ("boolean", _) => Reading::Bools,
        ("dateTime", "number") => Reading::Instants,
        ("dateTime" | "time", _) => Reading::Times,
        ("duration", _) => Reading::Durations,
        ("base64Binary", _) => Reading::Base64,
        _ => return None,
    })
}

/// Whether the line is surely an annotation. A table of any kind may have a cell such as `#group`.
fn is_telling(line: &[u8], delimiter: u8) -> bool {
    let line = String::from_utf8_lossy(line);
    let mut words = line.split([char::from(delimiter), ' ', '"']).filter(|word| !word.is_empty());
    match words.next() {
        Some("#datatype") => words.any(|word| word == "field" || reading_of(word).is_some()),
        Some("#group") => {
            let is_flag = |word: &str| truth(word).is_some();
            words.next().is_some_and(is_flag) && words.all(is_flag)
        }
        _ => false,
    }
}
