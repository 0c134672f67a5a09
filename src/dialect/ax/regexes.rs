//! AX's functions on regular expressions.

use super::lists::keep;
use super::readers::{WRITABLE, written};
use crate::dialect::patterns;
use crate::error::{Res, error};
use crate::runtime::{Cx, Form, Op, Pattern, Prim, Translate, Val, form, operation};
use crate::types::kinds::*;

const TEST: &[&str] = &["pat", "s", "flag?"];
const TEST_FORMS: &[Form] = &[
    form(&[PATTERN, TEXT, TEXT.optional()], BOOL).native(Prim::Matches).on(&[1, 0]),
    form(&[TEXT.or(PATTERN), WRITABLE, TEXT.optional()], BOOL),
];

pub(super) static FUNCTIONS: &[&Op] = &[
    operation!(
        "re_match",
        TEST,
        |cx, args| test(cx, args, Place::Start),
        TEST_FORMS,
        prepared(|cx, constants| prepare_flagged(cx, constants, Place::Start))
    ),
    operation!(
        "re_search",
        TEST,
        |cx, args| test(cx, args, Place::Anywhere),
        TEST_FORMS,
        prepared(|cx, constants| prepare_flagged(cx, constants, Place::Anywhere))
    ),
    operation!("re_group"(pat: pattern, s: written; flag: word) TEXT after [form(&[PATTERN, TEXT, TEXT.optional()], TEXT).borrowing()], |cx| {
        let groups = compile(cx, pat, flag, Place::Anywhere)?.regex.captures(s);
        Val::text(
            groups
                .and_then(|groups| groups.get(usize::from(groups.len() > 1)))
                .map_or("", |group| group.as_str()),
        )
    }, prepared(|cx, constants| prepare_flagged(cx, constants, Place::Anywhere))),
    operation!("re_replace"(s: written, pat: pattern, new: word) TEXT, |cx| {
        replace(cx, s, compile(cx, pat, None, Place::Anywhere)?, new)?
    }, prepared(|cx, constants| patterns::prepare(cx, constants, 1, patterns::verbatim))),
    operation!("re_get"(l: items, pat: pattern, dir: word, i: count) TEXT after [finds(false)], |cx| {
        first_match(cx, pat, scan(l, dir)?.skip(i).take(1))?
    }, prepared(prepare_for_items)),
    operation!("re_find"(l: items, pat: pattern, dir: word, i: count) TEXT after [finds(true)], |cx| {
        first_match(cx, pat, scan(l, dir)?.skip(i))?
    }, prepared(prepare_for_items)),
    operation!("re_keep"(l: items, pat: pattern; dir: word, i: count) LIST, |cx| {
        let pattern = compile(cx, pat, None, Place::Start)?;
        let skipped = i.unwrap_or(0).min(l.len());
        let rest = if is_from_right(dir.unwrap_or("l"))? { &l[..l.len() - skipped] } else { &l[skipped..] };
        keep(cx, rest, |_, item| matches(cx, pattern, item))?
    }, prepared(prepare_for_items)),
    operation!("re_remove"(l: items, pat: pattern; dir: word, i: count) LIST, |cx| {
        let pattern = is_from_right(dir.unwrap_or("l")).and_then(|_| compile(cx, pat, None, Place::Start))?;
        keep(cx, l, |at, item| Ok(at < i.unwrap_or(0) || !matches(cx, pattern, item)?))?
    }, prepared(prepare_for_items)),
];

const fn finds(looks_further: bool) -> Form {
    form(&[LIST, PATTERN, TEXT, INT], TEXT).native(Prim::FirstMatch { looks_further })
}

/// Where in a text a match may begin.
#[derive(Clone, Copy)]
enum Place {
    Start,
    Anywhere,
}

fn translation(flag: Option<&str>) -> Res<Translate> {
    match flag.unwrap_or("") {
        "" => Ok(patterns::verbatim),
        "i" => Ok(|source| Ok(format!("(?i){source}"))),
        _ => Err(error!(Value, "the flag must be \"i\" or \"\"")),
    }
}

/// A pattern that was prepared has its flag and its place in it already.
fn compile<'a>(cx: &Cx<'a>, source: Val<'a>, flag: Option<&str>, place: Place) -> Res<&'a Pattern> {
    match place {
        Place::Start if !source.is(PATTERN) => {
            cx.compile_pattern_at_start(cx.text(source)?, translation(flag)?)
        }
        _ => patterns::compiled(cx, source, translation(flag)?),
    }
}

/// For the operations that take a pattern, a text and a flag.
fn prepare_flagged<'a>(
    cx: &Cx<'a>,
    constants: &[Option<Val<'a>>],
    place: Place,
) -> Option<(usize, Res<Val<'a>>)> {
    let flag = constants[2].and_then(Val::as_text);
    if let Err(error) = translation(flag) {
        return Some((2, Err(error)));
    }
    let compiled = compile(cx, constants[0].filter(|source| source.is(TEXT))?, flag, place);
    // Without the flag there is nothing to keep, but a bad pattern is bad under either.
    (constants[2].is_some() || compiled.is_err()).then(|| (0, compiled.map(Val::pattern)))
}

/// For the operations that take a list, then a pattern.
fn prepare_for_items<'a>(cx: &Cx<'a>, constants: &[Option<Val<'a>>]) -> Option<(usize, Res<Val<'a>>)> {
    let source = constants[1].filter(|source| source.is(TEXT))?;
    Some((1, compile(cx, source, None, Place::Start).map(Val::pattern)))
}

fn test<'a>(cx: &Cx<'a>, args: &[Val<'a>], place: Place) -> Res<Val<'a>> {
    let text = written(cx, args[1])?;
    let flag = args[2].present().map(|flag| cx.text(flag)).transpose()?;
    Ok(Val::bool(compile(cx, args[0], flag, place)?.regex.is_match(text)))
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

fn first_match<'a>(cx: &Cx<'a>, source: Val<'a>, items: impl Iterator<Item = Val<'a>>) -> Res<Val<'a>> {
    let pattern = compile(cx, source, None, Place::Start)?;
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
