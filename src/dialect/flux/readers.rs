//! How the library reads each sort of argument. Flux converts none.

use crate::error::Res;
use crate::runtime::{Cx, Duration, Pattern, Val};
use crate::types::Kinds;
use crate::types::kinds::*;

readers! {
    int(cx, value): INT => i64 { cx.int(value) }
    uint(cx, value): UINT => u64 { cx.uint(value) }
    float(cx, value): FLOAT => f64 { cx.float(value) }
    text(cx, value): TEXT => &'a str { cx.text(value) }
    time(cx, value): TIME => i64 { cx.time(value) }
    duration(cx, value): DURATION => Duration { cx.duration(value) }
    list(cx, value): LIST => &'a [Val<'a>] { cx.list(value) }
    pattern(cx, value): PATTERN => &'a Pattern { cx.pattern(value) }
}
