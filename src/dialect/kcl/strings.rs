//! The methods of KCL's strings.

use super::{access, format};
use crate::error::{Res, error, quoted};
use crate::runtime::text::{self, Ends};
use crate::runtime::{Case, Cx, Form, ListBuf, Op, Prim, Returns, Splitting, Val, form, operation};
use crate::types::Kinds;
use crate::types::kinds::*;

const BOUND: Kinds = INT.or(NULLISH).optional();
const OPTIONAL_TEXT: Kinds = TEXT.or(NULL).optional();
const SEARCH: &[&str] = &["self", "sub", "start?", "end?"];
const SEARCH_KINDS: &[Kinds] = &[TEXT, TEXT, BOUND, BOUND];
const SPLIT: &[&str] = &["self", "sep?", "maxsplit?"];
const WHOLE_SEARCH: &[Kinds] = &[TEXT, TEXT, ABSENT, ABSENT];

const fn splits(splitting: Splitting) -> Form {
    form(&[TEXT, OPTIONAL_TEXT, BOUND], LIST).of(TEXT).native(Prim::Split(splitting))
}

macro_rules! method {
    ($name:literal -> $result:ident, |$cx:pat_param, $text:ident| $run:expr) => {
        operation!($name, &["self"], |cx, args| { let ($cx, $text) = (cx, cx.text(args[0])?); $run }, &[form(&[TEXT], $result)])
    };
    ($name:literal, every $test:expr) => {
        method!($name -> BOOL, |_, text| Ok(Val::bool(!text.is_empty() && text.chars().all($test))))
    };
    ($name:literal, recases $case:ident) => {
        operation!($name, &["self"], |cx, args| Case::$case.apply(cx, cx.text(args[0])?), &[form(&[TEXT], TEXT).native(Prim::Recase(Case::$case))])
    };
    ($name:literal, strips $ends:ident) => {
        operation!($name, &["self", "chars?"], |cx, args| strip(cx, args, Ends::$ends), &[form(&[TEXT, ABSENT], TEXT).native(Prim::Trim).borrowing(), form(&[TEXT, OPTIONAL_TEXT], TEXT).borrowing()])
    };
    ($name:literal, finds $from_end:literal, $is_required:literal) => {
        operation!($name, SEARCH, |cx, args| find(cx, args, $from_end, $is_required), &[form(WHOLE_SEARCH, INT), form(SEARCH_KINDS, INT)])
    };
    ($name:literal, tests $test:ident, $prim:ident) => {
        operation!($name, SEARCH, |cx, args| {
            let part = cx.text(args[1])?;
            Ok(Val::bool(window(cx, args)?.is_some_and(|(_, text)| text.$test(part))))
        }, &[form(WHOLE_SEARCH, BOOL).native(Prim::$prim), form(SEARCH_KINDS, BOOL)])
    };
    ($name:literal, removes $strip:ident, $prim:ident) => {
        operation!($name, &["self", "affix"], |cx, args| Ok(cx.text(args[0])?.$strip(cx.text(args[1])?).map_or(args[0], Val::text)), &[form(&[TEXT, TEXT], TEXT).native(Prim::$prim)])
    };
}

pub(super) static JOIN: &Op = operation!(
    "join",
    &["self", "items"],
    |cx, args| {
        text::join(cx, access::items(cx, args[1])?, cx.text(args[0])?, |out, item| {
            format::write(cx, out, item)
        })
    },
    &[form(&[TEXT, access::ITERABLE], TEXT).native(Prim::Join).on(&[1, 0])]
);

pub(super) static METHODS: &[&Op] = &[
    method!("upper", recases Upper),
    method!("lower", recases Lower),
    method!("capitalize" -> TEXT, |cx, text| text::capitalize(cx, text)),
    method!("title" -> TEXT, |cx, text| title(cx, text)),
    operation!(
        "chars",
        &["self"],
        |cx, args| access::items(cx, Val::text(cx.text(args[0])?)).map(Val::list),
        &[access::CHARACTERS]
    ),
    method!("isalnum", every char::is_alphanumeric),
    method!("isalpha", every char::is_alphabetic),
    method!("isdigit" -> BOOL, |_, text| Ok(Val::bool(!text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit())))),
    method!("isspace", every char::is_whitespace),
    method!("islower" -> BOOL, |_, text| Ok(Val::bool(text.contains(char::is_lowercase) && !text.contains(char::is_uppercase)))),
    method!("isupper" -> BOOL, |_, text| Ok(Val::bool(text.contains(char::is_uppercase) && !text.contains(char::is_lowercase)))),
    method!("istitle" -> BOOL, |cx, text| Ok(Val::bool(text.contains(char::is_uppercase) && title(cx, text)?.as_text() == Some(text)))),
    method!("strip", strips Both),
    method!("lstrip", strips Start),
    method!("rstrip", strips End),
    method!("find", finds false, false),
    method!("rfind", finds true, false),
    method!("index", finds false, true),
    method!("rindex", finds true, true),
    method!("startswith", tests starts_with, StartsWith),
    method!("endswith", tests ends_with, EndsWith),
    method!("removeprefix", removes strip_prefix, WithoutPrefix),
    method!("removesuffix", removes strip_suffix, WithoutSuffix),
    operation!(
        "count",
        SEARCH,
        |cx, args| {
            let part = cx.text(args[1])?;
            Ok(Val::int(window(cx, args)?.map_or(0, |(_, text)| text::count(text, part) as i64)))
        },
        &[form(WHOLE_SEARCH, INT), form(SEARCH_KINDS, INT)]
    ),
    operation!("split", SPLIT, |cx, args| split(cx, args, false), &[splits(Splitting::FromStart)]),
    operation!("rsplit", SPLIT, |cx, args| split(cx, args, true), &[splits(Splitting::FromEnd)]),
    operation!(
        "splitlines",
        &["self", "keepends?"],
        split_lines,
        &[Form::new(&[TEXT, BOOL.optional()], Returns::ListOf(TEXT))]
    ),
    operation!(
        "replace",
        &["self", "old", "new", "count?"],
        |cx, args| {
            text::replace(cx, cx.text(args[0])?, cx.text(args[1])?, cx.text(args[2])?, at_most(cx, args[3])?)
        },
        &[form(&[TEXT, TEXT, TEXT, BOUND], TEXT)]
    ),
    JOIN,
    operation!("format", &["self", "args*", "named**"], format::format, &[form(&[TEXT, LIST, MAP], TEXT)]),
];

/// A count that is unbounded when negative or not given.
pub(super) fn at_most<'a>(cx: &Cx<'a>, count: Val<'a>) -> Res<usize> {
    Ok(if count.is(NULLISH.optional()) {
        usize::MAX
    } else {
        cx.int(count)?.try_into().unwrap_or(usize::MAX)
    })
}

/// The part of the receiver between `start` and `end`, and the position where it begins.
#[inline(always)]
fn window<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Option<(usize, &'a str)>> {
    let text = cx.text(args[0])?;
    if args[2].is_absent() && args[3].is_absent() {
        return Ok(Some((0, text)));
    }
    let len = text.chars().count();
    let (start, end) = (
        access::bound(cx, args[2], 0, len, false)? as usize,
        access::bound(cx, args[3], i64::MAX, len, false)? as usize,
    );
    Ok((start <= end).then(|| (start, text::substring(text, start, end - start))))
}

#[inline(always)]
fn find<'a>(cx: &Cx<'a>, args: &[Val<'a>], from_end: bool, is_required: bool) -> Res<Val<'a>> {
    let part = cx.text(args[1])?;
    let found = window(cx, args)?.and_then(|(start, text)| {
        if from_end { text::rfind(text, part) } else { text::find(text, part) }
            .map(|at| (start + if text[..at].is_ascii() { at } else { text[..at].chars().count() }) as i64)
    });
    found
        .or((!is_required).then_some(-1))
        .map(Val::int)
        .ok_or_else(|| error!(Value, "{} does not occur in the string", quoted(part)))
}

fn title<'a>(cx: &Cx<'a>, text: &str) -> Res<Val<'a>> {
    let mut is_in_word = false;
    text::from_chars(
        cx,
        text.chars().flat_map(|character| {
            let continues = std::mem::replace(&mut is_in_word, character.is_alphabetic());
            character
                .to_lowercase()
                .filter(move |_| continues)
                .chain(character.to_uppercase().filter(move |_| !continues))
        }),
    )
}

#[inline(always)]
fn strip<'a>(cx: &Cx<'a>, args: &[Val<'a>], ends: Ends) -> Res<Val<'a>> {
    let text = cx.text(args[0])?;
    Ok(Val::text(if args[1].is(NULL.optional()) {
        text::trim(text, ends)
    } else {
        text::strip_set(cx, text, ends, cx.text(args[1])?)?
    }))
}

fn split<'a>(cx: &Cx<'a>, args: &[Val<'a>], from_end: bool) -> Res<Val<'a>> {
    let mut rest = cx.text(args[0])?;
    let cuts = at_most(cx, args[2])?;
    let separator = (!args[1].is(NULL.optional())).then(|| cx.text(args[1])).transpose()?;
    if separator == Some("") {
        return Err(error!(Value, "the separator cannot be empty"));
    }
    let mut parts = ListBuf::new(cx.arena);
    loop {
        rest = text::strip(rest, if from_end { Ends::End } else { Ends::Start }, |c| {
            separator.is_none() && c.is_whitespace()
        });
        let cut = match (separator, from_end) {
            (Some(separator), false) => rest.split_once(separator),
            (Some(separator), true) => rest.rsplit_once(separator),
            (None, false) => rest.split_once(char::is_whitespace),
            (None, true) => rest.rsplit_once(char::is_whitespace),
        };
        let Some((before, after)) = cut.filter(|_| parts.len() < cuts) else { break };
        parts.push(Val::text(if from_end { after } else { before }))?;
        rest = if from_end { before } else { after };
    }
    if separator.is_some() || !rest.is_empty() {
        parts.push(Val::text(rest))?;
    }
    if from_end {
        parts.reverse();
    }
    Ok(parts.finish())
}

fn split_lines<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let mut rest = cx.text(args[0])?;
    let keeps_ends = args[1].present().map_or(Ok(false), |keep| cx.bool(keep))?;
    text::list_of(
        cx,
        std::iter::from_fn(|| {
            let end = rest.find(['\n', '\r']).unwrap_or(rest.len());
            let (line, after) =
                rest.split_at((end + if rest[end..].starts_with("\r\n") { 2 } else { 1 }).min(rest.len()));
            rest = after;
            (!line.is_empty()).then(|| if keeps_ends { line } else { &line[..end] })
        }),
    )
}
