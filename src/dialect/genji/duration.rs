//! Reads and writes durations such as `1h30m`.

use std::fmt;

use crate::runtime::{Duration, Val};
use crate::syntax::Cursor;

const SECOND: u64 = 1_000_000_000;
const MINUTE: u64 = 60 * SECOND;
const HOUR: u64 = 60 * MINUTE;
const UNITS: [(&str, u64); 7] =
    [("ns", 1), ("us", 1_000), ("µs", 1_000), ("ms", 1_000_000), ("s", SECOND), ("m", MINUTE), ("h", HOUR)];

pub(super) fn value(nanos: i64) -> Val<'static> {
    Val::duration(Duration { months: 0, nanos })
}

/// The nanoseconds in an optional sign followed by `0` or by amounts with units, if they fit 64 bits.
pub(super) fn parse(text: &str) -> Option<i64> {
    let mut cursor = Cursor::new(text);
    let sign = if cursor.eat_any(&["-", "+"]) == Some("-") { -1 } else { 1 };
    if cursor.rest() == "0" {
        return Some(0);
    }
    let mut total = 0_i128;
    loop {
        let whole = cursor.eat_digits();
        let fraction = if cursor.eat(".") { cursor.eat_digits() } else { "" };
        if whole.is_empty() && fraction.is_empty() {
            return None;
        }
        let &(_, unit) = UNITS.iter().find(|(name, _)| cursor.eat(name))?;
        let whole: u64 = if whole.is_empty() { 0 } else { whole.parse().ok()? };
        let part =
            fraction.bytes().rev().fold(0, |carry, digit| (u64::from(digit - b'0') * unit + carry) / 10);
        total = total.checked_add(i128::from(whole) * i128::from(unit) + i128::from(part))?;
        if cursor.rest().is_empty() {
            return (sign * total).try_into().ok();
        }
    }
}

/// Displays nanoseconds as a duration.
pub(super) struct Written(pub i64);

impl fmt::Display for Written {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let size = self.0.unsigned_abs();
        if self.0 < 0 {
            f.write_str("-")?;
        }
        if size >= HOUR {
            write!(f, "{}h", size / HOUR)?;
        }
        if size >= MINUTE {
            write!(f, "{}m", size % HOUR / MINUTE)?;
        }
        let (unit, mut places) = match size {
            0 | SECOND.. => ("s", 9),
            1..1_000 => ("ns", 0),
            1_000..1_000_000 => ("µs", 3),
            _ => ("ms", 6),
        };
        let scale = 10_u64.pow(places);
        write!(f, "{}", size % MINUTE / scale)?;
        let mut fraction = size % scale;
        if fraction > 0 {
            while fraction.is_multiple_of(10) {
                fraction /= 10;
                places -= 1;
            }
            write!(f, ".{fraction:0width$}", width = places as usize)?;
        }
        f.write_str(unit)
    }
}
