//! KCL's `math` and `regex` modules.

use super::library::{POW, whole};
use crate::dialect::patterns;
use crate::error::{ErrorKind, Res, error};
use crate::runtime::{Cx, FloatOp, Form, Op, Pattern, Prim, Returns, Rounding, Val, form, text};
use crate::types::Kinds;
use crate::types::kinds::*;

pub(super) fn members(module: &str) -> &'static [&'static Op] {
    if module == "math" { MATH } else { REGEX }
}

macro_rules! math {
    ($name:literal, $function:path, $prim:expr) => {
        &Op::new(
            $name,
            &["x"],
            |cx, args| Ok(Val::float($function(cx.number(args[0])?))),
            &[form(&[NUMBER], FLOAT).native($prim)],
        )
    };
    ($name:literal, $function:path) => {
        math!($name, $function, Prim::Math($function))
    };
    ($name:literal tests $test:path) => {
        &Op::new(
            $name,
            &["x"],
            |cx, args| Ok(Val::bool($test(cx.number(args[0])?))),
            &[form(&[NUMBER], BOOL)],
        )
    };
    ($name:literal rounds $round:path, $rounding:ident) => {
        &Op::new(
            $name,
            &["x"],
            |cx, args| if args[0].is(INT) { Ok(args[0]) } else { whole($round(cx.number(args[0])?)) },
            &[
                form(&[INT], INT).native(Prim::Operand),
                form(&[FLOAT], INT).native(Prim::Round(Rounding::$rounding)),
            ],
        )
    };
}

static MATH: &[&Op] = &[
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
    &POW,
    &Op::new(
        "log",
        &["x", "base?"],
        |cx, args| {
            Ok(Val::float(
                cx.number(args[0])?.ln()
                    / args[1].present().map_or(Ok(1.0), |base| cx.number(base).map(f64::ln))?,
            ))
        },
        &[form(&[NUMBER, ABSENT], FLOAT).native(Prim::Math(f64::ln)), form(&[NUMBER, NUMBER], FLOAT)],
    ),
    &Op::new(
        "modf",
        &["x"],
        |cx, args| {
            let x = cx.number(args[0])?;
            cx.arena
                .list(&[if x.is_infinite() { 0.0 } else { x.fract() }.copysign(x), x.trunc()].map(Val::float))
        },
        &[Form::new(&[NUMBER], Returns::ListOf(FLOAT))],
    ),
    &Op::new(
        "factorial",
        &["n"],
        |cx, args| match cx.int(args[0])? {
            n @ ..0 => Err(error!(Value, "{n} has no factorial")),
            n @ 21.. => Err(error!(Arithmetic, "the factorial of {n} overflows a 64-bit integer")),
            n => Ok(Val::int((1..=n).product())),
        },
        &[form(&[INT], INT)],
    ),
    &Op::new(
        "gcd",
        &["a", "b"],
        |cx, args| {
            let (mut a, mut b) = (cx.int(args[0])?.unsigned_abs(), cx.int(args[1])?.unsigned_abs());
            while b != 0 {
                (a, b) = (b, a % b);
            }
            a.try_into().map(Val::int).map_err(|_| error!(Arithmetic, "{a} overflows a 64-bit integer"))
        },
        &[form(&[INT, INT], INT)],
    ),
];

const REGEX_TEXT: Kinds = TEXT.or(PATTERN);
const SUBJECT: &[&str] = &["string", "pattern"];
const TEST_FORMS: &[Form] = &[form(&[TEXT, PATTERN], BOOL).native(Prim::Matches), form(&[TEXT, TEXT], BOOL)];

static REGEX: &[&Op] = &[
    &Op::new("match", SUBJECT, is_match, TEST_FORMS).prepared(prepare),
    &Op::new("search", SUBJECT, is_match, TEST_FORMS).prepared(prepare),
    &Op::new("findall", SUBJECT, find_all, &[form(&[TEXT, REGEX_TEXT], LIST)]).prepared(prepare),
    &Op::new(
        "split",
        SUBJECT,
        |cx, args| {
            let text = cx.text(args[0])?;
            text::list_of(cx, pattern(cx, args[1])?.regex.split(text))
        },
        &[Form::new(&[TEXT, REGEX_TEXT], Returns::ListOf(TEXT))],
    )
    .prepared(prepare),
    &Op::new(
        "replace",
        &["string", "pattern", "replace", "count?"],
        |cx, args| {
            let count =
                Some(super::strings::at_most(cx, args[3])?).filter(|&count| count > 0).unwrap_or(usize::MAX);
            let (text, template) = (cx.text(args[0])?, cx.text(args[2])?);
            patterns::replace(cx, pattern(cx, args[1])?, text, count, |out, groups| {
                patterns::expand(cx, out, template, groups)
            })
        },
        &[form(&[TEXT, REGEX_TEXT, TEXT, INT.or(NULL).optional()], TEXT)],
    )
    .prepared(prepare),
    &Op::new(
        "compile",
        &["pattern"],
        |cx, args| match pattern(cx, args[0]) {
            Err(error) if error.kind() != ErrorKind::Value => Err(error),
            compiled => Ok(Val::bool(compiled.is_ok())),
        },
        &[form(&[REGEX_TEXT], BOOL)],
    ),
];

fn pattern<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a Pattern> {
    patterns::compiled(cx, value, patterns::verbatim)
}

fn prepare<'a>(cx: &Cx<'a>, constants: &[Option<Val<'a>>]) -> Option<(usize, Res<Val<'a>>)> {
    patterns::prepare(cx, constants, 1, patterns::verbatim)
}

fn is_match<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    Ok(Val::bool(pattern(cx, args[1])?.regex.is_match(text)))
}

fn find_all<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let (text, regex) = (cx.text(args[0])?, &pattern(cx, args[1])?.regex);
    if regex.captures_len() <= 2 {
        return text::list_of(cx, regex.find_iter(text).map(|found| found.as_str()));
    }
    cx.arena.collect(regex.captures_iter(text).map(|groups| {
        text::list_of(cx, groups.iter().skip(1).map(|group| group.map_or("", |group| group.as_str())))
    }))
}
