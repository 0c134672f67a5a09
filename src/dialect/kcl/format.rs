//! KCL's ways of writing values: `str`, and the `format` method.

use crate::error::{Res, error, quoted};
use crate::runtime::number::signed_exponent;
use crate::runtime::text::write_bracketed;
use crate::runtime::{Cx, Map, TextBuf, Val, View};
use crate::syntax::Cursor;
use crate::types::kinds::*;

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
        View::List(items) => {
            cx.descend(value, || write_bracketed(out, ['[', ']'], items, |out, item| write(cx, out, item)))
        }
        View::Map(map) => cx.descend(value, || {
            write_bracketed(out, ['{', '}'], map.entries(), |out, entry| {
                let quote = if entry.value.is(TEXT) { "'" } else { "" };
                write!(out, "'{}': {quote}", entry.key)?;
                write(cx, out, entry.value)?;
                out.push_str(quote)
            })
        }),
        _ => write!(out, "<{}>", cx.type_name(value)),
    }
}

pub(super) fn format<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let mut cursor = Cursor::new(cx.text(args[0])?);
    let positional = cx.list(args[1])?;
    let named = cx.map(args[2])?;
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
        let name = name.strip_suffix("!s").or(name.strip_suffix("!r")).unwrap_or(name);
        let (name, path) = name.split_at(name.find(['.', '[']).unwrap_or(name.len()));
        let value = selected(argument(name, &mut next, positional, named)?, path)
            .ok_or_else(|| error!(Value, "`format`: the field {} selects nothing", quoted(field)))?;
        if spec.is_empty() && !value.is(FLOAT) {
            write(cx, &mut out, value)?;
            continue;
        }
        let unfit =
            || error!(Value, "`format`: the spec {} does not fit {}", quoted(spec), cx.type_name(value));
        let spec = Spec::parse(spec).ok_or_else(unfit)?;
        spec.write(&mut out, value, &spec.body(cx, value)?.ok_or_else(unfit)?)?;
    }
}

/// The argument that a field names. `next` is the position that an empty name means.
fn argument<'a>(name: &str, next: &mut usize, positional: &[Val<'a>], named: &Map<'a>) -> Res<Val<'a>> {
    if !name.bytes().all(|byte| byte.is_ascii_digit()) {
        return named
            .get(name)
            .ok_or_else(|| error!(Value, "`format` has no argument named {}", quoted(name)));
    }
    let at =
        if name.is_empty() { std::mem::replace(next, *next + 1) } else { name.parse().unwrap_or(usize::MAX) };
    positional.get(at).copied().ok_or_else(|| error!(Index, "`format` has no argument at position {at}"))
}

/// Follows a path such as `[0].name[key]`.
fn selected<'a>(mut value: Val<'a>, path: &str) -> Option<Val<'a>> {
    let mut cursor = Cursor::new(path);
    while let Some(opener) = cursor.bump() {
        let key = match opener {
            '.' => cursor.eat_while(|c| c != '.' && c != '['),
            '[' => Some(cursor.eat_while(|c| c != ']')).filter(|_| cursor.eat("]"))?,
            _ => return None,
        };
        value = match value.view() {
            View::List(items) => *items.get(key.parse::<usize>().ok()?)?,
            _ => value.as_map()?.get(key)?,
        };
    }
    Some(value)
}

/// What follows the `:` of a field: `[[fill]align][sign][#][0][width][grouping][.precision][type]`.
struct Spec<'s> {
    fill: Option<char>,
    align: Option<&'s str>,
    /// What stands before a number that is not negative.
    plus: &'s str,
    shows_radix: bool,
    pads_with_zeros: bool,
    width: usize,
    grouping: Option<&'s str>,
    precision: Option<usize>,
    notation: &'s str,
}

impl<'s> Spec<'s> {
    fn parse(spec: &'s str) -> Option<Spec<'s>> {
        let mut cursor = Cursor::new(spec);
        Some(Spec {
            fill: cursor.peek_second().filter(|align| "<>^=".contains(*align)).and_then(|_| cursor.bump()),
            align: cursor.eat_any(&["<", ">", "^", "="]),
            plus: cursor.eat_any(&["+", " ", "-"]).filter(|&sign| sign != "-").unwrap_or(""),
            shows_radix: cursor.eat("#"),
            pads_with_zeros: cursor.eat("0"),
            width: match cursor.eat_digits() {
                "" => 0,
                digits => digits.parse().ok()?,
            },
            grouping: cursor.eat_any(&[",", "_"]),
            precision: match cursor.eat(".") {
                true => {
                    Some(cursor.eat_digits().parse::<u16>().ok().filter(|&digits| digits < u16::MAX)?.into())
                }
                false => None,
            },
            notation: cursor.rest(),
        })
    }

    /// The value without its sign and padding; `None` if the spec does not fit it.
    fn body<'a>(&self, cx: &Cx<'a>, value: Val<'a>) -> Res<Option<String>> {
        let int = value.as_int().map(i64::unsigned_abs).filter(|_| self.precision.is_none());
        let digits = self.precision.unwrap_or(6);
        // Every digit is worked out, though few may be written.
        cx.charge(self.precision.unwrap_or(0) as u64)?;
        let body = match (self.notation, int, value.as_number().map(f64::abs)) {
            ("" | "d" | "n", Some(int), _) => int.to_string(),
            ("b", Some(int), _) => format!("{int:b}"),
            ("o", Some(int), _) => format!("{int:o}"),
            ("x" | "X", Some(int), _) => format!("{int:x}"),
            ("" | "f" | "F" | "e" | "E" | "g" | "G" | "n" | "%", _, Some(float)) if !float.is_finite() => {
                to_text(cx, Val::float(float))?.to_owned()
            }
            ("f" | "F", _, Some(float)) => format!("{float:.digits$}"),
            ("%", _, Some(float)) => format!("{:.digits$}%", float * 100.0),
            ("e" | "E", _, Some(float)) => signed_exponent(&format!("{float:.digits$e}")),
            ("g" | "G" | "n", _, Some(float)) => {
                general(cx, float, Some(digits))?.trim_end_matches(".0").to_owned()
            }
            ("", _, Some(float)) if value.is(FLOAT) => general(cx, float, self.precision)?,
            ("" | "s", _, None) if self.plus.is_empty() && self.grouping.is_none() && !self.shows_radix => {
                to_text(cx, value)?.chars().take(self.precision.unwrap_or(usize::MAX)).collect()
            }
            _ => return Ok(None),
        };
        let body =
            if self.notation.starts_with(char::is_uppercase) { body.to_ascii_uppercase() } else { body };
        Ok(Some(match self.grouping {
            Some(separator) => self.grouped(&body, separator),
            None => body,
        }))
    }

    fn radix_prefix(&self) -> Option<&'static str> {
        match self.notation {
            "b" => Some("0b"),
            "o" => Some("0o"),
            "x" | "X" => Some("0x"),
            _ => None,
        }
    }

    /// Decimal digits go in threes, and others in fours.
    fn grouped(&self, number: &str, separator: &str) -> String {
        if self.radix_prefix().is_none() {
            return crate::runtime::number::grouped(number).replace(',', separator);
        }
        let groups = number.as_bytes().rchunks(4).rev().map(String::from_utf8_lossy);
        groups.collect::<Vec<_>>().join(separator)
    }

    fn write(&self, out: &mut TextBuf<'_>, value: Val<'_>, body: &str) -> Res<()> {
        let number = value.as_number();
        let is_negative = number.is_some_and(|number| number.is_sign_negative() && !number.is_nan());
        let sign = if is_negative { "-" } else { self.plus };
        let prefix = [sign, self.radix_prefix().filter(|_| self.shows_radix).unwrap_or("")].concat();
        let gap = self.width.saturating_sub(prefix.len() + body.chars().count());
        let usual = match number {
            None => "<",
            Some(_) if self.pads_with_zeros => "=",
            Some(_) => ">",
        };
        let [before, between, after] = match self.align.unwrap_or(usual) {
            "<" => [0, 0, gap],
            "^" => [gap / 2, 0, gap - gap / 2],
            "=" => [0, gap, 0],
            _ => [gap, 0, 0],
        };
        let fill = self.fill.unwrap_or(if self.pads_with_zeros { '0' } else { ' ' });
        out.reserve(gap)?;
        for (count, text) in [(before, &*prefix), (between, body), (after, "")] {
            (0..count).try_for_each(|_| out.push(fill))?;
            out.push_str(text)?;
        }
        Ok(())
    }
}

/// A float in its shortest form, to `digits` significant digits if given.
fn general(cx: &Cx<'_>, float: f64, digits: Option<usize>) -> Res<String> {
    let scientific =
        digits.map_or_else(|| format!("{float:e}"), |digits| format!("{float:.*e}", digits.max(1) - 1));
    let rounded = scientific.parse().unwrap_or(float);
    let too_long = 10_f64.powi(digits.map_or(16, |digits| digits.max(1) as i32));
    if rounded == 0.0 || (1e-4..too_long).contains(&rounded) {
        return to_text(cx, Val::float(rounded)).map(str::to_owned);
    }
    // The digits come from the text, since rounding may have passed the greatest float.
    let (mantissa, exponent) = scientific.split_once('e').unwrap_or_default();
    Ok(signed_exponent(&format!("{}e{exponent}", mantissa.trim_end_matches('0').trim_end_matches('.'))))
}
