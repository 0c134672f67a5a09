//! The text of a value for `CAST`, and JSON text read back into values.

use base64::display::Base64Display;
use base64::engine::general_purpose::STANDARD;

use super::duration::Written;
use crate::error::{Res, error, quoted};
use crate::runtime::number::signed_exponent;
use crate::runtime::text::write_bracketed;
use crate::runtime::{Cx, TextBuf, Val, View, time};
use crate::types::kinds::*;

/// Writes `value` without quotes around it; what an array or a document holds is JSON.
pub(super) fn write<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>) -> Res<()> {
    match value.view() {
        View::Null => out.push_str("null"),
        View::Bool(value) => write!(out, "{value}"),
        View::Int(value) => write!(out, "{value}"),
        View::Uint(value) => write!(out, "{value}"),
        View::Float(value) => write_float(out, value),
        View::Text(text) => out.push_str(text),
        View::Bytes(bytes) => write!(out, "{}", Base64Display::new(bytes, &STANDARD)),
        View::Duration(value) => write!(out, "{}", Written(value.nanos)),
        View::Time(nanos) => write!(out, "{}", time::rfc3339(nanos)),
        View::List(items) => cx.descend(value, || {
            write_bracketed(out, ['[', ']'], items, |out, item| write_json(cx, out, item))
        }),
        View::Map(map) => cx.descend(value, || {
            write_bracketed(out, ['{', '}'], map.entries(), |out, entry| {
                write_json(cx, out, Val::text(entry.key))?;
                out.push_str(": ")?;
                write_json(cx, out, entry.value)
            })
        }),
        _ => Err(cx.mismatch(&[value])),
    }
}

fn write_json<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>) -> Res<()> {
    cx.charge(value.weight())?;
    if let Some(text) = value.as_text() {
        return write!(out, "{}", serde_json::Value::from(text));
    }
    let quote = if value.is(BYTES.or(DURATION).or(TIME)) { "\"" } else { "" };
    out.push_str(quote)?;
    write(cx, out, value)?;
    out.push_str(quote)
}

fn write_float(out: &mut TextBuf<'_>, value: f64) -> Res<()> {
    if value.is_infinite() {
        return out.push_str(if value > 0.0 { "+Inf" } else { "-Inf" });
    }
    if value == 0.0 || value.is_nan() || (1e-6..1e15).contains(&value.abs()) {
        return write!(out, "{value}");
    }
    out.push_str(&signed_exponent(&format!("{value:e}")))
}

/// Reads JSON, keeping the fields of an object in the order written. Of two equal keys the first counts.
pub(super) fn read<'a>(cx: &Cx<'a>, text: &'a str) -> Res<Val<'a>> {
    crate::input::bytes::parse_keeping_first_keys(cx, text, |text, fault| {
        error!(Value, "{} is not JSON {fault}", quoted(text))
    })
}
