//! Conversions, `type`, and base64.

use base64::Engine as _;
use base64::display::Base64Display;
use base64::engine::general_purpose::{STANDARD, STANDARD_NO_PAD};

use super::compare::{NUMERIC, as_double};
use super::{maps, time};
use crate::error::{Error, Res, error, quoted, routine_error};
use crate::runtime::number::signed_exponent;
use crate::runtime::{Cx, Op, Prim, TextBuf, Val, View, form, operation};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

#[cold]
pub(super) fn unconvertible(value: Val<'_>, to: &'static str) -> Error {
    if let Some(text) = value.as_text().map(quoted) {
        return routine_error!(Value, "cannot convert {text} to {to}");
    }
    let written = maps::written(value);
    routine_error!(Value, "cannot convert {written} to {to}")
}

#[inline]
fn to_int<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let int = match args[0].view() {
        View::Int(int) => Some(int),
        View::Uint(uint) => uint.try_into().ok(),
        View::Float(float) => (float.abs() < i64::MAX as f64).then_some(float as i64),
        View::Text(text) => text.parse().ok(),
        _ => Some(time::split(args[0]).ok_or_else(|| cx.mismatch(args))?.0),
    };
    int.map(Val::int).ok_or_else(|| unconvertible(args[0], "an int"))
}

#[inline]
fn to_uint<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let uint = match args[0].view() {
        View::Int(int) => int.try_into().ok(),
        View::Uint(uint) => Some(uint),
        View::Float(float) => (0.0..u64::MAX as f64).contains(&float).then_some(float as u64),
        _ => cx.text(args[0])?.parse().ok(),
    };
    uint.map(Val::uint).ok_or_else(|| unconvertible(args[0], "a uint"))
}

#[inline]
fn to_double<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let parsed = || cx.text(args[0])?.parse().map_err(|_| unconvertible(args[0], "a double"));
    as_double(args[0]).map_or_else(parsed, Ok).map(Val::float)
}

fn to_bool<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].as_text() {
        Some("true" | "True" | "TRUE" | "t" | "1") => Ok(Val::bool(true)),
        Some("false" | "False" | "FALSE" | "f" | "0") => Ok(Val::bool(false)),
        Some(_) => Err(unconvertible(args[0], "a bool")),
        None => cx.bool(args[0]).map(Val::bool),
    }
}

/// The kinds that [`write`] takes.
const WRITABLE: Kinds = NUMERIC.or(BOOL).or(INSTANT).or(DURATION).or(ADDRESS).or(NETWORK);

pub(super) fn write<'a>(cx: &Cx<'a>, out: &mut TextBuf<'_>, value: Val<'a>) -> Res<()> {
    match value.view() {
        View::Bool(value) => write!(out, "{value}"),
        View::Int(int) => write!(out, "{int}"),
        View::Uint(uint) => write!(out, "{uint}"),
        View::Float(float) if float.is_nan() => out.push_str("nan"),
        View::Float(float) if float == 0.0 || float.is_infinite() || (1e-4..1e6).contains(&float.abs()) => {
            write!(out, "{float}")
        }
        View::Float(float) => out.push_str(&signed_exponent(&format!("{float:e}"))),
        View::Duration(duration) => out.push_str(&time::duration_text(duration)),
        View::Address(address) => write!(out, "{address}"),
        View::Network(network) => write!(out, "{network}"),
        _ => time::write(out, time::split(value).ok_or_else(|| cx.mismatch(&[value]))?),
    }
}

fn to_string<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].view() {
        View::Text(_) => Ok(args[0]),
        View::Bytes(bytes) => {
            str::from_utf8(bytes).map(Val::text).map_err(|_| error!(Value, "the bytes are not UTF-8"))
        }
        _ => {
            let mut out = TextBuf::new(cx.arena);
            write(cx, &mut out, args[0]).map(|()| out.finish())
        }
    }
}

fn decode<'a>(cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
    let room = cx.arena.filled(base64::decoded_len_estimate(text.len()), 0)?;
    let engine = if text.ends_with('=') { STANDARD } else { STANDARD_NO_PAD };
    let len = engine
        .decode_slice(text, room)
        .map_err(|_| unconvertible(Val::text(text), "bytes: it is not base64"))?;
    Ok(Val::bytes(&room[..len]))
}

pub(super) static LIBRARY: &[&Op] = &[
    operation!(
        "int",
        &["x"],
        to_int,
        &[
            form(&[INT], INT).native(Prim::Operand),
            form(&[FLOAT], INT).native(Prim::ToInt),
            form(&[TEXT], INT).native(Prim::Digit),
            form(&[UINT.or(INSTANT)], INT),
        ],
        often_fails()
    ),
    operation!(
        "uint",
        &["x"],
        to_uint,
        &[
            form(&[UINT], UINT).native(Prim::Operand),
            form(&[INT], UINT).native(Prim::Scaled(1, Kind::Uint)),
            form(&[FLOAT.or(TEXT)], UINT)
        ],
        often_fails()
    ),
    operation!(
        "double",
        &["x"],
        to_double,
        &[
            form(&[NUMBER], FLOAT).native(Prim::ToFloat),
            form(&[UINT], FLOAT).native(Prim::ToFloat),
            form(&[TEXT], FLOAT)
        ],
        often_fails()
    ),
    operation!(
        "bool",
        &["x"],
        to_bool,
        &[form(&[BOOL], BOOL).native(Prim::Operand), form(&[TEXT], BOOL)],
        often_fails()
    ),
    operation!(
        "string",
        &["x"],
        to_string,
        &[
            form(&[TEXT], TEXT).native(Prim::Operand),
            form(&[BYTES], TEXT).borrowing(),
            form(&[WRITABLE], TEXT)
        ]
    ),
    operation!(
        "bytes",
        &["x"],
        |cx, args| if args[0].is(BYTES) {
            Ok(args[0])
        } else {
            cx.text(args[0]).map(|text| Val::bytes(text.as_bytes()))
        },
        &[form(&[BYTES], BYTES).native(Prim::Operand), form(&[TEXT], BYTES).borrowing()],
        constant_time()
    ),
    operation!(
        "type",
        &["x"],
        |_, args| Ok(Val::type_of(match args[0].kind() {
            Kind::Table => Kind::Map,
            Kind::FarTime => Kind::Time,
            kind => kind,
        })),
        &[form(&[ANY], TYPE).by_kind()],
        constant_time()
    ),
    operation!("base64.encode"(x: bytes) TEXT, |cx| cx.arena.format(format_args!("{}", Base64Display::new(x, &STANDARD)))?),
    operation!("base64.decode"(x: text) BYTES, |cx| decode(cx, x)?),
];
