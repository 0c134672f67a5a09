//! Arithmetic, `!` and the condition of `?:`.

use super::time;
use crate::error::{Error, Res, error};
use crate::runtime::number::{overflow, zero_divisor};
use crate::runtime::{Cx, FloatOp, IntOp, Op, Prim, Val, View, form, list, operation, text};
use crate::types::kinds::*;
use crate::types::{Kind, Kinds};

fn convert_first(operands: &[Kinds]) -> Option<&'static str> {
    match operands[0].or(operands[1]).without(NULL) {
        FLOAT if operands.iter().all(|kinds| kinds.meets(FLOAT)) => Some("a double has no `%`; use `int(x)`"),
        kinds if kinds.within(NUMBER.or(UINT)) && kinds.single().is_none() => Some(
            "CEL converts nothing by itself: use `double(x)`, `int(x)` or `uint(x)`, or write `1.0` for `1`",
        ),
        kinds if kinds.meets(OPTIONAL) => Some("take the optional's value with `orValue(...)`"),
        kinds if kinds.meets(TEXT) && kinds.meets(INSTANT.or(DURATION)) => {
            Some("convert with `timestamp(x)` or `duration(x)`")
        }
        kinds if kinds.meets(TEXT) && kinds.single().is_none() => {
            Some("convert with `string(x)` or `int(x)`")
        }
        _ => None,
    }
}

/// Advice for any binary operator.
pub(super) fn hint(operands: &[Kinds]) -> Option<&'static str> {
    let may_be_null = operands.iter().any(|kinds| kinds.within(NULL));
    if may_be_null { Some("test for null first, or with `has`") } else { convert_first(operands) }
}

#[cold]
fn uint_overflow(left: u64, sign: &str, right: u64) -> Error {
    error!(Arithmetic, "{left}u {sign} {right}u does not fit in a uint")
}

/// An operator on two ints or two uints, and on whatever else is listed.
macro_rules! arithmetic {
    ($sign:literal $checked:ident $prim:ident, |$cx:ident, $args:ident| { $($case:pat => $value:expr,)* } $($form:expr),*) => {
        operation!(
            $sign,
            &["left", "right"],
            |$cx, $args| match ($args[0].view(), $args[1].view()) {
                (View::Int(a), View::Int(b)) => {
                    a.$checked(b).map(Val::int).ok_or_else(|| if b == 0 { zero_divisor() } else { overflow(a, $sign, b) })
                }
                (View::Uint(a), View::Uint(b)) => {
                    a.$checked(b).map(Val::uint).ok_or_else(|| if b == 0 { zero_divisor() } else { uint_overflow(a, $sign, b) })
                }
                $($case => $value,)*
                _ => Err($cx.mismatch($args)),
            },
            &[form(&[INT, INT], INT).native(Prim::Int(IntOp::$prim)), $($form,)* form(&[UINT, UINT], UINT).native(Prim::AsInts(IntOp::$prim, Kind::Uint))],
            hinted(hint)
        )
    };
}

fn concat_bytes<'a>(cx: &Cx<'a>, left: &[u8], right: &[u8]) -> Res<Val<'a>> {
    let both = cx.arena.filled(left.len() + right.len(), 0)?;
    both[..left.len()].copy_from_slice(left);
    both[left.len()..].copy_from_slice(right);
    Ok(Val::bytes(both))
}

pub(super) static BINARY: &[&Op] = &[
    arithmetic!("+" checked_add Add, |cx, args| {
        (View::Float(a), View::Float(b)) => Ok(Val::float(a + b)),
        (View::Text(a), View::Text(b)) => text::concat(cx, &[a, b]),
        (View::Bytes(a), View::Bytes(b)) => concat_bytes(cx, a, b),
        (View::List(a), View::List(b)) => list::concat(cx, a, b),
        (View::Duration(a), View::Duration(b)) => time::duration(i128::from(a.nanos) + i128::from(b.nanos)),
        (View::Time(_) | View::FarTime(..), View::Duration(by)) => time::shifted(args[0], by.nanos.into()),
        (View::Duration(by), View::Time(_) | View::FarTime(..)) => time::shifted(args[1], by.nanos.into()),
    }
    form(&[FLOAT, FLOAT], FLOAT).native(Prim::Float(FloatOp::Add)),
    form(&[TEXT, TEXT], TEXT),
    form(&[BYTES, BYTES], BYTES),
    form(&[LIST, LIST], LIST).native(Prim::Chain),
    form(&[DURATION, DURATION], DURATION).native(Prim::AsInts(IntOp::Add, Kind::Duration)),
    form(&[INSTANT, DURATION], INSTANT).native(Prim::AsInts(IntOp::Add, Kind::Time)),
    form(&[DURATION, INSTANT], INSTANT).native(Prim::AsInts(IntOp::Add, Kind::Time))),
    arithmetic!("-" checked_sub Sub, |cx, args| {
        (View::Float(a), View::Float(b)) => Ok(Val::float(a - b)),
        (View::Duration(a), View::Duration(b)) => time::duration(i128::from(a.nanos) - i128::from(b.nanos)),
        (View::Time(_) | View::FarTime(..), View::Duration(by)) => time::shifted(args[0], -i128::from(by.nanos)),
        (View::Time(_) | View::FarTime(..), View::Time(_) | View::FarTime(..)) => time::between(args[1], args[0]),
    }
    form(&[FLOAT, FLOAT], FLOAT).native(Prim::Float(FloatOp::Sub)),
    form(&[DURATION, DURATION], DURATION).native(Prim::AsInts(IntOp::Sub, Kind::Duration)),
    form(&[INSTANT, DURATION], INSTANT).native(Prim::AsInts(IntOp::Sub, Kind::Time)),
    form(&[INSTANT, INSTANT], DURATION).native(Prim::AsInts(IntOp::Sub, Kind::Duration))),
    arithmetic!("*" checked_mul Mul, |cx, args| {
        (View::Float(a), View::Float(b)) => Ok(Val::float(a * b)),
    }
    form(&[FLOAT, FLOAT], FLOAT).native(Prim::Float(FloatOp::Mul))),
    arithmetic!("/" checked_div Div, |cx, args| {
        (View::Float(a), View::Float(b)) => Ok(Val::float(a / b)),
    }
    form(&[FLOAT, FLOAT], FLOAT).native(Prim::Float(FloatOp::IeeeDiv))),
    arithmetic!("%" checked_rem Rem, |cx, args| {}),
];

pub(super) static NEGATE: &Op = operation!(
    "-",
    &["x"],
    |cx, args| match args[0].view() {
        View::Int(int) => int.checked_neg().map(Val::int).ok_or_else(|| overflow(0, "-", int)),
        View::Float(float) => Ok(Val::float(-float)),
        _ => Err(cx.mismatch(args)),
    },
    &[
        form(&[INT], INT).native(Prim::Int(IntOp::Neg)),
        form(&[FLOAT], FLOAT).native(Prim::Float(FloatOp::Neg))
    ]
);

pub(super) static NOT: &Op = operation!(
    "!",
    &["x"],
    |cx, args| cx.bool(args[0]).map(|value| Val::bool(!value)),
    &[form(&[BOOL], BOOL).native(Prim::Falsy)],
    constant_time()
);

pub(super) static CONDITION: &Op = operation!(
    "condition",
    &["x"],
    |cx, args| cx.bool(args[0]).map(Val::bool),
    &[form(&[BOOL], BOOL).native(Prim::Operand)],
    constant_time(),
    hinted(|_| Some("a condition must be a bool"))
);
