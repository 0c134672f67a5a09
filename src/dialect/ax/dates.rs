//! AX's dates, which are strings in one of four layouts.

use jiff::Span;
use jiff::civil::DateTime;

use crate::error::{Res, error, quoted};
use crate::runtime::{Case, Cx, Op, TextBuf, Val, operation, time};
use crate::syntax::Cursor;

/// Each without and with the time of day.
const LAYOUTS: [[&str; 2]; 2] =
    [["dd.MM.yyyy", "dd.MM.yyyy HH:mm:ss"], ["yyyy-MM-dd", "yyyy-MM-dd HH:mm:ss"]];
const FIELDS: [&str; 6] = ["yyyy", "MM", "dd", "HH", "mm", "ss"];
const MONTHS: [&str; 2] = [
    "january february march april may june july august september october november december",
    "januar februar märz april mai juni juli august september oktober november dezember",
];
const WEEKDAYS: [&str; 2] = [
    "monday tuesday wednesday thursday friday saturday sunday",
    "montag dienstag mittwoch donnerstag freitag samstag sonntag",
];

pub(super) static FUNCTIONS: &[&Op] = &[
    operation!("date"(date: word) TEXT [borrowing()], |_| read(date).map(|_| Val::text(date))?),
    operation!("is_date"(v: any) BOOL [by_kind()], |_| Val::bool(v.as_text().and_then(parse).is_some())),
    operation!("date_format"(date: word) TEXT [borrowing()], |_| Val::text(read(date)?.1)),
    operation!("date_convert"(date: word, format: word) TEXT, |cx| write(cx, read(date)?.0, format)?),
    operation!("date_add"(date: word, n: whole, unit: word) TEXT, |cx| add(cx, date, n, unit)?),
    operation!("date_difference"(from: word, to: word) INT, |_| {
        Val::int(-read(from)?.0.date().duration_since(read(to)?.0.date()).as_hours() / 24)
    }),
    operation!("date_day_of_year"(date: word) INT, |_| {
        Val::int(parse(date).map_or(0, |(date, _)| date.day_of_year().into()))
    }),
    operation!("month_no"(name: word) INT, |cx| Val::int(position(cx, MONTHS, name)?)),
    operation!("weekday_no"(name: word) INT, |cx| Val::int(position(cx, WEEKDAYS, name)? + 1)),
    operation!("date_now"(; format: word) TEXT, |cx| {
        write(cx, time::to_civil(cx.now()?), format.unwrap_or(LAYOUTS[0][0]))?
    }),
    operation!("weekday_int"(n: whole) INT, |cx| {
        Val::int(time::to_civil(cx.now()?).weekday().wrapping_add(n % 7).to_monday_one_offset().into())
    }, in_context()),
];

fn position(cx: &Cx<'_>, languages: [&str; 2], name: &str) -> Res<i64> {
    let wanted = cx.text(Case::Lower.apply(cx, name)?)?;
    let found = languages.iter().find_map(|names| names.split(' ').position(|known| known == wanted));
    found
        .map(|at| at as i64)
        .ok_or_else(|| error!(Value, "{} is not a known name in English or German", quoted(name)))
}

/// The date and its layout. Thirteen digits are milliseconds since 1970.
fn parse(text: &str) -> Option<(DateTime, &'static str)> {
    if text.len() == 13 && text.bytes().all(|byte| byte.is_ascii_digit()) {
        let second = jiff::Timestamp::from_second(text[..10].parse().ok()?).ok()?;
        return Some((jiff::tz::Offset::UTC.to_datetime(second), LAYOUTS[0][1]));
    }
    let fits = |layout: &&str| {
        let same = |(wanted, found): (u8, u8)| {
            if wanted.is_ascii_alphabetic() { found.is_ascii_digit() } else { wanted == found }
        };
        layout.len() == text.len() && layout.bytes().zip(text.bytes()).all(same)
    };
    let layout = LAYOUTS.into_iter().flatten().find(fits)?;
    let [year, rest @ ..] = FIELDS.map(|field| {
        layout.find(field).and_then(|at| text[at..at + field.len()].parse::<i16>().ok()).unwrap_or(0)
    });
    let [month, day, hour, minute, second] = rest.map(|field| field as i8);
    Some((DateTime::new(year, month, day, hour, minute, second, 0).ok().filter(|_| year > 0)?, layout))
}

fn read(text: &str) -> Res<(DateTime, &'static str)> {
    parse(text)
        .ok_or_else(|| error!(Value, "{} is not a date such as 31.01.2020 or 2020-01-31", quoted(text)))
}

fn write<'a>(cx: &Cx<'a>, date: DateTime, format: &str) -> Res<Val<'a>> {
    let values = [
        date.year(),
        date.month().into(),
        date.day().into(),
        date.hour().into(),
        date.minute().into(),
        date.second().into(),
    ];
    let (mut cursor, mut out) = (Cursor::new(format), TextBuf::new(cx.arena));
    loop {
        match FIELDS.iter().zip(values).find(|(field, _)| cursor.eat(field)) {
            Some((field, value)) => write!(out, "{value:0width$}", width = field.len())?,
            None if let Some(character) = cursor.bump() => out.push(character)?,
            None => return Ok(out.finish()),
        }
    }
}

fn add<'a>(cx: &Cx<'a>, date: &str, count: i64, unit: &str) -> Res<Val<'a>> {
    let ((date, layout), zero) = (read(date)?, Span::new());
    let (span, has_time) = match unit {
        "years" => (zero.try_years(count), false),
        "months" => (zero.try_months(count), false),
        "weeks" => (zero.try_weeks(count), false),
        "days" => (zero.try_days(count), false),
        "hours" => (zero.try_hours(count), true),
        "minutes" => (zero.try_minutes(count), true),
        "seconds" => (zero.try_seconds(count), true),
        _ => return Err(error!(Value, "{} is not a unit of time", quoted(unit))),
    };
    let moved = span.and_then(|span| date.checked_add(span)).ok().filter(|moved| moved.year() > 0);
    let layout =
        LAYOUTS.iter().find(|[short, _]| has_time && *short == layout).map_or(layout, |[_, long]| long);
    write(cx, moved.ok_or_else(|| error!(Value, "the date is outside the years 1 to 9999"))?, layout)
}
