//! The operations of Flux's operators.

use crate::error::{Res, quoted, routine_error};
use crate::ir::Junction;
use crate::runtime::number::{self, zero_divisor};
use crate::runtime::{
    Cond, Cx, FIELD_NAME, FloatOp, IntOp, MapBuf, Missing, Op, Prim, Val, View, form, list, operation, text,
};
use crate::types::{Kinds, kinds::*};

const LOGICAL: Kinds = BOOL.or(NULL);

fn null_or_mismatch<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    if args.iter().any(|arg| arg.is(NULL)) { Ok(Val::NULL) } else { Err(cx.mismatch(args)) }
}

fn convert_first(operands: &[Kinds]) -> Option<&'static str> {
    match operands[0].or(operands[1]).without(NULL) {
        kinds if kinds.within(NUMBER.or(UINT)) => {
            Some("Flux converts nothing by itself: write `1.0` for `1`, or use `float(v: x)`")
        }
        kinds if kinds.meets(TIME.or(DURATION)) => {
            Some("times and durations have no arithmetic; use `date.add`, `date.sub` or `int(v: x)`")
        }
        kinds if kinds.meets(TEXT) => Some("convert with `string(v: x)`, or interpolate: \"${x}\""),
        _ => None,
    }
}

/// A binary operation that gives null for a null operand.
macro_rules! binary {
    ($declared:ident $name:literal, |$cx:ident| { $($case:pat $(if $guard:expr)? => $value:expr,)* } $($form:expr),*) => {
        pub(super) static $declared: &Op = operation!(
            $name,
            &["left", "right"],
            |$cx, args| match (args[0].view(), args[1].view()) {
                $($case $(if $guard)? => $value,)*
                _ => null_or_mismatch($cx, args),
            },
            &[$($form,)* form(&[NULL, ANY], NULL).native(Prim::Null), form(&[ANY, NULL], NULL).native(Prim::Null)], hinted(convert_first));
    };
}

macro_rules! arithmetic {
    ($declared:ident $name:literal, $wrapping:ident $operator:tt $int:ident $float:ident, $divides:literal $(, $text:ident)?) => {
        binary!($declared $name, |cx| {
            (View::Int(_), View::Int(0)) if $divides => Err(zero_divisor()),
            (View::Uint(_), View::Uint(0)) if $divides => Err(zero_divisor()),
            (View::Uint(a), View::Uint(b)) => Ok(Val::uint(a.$wrapping(b))),
            (View::Float(_), View::Float(0.0)) if $divides => Err(zero_divisor()),
            (View::Int(a), View::Int(b)) => Ok(Val::int(a.$wrapping(b))),
            (View::Float(a), View::Float(b)) => Ok(Val::float(a $operator b)),
            $((View::$text(a), View::$text(b)) => text::concat(cx, &[a, b]),)?
        }
        form(&[INT, INT], INT).native(Prim::Int(IntOp::$int)),
        form(&[UINT, UINT], UINT).native(Prim::Int(IntOp::$int)),
        form(&[FLOAT, FLOAT], FLOAT).native(Prim::Float(FloatOp::$float))
        $(, form(&[Kinds::of(crate::types::Kind::$text), TEXT], TEXT))?);
    };
}

arithmetic!(ADD "+", wrapping_add + WrappingAdd Add, false, Text);
arithmetic!(SUBTRACT "-", wrapping_sub - WrappingSub Sub, false);
arithmetic!(MULTIPLY "*", wrapping_mul * WrappingMul Mul, false);
arithmetic!(DIVIDE "/", wrapping_div / Div Div, true);
arithmetic!(REMAINDER "%", wrapping_rem % Rem Rem, true);
binary!(POWER "^", |cx| {
    (View::Int(a), View::Int(b)) => Ok(Val::float(number::power(a as f64, b as f64))),
    (View::Uint(a), View::Uint(b)) => Ok(Val::float(number::power(a as f64, b as f64))),
    (View::Float(a), View::Float(b)) => Ok(Val::float(number::power(a, b))),
}
form(&[UINT, UINT], FLOAT),
form(&[INT, INT], FLOAT).native(Prim::FloatPower), form(&[FLOAT, FLOAT], FLOAT).native(Prim::FloatPower));

binary!(MATCHES "=~", |cx| {
    (View::Text(v), View::Pattern(r)) => Ok(Val::bool(r.regex.is_match(v))),
} form(&[TEXT, PATTERN], BOOL).native(Prim::Matches));

pub(super) fn equal<'a>(cx: &Cx<'a>, left: Val<'a>, right: Val<'a>) -> Res<bool> {
    Ok(match (left.view(), right.view()) {
        (View::List(a), View::List(b)) => list::lists_equal(cx, a, b, equal)?,
        (View::Map(a), View::Map(b)) => list::maps_equal(cx, a, b, equal)?,
        (View::Duration(a), View::Duration(b)) => a == b,
        (View::Null, View::Null) => true,
        _ => left.kind() == right.kind() && compare(cx, &[left, right], Cond::Eq).is_ok_and(Val::is_truthy),
    })
}

/// Equality within arrays and records, where null equals null and no int equals a float.
static SAME: &Op = operation!(
    "==",
    &["left", "right"],
    |cx, args| equal(cx, args[0], args[1]).map(Val::bool),
    comparison_forms!(Eq; INT, FLOAT, TEXT, BOOL, TIME;
        form(&[ANY, NULL], BOOL).native(Prim::Is(NULL)),
        form(&[NULL, ANY], BOOL).native(Prim::Bool(false)),
        form(&[LIST, LIST], BOOL).native(Prim::SameParts(Cond::Eq)),
        form(&[MAP, MAP], BOOL).native(Prim::SameParts(Cond::Eq)),
        form(&[ANY, ANY], BOOL).by_kind()
    )
);

fn compare<'a>(cx: &Cx<'a>, args: &[Val<'a>], cond: Cond) -> Res<Val<'a>> {
    let order = match (args[0].view(), args[1].view(), number::order(args[0], args[1])) {
        (_, _, Some(order)) => order,
        (View::Time(a), View::Time(b), _) => Some(a.cmp(&b)),
        (View::Bytes(a), View::Bytes(b), _) if cond == Cond::Eq => Some(a.cmp(b)),
        (View::Text(a), View::Text(b), _) => Some(a.cmp(b)),
        (View::Bool(a), View::Bool(b), _) if matches!(cond, Cond::Eq | Cond::Ne) => Some(a.cmp(&b)),
        (View::List(_), View::List(_), _) | (View::Map(_), View::Map(_), _) if cond == Cond::Eq => {
            return equal(cx, args[0], args[1]).map(Val::bool);
        }
        _ => return null_or_mismatch(cx, args),
    };
    Ok(Val::bool(cond.holds(order)))
}

macro_rules! comparisons {
    ($($declared:ident $name:literal $cond:ident [$($native:ident)*] [$($deep:ident $($by:ident)?),*];)*) => {$(
        pub(super) static $declared: &Op = operation!($name, &["left", "right"], |cx, args| compare(cx, args, Cond::$cond), &[
            $(form(&[$native, $native], BOOL).native(Prim::Compare(Cond::$cond)),)*
            form(&[TIME, TIME], BOOL).native(Prim::Compare(Cond::$cond)),
            form(&[NUMBER.or(UINT), NUMBER.or(UINT)], BOOL),
            $(form(&[$deep, $deep], BOOL)$(.native(Prim::As($by)))?,)*
            form(&[NULL, ANY], NULL).native(Prim::Null),
            form(&[ANY, NULL], NULL).native(Prim::Null),
        ]);
    )*};
}

comparisons! {
    EQUAL "==" Eq [INT NUMBER TEXT BOOL] [LIST SAME, MAP SAME, BYTES];
    UNEQUAL "!=" Ne [INT NUMBER TEXT BOOL] [];
    LESS "<" Lt [INT NUMBER TEXT] [];
    AT_MOST "<=" Le [INT NUMBER TEXT] [];
    GREATER ">" Gt [INT NUMBER TEXT] [];
    AT_LEAST ">=" Ge [INT NUMBER TEXT] [];
}

/// A constant-time operation of one operand.
macro_rules! unary {
    ($declared:ident $name:literal { $($case:pat => $value:expr,)* } $($takes:ident $gives:ident $($prim:expr)?),*) => {
        pub(super) static $declared: &Op = operation!(
            $name,
            &["x"],
            |cx, args| match args[0].view() { $($case => Ok($value),)* _ => Err(cx.mismatch(args)) },
            &[$(form(&[$takes], $gives)$(.native($prim))?),*], constant_time());
    };
}

unary!(NEGATE "-" {
    View::Int(x) => Val::int(x.wrapping_neg()),
    View::Float(x) => Val::float(-x),
    View::Duration(x) => Val::duration(super::time::scale(x, -1)?),
    View::Null => Val::NULL,
}
INT INT Prim::Int(IntOp::WrappingNeg), FLOAT FLOAT Prim::Float(FloatOp::Neg), DURATION DURATION, NULL NULL Prim::Null);

unary!(PLUS "+" {
    View::Int(x) => Val::int(x),
    View::Float(x) => Val::float(x),
    View::Duration(x) => Val::duration(x),
    View::Null => Val::NULL,
}
INT INT Prim::Operand, FLOAT FLOAT Prim::Operand, DURATION DURATION Prim::Operand, NULL NULL Prim::Null);

unary!(NOT "not" { View::Bool(x) => Val::bool(!x), View::Null => Val::NULL, }
BOOL BOOL Prim::Falsy, NULL NULL Prim::Null);

/// An operation that says whether its operand is the bool `wanted`. Null is neither.
macro_rules! is_exactly {
    ($declared:ident $name:literal, $wanted:literal, $prim:ident) => {
        unary!($declared $name { View::Bool(x) => Val::bool(x == $wanted), View::Null => Val::bool(false), }
        BOOL BOOL Prim::$prim, NULL BOOL Prim::Bool(false));
    };
}

is_exactly!(CONDITION "if", true, Operand);
is_exactly!(ENDS_OR "or", true, Operand);
is_exactly!(ENDS_AND "and", false, Falsy);

pub(super) static EXISTS: &Op = operation!(
    "exists",
    &["x"],
    |_, args| Ok(Val::bool(!args[0].is(NULL))),
    &[form(&[ANY], BOOL).native(Prim::Is(ANY.without(NULL)))],
    constant_time()
);

fn merge<'a>(cx: &Cx<'a>, args: &[Val<'a>], decisive: bool) -> Res<Val<'a>> {
    if !args.iter().all(|arg| arg.is(LOGICAL)) {
        Err(cx.mismatch(args))
    } else if args.iter().any(|arg| arg.as_bool() == Some(decisive)) {
        Ok(Val::bool(decisive))
    } else {
        Ok(if args[0].is(NULL) { args[0] } else { args[1] })
    }
}

static BOTH: &Op = operation!(
    "and",
    &["left", "right"],
    |cx, args| merge(cx, args, false),
    &[form(&[BOOL, BOOL], BOOL).native(Prim::And), form(&[LOGICAL, LOGICAL], LOGICAL).native(Prim::And)],
    constant_time()
);
static EITHER: &Op = operation!(
    "or",
    &["left", "right"],
    |cx, args| merge(cx, args, true),
    &[form(&[BOOL, BOOL], BOOL).native(Prim::Or), form(&[LOGICAL, LOGICAL], LOGICAL).native(Prim::Or)],
    constant_time()
);
pub(super) static AND: Junction = Junction { test: ENDS_AND, stop_on: true, merge: Some(BOTH) };
pub(super) static OR: Junction = Junction { test: ENDS_OR, stop_on: true, merge: Some(EITHER) };

pub(super) static MEMBER: &Op = operation!(
    ".",
    &["record", FIELD_NAME],
    |cx, args| {
        let key = cx.text(args[1])?;
        let record =
            cx.map(args[0]).map_err(|error| error.within(format_args!("reading {}", quoted(key))))?;
        Ok(record.get(key).unwrap_or(Val::NULL))
    },
    &[form(&[MAP, TEXT], ANY).native(Prim::Field(Missing::Null))],
    constant_time()
);

pub(super) static INDEX: &Op = operation!(
    "[]",
    &["array", "index"],
    |cx, args| {
        let (items, index) = (cx.list(args[0])?, cx.int(args[1])?);
        let item = usize::try_from(index).ok().and_then(|at| items.get(at));
        let len = items.len();
        item.copied()
            .ok_or_else(|| routine_error!(Index, "index {index} is outside an array of length {len}"))
    },
    &[form(&[LIST, INT], ANY).native(Prim::Index { from_end: false, missing: Missing::Exit })],
    constant_time()
);

pub(super) static WITH: &Op = operation!(
    "with",
    &["record", "changes"],
    |cx, args| {
        let mut record = MapBuf::copy_of(cx.arena, cx.map(args[0])?)?;
        cx.map(args[1])?.entries().iter().try_for_each(|&entry| record.put(entry))?;
        record.finish()
    },
    &[form(&[MAP, MAP], MAP)]
);
