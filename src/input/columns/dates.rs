//! Dates and timestamps as ISO 8601 text.

use arrow_array::Array;
use arrow_schema::DataType;
use jiff::SignedDuration;
use jiff::civil::DateTime;

use super::cells;
use crate::error::{Res, error};

/// Whether `text` begins as `2024-06` or `2024-06-01` does, and so sorts in the order of time.
#[inline]
pub(crate) fn is_iso(text: &str) -> bool {
    let has_digits = |digits: &[u8]| digits.iter().all(u8::is_ascii_digit);
    match text.as_bytes() {
        [y, e, a, r, b'-', m, o] => has_digits(&[*y, *e, *a, *r, *m, *o]),
        [y, e, a, r, b'-', m, o, b'-', d, t, rest @ ..] => {
            has_digits(&[*y, *e, *a, *r, *m, *o, *d, *t])
                && !matches!(rest, [_, _, b':', ..] | [.., b'm' | b'M'])
        }
        _ => false,
    }
}

pub(crate) fn civil(array: &dyn Array, row: usize) -> Res<DateTime> {
    const EPOCH: DateTime = DateTime::constant(1970, 1, 1, 0, 0, 0, 0);
    const SECOND: i128 = 1_000_000_000;
    let since = cells::nanos(array, row).and_then(|nanos| {
        Some(SignedDuration::new((nanos / SECOND).try_into().ok()?, (nanos % SECOND) as i32))
    });
    since
        .and_then(|since| EPOCH.checked_add(since).ok())
        .ok_or_else(|| error!(Value, "the date is beyond the year 9999"))
}

/// A date or a timestamp in ISO 8601. Only one with a zone is marked as UTC, unless it must be an `instant`.
pub(crate) fn date_text(array: &dyn Array, row: usize, separator: char, instant: bool) -> Res<String> {
    let civil = civil(array, row)?;
    Ok(match array.data_type() {
        DataType::Date32 | DataType::Date64 if !instant => civil.date().to_string(),
        DataType::Timestamp(_, None) if !instant => format!("{}{separator}{}", civil.date(), civil.time()),
        _ => format!("{}{separator}{}Z", civil.date(), civil.time()),
    })
}
