//! Timestamps, from the year 1 to 9999, and durations, of 64 bits of nanoseconds.

use std::fmt;

use jiff::civil::DateTime;

use super::convert::unconvertible;
use crate::error::{Error, Res, error, quoted};
use crate::runtime::time::{SECOND, Zone, far_to_civil, parse_duration, parse_wide_rfc3339, to_civil};
use crate::runtime::{Cx, DatePart, Duration, Form, Op, Prim, TextBuf, Val, View, form, operation};
use crate::types::Kind;
use crate::types::kinds::*;

const MINUTE: i64 = 60 * SECOND;
const HOUR: i64 = 60 * MINUTE;
const MILLISECOND: i64 = 1_000_000;

#[inline]
pub(super) fn duration<'a>(nanos: i128) -> Res<Val<'a>> {
    let nanos = nanos.try_into().map_err(|_| error!(Arithmetic, "the duration is longer than 292 years"))?;
    Ok(Val::duration(Duration { months: 0, nanos }))
}

#[inline]
pub(super) fn shifted<'a>(time: Val<'a>, by: i128) -> Res<Val<'a>> {
    let moved = time.as_instant().and_then(|nanos| Val::instant(nanos + by));
    moved.ok_or_else(|| error!(Arithmetic, "the timestamp is outside the years 1 to 9999"))
}

#[inline]
pub(super) fn between<'a>(start: Val<'a>, end: Val<'a>) -> Res<Val<'a>> {
    duration(end.as_instant().unwrap_or_default() - start.as_instant().unwrap_or_default())
}

/// A timestamp's whole seconds since 1970, and the nanoseconds after them.
#[inline]
pub(super) fn split(time: Val<'_>) -> Option<(i64, u32)> {
    match time.view() {
        View::Time(nanos) => Some((nanos.div_euclid(SECOND), nanos.rem_euclid(SECOND) as u32)),
        View::FarTime(seconds, nanos) => Some((seconds, nanos)),
        _ => None,
    }
}

/// Nanoseconds as none, three, six or nine decimals.
struct Fraction(u32);

impl fmt::Display for Fraction {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.0 {
            0 => Ok(()),
            nanos if nanos.is_multiple_of(1_000_000) => write!(f, ".{:03}", nanos / 1_000_000),
            nanos if nanos.is_multiple_of(1000) => write!(f, ".{:06}", nanos / 1000),
            nanos => write!(f, ".{nanos:09}"),
        }
    }
}

pub(super) fn write(out: &mut TextBuf<'_>, (seconds, nanos): (i64, u32)) -> Res<()> {
    write!(out, "{}{}Z", far_to_civil(seconds, 0), Fraction(nanos))
}

pub(super) fn duration_text(Duration { nanos, .. }: Duration) -> String {
    let sign = if nanos < 0 { "-" } else { "" };
    format!("{sign}{}{}s", (nanos / SECOND).abs(), Fraction((nanos % SECOND).unsigned_abs() as u32))
}

fn to_duration<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    if args[0].is(DURATION) {
        return Ok(args[0]);
    }
    parse_duration(cx.text(args[0])?).and_then(|nanos| duration(nanos.into()).ok()).ok_or_else(|| {
        let hint = "the units are h, m, s, ms, us and ns, as in \"1h30m\", and the most is 292 years";
        unconvertible(args[0], "a duration").with_hint(hint.to_owned())
    })
}

#[inline]
fn to_timestamp<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let nanos = match args[0].view() {
        View::Time(_) | View::FarTime(..) => return Ok(args[0]),
        View::Int(seconds) => Some(i128::from(seconds) * i128::from(SECOND)),
        _ => parse_wide_rfc3339(cx.text(args[0])?),
    };
    nanos.and_then(Val::instant).ok_or_else(|| {
        let hint =
            "give seconds since 1970, or a text such as \"2024-06-01T09:30:00Z\", in the years 1 to 9999";
        unconvertible(args[0], "a timestamp").with_hint(hint.to_owned())
    })
}

#[cold]
fn unknown_zone(zone: &str) -> Error {
    error!(Value, "unknown time zone {}", quoted(zone)).with_hint(
        "a zone is an IANA name such as \"Europe/Paris\", or an offset such as \"-03:30\"".to_owned(),
    )
}

/// How many seconds the zone's clocks are ahead of UTC at a time.
fn offset(zone: &str, seconds: i64) -> Res<i64> {
    let Some((hours, minutes)) = zone.strip_prefix(['+', '-']).unwrap_or(zone).split_once(':') else {
        let named =
            if zone.is_empty() { Some(0) } else { Zone::named(zone).map(|zone| zone.offset_at(seconds)) };
        return named.map(i64::from).ok_or_else(|| unknown_zone(zone));
    };
    let below = |digits: &str, bound: i64| {
        digits
            .parse::<i64>()
            .ok()
            .filter(|&value| value < bound && digits.bytes().all(|byte| byte.is_ascii_digit()))
    };
    let (hours, minutes) = below(hours, 24).zip(below(minutes, 60)).ok_or_else(|| unknown_zone(zone))?;
    Ok((hours * 3600 + minutes * 60) * if zone.starts_with('-') { -1 } else { 1 })
}

/// What the clocks of the zone `args[1]` show at the time `args[0]`, and how many years to add to that.
#[inline(always)]
fn clock<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<(DateTime, i16)> {
    match args[0].as_time() {
        Some(nanos) if args[1].is_absent() => Ok((to_civil(nanos), 0)),
        _ => any_clock(cx, args),
    }
}

fn any_clock<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<(DateTime, i16)> {
    /// The calendar repeats after 400 years. A clock may be past the last year that has dates.
    const CYCLE: i64 = 146_097 * 86_400;
    let (mut seconds, nanos) = split(args[0]).ok_or_else(|| cx.mismatch(args))?;
    if let Some(zone) = args[1].present() {
        seconds += offset(cx.text(zone)?, seconds)?;
    }
    Ok(if seconds > CYCLE {
        (far_to_civil(seconds - CYCLE, nanos), 400)
    } else {
        (far_to_civil(seconds, nanos), 0)
    })
}

/// A part of the time of day or of the week, in UTC. 1970 began on a Thursday.
const fn cycle(unit: i64, shift: i64, period: i64) -> Form {
    form(&[TIME, ABSENT], INT).native(Prim::Cycle { unit, shift, period })
}

const IN_UTC: Form = form(&[TIME, ABSENT], INT);

const fn calendar(part: DatePart, shift: i64) -> Form {
    IN_UTC.native(Prim::Calendar(part, shift))
}

/// A method that reads a clock, and perhaps a duration's nanoseconds too.
macro_rules! part {
    ($name:literal, $in_utc:expr, |$clock:pat_param| $of_clock:expr $(, |$nanos:ident| $of_duration:expr)?) => {
        operation!(
            $name,
            &["receiver", "zone?"],
            |cx, args| {
                $(if let (View::Duration(Duration { nanos: $nanos, .. }), true) = (args[0].view(), args[1].is_absent()) {
                    return Ok(Val::int($of_duration));
                })?
                let $clock = clock(cx, args)?;
                Ok(Val::int($of_clock.into()))
            },
            &[$in_utc, form(&[INSTANT, TEXT.optional()], INT) $(, part!(@of_duration $nanos))?],
            prepared(|_, constants| Some((1, Err(offset(constants[1]?.as_text()?, 0).err()?))))
        )
    };
    (@of_duration $nanos:ident) => { form(&[DURATION, ABSENT], INT) };
}

pub(super) static LIBRARY: &[&Op] = &[
    operation!(
        "timestamp",
        &["x"],
        to_timestamp,
        &[
            form(&[INSTANT], INSTANT).native(Prim::Operand),
            form(&[TEXT], INSTANT),
            form(&[INT], INSTANT).native(Prim::Scaled(SECOND, Kind::Time))
        ],
        often_fails()
    ),
    operation!(
        "duration",
        &["x"],
        to_duration,
        &[form(&[DURATION], DURATION).native(Prim::Operand), form(&[TEXT], DURATION)],
        often_fails()
    ),
    part!("getFullYear", calendar(DatePart::Year, 0), |(clock, years)| clock.year() + years),
    part!("getMonth", calendar(DatePart::Month, -1), |(clock, _)| clock.month() - 1),
    part!("getDate", calendar(DatePart::Day, 0), |(clock, _)| clock.day()),
    part!("getDayOfMonth", calendar(DatePart::Day, -1), |(clock, _)| clock.day() - 1),
    part!("getDayOfYear", IN_UTC, |(clock, _)| clock.day_of_year() - 1),
    part!("getDayOfWeek", cycle(24 * HOUR, 4, 7), |(clock, _)| clock.weekday().to_sunday_zero_offset()),
    part!("getHours", cycle(HOUR, 0, 24), |(clock, _)| clock.hour(), |nanos| nanos / HOUR),
    part!("getMinutes", cycle(MINUTE, 0, 60), |(clock, _)| clock.minute(), |nanos| nanos / MINUTE),
    part!("getSeconds", cycle(SECOND, 0, 60), |(clock, _)| clock.second(), |nanos| nanos / SECOND),
    part!("getMilliseconds", cycle(MILLISECOND, 0, 1000), |(clock, _)| clock.millisecond(), |nanos| nanos
        % SECOND
        / MILLISECOND),
];
