//! Times as nanoseconds since 1970, UTC.

use jiff::Timestamp;
use jiff::civil::DateTime;
use jiff::tz::Offset;

fn timestamp(nanos: i64) -> Timestamp {
    // Every i64 of nanoseconds lies well inside the range of a timestamp.
    Timestamp::from_nanosecond(nanos.into()).unwrap_or_default()
}

pub(crate) fn to_civil(nanos: i64) -> DateTime {
    Offset::UTC.to_datetime(timestamp(nanos))
}

/// `None` beyond 64 bits.
pub(crate) fn from_civil(civil: DateTime) -> Option<i64> {
    Offset::UTC.to_timestamp(civil).ok()?.as_nanosecond().try_into().ok()
}

/// RFC 3339, without trailing zeros in the fraction.
pub(crate) fn rfc3339(nanos: i64) -> impl std::fmt::Display {
    timestamp(nanos)
}

/// `None` unless `text` is RFC 3339, and within 64 bits.
pub(crate) fn parse_rfc3339(text: &str) -> Option<i64> {
    text.parse::<Timestamp>().ok()?.as_nanosecond().try_into().ok()
}
