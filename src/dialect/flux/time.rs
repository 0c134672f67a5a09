//! Times and durations: their text and their arithmetic.

use jiff::civil::Date;

use crate::error::{Error, Res, error};
use crate::runtime::Duration;
use crate::runtime::time::{SECOND, from_civil, parse_rfc3339, parse_wide_rfc3339, to_civil};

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
    } else if text.get(10..11)? != "T" || text.ends_with('z') || text.get(17..19)? == "60" {
        // RFC 3339 allows small letters and leap seconds; Flux does not.
        return None;
    } else if let Some(nanos) = parse_rfc3339(text) {
        Some(nanos)
    } else {
        parse_wide_rfc3339(text).map(|_| None)?
    };
    Some(nanos.ok_or_else(out_of_range))
}

/// Moves the months first, then the nanoseconds.
pub(super) fn shift(time: i64, by: Duration) -> Res<i64> {
    let moved = if by.months == 0 {
        Some(time)
    } else {
        let months = jiff::Span::new().try_months(by.months);
        months.and_then(|months| to_civil(time).checked_add(months)).ok().and_then(from_civil)
    };
    moved.and_then(|time| time.checked_add(by.nanos)).ok_or_else(out_of_range)
}
