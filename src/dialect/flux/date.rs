//! The clock, and the `date` and `timezone` packages.

use jiff::civil::DateTime;

use super::time::{out_of_range, scale, shift};
use crate::error::{Res, error, quoted};
use crate::runtime::time::{SECOND, Zone, to_civil};
use crate::runtime::{Cx, DatePart, Duration, Form, IntOp, MapBuf, Op, Prim, Val, form, operation};
use crate::types::Kind;
use crate::types::kinds::*;

/// A zone, and a further offset from it. A program holds one as the record `{zone, offset}`.
#[derive(Clone, Copy)]
pub(super) struct Location {
    /// `None` for UTC.
    zone: Option<Zone>,
    offset: Duration,
}

impl Location {
    pub fn read<'a>(cx: &Cx<'a>, record: Val<'a>) -> Res<Location> {
        let record = cx.map(record)?;
        let (name, offset) = record.get("zone").zip(record.get("offset")).ok_or_else(|| {
            error!(Type, "a location needs `zone` and `offset`")
                .with_hint("make one with `timezone.location`".to_owned())
        })?;
        Ok(Location { zone: zone(cx.text(name)?)?, offset: cx.duration(offset)? })
    }

    /// What the clocks here show at `time`.
    fn clock_at(self, time: i64) -> Res<i64> {
        shift(self.zone.map_or(Some(time), |zone| zone.clock_at(time)).ok_or_else(out_of_range)?, self.offset)
    }

    fn time_at(self, clock: i64) -> Res<i64> {
        let clock = shift(clock, scale(self.offset, -1)?)?;
        self.zone.map_or(Some(clock), |zone| zone.time_at(clock)).ok_or_else(out_of_range)
    }
}

fn zone(name: &str) -> Res<Option<Zone>> {
    if name == "UTC" {
        return Ok(None);
    }
    Zone::named(name).map(Some).ok_or_else(|| {
        error!(Value, "unknown time zone {}", quoted(name))
            .with_hint("zones have their IANA names, such as \"Europe/Paris\"".to_owned())
    })
}

fn record<'a>(cx: &Cx<'a>, zone: &'a str, offset: Duration) -> Res<Val<'a>> {
    let mut record = MapBuf::new(cx.arena);
    record.insert("zone", Val::text(zone))?;
    record.insert("offset", Val::duration(offset))?;
    record.finish()
}

const IN_UTC: Form = form(&[TIME, ABSENT], INT);
const SHIFTS: Form = form(&[DURATION, TIME, ABSENT], TIME);

const fn calendar(part: DatePart) -> Form {
    IN_UTC.native(Prim::Calendar(part, 0))
}

/// A part of the time of day or of the week, in UTC. 1970 began on a Thursday.
const fn cycle(unit: i64, shift: i64, period: i64) -> Form {
    IN_UTC.native(Prim::Cycle { unit, shift, period })
}

#[inline]
fn clock(time: i64, location: Option<Location>) -> Res<i64> {
    location.map_or(Ok(time), |location| location.clock_at(time))
}

#[inline(always)]
fn part<'a, T: Into<i64>>(time: i64, location: Option<Location>, read: fn(DateTime) -> T) -> Res<Val<'a>> {
    Ok(Val::int(read(to_civil(clock(time, location)?)).into()))
}

/// The time at which the location's clocks show what `change` makes of their reading at `time`.
fn moved<'a>(time: i64, location: Option<Location>, change: impl FnOnce(i64) -> Res<i64>) -> Res<Val<'a>> {
    let changed = change(clock(time, location)?)?;
    location.map_or(Ok(changed), |location| location.time_at(changed)).map(Val::time)
}

fn truncate(time: i64, unit: Duration) -> Res<i64> {
    match (unit.months, unit.nanos) {
        (0, 1..) => time.checked_sub(time.rem_euclid(unit.nanos)).ok_or_else(out_of_range),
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

pub(super) static DATE: &[&Op] = &[
    operation!("now"() TIME, |cx| Val::time(cx.now()?), in_context()),
    operation!("date.year"(t: instant; location: location) INT after [calendar(DatePart::Year)], |_| part(t, location, DateTime::year)?),
    operation!("date.quarter"(t: instant; location: location) INT after [IN_UTC], |_| part(t, location, |t| (t.month() + 2) / 3)?),
    operation!("date.month"(t: instant; location: location) INT after [calendar(DatePart::Month)], |_| part(t, location, DateTime::month)?),
    operation!("date.monthDay"(t: instant; location: location) INT after [calendar(DatePart::Day)], |_| part(t, location, DateTime::day)?),
    operation!("date.yearDay"(t: instant; location: location) INT after [IN_UTC], |_| part(t, location, DateTime::day_of_year)?),
    operation!("date.hour"(t: instant; location: location) INT after [cycle(3600 * SECOND, 0, 24)], |_| part(t, location, DateTime::hour)?),
    operation!("date.minute"(t: instant; location: location) INT after [cycle(60 * SECOND, 0, 60)], |_| part(t, location, DateTime::minute)?),
    operation!("date.second"(t: instant; location: location) INT after [cycle(SECOND, 0, 60)], |_| part(t, location, DateTime::second)?),
    operation!("date.weekDay"(t: instant; location: location) INT after [cycle(86_400 * SECOND, 4, 7)], |_| {
        part(t, location, |t| t.weekday().to_sunday_zero_offset())?
    }),
    operation!("date.week"(t: instant; location: location) INT after [IN_UTC], |_| part(t, location, |t| t.date().iso_week_date().week())?),
    operation!("date.millisecond"(t: instant; location: location) INT after [cycle(1_000_000, 0, 1000)], |_| {
        Val::int(clock(t, location)?.rem_euclid(SECOND) / 1_000_000)
    }),
    operation!("date.microsecond"(t: instant; location: location) INT after [cycle(1000, 0, 1_000_000)], |_| {
        Val::int(clock(t, location)?.rem_euclid(SECOND) / 1000)
    }),
    operation!("date.nanosecond"(t: instant; location: location) INT after [cycle(1, 0, SECOND)], |_| Val::int(clock(t, location)?.rem_euclid(SECOND))),
    operation!("date.add"(d: duration, to: instant; location: location) TIME after [SHIFTS.native(Prim::AsInts(IntOp::Add, Kind::Time))], |_| moved(to, location, |t| shift(t, d))?),
    operation!("date.sub"(d: duration, from: instant; location: location) TIME after [
        SHIFTS.native(Prim::AsInts(IntOp::Sub, Kind::Time)).on(&[1, 0])
    ], |_| {
        moved(from, location, |t| shift(t, scale(d, -1)?))?
    }),
    operation!("date.scale"(d: duration, n: int) DURATION, |_| Val::duration(scale(d, n)?)),
    operation!("date.truncate"(t: instant, unit: duration; location: location) TIME after [
        form(&[TIME, DURATION, ABSENT], TIME).native(Prim::Truncate)
    ], |_| {
        moved(t, location, |t| truncate(t, unit))?
    }),
];

pub(super) static TIMEZONE: &[&Op] = &[
    operation!("timezone.fixed"(offset: duration) MAP, |cx| record(cx, "UTC", offset)?),
    operation!("timezone.location"(name: text) MAP, |cx| {
        zone(name).and_then(|_| record(cx, name, Duration::default()))?
    }, prepared(|_, constants| Some((0, Err(zone(constants[0]?.as_text()?).err()?))))),
];
