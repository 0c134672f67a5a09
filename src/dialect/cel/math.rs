//! The math extension.

use super::compare::{GREATER, LESS, NUMERIC, as_double, order};
use crate::error::{Res, error};
use crate::runtime::number::overflow;
use crate::runtime::{Cond, Cx, FloatOp, Fold, IntOp, Op, Prim, Val, View, form, operation};
use crate::types::kinds::*;

/// The first number that no later one beats. One number stands for the list of it.
fn extreme<'a>(cx: &Cx<'a>, args: &[Val<'a>], beats: Cond) -> Res<Val<'a>> {
    let numbers = args[0].as_list().unwrap_or(args);
    if let Some(&other) = numbers.iter().find(|item| !item.is(NUMERIC)) {
        return Err(cx.expected(NUMERIC, other));
    }
    let better = |best, next| if beats.holds(order(next, best).flatten()) { next } else { best };
    numbers.iter().copied().reduce(better).ok_or_else(|| error!(Value, "the list of numbers is empty"))
}

macro_rules! extreme {
    ($name:literal, $cond:ident, $op:ident) => {
        operation!(
            $name,
            &["numbers"],
            |cx, args| extreme(cx, args, Cond::$cond),
            &[
                form(&[LIST], NUMERIC).native(Prim::Fold(Fold::Best($op, NUMERIC))),
                form(&[NUMERIC], NUMERIC).native(Prim::Operand),
            ]
        )
    };
}

/// Several arguments are given to these as one list.
pub(super) static EXTREMES: &[&Op] =
    &[extreme!("math.greatest", Gt, GREATER), extreme!("math.least", Lt, LESS)];

macro_rules! bitwise {
    ($name:literal, $operator:tt, $prim:ident) => {
        operation!(
            $name,
            &["left", "right"],
            |cx, args| match (args[0].view(), args[1].view()) {
                (View::Int(a), View::Int(b)) => Ok(Val::int(a $operator b)),
                (View::Uint(a), View::Uint(b)) => Ok(Val::uint(a $operator b)),
                _ => Err(cx.mismatch(args)),
            },
            &[form(&[INT, INT], INT).native(Prim::Int(IntOp::$prim)), form(&[UINT, UINT], UINT)]
        )
    };
}

/// Both shifts fill with zeros, whatever the sign.
#[inline]
fn shifted<'a>(cx: &Cx<'a>, args: &[Val<'a>], shift: fn(u64, u32) -> u64) -> Res<Val<'a>> {
    let count = cx.int(args[1])?;
    let by = || u32::try_from(count.min(64)).map_err(|_| error!(Arithmetic, "cannot shift by {count} bits"));
    match args[0].as_int() {
        Some(int) => Ok(Val::int(shift(int as u64, by()?) as i64)),
        None => Ok(Val::uint(shift(cx.uint(args[0])?, by()?))),
    }
}

pub(super) static LIBRARY: &[&Op] = &[
    EXTREMES[0],
    EXTREMES[1],
    operation!("math.ceil"(x: double) FLOAT [native(Prim::Float(FloatOp::Ceil))], |_| Val::float(x.ceil())),
    operation!("math.floor"(x: double) FLOAT [native(Prim::Float(FloatOp::Floor))], |_| Val::float(x.floor())),
    operation!("math.trunc"(x: double) FLOAT [native(Prim::Float(FloatOp::Trunc))], |_| Val::float(x.trunc())),
    operation!("math.round"(x: double) FLOAT [native(Prim::Float(FloatOp::Round))], |_| Val::float(x.round())),
    operation!("math.isNaN"(x: double) BOOL, |_| Val::bool(x.is_nan())),
    operation!("math.isInf"(x: double) BOOL, |_| Val::bool(x.is_infinite())),
    operation!("math.isFinite"(x: double) BOOL, |_| Val::bool(x.is_finite())),
    operation!(
        "math.sqrt",
        &["x"],
        |cx, args| as_double(args[0]).map(|x| Val::float(x.sqrt())).ok_or_else(|| cx.mismatch(args)),
        &[form(&[NUMBER], FLOAT).native(Prim::Float(FloatOp::Sqrt)), form(&[UINT], FLOAT)]
    ),
    operation!(
        "math.abs",
        &["x"],
        |cx, args| match args[0].view() {
            View::Int(int) => int.checked_abs().map(Val::int).ok_or_else(|| overflow(0, "-", int)),
            View::Float(float) => Ok(Val::float(float.abs())),
            _ => cx.uint(args[0]).map(Val::uint),
        },
        &[
            form(&[INT], INT).native(Prim::Int(IntOp::Abs)),
            form(&[FLOAT], FLOAT).native(Prim::Float(FloatOp::Abs)),
            form(&[UINT], UINT).native(Prim::Operand),
        ]
    ),
    operation!(
        "math.sign",
        &["x"],
        |cx, args| match args[0].view() {
            View::Int(int) => Ok(Val::int(int.signum())),
            View::Float(float) => Ok(Val::float(if float == 0.0 { 0.0 } else { float.signum() })),
            _ => cx.uint(args[0]).map(|uint| Val::uint(uint.min(1))),
        },
        &[form(&[INT], INT), form(&[FLOAT], FLOAT), form(&[UINT], UINT)]
    ),
    bitwise!("math.bitAnd", &, And),
    bitwise!("math.bitOr", |, Or),
    bitwise!("math.bitXor", ^, Xor),
    operation!(
        "math.bitNot",
        &["x"],
        |cx, args| args[0]
            .as_int()
            .map_or_else(|| cx.uint(args[0]).map(|uint| Val::uint(!uint)), |int| Ok(Val::int(!int))),
        &[form(&[INT], INT).native(Prim::Int(IntOp::Invert)), form(&[UINT], UINT)]
    ),
    operation!(
        "math.bitShiftLeft",
        &["x", "count"],
        |cx, args| shifted(cx, args, u64::unbounded_shl),
        &[form(&[INT, INT], INT), form(&[UINT, INT], UINT)]
    ),
    operation!(
        "math.bitShiftRight",
        &["x", "count"],
        |cx, args| shifted(cx, args, u64::unbounded_shr),
        &[form(&[INT, INT], INT), form(&[UINT, INT], UINT)]
    ),
];
