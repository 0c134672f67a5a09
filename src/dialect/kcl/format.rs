//! KCL's ways of writing values: `str`, JSON in interpolation, and the `format` method.

use super::schema;
use crate::dialect::json_text::write_json;
use crate::error::{Res, error, quoted};
use crate::runtime::{Cx, Op, TextBuf, Val, View, form};
use crate::syntax::Cursor;
use crate::types::kinds::*;

pub(super) static JSON: Op = Op::new(
    "#json",
    &["x"],
    |cx, args| {
        let mut text = TextBuf::new(cx.arena);
        write_json(cx, &mut text, schema::RESULT.apply(cx, args)?, write).map(|()| text.finish())
    },
    &[form(&[ANY], TEXT)],
);

pub(super) fn to_text<'a>(cx: &Cx<'a>, value: Val<'a>) -> Res<&'a str> {
    value.as_text().map_or_else(
        || {
            let mut text = TextBuf::new(cx.arena);
            write(cx, &mut text, value).map(|()| text.into_str())
        },
        Ok,
    )
}

pub(super) fn write<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>) -> Res<()> {
    match value.view() {
        View::Null => out.push_str("None"),
        View::Absent | View::Undefined => out.push_str("Undefined"),
        View::Bool(value) => out.push_str(if value { "True" } else { "False" }),
        View::Int(int) => write!(out, "{int}"),
        View::Uint(int) => write!(out, "{int}"),
        View::Float(float) if float.is_nan() => out.push_str("nan"),
        View::Float(float) => write!(out, "{float}{}", if float.fract() == 0.0 { ".0" } else { "" }),
        View::Text(text) => out.push_str(text),
        View::List(items) => cx.descend(value, || {
            out.push('[')?;
            for (at, &item) in items.iter().enumerate() {
                out.push_str(if at > 0 { ", " } else { "" }).and_then(|()| write(cx, out, item))?;
            }
            out.push(']')
        }),
        View::Map(map) => cx.descend(value, || {
            out.push('{')?;
            for (at, entry) in map.entries().iter().enumerate() {
                let quote = if entry.value.is(TEXT) { "'" } else { "" };
                write!(out, "{}'{}': {quote}", if at > 0 { ", " } else { "" }, entry.key)?;
                write(cx, out, entry.value).and_then(|()| out.push_str(quote))?;
            }
            out.push('}')
        }),
        _ => write!(out, "<{}>", cx.type_name(value)),
    }
}

pub(super) fn format<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let (mut cursor, positional, named) =
        (Cursor::new(cx.text(args[0])?), cx.list(args[1])?, cx.map(args[2])?);
    let (mut out, mut next) = (TextBuf::new(cx.arena), 0);
    loop {
        out.push_str(cursor.eat_while(|c| c != '{' && c != '}'))?;
        if let Some(doubled) = cursor.eat_any(&["{{", "}}"]) {
            out.push_str(&doubled[1..])?;
            continue;
        }
        let Some(open) = cursor.bump() else { return Ok(out.finish()) };
        let field = cursor.eat_while(|c| c != '{' && c != '}');
        if open != '{' || !cursor.eat("}") {
            return Err(error!(Value, "`format`: a brace is not matched"));
        }
        let (name, spec) = field.split_once(':').unwrap_or((field, ""));
        let value = if name.bytes().all(|byte| byte.is_ascii_digit()) {
            next += usize::from(name.is_empty());
            let at = if name.is_empty() { next - 1 } else { name.parse().unwrap_or(usize::MAX) };
            *positional.get(at).ok_or_else(|| error!(Index, "`format` has no argument at position {at}"))?
        } else {
            named.get(name).ok_or_else(|| error!(Value, "`format` has no argument named {}", quoted(name)))?
        };
        write_field(cx, &mut out, value, spec)?;
    }
}

fn write_field<'a>(cx: &Cx<'a>, out: &mut TextBuf<'a>, value: Val<'a>, spec: &str) -> Res<()> {
    let unfit = || error!(Value, "`format`: the spec {} does not fit {}", quoted(spec), cx.type_name(value));
    let mut cursor = Cursor::new(spec);
    let fill = cursor.peek_second().filter(|align| "<>^=".contains(*align)).and_then(|_| cursor.bump());
    let (align, has_plus, has_zero) =
        (cursor.eat_any(&["<", ">", "^", "="]), cursor.eat("+"), cursor.eat("0"));
    let width = Some(cursor.eat_digits())
        .filter(|digits| !digits.is_empty())
        .map_or(Ok(0), str::parse::<usize>)
        .map_err(|_| unfit())?;
    let is_grouped = cursor.eat(",");
    let precision = cursor
        .eat(".")
        .then(|| {
            cursor.eat_digits().parse::<u16>().ok().filter(|&digits| digits < u16::MAX).ok_or_else(unfit)
        })
        .transpose()?;
    let (precision, number) = (precision.map(usize::from), value.as_number());

    let mut body = match (cursor.rest(), value.as_int().map(i64::unsigned_abs), number.map(f64::abs)) {
        ("" | "d", Some(int), _) if precision.is_none() => int.to_string(),
        ("b", Some(int), _) if precision.is_none() => format!("{int:b}"),
        ("o", Some(int), _) if precision.is_none() => format!("{int:o}"),
        ("x", Some(int), _) if precision.is_none() => format!("{int:x}"),
        ("X", Some(int), _) if precision.is_none() => format!("{int:X}"),
        ("" | "f" | "e" | "%", _, Some(float)) if !float.is_finite() => {
            to_text(cx, Val::float(float))?.to_owned()
        }
        ("f", _, Some(float)) => format!("{float:.*}", precision.unwrap_or(6)),
        ("%", _, Some(float)) => format!("{:.*}%", precision.unwrap_or(6), float * 100.0),
        ("e", _, Some(float)) => {
            crate::runtime::number::signed_exponent(&format!("{float:.*e}", precision.unwrap_or(6)))
        }
        ("", None, Some(float)) => general(cx, float, precision)?,
        ("" | "s", _, None) if !has_plus && !is_grouped => {
            to_text(cx, value)?.chars().take(precision.unwrap_or(usize::MAX)).collect()
        }
        _ => return Err(unfit()),
    };
    if is_grouped {
        body = crate::runtime::number::grouped(&body);
    }
    let sign = if number.is_some_and(|number| number.is_sign_negative() && !number.is_nan()) {
        "-"
    } else if has_plus {
        "+"
    } else {
        ""
    };
    let gap = width.saturating_sub(sign.len() + body.chars().count());
    let [before, between, after] = match align.unwrap_or(if number.is_none() {
        "<"
    } else if has_zero {
        "="
    } else {
        ">"
    }) {
        "<" => [0, 0, gap],
        "^" => [gap / 2, 0, gap - gap / 2],
        "=" => [0, gap, 0],
        _ => [gap, 0, 0],
    };
    out.reserve(gap)?;
    for (count, text) in [(before, sign), (between, &body), (after, "")] {
        (0..count).try_for_each(|_| out.push(fill.unwrap_or(if has_zero { '0' } else { ' ' })))?;
        out.push_str(text)?;
    }
    Ok(())
}

/// A float in its shortest form, to `digits` significant digits if given.
fn general(cx: &Cx<'_>, float: f64, digits: Option<usize>) -> Res<String> {
    let rounded =
        digits.and_then(|digits| format!("{float:.*e}", digits.max(1) - 1).parse().ok()).unwrap_or(float);
    let is_plain = rounded == 0.0
        || (1e-4..10_f64.powi(digits.map_or(16, |digits| digits.max(1) as i32))).contains(&rounded);
    Ok(if is_plain {
        to_text(cx, Val::float(rounded))?.to_owned()
    } else {
        crate::runtime::number::signed_exponent(&format!("{rounded:e}"))
    })
}
