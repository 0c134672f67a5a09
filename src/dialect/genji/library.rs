//! The functions, and how a call finds one.

use std::ops::RangeInclusive;

use super::cast::{FLOATABLE, float_of};
use super::compare::HAS_VALUE;
use crate::dialect::calls;
use crate::error::{Res, Span, error};
use crate::ir::{Builder, Expr, Junction};
use crate::runtime::text::{self, Case, Ends};
use crate::runtime::{Cx, FloatOp, Form, IntOp, Op, Prim, Val, View, form, operation};
use crate::types::kinds::*;

/// Each package's name and functions. All of them also answer without the package.
static PACKAGES: [(&str, &[&Op]); 3] = [("", &GENERAL), ("math", &MATH), ("strings", &STRINGS)];

static COALESCE: Junction = Junction { test: HAS_VALUE, stop_on: true, merge: None };

pub(super) fn names() -> Vec<String> {
    let qualified = PACKAGES[1..]
        .iter()
        .flat_map(|(package, ops)| ops.iter().map(move |op| format!("{package}.{}", op.name)));
    PACKAGES
        .iter()
        .flat_map(|&(_, functions)| functions)
        .map(|op| op.name)
        .chain(["coalesce"])
        .map(str::to_owned)
        .chain(qualified)
        .collect()
}

pub(super) fn call(b: &mut Builder<'_>, name: &str, args: Vec<Expr>, span: Span) -> Res<Expr> {
    if let Some(call) = calls::host(b, name, &args, span)? {
        return Ok(call);
    }
    if name.eq_ignore_ascii_case("coalesce") {
        if args.is_empty() {
            return Err(error!(Type, "`coalesce` needs at least one argument").at(span));
        }
        return Ok(b.junction(&COALESCE, args, span));
    }
    let (wanted, function) = name.split_once('.').unwrap_or(("", name));
    let packages = PACKAGES.iter().filter(|(package, _)| wanted.is_empty() || *package == wanted);
    match packages.flat_map(|&(_, ops)| ops).find(|op| op.name.eq_ignore_ascii_case(function)) {
        Some(op) => b.call_as_written(op, &args, &[], span),
        None => Err(calls::unknown(b, name, &names(), advice(name), span)),
    }
}

fn advice(name: &str) -> Option<&'static str> {
    match name.to_ascii_lowercase().as_str() {
        "count" | "sum" | "avg" | "min" | "max" => {
            Some("aggregates are not supported: a program sees one document")
        }
        "pk" | "now" | "random" | "objects.fields" => Some("this Genji function is not supported"),
        "length" => Some("write `len`"),
        "ifnull" | "nvl" => Some("write `coalesce`"),
        _ => None,
    }
}

static GENERAL: [&Op; 2] = [
    operation!("typeof", &["x"], type_of, &[form(&[ANY], TEXT).borrowing().by_kind()], constant_time()),
    operation!(
        "len",
        &["x"],
        |_, args| {
            Ok(match args[0].view() {
                View::Text(text) => Val::int(text.len() as i64),
                View::List(items) => Val::int(items.len() as i64),
                View::Map(map) => Val::int(map.len() as i64),
                _ => Val::NULL,
            })
        },
        &[
            form(&[TEXT.or(LIST)], INT).native(Prim::Len),
            form(&[MAP], INT).native(Prim::Len),
            form(&[ANY], NULL).native(Prim::Null),
        ],
        constant_time()
    ),
];

const fn recase_forms(case: Case) -> [Form; 2] {
    [form(&[TEXT], TEXT).native(Prim::Recase(case)), form(&[ANY], NULL).native(Prim::Null)]
}

const TRIM: &[Form] = &[
    form(&[TEXT, ABSENT], TEXT).native(Prim::Trim).borrowing(),
    form(&[TEXT, TEXT], TEXT).borrowing(),
    form(&[ANY, ANY.optional()], NULL).native(Prim::Null),
];

static STRINGS: [&Op; 5] = [
    operation!(
        "lower",
        &["s"],
        |cx, args| recase(cx, args[0], Case::SimpleLower),
        &recase_forms(Case::SimpleLower)
    ),
    operation!(
        "upper",
        &["s"],
        |cx, args| recase(cx, args[0], Case::SimpleUpper),
        &recase_forms(Case::SimpleUpper)
    ),
    operation!("trim", &["s", "chars?"], |cx, args| trim(cx, args, Ends::Both), TRIM),
    operation!("ltrim", &["s", "chars?"], |cx, args| trim(cx, args, Ends::Start), TRIM),
    operation!("rtrim", &["s", "chars?"], |cx, args| trim(cx, args, Ends::End), TRIM),
];

const OF_NULL: Form = form(&[NULL], NULL).native(Prim::Null);
const OF_CAST: Form = form(&[FLOATABLE], FLOAT);
const ALL_FLOATS: RangeInclusive<f64> = f64::NEG_INFINITY..=f64::INFINITY;

static MATH: [&Op; 9] = [
    operation!(
        "floor",
        &["x"],
        |cx, args| {
            if args[0].is(INT) { Ok(args[0]) } else { Ok(Val::float(cx.float(widened(args[0]))?.floor())) }
        },
        &[
            form(&[INT], INT).native(Prim::Operand),
            form(&[FLOAT], FLOAT).native(Prim::Float(FloatOp::Floor)),
            form(&[UINT], FLOAT),
        ]
    ),
    operation!(
        "sqrt",
        &["x"],
        |_, args| Ok(widened(args[0]).as_number().map_or(Val::NULL, |x| Val::float(x.sqrt()))),
        &[
            form(&[NUMBER], FLOAT).native(Prim::Float(FloatOp::Sqrt)),
            form(&[UINT], FLOAT),
            form(&[ANY], NULL).native(Prim::Null),
        ]
    ),
    operation!(
        "abs",
        &["x"],
        |cx, args| match args[0].as_int() {
            Some(x) => x
                .checked_abs()
                .map(Val::int)
                .ok_or_else(|| error!(Arithmetic, "abs({x}) overflows a 64-bit integer")),
            None => real(cx, args[0], ALL_FLOATS, f64::abs),
        },
        &[
            form(&[INT], INT).native(Prim::Int(IntOp::Abs)),
            form(&[FLOAT], FLOAT).native(Prim::Float(FloatOp::Abs)),
            OF_NULL,
            OF_CAST,
        ]
    ),
    operation!("acos", &["x"], |cx, args| real(cx, args[0], -1.0..=1.0, f64::acos), &[OF_NULL, OF_CAST]),
    operation!("asin", &["x"], |cx, args| real(cx, args[0], -1.0..=1.0, f64::asin), &[OF_NULL, OF_CAST]),
    operation!(
        "acosh",
        &["x"],
        |cx, args| real(cx, args[0], 1.0..=f64::INFINITY, f64::acosh),
        &[OF_NULL, OF_CAST]
    ),
    operation!(
        "asinh",
        &["x"],
        |cx, args| real(cx, args[0], ALL_FLOATS, f64::asinh),
        &[form(&[NUMBER], FLOAT).native(Prim::Math(f64::asinh)), OF_NULL, OF_CAST]
    ),
    operation!(
        "atan",
        &["x"],
        |cx, args| real(cx, args[0], ALL_FLOATS, f64::atan),
        &[form(&[NUMBER], FLOAT).native(Prim::Math(f64::atan)), OF_NULL, OF_CAST]
    ),
    operation!(
        "atan2",
        &["y", "x"],
        |cx, args| {
            if args[0].is(NULL) {
                return Ok(Val::NULL);
            }
            let y = float_of(cx, args[0])?;
            real(cx, args[1], ALL_FLOATS, |x| y.atan2(x))
        },
        &[
            form(&[NUMBER, NUMBER], FLOAT).native(Prim::Math2(f64::atan2)),
            form(&[NULL, ANY], NULL).native(Prim::Null),
            form(&[FLOATABLE, NULL], NULL),
            form(&[FLOATABLE, FLOATABLE], FLOAT),
        ]
    ),
];

/// An integer above the greatest as the float that it counts as.
fn widened(value: Val<'_>) -> Val<'_> {
    value.as_uint().map_or(value, |wide| Val::float(wide as f64))
}

fn type_of<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    Ok(Val::text(match args[0].as_int() {
        Some(x) if i8::try_from(x).is_ok() => "int8",
        Some(x) if i16::try_from(x).is_ok() => "int16",
        Some(x) if i32::try_from(x).is_ok() => "int32",
        Some(_) => "int64",
        None => cx.type_name(args[0]),
    }))
}

fn recase<'a>(cx: &Cx<'a>, value: Val<'a>, case: Case) -> Res<Val<'a>> {
    value.as_text().map_or(Ok(Val::NULL), |text| case.apply(cx, text))
}

#[inline(always)]
fn trim<'a>(cx: &Cx<'a>, args: &[Val<'a>], ends: Ends) -> Res<Val<'a>> {
    match (args[0].as_text(), args[1].present().map_or(Some(" "), Val::as_text)) {
        (Some(text), Some(set)) => text::strip_set(cx, text, ends, set).map(Val::text),
        _ => Ok(Val::NULL),
    }
}

/// `function` of `value` cast to a float.
fn real<'a>(
    cx: &Cx<'a>,
    value: Val<'a>,
    domain: RangeInclusive<f64>,
    function: impl Fn(f64) -> f64,
) -> Res<Val<'a>> {
    if value.is(NULL) {
        return Ok(Val::NULL);
    }
    let x = float_of(cx, value)?;
    if !x.is_nan() && !domain.contains(&x) {
        return Err(error!(
            Value,
            "{x:?} is outside the function's domain, {} to {}",
            domain.start(),
            domain.end()
        ));
    }
    Ok(Val::float(function(x)))
}
