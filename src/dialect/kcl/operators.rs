//! KCL's operators.

use std::cmp::Ordering;

use super::{config, schema};
use crate::dialect::{common, find};
use crate::error::{Res, error};
use crate::ir::ops;
use crate::runtime::number::{self, Pair, arithmetic, overflow, zero_divisor};
use crate::runtime::{
    Cond, Cx, FloatOp, Form, IntOp, ListBuf, Op, Prim, Returns, Val, View, form, list, operation, set, text,
};
use crate::types::kinds::*;

pub(super) fn unary(word: &str) -> &'static Op {
    match word {
        "+" => PLUS,
        "-" => NEGATE,
        "~" => INVERT,
        _ => ops::FALSY,
    }
}

/// The operation of a binary operator, and whether its result is then negated.
pub(super) fn binary(word: &str) -> (&'static Op, bool) {
    match word {
        "not in" => (IN, true),
        "!=" | "is not" => (EQUAL, true),
        _ => (find(BINARY, word).unwrap_or(EQUAL), false),
    }
}

static BINARY: &[&Op] = &[
    ADD,
    SUBTRACT,
    MULTIPLY,
    DIVIDE,
    FLOOR_DIVIDE,
    REMAINDER,
    POWER,
    SHIFT_LEFT,
    SHIFT_RIGHT,
    BIT_AND,
    BIT_XOR,
    UNION,
    EQUAL,
    LESS,
    AT_MOST,
    GREATER,
    AT_LEAST,
    IN,
];

const PAIR: &[&str] = &["a", "b"];

macro_rules! ordering {
    ($name:literal, $cond:ident) => {
        operation!($name, PAIR, |cx, args| Ok(Val::bool(Cond::$cond.holds(order(cx, args[0], args[1])?))),
            comparison_forms!($cond; INT, NUMBER, TEXT, BOOL; form(&[NULL, NULL], BOOL),
                form(&[LIST, LIST], BOOL).native(Prim::InOrder(Cond::$cond, EQUAL)),
                form(&[NUMBER.or(UINT), NUMBER.or(UINT)], BOOL)))
    };
}

macro_rules! bitwise {
    ($name:literal, $prim:ident, $run:expr) => {
        operation!(
            $name,
            PAIR,
            |cx, args| $run(cx.int(args[0])?, cx.int(args[1])?).map(Val::int),
            &[form(&[INT, INT], INT).native(Prim::Int(IntOp::$prim))]
        )
    };
}

pub(super) static PLUS: &Op = operation!(
    "+",
    &["x"],
    |cx, args| cx.number(args[0]).map(|_| args[0]),
    &[form(&[NUMBER], NUMBER).native(Prim::Operand)]
);

pub(super) static NEGATE: &Op = operation!(
    "-",
    &["x"],
    negate,
    &[
        form(&[INT], INT).native(Prim::Int(IntOp::Neg)),
        form(&[FLOAT], FLOAT).native(Prim::Float(FloatOp::Neg)),
    ]
);

pub(super) static INVERT: &Op = operation!(
    "~",
    &["x"],
    |cx, args| Ok(Val::int(!cx.int(args[0])?)),
    &[form(&[INT], INT).native(Prim::Int(IntOp::Invert))]
);

pub(super) static ADD: &Op = operation!(
    "+",
    PAIR,
    add,
    &[
        form(&[INT, INT], INT).native(Prim::Int(IntOp::Add)),
        form(&[NUMBER, NUMBER], FLOAT).native(Prim::Float(FloatOp::Add)),
        form(&[TEXT, TEXT], TEXT),
        form(&[LIST, LIST], LIST).native(Prim::Chain),
    ],
    hinted(|kinds| {
        (kinds[0].or(kinds[1]).meets(TEXT))
            .then_some("convert with `str(x)` or `int(x)`, or interpolate: \"${x}\"")
    })
);

pub(super) static SUBTRACT: &Op = operation!(
    "-",
    PAIR,
    |cx, args| arithmetic(cx, args, "-", i64::checked_sub, |a, b| a - b),
    &[
        form(&[INT, INT], INT).native(Prim::Int(IntOp::Sub)),
        form(&[NUMBER, NUMBER], FLOAT).native(Prim::Float(FloatOp::Sub)),
    ]
);

pub(super) static MULTIPLY: &Op = operation!(
    "*",
    PAIR,
    multiply,
    &[
        form(&[INT, INT], INT).native(Prim::Int(IntOp::Mul)),
        form(&[NUMBER, NUMBER], FLOAT).native(Prim::Float(FloatOp::Mul)),
        form(&[TEXT, INT], TEXT),
        form(&[INT, TEXT], TEXT),
        Form::new(&[LIST, INT], Returns::ItemsOf(0)),
        Form::new(&[INT, LIST], Returns::ItemsOf(1)),
    ]
);

pub(super) static DIVIDE: &Op = operation!(
    "/",
    PAIR,
    |cx, args| Ok(Val::float(cx.number(args[0])? / divisor(cx, args)?)),
    &[form(&[NUMBER, NUMBER], FLOAT).native(Prim::Float(FloatOp::Div)),]
);

pub(super) static FLOOR_DIVIDE: &Op = operation!(
    "//",
    PAIR,
    |cx, args| {
        divisor(cx, args).and_then(|_| arithmetic(cx, args, "//", floor_quotient, |a, b| (a / b).floor()))
    },
    &[
        form(&[INT, INT], INT).native(Prim::Int(IntOp::FloorDiv)),
        form(&[NUMBER, NUMBER], FLOAT).native(Prim::Float(FloatOp::FloorDiv)),
    ]
);

pub(super) static REMAINDER: &Op = operation!(
    "%",
    PAIR,
    |cx, args| {
        divisor(cx, args).and_then(|_| arithmetic(cx, args, "%", floor_remainder, float_remainder))
    },
    &[form(&[INT, INT], INT).native(Prim::Int(IntOp::FloorRem)), form(&[NUMBER, NUMBER], FLOAT)]
);

pub(super) static POWER: &Op = operation!(
    "**",
    PAIR,
    power,
    &[form(&[INT, INT], INT).native(Prim::IntPower), form(&[NUMBER, NUMBER], FLOAT).native(Prim::FloatPower)]
);

pub(super) static SHIFT_LEFT: &Op = bitwise!("<<", Shl, |a: i64, b| shift_count(b).map(|count| a << count));

pub(super) static SHIFT_RIGHT: &Op = bitwise!(">>", Shr, |a: i64, b| shift_count(b).map(|count| a >> count));

pub(super) static BIT_AND: &Op = bitwise!("&", And, |a: i64, b: i64| Ok(a & b));

pub(super) static BIT_XOR: &Op = bitwise!("^", Xor, |a: i64, b: i64| Ok(a ^ b));

pub(super) static UNION: &Op = operation!(
    "|",
    PAIR,
    |cx, args| config::union(cx, args[0], args[1]),
    &[
        form(&[INT, INT], INT).native(Prim::Int(IntOp::Or)),
        form(&[LIST, LIST], LIST),
        form(&[MAP, MAP], MAP),
        form(&[ANY, NULLISH], ANY).native(Prim::Operand),
        form(&[NULLISH, ANY], ANY).native(Prim::Operand).on(&[1]),
    ]
);

pub(super) static EQUAL: &Op = operation!(
    "==",
    PAIR,
    |cx, args| equal(cx, args[0], args[1]).map(Val::bool),
    comparison_forms!(Eq; INT, NUMBER, TEXT, BOOL;
        form(&[ANY, NULL], BOOL).native(Prim::Is(NULL)),
        form(&[ANY, UNDEFINED], BOOL).native(Prim::Is(UNDEFINED)),
        form(&[NULLISH, ANY], BOOL).native(Prim::Bool(false)),
        form(&[LIST, LIST], BOOL).native(Prim::SameParts(Cond::Eq)),
        form(&[MAP, MAP], BOOL).native(Prim::SameParts(Cond::Eq)),
        form(&[ANY, ANY], BOOL).by_kind()
    )
);

pub(super) static LESS: &Op = ordering!("<", Lt);

pub(super) static AT_MOST: &Op = ordering!("<=", Le);

pub(super) static GREATER: &Op = ordering!(">", Gt);

pub(super) static AT_LEAST: &Op = ordering!(">=", Ge);

pub(super) static IN: &Op = operation!(
    "in",
    PAIR,
    contains,
    &[
        form(&[ANY, LIST], BOOL).native(Prim::In(EQUAL)),
        form(&[TEXT, TEXT], BOOL).native(Prim::Contains).on(&[1, 0]),
        form(&[TEXT, MAP], BOOL).native(Prim::HasKey).on(&[1, 0]),
        form(&[ANY, TEXT.or(MAP)], BOOL).by_kind(),
    ],
    keeps_index()
);

fn negate<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match args[0].as_int() {
        Some(int) => int.checked_neg().map(Val::int).ok_or_else(|| overflow(0, "-", int)),
        None => Ok(Val::float(-cx.number(args[0])?)),
    }
}

fn add<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match (args[0].view(), args[1].view()) {
        (View::Text(a), View::Text(b)) => text::concat(cx, &[a, b]),
        (View::List(a), View::List(b)) => list::concat(cx, a, b),
        _ => arithmetic(cx, args, "+", i64::checked_add, |a, b| a + b),
    }
}

fn multiply<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    match (args[0].view(), args[1].view()) {
        (View::Text(part), View::Int(count)) | (View::Int(count), View::Text(part)) => {
            text::repeat(cx, part, count)
        }
        (View::List(items), View::Int(count)) | (View::Int(count), View::List(items)) => {
            let count = if items.is_empty() { 0 } else { usize::try_from(count).unwrap_or(0) };
            let mut repeated = ListBuf::new(cx.arena);
            repeated.reserve(items.len().saturating_mul(count))?;
            (0..count).try_for_each(|_| repeated.extend(items))?;
            Ok(repeated.finish())
        }
        _ => arithmetic(cx, args, "*", i64::checked_mul, |a, b| a * b),
    }
}

fn divisor<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<f64> {
    cx.number(args[0])?;
    Some(cx.number(args[1])?).filter(|&divisor| divisor != 0.0).ok_or_else(zero_divisor)
}

pub(super) fn floor_remainder(a: i64, b: i64) -> Option<i64> {
    a.checked_rem(b).map(|rest| if rest != 0 && (rest < 0) != (b < 0) { rest + b } else { rest })
}

fn floor_quotient(a: i64, b: i64) -> Option<i64> {
    Some(a.checked_div(b)? - i64::from(floor_remainder(a, b)? != a % b))
}

fn float_remainder(a: f64, b: f64) -> f64 {
    match a % b {
        0.0 => 0.0_f64.copysign(b),
        rest if (rest < 0.0) != (b < 0.0) => rest + b,
        rest => rest,
    }
}

pub(super) fn power<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    if let Some(Pair::Ints(_, exponent @ ..0)) = Pair::of(args[0], args[1]) {
        return Err(error!(Arithmetic, "an int cannot be raised to the negative power {exponent}"));
    }
    // Only the parity of a huge exponent matters to the bases that do not overflow.
    arithmetic(
        cx,
        args,
        "**",
        |a, b| a.checked_pow(u32::try_from(b).unwrap_or(64 + (b % 2) as u32)),
        number::power,
    )
}

fn shift_count(count: i64) -> Res<i64> {
    if (0..64).contains(&count) {
        Ok(count)
    } else {
        Err(error!(Arithmetic, "the shift count {count} is outside 0 to 63"))
    }
}

pub(super) fn equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    match (left.as_map(), right.as_map()) {
        (Some(a), Some(b)) => Ok(a.is_plain() == b.is_plain()
            && list::maps_equal(cx, schema::public(cx, a)?, schema::public(cx, b)?, equal)?),
        _ => common::equal(cx, left, right, equal),
    }
}

pub(super) fn order<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<Option<Ordering>> {
    Ok(match (left.view(), right.view()) {
        (View::Null, View::Null) => Some(Ordering::Equal),
        (View::Bool(a), View::Bool(b)) => Some(a.cmp(&b)),
        (View::Text(a), View::Text(b)) => Some(a.cmp(b)),
        (View::List(a), View::List(b)) => match list::first_difference(cx, a, b, equal)? {
            Some((a, b)) => cx.descend(Val::NULL, || order(cx, a, b))?,
            None => Some(a.len().cmp(&b.len())),
        },
        _ => number::order(left, right).ok_or_else(|| cx.mismatch(&[left, right]))?,
    })
}

fn contains<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    cx.charge(args[0].weight())?;
    Ok(Val::bool(match (args[0].as_text(), args[1].view()) {
        (_, View::List(items)) => set::contains(cx, items, args[0], equal)?,
        (part, View::Text(text)) => {
            cx.charge(args[1].weight()).map(|()| part.is_some_and(|part| text.contains(part)))?
        }
        (key, View::Map(map)) => key.is_some_and(|key| map.get(key).is_some()),
        _ => return Err(cx.mismatch(args)),
    }))
}
