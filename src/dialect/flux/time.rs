//! Times and durations: their text, and the `date` package.

use jiff::civil::{Date, DateTime};

use crate::error::{Error, Res, error};
use crate::runtime::time::{from_civil, to_civil};
use crate::runtime::{Cx, Duration, Op, Val};

const SECOND: i64 = 1_000_000_000;
pub(super) const MONTH: i64 = 2_629_800 * SECOND;
/// Each unit's months and nanoseconds, largest first.
const UNITS: [(&str, i32, i64); 11] = [
    ("y", 12, 0),
    ("mo", 1, 0),
    ("w", 0, 604_800 * SECOND),
    ("d", 0, 86_400 * SECOND),
    ("h", 0, 3600 * SECOND),
    ("m", 0, 60 * SECOND),
    ("s", 0, SECOND),
    ("ms", 0, 1_000_000),
    ("us", 0, 1000),
    ("µs", 0, 1000),
    ("ns", 0, 1),
];

pub(super) fn out_of_range() -> Error {
    error!(Value, "the time or duration does not fit in 64 bits of nanoseconds")
}

pub(super) fn is_unit(word: &str) -> bool {
    UNITS.iter().any(|unit| unit.0 == word)
}

pub(super) fn parse_duration(text: &str) -> Res<Duration> {
    let (sign, mut rest) = text.strip_prefix('-').map_or((1, text), |rest| (-1, rest));
    let mut sum = Duration::default();
    loop {
        let (digits, tail) = rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).unwrap_or(rest.len()));
        let (word, tail) = tail.split_at(tail.find(|c: char| c.is_ascii_digit()).unwrap_or(tail.len()));
        let unit = UNITS.iter().find(|unit| unit.0 == word && !digits.is_empty());
        let &(_, months, nanos) = unit.ok_or_else(|| error!(Value, "expected a duration such as 1h30m"))?;
        let part =
            scale(Duration { months, nanos }, sign * digits.parse::<i64>().map_err(|_| out_of_range())?)?;
        sum.months = sum.months.checked_add(part.months).ok_or_else(out_of_range)?;
        sum.nanos = sum.nanos.checked_add(part.nanos).ok_or_else(out_of_range)?;
        if tail.is_empty() {
            return Ok(sum);
        }
        rest = tail;
    }
}

pub(super) fn duration_text(duration: Duration) -> String {
    let mut text = String::from(if duration.months < 0 || duration.nanos < 0 { "-" } else { "" });
    let (mut months, mut nanos) = (duration.months.unsigned_abs().into(), duration.nanos.unsigned_abs());
    for (name, unit_months, unit_nanos) in UNITS {
        let (left, size): (&mut u64, _) =
            if unit_months > 0 { (&mut months, unit_months as u64) } else { (&mut nanos, unit_nanos as u64) };
        if *left >= size {
            text += &format!("{}{name}", *left / size);
        }
        *left %= size;
    }
    if text.is_empty() { "0ns".into() } else { text }
}

pub(super) fn scale(duration: Duration, by: i64) -> Res<Duration> {
    let months = i64::from(duration.months).checked_mul(by).and_then(|months| months.try_into().ok());
    let (months, nanos) = months.zip(duration.nanos.checked_mul(by)).ok_or_else(out_of_range)?;
    Ok(Duration { months, nanos })
}

/// Whether `text` starts like `shape`, in which `0` stands for any digit.
pub(super) fn starts_like(text: &str, shape: &str) -> bool {
    text.len() >= shape.len()
        && text
            .bytes()
            .zip(shape.bytes())
            .all(|(byte, wanted)| byte == wanted || wanted == b'0' && byte.is_ascii_digit())
}

/// `None` if `text` is not a time; an error if it is one out of range.
pub(super) fn parse_time(text: &str) -> Option<Res<i64>> {
    let nanos = if text.len() == 10 && starts_like(text, "0000-00-00") {
        from_civil(text.parse::<Date>().ok()?.into())
    } else {
        let zone = text.get(19..)?.trim_start_matches(|c: char| c == '.' || c.is_ascii_digit());
        let is_zoned =
            zone == "Z" || zone.len() == 6 && (starts_like(zone, "+00:00") || starts_like(zone, "-00:00"));
        if !is_zoned || !starts_like(text, "0000-00-00T00:00:00") || &text[17..19] == "60" {
            return None;
        }
        text.parse::<jiff::Timestamp>().ok()?.as_nanosecond().try_into().ok()
    };
    Some(nanos.ok_or_else(out_of_range))
}

fn shift<'a>(time: i64, by: Duration) -> Res<Val<'a>> {
    let moved = jiff::Span::new().try_months(by.months).and_then(|months| to_civil(time).checked_add(months));
    moved
        .ok()
        .and_then(from_civil)
        .and_then(|time| time.checked_add(by.nanos))
        .map(Val::time)
        .ok_or_else(out_of_range)
}

fn truncate<'a>(time: i64, unit: Duration) -> Res<Val<'a>> {
    match (unit.months, unit.nanos) {
        (0, 1..) => time.checked_sub(time.rem_euclid(unit.nanos)).map(Val::time).ok_or_else(out_of_range),
        (1.., 0) => {
            let civil = to_civil(time);
            let months = (i32::from(civil.year()) - 1970) * 12 + i32::from(civil.month()) - 1;
            shift(
                0,
                Duration { months: months.div_euclid(unit.months).saturating_mul(unit.months), nanos: 0 },
            )
        }
        _ => Err(error!(Value, "the unit must be positive, and either months or a fixed length")),
    }
}

fn part<'a, T: Into<i64>>(_: &Cx<'a>, time: i64, read: fn(DateTime) -> T) -> Val<'a> {
    Val::int(read(to_civil(time)).into())
}

pub(super) static DATE: &[Op] = functions! { cx;
    "date.year"(t: time) INT => part(cx, t, DateTime::year);
    "date.quarter"(t: time) INT => part(cx, t, |t| (t.month() + 2) / 3);
    "date.month"(t: time) INT => part(cx, t, DateTime::month);
    "date.monthDay"(t: time) INT => part(cx, t, DateTime::day);
    "date.yearDay"(t: time) INT => part(cx, t, DateTime::day_of_year);
    "date.hour"(t: time) INT => part(cx, t, DateTime::hour);
    "date.minute"(t: time) INT => part(cx, t, DateTime::minute);
    "date.second"(t: time) INT => part(cx, t, DateTime::second);
    "date.weekDay"(t: time) INT => part(cx, t, |t| t.weekday().to_sunday_zero_offset());
    "date.week"(t: time) INT => part(cx, t, |t| t.date().iso_week_date().week());
    "date.millisecond"(t: time) INT => Val::int(t.rem_euclid(SECOND) / 1_000_000);
    "date.microsecond"(t: time) INT => Val::int(t.rem_euclid(SECOND) / 1000);
    "date.nanosecond"(t: time) INT => Val::int(t.rem_euclid(SECOND));
    "date.add"(d: duration, to: time) TIME => shift(to, d)?;
    "date.sub"(d: duration, from: time) TIME => shift(from, scale(d, -1)?)?;
    "date.scale"(d: duration, n: int) DURATION => Val::duration(scale(d, n)?);
    "date.truncate"(t: time, unit: duration) TIME => truncate(t, unit)?;
};
