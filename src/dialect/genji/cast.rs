//! `CAST`: one operation for each target type.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

use super::{arithmetic, duration, json};
use crate::error::{Error, Res, error, quoted};
use crate::runtime::{Cx, Op, Prim, TextBuf, Val, View, form, number, operation, time};
use crate::types::Kinds;
use crate::types::kinds::*;

/// What a cast to an integer or a duration takes.
const SCALAR: Kinds = NUMBER.or(UINT).or(BOOL).or(DURATION).or(TEXT);
/// What a cast to a float takes.
pub(super) const FLOATABLE: Kinds = SCALAR.without(BOOL);

/// The operation for a type name in upper case.
pub(super) fn to(name: &str) -> Option<&'static Op> {
    Some(match name {
        "BOOL" | "BOOLEAN" => TO_BOOL,
        "INTEGER" | "INT" | "INT64" | "BIGINT" | "SMALLINT" | "MEDIUMINT" | "TINYINT" | "INT2" => TO_INTEGER,
        "INT8" => TO_INT8,
        "INT16" => TO_INT16,
        "INT32" => TO_INT32,
        "FLOAT64" | "DOUBLE" | "REAL" | "NUMERIC" => TO_FLOAT,
        "TEXT" | "STRING" | "VARCHAR" | "CHARACTER" => TO_TEXT,
        "BLOB" | "BYTES" => TO_BLOB,
        "DURATION" => TO_DURATION,
        "ARRAY" => TO_ARRAY,
        "DOCUMENT" | "OBJECT" => TO_DOCUMENT,
        _ => return None,
    })
}

/// Each operation passes NULL and the kinds that it `keeps`, and converts the others.
macro_rules! casts {
    ($($declared:ident: $name:literal keeps $kept:expr, $convert:expr, [$($form:expr),*];)*) => {$(
        static $declared: &Op = operation!(
            concat!("CAST AS ", $name),
            &["value"],
            |cx, args| if args[0].is($kept.or(NULL)) { Ok(args[0]) } else { $convert(cx, args[0]) },
            &[form(&[NULL], NULL).native(Prim::Null), $($form),*]);
    )*};
}

casts! {
    TO_BOOL: "BOOL" keeps BOOL, to_bool,
        [form(&[BOOL.or(INT)], BOOL).native(Prim::Truthy), form(&[DURATION.or(TEXT)], BOOL)];
    TO_INTEGER: "INTEGER" keeps INT, to_integer::<64>, [
        form(&[INT], INT).native(Prim::Operand),
        form(&[FLOAT.or(BOOL)], INT).native(Prim::ToInt),
        form(&[TEXT], INT),
        form(&[SCALAR], INT)
    ];
    TO_INT8: "INT8" keeps NEVER, to_integer::<8>, [form(&[SCALAR], INT)];
    TO_INT16: "INT16" keeps NEVER, to_integer::<16>, [form(&[SCALAR], INT)];
    TO_INT32: "INT32" keeps NEVER, to_integer::<32>, [form(&[SCALAR], INT)];
    TO_FLOAT: "FLOAT64" keeps FLOAT, to_float,
        [form(&[NUMBER], FLOAT).native(Prim::ToFloat), form(&[FLOATABLE], FLOAT)];
    TO_TEXT: "TEXT" keeps TEXT, to_text, [form(&[TEXT], TEXT).native(Prim::Operand), form(&[ANY], TEXT)];
    TO_BLOB: "BLOB" keeps BYTES, to_blob, [form(&[BYTES.or(TEXT)], BYTES)];
    TO_DURATION: "DURATION" keeps DURATION, to_duration, [form(&[SCALAR], DURATION)];
    TO_ARRAY: "ARRAY" keeps LIST, to_array, [form(&[LIST], LIST).native(Prim::Operand), form(&[TEXT], LIST)];
    TO_DOCUMENT: "DOCUMENT" keeps MAP, to_document, [form(&[MAP], MAP).native(Prim::Operand), form(&[TEXT], MAP)];
}

#[cold]
fn unfit(value: Val<'_>, target: impl std::fmt::Display) -> Error {
    let shown = match arithmetic::plain(value).view() {
        View::Text(text) => quoted(text).to_string(),
        View::Int(value) => value.to_string(),
        _ => format!("{:?}", value.as_float().unwrap_or_default()),
    };
    error!(Value, "cannot cast {shown} to {target}")
}

fn to_bool<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::Int(_) | View::Duration(_) => Ok(Val::bool(value.is_truthy())),
        View::Text("1" | "t" | "T" | "true" | "True" | "TRUE") => Ok(Val::bool(true)),
        View::Text("0" | "f" | "F" | "false" | "False" | "FALSE") => Ok(Val::bool(false)),
        View::Text(_) => Err(unfit(value, "a bool")),
        _ => Err(cx.mismatch(&[value])),
    }
}

#[inline(always)]
fn to_integer<'a, const BITS: u32>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    let integer = match arithmetic::plain(value).view() {
        View::Int(integer) => Some(integer),
        View::Float(float) => number::truncate(float),
        View::Text(text) => text.parse().ok().or_else(|| number::truncate(number::parse_decimal(text)?)),
        _ => return Err(cx.mismatch(&[value])),
    };
    let fitting = integer.filter(|integer| matches!(integer >> (BITS - 1), 0 | -1));
    fitting.map(Val::int).ok_or_else(|| unfit(value, format_args!("an integer of {BITS} bits")))
}

#[inline]
pub(super) fn float_of<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<f64> {
    match value.view() {
        View::Duration(duration) => Ok(duration.nanos as f64),
        View::Uint(wide) => Ok(wide as f64),
        View::Text(text) => number::parse_decimal(text)
            .filter(|float| float.is_finite())
            .ok_or_else(|| unfit(value, "a float")),
        _ => cx.number(value),
    }
}

fn to_float<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    float_of(cx, value).map(Val::float)
}

fn to_text<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    let mut text = TextBuf::new(cx.arena);
    json::write(cx, &mut text, value)?;
    Ok(text.finish())
}

fn to_blob<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    let text = cx.text(value)?;
    let bytes = cx.arena.filled(base64::decoded_len_estimate(text.len()), 0_u8)?;
    let length = STANDARD.decode_slice(text, bytes).map_err(|_| unfit(value, "a blob: it is not base64"))?;
    Ok(Val::bytes(&bytes[..length]))
}

fn to_duration<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    let nanos = match arithmetic::plain(value).view() {
        View::Int(nanos) => Some(nanos),
        View::Float(float) => number::truncate(float).filter(|_| float.fract() == 0.0),
        View::Text(text) => time::parse_duration(text),
        _ => return Err(cx.mismatch(&[value])),
    };
    nanos.map(duration::value).ok_or_else(|| unfit(value, "a duration"))
}

fn to_array<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    Some(json::read(cx, cx.text(value)?)?)
        .filter(|read| read.is(LIST))
        .ok_or_else(|| unfit(value, "an array"))
}

fn to_document<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    Some(json::read(cx, cx.text(value)?)?)
        .filter(|read| read.is(MAP))
        .ok_or_else(|| unfit(value, "a document"))
}
