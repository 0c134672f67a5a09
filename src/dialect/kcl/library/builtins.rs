//! KCL's builtin functions.

use super::conversions::{float, int};
use crate::dialect::kcl::access::{ITERABLE, items};
use crate::dialect::kcl::operators::{self, ADD};
use crate::dialect::kcl::{format, schema};
use crate::error::{Res, error};
use crate::ir::ops;
use crate::runtime::number::{self, Pair, zero_divisor};
use crate::runtime::{
    Cond, Cx, FloatOp, Fold, Form, IntOp, ListBuf, MapBuf, Op, Prim, Returns, Rounding, Val, View, form,
    kind_test, list, operation, set, text,
};
use crate::types::kinds::*;

const X: &[&str] = &["x"];
const SUM: Prim = Prim::Fold(Fold::Sum(ADD));

pub static BUILTINS: &[&Op] = &[
    operation!(
        "len",
        X,
        len,
        &[
            form(&[LIST], INT).native(Prim::Len),
            form(&[TEXT], INT).native(Prim::CharCount),
            form(&[MAP], INT).native(Prim::Len),
        ],
        constant_time()
    ),
    operation!(
        "typeof",
        &["x", "full_name?"],
        |cx, args| Ok(Val::text(schema::type_name(cx, args[0]))),
        &[form(&[ANY, ANY.optional()], TEXT).borrowing().by_kind()],
        constant_time()
    ),
    operation!(
        "str",
        X,
        |cx, args| format::to_text(cx, args[0]).map(Val::text),
        &[form(&[TEXT], TEXT).native(Prim::Operand), form(&[ANY], TEXT)]
    ),
    ops::TRUTHY,
    operation!(
        "int",
        &["x", "base?"],
        int,
        &[
            form(&[INT.or(BOOL), ABSENT], INT).native(Prim::ToInt),
            form(&[FLOAT, ABSENT], INT).native(Prim::ToInt),
            form(&[TEXT, ABSENT], INT).native(Prim::Digit),
            form(&[NUMBER.or(BOOL).or(TEXT), INT.optional()], INT),
        ],
        often_fails()
    ),
    operation!(
        "float",
        X,
        float,
        &[form(&[NUMBER.or(BOOL)], FLOAT).native(Prim::ToFloat), form(&[TEXT], FLOAT)],
        often_fails()
    ),
    operation!(
        "list",
        &["x?"],
        |cx, args| args[0].present().map_or(Ok(&[][..]), |x| items(cx, x)).map(Val::list),
        &[form(&[LIST], LIST).native(Prim::Operand), form(&[ITERABLE.optional()], LIST)]
    ),
    operation!("dict", &["x?", "entries**"], dict, &[form(&[MAP.optional(), MAP], MAP)]),
    operation!(
        "range",
        &["start", "stop?", "step?"],
        range,
        &[
            Form::new(&[INT, INT.optional(), ABSENT], Returns::ListOf(INT)).native(Prim::Range),
            Form::new(&[INT, INT, INT], Returns::ListOf(INT)),
        ]
    ),
    crate::dialect::common::ABS,
    operation!("min", &["items*"], |cx, args| extreme(cx, cx.list(args[0])?, Cond::Lt), EXTREME),
    operation!("max", &["items*"], |cx, args| extreme(cx, cx.list(args[0])?, Cond::Gt), EXTREME),
    operation!(
        "sum",
        &["items", "start?"],
        |cx, args| {
            cx.list(args[0])?
                .iter()
                .try_fold(args[1].present().unwrap_or(Val::int(0)), |sum, &item| ADD.apply(cx, &[sum, item]))
        },
        &[
            form(&[LIST, ABSENT], NUMBER).native(SUM),
            form(&[LIST, NUMBER], NUMBER).native(SUM),
            form(&[LIST, ANY], ANY)
        ]
    ),
    operation!(
        "sorted",
        &["items", "reverse?"],
        sorted,
        &[
            Form::new(&[LIST, BOOL.optional()], Returns::ItemsOf(0)).native(Prim::Sort),
            form(&[ITERABLE, BOOL.optional()], LIST)
        ]
    ),
    operation!(
        "round",
        &["number", "ndigits?"],
        round,
        &[
            form(&[INT, NULL.optional()], INT).native(Prim::Operand),
            form(&[FLOAT, NULL.optional()], INT).native(Prim::Round(Rounding::HalfAwayFromZero)),
            form(&[FLOAT, INT], FLOAT).native(Prim::RoundToDigits { by_decimals: false }),
            form(&[NUMBER, INT], FLOAT),
        ]
    ),
    POW,
    operation!(
        "bin",
        X,
        |cx, args| in_radix(cx, args[0], |cx, sign, int| cx.arena.format(format_args!("{sign}{int:#b}"))),
        &[form(&[INT], TEXT)]
    ),
    operation!(
        "oct",
        X,
        |cx, args| in_radix(cx, args[0], |cx, sign, int| cx.arena.format(format_args!("{sign}{int:#o}"))),
        &[form(&[INT], TEXT)]
    ),
    operation!(
        "hex",
        X,
        |cx, args| in_radix(cx, args[0], |cx, sign, int| cx.arena.format(format_args!("{sign}{int:#x}"))),
        &[form(&[INT], TEXT)]
    ),
    operation!(
        "ord",
        X,
        |cx, args| {
            cx.text(args[0])?
                .parse::<char>()
                .map(|character| Val::int(character as i64))
                .map_err(|_| error!(Type, "expected one character"))
        },
        &[form(&[TEXT], INT)]
    ),
    operation!("zip", &["items*"], zip, &[Form::new(&[LIST], Returns::ListOf(LIST)).native(Prim::Zip)]),
    operation!("isunique", X, is_unique, &[form(&[LIST], BOOL).native(Prim::Unique(operators::EQUAL))]),
    operation!(
        "all_true",
        X,
        |cx, args| Ok(Val::bool(cx.list(args[0])?.iter().all(|item| item.is_truthy()))),
        &[form(&[LIST], BOOL).native(Prim::Fold(Fold::All))]
    ),
    operation!(
        "any_true",
        X,
        |cx, args| Ok(Val::bool(cx.list(args[0])?.iter().any(|item| item.is_truthy()))),
        &[form(&[LIST], BOOL).native(Prim::Fold(Fold::Any))]
    ),
    operation!(
        "multiplyof",
        &["a", "b"],
        |cx, args| match (cx.int(args[0])?, cx.int(args[1])?) {
            (_, 0) => Err(zero_divisor()),
            (a, b) => Ok(Val::bool(a.wrapping_rem(b) == 0)),
        },
        &[form(&[INT, INT], BOOL)]
    ),
    kind_test!("isnullish", X, NULLISH),
    operation!(
        "reduce",
        &["f", "items", "start?"],
        reduce,
        &[form(&[FUNCTION, LIST, ANY.optional()], ANY).native(Prim::Reduce)]
    ),
    operation!(
        "print",
        &["items*", "end?"],
        |cx, args| {
            let line = text::join(cx, cx.list(args[0])?, " ", |out, item| format::write(cx, out, item))?;
            cx.print(cx.text(text::concat(
                cx,
                &[cx.text(line)?, args[1].present().map_or(Ok("\n"), |end| cx.text(end))?],
            )?)?)
        },
        &[form(&[LIST, TEXT.optional()], NULL)],
        observable()
    ),
];

pub(super) static POW: &Op = operation!(
    "pow",
    &["x", "y", "m?"],
    pow,
    &[
        form(&[INT, INT, ABSENT], NUMBER).native(Prim::IntPower),
        form(&[INT, INT, INT], NUMBER),
        form(&[NUMBER, NUMBER, ABSENT], FLOAT).native(Prim::FloatPower),
    ]
);

/// `min` or `max` for a direct call with one argument, with two, and with more.
macro_rules! extremes {
    ($name:literal, $cond:ident, $beats:ident, $prim:ident) => {{
        const BEST: Prim = Prim::Fold(Fold::Best(operators::$beats, ANY));
        [
            operation!(
                $name,
                &["items"],
                |cx, args| extreme(cx, args, Cond::$cond),
                &[form(&[LIST], ANY).native(BEST), form(&[TEXT.or(MAP)], TEXT)]
            ),
            operation!(
                $name,
                &["a", "b"],
                |cx, args| extreme(cx, args, Cond::$cond),
                &[
                    form(&[INT, INT], INT).native(Prim::Int(IntOp::$prim)),
                    form(&[FLOAT, FLOAT], FLOAT).native(Prim::Float(FloatOp::$prim)),
                    form(&[NUMBER, NUMBER], NUMBER).native(BEST),
                    form(&[TEXT, TEXT], TEXT),
                    form(&[LIST, LIST], LIST),
                    form(&[BOOL, BOOL], BOOL),
                    form(&[NULL, NULL], NULL),
                    form(&[NUMBER.or(UINT), NUMBER.or(UINT)], NUMBER.or(UINT)),
                ]
            ),
            operation!(
                $name,
                &["items*"],
                |cx, args| extreme(cx, &[args[0]], Cond::$cond),
                &[form(&[LIST], ANY).native(BEST)]
            ),
        ]
    }};
}

pub static EXTREMES: [[&Op; 3]; 2] = [extremes!("min", Lt, LESS, Min), extremes!("max", Gt, GREATER, Max)];

/// The operation for a direct call: `min` and `max` have inline forms once their arguments are counted.
pub fn specialised(op: &'static Op, count: usize, names: &[&str]) -> &'static Op {
    let ops = EXTREMES.iter().find(|ops| ops[0].name == op.name).filter(|_| count > 0 && names.is_empty());
    ops.map_or(op, |ops| ops[count.min(3) - 1])
}

/// The parameter of `op` that a keyword stands for. Some builtins answer to a second name.
pub fn parameter<'k>(op: &Op, keyword: &'k str) -> &'k str {
    match (op.name, keyword) {
        ("len" | "abs" | "isunique" | "isnullish" | "all_true" | "any_true", "inval")
        | ("int" | "float" | "bin" | "oct" | "hex", "number")
        | ("ord", "c") => "x",
        ("sorted", "inval") | ("sum", "iterable") => "items",
        ("pow", "z") => "m",
        ("round", "x") => "number",
        ("round", "n") => "ndigits",
        _ => keyword,
    }
}

fn len<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    Ok(Val::int(match args[0].view() {
        View::Text(text) => cx.charge(args[0].weight()).map(|()| text.chars().count())?,
        View::Map(map) => map.len(),
        _ => cx.list(args[0])?.len(),
    } as i64))
}

fn dict<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let mut dict =
        args[0].present().map_or(Ok(MapBuf::new(cx.arena)), |map| MapBuf::copy_of(cx.arena, cx.map(map)?))?;
    cx.map(args[1])?.entries().iter().try_for_each(|&entry| dict.put(entry))?;
    dict.finish()
}

fn range<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let (start, stop) = if args[1].is_absent() && args[2].is_absent() {
        (0, cx.int(args[0])?)
    } else {
        (cx.int(args[0])?, cx.int(args[1])?)
    };
    let step = args[2].present().map_or(Ok(1), |step| cx.int(step))?;
    if step == 0 {
        return Err(error!(Value, "`range`: the step cannot be zero"));
    }
    let len =
        if (start < stop) == (step > 0) { start.abs_diff(stop).div_ceil(step.unsigned_abs()) } else { 0 };
    cx.charge(len)?;
    cx.arena
        .collect((0..len as usize).map(|at| Ok(Val::int(start.wrapping_add(step.wrapping_mul(at as i64))))))
}

const EXTREME: &[Form] = &[form(&[LIST], ANY)];

fn extreme<'a>(cx: &Cx<'a>, args: &[Val<'a>], beats: Cond) -> Res<Val<'a>> {
    let candidates = match *args {
        [] => return Err(error!(Type, "expected at least one argument")),
        [only] => items(cx, only)?,
        _ => args,
    };
    let (&first, rest) =
        candidates.split_first().ok_or_else(|| error!(Value, "there is no least or greatest of nothing"))?;
    rest.iter().try_fold(first, |best, &next| {
        cx.charge(1 + next.weight())?;
        Ok(if beats.holds(operators::order(cx, next, best)?) { next } else { best })
    })
}

fn sorted<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let before =
        if args[1].present().map_or(Ok(false), |reverse| cx.bool(reverse))? { Cond::Gt } else { Cond::Lt };
    let is_before = |a: Val<'a>, b: Val<'a>| {
        cx.charge(a.weight()).and_then(|()| operators::order(cx, a, b)).map(|order| before.holds(order))
    };
    let items = items(cx, args[0])?;
    let Some(sorted) = list::sorted_if_plain(cx, items)? else {
        return Ok(Val::list(list::sorted(cx, items, is_before)?));
    };
    if before == Cond::Gt {
        sorted.reverse();
    }
    Ok(Val::list(sorted))
}

fn round<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let x = cx.number(args[0])?;
    if args[1].is(NULL.optional()) {
        return if args[0].is(INT) { Ok(args[0]) } else { number::to_int(x.round()) };
    }
    let digits = cx.int(args[1])?;
    let scale = number::power_of_ten(digits.unsigned_abs());
    Ok(Val::float(match digits {
        _ if args[0].is(INT) || !x.is_finite() => x,
        0 => x.round(),
        ..0 if scale.is_finite() => (x / scale).round_ties_even() * scale,
        ..0 => 0.0,
        _ if (x * scale).is_finite() => (x * scale).round_ties_even() / scale,
        _ => x,
    }))
}

fn pow<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    if args[2].is_absent() {
        return match Pair::of(args[0], args[1]) {
            Some(Pair::Ints(x, y @ ..0)) => Ok(Val::float((x as f64).powf(y as f64))),
            _ => operators::power(cx, args),
        };
    }
    let base = i128::from(cx.int(args[0])?);
    let exponent = cx.int(args[1])?;
    let modulus = i128::from(cx.int(args[2])?);
    match (exponent, modulus) {
        (_, 0) => Err(zero_divisor()),
        (..0, _) => Err(error!(Value, "`pow` with a modulus cannot take a negative exponent")),
        _ => {
            let step = |power: i128, bit: i64| {
                power * power % modulus * if exponent >> bit & 1 == 1 { base } else { 1 } % modulus
            };
            Ok(Val::int((0..63).rev().fold(1, step) as i64))
        }
    }
}

fn in_radix<'a>(cx: &Cx<'a>, value: Val<'a>, write: fn(&Cx<'a>, &str, u64) -> Res<Val<'a>>) -> Res<Val<'a>> {
    cx.int(value).and_then(|int| write(cx, if int < 0 { "-" } else { "" }, int.unsigned_abs()))
}

fn zip<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let mut columns = ListBuf::new(cx.arena);
    cx.list(args[0])?.iter().try_for_each(|&column| columns.push(items(cx, column)?))?;
    let len = columns.iter().map(|column| column.len()).min().unwrap_or(0);
    cx.arena.collect((0..len).map(|at| cx.arena.collect(columns.iter().map(|column| Ok(column[at])))))
}

fn is_unique<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let items = cx.list(args[0])?;
    Ok(Val::bool(set::distinct(cx, items, operators::equal)?.len() == items.len()))
}

fn reduce<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    args[0].as_function().ok_or_else(|| cx.expected(FUNCTION, args[0]))?;
    let mut items = args[2].present().into_iter().chain(cx.list(args[1])?.iter().copied());
    let first = items.next().ok_or_else(|| error!(Value, "`reduce` of an empty list needs a start"))?;
    items.try_fold(first, |so_far, item| cx.call(args[0], &[so_far, item], &[]))
}
