//! Arithmetic, bit operators and `||`. NULL spreads, and integers overflow into floats.

use super::duration;
use crate::error::{Res, error};
use crate::runtime::number::{self, Pair};
use crate::runtime::{Cx, FloatOp, IntOp, Op, Prim, Val, View, form, operation, text};
use crate::types::Kinds;
use crate::types::kinds::*;

/// What counts as an integer in arithmetic.
const INTEGRAL: Kinds = INT.or(BOOL).or(DURATION);
const NUMERIC: Kinds = INTEGRAL.or(FLOAT).or(UINT);

macro_rules! arithmetic {
    ($($declared:ident: $name:literal, $ints:expr, $floats:expr, $int:expr => $of_ints:expr, $float:expr, $null:expr;)*) => {$(
        pub(super) static $declared: &Op = operation!(
            $name,
            &["left", "right"],
            |cx, args| calculate(cx, args, !$null.is_empty(), $ints, $floats),
            &[
                form(&[INT, INT], $of_ints.or($null)).native($int),
                form(&[NUMBER, NUMBER], FLOAT.or($null)).native($float),
                form(&[NULL, ANY], NULL).native(Prim::Null),
                form(&[ANY, NULL], NULL).native(Prim::Null),
                form(&[DURATION, DURATION], DURATION.or($null)),
                form(&[NUMERIC, NUMERIC], NUMBER.or($null)),
            ], constant_time(), hinted(text_hint));
    )*};
}

// The last column is NULL for the operators that divide.
arithmetic! {
    ADD: "+", i64::checked_add, |a, b| Some(a + b), Prim::Int(IntOp::Add) => NUMBER, Prim::Float(FloatOp::Add), NEVER;
    SUBTRACT: "-", i64::checked_sub, |a, b| Some(a - b),
        Prim::Int(IntOp::Sub) => NUMBER, Prim::Float(FloatOp::Sub), NEVER;
    MULTIPLY: "*", i64::checked_mul, |a, b| Some(a * b),
        Prim::Int(IntOp::Mul) => NUMBER, Prim::Float(FloatOp::Mul), NEVER;
    DIVIDE: "/", i64::checked_div, |a, b| Some(a / b),
        Prim::IntOrNull(IntOp::Div) => NUMBER, Prim::FloatOrNull(FloatOp::Div), NULL;
    REMAINDER: "%", |a, b| Some(a.wrapping_rem(b)), |a, b| Some(a % b).filter(|rest| !rest.is_nan()),
        Prim::IntOrNull(IntOp::Rem) => INT, Prim::FloatOrNull(FloatOp::Rem), NULL;
}

macro_rules! bitwise {
    ($($declared:ident: $name:literal, $op:ident, $combine:expr;)*) => {$(
        pub(super) static $declared: &Op = operation!(
            $name,
            &["left", "right"],
            |cx, args| combine_bits(cx, args, $combine),
            &[
                form(&[INT, INT], INT).native(Prim::Int(IntOp::$op)),
                form(&[NULL, ANY], NULL).native(Prim::Null),
                form(&[ANY, NULL], NULL).native(Prim::Null),
                form(&[NUMERIC, NUMERIC], INT),
            ], constant_time());
    )*};
}

bitwise! {
    BIT_AND: "&", And, |a, b| a & b;
    BIT_OR: "|", Or, |a, b| a | b;
    BIT_XOR: "^", Xor, |a, b| a ^ b;
}

pub(super) static CONCATENATE: &Op = operation!(
    "||",
    &["left", "right"],
    |cx, args| match (args[0].as_text(), args[1].as_text()) {
        (Some(left), Some(right)) => text::concat(cx, &[left, right]),
        _ => Ok(Val::NULL),
    },
    &[form(&[TEXT, TEXT], TEXT), form(&[ANY, ANY], NULL).native(Prim::Null)]
);

fn text_hint(operands: &[Kinds]) -> Option<&'static str> {
    operands
        .iter()
        .any(|kinds| kinds.meets(TEXT))
        .then_some("join texts with `||`; read a number with `CAST`")
}

/// A bool or a duration as the integer that it counts as, and an integer above the greatest as a float.
#[inline]
pub(super) fn plain(value: Val<'_>) -> Val<'_> {
    match value.view() {
        View::Bool(value) => Val::int(value.into()),
        View::Duration(value) => Val::int(value.nanos),
        View::Uint(value) => Val::float(value as f64),
        _ => value,
    }
}

/// `ints` gives `None` on overflow, and `floats` for NULL.
fn calculate<'a>(
    cx: &Cx<'a>,
    args: &[Val<'a>],
    divides: bool,
    ints: fn(i64, i64) -> Option<i64>,
    floats: fn(f64, f64) -> Option<f64>,
) -> Res<Val<'a>> {
    if args.iter().any(|arg| arg.is(NULL)) {
        return Ok(Val::NULL);
    }
    let (left, right) = (plain(args[0]), plain(args[1]));
    let pair = Pair::of(left, right).ok_or_else(|| cx.mismatch(args))?;
    if divides && !right.is_truthy() {
        return Ok(Val::NULL);
    }
    let float = |a, b| floats(a, b).map_or(Val::NULL, Val::float);
    match pair {
        Pair::Ints(a, b) if args.iter().all(|arg| arg.is(DURATION)) => {
            ints(a, b).map(duration::value).ok_or_else(|| {
                let (a, b) = (duration::Written(a), duration::Written(b));
                error!(Arithmetic, "the result for {a} and {b} overflows a duration")
            })
        }
        Pair::Ints(a, b) => Ok(ints(a, b).map_or_else(|| float(a as f64, b as f64), Val::int)),
        Pair::Floats(a, b) => Ok(float(a, b)),
    }
}

fn combine_bits<'a>(cx: &Cx<'a>, args: &[Val<'a>], combine: fn(i64, i64) -> i64) -> Res<Val<'a>> {
    if args.iter().any(|arg| arg.is(NULL)) {
        return Ok(Val::NULL);
    }
    if !args.iter().all(|arg| arg.is(NUMERIC)) {
        return Err(cx.mismatch(args));
    }
    let bits = |value: Val<'a>| match plain(value).as_float() {
        Some(float) => number::truncate(float)
            .ok_or_else(|| error!(Arithmetic, "{float:?} does not fit a 64-bit integer")),
        None => cx.int(plain(value)),
    };
    Ok(Val::int(combine(bits(args[0])?, bits(args[1])?)))
}
