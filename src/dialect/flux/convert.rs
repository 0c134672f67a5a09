//! Conversions between types, and string interpolation.

use super::time::{MONTH, duration_text, out_of_range, parse_duration, parse_time};
use crate::error::{Error, Res, routine_error};
use crate::runtime::number::{parse_decimal, truncate};
use crate::runtime::{Cx, Duration, Op, Prim, Val, View, form, operation, text, time};
use crate::types::{Kind, Kinds, kinds::*};

const INTEGRAL: Kinds = INT.or(UINT).or(TEXT);
const PLAIN: Kinds = INTEGRAL.or(FLOAT).or(BOOL);
pub(super) const SCALAR: Kinds = PLAIN.or(TIME).or(DURATION);

#[inline(always)]
fn whole(value: Val<'_>) -> Option<i64> {
    match value.view() {
        View::Int(x) | View::Time(x) => Some(x),
        View::Uint(x) => Some(x as i64),
        View::Bool(x) => Some(x.into()),
        View::Float(x) => truncate(x),
        View::Text(x) => x.parse().ok(),
        View::Duration(x) => i64::from(x.months).checked_mul(MONTH)?.checked_add(x.nanos),
        _ => None,
    }
}

#[inline(always)]
fn real(value: Val<'_>) -> Option<f64> {
    match value.view() {
        View::Text(x @ ("NaN" | "Inf" | "+Inf" | "-Inf")) => x.parse().ok(),
        View::Text(x) => parse_decimal(x).filter(|x| x.is_finite()),
        View::Uint(x) => Some(x as f64),
        View::Float(x) => Some(x),
        _ => whole(value).map(|x| x as f64),
    }
}

fn nanos(value: Val<'_>) -> Res<i64> {
    whole(value).filter(|&x| x >= 0 || !value.is(UINT)).ok_or_else(out_of_range)
}

fn string<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::Text(_) => Ok(value),
        View::Bool(x) => cx.arena.format(format_args!("{x}")),
        View::Int(x) => cx.arena.format(format_args!("{x}")),
        View::Uint(x) => cx.arena.format(format_args!("{x}")),
        View::Float(x) if x.is_infinite() => Ok(Val::text(if x > 0.0 { "+Inf" } else { "-Inf" })),
        View::Float(x) => cx.arena.format(format_args!("{x}")),
        View::Time(x) => cx.arena.format(format_args!("{:.9}", time::rfc3339(x))),
        View::Duration(x) => cx.arena.text(&duration_text(x)),
        _ => Err(cx.expected(SCALAR, value)),
    }
}

#[cold]
fn invalid(from: &'static str, to: &'static str) -> Error {
    routine_error!(Value, "this {from} is not a valid {to}")
}

/// Operations that keep null, and whose body gives `None` for a value that does not convert.
macro_rules! conversions {
    ($cx:ident $v:ident; $($name:literal $gives:ident from $takes:expr, [$($kinds:expr => $prim:expr),*] $body:expr;)*) => {
        &[$(operation!(
            $name,
            &["v"],
            |$cx, args| match args[0] {
                $v if $v.is($gives.or(NULL)) => Ok($v),
                $v if $v.is($takes) => {
                    $body.ok_or_else(|| invalid($cx.type_name($v), $name))
                }
                _ => Err($cx.mismatch(args)),
            },
            &[
                form(&[$gives], $gives).native(Prim::Operand),
                form(&[NULL], NULL).native(Prim::Null),
                $(form(&[$kinds], $gives).native($prim),)*
                form(&[TEXT], $gives),
                form(&[$takes], $gives),
            ], often_fails())),*]
    };
}

pub(super) static CONVERSIONS: &[&Op] = conversions! { cx v;
    "int" INT from SCALAR, [FLOAT.or(BOOL).or(UINT).or(TIME) => Prim::ToInt] whole(v).map(Val::int);
    "uint" UINT from SCALAR, [INT => Prim::IntAs(Kind::Uint)] match v.view() {
        View::Text(x) => x.parse().ok().filter(|_| !x.starts_with('+')),
        View::Float(x) => (x > -1.0 && x < u64::MAX as f64).then_some(x as u64),
        _ => whole(v).map(|x| x as u64),
    }.map(Val::uint);
    "float" FLOAT from PLAIN, [INT.or(UINT).or(BOOL) => Prim::ToFloat] real(v).map(Val::float);
    "bool" BOOL from PLAIN, [] match v.as_text() {
        Some(x) => x.parse().ok(),
        None => real(v).filter(|&x| x == 0.0 || x == 1.0).map(|x| x == 1.0),
    }.map(Val::bool);
    "string" TEXT from SCALAR.or(BYTES), [] match v.view() {
        View::Bytes(x) => str::from_utf8(x).ok().map(Val::text),
        _ => Some(string(cx, v)?),
    };
    "time" TIME from INTEGRAL, [INT => Prim::IntAs(Kind::Time)] match v.as_text() {
        Some(x) => parse_time(x).transpose()?,
        None => Some(nanos(v)?),
    }.map(Val::time);
    "duration" DURATION from INTEGRAL, [INT => Prim::IntAs(Kind::Duration)] Some(Val::duration(match v.as_text() {
        Some(x) => parse_duration(x)?,
        None => Duration { months: 0, nanos: nanos(v)? },
    }));
};

pub(super) static INTERPOLATE: &Op = operation!(
    "${}",
    &["parts"],
    |cx, args| text::join(cx, cx.list(args[0])?, "", |out, part| out.push_str(cx.text(string(cx, part)?)?)),
    &[form(&[LIST], TEXT)]
);
