//! Reads the rows of one file, once it is settled what its columns are.

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use hashbrown::HashMap;

use super::column::{Column, Notes};
use super::{Arrangement, Cells, Layout, Style};
use crate::draw::counted;
use crate::error::{Res, Setting, error, quoted};
use crate::records::{Note, Options};
use crate::runtime::{Cx, MapBuf, Val};
use crate::types::kinds::UINT;

/// What a row must be like.
pub(super) struct Shape {
    style: Style,
    /// How many cells it has, and how many of them may not be left out.
    width: usize,
    named_width: usize,
}

impl Shape {
    pub fn of(Layout { style, names, .. }: &Layout) -> Shape {
        let named_width = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
        Shape { style: *style, width: names.len(), named_width }
    }

    #[inline]
    pub fn split(&self, row: &str, cells: &mut Cells) -> Res<()> {
        cells.split(row, self.style)?;
        if cells.len() < self.named_width
            || (self.width..cells.len()).any(|at| !cells.text(row, at).is_empty())
        {
            return Err(error!(
                Syntax,
                "the row has {}, but the table has {}",
                counted(cells.len() as u64, "cell"),
                counted(self.width as u64, "column")
            )
            .with_hint("a cell that holds the delimiter needs quotes".to_owned())
            .settled_by(Setting::Delimiter));
        }
        Ok(())
    }
}

pub(in crate::records) struct Table {
    shape: Shape,
    columns: Vec<Column>,
    positions: HashMap<Box<str>, usize>,
    /// The columns that make up the record as a whole, in the header's order.
    whole: Vec<usize>,
    pub names: Vec<String>,
    null_values: Vec<String>,
    trusts_quotes: bool,
    has_noted_quotes: AtomicBool,
    pub arrangement: Option<Arrangement>,
}

impl Table {
    pub(super) fn new(layout: &Layout, columns: Vec<Column>, whole: Vec<usize>, options: &Options) -> Table {
        Table {
            shape: Shape::of(layout),
            positions: columns.iter().map(|column| column.name.clone()).zip(0..).collect(),
            columns,
            whole,
            names: layout.names.clone(),
            null_values: options.null_values.clone(),
            trusts_quotes: options.quotes.is_some(),
            has_noted_quotes: AtomicBool::new(false),
            arrangement: None,
        }
    }

    #[inline]
    pub fn split(&self, row: &str, cells: &mut Cells, notes: &Notes) -> Res<()> {
        self.shape.split(row, cells)?;
        if cells.spans_lines && !self.trusts_quotes && cells.may_hide_rows(row, self.shape.style) {
            let doubt = "a quoted cell runs over several lines, each of which could be a row";
            if self.shape.style.delimiter == b'\t' {
                return Err(error!(Syntax, "{doubt}").settled_by(Setting::Quotes));
            }
            self.note_quotes(doubt, notes);
        }
        Ok(())
    }

    /// The names in the record as a whole.
    pub fn whole_names(&self) -> impl Iterator<Item = &str> {
        self.whole.iter().map(|&at| &*self.columns[at].name)
    }

    #[cold]
    fn note_quotes(&self, message: &str, notes: &Notes) {
        if !self.has_noted_quotes.swap(true, Relaxed) {
            notes.borrow_mut().push(Note::new(message, Setting::Quotes));
        }
    }

    /// The field `name` of a row that was split, or without a name the whole record.
    #[inline]
    pub fn field<'a>(
        &'a self,
        cx: &Cx<'a>,
        name: Option<&str>,
        row: &'a str,
        cells: &Cells,
        notes: &Notes,
    ) -> Res<Val<'a>> {
        /// Up to this many columns, a search is faster than a hash.
        const SEARCHED: usize = 6;
        let Some(name) = name else {
            let mut map = MapBuf::new(cx.arena);
            for &at in &self.whole {
                map.insert(&self.columns[at].name, self.value(cx, at, row, cells, notes)?)?;
            }
            return map.finish();
        };
        let at = match self.columns.len() {
            ..=SEARCHED => self.columns.iter().position(|column| *column.name == *name),
            _ => self.positions.get(name).copied(),
        };
        at.map_or(Ok(Val::ABSENT), |at| self.value(cx, at, row, cells, notes))
    }

    #[inline]
    fn value<'a>(
        &'a self,
        cx: &Cx<'a>,
        at: usize,
        row: &'a str,
        cells: &Cells,
        notes: &Notes,
    ) -> Res<Val<'a>> {
        let column = &self.columns[at];
        let cell: &str = match cells.text(row, column.position) {
            Cow::Borrowed(cell) => cell,
            Cow::Owned(cell) => cx.arena.str(&cell)?,
        };
        if cells.has_bare_quotes && cell.starts_with('"') && cell == cells.written(row, column.position) {
            self.note_quotes(
                &format!("{} keeps its quotes, as they do not enclose it whole", quoted(cell)),
                notes,
            );
        }
        if self.null_values.iter().any(|null| null == cell) {
            return Ok(Val::NULL);
        }
        let value = column.read(cx, cell, notes)?;
        Ok(match value.as_int() {
            Some(int @ 0..) if column.is_unsigned && cx.vocabulary().further_kinds.meets(UINT) => {
                Val::uint(int as u64)
            }
            _ => value,
        })
    }
}
