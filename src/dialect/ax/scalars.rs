//! AX's conversions, and its functions on strings and numbers.

use std::io::Write;

use super::operators::{finite, pair};
use super::readers::written;
use crate::error::{Res, error, quoted, routine_error};
use crate::ir::ops;
use crate::runtime::number::to_int;
use crate::runtime::{
    Bounds, Case, Cond, Cx, Form, MapBuf, Op, Prim, Rounding, Splitting, Val, View, form, number, operation,
    positions, text,
};
use crate::syntax::Cursor;
use crate::types::kinds::*;

pub(super) static FUNCTIONS: &[&Op] = &[
    operation!(
        "numeric",
        &["v"],
        |cx, args| numeric(cx, args[0]),
        &[form(&[NUMBER], NUMBER).native(Prim::Operand), form(&[TEXT.or(BOOL).or(NULL)], NUMBER)],
        often_fails()
    ),
    operation!(
        "int",
        &["v"],
        |cx, args| numeric(cx, args[0]).and_then(|value| value.as_float().map_or(Ok(value), to_int)),
        &[
            form(&[INT.or(BOOL)], INT).native(Prim::ToInt),
            form(&[FLOAT], INT).native(Prim::ToInt),
            form(&[TEXT], INT),
            form(&[NULL], INT),
        ],
        often_fails()
    ),
    ops::TRUTHY,
    operation!("str"(s: written) TEXT [borrowing()] after [form(&[TEXT], TEXT).native(Prim::Operand)], |_| Val::text(s)),
    operation!("list"(v: any) LIST after [form(&[LIST], LIST).native(Prim::Operand)], |cx| {
        if v.is(LIST) { v } else { cx.arena.list(&[v][..usize::from(!v.is(NULL))])? }
    }),
    operation!("object"(v: any) MAP after [form(&[MAP], MAP).native(Prim::Operand)], |cx| {
        if v.is(NULL) { MapBuf::new(cx.arena).finish()? } else { Val::map(cx.map(v)?) }
    }),
    operation!("upper"(s: written) TEXT after [recases(Case::Upper)], |cx| Case::Upper.apply(cx, s)?),
    operation!("lower"(s: written) TEXT after [recases(Case::Lower)], |cx| Case::Lower.apply(cx, s)?),
    operation!("capitalize"(s: written) TEXT, |cx| text::capitalize(cx, s)?),
    operation!("upperfirst"(s: written) TEXT, |cx| {
        let (first, rest) = s.split_at(s.chars().next().map_or(0, char::len_utf8));
        text::concat(cx, &[cx.text(Case::Upper.apply(cx, first)?)?, rest])?
    }),
    operation!("trim"(s: written) TEXT [borrowing()] after [form(&[TEXT], TEXT).native(Prim::Trim).borrowing()], |_| {
        Val::text(text::trim(s, text::Ends::Both))
    }),
    operation!(
        "len",
        &["v"],
        len,
        &[
            form(&[LIST], INT).native(Prim::Len),
            form(&[TEXT], INT).native(Prim::CharCount),
            form(&[MAP], INT).native(Prim::Len),
            form(&[ANY], INT),
        ]
    ),
    operation!("substring"(s: written, i: count; n: count) TEXT [borrowing()] after [
        form(&[TEXT, INT, INT.optional()], TEXT).native(Prim::Substring(Bounds::Counted)).borrowing()
    ], |cx| {
        let stop = n.map_or(i64::MAX, |n| (i as i64).saturating_add(n as i64));
        Val::text(positions::between(cx, s, i as i64, stop)?)
    }, keeps_index()),
    operation!("replace"(s: written, old: word, new: word; n: count) TEXT, |cx| {
        text::replace(cx, s, not_empty(old)?, new, n.unwrap_or(usize::MAX))?
    }),
    operation!("replace_last"(s: written, old: word, new: word) TEXT, |cx| {
        match s.rsplit_once(not_empty(old)?) {
            Some((before, after)) => text::concat(cx, &[before, new, after])?,
            None => Val::text(s),
        }
    }),
    operation!("split"(s: written; sep: word) LIST [of(TEXT), native(Prim::Split(Splitting::NoneIfEmpty))], |cx| {
        text::list_of(cx, s.split(not_empty(sep.unwrap_or(" "))?).filter(|_| !s.is_empty()))?
    }),
    operation!("join"(l: items; sep: word) TEXT [native(Prim::Join)], |cx| {
        text::join(cx, l, sep.unwrap_or(""), |out, item| out.push_str(written(cx, item)?))?
    }),
    crate::dialect::common::ABS,
    operation!("round"(x: number; n: whole) NUMBER after [
        form(&[INT, ABSENT], INT).native(Prim::Operand),
        form(&[FLOAT, ABSENT], INT).native(Prim::Round(Rounding::HalfToEven)),
        form(&[INT, NUMBER], INT),
        form(&[FLOAT, INT], FLOAT).native(Prim::RoundToDigits { by_decimals: true }),
        form(&[FLOAT, FLOAT], FLOAT)
    ], |_| match (n.map(decimals).transpose()?, x.as_float()) {
        (_, None) => x,
        (None, Some(float)) => to_int(float.round_ties_even())?,
        (Some(decimals), Some(float)) => rounded(float, decimals)?,
    }),
    operation!("in_range"(x: number, y: number, z: number) BOOL [native(Prim::Within)], |cx| {
        Val::bool(Cond::Le.holds(pair(cx, &[y, x])?.order()) && Cond::Le.holds(pair(cx, &[x, z])?.order()))
    }),
    operation!("format_number"(x: number, n: whole) TEXT, |cx| Val::text(fixed(cx, x, n)?)),
    operation!("currency"(x: number) TEXT, |cx| {
        let digits = fixed(cx, x, 2)?;
        let (sign, digits) = digits.split_at(usize::from(digits.starts_with('-')));
        text::concat(cx, &[sign, &number::grouped(digits)])?
    }),
    operation!("convert_comma"(x: number, y: number, small: word, big: word) TEXT, |cx| {
        let (value, unit) = match (pair(cx, &[x, y])?.order(), cx.number(y)?) {
            (_, ..=0.0) => return Err(error!(Value, "`convert_comma`: the divisor must be above zero")),
            (order, _) if Cond::Lt.holds(order) => (x, small),
            (_, divisor) => (finite(cx.number(x)? / divisor)?, big),
        };
        text::concat(cx, &[&written(cx, value)?.replace('.', ","), " ", unit])?
    }),
    operation!("convert_count"(i: whole, n: whole, small: word, big: word; joiner: word) TEXT, |cx| {
        match joiner {
            _ if n <= 0 => return Err(error!(Value, "`convert_count`: the divisor must be above zero")),
            _ if i < n => cx.arena.format(format_args!("{i} {small}"))?,
            _ if i % n == 0 => cx.arena.format(format_args!("{} {big}", i / n))?,
            Some(joiner) => cx.arena.format(format_args!("{} {big} {joiner} {} {small}", i / n, i % n))?,
            None => cx.arena.format(format_args!("{} {big} {} {small}", i / n, i % n))?,
        }
    }),
    operation!("cur_lang"() TEXT, |_| Val::text("en")),
    operation!("rnd_int"(i: whole, n: whole) INT, |cx| {
        if i <= n { Val::int(cx.random(|random| random.i64(i..=n))?) } else { return Err(reversed()) }
    }, observable()),
    operation!("rnd_dbl"(; x: number, y: number) FLOAT, |cx| {
        match (x.and_then(Val::as_number), y.and_then(Val::as_number), cx.random(|random| random.f64())?) {
            (None, None, share) => Val::float(share),
            (Some(x), Some(y), share) if x <= y => finite((x * (1.0 - share) + y * share).clamp(x, y))?,
            (Some(_), Some(_), _) => return Err(reversed()),
            _ => return Err(error!(Type, "expected both bounds, or neither")),
        }
    }, observable()),
];

const fn recases(case: Case) -> Form {
    form(&[TEXT], TEXT).native(Prim::Recase(case))
}

fn reversed() -> crate::error::Error {
    error!(Value, "the lower bound is above the upper one")
}

fn not_empty(text: &str) -> Res<&str> {
    if text.is_empty() { Err(error!(Value, "the text to look for cannot be empty")) } else { Ok(text) }
}

#[inline(always)]
fn numeric<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<Val<'a>> {
    match value.view() {
        View::Text(text)
            if !text.starts_with('+')
                && let Ok(int) = text.parse() =>
        {
            Ok(Val::int(int))
        }
        View::Null | View::Bool(_) => Ok(Val::int(value.is_truthy().into())),
        View::Text(text) if text.trim().is_empty() => Ok(Val::int(0)),
        View::Text(text) => {
            let mut cursor = Cursor::new(text.trim());
            super::lexer::number(&mut cursor).filter(|_| cursor.rest().is_empty()).ok_or_else(|| {
                let text = quoted(text);
                routine_error!(Value, "{text} is not a number")
            })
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

#[inline]
fn decimals(count: i64) -> Res<usize> {
    let fitting = usize::try_from(count).ok().filter(|&count| count <= 15);
    fitting.ok_or_else(|| error!(Value, "{count} decimals is outside 0 to 15"))
}

/// What the digits that [`fixed`] writes are read as.
#[inline(always)]
fn rounded<'a>(float: f64, decimals: usize) -> Res<Val<'a>> {
    let scale = number::power_of_ten(decimals as u64);
    let scaled = float * scale;
    let nearest = (scaled + 0.5_f64.copysign(scaled)) as i64 as f64;
    // Well away from a half, the error of the product cannot change the digits.
    if scaled.abs() < 1e12 && (scaled - nearest).abs() < 0.499 {
        return Ok(Val::float(nearest / scale));
    }
    rounded_by_digits(float, decimals)
}

#[cold]
fn rounded_by_digits<'a>(float: f64, decimals: usize) -> Res<Val<'a>> {
    // Room for the greatest float with all its decimals.
    let mut digits = std::io::Cursor::new([0; 330]);
    let written =
        write!(digits, "{float:.decimals$}").ok().map(|()| &digits.get_ref()[..digits.position() as usize]);
    // Adding zero drops the sign of a zero.
    finite(written.and_then(|digits| str::from_utf8(digits).ok()?.parse().ok()).unwrap_or(f64::NAN) + 0.0)
}

/// A number with exactly this many decimals. A zero has no sign.
fn fixed<'a>(cx: &Cx<'a>, value: Val<'a>, count: i64) -> Res<&'a str> {
    let decimals = decimals(count)?;
    let digits = cx.text(match value.as_int() {
        Some(int) => {
            cx.arena.format(format_args!("{int}{}{:0<decimals$}", if decimals > 0 { "." } else { "" }, ""))
        }
        None => cx.arena.format(format_args!("{:.decimals$}", cx.number(value)?)),
    }?)?;
    Ok(if digits.contains(|c| matches!(c, '1'..='9')) { digits } else { digits.trim_start_matches('-') })
}
