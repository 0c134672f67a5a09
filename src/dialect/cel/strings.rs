//! `size`, the standard methods of strings, and the strings extension. Positions count code points.

use super::format;
use crate::dialect::{patterns, re2};
use crate::error::{Error, Res, error};
use crate::runtime::text::{self, Case, Ends};
use crate::runtime::{Bounds, Cx, Op, Prim, Splitting, Val, View, form, operation, positions};
use crate::types::kinds::*;

pub(super) static SIZE: &Op = operation!(
    "size",
    &["receiver"],
    |cx, args| {
        let size = match args[0].view() {
            View::Text(text) => cx.charge(args[0].weight()).map(|()| text.chars().count())?,
            View::Bytes(bytes) => bytes.len(),
            View::List(items) => items.len(),
            View::Map(map) => map.len(),
            _ => cx.table(args[0])?.len(),
        };
        Ok(Val::int(size as i64))
    },
    &[
        form(&[TEXT], INT).native(Prim::CharCount),
        form(&[LIST.or(BYTES)], INT).native(Prim::Len),
        form(&[MAP], INT).native(Prim::Len),
        form(&[TABLE], INT),
    ],
    constant_time()
);

#[cold]
fn outside(cx: &Cx<'_>, text: &str, position: i64) -> Error {
    let fault =
        |()| error!(Index, "position {position} is outside a string of length {}", text.chars().count());
    cx.charge(Val::text(text).weight()).map_or_else(|limit| limit, fault)
}

/// The byte at which a code point starts. The position after the last is the text's length.
#[inline]
fn offset(cx: &Cx<'_>, text: &str, position: i64) -> Res<usize> {
    let found = if position < 0 { None } else { positions::offset(cx, text, position)? };
    found.ok_or_else(|| outside(cx, text, position))
}

#[inline]
fn substring<'a>(cx: &Cx<'_>, text: &'a str, start: i64, end: Option<i64>) -> Res<Val<'a>> {
    let range = offset(cx, text, start)?..end.map_or(Ok(text.len()), |end| offset(cx, text, end))?;
    text.get(range)
        .map(Val::text)
        .ok_or_else(|| error!(Index, "the substring ends before its start, {start}"))
}

/// The position of the code point at the byte that was `found`, or -1.
#[inline]
fn position<'a>(text: &str, found: Option<usize>) -> Val<'a> {
    Val::int(found.map_or(-1, |at| text[..at].chars().count() as i64))
}

/// A negative count, or none, means no bound.
fn bound(count: Option<i64>) -> usize {
    count.and_then(|count| count.try_into().ok()).unwrap_or(usize::MAX)
}

fn split<'a>(cx: &Cx<'a>, args: &[Val<'a>]) -> Res<Val<'a>> {
    let whole = cx.text(args[0])?;
    let separator = cx.text(args[1])?;
    let most = bound(args[2].present().map(|count| cx.int(count)).transpose()?);
    if !separator.is_empty() || most == 0 {
        return text::list_of(cx, whole.splitn(most, separator));
    }
    let last = whole.char_indices().take(most).last().map_or(0, |(at, _)| at);
    text::list_of(cx, text::characters(&whole[..last]).chain([&whole[last..]]))
}

fn quote<'a>(cx: &Cx<'a>, plain: &str) -> Res<Val<'a>> {
    const ESCAPED: &str = "\x07\x08\x0C\n\r\t\x0B\\\"";
    const LETTERS: &[u8] = b"abfnrtv\\\"";
    let escaped = plain.chars().flat_map(|character| match ESCAPED.find(character) {
        Some(at) => [Some('\\'), Some(char::from(LETTERS[at]))],
        None => [Some(character), None],
    });
    text::from_chars(cx, ['"'].into_iter().chain(escaped.flatten()).chain(['"']))
}

pub(super) static LIBRARY: &[&Op] = &[
    SIZE,
    operation!("contains"(receiver: text, part: text) BOOL [native(Prim::Contains)], |_| Val::bool(receiver.contains(part))),
    operation!("startsWith"(receiver: text, prefix: text) BOOL [native(Prim::StartsWith)], |_| Val::bool(receiver.starts_with(prefix))),
    operation!("endsWith"(receiver: text, suffix: text) BOOL [native(Prim::EndsWith)], |_| Val::bool(receiver.ends_with(suffix))),
    operation!(
        "matches",
        &["receiver", "pattern"],
        |cx, args| {
            let text = cx.text(args[0])?;
            Ok(Val::bool(patterns::compiled(cx, args[1], re2::translate)?.regex.is_match(text)))
        },
        &[form(&[TEXT, PATTERN], BOOL).native(Prim::Matches), form(&[TEXT, TEXT], BOOL).in_context()],
        prepared(|cx, constants| patterns::prepare(cx, constants, 1, re2::translate))
    ),
    operation!("charAt"(receiver: text, at: int) TEXT [borrowing()], |cx| {
        Val::text(text::characters(&receiver[offset(cx, receiver, at)?..]).next().unwrap_or_default())
    }, keeps_index(), often_fails()),
    operation!("substring"(receiver: text, start: int; end: int) TEXT [native(Prim::Substring(Bounds::Forward)), borrowing()], |cx| {
        substring(cx, receiver, start, end)?
    }, keeps_index(), often_fails()),
    operation!("indexOf"(receiver: text, part: text; start: int) INT, |cx| {
        let start = start.map_or(Ok(0), |start| offset(cx, receiver, start))?;
        position(receiver, text::find(&receiver[start..], part).map(|at| start + at))
    }),
    operation!("lastIndexOf"(receiver: text, part: text; start: int) INT, |cx| {
        let latest = start.map_or(Ok(receiver.len()), |start| offset(cx, receiver, start))?;
        position(receiver, text::rfind(&receiver[..receiver.floor_char_boundary(latest + part.len())], part))
    }),
    operation!("lowerAscii"(receiver: text) TEXT [native(Prim::Recase(Case::AsciiLower))], |cx| Case::AsciiLower.apply(cx, receiver)?),
    operation!("upperAscii"(receiver: text) TEXT [native(Prim::Recase(Case::AsciiUpper))], |cx| Case::AsciiUpper.apply(cx, receiver)?),
    operation!("trim"(receiver: text) TEXT [native(Prim::Trim), borrowing()], |_| Val::text(text::trim(receiver, Ends::Both))),
    operation!("reverse"(receiver: text) TEXT, |cx| text::from_chars(cx, receiver.chars().rev())?),
    operation!("replace"(receiver: text, old: text, new: text; count: int) TEXT, |cx| {
        text::replace(cx, receiver, old, new, bound(count))?
    }),
    operation!(
        "split",
        &["receiver", "separator", "count?"],
        split,
        &[
            form(&[TEXT, TEXT, ABSENT], LIST).of(TEXT).native(Prim::Split(Splitting::FromStart)),
            form(&[TEXT, TEXT, INT], LIST).of(TEXT),
        ]
    ),
    operation!("join"(receiver: list; separator: text) TEXT [native(Prim::Join)], |cx| {
        text::join(cx, receiver, separator.unwrap_or_default(), |out, item| out.push_str(cx.text(item)?))?
    }),
    operation!("format"(receiver: text, values: list) TEXT, |cx| format::format(cx, receiver, values)?),
    operation!("strings.quote"(plain: text) TEXT, |cx| quote(cx, plain)?),
];
