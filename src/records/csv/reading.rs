//! Decides how a column is read: by its declared type, else by what the rules do with it, else by its cells.
//!
//! A rule that needs numbers gets every cell that can be read as one, and an error for any other. Without such
//! evidence a cell is converted only if nothing is lost.

use super::date::Written;
use super::evidence::{Count, Evidence};
use super::number::{Numeral, Showing, loose_truth};
use crate::error::{Res, error};
use crate::input::columns::dates::is_iso;
use crate::ir::uses::{Use, Ways};
use crate::records::{Decimal, Options};
use crate::types::Kinds;
use crate::types::kinds::*;

/// What a column is by its cells alone.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(in crate::records) enum Sort {
    /// No cell has a value.
    Unknown,
    Bool,
    Int,
    Float,
    Text,
}

impl Sort {
    /// The sort of two columns taken as one.
    pub fn join(self, other: Sort) -> Sort {
        match (self, other) {
            (Sort::Unknown, only) | (only, Sort::Unknown) => only,
            (Sort::Int, Sort::Float) | (Sort::Float, Sort::Int) => Sort::Float,
            _ if self == other => self,
            _ => Sort::Text,
        }
    }

    pub fn plural(self) -> &'static str {
        match self {
            Sort::Bool => "bools",
            Sort::Int => "integers",
            Sort::Float => "floats",
            Sort::Unknown | Sort::Text => "text",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Reading {
    /// As written.
    Text,
    /// As the column's sort where nothing is lost, and otherwise as written.
    Inferred(Sort),
    /// Numbers however they are dressed: as floats if the column has or the rule needs any.
    Numbers {
        as_floats: bool,
    },
    /// Numbers that are declared to be whole.
    Integers,
    /// Numbers that are declared to be floats, and so may round.
    Floats,
    Bools,
    /// Text, in the form of date that sorts. If `is_strict`, anything else is an error.
    Dates {
        is_strict: bool,
    },
    /// Times, for a language that has them.
    Times,
    /// RFC 3339 text, for a schema to convert.
    DeclaredTimes,
    /// Counts of nanoseconds that are times.
    Instants,
    Durations,
    Base64,
    Json,
}

impl Reading {
    /// `None` if the type leaves it open.
    pub fn declared(kinds: Kinds) -> Option<Reading> {
        Some(match kinds.without(NULL) {
            BOOL => Reading::Bools,
            INT | UINT => Reading::Integers,
            FLOAT => Reading::Floats,
            TEXT => Reading::Text,
            TIME => Reading::DeclaredTimes,
            LIST | MAP => Reading::Json,
            _ => return None,
        })
    }
}

/// The decimal marks with which a column's numbers are read.
#[derive(Clone, Copy, Default)]
pub(super) struct Marks {
    /// The column's own. A number that needs the other is no number here.
    pub own: Option<Decimal>,
    /// For a cell such as `1.234`; `None` makes it an error.
    pub for_points: Option<Decimal>,
    /// For a cell such as `1,234`.
    pub for_commas: Option<Decimal>,
}

/// What a file says of its decimal mark, apart from the column at hand.
#[derive(Clone, Copy)]
pub(super) struct Custom {
    pub delimiter: u8,
    /// How well its columns of nothing but numbers show each mark.
    pub point: Showing,
    pub comma: Showing,
}

impl Marks {
    pub fn of(evidence: &Evidence, custom: Custom, options: &Options) -> Marks {
        let has_semicolons = custom.delimiter == b';';
        let all = |mark| Marks { own: Some(mark), for_points: Some(mark), for_commas: Some(mark) };
        match (options.decimal, evidence.decimal()) {
            (Some(mark), _) => return all(mark),
            // One odd cell does not make thousands of the rest.
            (_, Some((Decimal::Comma, Showing::Faint))) if !has_semicolons => {
                return Marks { for_points: None, ..all(Decimal::Comma) };
            }
            (_, Some((mark, _))) => return all(mark),
            _ => {}
        }
        // Another column can vouch for a mark or cast doubt on one, but a faint sign never changes a value.
        let [usual, unusual] = [Showing::Faint, Showing::Fair];
        let (for_points, for_commas) = match (custom.point, custom.comma) {
            (Showing::Nothing, Showing::Nothing) => ((!has_semicolons).then_some(Decimal::Point), None),
            (point, Showing::Nothing) => {
                let is_vouched = point >= if custom.delimiter == b',' { usual } else { unusual };
                (Some(Decimal::Point), is_vouched.then_some(Decimal::Point))
            }
            (Showing::Nothing, Showing::Strong) => (Some(Decimal::Comma), Some(Decimal::Comma)),
            (Showing::Nothing, comma) if has_semicolons => {
                ((comma >= unusual).then_some(Decimal::Comma), Some(Decimal::Comma))
            }
            (Showing::Nothing, Showing::Faint) if custom.delimiter == b',' => (Some(Decimal::Point), None),
            (Showing::Nothing, comma) => (None, (comma >= unusual).then_some(Decimal::Comma)),
            _ => ((!has_semicolons).then_some(Decimal::Point), None),
        };
        Marks { own: None, for_points, for_commas }
    }

    fn has_fractions(self, evidence: &Evidence) -> bool {
        evidence[Count::Fractions] > 0
            || (evidence[Count::AmbiguousPoints] > 0 && self.for_points == Some(Decimal::Point))
            || (evidence[Count::AmbiguousCommas] > 0 && self.for_commas == Some(Decimal::Comma))
    }
}

/// What the column `name` is by its cells alone.
pub(super) fn sort_of(name: &str, evidence: &Evidence, marks: Marks) -> Sort {
    let has_fractions = marks.has_fractions(evidence);
    let is_measured = has_fractions
        || evidence[Count::Negatives] + evidence[Count::AmbiguousCommas] > 0
        || (evidence[Count::AmbiguousPoints] > 0 && marks.own.is_some());
    let doubtful = if is_measured { 0 } else { evidence[Count::Doubtful] };
    let numbers = evidence[Count::Numbers] - evidence[Count::Dressed] - doubtful;
    let is_named_version = name.to_lowercase().contains("version");
    match () {
        _ if evidence[Count::Values] == 0 => Sort::Unknown,
        _ if evidence[Count::Codes] > 0 || evidence.has_versions(is_named_version) => Sort::Text,
        _ if evidence.is_nearly_all(evidence[Count::Bools]) => Sort::Bool,
        _ if numbers == 0 || !evidence.is_nearly_all(numbers + evidence[Count::Infinities]) => Sort::Text,
        _ if has_fractions || evidence[Count::Infinities] > 0 => Sort::Float,
        _ => Sort::Int,
    }
}

/// How the rules use a column, in the terms that decide its reading.
pub(super) struct Purpose {
    pub ways: Ways,
    /// Whether it is used as text in a way that a converted cell would break.
    pub needs_text: bool,
    /// Whether it is ordered against, or tested for equality with, a date that sorts.
    has_date_bound: bool,
    equals_date: bool,
    /// Whether it is ordered against text.
    pub has_bounds: bool,
    /// What the rule writes between a date and a time, if it has both.
    pub separator: Option<char>,
}

impl Purpose {
    pub fn of(name: &str, field: &Use) -> Res<Purpose> {
        if let Some(bound) = field.bounds.iter().find(|bound| !is_iso(bound) && Written::of(bound).is_some())
        {
            return Err(error!(
                Value,
                "`{name}` is ordered against {bound:?}, and such dates do not sort as text"
            )
            .with_hint("write the date in the rule as in 2024-06-01".to_owned()));
        }
        let is_convertible = |text: &str| {
            Numeral::of(text).is_some()
                || loose_truth(text).is_some()
                || (!is_iso(text) && Written::of(text).is_some())
        };
        let dates = || field.bounds.iter().chain(&field.texts).filter(|text| is_iso(text));
        Ok(Purpose {
            ways: field.ways,
            needs_text: field.ways.meets(Ways::TEXT) || field.texts.iter().any(|text| is_convertible(text)),
            has_date_bound: field.bounds.iter().any(|bound| is_iso(bound)),
            equals_date: field.texts.iter().any(|text| is_iso(text)),
            has_bounds: !field.bounds.is_empty(),
            separator: dates().find_map(|date| date[7..].chars().nth(3)).filter(|&mark| "T ".contains(mark)),
        })
    }

    /// What a column that is compared with this one must be.
    pub fn for_peers(&self, declared: Option<Reading>) -> Ways {
        match declared {
            Some(Reading::Integers | Reading::Floats) => Ways::EQUALS_NUMBER,
            Some(Reading::Text) => Ways::TEXT,
            Some(Reading::Times) => Ways::TIME,
            Some(_) => Ways::NONE,
            None if self.ways.meets(Ways::TIME) => Ways::TIME,
            None if self.needs_numbers() => Ways::EQUALS_NUMBER,
            None if self.needs_text => Ways::TEXT,
            None => Ways::NONE,
        }
    }

    pub fn add(&mut self, ways: Ways) {
        self.ways = self.ways.or(ways);
        self.needs_text |= ways.meets(Ways::TEXT);
    }

    pub fn minds_dates(&self) -> bool {
        self.equals_date || self.ways.meets(Ways::ORDERED.or(Ways::TIME))
    }

    pub fn needs_numbers(&self) -> bool {
        self.ways.meets(Ways::NUMBER.or(Ways::EQUALS_NUMBER))
    }

    /// `sort` may be wider than `evidence` alone makes it, for the sake of other files or of a column's peers.
    pub fn reading(&self, evidence: &Evidence, sort: Sort, marks: Marks) -> Reading {
        let uses = |ways: Ways| self.ways.meets(ways);
        let values = evidence[Count::Values];
        let has_numbers = evidence.is_mostly(Count::Numbers);
        let are_numbers = self.needs_numbers()
            || (uses(Ways::MULTIPLIED) && (evidence[Count::WithDigits] > 0 || values == 0))
            || (has_numbers && !self.needs_text && uses(Ways::ORDERED) && !self.has_bounds)
            || (has_numbers && !self.needs_text && uses(Ways::ADDED) && evidence[Count::Codes] == 0);
        let are_all_truths = evidence[Count::LooseBools] == values;
        let are_bools = (uses(Ways::BOOL) && (are_all_truths || !has_numbers))
            || (uses(Ways::TRUTH) && evidence.is_mostly(Count::Bools))
            || (uses(Ways::TRUTH) && are_all_truths && values > evidence[Count::Numbers]);
        let are_dates = self.minds_dates() && evidence.is_mostly(Count::Dates);
        match () {
            _ if uses(Ways::TIME) => Reading::Times,
            // Some languages count a bool as a number.
            _ if are_numbers && sort == Sort::Bool && !uses(Ways::EQUALS_NUMBER) => Reading::Inferred(sort),
            _ if are_numbers => Reading::Numbers {
                as_floats: uses(Ways::FLOAT) || sort == Sort::Float || marks.has_fractions(evidence),
            },
            _ if are_bools && !self.needs_text => Reading::Bools,
            _ if self.has_date_bound || (are_dates && !self.needs_text) => {
                Reading::Dates { is_strict: uses(Ways::ORDERED) }
            }
            _ if self.needs_text => Reading::Text,
            _ => Reading::Inferred(sort),
        }
    }

    /// Whether further cells of the column could change what those seen so far mean to the rules.
    pub fn is_open(&self, reading: Reading, evidence: &Evidence, options: &Options) -> bool {
        let lacks_mark = options.decimal.is_none()
            && evidence.decimal().is_none_or(|(_, showing)| showing == Showing::Faint)
            && evidence[Count::AmbiguousPoints] + evidence[Count::AmbiguousCommas] > 0;
        let lacks_order = options.date_order.or(evidence.date_order()).is_none();
        match reading {
            Reading::Inferred(_) => !evidence.is_surely_text(),
            Reading::Numbers { as_floats } => lacks_mark || (!as_floats && self.ways.meets(Ways::SEEN)),
            Reading::Integers | Reading::Floats => lacks_mark,
            Reading::Dates { .. } | Reading::Times | Reading::DeclaredTimes => {
                lacks_order && evidence[Count::LocalDates] > 0
            }
            _ => false,
        }
    }
}
