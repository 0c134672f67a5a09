//! AX's operators. A float that is not finite is an error, so there is never a NaN or an infinity.

use super::readers::{whole, written};
use crate::dialect::{common, find};
use crate::error::{Res, error, routine_error};
use crate::runtime::number::{self, Pair, to_int, zero_divisor};
use crate::runtime::{
    Cond, Cx, FloatOp, IntOp, MapBuf, Missing, Op, Prim, Val, View, form, list, operation, set, text,
};
use crate::types::kinds::*;

const PAIR: &[&str] = &["a", "b"];

/// The operation of a binary operator; `!=` is the negation of `==`.
pub(super) fn binary(word: &str) -> &'static Op {
    find(BINARY, word).unwrap_or(EQUAL)
}

static BINARY: &[&Op] =
    &[ADD, SUBTRACT, MULTIPLY, DIVIDE, QUOTIENT, REMAINDER, EQUAL, LESS, AT_MOST, GREATER, AT_LEAST, XOR, IN];

macro_rules! ordering {
    ($name:literal, $cond:ident) => {
        operation!(
            $name,
            PAIR,
            |cx, args| Ok(Val::bool(Cond::$cond.holds(pair(cx, args)?.order()))),
            comparison_forms!($cond; INT, NUMBER;), hinted(|_| Some("only numbers have an order; convert with `numeric(x)`")))
    };
}

macro_rules! arithmetic_forms {
    ($op:ident $(, $other:expr)*) => {
        &[
            form(&[INT, INT], INT).native(Prim::Int(IntOp::$op)),
            form(&[NUMBER, NUMBER], FLOAT).native(Prim::FiniteFloat(FloatOp::$op)),
            $($other),*
        ]
    };
}

pub(super) static ADD: &Op = operation!(
    "+",
    PAIR,
    add,
    arithmetic_forms!(
        Add,
        form(&[TEXT, TEXT.or(NUMBER)], TEXT),
        form(&[LIST, LIST], LIST).native(Prim::Chain)
    )
);

pub(super) static SUBTRACT: &Op = operation!(
    "-",
    PAIR,
    |cx, args| arithmetic(cx, args, "-", i64::checked_sub, |a, b| a - b),
    arithmetic_forms!(Sub)
);

pub(super) static MULTIPLY: &Op =
    operation!("*", PAIR, multiply, arithmetic_forms!(Mul, form(&[TEXT, NUMBER], TEXT)));

pub(super) static DIVIDE: &Op = operation!(
    "/",
    PAIR,
    |cx, args| finite(cx.number(args[0])? / divisor(cx, args)?),
    &[form(&[NUMBER, NUMBER], FLOAT).native(Prim::FiniteFloat(FloatOp::Div)),]
);

pub(super) static QUOTIENT: &Op = operation!(
    "//",
    PAIR,
    quotient,
    &[form(&[INT, INT], INT).native(Prim::Int(IntOp::Div)), form(&[NUMBER, NUMBER], INT)]
);

pub(super) static REMAINDER: &Op = operation!("%", PAIR, remainder, arithmetic_forms!(Rem));

pub(super) static EQUAL: &Op = operation!(
    "==",
    PAIR,
    |cx, args| equal(cx, args[0], args[1]).map(Val::bool),
    comparison_forms!(Eq; INT, NUMBER, TEXT, BOOL;
        form(&[ANY, NULL], BOOL).native(Prim::Is(NULL)),
        form(&[NULL, ANY], BOOL).native(Prim::Bool(false)),
        form(&[LIST, LIST], BOOL).native(Prim::SameParts(Cond::Eq)),
        form(&[MAP, MAP], BOOL).native(Prim::SameParts(Cond::Eq)),
        form(&[ANY, ANY], BOOL).by_kind()
    )
);

pub(super) static LESS: &Op = ordering!("<", Lt);

pub(super) static AT_MOST: &Op = ordering!("<=", Le);

pub(super) static GREATER: &Op = ordering!(">", Gt);

pub(super) static AT_LEAST: &Op = ordering!(">=", Ge);

pub(super) static XOR: &Op = operation!(
    "xor",
    PAIR,
    |cx, args| Ok(Val::bool(cx.bool(args[0])? != cx.bool(args[1])?)),
    comparison_forms!(Ne; BOOL;)
);

pub(super) static IN: &Op = operation!(
    "in",
    PAIR,
    contains,
    &[
        form(&[ANY, LIST], BOOL).native(Prim::In(EQUAL)),
        form(&[TEXT, TEXT], BOOL).native(Prim::Contains).on(&[1, 0]),
        form(&[TEXT.or(NUMBER), TEXT.or(NUMBER)], BOOL),
    ],
    keeps_index()
);

pub(super) static STEP: &Op = operation!(
    "[]",
    &["x", "key"],
    |cx, args| step(cx, args[0], args[1]),
    &[
        form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Null)),
        form(&[LIST, INT], ANY).native(Prim::Index { from_end: false, missing: Missing::Exit }),
        form(&[NULL, ANY], NULL).native(Prim::Null),
        form(&[LIST, FLOAT], ANY),
    ],
    constant_time()
);

pub(super) static KEY: &Op = operation!(
    "key",
    &["x"],
    |cx, args| cx.text(args[0]).map(Val::text),
    &[form(&[TEXT], TEXT).native(Prim::Operand)]
);

pub(super) static MAKE_OBJECT: &Op = operation!(
    "{}",
    &["entries"],
    |cx, args| {
        let mut object = MapBuf::new(cx.arena);
        cx.list(args[0])?
            .as_chunks()
            .0
            .iter()
            .try_for_each(|&[key, value]| object.insert(cx.text(key)?, value))?;
        object.finish()
    },
    &[form(&[LIST], MAP).native(Prim::Pairs)]
);

pub(super) fn pair<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Pair> {
    Pair::of(args[0], args[1]).ok_or_else(|| cx.mismatch(args))
}

pub(super) fn finite<'a>(float: f64) -> Res<Val<'a>> {
    if float.is_finite() {
        Ok(Val::float(float))
    } else {
        Err(error!(Arithmetic, "the result is too large for a float"))
    }
}

fn arithmetic<'a>(
    cx: &Cx<'a>,
    args: &[Val<'a>],
    sign: &'static str,
    ints: fn(i64, i64) -> Option<i64>,
    floats: fn(f64, f64) -> f64,
) -> Res<Val<'a>> {
    let result = number::arithmetic(cx, args, sign, ints, floats)?;
    result.as_float().map_or(Ok(result), finite)
}

fn add<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match (args[0].view(), args[1].view()) {
        (View::Text(a), View::Text(_) | View::Int(_) | View::Float(_)) => {
            text::concat(cx, &[a, written(cx, args[1])?])
        }
        (View::List(a), View::List(b)) => list::concat(cx, a, b),
        _ => arithmetic(cx, args, "+", i64::checked_add, |a, b| a + b),
    }
}

fn multiply<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].as_text() {
        Some(part) => text::repeat(cx, part, whole(cx, args[1])?),
        None => arithmetic(cx, args, "*", i64::checked_mul, |a, b| a * b),
    }
}

fn divisor<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<f64> {
    pair(cx, args)
        .and_then(|_| args[1].as_number().filter(|&divisor| divisor != 0.0).ok_or_else(zero_divisor))
}

fn quotient<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    divisor(cx, args)?;
    let result = arithmetic(cx, args, "//", i64::checked_div, |a, b| ((a - a % b) / b).round())?;
    result.as_float().map_or(Ok(result), to_int)
}

fn remainder<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    divisor(cx, args).and_then(|_| arithmetic(cx, args, "%", |a, b| Some(a.wrapping_rem(b)), |a, b| a % b))
}

pub(super) fn equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    common::equal(cx, left, right, equal)
}

pub(super) fn position<'a>(cx: &Cx<'a>, items: &[Val<'a>], value: Val<'a>) -> Res<Option<usize>> {
    list::position(cx, items, |item| equal(cx, value, item))
}

fn contains<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    Ok(Val::bool(match args[1].as_list() {
        Some(items) => set::contains(cx, items, args[0], equal)?,
        None if args.iter().all(|arg| arg.is(TEXT.or(NUMBER))) => {
            cx.charge(args[0].weight() + args[1].weight())?;
            written(cx, args[1])?.contains(written(cx, args[0])?)
        }
        None => return Err(cx.mismatch(args)),
    }))
}

pub(super) fn step<'a>(cx: &Cx<'a>, container: Val<'a>, key: Val<'a>) -> Res<Val<'a>> {
    match container.view() {
        View::Null => Ok(Val::NULL),
        View::Map(map) => {
            cx.charge(key.weight()).and(cx.text(key)).map(|key| map.get(key).unwrap_or(Val::NULL))
        }
        View::List(items) => {
            let at = whole(cx, key)?;
            let item = usize::try_from(at).ok().and_then(|at| items.get(at));
            let len = items.len();
            item.copied()
                .ok_or_else(|| routine_error!(Index, "the index {at} is out of range for a length of {len}"))
        }
        _ => Err(cx.mismatch(&[container, key])),
    }
}
