//! KCL's `math` module.

use super::builtins::POW;
use crate::error::error;
use crate::runtime::number::to_int;
use crate::runtime::{FloatOp, Form, Op, Prim, Returns, Rounding, Val, form, operation};
use crate::types::kinds::*;

macro_rules! math {
    ($name:literal, $function:path, $prim:expr) => {
        operation!(
            $name,
            &["x"],
            |cx, args| Ok(Val::float($function(cx.number(args[0])?))),
            &[form(&[NUMBER], FLOAT).native($prim)]
        )
    };
    ($name:literal, $function:path) => {
        math!($name, $function, Prim::Math($function))
    };
    ($name:literal tests $test:path) => {
        operation!(
            $name,
            &["x"],
            |cx, args| Ok(Val::bool($test(cx.number(args[0])?))),
            &[form(&[NUMBER], BOOL)]
        )
    };
    ($name:literal rounds $round:path, $rounding:ident) => {
        operation!(
            $name,
            &["x"],
            |cx, args| if args[0].is(INT) { Ok(args[0]) } else { to_int($round(cx.number(args[0])?)) },
            &[
                form(&[INT], INT).native(Prim::Operand),
                form(&[FLOAT], INT).native(Prim::Round(Rounding::$rounding)),
            ]
        )
    };
}

pub(super) static MEMBERS: &[&Op] = &[
    math!("ceil" rounds f64::ceil, Up),
    math!("floor" rounds f64::floor, Down),
    math!("sqrt", f64::sqrt, Prim::Float(FloatOp::Sqrt)),
    math!("exp", f64::exp),
    math!("expm1", f64::exp_m1),
    math!("log1p", f64::ln_1p),
    math!("log2", f64::log2),
    math!("log10", f64::log10),
    math!("isnan" tests f64::is_nan),
    math!("isinf" tests f64::is_infinite),
    math!("isfinite" tests f64::is_finite),
    POW,
    operation!(
        "log",
        &["x", "base?"],
        |cx, args| {
            Ok(Val::float(
                cx.number(args[0])?.ln()
                    / args[1].present().map_or(Ok(1.0), |base| cx.number(base).map(f64::ln))?,
            ))
        },
        &[form(&[NUMBER, ABSENT], FLOAT).native(Prim::Math(f64::ln)), form(&[NUMBER, NUMBER], FLOAT)]
    ),
    operation!(
        "modf",
        &["x"],
        |cx, args| {
            let x = cx.number(args[0])?;
            cx.arena
                .list(&[if x.is_infinite() { 0.0 } else { x.fract() }.copysign(x), x.trunc()].map(Val::float))
        },
        &[Form::new(&[NUMBER], Returns::ListOf(FLOAT))]
    ),
    operation!(
        "factorial",
        &["n"],
        |cx, args| match cx.int(args[0])? {
            n @ ..0 => Err(error!(Value, "{n} has no factorial")),
            n @ 21.. => Err(error!(Arithmetic, "the factorial of {n} overflows a 64-bit integer")),
            n => Ok(Val::int((1..=n).product())),
        },
        &[form(&[INT], INT)]
    ),
    operation!(
        "gcd",
        &["a", "b"],
        |cx, args| {
            let (mut a, mut b) = (cx.int(args[0])?.unsigned_abs(), cx.int(args[1])?.unsigned_abs());
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a.try_into().map(Val::int).map_err(|_| error!(Arithmetic, "{a} overflows a 64-bit integer"))
        },
        &[form(&[INT, INT], INT)]
    ),
];
