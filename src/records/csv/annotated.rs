//! InfluxDB's annotated CSV: tables one after another, each under rows that declare its columns' types.

use super::reading::Reading;
use super::split::{Cells, Style};
use crate::error::{Res, error};

/// The annotations above one header.
#[derive(Default)]
pub(in crate::records) struct Annotations {
    /// As they are written, each with its line end.
    pub text: String,
    types: Vec<String>,
    defaults: Vec<String>,
}

impl Annotations {
    /// Whether a file that begins so is annotated CSV. A query's result may come with its header alone.
    pub fn begin(head: &[u8]) -> bool {
        let lines =
            head.trim_ascii_start().split(|byte| b"\r\n".contains(byte)).filter(|line| !line.is_empty());
        let mut annotations = lines.take_while(|line| Annotations::is_one(line));
        // A table of any kind may have a column called `#group`.
        let is_telling = |line: &[u8]| {
            let is_flag = |cell: &[u8]| matches!(cell, b"#group" | b"true" | b"false");
            line.starts_with(b"#datatype") || line.split(|&byte| byte == b',').all(is_flag)
        };
        annotations.any(is_telling) || Annotations::is_header(head)
    }

    pub fn is_one(row: &[u8]) -> bool {
        Annotations::delimiter(row).is_some()
    }

    /// The delimiter of an annotation; `None` for any other row.
    pub fn delimiter(row: &[u8]) -> Option<u8> {
        let names: [&[u8]; 5] = [b"datatype", b"group", b"default", b"constant", b"timezone"];
        let row = row.strip_prefix(b"#")?;
        match names.iter().find_map(|name| row.strip_prefix(*name))? {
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
        let declared = self.types.get(position)?;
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

    pub(super) fn is_unsigned(&self, position: usize) -> bool {
        self.types.get(position).is_some_and(|declared| declared.starts_with("unsignedLong"))
    }

    pub(super) fn default_of(&self, position: usize) -> &str {
        self.defaults.get(position).map_or("", String::as_str)
    }
}
