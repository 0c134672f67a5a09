//! Dates as people write them, turned into the one form that sorts as text.

use jiff::civil::{Date, DateTime, Time};
use jiff::tz::Offset;

use crate::records::DateOrder;
use crate::runtime::time::{from_civil, parse_rfc3339};

/// A date, perhaps with a time of day, whose order may be in doubt.
#[derive(Clone, Copy)]
pub(super) struct Written<'c> {
    day_first: Option<Date>,
    month_first: Option<Date>,
    /// The time of day and the zone, as they are written.
    rest: &'c str,
}

impl<'c> Written<'c> {
    /// A year of two digits could be any of the three parts, so such a date has no reading at all.
    pub fn of(cell: &'c str) -> Option<Written<'c>> {
        const SEPARATORS: [char; 5] = ['/', '-', '.', ' ', ','];
        let (first, rest) = cell.split_once(SEPARATORS)?;
        let (second, rest) = rest.trim_start().split_once(SEPARATORS)?;
        let rest = rest.trim_start();
        let (third, rest) = rest.split_at(rest.bytes().take_while(u8::is_ascii_digit).count());
        let rest = if rest.is_empty() { rest } else { rest.strip_prefix(['T', ' ', ','])?.trim_start() };
        if !rest.is_empty() {
            time_of_day(rest)?;
        }
        let small = |part: &str| part.parse::<i8>().ok().filter(|_| part.len() <= 2);
        let date =
            |year: &str, month: Option<i8>, day| Date::new(year.parse().ok()?, month?, small(day)?).ok();
        let only = |date: Option<Date>| Some(Written { day_first: Some(date?), month_first: date, rest });
        let is_dotted = cell[first.len()..].starts_with('.');
        let written = match (first.len(), third.len(), month_named(first), month_named(second)) {
            (4, _, None, named) => return only(date(first, named.or(small(second)), third)),
            (_, 4, Some(month), _) => return only(date(third, Some(month), second)),
            (_, 4, _, Some(month)) => return only(date(third, Some(month), first)),
            (_, 4, ..) if is_dotted && let Some(only) = only(date(third, small(second), first)) => only,
            (_, 4, ..) => Written {
                day_first: date(third, small(second), first),
                month_first: date(third, small(first), second),
                rest,
            },
            (_, 2, _, named) if small(first).and(named.or(small(second))).is_some() => {
                return Some(Written { day_first: None, month_first: None, rest });
            }
            _ => return None,
        };
        written.day_first.or(written.month_first).map(|_| written)
    }

    /// As [`Written::of`], where a date is known to be meant, so that `20240601` is one too.
    pub fn expected(cell: &'c str) -> Option<Written<'c>> {
        let compact = || {
            cell.parse::<Date>().ok().filter(|date| cell.len() == 8 && (1800..2200).contains(&date.year()))
        };
        Written::of(cell)
            .or_else(|| Some(Written { day_first: Some(compact()?), month_first: compact(), rest: "" }))
    }

    /// The one order in which it is a date.
    pub fn shows(self) -> Option<DateOrder> {
        match (self.day_first, self.month_first) {
            (Some(_), None) => Some(DateOrder::DayFirst),
            (None, Some(_)) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    pub fn is_ambiguous(self) -> bool {
        self.day_first.zip(self.month_first).is_some_and(|(one, other)| one != other)
    }

    fn date(self, order: Option<DateOrder>) -> Option<Date> {
        match order {
            Some(DateOrder::DayFirst) => self.day_first,
            Some(DateOrder::MonthFirst) => self.month_first,
            None => self.day_first.or(self.month_first).filter(|_| !self.is_ambiguous()),
        }
    }

    /// As ISO 8601 text, with `separator` before any time of day.
    pub fn sortable(self, order: Option<DateOrder>, separator: char) -> Option<String> {
        let date = self.date(order)?;
        Some(match time_of_day(self.rest) {
            Some((time, zone)) => format!("{date}{separator}{time}{zone}"),
            None => date.to_string(),
        })
    }

    /// Nanoseconds since 1970. Without a zone it is UTC.
    fn nanos(self, order: Option<DateOrder>) -> Option<i64> {
        let (time, zone) = time_of_day(self.rest).unwrap_or_default();
        let civil = DateTime::from_parts(self.date(order)?, time);
        if zone.is_empty() { from_civil(civil) } else { parse_rfc3339(&format!("{civil}{zone}")) }
    }
}

/// The instant that `cell` stands for, in nanoseconds since 1970.
pub(super) fn instant(cell: &str, order: Option<DateOrder>) -> Option<i64> {
    parse_rfc3339(cell).or_else(|| Written::expected(cell)?.nanos(order))
}

fn month_named(word: &str) -> Option<i8> {
    const MONTHS: &str =
        "january february march april may june july august september october november december";
    let is_start =
        |month: &str| month.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    MONTHS.split(' ').position(|month| word.len() >= 3 && is_start(month)).map(|at| at as i8 + 1)
}

/// Reads `9:30`, `09:30:15.5` or `9:30 PM`, and gives any zone after it.
fn time_of_day(text: &str) -> Option<(Time, &str)> {
    let length = text.bytes().take_while(|byte| byte.is_ascii_digit() || b":.".contains(byte)).count();
    let (hour, minutes) = text[..length].split_once(':')?;
    let hour: u8 = hour.parse().ok()?;
    let (hour, zone) = match text[length..].trim_start() {
        half if half.eq_ignore_ascii_case("am") && hour <= 12 => (hour % 12, ""),
        half if half.eq_ignore_ascii_case("pm") && hour <= 12 => (hour % 12 + 12, ""),
        "Z" | "UTC" => (hour, "Z"),
        zone if zone.is_empty() || is_offset(zone) => (hour, zone),
        _ => return None,
    };
    Some((format!("{hour:02}:{minutes}").parse().ok()?, zone))
}

fn is_offset(zone: &str) -> bool {
    let hours = zone.get(..3).filter(|_| zone.starts_with(['+', '-']) && zone.len() <= 6);
    hours.and_then(|hours| Offset::from_hours(hours.parse().ok()?).ok()).is_some()
}
