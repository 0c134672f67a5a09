//! AX's conversions, and its functions on strings and numbers.

use super::operators::{finite, pair, to_int};
use super::readers::{WRITABLE, written};
use crate::error::{Res, error, quoted};
use crate::ir::ops;
use crate::runtime::{Case, Cond, Cx, Form, MapBuf, Op, Prim, Rounding, Val, View, form, number, text};
use crate::syntax::Cursor;
use crate::types::kinds::*;

pub(super) static FUNCTIONS: &[&Op] = &[
    &Op::new(
        "numeric",
        &["v"],
        |cx, args| numeric(cx, args[0]),
        &[form(&[NUMBER], NUMBER).native(Prim::Operand), form(&[TEXT.or(BOOL).or(NULL)], NUMBER)],
    ),
    &Op::new(
        "int",
        &["v"],
        |cx, args| numeric(cx, args[0]).and_then(|value| value.as_float().map_or(Ok(value), to_int)),
        &[
            form(&[INT.or(BOOL)], INT).native(Prim::ToInt),
            form(&[FLOAT], INT).native(Prim::ToInt),
            form(&[TEXT.or(NULL)], INT),
        ],
    ),
    &ops::TRUTHY,
    &function!("str"(s: written) TEXT, |_| Val::text(s)),
    &function!("list"(v: any) LIST, |cx| {
        if v.is(LIST) { v } else { cx.arena.list(&[v][..usize::from(!v.is(NULL))])? }
    }),
    &function!("object"(v: any) MAP, |cx| {
        if v.is(NULL) { MapBuf::new(cx.arena).finish()? } else { Val::map(cx.map(v)?) }
    }),
    &function!("upper"(s: written) TEXT, |cx| Case::Upper.apply(cx, s)?)
        .with_forms(&recase_forms(Case::Upper)),
    &function!("lower"(s: written) TEXT, |cx| Case::Lower.apply(cx, s)?)
        .with_forms(&recase_forms(Case::Lower)),
    &function!("capitalize"(s: written) TEXT, |cx| text::capitalize(cx, s)?),
    &function!("upperfirst"(s: written) TEXT, |cx| {
        let (first, rest) = s.split_at(s.chars().next().map_or(0, char::len_utf8));
        text::concat(cx, &[cx.text(Case::Upper.apply(cx, first)?)?, rest])?
    }),
    &function!("trim"(s: written) TEXT, |_| Val::text(s.trim())),
    &Op::new(
        "len",
        &["v"],
        len,
        &[
            form(&[LIST], INT).native(Prim::Len),
            form(&[TEXT], INT).native(Prim::CharCount),
            form(&[ANY], INT),
        ],
    ),
    &function!("substring"(s: written, i: count; n: count) TEXT, |_| {
        Val::text(text::substring(s, i, n.unwrap_or(usize::MAX)))
    }),
    &function!("replace"(s: written, old: word, new: word; n: count) TEXT, |cx| {
        text::replace(cx, s, not_empty(old)?, new, n.unwrap_or(usize::MAX))?
    }),
    &function!("replace_last"(s: written, old: word, new: word) TEXT, |cx| {
        match s.rsplit_once(not_empty(old)?) {
            Some((before, after)) => text::concat(cx, &[before, new, after])?,
            None => Val::text(s),
        }
    }),
    &function!("split"(s: written; sep: word) LIST, |cx| {
        text::list_of(cx, s.split(not_empty(sep.unwrap_or(" "))?).filter(|_| !s.is_empty()))?
    }),
    &function!("join"(l: items; sep: word) TEXT, |cx| {
        text::join(cx, l, sep.unwrap_or(""), |out, item| out.push_str(written(cx, item)?))?
    }),
    &crate::dialect::common::ABS,
    &function!("round"(x: number; n: whole) NUMBER, |cx| {
        match (n.map(|n| fixed(cx, x, n)).transpose()?, x.as_float()) {
            (_, None) => x,
            (None, Some(float)) => to_int(float.round_ties_even())?,
            (Some(digits), _) => finite(digits.parse().unwrap_or(f64::NAN))?,
        }
    })
    .with_forms(&[
        form(&[INT, ABSENT], INT).native(Prim::Operand),
        form(&[FLOAT, ABSENT], INT).native(Prim::Round(Rounding::HalfToEven)),
        form(&[INT, NUMBER], INT),
        form(&[FLOAT, NUMBER], FLOAT),
    ]),
    &function!("in_range"(x: number, y: number, z: number) BOOL [Prim::Within], |cx| {
        Val::bool(Cond::Le.holds(pair(cx, &[y, x])?.order()) && Cond::Le.holds(pair(cx, &[x, z])?.order()))
    }),
    &function!("format_number"(x: number, n: whole) TEXT, |cx| Val::text(fixed(cx, x, n)?)),
    &function!("currency"(x: number) TEXT, |cx| {
        let digits = fixed(cx, x, 2)?;
        let (sign, digits) = digits.split_at(usize::from(digits.starts_with('-')));
        text::concat(cx, &[sign, &number::grouped(digits)])?
    }),
    &function!("convert_comma"(x: number, y: number, small: word, big: word) TEXT, |cx| {
        let (value, unit) = match (pair(cx, &[x, y])?.order(), cx.number(y)?) {
            (_, ..=0.0) => return Err(error!(Value, "`convert_comma`: the divisor must be above zero")),
            (order, _) if Cond::Lt.holds(order) => (x, small),
            (_, divisor) => (finite(cx.number(x)? / divisor)?, big),
        };
        text::concat(cx, &[&written(cx, value)?.replace('.', ","), " ", unit])?
    }),
    &function!("convert_count"(i: whole, n: whole, small: word, big: word; joiner: word) TEXT, |cx| {
        match joiner {
            _ if n <= 0 => return Err(error!(Value, "`convert_count`: the divisor must be above zero")),
            _ if i < n => cx.arena.format(format_args!("{i} {small}"))?,
            _ if i % n == 0 => cx.arena.format(format_args!("{} {big}", i / n))?,
            Some(joiner) => cx.arena.format(format_args!("{} {big} {joiner} {} {small}", i / n, i % n))?,
            None => cx.arena.format(format_args!("{} {big} {} {small}", i / n, i % n))?,
        }
    }),
    &function!("cur_lang"() TEXT, |_| Val::text("en")),
    &function!("rnd_int"(i: whole, n: whole) INT, |cx| {
        if i <= n { Val::int(cx.random(|random| random.i64(i..=n))?) } else { return Err(reversed()) }
    })
    .observable(),
    &function!("rnd_dbl"(; x: number, y: number) FLOAT, |cx| {
        match (x.and_then(Val::as_number), y.and_then(Val::as_number), cx.random(|random| random.f64())?) {
            (None, None, share) => Val::float(share),
            (Some(x), Some(y), share) if x <= y => finite((x * (1.0 - share) + y * share).clamp(x, y))?,
            (Some(_), Some(_), _) => return Err(reversed()),
            _ => return Err(error!(Type, "expected both bounds, or neither")),
        }
    })
    .observable(),
];

const fn recase_forms(case: Case) -> [Form; 2] {
    [form(&[TEXT], TEXT).native(Prim::Recase(case)), form(&[WRITABLE], TEXT)]
}

fn reversed() -> crate::error::Error {
    error!(Value, "the lower bound is above the upper one")
}

fn not_empty(text: &str) -> Res<&str> {
    if text.is_empty() { Err(error!(Value, "the text to look for cannot be empty")) } else { Ok(text) }
}

fn numeric<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::Null | View::Bool(_) => Ok(Val::int(value.is_truthy().into())),
        View::Text(text) if text.trim().is_empty() => Ok(Val::int(0)),
        View::Text(text) => {
            let mut cursor = Cursor::new(text.trim());
            super::lexer::number(&mut cursor)
                .filter(|_| cursor.rest().is_empty())
                .ok_or_else(|| error!(Value, "{} is not a number", quoted(text)))
        }
        _ => cx.number(value).map(|_| value),
    }
}

fn len<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    Ok(Val::int(match args[0].view() {
        View::List(items) => items.len(),
        View::Map(map) => map.len(),
        _ => written(cx, args[0])?.chars().count(),
    } as i64))
}

/// A number with exactly this many decimals. A zero has no sign.
fn fixed<'a>(cx: &Cx<'a>, value: Val<'a>, decimals: i64) -> Res<&'a str> {
    let decimals = usize::try_from(decimals)
        .ok()
        .filter(|&count| count <= 15)
        .ok_or_else(|| error!(Value, "{decimals} decimals is outside 0 to 15"))?;
    let digits = cx.text(match value.as_int() {
        Some(int) => {
            cx.arena.format(format_args!("{int}{}{:0<decimals$}", if decimals > 0 { "." } else { "" }, ""))
        }
        None => cx.arena.format(format_args!("{:.decimals$}", cx.number(value)?)),
    }?)?;
    Ok(if digits.contains(|c| matches!(c, '1'..='9')) { digits } else { digits.trim_start_matches('-') })
}
