//! How the library reads each sort of argument. Flux converts none.

use super::date::Location;
use super::time::shift;
use crate::error::Res;
use crate::runtime::{Cx, Duration, Pattern, Val};
use crate::types::Kinds;
use crate::types::kinds::*;

readers! {
    int(cx, value): INT => i64 { cx.int(value) }
    uint(cx, value): UINT => u64 { cx.uint(value) }
    float(cx, value): FLOAT => f64 { cx.float(value) }
    text(cx, value): TEXT => &'a str { cx.text(value) }
    /// A time, or a duration that counts from now.
    instant(cx, value): TIME.or(DURATION), TIME => i64 {
        value.as_duration().map_or_else(|| cx.time(value), |duration| shift(cx.now()?, duration))
    }
    location(cx, value): MAP => Location { Location::read(cx, value) }
    duration(cx, value): DURATION => Duration { cx.duration(value) }
    list(cx, value): LIST => &'a [Val<'a>] { cx.list(value) }
    pattern(cx, value): PATTERN => &'a Pattern { cx.pattern(value) }
}
