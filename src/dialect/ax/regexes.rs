//! AX's functions on regular expressions.

use super::lists::keep;
use super::readers::{WRITABLE, written};
use crate::dialect::patterns;
use crate::error::{Res, error};
use crate::runtime::{Cx, Form, Op, Pattern, Prim, Translate, Val, form};
use crate::types::kinds::*;

const TEST: &[&str] = &["pat", "s", "flag?"];
const TEST_FORMS: &[Form] = &[
    form(&[PATTERN, TEXT, TEXT.optional()], BOOL).native(Prim::Matches).on(&[1, 0]),
    form(&[TEXT.or(PATTERN), WRITABLE, TEXT.optional()], BOOL),
];

pub(super) static FUNCTIONS: &[&Op] = &[
    &Op::new("re_match", TEST, |cx, args| test(cx, args, true), TEST_FORMS)
        .prepared(|cx, constants| prepare(cx, constants, true)),
    &Op::new("re_search", TEST, |cx, args| test(cx, args, false), TEST_FORMS)
        .prepared(|cx, constants| prepare(cx, constants, false)),
    &function!("re_group"(pat: word, s: written; flag: word) TEXT, |cx| {
        let groups = compile(cx, pat, flag, false)?.regex.captures(s);
        Val::text(
            groups
                .and_then(|groups| groups.get(usize::from(groups.len() > 1)))
                .map_or("", |group| group.as_str()),
        )
    }),
    &function!("re_replace"(s: written, pat: word, new: word) TEXT, |cx| {
        replace(cx, s, compile(cx, pat, None, false)?, new)?
    }),
    &function!("re_get"(l: items, pat: word, dir: word, i: count) TEXT, |cx| {
        first_match(cx, pat, scan(l, dir)?.skip(i).take(1))?
    }),
    &function!("re_find"(l: items, pat: word, dir: word, i: count) TEXT, |cx| {
        first_match(cx, pat, scan(l, dir)?.skip(i))?
    }),
    &function!("re_keep"(l: items, pat: word; dir: word, i: count) LIST, |cx| {
        let (pattern, skipped) = (compile(cx, pat, None, true)?, i.unwrap_or(0).min(l.len()));
        let rest = if is_from_right(dir.unwrap_or("l"))? { &l[..l.len() - skipped] } else { &l[skipped..] };
        keep(cx, rest, |_, item| matches(cx, pattern, item))?
    }),
    &function!("re_remove"(l: items, pat: word; dir: word, i: count) LIST, |cx| {
        let pattern = is_from_right(dir.unwrap_or("l")).and_then(|_| compile(cx, pat, None, true))?;
        keep(cx, l, |at, item| Ok(at < i.unwrap_or(0) || !matches(cx, pattern, item)?))?
    }),
];

fn compile<'a>(cx: &Cx<'a>, source: &str, flag: Option<&str>, at_start: bool) -> Res<&'a Pattern> {
    let plain: Translate = match flag.unwrap_or("") {
        "" => patterns::verbatim,
        "i" => |source| Ok(format!("(?i){source}")),
        _ => return Err(error!(Value, "the flag must be \"i\" or \"\"")),
    };
    let alone = cx.compile_pattern(source, plain)?;
    if at_start { cx.compile_pattern(alone.regex.as_str(), anchored) } else { Ok(alone) }
}

/// The pattern is written out afresh, since a comment at its end would swallow the closing bracket.
fn anchored(source: &str) -> Res<String> {
    let parsed = crate::limits::with_stack(|| regex_syntax::parse(source).ok());
    parsed.map(|parsed| format!("^(?:{parsed})")).ok_or_else(|| error!(Value, "bad pattern"))
}

fn pattern<'a>(cx: &Cx<'a>, source: Val<'a>, flag: Val<'a>, at_start: bool) -> Res<&'a Pattern> {
    let flag = flag.present().map(|flag| cx.text(flag)).transpose()?;
    source.as_pattern().map_or_else(|| compile(cx, cx.text(source)?, flag, at_start), Ok)
}

fn prepare<'a>(cx: &Cx<'a>, constants: &[Option<Val<'a>>], at_start: bool) -> Option<(usize, Val<'a>)> {
    Some((0, Val::pattern(pattern(cx, constants[0]?, constants[2]?, at_start).ok()?)))
}

fn test<'a>(cx: &Cx<'a>, args: &[Val<'a>], at_start: bool) -> Res<Val<'a>> {
    let text = written(cx, args[1])?;
    Ok(Val::bool(pattern(cx, args[0], args[2], at_start)?.regex.is_match(text)))
}

fn matches<'a>(cx: &Cx<'a>, pattern: &Pattern, item: Val<'a>) -> Res<bool> {
    cx.charge(item.weight())?;
    Ok(pattern.regex.is_match(written(cx, item)?))
}

fn is_from_right(direction: &str) -> Res<bool> {
    if matches!(direction, "l" | "r") {
        Ok(direction == "r")
    } else {
        Err(error!(Value, "the direction must be \"l\" or \"r\""))
    }
}

fn scan<'a>(items: &'a [Val<'a>], direction: &str) -> Res<impl Iterator<Item = Val<'a>> + use<'a>> {
    let is_reversed = is_from_right(direction)?;
    Ok((0..items.len()).map(move |at| items[if is_reversed { items.len() - 1 - at } else { at }]))
}

fn first_match<'a>(cx: &Cx<'a>, source: &str, items: impl Iterator<Item = Val<'a>>) -> Res<Val<'a>> {
    let pattern = compile(cx, source, None, true)?;
    for item in items {
        if matches(cx, pattern, item)? {
            return written(cx, item).map(Val::text);
        }
    }
    Ok(Val::text(""))
}

/// In `template`, `\1` to `\9` are groups.
fn replace<'a>(cx: &Cx<'a>, text: &str, pattern: &Pattern, template: &str) -> Res<Val<'a>> {
    let group = |piece: &str| {
        piece.chars().next()?.to_digit(10).filter(|&digit| digit > 0).map(|digit| digit as usize)
    };
    if let Some(missing) =
        template.split('\\').skip(1).filter_map(group).find(|&group| group >= pattern.regex.captures_len())
    {
        return Err(error!(Value, "the pattern has no group {missing}"));
    }
    patterns::replace(cx, pattern, text, usize::MAX, |out, groups| {
        cx.charge(Val::text(template).weight())?;
        let mut pieces = template.split('\\');
        out.push_str(pieces.next().unwrap_or_default())?;
        pieces.try_for_each(|piece| match group(piece) {
            Some(number) => {
                write!(out, "{}{}", groups.get(number).map_or("", |group| group.as_str()), &piece[1..])
            }
            None => write!(out, "\\{piece}"),
        })
    })
}
