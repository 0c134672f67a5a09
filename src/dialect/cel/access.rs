//! Selection and indexing, and their optional forms, which take and give a maybe.

use super::compare::{NUMERIC, as_integer};
use super::maps::{self, KEY, MAPS};
use super::optionals::wrap;
use crate::error::{Error, ErrorKind, Res, could_be_slip, did_you_mean, error, routine_error};
use crate::runtime::{Cx, FIELD_NAME, Form, Missing, Op, Prim, Val, View, form, operation};
use crate::types::Kinds;
use crate::types::kinds::*;

/// `None` if there is nothing there.
#[inline]
fn find<'a>(cx: &Cx<'a>, container: Val<'a>, key: Val<'a>) -> Res<Option<Val<'a>>> {
    let Some(items) = container.as_list() else { return maps::get(cx, container, key) };
    let position = match key.view() {
        View::Float(float) if float.fract() == 0.0 => float as i128,
        View::Float(float) => return Err(error!(Index, "the index {float} is not whole")),
        _ => as_integer(key).ok_or_else(|| cx.expected(INT, key))?,
    };
    Ok(usize::try_from(position).ok().and_then(|position| items.get(position)).copied())
}

#[inline]
fn try_find<'a>(cx: &Cx<'a>, mut container: Val<'a>, key: Val<'a>) -> Res<Val<'a>> {
    while let View::Optional(content) = container.view() {
        cx.charge(1)?;
        container = content.copied().unwrap_or(Val::UNDEFINED);
    }
    Ok(if container.is(UNDEFINED) { None } else { find(cx, container, key)? }.unwrap_or(Val::UNDEFINED))
}

/// What is looked up in an optional is optional too.
#[inline]
fn get<'a>(cx: &Cx<'a>, container: Val<'a>, key: Val<'a>) -> Res<Val<'a>> {
    if container.is(OPTIONAL) {
        return wrap(cx, try_find(cx, container, key)?);
    }
    find(cx, container, key)?.ok_or_else(|| missing(cx, container, key))
}

/// It is often absorbed, so its words are found only if they are read.
#[cold]
fn missing(cx: &Cx<'_>, container: Val<'_>, key: Val<'_>) -> Error {
    /// A larger map is data, whose keys are no use as advice.
    const MOST_SUGGESTED: usize = 64;
    let written = maps::written(key);
    if let Some(len) = container.as_list().map(<[_]>::len) {
        return routine_error!(Index, "index {written} is outside a list of length {len}");
    }
    let record = container.as_map().filter(|map| map.len() <= MOST_SUGGESTED).zip(key.as_text());
    let Some((record, name)) = record else { return routine_error!(Name, "no such key: {written}") };
    let mut others = String::new();
    record.keys().filter(|other| could_be_slip(name, other)).for_each(|other| others.extend([other, "\0"]));
    let name = name.to_owned();
    let word = move || {
        error!(Name, "no such key: {written}").with_hint(did_you_mean(&name, others.split_terminator('\0')))
    };
    cx.charge(record.len() as u64).err().unwrap_or_else(|| Error::later(ErrorKind::Name, word))
}

fn index_hint(operands: &[Kinds]) -> Option<&'static str> {
    operands[0].meets(TEXT).then_some("a string has no `[]`; use `charAt` or `substring`")
}

const fn field(missing: Missing) -> Form {
    form(&[MAP, TEXT], ANY).native(Prim::Field(missing)).borrowing()
}

const fn item(missing: Missing) -> Form {
    form(&[LIST, INT], ANY).native(Prim::Index { from_end: false, missing })
}

const OF_NONE: Form = form(&[UNDEFINED, ANY], UNDEFINED).native(Prim::Operand);

pub(super) static SELECT: &Op = operation!(
    ".",
    &["map", FIELD_NAME],
    |cx, args| cx.text(args[1]).and_then(|_| get(cx, args[0], args[1])),
    &[field(Missing::Exit), form(&[TABLE, TEXT], ANY), form(&[OPTIONAL, TEXT], OPTIONAL)],
    constant_time()
);

pub(super) static TRY_SELECT: &Op = operation!(
    ".?",
    &["map", FIELD_NAME],
    |cx, args| cx.text(args[1]).and_then(|_| try_find(cx, args[0], args[1])),
    &[field(Missing::Undefined), OF_NONE, form(&[TABLE.or(OPTIONAL), TEXT], ANY)],
    constant_time()
);

pub(super) static INDEX: &Op = operation!(
    "[]",
    &["container", "key"],
    |cx, args| get(cx, args[0], args[1]),
    &[
        item(Missing::Exit),
        field(Missing::Exit),
        form(&[LIST, NUMERIC], ANY).borrowing(),
        form(&[MAPS, KEY], ANY).by_kind(),
        form(&[OPTIONAL, ANY], OPTIONAL),
    ],
    constant_time(),
    hinted(index_hint)
);

pub(super) static TRY_INDEX: &Op = operation!(
    "[?]",
    &["container", "key"],
    |cx, args| try_find(cx, args[0], args[1]),
    &[
        item(Missing::Undefined),
        field(Missing::Undefined),
        OF_NONE,
        form(&[LIST, NUMERIC], ANY).borrowing(),
        form(&[MAPS, KEY], ANY).by_kind(),
        form(&[OPTIONAL, ANY], ANY),
    ],
    constant_time(),
    hinted(index_hint)
);
