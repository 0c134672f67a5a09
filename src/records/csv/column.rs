//! Turns the cells of one column into values. It never changes its mind, so any thread may read any row.

use std::cell::RefCell;
use std::collections::BTreeSet;
use std::sync::atomic::{AtomicU8, Ordering::Relaxed};

use base64::Engine as _;

use super::date::{Written, instant};
use super::number::{Amount, Look, Number, Numeral, infinity, is_null_word, loose_truth, truth};
use super::reading::{Marks, Reading, Sort};
use crate::error::{Error, Res, Setting, error, quoted};
use crate::input::columns::dates::is_iso;
use crate::input::{bytes, json};
use crate::ir::uses::Ways;
use crate::records::{DateOrder, Decimal, Note};
use crate::runtime::{Cx, Duration, Val, time};
use crate::types::kinds::*;

/// Below this, a float holds every integer.
const EXACT: u64 = 1 << f64::MANTISSA_DIGITS;

pub(super) struct Column {
    pub name: Box<str>,
    pub position: usize,
    pub reading: Reading,
    pub ways: Ways,
    pub marks: Marks,
    pub date_order: Option<DateOrder>,
    /// What goes between a date and a time, if a rule cares.
    pub separator: Option<char>,
    /// The texts that the rules look for in it. They are never taken for nulls or faults.
    pub words: BTreeSet<Box<str>>,
    /// What an empty cell stands for.
    pub default: Box<str>,
    /// Whether the file declares it so.
    pub is_unsigned: bool,
    /// Whether it was judged by first cells that had no number, so that later cells may prove that wrong.
    pub is_provisional: bool,
    /// A bit for each sort that its cells have turned out to be.
    pub sorts: AtomicU8,
    /// A bit for each mark with which they have been read, if it has none of its own.
    pub used_marks: AtomicU8,
}

/// Where notes go that arise while a record is read.
pub(in crate::records) type Notes = RefCell<Vec<Note>>;

impl Column {
    #[inline]
    pub fn read<'a>(&'a self, cx: &Cx<'a>, cell: &'a str, notes: &Notes) -> Res<Val<'a>> {
        let cell = if cell.is_empty() { &self.default } else { cell };
        match self.reading {
            _ if cell.is_empty() => Ok(Val::NULL),
            Reading::Text => Ok(Val::text(cell)),
            Reading::Inferred(Sort::Text) if !self.is_provisional => Ok(Val::text(cell)),
            _ => {
                let bare = if cell.starts_with(' ') || cell.ends_with(' ') { cell.trim() } else { cell };
                self.convert(cx, bare, notes)?.map_or_else(|| self.stray(cell, notes), Ok)
            }
        }
    }

    /// `None` if the cell is not of the column's type.
    #[inline]
    fn convert<'a>(&self, cx: &Cx<'a>, cell: &'a str, notes: &Notes) -> Res<Option<Val<'a>>> {
        let has = |kinds| cx.vocabulary().further_kinds.meets(kinds);
        let dated = |nanos: i64| cx.arena.format(format_args!("{}", time::rfc3339(nanos)));
        Ok(match self.reading {
            Reading::Text => Some(Val::text(cell)),
            Reading::Inferred(sort) => self.inferred(sort, cell, notes)?,
            Reading::Numbers { .. } | Reading::Integers | Reading::Floats => self.needed(cell, notes)?,
            Reading::Bools => loose_truth(cell).map(Val::bool),
            Reading::Dates { .. } if is_iso(cell) => Some(self.with_separator(cx, cell)?),
            Reading::Dates { .. } => Written::expected(cell)
                .and_then(|date| date.sortable(self.date_order, self.separator.unwrap_or('T')))
                .map(|date| cx.arena.text(&date))
                .transpose()?,
            Reading::Times if has(TIME) => instant(cell, self.date_order).map(Val::time),
            Reading::Times if is_iso(cell) => Some(Val::text(cell)),
            Reading::Times | Reading::DeclaredTimes => {
                instant(cell, self.date_order).map(dated).transpose()?
            }
            Reading::Instants => cell.parse().ok().map(if has(TIME) { Val::time } else { Val::int }),
            Reading::Durations => {
                let spelled = || cell.parse::<jiff::SignedDuration>().ok()?.as_nanos().try_into().ok();
                let value = |nanos| Val::duration(Duration { months: 0, nanos });
                cell.parse().ok().or_else(spelled).map(if has(DURATION) { value } else { Val::int })
            }
            Reading::Base64 => match base64::prelude::BASE64_STANDARD.decode(cell) {
                Ok(decoded) => Some(Val::bytes(cx.arena.copy(&decoded)?)),
                Err(_) => None,
            },
            Reading::Json => {
                let within = |error: Error| error.within(format_args!("column `{}`", self.name));
                Some(bytes::parse(cx, cell).map_err(|error| within(error).in_field(&self.name))?)
            }
        })
    }

    /// `2024-06-01 09:30` and `2024-06-01T09:30` do not sort together.
    fn with_separator<'a>(&self, cx: &Cx<'a>, date: &'a str) -> Res<Val<'a>> {
        match (self.separator, date.as_bytes().get(10)) {
            (Some(wanted), Some(&own @ (b'T' | b' '))) if wanted != char::from(own) => {
                cx.arena.format(format_args!("{}{wanted}{}", &date[..10], &date[11..]))
            }
            _ => Ok(Val::text(date)),
        }
    }

    /// A cell of a column about which the rules say nothing.
    fn inferred<'a>(&self, sort: Sort, cell: &'a str, notes: &Notes) -> Res<Option<Val<'a>>> {
        if sort == Sort::Text {
            if matches!(Numeral::of(cell), Some(Numeral::Either(own) | Numeral::Only(_, own)) if own.look == Look::Plain)
            {
                self.note_once(Sort::Int, notes, || {
                    format!("is read as text because its first cells are, but here it has {}", quoted(cell))
                });
            }
            return Ok(None);
        }
        let surest = if sort == Sort::Unknown { Look::Plain } else { Look::Doubtful };
        let number = if sort == Sort::Bool { None } else { self.number(cell, notes)? };
        let (found, value) = match number.filter(|number| number.look <= surest).map(|number| number.amount) {
            Some(Amount::Int(int)) if sort == Sort::Float => (sort, float_if_exact(int)),
            Some(Amount::Int(int)) => (Sort::Int, Val::int(int)),
            Some(Amount::Float(float)) => (Sort::Float, Val::float(float)),
            _ => match (sort, truth(cell), infinity(cell)) {
                (Sort::Unknown | Sort::Bool, Some(truth), _) => (Sort::Bool, Val::bool(truth)),
                (Sort::Int | Sort::Float, _, Some(infinity)) => (Sort::Float, Val::float(infinity)),
                _ => return Ok(None),
            },
        };
        if found != sort {
            self.note_change(found, cell, notes);
        }
        Ok(Some(value))
    }

    /// A cell of a column that must be numbers.
    #[inline]
    fn needed(&self, cell: &str, notes: &Notes) -> Res<Option<Val<'static>>> {
        let number = self.number(cell, notes)?.map(|number| number.amount);
        let Some(amount) = number.or_else(|| infinity(cell).map(Amount::Float)) else { return Ok(None) };
        let is_identity = self.ways.meets(Ways::EQUALS_NUMBER.or(Ways::MATCHED));
        Ok(Some(match (self.reading, amount) {
            (Reading::Floats, Amount::Int(int)) => Val::float(int as f64),
            (Reading::Floats, Amount::Uint(uint)) => Val::float(uint as f64),
            (Reading::Floats, Amount::Wide(float)) => Val::float(float),
            (Reading::Numbers { as_floats: true }, Amount::Int(int)) => float_if_exact(int),
            (_, Amount::Int(int)) => Val::int(int),
            (_, Amount::Uint(uint)) => json::unsigned(uint),
            (Reading::Integers, Amount::Float(float))
                if float.fract() == 0.0 && float.abs() < EXACT as f64 =>
            {
                Val::int(float as i64)
            }
            (Reading::Integers, _) => return Ok(None),
            (_, Amount::Wide(_)) if is_identity => {
                return Err(self
                    .fault(
                        error!(Value, "is beyond 64 bits, so it cannot be compared exactly as a number"),
                        cell,
                    )
                    .with_hint("compare it with text, in quotes".to_owned()));
            }
            (reading, Amount::Float(float) | Amount::Wide(float)) => {
                if reading == (Reading::Numbers { as_floats: false }) && self.ways.meets(Ways::SEEN) {
                    self.note_change(Sort::Float, cell, notes);
                }
                Val::float(float)
            }
        }))
    }

    #[inline]
    fn number(&self, cell: &str, notes: &Notes) -> Res<Option<Number>> {
        let (mark, number) = match Numeral::of(cell) {
            None => return Ok(None),
            Some(Numeral::Either(number)) => return Ok(Some(number)),
            Some(Numeral::Only(mark, number)) => (mark, number),
            Some(Numeral::Ambiguous(point, comma)) => {
                match if cell.contains('.') { self.marks.for_points } else { self.marks.for_commas } {
                    Some(Decimal::Point) => (Decimal::Point, point),
                    Some(Decimal::Comma) => (Decimal::Comma, comma),
                    None => {
                        let doubt =
                            error!(Value, "is ambiguous: its mark may start a fraction or group thousands");
                        return Err(self.fault(doubt, cell).settled_by(Setting::Decimal));
                    }
                }
            }
        };
        if self.marks.own.is_none() && is_second(&self.used_marks, 1 << mark as u8) {
            let message = format!("column `{}` has both decimal marks, as {} shows", self.name, quoted(cell));
            notes.borrow_mut().push(Note::new(message, Setting::Decimal));
        }
        Ok(Some(number).filter(|_| self.marks.own.is_none_or(|own| own == mark)))
    }

    /// A cell that is not of the column's type.
    #[cold]
    fn stray<'a>(&self, cell: &'a str, notes: &Notes) -> Res<Val<'a>> {
        let is_word = !cell.bytes().any(|byte| byte.is_ascii_digit());
        let is_only_matched =
            !self.ways.meets(Ways::NUMBER.or(Ways::COMPUTED).or(Ways::ORDERED).or(Ways::MULTIPLIED));
        let wanted = match self.reading {
            Reading::Inferred(Sort::Text) | Reading::Text => return Ok(Val::text(cell)),
            Reading::Inferred(_) | Reading::Numbers { .. } | Reading::Dates { .. }
                if self.words.contains(cell) =>
            {
                return Ok(Val::text(cell));
            }
            Reading::Dates { is_strict: false } if Written::of(cell).is_none() => return Ok(Val::text(cell)),
            reading if is_null_word(cell.trim()) && reading != Reading::Inferred(Sort::Unknown) => {
                return Ok(Val::NULL);
            }
            Reading::Inferred(_) => None,
            // A word equals no number, which is all that is asked.
            Reading::Numbers { .. } if is_word && is_only_matched && !self.is_provisional => None,
            Reading::Numbers { .. } | Reading::Floats => Some(match self.marks.own {
                Some(Decimal::Comma) => "a number with a decimal comma",
                Some(Decimal::Point) => "a number with a decimal point",
                None => "a number",
            }),
            Reading::Integers | Reading::Instants => Some("an integer of 64 bits"),
            Reading::Bools => Some("true or false"),
            Reading::Durations => Some("a duration"),
            Reading::Base64 | Reading::Json => Some("base64"),
            Reading::Dates { .. } | Reading::Times | Reading::DeclaredTimes => {
                return Err(self.bad_date(cell));
            }
        };
        let Some(wanted) = wanted else {
            self.note_change(Sort::Text, cell, notes);
            return Ok(Val::text(cell));
        };
        let has_other_mark =
            matches!(Numeral::of(cell), Some(Numeral::Only(mark, _)) if Some(mark) != self.marks.own);
        let setting = match self.marks.own {
            Some(_) if has_other_mark => Setting::Decimal,
            _ => Setting::NullValues,
        };
        Err(self.fault(error!(Type, "is not {wanted}"), cell).settled_by(setting))
    }

    fn bad_date(&self, cell: &str) -> Error {
        match Written::of(cell) {
            Some(date) if date.sortable(self.date_order, 'T').is_some() => self
                .fault(error!(Value, "is outside the years 1678 to 2261"), cell)
                .settled_by(Setting::NullValues),
            Some(date) if date.is_ambiguous() || date.shows().is_some() => self
                .fault(
                    error!(Value, "is a date, but the column does not settle whether day or month is first"),
                    cell,
                )
                .settled_by(Setting::DateOrder),
            _ => self
                .fault(error!(Type, "is not a date with a day, a month and a year of four digits"), cell)
                .settled_by(Setting::NullValues),
        }
    }

    fn fault(&self, error: Error, cell: &str) -> Error {
        let message = format!("{} in column `{}` {}", quoted(cell), self.name, error.message());
        Error::new(error.kind(), message).in_field(&self.name)
    }

    /// Tells, once, that the cells are not all of one sort.
    #[cold]
    fn note_change(&self, found: Sort, cell: &str, notes: &Notes) {
        self.note_once(found, notes, || match found {
            Sort::Text => format!("has {}, which is kept as text, unlike its other cells", quoted(cell)),
            _ => format!("has {} after cells of another type; each is read as it is written", quoted(cell)),
        });
    }

    fn note_once(&self, found: Sort, notes: &Notes, message: impl FnOnce() -> String) {
        if is_second(&self.sorts, 1 << found as u8) {
            notes
                .borrow_mut()
                .push(Note::new(format!("column `{}` {}", self.name, message()), Setting::Schema));
        }
    }
}

/// Sets `bit`, and says whether it is new and not the first.
fn is_second(bits: &AtomicU8, bit: u8) -> bool {
    bits.load(Relaxed) & bit == 0
        && !matches!(bits.fetch_or(bit, Relaxed), before if before == 0 || before & bit != 0)
}

fn float_if_exact(int: i64) -> Val<'static> {
    if int.unsigned_abs() <= EXACT { Val::float(int as f64) } else { Val::int(int) }
}
