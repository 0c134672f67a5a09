//! Durations as values, and as text such as `1h30m0s`.

use std::fmt;

use crate::runtime::{Duration, Val};

const SECOND: u64 = 1_000_000_000;
const MINUTE: u64 = 60 * SECOND;
const HOUR: u64 = 60 * MINUTE;

pub(super) fn value(nanos: i64) -> Val<'static> {
    Val::duration(Duration { months: 0, nanos })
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
