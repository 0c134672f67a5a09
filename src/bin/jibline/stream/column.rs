//! The type of a CSV column, and the value of a cell in it.

use std::borrow::Cow;

use jibline::{ErrorKind, Limits};
use serde_json::Value as Json;

use crate::failure::{Failure, Outcome};
use crate::json;

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
pub enum Decimal {
    #[value(alias = ".")]
    Point,
    #[value(alias = ",")]
    Comma,
}

impl Decimal {
    /// The only mark with which `cell` is a number.
    fn shown_by(cell: &str) -> Option<Decimal> {
        match (Decimal::Point.read(cell), Decimal::Comma.read(cell)) {
            (Some(_), None) => Some(Decimal::Point),
            (None, Some(_)) => Some(Decimal::Comma),
            _ => None,
        }
    }

    /// The mark that most of `cells` show, if any do.
    pub fn of<'c>(cells: impl Iterator<Item = &'c str>) -> Option<Decimal> {
        let votes =
            cells.filter_map(Decimal::shown_by).map(|mark| if mark == Decimal::Point { 1_i64 } else { -1 });
        votes.reduce(|a, b| a + b).map(|lead| if lead >= 0 { Decimal::Point } else { Decimal::Comma })
    }

    /// The number that `cell` is with this mark, and with thousands grouped by any other.
    fn read(self, cell: &str) -> Option<Number> {
        let (mark, other) = if self == Decimal::Point { ('.', ',') } else { (',', '.') };
        let unsigned = cell.strip_prefix(['-', '+', '\u{2212}']).unwrap_or(cell);
        if !unsigned.starts_with(|first: char| first.is_ascii_digit() || first == mark) {
            return None;
        }
        let (whole, rest) = unsigned.split_at(unsigned.find([mark, 'e', 'E']).unwrap_or(unsigned.len()));
        let is_separator = |c: char| c == other || matches!(c, '\'' | '\u{2019}' | '\u{a0}' | '\u{202f}');
        let mut groups = whole.split(is_separator);
        let first = groups.next()?;
        let is_grouped = first.len() < whole.len();
        if is_grouped
            && (!(1..=3).contains(&first.len())
                || first.starts_with('0')
                || groups.any(|group| group.len() != 3))
        {
            return None;
        }
        let plain: Cow<'_, str> = if is_grouped || !cell.is_ascii() || rest.starts_with(',') {
            cell.replace(is_separator, "").replace(mark, ".").replace('\u{2212}', "-").into()
        } else if rest.contains(other) {
            return None;
        } else {
            cell.into()
        };
        match plain.parse() {
            Ok(int) => Some(Number::Int(int)),
            Err(_) => plain.parse().ok().filter(|float: &f64| float.is_finite()).map(Number::Float),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Number {
    Int(i64),
    Float(f64),
}

pub fn is_number(cell: &str) -> bool {
    Decimal::Point.read(cell).or_else(|| Decimal::Comma.read(cell)).is_some()
}

/// Whether `cell` is digits that a number would not keep: `08001`, a phone number, a very long id.
fn is_code(cell: &str) -> bool {
    let digits = cell.strip_prefix(['+', '-']).unwrap_or(cell);
    let is_lossy = || {
        digits.starts_with('0') || (cell.starts_with('+') && digits.len() > 7) || cell.parse::<i64>().is_err()
    };
    digits.len() > 1 && digits.bytes().all(|byte| byte.is_ascii_digit()) && is_lossy()
}

fn read_bool(cell: &str) -> Option<bool> {
    [("true", true), ("false", false)]
        .into_iter()
        .find(|(word, _)| cell.eq_ignore_ascii_case(word))
        .map(|(_, value)| value)
}

#[derive(Clone, Copy, PartialEq)]
enum Kind {
    /// Every cell so far was empty.
    Unknown,
    Bool,
    Int,
    Float,
    Text,
    /// A list or an object, which only a schema can ask for.
    Json,
}

pub struct Column {
    pub name: String,
    pub position: usize,
    kind: Kind,
    is_declared: bool,
    decimal: Option<Decimal>,
    /// Whether `1.234` could be a thousand, as it could in a file with semicolons.
    doubts_points: bool,
}

impl Column {
    /// `declared` is the schema's type for the column, in words.
    pub fn new(
        name: &str,
        position: usize,
        declared: Option<&str>,
        decimal: Option<Decimal>,
        doubts_points: bool,
    ) -> Column {
        let kind = match declared.map(|words| words.trim_end_matches(" or null")) {
            None | Some("any") => Kind::Unknown,
            Some("bool") => Kind::Bool,
            Some("int") => Kind::Int,
            Some("float") => Kind::Float,
            Some("string" | "time") => Kind::Text,
            Some(_) => Kind::Json,
        };
        Column {
            name: name.to_owned(),
            position,
            kind,
            is_declared: kind != Kind::Unknown,
            decimal,
            doubts_points,
        }
    }

    /// Takes the type of `cells`, unless it has one. If they hold numbers but are read as text, gives
    /// the first that is not one.
    pub fn infer<'c>(&mut self, cells: &[&'c str]) -> Option<&'c str> {
        if self.kind != Kind::Unknown || cells.is_empty() {
            return None;
        }
        let kinds: Vec<Kind> = cells.iter().map(|cell| self.kind_of(cell)).collect();
        let count = |wanted: Kind| kinds.iter().filter(|&&kind| kind == wanted).count();
        // A few strays are better reported than allowed to turn all the rest into text.
        let is_nearly_all = |count: usize| count * 10 >= cells.len() * 9;
        let numbers = count(Kind::Int) + count(Kind::Float);
        let has_codes = cells.iter().any(|cell| is_code(cell));
        self.kind = match () {
            _ if is_nearly_all(count(Kind::Bool)) => Kind::Bool,
            _ if has_codes || !is_nearly_all(numbers) => Kind::Text,
            _ if count(Kind::Float) > 0 => Kind::Float,
            _ => Kind::Int,
        };
        let is_surprising = self.kind == Kind::Text && !has_codes && numbers * 2 >= cells.len();
        cells.iter().copied().find(|cell| is_surprising && !is_number(cell))
    }

    fn kind_of(&self, cell: &str) -> Kind {
        match self.decimal.unwrap_or(Decimal::Point).read(cell.trim()) {
            _ if is_code(cell) => Kind::Text,
            Some(Number::Int(_)) => Kind::Int,
            Some(Number::Float(_)) => Kind::Float,
            None if is_number(cell) => Kind::Float,
            None if read_bool(cell).is_some() => Kind::Bool,
            None => Kind::Text,
        }
    }

    /// The value of `cell`. A fraction widens an inferred column of ints to floats from here on.
    pub fn read(&mut self, cell: &str, limits: &Limits) -> Outcome<Json> {
        if cell.is_empty() {
            return Ok(Json::Null);
        }
        if self.kind == Kind::Unknown {
            self.kind = self.kind_of(cell);
        }
        match self.kind {
            Kind::Unknown | Kind::Text => Ok(cell.into()),
            Kind::Json => json::parse(cell, limits)
                .map_err(|failure| failure.within(format_args!("column `{}`", self.name))),
            Kind::Bool => read_bool(cell.trim()).map(Json::from).ok_or_else(|| self.misfit(cell)),
            Kind::Int | Kind::Float if !self.is_declared && is_code(cell) => Err(self.misfit(cell)),
            Kind::Int | Kind::Float => match self.read_number(cell.trim())? {
                Number::Int(int) if self.kind == Kind::Int => Ok(int.into()),
                Number::Int(int) => Ok((int as f64).into()),
                Number::Float(float) if self.kind == Kind::Int && self.is_declared => {
                    if float.fract() == 0.0 { Ok(float.into()) } else { Err(self.misfit(cell)) }
                }
                Number::Float(float) => {
                    self.kind = Kind::Float;
                    Ok(float.into())
                }
            },
        }
    }

    fn read_number(&mut self, cell: &str) -> Outcome<Number> {
        if let Ok(int) = cell.parse() {
            return Ok(Number::Int(int));
        }
        self.decimal = self.decimal.or_else(|| Decimal::shown_by(cell));
        let number = self.decimal.unwrap_or(Decimal::Point).read(cell).ok_or_else(|| self.misfit(cell))?;
        let is_doubtful = self.decimal.is_none() && (self.doubts_points || cell.contains(','));
        if is_doubtful && Decimal::Comma.read(cell) != Some(number) {
            let message = format!(
                "`{cell}` in column `{}` is ambiguous: its mark may start a fraction or group thousands; \
                 `--decimal comma` or `--decimal point` settles it",
                self.name
            );
            return Err(Failure::new(ErrorKind::Value, message));
        }
        Ok(number)
    }

    fn misfit(&self, cell: &str) -> Failure {
        let wanted = match (self.kind, self.decimal) {
            (Kind::Bool, _) => "true or false",
            (Kind::Int, _) => "integers",
            (_, Some(Decimal::Comma)) => "numbers with a decimal comma",
            _ => "numbers with a decimal point",
        };
        let cell = &cell[..cell.floor_char_boundary(60)];
        let failure = Failure::new(
            ErrorKind::Type,
            format!("column `{}` holds {wanted}, but this cell is {cell:?}", self.name),
        );
        if self.is_declared {
            failure
        } else {
            failure.with_hint("`--schema` can give the column another type, such as \"string\"")
        }
    }
}
